"""One row of the table, told step by step."""

import math
import textwrap
from collections.abc import Sequence
from typing import NamedTuple

from headway.render.display import Display, counted, display_for, needed_s, printable
from headway_controller.inputs.units import GRAVITY_MPS2
from headway_controller.tables.cases import Case, cases_at
from headway_controller.tables.hazard_rows import HazardRows
from headway_controller.tables.table import Table
from headway_controller.track.guideway.model import Guideway, Hazard
from headway_controller.track.network.model import Network

_WIDTH = 80
_TITLES = {"stop": "Unexpected stop", "overspeed": "Overspeed"}


class _Row(NamedTuple):
    line: Guideway
    at: int  # Its number on that line.
    loop: int
    next_check_s: float


class Passage(NamedTuple):
    """A paragraph, and the steps under it. Each step has its time, and what happens."""

    text: str
    steps: Sequence[tuple[str, str]] = ()


def explain(table: Table, loop: int, *, units: str = "metric") -> str:
    """Returns the text of `headway table --explain`: how one loop's headways come about.

    `units` is "metric" or "us". Raises InputError for a loop that has no row.
    """
    display = display_for(units, table.guideway)
    notes = (Passage(f"Note: {note}") for note in display.notes(table.notes))
    return "\n\n".join(
        "\n".join([_paragraph(text), *(_step(*step) for step in steps)])
        for text, steps in (*passages(table, loop, display), *notes)
    )


def passages(table: Table, loop: int, display: Display) -> list[Passage]:
    """Where the loop is, and then each of its worst cases."""
    track = table.guideway
    section, at = track.row_of(loop)
    row = _Row(section.line, at, loop, table.next_check_s(section, at))
    opening = f"Loop {loop} {_extent(row, display)} Times below count from the failed car's entry."
    if track.names_sections:
        opening = (
            f"Loop {loop}, in {section.name}, {_extent(row, display)} Times and places count from "
            "the start of that section."
        )
    if section.division > 1:
        opening += f" Headways count the master clock's loops, each {section.division} of these."
    cases = (
        _case(table, case, row, display) for case in cases_at(table.requirement.rows, section, at)
    )
    return [Passage(opening), *cases]


def _paragraph(text: str) -> str:
    return textwrap.fill(printable(text), _WIDTH)


def _case(table: Table, case: Case, row: _Row, display: Display) -> Passage:
    pairing = case.pairing
    other = "follower" if case.hazard == "stop" else "leader"
    title = _TITLES[case.hazard]
    if pairing.meeting != "route":
        title += f" with the {other} on {_other_track(table.guideway, case)}"
    loops = max(math.ceil(case.need_s / table.interval_s), 1)
    kept = min(table.spacings[chain.number] for chain in case.chains)
    heading = f"{title}: {_need(case.need_s, loops, table.interval_s)}"
    heading += f"; these cars keep {kept}" * table.guideway.names_sections
    if case.need_s >= case.rows.headway_s[case.row]:
        return Passage(heading, _steps(row, case.hazard, case.rows, display))
    zone = f"the {display.length(pairing.clearance_m, 1)} in which the two can touch"
    reason = (
        f"A leader that far ahead has cleared {zone} by this loop's check."
        if pairing.meeting == "diverge"
        else f"A follower that far behind can still stop short of {zone}."
    )
    shared = f"On one track they would need {needed_s(case.rows.headway_s[case.row])} s."
    return Passage(heading, [("", f"{reason} {shared}")])


def _other_track(network: Network, case: Case) -> str:
    pairing = case.pairing
    parting = pairing.meeting == "diverge"
    tracks = network.after(pairing.chain) if parting else network.before(pairing.chain)
    [other] = (chain for chain in tracks if pairing.section not in chain.sections)
    return other.sections[0 if parting else -1].name


def _extent(row: _Row, display: Display) -> str:
    line = row.line
    start_m, end_m = (line.nominal.at(n * line.interval_s).position_m for n in (row.at, row.at + 1))
    speed_mps = line.nominal.at(line.check_time_s(row.at)).speed_mps
    return (
        f"runs from {display.length(start_m)} to {display.length(end_m)}. A car is due at its "
        f"middle {line.check_time_s(row.at):.2f} s after entering, at {display.speed(speed_mps)}, "
        f"and may stray by {display.length(float(line.corridor.half_width_m(speed_mps)))} or "
        f"{display.speed(float(line.corridor.speed_deviation_mps(speed_mps)))}."
    )


def _need(need_s: float, loops: int, interval_s: float) -> str:
    return f"needs {needed_s(need_s)} s, so {counted(loops, 'loop')} ({loops * interval_s:.2f} s)"


def _step(label: str, text: str) -> str:
    return textwrap.fill(text, _WIDTH, initial_indent=f"{label:>10}  ", subsequent_indent=" " * 12)


def _onset_phase(guideway: Guideway, rows: HazardRows, at: int) -> str:
    due, corridor = guideway.nominal.at(float(rows.onset_time_s[at])), guideway.corridor
    beyond = max(
        abs(rows.onset_position_m[at] - due.position_m) - corridor.half_width_m(due.speed_mps),
        abs(rows.onset_speed_mps[at] - due.speed_mps) - corridor.speed_deviation_mps(due.speed_mps),
    )
    if beyond > 1e-3:
        return "outside its corridor, to bound a failure that has drifted unseen"
    return f"phase {rows.failed_phase_deg[at]:.0f} deg"


def _steps(row: _Row, hazard: Hazard, rows: HazardRows, display: Display) -> list[tuple[str, str]]:
    guideway, at = row.line, row.at
    file = guideway.file
    strength_mps2 = rows.failure_mps2[at]
    ideal = guideway.conditions.ideal
    rate = f"{'' if ideal else 'up to '}{strength_mps2 / GRAVITY_MPS2:.3g} g"
    if hazard == "stop":
        failed, other, edge = "leader", "follower", "rear"
        failure = "stops dead" if math.isinf(strength_mps2) else f"starts to slow at {rate}"
    else:
        failed, other, edge = "follower", "leader", "front"
        failure = f"runs away at {rate}"
    brakes = {"leader": "strongest", "follower": "weakest"}

    def state(position_m: float, speed_mps: float) -> str:
        return f"{display.length(position_m)} and {display.speed(speed_mps)}"

    margin = display.length(file.protection.safety_margin_m)
    closest = (
        f"That leaves {'' if ideal else 'at least '}the {display.length(file.car.length_m)} car "
        f"and the {margin} margin."
        if rows.closest_at_rest[at]
        else f"They are closest before the brakes act, with just the {margin} margin left."
    )
    sooner = rows.brake_time_s[at] < row.next_check_s + file.protection.reaction_delay_s - 1e-6
    braking = (
        "Some stop brakes both cars now, which here is worse than the whole delay."
        if sooner
        else "Both cars' brakes act."
    )
    steps = [
        (
            rows.onset_time_s[at],
            f"The {failed} {failure}, from "
            f"{state(rows.onset_position_m[at], rows.onset_speed_mps[at])} "
            f"({_onset_phase(guideway, rows, at)}).",
        ),
        (
            guideway.check_time_s(at),
            f"It just passes the check, at the {edge} edge of loop {row.loop}: "
            f"{state(rows.catch_position_m[at], rows.catch_speed_mps[at])}.",
        ),
        *([] if sooner else [(row.next_check_s, "It fails the next check.")]),
        (
            rows.brake_time_s[at],
            f"{braking} The {failed} is at "
            f"{state(rows.failed_brake_position_m[at], rows.failed_brake_speed_mps[at])}; "
            f"the {other} is at "
            f"{state(rows.other_brake_position_m[at], rows.other_brake_speed_mps[at])} "
            f"(phase {rows.other_phase_deg[at]:.0f} deg).",
        ),
        (
            None,
            f"The {failed} stops at {display.length(rows.failed_stop_m[at])} and the {other}, "
            f"with the {brakes[other]} brake, at {display.length(rows.other_stop_m[at])}. "
            f"{closest}",
        ),
    ]
    if not ideal:
        leader_g, follower_g = (
            rates[at] / GRAVITY_MPS2 for rates in (rows.leader_brake_mps2, rows.follower_brake_mps2)
        )
        steps[-1] = (
            None,
            f"In the worst conditions near here, the leader slows at up to {leader_g:.3g} g and "
            f"the follower at as little as {follower_g:.3g} g. Each stop follows the grades and "
            f"the air that its car meets. {steps[-1][1]}",
        )
    return [("at rest" if time_s is None else f"{time_s:.2f} s", text) for time_s, text in steps]
