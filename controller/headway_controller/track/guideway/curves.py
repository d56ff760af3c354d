"""The speed that a curve allows, by its passengers' comfort (Anderson 3.2, 3.7)."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from headway_controller.errors import InputError
from headway_controller.inputs.units import GRAVITY_MPS2
from headway_controller.track.guideway.passengers import CLASSES, UNSTATED_CLASS
from headway_controller.track.guideway.schema import Car, GuidewayFile
from headway_controller.track.guideway.survey_keys import Curve
from headway_controller.track.guideway.trajectory import Trajectory

_ROUNDING = 1e-9


class LaidCurve(NamedTuple):
    start_m: float
    end_m: float
    speed_mps: float  # The highest on the schedule, anywhere in the curve.
    limit_mps: float
    spiral_m: float  # The shorter one given, or else the shortest that is comfortable at the speed.


class _End(NamedTuple):
    radius_m: float  # Entering this from a straight is the same change of curvature.
    spiral_m: float | None  # None if it is not stated, and 0 if there is none.


def curve_limits_mps(curves: Sequence[Curve], car: Car) -> list[float]:
    """Returns the highest comfortable speed in each curve."""
    return [min(_limits_mps(curve, car)) for curve in curves]


def _limits_mps(curve: Curve, car: Car) -> tuple[float, float]:
    """By its radius, and by its spirals. With none, a car turns in over its own length."""
    comfort = CLASSES[car.passengers or UNSTATED_CLASS]
    bank = math.atan(max(curve.superelevation, 0.0)) * (-1 if curve.adverse else 1)
    allowed_mps2 = GRAVITY_MPS2 * (comfort.lateral_g + bank)  # 3.7.1
    jerk_mps3 = GRAVITY_MPS2 * comfort.lateral_jerk_gps
    by_radius_mps = math.sqrt(allowed_mps2 * curve.radius_m)  # 3.7.2
    ends = _ends(curve)
    room_m = (curve.whole_length_m or curve.length_m) / max(len(ends), 1)
    bare_m = min(car.length_m, room_m)
    spirals_m = (room_m if end.spiral_m is None else end.spiral_m or bare_m for end in ends)
    cubes = (jerk_mps3 * end.radius_m * m for end, m in zip(ends, spirals_m, strict=True))
    return by_radius_mps, math.cbrt(min(cubes, default=math.inf))


def _ends(curve: Curve) -> list[_End]:
    """The ends at which the curvature changes."""
    return [
        _End(
            curve.radius_m / (1 - curve.radius_m / (beyond_m or math.inf)),
            curve.spiral_m if own_m is None else own_m,
        )
        for beyond_m, own_m in (
            (curve.entry_radius_m, curve.entry_spiral_m),
            (curve.exit_radius_m, curve.exit_spiral_m),
        )
        if beyond_m != curve.radius_m
    ]


def lay_curves(file: GuidewayFile, *nominals: Trajectory) -> tuple[LaidCurve, ...]:
    """Places a file's curves on the trajectory.

    A curve that runs past a diverge must suit the trajectory of each branch.
    """
    laid: list[LaidCurve] = []
    if not (curves := file.profile.curves):
        return ()
    spans_m = np.array([(curve.start_m, curve.start_m + curve.length_m) for curve in curves]).T
    speeds_mps = np.max([nominal.highest_speeds_mps(*spans_m) for nominal in nominals], axis=0)
    for index, (curve, speed_mps) in enumerate(zip(curves, speeds_mps.tolist(), strict=True)):
        try:
            if laid and curve.start_m < laid[-1].end_m * (1 - _ROUNDING):
                raise InputError(f"it starts before the last curve ends, at {laid[-1].end_m:.6g} m")
            laid.append(_lay(curve, file.car, speed_mps))
        except InputError as error:
            raise InputError(f"guideway.curves[{index}]: {error}") from None
    return tuple(laid)


def _lay(curve: Curve, car: Car, speed_mps: float) -> LaidCurve:
    if curve.superelevation < 0:
        raise InputError(
            "superelevation is toward the inside of the curve, and is not negative; for a bank "
            "toward the outside, add adverse = true"
        )
    ends, passengers = _ends(curve), car.passengers or UNSTATED_CLASS
    spirals_m = [end.spiral_m for end in ends if end.spiral_m is not None]
    if sum(spirals_m) > (curve.whole_length_m or curve.length_m) * (1 + _ROUNDING):
        raise InputError("its length must take in both of its spirals")
    jerk_mps3 = GRAVITY_MPS2 * CLASSES[passengers].lateral_jerk_gps
    by_radius_mps, by_spiral_mps = _limits_mps(curve, car)
    limit_mps, end_m = min(by_radius_mps, by_spiral_mps), curve.start_m + curve.length_m
    sharpest_m = min((end.radius_m for end in ends), default=math.inf)
    spiral_m = speed_mps**3 / (jerk_mps3 * sharpest_m)  # 3.2.3
    if speed_mps > limit_mps * (1 + _ROUNDING):
        remedy = f"two spirals of {_up(spiral_m)} m"
        if by_radius_mps < by_spiral_mps:
            remedy = f"a radius of {_up(curve.radius_m * (speed_mps / by_radius_mps) ** 2)} m"
        raise InputError(
            f"cars run at up to {speed_mps:.2f} m/s between {curve.start_m:.6g} m and "
            f"{end_m:.6g} m, and comfort ({passengers}) allows "
            f"{math.floor(limit_mps * 100) / 100:.2f} m/s; `headway layout` slows them to that, "
            f"or the curve would need {remedy}"
        )
    return LaidCurve(curve.start_m, end_m, speed_mps, limit_mps, min(spirals_m, default=spiral_m))


def _up(length_m: float) -> str:
    return f"{math.ceil(length_m * 10) / 10:.1f}"
