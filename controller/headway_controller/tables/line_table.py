"""The safe-headway table: both hazards at every loop, as numpy arrays in SI."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, fields
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from headway_controller.errors import InputError, quoted, suggestion
from headway_controller.kernel.binding import Kernel, Rows
from headway_controller.track.guideway.condition_notes import condition_notes
from headway_controller.track.guideway.model import HAZARDS, Guideway, Hazard
from headway_controller.track.guideway.trajectory import Floats, measured_notes

_Array = TypeVar("_Array", bound=NDArray[Any])


@dataclass(frozen=True, eq=False)
class HazardRows:
    """One hazard's worst case at each loop. Times count from the failed car's entry.

    The other car is the follower for a stop and the leader for an overspeed.
    """

    headway_s: Floats
    loops: NDArray[np.int32]
    catch_position_m: Floats
    catch_speed_mps: Floats
    onset_time_s: Floats
    onset_position_m: Floats
    onset_speed_mps: Floats
    failed_phase_deg: Floats
    brake_time_s: Floats
    failed_brake_position_m: Floats
    failed_brake_speed_mps: Floats
    failed_stop_m: Floats
    other_phase_deg: Floats
    other_brake_position_m: Floats
    other_brake_speed_mps: Floats
    other_stop_m: Floats
    failure_mps2: Floats
    leader_brake_mps2: Floats
    follower_brake_mps2: Floats
    closest_at_rest: NDArray[np.bool_]


@dataclass(frozen=True, eq=False, repr=False)
class Table:
    """Every loop's headways, and the one that governs the guideway. Arrays are read-only."""

    guideway: Guideway
    start_m: Floats
    length_m: Floats
    speed_mps: Floats
    stop: HazardRows
    overspeed: HazardRows
    governing_hazard: Hazard
    governing_loop: int
    required_loops: int
    notes: tuple[str, ...]

    def __repr__(self) -> str:
        return (
            f"<Table for {self.guideway.name!r}: {self.required_headway_s:.2f} s, "
            f"set by {self.governing_hazard} at loop {self.governing_loop}>"
        )

    @property
    def interval_s(self) -> float:
        return self.guideway.interval_s

    @property
    def required_headway_s(self) -> float:
        return self.required_loops * self.interval_s

    @property
    def cars_per_hour(self) -> int:
        """I-2, rounded down."""
        return math.floor(round(3600 / self.required_headway_s, 9))

    def _brakes_sooner(self, hazard: Hazard, loop: int) -> bool:
        """Whether a row's worst case has the brakes act before the reaction delay is spent."""
        guideway = self.guideway
        deadline_s = guideway.check_time_s(loop + 1) + guideway.file.protection.reaction_delay_s
        return bool(self.rows(hazard).brake_time_s[loop] < deadline_s - 1e-6)

    def rows(self, hazard: Hazard) -> HazardRows:
        return self.stop if known_hazard(hazard) == "stop" else self.overspeed


def known_hazard(hazard: Hazard) -> Hazard:
    """For a caller with no type checker."""
    if hazard not in HAZARDS:
        raise InputError(f"{quoted(hazard)} is not a hazard; {suggestion(str(hazard), HAZARDS)}")
    return hazard


def compute_table(guideway: Guideway) -> Table:
    """The least safe headway at every loop, for both hazards."""
    rows = {hazard: named_rows(guideway, raw) for hazard, raw in Kernel(guideway).table().items()}
    hazard = max(HAZARDS, key=lambda hazard: rows[hazard].headway_s.max())
    boundaries_m = guideway.boundaries_m(guideway.loop_count)
    checks_s = (np.arange(guideway.loop_count) + 0.5) * guideway.interval_s
    return Table(
        guideway=guideway,
        start_m=frozen(boundaries_m[:-1].copy()),
        length_m=frozen(np.diff(boundaries_m)),
        speed_mps=frozen(guideway.nominal.speed_mps(checks_s).copy()),
        stop=rows["stop"],
        overspeed=rows["overspeed"],
        governing_hazard=hazard,
        governing_loop=worst_loop(rows[hazard]),
        required_loops=int(rows[hazard].loops.max()),
        notes=notes_on(guideway),
    )


def worst_loop(rows: HazardRows) -> int:
    """The first loop with the greatest need, so that rounding noise does not pick among equals."""
    equal_s = 1e-6
    worst = (rows.headway_s >= rows.headway_s.max() - equal_s) & (rows.loops == rows.loops.max())
    return int(worst.argmax())


def frozen(array: _Array) -> _Array:
    array.flags.writeable = False
    return array


def frozen_floats(values: Iterable[float]) -> Floats:
    return frozen(np.fromiter(values, np.float64))


def named_rows(guideway: Guideway, raw: Rows) -> HazardRows:
    raw.flags.writeable = False
    angles: dict[str, NDArray[Any]] = {
        f"{name}_deg": frozen(
            guideway.corridor.phase_deg(raw[name]["position"], raw[name]["speed"])
        )
        for name in ("failed_phase", "other_phase")
    }
    plain = {
        field.name: raw[field.name] for field in fields(HazardRows) if field.name not in angles
    }
    return HazardRows(**(plain | angles))


def notes_on(guideway: Guideway) -> tuple[str, ...]:
    """What a reader must know before trusting the numbers."""
    file = guideway.file
    notes = measured_notes(file.profile)
    if guideway.speed != 1:
        notes.append(f"The master clock runs at {guideway.speed * 100:g} % of the file's speed.")
    if file.phases.mode == "fixed":
        notes.append("Phases are fixed, so these headways may be short of the worst case.")
    if file.protection.corridor_length_m is not None:
        notes.append("The corridor is narrowed. The loops cannot tell whether cars keep to it.")
    if file.protection.safety_margin_m < 0:
        notes.append("The safety margin is negative: in the worst case the cars collide.")
    if guideway.design_failure_mps2("stop") < file.brake.deceleration_mps2:
        notes.append(
            "failure.stop_deceleration is gentler than the emergency brake, so a car that "
            "brakes by mistake is not covered."
        )
    for hazard, key in zip(HAZARDS, ("stop_deceleration", "overspeed_acceleration"), strict=True):
        design_mps2 = guideway.design_failure_mps2(hazard)
        if design_mps2 > guideway.stated_failure_mps2(hazard) * (1 + 1e-9):
            notes.append(
                f"failure.{key} is gentler than the steepest ramp. A car can fail by keeping "
                f"that ramp's rate up, so {design_mps2:.3g} m/s^2 is used instead."
            )
    return (*notes, *condition_notes(guideway))
