"""Every rule and the station at every speed, and what a headway leaves of the margin."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from types import MappingProxyType
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from headway_controller.studies.comparison.assumptions import Assumptions
from headway_controller.studies.comparison.injury import RESTRAINTS, berth_bump_mps, tolerable_mps
from headway_controller.studies.comparison.monitoring import station_overrun_m
from headway_controller.studies.comparison.rules import Need, Rule
from headway_controller.studies.comparison.station import Station
from headway_controller.studies.comparison.steady_line import left_out
from headway_controller.tables.hazard_rows import frozen_floats
from headway_controller.tables.notes import track_notes
from headway_controller.tables.rules import branching_loops
from headway_controller.tables.table import Table
from headway_controller.track.guideway.model import Hazard
from headway_controller.track.guideway.trajectory import Floats
from headway_controller.track.network.model import Network

STATION = "station"
_SAME = 1 - 1e-12
POSITION_ERROR = "position-error"
# Rounding can leave this much less than the gap that a headway was solved for.
_ROUNDING_M = 1e-9


@dataclass(frozen=True, eq=False, repr=False)
class Comparison:
    """Each rule's headway and capacity, against speed.

    Mappings go by a rule's name, and their read-only arrays by speed.
    """

    guideway: Network
    rules: tuple[str, ...]
    speed_mps: Floats
    headway_s: Mapping[str, Floats]  # This and the next also have "station".
    cars_per_hour: Mapping[str, Floats]
    hazard_headway_s: Mapping[str, Mapping[Hazard, Floats]]
    tried_headway_s: float | None
    gap_m: Mapping[str, Floats]
    collision_mps: Mapping[str, Floats]
    tolerable_mps: Mapping[str, float]
    safe_braking_m: Mapping[str, Floats]  # Only for the two block rules.
    block_m: Mapping[str, Floats]  # Only for fixed block.
    overrun_m: Floats
    berth_gap_m: float
    guideway_headway_s: float
    notes: tuple[str, ...]
    assumptions: Assumptions
    bump_mps: float
    bump_gap_m: float
    short_for_guideway: bool

    def __repr__(self) -> str:
        names = ", ".join(self.headway_s)
        return f"<Comparison for {self.guideway.name!r}: {names}; {len(self.speed_mps)} speeds>"

    @property
    def safe(self) -> bool:
        return not (
            self.guideway.file.protection.safety_margin_m < 0
            or self.short_for_guideway
            or any(self.breaks_margin(rule).any() for rule in self.rules)
        )

    def breaks_margin(self, rule: str) -> NDArray[np.bool_]:
        """Returns for each speed whether the cars break the margin under this rule, or collide."""
        margin_m = max(self.guideway.file.protection.safety_margin_m, 0.0)
        return self.gap_m[rule] < margin_m - _ROUNDING_M


class _Cell(NamedTuple):
    """One rule at one speed."""

    headway_s: float
    hazard_headway_s: dict[Hazard, float]
    gap_m: float
    collision_mps: float
    safe_braking_m: float | None
    block_m: float | None


def compare_rules(
    table: Table,
    rules: Mapping[str, Rule],
    speeds_mps: Sequence[float],
    assumptions: Assumptions,
    tried_s: float | None,
) -> Comparison:
    """Works out every rule at every speed. Without a headway to try, each rule runs at its own."""
    guideway = table.guideway
    margin_m = guideway.file.protection.safety_margin_m
    cells = {
        name: [_cell(rule, speed_mps, margin_m, tried_s) for speed_mps in speeds_mps]
        for name, rule in rules.items()
    }

    def column(field: str) -> dict[str, Floats]:
        values = {name: [getattr(cell, field) for cell in row] for name, row in cells.items()}
        return {name: frozen_floats(row) for name, row in values.items() if None not in row}

    berth_gap_m = _overrun_m(assumptions, assumptions.station_speed_mps) + max(margin_m, 0.0)
    headway_s = column("headway_s")
    headway_s[STATION] = frozen_floats(
        _station_headway_s(guideway, assumptions, berth_gap_m, speed) for speed in speeds_mps
    )
    cars_per_hour = {
        name: frozen_floats(np.floor(np.round(3600 * cars / seconds, 9)))
        for name, seconds in headway_s.items()
        for cars in [assumptions.platoon if name == STATION else 1]
    }
    hazard_headway_s = {
        name: MappingProxyType(
            {h: frozen_floats(c.hazard_headway_s[h] for c in row) for h in row[0].hazard_headway_s}
        )
        for name, row in cells.items()
    }
    restraint = RESTRAINTS[assumptions.restraint]
    tolerable = {
        name: tolerable_mps(restraint, assumptions.stroke_m, barrier=rule.dead_stop)
        for name, rule in rules.items()
    }
    bump_mps = berth_bump_mps(assumptions.brake_mps2, assumptions.stroke_m)
    least_s = max(table.governing.need_s, branching_loops(guideway) * table.interval_s * _SAME)
    return Comparison(
        guideway=guideway,
        rules=tuple(rules),
        speed_mps=frozen_floats(speeds_mps),
        headway_s=MappingProxyType(headway_s),
        cars_per_hour=MappingProxyType(cars_per_hour),
        hazard_headway_s=MappingProxyType(hazard_headway_s),
        tried_headway_s=tried_s,
        gap_m=MappingProxyType(column("gap_m")),
        collision_mps=MappingProxyType(column("collision_mps")),
        tolerable_mps=MappingProxyType(tolerable),
        safe_braking_m=MappingProxyType(column("safe_braking_m")),
        block_m=MappingProxyType(column("block_m")),
        overrun_m=frozen_floats(_overrun_m(assumptions, speed) for speed in speeds_mps),
        berth_gap_m=berth_gap_m,
        guideway_headway_s=table.required_headway_s,
        notes=(*_notes(guideway, assumptions, tried_s, headway_s[STATION]), *track_notes(guideway)),
        assumptions=assumptions,
        bump_mps=bump_mps,
        bump_gap_m=_overrun_m(assumptions, assumptions.station_speed_mps, bump_mps),
        short_for_guideway=POSITION_ERROR in rules and tried_s is not None and tried_s < least_s,
    )


def default_speeds_mps(guideway: Network, up_to_mps: float | None) -> list[float]:
    """Returns twenty even steps, by default to twice the line speed, and the line speed too."""
    line_mps = guideway.line_speed_mps
    top_mps = up_to_mps or 2 * line_mps
    steps_mps = (top_mps * step / 20 for step in range(1, 21))
    others = [speed for speed in steps_mps if not math.isclose(speed, line_mps)]
    return sorted([*others, line_mps]) if line_mps <= top_mps * (1 + 1e-9) else others


def _cell(rule: Rule, speed_mps: float, margin_m: float, tried_s: float | None) -> _Cell:
    requirements = rule.requirements(speed_mps)
    headway_s = max(need.headway_s for need in requirements.values())
    if rule.step_s:
        headway_s = max(math.ceil(headway_s / rule.step_s), 1) * rule.step_s
    run_s = headway_s if tried_s is None else tried_s
    gaps_m = [_gap_m(need, speed_mps, run_s, margin_m) for need in requirements.values()]
    collisions_mps = [
        need.collision_mps(-gap_m)
        for need, gap_m in zip(requirements.values(), gaps_m, strict=True)
        if gap_m < -_ROUNDING_M
    ]
    by_hazard = {hazard: need.headway_s for hazard, need in requirements.items()}
    signals = requirements["stop"].signals
    lengths_m = (signals.braking_m, signals.block_m) if signals else (None, None)
    return _Cell(headway_s, by_hazard, min(gaps_m), max(collisions_mps, default=0.0), *lengths_m)


def _gap_m(need: Need, speed_mps: float, run_s: float, margin_m: float) -> float:
    """At one speed, a change of headway only shifts the follower's whole motion.

    Signals are taken to keep as much track clear as that headway allows.
    """
    shift_m = speed_mps * (run_s - need.headway_s)
    if (signals := need.signals) is None:
        return margin_m + shift_m
    if signals.block_m is not None:
        shift_m = math.floor((shift_m + _ROUNDING_M) / signals.block_m) * signals.block_m
    return signals.clear_m + shift_m - signals.braking_m


def _overrun_m(assumptions: Assumptions, speed_mps: float, bump_mps: float = 0.0) -> float:
    service = assumptions.service_mps2, assumptions.service_jerk_mps3
    return station_overrun_m(speed_mps, *service, assumptions.response, bump_mps)


def _station_headway_s(
    guideway: Network, assumptions: Assumptions, berth_gap_m: float, speed_mps: float
) -> float:
    cars = assumptions.platoon
    margin_m = max(guideway.file.protection.safety_margin_m, 0.0)
    station = Station(
        cars * guideway.file.car.length_m + (cars - 1) * berth_gap_m + margin_m,
        assumptions.dwell_s,
        assumptions.service_mps2,
        assumptions.brake_mps2,
        assumptions.safety_factor,
    )
    if assumptions.turnback_m is None:
        return station.through_headway_s(speed_mps)
    return station.turnback_headway_s(speed_mps, assumptions.turnback_m)


def _notes(
    guideway: Network, assumptions: Assumptions, tried_s: float | None, station_s: Floats
) -> list[str]:
    notes = []
    if conditions := left_out(guideway):
        notes.append(
            "The comparison is for level, straight track. "
            f"It leaves out the file's {' and '.join(conditions)}."
        )
    if any(chain.side for chain in guideway.chains):
        notes.append(
            "The guideway's own figure is its main line's. A side track may need more, and then "
            "takes only some of the slots; `headway table` gives each one's rule."
        )
    if (guideway.file.car.passengers or "").startswith("standing"):
        notes.append(
            "The tolerable collision speed is for seated passengers. It does not hold for "
            "this car's, who stand."
        )
    if tried_s is not None and tried_s * assumptions.platoon < station_s.max():
        notes.append(
            "A station on the line cannot pass this many cars at every speed. The verdict "
            "takes stations to be off the line."
        )
    return notes
