"""Worst-case initial conditions: a car's state in its corridor, and its failure's onset."""

import functools
import math
from collections.abc import Callable

import numpy as np

from headway_controller.track.guideway.corridor import Corridor
from headway_controller.track.guideway.model import Guideway
from headway_controller.track.guideway.trajectory import Floats, Piece, Trajectory
from headway_hil.campaign.case import CorridorState, Failure
from headway_vehicle_sim.cars.forces import ExposedBody, Exposure

_AGES_S = np.concatenate([[0.0], np.geomspace(1e-3, 200.0, 95)])
_STEPS = np.linspace(0.0, 1.0, 96)
_REFINEMENTS = 3
_JUST_INSIDE_M = 1e-6
_NEAR_M = 1e-5
_SECANTS = 7
# Random cases come back to the same rows, and a search leaves most of a case as it was.
_REMEMBERED = 1024

_Bracket = tuple[float, float]  # Two ages: the car is on its loop only at the first.


def state_at(guideway: Guideway, state: CorridorState, own_time_s: float) -> Piece:
    _, due_m, due_mps, _, _ = guideway.nominal.at(own_time_s)
    position_m, speed_mps = _states(guideway, state, due_m, due_mps)
    return Piece(own_time_s, float(position_m), float(speed_mps))


def aimed_onset_s(
    guideway: Guideway,
    failure: Failure,
    state: CorridorState,
    strength_mps2: float,
    exposure: Exposure,
) -> float:
    """Returns an onset that leaves the car just inside one end of its loop at the sample."""
    limit_mps = 0.0 if failure.kind == "stop" else guideway.max_speed_mps
    if guideway.conditions.ideal or math.isinf(strength_mps2):
        return _aim(guideway, failure.loop, state, limit_mps, strength_mps2).onset_s(failure.moment)
    body, sample_s = (
        ExposedBody(guideway, exposure, 1.0),
        float(guideway.sample_times_s(failure.loop)),
    )

    def failing(onset_s: float) -> Trajectory:
        onset = state_at(guideway, state, onset_s)
        if failure.kind == "stop":
            return Trajectory(np.array(body.skid(onset, strength_mps2)))
        return Trajectory(np.array(body.run_away(onset, strength_mps2, limit_mps)))

    local_mps2 = abs(failing(sample_s).at(sample_s).acceleration_mps2) or strength_mps2
    aim = _aim(guideway, failure.loop, state, limit_mps, local_mps2)
    return aim.corrected_s(
        aim.onset_s(failure.moment), lambda onset_s: failing(onset_s).at(sample_s).position_m
    )


def _states(
    guideway: Guideway, state: CorridorState, due_m: Floats | float, due_mps: Floats | float
) -> tuple[Floats, Floats]:
    corridor = guideway.corridor
    position, speed = _shares(corridor, state)
    speeds_mps = due_mps + speed * corridor.speed_deviation_mps(due_mps)
    return (
        due_m + position * (1 - _JUST_INSIDE_M) * corridor.half_width_m(due_mps),
        np.minimum(np.maximum(speeds_mps, 0.0), guideway.max_speed_mps),
    )


@functools.lru_cache(maxsize=_REMEMBERED)
def _shares(corridor: Corridor, state: CorridorState) -> tuple[float, float]:
    position, speed = corridor.fractions(state.phase_deg)
    return state.fullness * float(position), state.fullness * float(speed)


class _Aim:
    """Finds the onsets that just pass a check. A failure's age is from its onset to the sample."""

    def __init__(
        self,
        guideway: Guideway,
        loop: int,
        state: CorridorState,
        limit_mps: float,
        strength_mps2: float,
    ) -> None:
        self._guideway, self._state = guideway, state
        self._limit_mps, self._strength_mps2 = limit_mps, strength_mps2
        self._sample_s = float(guideway.sample_times_s(loop))
        [rear_m], [front_m] = guideway.detection_m(range(loop, loop + 1))
        self._rear_m, self._front_m = rear_m + _JUST_INSIDE_M, front_m - _JUST_INSIDE_M
        self._brackets_s = self._last_inside(_AGES_S)
        self._ages_s: dict[_Bracket, float] = {}

    def onset_s(self, moment: float) -> float:
        if not self._brackets_s:
            return self._sample_s
        bracket_s = self._brackets_s[int(moment * len(self._brackets_s))]
        if bracket_s not in self._ages_s:
            self._ages_s[bracket_s] = self._refined_s(*bracket_s)
        return self._sample_s - self._ages_s[bracket_s]

    def corrected_s(self, onset_s: float, sampled_m: Callable[[float], float]) -> float:
        """Returns the onset refined by secants, for a failure whose rate is not quite constant."""
        tried_s, tried_m = onset_s, sampled_m(onset_s)
        ends_m = self._rear_m + _NEAR_M, self._front_m - _NEAR_M
        end_m = min(ends_m, key=lambda end_m: abs(end_m - tried_m))
        next_s = onset_s - 1e-3
        for _ in range(_SECANTS):
            if abs(tried_m - end_m) <= _NEAR_M:
                return tried_s
            next_m = sampled_m(next_s)
            if next_m == tried_m:
                break
            step_s = (end_m - next_m) * (next_s - tried_s) / (next_m - tried_m)
            tried_s, tried_m = next_s, next_m
            next_s = self._sample_s - min(max(self._sample_s - next_s - step_s, 0.0), _AGES_S[-1])
        return onset_s

    def _refined_s(self, young_s: float, old_s: float) -> float:
        for _ in range(_REFINEMENTS):
            if finer_s := self._last_inside(young_s + (old_s - young_s) * _STEPS):
                young_s, old_s = finer_s[0]
        return young_s

    def _last_inside(self, ages_s: Floats) -> list[_Bracket]:
        _, due_m, due_mps, _, _ = self._guideway.nominal.split_at(self._sample_s - ages_s).T
        onsets_m, speeds_mps = _states(self._guideway, self._state, due_m, due_mps)
        to_go_mps = self._limit_mps - speeds_mps
        changing_s = np.minimum(np.abs(to_go_mps) / self._strength_mps2, ages_s)
        gained_mps = np.copysign(min(self._strength_mps2, 1e12), to_go_mps) * changing_s
        sampled_m = onsets_m + (speeds_mps + gained_mps / 2.0) * changing_s
        sampled_m += self._limit_mps * (ages_s - changing_s)
        inside = (self._rear_m <= sampled_m) & (sampled_m <= self._front_m)
        [found] = (inside[:-1] > inside[1:]).nonzero()
        return [(ages_s.item(n), ages_s.item(n + 1)) for n in found.tolist()]


_aim = functools.lru_cache(maxsize=_REMEMBERED)(_Aim)
