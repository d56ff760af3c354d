"""Of all the pairs of cars that a loop's failure can bring together, the worst."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from headway_controller.tables.conflicts import Meeting, Pairing
from headway_controller.tables.hazard_rows import HazardRows, named_rows
from headway_controller.tables.requirements import Demand, Requirements
from headway_controller.track.guideway.model import HAZARDS, Hazard
from headway_controller.track.network.model import Chain, Section

_EQUAL_S = 1e-6


class Worst(NamedTuple):
    """The row that sets a need."""

    need_s: float
    hazard: Hazard
    loop: int
    meeting: Meeting


class Case(NamedTuple):
    """One row of one pairing."""

    hazard: Hazard
    pairing: Pairing
    rows: HazardRows  # The section's, as if the two cars shared the track throughout.
    row: int
    need_s: float  # Less than the row's, if the other car is out of reach sooner.
    chains: tuple[Chain, ...]  # Those whose spacing must meet it.


def worst_for_chain(requirements: Requirements, chain: Chain) -> Worst:
    """Returns the row that sets a chain's spacing.

    Of equal rows it is the first, so that rounding noise does not pick.
    """
    found = [
        (demand, hazard, demand.needs_s[hazard][rows])
        for demand in requirements.demands
        for answerable, rows in requirements.answerable(demand.pairing)
        if answerable is chain
        for hazard in HAZARDS
    ]
    most_s, interval_s = max(float(each[2].max()) for each in found), requirements.interval_s
    for demand, hazard, needs_s in found:
        in_loops = np.ceil(needs_s / interval_s) == np.ceil(most_s / interval_s)
        if (equal := (needs_s >= most_s - _EQUAL_S) & in_loops).any():
            loop = demand.pairing.section.first_loop + int(equal.argmax())
            return Worst(most_s, hazard, loop, demand.pairing.meeting)
    raise AssertionError("the greatest need is among the rows")


def worst_rows(requirements: Requirements, hazard: Hazard) -> tuple[HazardRows, NDArray[Any]]:
    """Every section's rows in turn, and how each row's two cars meet."""
    sections = requirements.conflicts.network.sections
    picked, meetings = [], []
    for section in sections:
        demands = _demands_on(requirements, section)
        needs_s = np.array([demand.needs_s[hazard] for demand in demands])
        most_s = needs_s.max(axis=0)
        first = (needs_s >= most_s - _EQUAL_S).argmax(axis=0)
        rows = demands[0].rows[hazard]
        # One pair's rows need no copy, unless they count finer loops. There may be millions.
        if len(demands) > 1 or section.division > 1:
            rows = rows.copy()
            for number in np.unique(first):
                rows[first == number] = demands[number].rows[hazard][first == number]
            rows["headway_s"] = most_s
            rows["loops"] = np.maximum(np.ceil(most_s / requirements.interval_s), 1)
        picked.append(rows)
        meetings.append(np.array([demand.pairing.meeting for demand in demands], object)[first])
    joined = np.concatenate(picked) if len(picked) > 1 else picked[0]
    return named_rows(sections[0].line, joined), np.concatenate(meetings)


def cases_at(requirements: Requirements, section: Section, row: int) -> list[Case]:
    """Returns a row's worst case for each hazard and each conflict, those on one route first."""
    worst: dict[tuple[Meeting, Hazard], Demand] = {}
    for demand in _demands_on(requirements, section):
        for hazard in HAZARDS:
            need_s, key = demand.needs_s[hazard][row], (demand.pairing.meeting, hazard)
            if need_s > (worst[key].needs_s[hazard][row] if key in worst else 0.0):
                worst[key] = demand
    return [
        Case(
            hazard,
            demand.pairing,
            named_rows(section.line, demand.rows[hazard]),
            row,
            float(demand.needs_s[hazard][row]),
            tuple(
                c
                for c, rows in requirements.answerable(demand.pairing)
                if row in range(row + 1)[rows]
            ),
        )
        for (_, hazard), demand in worst.items()
    ]


def _demands_on(requirements: Requirements, section: Section) -> list[Demand]:
    return [demand for demand in requirements.demands if demand.pairing.section is section]
