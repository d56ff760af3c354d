"""A moving stretch of a run curve, as the speeds of a guideway's profile."""

import math
from dataclasses import dataclass

import numpy as np

from headway_controller.errors import InputError
from headway_controller.rail.run_curve import RunCurve
from headway_controller.track.guideway.trajectory import Floats
from headway_controller.track.guideway.values import NO_ZERO_SPEED

_STEP_M = 2.0
_LEAST_STEPS, _MOST_STEPS = 20, 20_000
_NEAR_M = 0.01  # So near a stop, the train is taken to be at it.


@dataclass(frozen=True, eq=False)
class RunStretch:
    distances_m: Floats  # From its own start.
    speeds_mps: Floats
    grades: tuple[float, float]  # The least and the greatest under the nose.


def moving_stretch(curve: RunCurve, from_m: float, to_m: float) -> RunStretch:
    """Returns the part of a run between two mileposts, which may be in either order."""
    path = curve.railway.path
    ends_m = [*path.places_m(from_m, _NEAR_M), *path.places_m(to_m, _NEAR_M)]
    if len(ends_m) < 2:
        raise InputError(f"the stretch must lie on the path, {path.extent}")
    start_m, end_m = sorted(ends_m)
    if end_m - start_m < _NEAR_M:
        raise InputError("the stretch ends where it starts")
    for number, stop in enumerate(path.stops):
        if start_m - _NEAR_M < stop.at_m < end_m + _NEAR_M:
            raise InputError(
                f"the stretch includes {path.stop_name(number)} at {path.describe(stop.at_m)}, "
                f"and {NO_ZERO_SPEED}. Keep it between two stops, and short of both"
            )
    steps = min(max(math.ceil((end_m - start_m) / _STEP_M), _LEAST_STEPS), _MOST_STEPS)
    places_m = np.linspace(start_m, end_m, steps + 1)
    # The square of the speed is straight in distance wherever the acceleration is even.
    speeds_mps = np.sqrt(np.interp(places_m, curve.places_m, curve.speeds_mps**2))
    grades = np.tan(np.arcsin(path.grade(places_m)))
    return RunStretch(places_m - start_m, speeds_mps, (float(grades.min()), float(grades.max())))
