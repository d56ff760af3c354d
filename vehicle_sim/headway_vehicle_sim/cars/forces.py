"""A car that gravity, the air and its tyres act on, moved in short steps.

The forces are read half way through each step and held for all of it, and a step ends where the
grade starts or stops changing. Within a step the motion is exact, so an even grade in still air
needs no steps at all.
"""

import bisect
import math
from collections.abc import Callable
from typing import NamedTuple

from headway_controller.inputs.units import GRAVITY_MPS2
from headway_controller.track.guideway.model import Guideway
from headway_controller.track.guideway.trajectory import Piece

_STEP_S = 0.1
_STEP_SHARE = 0.02  # Of the time so far, so that a very long manoeuvre takes few steps too.
_SHORTEST_S = 1e-9
_REACHED_M = 1e-3
_SAME = 1e-10  # Of two speeds or two rates.
_CREEP_MPS2 = 0.01  # What is left of a failure that the grade cancels.


class Exposure(NamedTuple):
    """Where one car stands within the file's conditions."""

    load: float = 0.0  # From empty, 0, to full, 1.
    tailwind: float = 0.0  # From -1 to 1, as a share of the wind.
    slipperiness: float = 1.0  # From perfect grip, 0, to the least adhesion, 1.
    mass_behind: float = 0.5  # Its centre of mass, from the nose, 0, to the tail, 1.
    driven: bool = False  # Its drive holds a controlled brake's rate where coasting slows it more.


EMPTY_IN_STILL_AIR = Exposure()
STOPS_SHORT = Exposure(0.0, -1.0, 0.0)


def stops_long(guideway: Guideway) -> Exposure:
    """Load weakens a clamp. A controlled brake minds only the wind, which moves light cars most."""
    return Exposure(float(guideway.file.brake.kind == "clamp"), 1.0, 1.0, driven=True)


class _Stage(NamedTuple):
    deceleration_mps2: float
    growth_mps3: float = 0.0
    lasts_s: float = math.inf


class _Forces(NamedTuple):
    """As decelerations."""

    coasting_mps2: float
    grip_mps2: float


class ExposedBody:
    """`brake_factor` is this car's brake over the nominal one."""

    def __init__(self, guideway: Guideway, exposure: Exposure, brake_factor: float) -> None:
        conditions, brake = guideway.conditions, guideway.file.brake
        mass_ratio = 1 + exposure.load * (conditions.load_ratio - 1)
        self._clamp = brake.kind == "clamp"
        force = brake_factor / mass_ratio if self._clamp else brake_factor
        self._limit_mps2, self._jerk_mps3 = brake.deceleration_mps2 * force, brake.jerk_mps3 * force
        self._drag_per_m = conditions.drag_per_m / mass_ratio
        self._tailwind_mps = exposure.tailwind * conditions.wind_mps
        self._adhesion = conditions.adhesion / max(exposure.slipperiness, 1e-9)
        self._driven = exposure.driven
        self._mass_m = guideway.file.car.length_m * exposure.mass_behind  # Behind the beacon.
        self._places_m, self._grades = conditions.grade_points.T.tolist()
        self._steady = not self._drag_per_m and min(self._grades) == max(self._grades)

    def skid(self, start: Piece, strength_mps2: float) -> list[Piece]:
        """A failure that would slow the car this hard on level track, without air (I-4)."""
        if math.isinf(strength_mps2):
            return [Piece(start.start_s, start.position_m, 0.0)]
        return self._move(
            start, 0.0, lambda forces, *_: _Stage(_failing(strength_mps2, forces.coasting_mps2))
        )

    def run_away(self, start: Piece, strength_mps2: float, top_mps: float) -> list[Piece]:
        """I-3."""
        return self._move(
            start,
            max(top_mps, start.speed_mps),
            lambda forces, *_: _Stage(-_failing(strength_mps2, -forces.coasting_mps2)),
        )

    def emergency_stop(self, start: Piece, failure_mps2: float) -> list[Piece]:
        """A car that a failure slows too feels whichever of the two is greater."""
        if math.isinf(failure_mps2) or start.speed_mps <= 0:
            return self.skid(start, math.inf)
        jerk_mps3 = self._jerk_mps3

        def stage(forces: _Forces, elapsed_s: float, speed_mps: float) -> _Stage:
            coasting_mps2, grip_mps2 = forces
            least_mps2 = _failing(failure_mps2, coasting_mps2) if failure_mps2 else coasting_mps2
            applied_mps2 = jerk_mps3 * elapsed_s
            if self._clamp:
                most_mps2 = coasting_mps2 + min(self._limit_mps2, grip_mps2)
                return _applying(least_mps2, coasting_mps2 + applied_mps2, most_mps2, jerk_mps3)
            driven = self._driven and not failure_mps2
            least_mps2 = 0.0 if driven else max(least_mps2, coasting_mps2, 0.0)
            most_mps2 = min(self._limit_mps2, coasting_mps2 + grip_mps2)
            firm = _applying(least_mps2, applied_mps2, most_mps2, jerk_mps3)
            return _easing_in_time(firm, least_mps2, speed_mps, jerk_mps3)

        return self._move(start, 0.0, stage)

    def _move(
        self, start: Piece, final_mps: float, stage_at: Callable[[_Forces, float, float], _Stage]
    ) -> list[Piece]:
        """Until the final speed, which then holds."""
        sign = 1.0 if start.speed_mps > final_mps else -1.0
        pieces: list[Piece] = []
        elapsed_s, (_, position_m, speed_mps, _, _) = 0.0, start

        def plan(forces: _Forces) -> tuple[Piece, float]:
            rate, growth, lasts_s = stage_at(forces, elapsed_s, speed_mps)
            to_go_mps = sign * (speed_mps - final_mps)
            closing = sign * rate + math.sqrt(max(rate**2 + 2 * growth * to_go_mps, 0.0))
            ends_s = 2 * to_go_mps / closing if closing > 0 else math.inf
            step_s = math.inf if self._steady else max(_STEP_S, _STEP_SHARE * elapsed_s)
            step_s = min(step_s, self._to_next_grade_s(position_m, speed_mps, rate))
            piece = Piece(start.start_s + elapsed_s, position_m, speed_mps, -rate, -growth)
            return piece, min(ends_s, max(lasts_s, _SHORTEST_S), step_s)

        forces = self._forces(start)
        while sign * (speed_mps - final_mps) > _SAME:
            piece, step_s = plan(forces)
            forces = self._forces(piece.after(step_s / 2))
            piece, step_s = plan(forces)
            pieces.append(piece)
            elapsed_s, (_, position_m, speed_mps, _, _) = elapsed_s + step_s, piece.after(step_s)
        return [*pieces, Piece(start.start_s + elapsed_s, position_m, final_mps)]

    def _to_next_grade_s(self, position_m: float, speed_mps: float, rate_mps2: float) -> float:
        """Returns about how long the car's mass takes to reach the next point of the grades."""
        mass_m = position_m - self._mass_m
        after = bisect.bisect_right(self._places_m, mass_m + _REACHED_M)
        if self._steady or after == len(self._places_m):
            return math.inf
        to_go_m = float(self._places_m[after]) - mass_m
        squared = speed_mps**2 - 2 * rate_mps2 * to_go_m
        return 2 * to_go_m / (speed_mps + math.sqrt(squared)) if squared > 0 else math.inf

    def _forces(self, state: Piece) -> _Forces:
        angle = math.atan(self._grade(state.position_m - self._mass_m))
        airspeed_mps = state.speed_mps - self._tailwind_mps
        return _Forces(
            GRAVITY_MPS2 * math.sin(angle) + self._drag_per_m * airspeed_mps * abs(airspeed_mps),
            GRAVITY_MPS2 * math.cos(angle) * self._adhesion,
        )

    def _grade(self, place_m: float) -> float:
        after = bisect.bisect_right(self._places_m, place_m)
        if after in (0, len(self._grades)):
            return float(self._grades[max(after - 1, 0)])
        (from_m, to_m), (first, last) = (
            values[after - 1 : after + 1] for values in (self._places_m, self._grades)
        )
        return float(first + (last - first) * (place_m - from_m) / (to_m - from_m))


def _failing(strength_mps2: float, added_mps2: float) -> float:
    return max(strength_mps2 + added_mps2, min(strength_mps2, _CREEP_MPS2))


def _applying(least_mps2: float, applied_mps2: float, most_mps2: float, jerk_mps3: float) -> _Stage:
    if most_mps2 <= least_mps2:
        return _Stage(least_mps2)
    if applied_mps2 < least_mps2 - _SAME:
        return _Stage(least_mps2, 0.0, (least_mps2 - applied_mps2) / jerk_mps3)
    if applied_mps2 < most_mps2 - _SAME:
        return _Stage(applied_mps2, jerk_mps3, (most_mps2 - applied_mps2) / jerk_mps3)
    return _Stage(most_mps2)


def _easing_in_time(firm: _Stage, least_mps2: float, speed_mps: float, jerk_mps3: float) -> _Stage:
    """A controlled brake lets go so as to end at nothing, just as the car comes to rest."""
    rate_mps2, growth_mps3, lasts_s = firm
    spare_mps = speed_mps - rate_mps2**2 / (2 * jerk_mps3)
    if spare_mps <= _SAME:
        eased_mps2 = math.sqrt(2 * jerk_mps3 * speed_mps)
        if eased_mps2 <= least_mps2 + _SAME:
            return _Stage(least_mps2)
        return _Stage(eased_mps2, -jerk_mps3, (eased_mps2 - least_mps2) / jerk_mps3)
    if growth_mps3:  # Building up costs speed twice: now, and in easing off again.
        eases_s = (math.sqrt(rate_mps2**2 + jerk_mps3 * spare_mps) - rate_mps2) / jerk_mps3
    else:
        eases_s = spare_mps / rate_mps2 if rate_mps2 else math.inf
    return _Stage(rate_mps2, growth_mps3, min(lasts_s, eases_s))
