"""What a revision did to the headways, the rules and the loops."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from headway.tables import network_facts
from headway_controller.tables.table import Table
from headway_controller.track.guideway.model import HAZARDS
from headway_controller.track.network.model import Network, Section

Figure = float | int | bool | str | None

_MOVED_M = 0.001
# The needs that a report prints are in thousandths of a second, and its run-outs are coarser.
_SAME_FIGURE = 5e-4
_OWN_FIGURES = (
    *("safe", "requirement_met", "required_headway_s", "required_loops", "slot_s", "slot_loops"),
    *("cars_per_hour", "bottleneck_cars_per_hour", "interval_s"),
    *("governing_hazard", "governing_loop"),
)
_SECTION_FIGURES = ("headway_s", "spacing_s", "run_out_m")


class LoopChange(NamedTuple):
    """How one section's loops differ. A section that one side lacks has no loops there."""

    section: str
    loops_before: int
    loops_after: int
    first_loop_before: int | None
    first_loop_after: int | None
    moved_loops: int  # Of those on both sides, by their order in the section.
    first_moved_loop: int | None  # By its number afterwards.
    greatest_move_m: float


def figures(table: Table) -> dict[str, Figure]:
    """A table's results, by keys that stay the same when sections are put in another order."""
    found: dict[str, Figure] = {name: getattr(table, name) for name in _OWN_FIGURES}
    for hazard in HAZARDS:
        found[f"{hazard}.headway_s"] = float(table.rows(hazard).headway_s.max())
    for facts in network_facts.sections(table) if table.guideway.names_sections else ():
        found |= {f"sections.{facts.name}.{n}": getattr(facts, n) for n in _SECTION_FIGURES}
    for rule in table.stations:
        found[f"stations.{rule.name}.enter_every"] = rule.enter_every
        found[f"stations.{rule.name}.leave_every"] = rule.leave_every
    return found


def figure_changes(before: Table, after: Table) -> Iterator[tuple[str, Figure, Figure]]:
    old, new = figures(before), figures(after)
    for key in old | new:
        was, now = old.get(key), new.get(key)
        if isinstance(was, float) and isinstance(now, float):
            near = 1e-9 if key == "interval_s" else _SAME_FIGURE
            if math.isclose(was, now, abs_tol=near):
                continue
        if was != now:
            yield key, was, now


def loop_changes(before: Network, after: Network) -> Iterator[LoopChange]:
    old, new = ({s.name: s for s in track.sections} for track in (before, after))
    if len(old) == len(new) == 1:  # A single line has no name to be known by.
        old = dict(zip(new, old.values(), strict=True))
    for name in old | new:
        was, now = old.get(name), new.get(name)
        counts = [len(section.loops) if section else 0 for section in (was, now)]
        firsts = [section.first_loop if section else None for section in (was, now)]
        moved, first_moved, greatest_m = _moves(was, now) if was and now else (0, None, 0.0)
        if moved or counts[0] != counts[1] or firsts[0] != firsts[1]:
            yield LoopChange(
                name, counts[0], counts[1], firsts[0], firsts[1], moved, first_moved, greatest_m
            )


def _moves(before: Section, after: Section) -> tuple[int, int | None, float]:
    """A loop has moved if either of its ends has, measured from the start of its section."""
    count = min(len(before.loops), len(after.loops))
    ends_m = np.abs(after.line.boundaries_m(count) - before.line.boundaries_m(count))
    moved = np.flatnonzero(np.maximum(ends_m[:-1], ends_m[1:]) >= _MOVED_M)
    if not len(moved):
        return 0, None, 0.0
    return len(moved), after.first_loop + int(moved[0]), float(ends_m.max())
