"""Grades, air, load and grip, as facts. The kernel and the simulator each work out the effects."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from headway_controller.errors import InputError
from headway_controller.inputs.units import GRAVITY_MPS2
from headway_controller.track.guideway.schema import GuidewayFile
from headway_controller.track.guideway.survey_keys import Grade
from headway_controller.track.guideway.trajectory import Floats

# Whitten 2.2.5: the least for good tyres on concrete.
USUAL_ADHESION = 0.5
_SAME_PLACE_M = 1e-6


@dataclass(frozen=True, eq=False)
class Conditions:
    grade_points: Floats  # Rows of position and grade, which changes evenly between them.
    load_ratio: float  # The full car's mass over the empty one's.
    drag_per_m: float  # The empty car's deceleration over the square of its airspeed.
    wind_mps: float
    adhesion: float
    ideal: bool  # Level and airless, with a controlled brake that always grips.

    def grade_at(self, positions_m: ArrayLike) -> Floats:
        places_m, grades = self.grade_points.T
        return np.asarray(np.interp(np.asarray(positions_m, dtype=np.float64), places_m, grades))


def conditions_of(file: GuidewayFile) -> Conditions:
    car, stated = file.car, file.conditions
    points = grade_points(file.profile.entry_grade, file.profile.grades, "guideway")
    level = not points[:, 1].any()
    if stated.wind_mps and not car.drag_area_m2:
        raise InputError("conditions.wind: a wind also needs car.drag_area and car.empty_mass")
    mass_kg = car.empty_mass_kg or 1.0
    drag_per_m = stated.air_density_kgpm3 * car.drag_area_m2 / 2 / mass_kg
    ideal = level and not drag_per_m and file.brake.kind == "controlled"
    adhesion = stated.adhesion or (math.inf if ideal else USUAL_ADHESION)
    conditions = Conditions(
        points,
        1 + car.payload_kg / mass_kg,
        drag_per_m,
        stated.wind_mps,
        adhesion,
        ideal and math.isinf(adhesion),
    )
    _check_that_the_brake_holds(file, conditions)
    return conditions


def grade_points(entry_grade: float, grades: list[Grade], table: str) -> Floats:
    points = [(0.0, entry_grade)]
    for index, change in enumerate(grades):
        end_m, grade = points[-1]
        if change.start_m < end_m - _SAME_PLACE_M:
            raise InputError(
                f"{table}.grades[{index}].start: {change.start_m:.6g} m is before the end of "
                f"the last change of grade, at {end_m:.6g} m"
            )
        start_m = max(change.start_m, end_m)
        points += [(start_m, grade), (start_m + change.vertical_curve_m, change.grade)]
    return np.array(points)


def _check_that_the_brake_holds(file: GuidewayFile, conditions: Conditions) -> None:
    """The kernel would refuse too, but it cannot say where or why."""
    brake = file.brake
    angles = np.arctan(conditions.grade_points[:, 1])
    wind_mps2 = conditions.drag_per_m * conditions.wind_mps**2
    # On a climb, a car that is not held rolls back into its follower.
    pushes_mps2 = wind_mps2 + GRAVITY_MPS2 * np.abs(np.sin(angles))
    grips_mps2 = conditions.adhesion * GRAVITY_MPS2 * np.cos(angles)
    clamp_mps2 = math.inf
    if brake.kind == "clamp":
        clamp_mps2 = brake.deceleration_mps2 * (1 - brake.tolerance) / conditions.load_ratio
    failing = np.flatnonzero(pushes_mps2 >= np.minimum(grips_mps2, clamp_mps2))
    if not len(failing):
        return
    point = int(failing[0])
    position_m, grade = conditions.grade_points[point]
    key = f"grades[{(point - 1) // 2}].grade" if point else "entry_grade"
    key = f"guideway.{key}" if grade else "conditions.wind"
    limit = f"an adhesion of {conditions.adhesion:g} allows {grips_mps2[point] / GRAVITY_MPS2:.3f}"
    if clamp_mps2 < grips_mps2[point]:
        limit = f"the weakest clamp gives a full car {clamp_mps2 / GRAVITY_MPS2:.3f}"
    raise InputError(
        f"{key}: there is no safe headway, since the brake cannot hold a car on the grade of "
        f"{grade * 100:.4g} % at {position_m:.6g} m ({position_m / 0.3048:,.0f} ft): the grade"
        f"{' and the wind push' if wind_mps2 else ' pushes'} with "
        f"{pushes_mps2[point] / GRAVITY_MPS2:.3f} g, and {limit} g"
    )
