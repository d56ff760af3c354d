"""A guideway ready for use: its file's values, its nominal trajectory and its loops."""

import math
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from headway_controller.errors import InputError
from headway_controller.inputs.validation import validate
from headway_controller.track.guideway.conditions import Conditions, conditions_of
from headway_controller.track.guideway.corridor import Corridor
from headway_controller.track.guideway.curves import LaidCurve, lay_curves
from headway_controller.track.guideway.limits import check_length, check_limits, derived_keys
from headway_controller.track.guideway.schema import FORMAT, GuidewayFile, Profile
from headway_controller.track.guideway.trajectory import Floats, Trajectory, nominal_trajectory

Hazard = Literal["stop", "overspeed"]
HAZARDS: tuple[Hazard, Hazard] = ("stop", "overspeed")

MAX_LOOPS = 2_500_000
# The same quantity written in two units may differ by this fraction.
_ROUNDING = 1e-12


@dataclass(frozen=True, eq=False, repr=False)
class Guideway:
    """One stretch of track with its car: a section, or a route of several end to end."""

    source: str
    document: dict[str, Any]  # With its entry speed and its segments, however they came.
    file: GuidewayFile
    nominal: Trajectory
    corridor: Corridor
    conditions: Conditions
    curves: tuple[LaidCurve, ...]
    interval_s: float
    loop_count: int
    max_speed_mps: float
    speed: float = 1.0  # As a share of the file's speeds.
    placing_errors_m: Floats | None = None  # Of each loop's two ends, if they are out of place.

    def __repr__(self) -> str:
        return f"<Guideway {self.source!r}: {self.loop_count} loops of {self.interval_s:.4g} s>"

    @property
    def length_m(self) -> float:
        return float(self.nominal.pieces[-1, 1])

    @property
    def entry_speed_mps(self) -> float:
        """As the file has it, whatever the master clock's rate."""
        return self.file.profile.entry_speed_mps or 0.0

    def at_speed(self, speed: float) -> "Guideway":
        """The same loops, under a master clock at this share of its rate (Whitten 2.1).

        The top speed, the brakes and the delays stay as they are.
        """
        if speed == 1:
            return self
        sample_s = self.file.protection.sample_time_s
        lead_s = (self.corridor.lead_s + sample_s) / speed - sample_s
        # Products, since a power's last bit differs between processors and so would a replay.
        scales = 1 / speed, 1.0, speed, speed * speed, speed * speed * speed
        return replace(
            self,
            nominal=Trajectory(self.nominal.pieces * scales),
            corridor=replace(self.corridor, lead_s=lead_s),
            curves=tuple(c._replace(speed_mps=c.speed_mps * speed) for c in self.curves),
            interval_s=self.interval_s / speed,
            speed=self.speed * speed,
        )

    def boundaries_m(self, loop_count: int) -> Floats:
        """The ends of that many loops (III-6). Loops past the last go on at the exit speed."""
        return self.nominal.position_m(np.arange(loop_count + 1) * self.interval_s)

    def detection_m(self, loops: range) -> tuple[Floats, Floats]:
        """Between which two places each loop detects a beacon. A route has its worst errors."""
        edges_m = self.nominal.position_m(np.arange(loops.start, loops.stop + 1) * self.interval_s)
        protection = self.file.protection
        if self.placing_errors_m is None:
            half_m = protection.detection_width_m / 2
            return edges_m[:-1] - half_m, edges_m[1:] + half_m
        half_m, (starts_m, ends_m) = protection.beam_width_m / 2, self.placing_errors_m[loops].T
        return edges_m[:-1] - half_m + starts_m, edges_m[1:] + half_m + ends_m

    def check_time_s(self, check: int) -> float:
        """When a car that entered at time 0 is due at the middle of loop `check`."""
        return (check + 0.5) * self.interval_s

    def sample_times_s(self, checks: ArrayLike) -> Floats:
        """The instants that these checks look at."""
        checks_s = (np.asarray(checks, dtype=np.float64) + 0.5) * self.interval_s
        return checks_s - self.file.protection.sample_time_s

    def stated_failure_mps2(self, hazard: Hazard) -> float:
        failure = self.file.failure
        if hazard == "stop":
            return failure.stop_deceleration_mps2
        return failure.overspeed_acceleration_mps2

    def design_failure_mps2(self, hazard: Hazard, rate_ratio: float = 1.0) -> float:
        """Returns the failure to design for.

        It is never gentler than the steepest ramp, since a car can fail by keeping that up.

        With `rate_ratio`, it is for a master clock that is so many times as fast.
        """
        direction = -1 if hazard == "stop" else 1
        steepest_mps2 = float((direction * self.nominal.pieces[:, 3]).max())
        return max(self.stated_failure_mps2(hazard), steepest_mps2 * rate_ratio * rate_ratio)


def lay_out(document: dict[str, Any], source: str, file: GuidewayFile | None = None) -> Guideway:
    """Checks a parsed file, and allocates nothing for the loops. `file` spares validating it."""
    line = lay_out_straight(document, source, file)
    check_limits(line.file.profile, line.file.car, line.nominal)
    return replace(line, curves=lay_curves(line.file, line.nominal))


def lay_out_straight(
    document: dict[str, Any], source: str, file: GuidewayFile | None = None
) -> Guideway:
    """Lays a file out without its curves and limits, which may run on into other sections."""
    file = file or validate(document, GuidewayFile, FORMAT)
    if not file.profile.segments:
        document, file = _with_derived_segments(document, file)
    protection = file.protection
    nominal = nominal_trajectory(file.profile)
    check_length(file.profile, nominal)
    entry_mps = float(nominal.pieces[0, 2])
    interval_s = protection.interval_s or (protection.loop_length_m or 0.0) / entry_mps
    loop_count = _count_loops(file, nominal, interval_s)
    line_mps = float(nominal.pieces[:, 2].max())
    if file.car.max_speed_mps < line_mps * (1 - _ROUNDING):
        raise InputError(
            f"car.max_speed: the top speed ({file.car.max_speed_mps:.6g} m/s) is below "
            f"the line speed ({line_mps:.6g} m/s)"
        )
    if protection.sample_time_s >= interval_s / 2:
        raise InputError(
            f"protection.sample_time: {protection.sample_time_s:.4g} s must be under half the "
            f"interval ({interval_s:.4g} s), or a car on time would be seen on the loop behind"
        )
    if protection.safety_margin_m <= -file.car.length_m:
        raise InputError("protection.safety_margin: a negative margin must be shorter than the car")
    corridor = _corridor(file, interval_s, entry_mps)
    max_speed_mps = max(file.car.max_speed_mps, line_mps)
    return Guideway(
        source,
        document,
        file,
        nominal,
        corridor,
        conditions_of(file),
        (),
        interval_s,
        loop_count,
        max_speed_mps,
    )


def _with_derived_segments(
    document: dict[str, Any], file: GuidewayFile
) -> tuple[dict[str, Any], GuidewayFile]:
    keys = derived_keys(file.profile, file.car)
    derived = validate(keys, Profile, FORMAT)
    update = {"entry_speed_mps": derived.entry_speed_mps, "segments": derived.segments}
    file = file.model_copy(update={"profile": file.profile.model_copy(update=update)})
    return document | {"guideway": document["guideway"] | keys}, file


def _count_loops(file: GuidewayFile, nominal: Trajectory, interval_s: float) -> int:
    loops = math.ceil(float(nominal.starts_s[-1]) / interval_s * (1 - _ROUNDING))
    if loops < 1:
        raise InputError("guideway.segments: the guideway has no length")
    if loops > MAX_LOOPS:
        key = "interval" if file.protection.interval_s else "loop_length"
        raise InputError(
            f"protection.{key}: the guideway would have {loops:,} loops, and the limit is "
            f"{MAX_LOOPS:,}; use longer loops or a shorter guideway"
        )
    return loops


def _corridor(file: GuidewayFile, interval_s: float, entry_mps: float) -> Corridor:
    protection = file.protection
    span_s = interval_s
    if protection.corridor_length_m is not None:
        span_s = protection.corridor_length_m / entry_mps
        shortest_s = 2 * protection.sample_time_s
        if not shortest_s * (1 - _ROUNDING) <= span_s <= interval_s * (1 + _ROUNDING):
            raise InputError(
                "protection.corridor_length: must lie between the distance run in two sample "
                f"times ({shortest_s * entry_mps:.4g} m) and the length of a loop "
                f"({interval_s * entry_mps:.4g} m), both at the entry speed"
            )
    return Corridor(
        lead_s=max(0.0, span_s / 2 - protection.sample_time_s),
        offset_m=protection.detection_width_m / 2,
        correction_mps2=file.car.correction_acceleration_mps2,
        bang_bang=file.car.deviation == "bang-bang",
    )


def titled(name: str, overrides: tuple[str, ...]) -> str:
    """Returns a heading that names any overrides, so that it cannot pass for the file's own."""
    return f"{name}, but {' and '.join(overrides)}" if overrides else name
