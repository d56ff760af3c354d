"""The speed that a curve allows, by its passengers' comfort (Anderson 3.2, 3.7)."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from headway_controller.errors import InputError
from headway_controller.inputs.units import GRAVITY_MPS2
from headway_controller.track.guideway.passengers import CLASSES, UNSTATED_CLASS
from headway_controller.track.guideway.schema import GuidewayFile
from headway_controller.track.guideway.survey_keys import Curve
from headway_controller.track.guideway.trajectory import Floats, Trajectory

_ROUNDING = 1e-9


class LaidCurve(NamedTuple):
    start_m: float
    end_m: float
    speed_mps: float  # The highest on the schedule, anywhere in the curve.
    limit_mps: float
    spiral_m: float  # The shorter one given, or else the shortest that is comfortable at the speed.


class _End(NamedTuple):
    radius_m: float  # Entering this from a straight is the same change of curvature.
    spiral_m: float | None


def curve_limits_mps(curves: Sequence[Curve], passengers: str | None) -> list[float]:
    """Returns the highest comfortable speed in each curve."""
    return [min(_limits_mps(curve, passengers or UNSTATED_CLASS)) for curve in curves]


def _limits_mps(curve: Curve, passengers: str) -> tuple[float, float]:
    """By its radius, and by its spirals."""
    comfort = CLASSES[passengers]
    bank = math.atan(max(curve.superelevation, 0.0)) * (-1 if curve.adverse else 1)
    allowed_mps2 = GRAVITY_MPS2 * (comfort.lateral_g + bank)  # 3.7.1
    jerk_mps3 = GRAVITY_MPS2 * comfort.lateral_jerk_gps
    by_radius_mps = math.sqrt(allowed_mps2 * curve.radius_m)  # 3.7.2
    ends = _ends(curve)
    room_m = (curve.whole_length_m or curve.length_m) / max(len(ends), 1)
    cubes = (jerk_mps3 * end.radius_m * (end.spiral_m or room_m) for end in ends)
    return by_radius_mps, math.cbrt(min(cubes, default=math.inf))


def _ends(curve: Curve) -> list[_End]:
    """The ends at which the curvature changes."""
    return [
        _End(
            curve.radius_m / (1 - curve.radius_m / (beyond_m or math.inf)), own_m or curve.spiral_m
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
    curves, passengers = file.profile.curves, file.car.passengers or UNSTATED_CLASS
    if not curves:
        return ()
    spans_m = np.array([(curve.start_m, curve.start_m + curve.length_m) for curve in curves])
    speeds_mps = np.max([_highest_speeds_mps(nominal, spans_m) for nominal in nominals], axis=0)
    for index, (curve, speed_mps) in enumerate(zip(curves, speeds_mps.tolist(), strict=True)):
        try:
            if laid and curve.start_m < laid[-1].end_m * (1 - _ROUNDING):
                raise InputError(f"it starts before the last curve ends, at {laid[-1].end_m:.6g} m")
            laid.append(_lay(curve, passengers, speed_mps))
        except InputError as error:
            raise InputError(f"guideway.curves[{index}]: {error}") from None
    return tuple(laid)


def _lay(curve: Curve, passengers: str, speed_mps: float) -> LaidCurve:
    if curve.superelevation < 0:
        raise InputError(
            "superelevation is toward the inside of the curve, and is not negative; for a bank "
            "toward the outside, add adverse = true"
        )
    ends = _ends(curve)
    spirals_m = [end.spiral_m for end in ends if end.spiral_m]
    if sum(spirals_m) > (curve.whole_length_m or curve.length_m) * (1 + _ROUNDING):
        raise InputError("its length must take in both of its spirals")
    jerk_mps3 = GRAVITY_MPS2 * CLASSES[passengers].lateral_jerk_gps
    by_radius_mps, by_spiral_mps = _limits_mps(curve, passengers)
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
            f"{math.floor(limit_mps * 100) / 100:.2f} m/s; slow to that, or give it {remedy}"
        )
    return LaidCurve(curve.start_m, end_m, speed_mps, limit_mps, min(spirals_m, default=spiral_m))


def _up(length_m: float) -> str:
    return f"{math.ceil(length_m * 10) / 10:.1f}"


def _highest_speeds_mps(nominal: Trajectory, spans_m: Floats) -> list[float]:
    """Speed never turns round inside a piece, so it is highest at an end or between two."""
    _, places_m, speeds_mps, _, _ = nominal.pieces.T
    at_ends_mps = nominal.speed_mps(nominal.time_s(spans_m.ravel())).reshape(-1, 2).max(axis=1)
    return [
        float(speeds_mps[first:last].max(initial=end_mps))
        for (first, last), end_mps in zip(places_m.searchsorted(spans_m), at_ends_mps, strict=True)
    ]
