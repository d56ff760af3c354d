"""Cars on a guideway: what the loops hear of them, and how close they come."""

import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

from headway_controller.track.guideway.model import Guideway
from headway_vehicle_sim.cars.car import Car
from headway_vehicle_sim.cars.motion import arrival_s, closest_approach, outcome_time_s, rest_time_s
from headway_vehicle_sim.track.sensing import Loops


class Gap(NamedTuple):
    gap_m: float  # Nose to tail.
    time_s: float
    leader: int
    follower: int


class World:
    """Cars are in order, leader first. They pass through each other rather than crash."""

    def __init__(
        self, guideway: Guideway, cars: Sequence[Car], loop_count: int, brake_application_s: float
    ) -> None:
        self.cars = cars
        self._guideway = guideway
        self._loop_count = loop_count
        self._application_s = brake_application_s
        self._loops = Loops(guideway, cars, loop_count)
        self.boundaries_m = self._loops.boundaries_m
        self._settled_s = [self._settles_s(car) for car in cars]
        self.settled_s = max(self._settled_s)  # By then every car has stopped or left.

    def sense(self, check: int) -> int:
        """Bit n is set if loop n reads occupied. Checks must come in order."""
        return self._loops.occupied(check)

    def drop_carrier(self, loops: range, time_s: float) -> None:
        """From `time_s` on there is no carrier over these loops, or past an end they touch."""
        from_m = float(self.boundaries_m[loops.start]) if loops.start > 0 else -math.inf
        to_m = float(self.boundaries_m[loops.stop]) if loops.stop < self._loop_count else math.inf
        for number, car in enumerate(self.cars):
            if car.lose_carrier(from_m, to_m, time_s, self._application_s):
                self._settled_s[number] = self._settles_s(car)
                self._loops.forget(number)
        self.settled_s = max(self._settled_s)

    def least_gap(self, from_s: float, to_s: float | None = None) -> Gap | None:
        """None for a single car. With no end given, for as long as any gap is closing."""
        gaps = []
        for number, (leader, follower) in enumerate(itertools.pairwise(self.cars)):
            until_s = to_s
            if until_s is None:
                until_s = max(from_s, outcome_time_s(leader.motion, follower.motion))
            distance_m, time_s = closest_approach(leader.motion, follower.motion, from_s, until_s)
            gaps.append(
                Gap(distance_m - self._guideway.file.car.length_m, time_s, number, number + 1)
            )
        return min(gaps, default=None)

    def _settles_s(self, car: Car) -> float:
        if car.brake_s < math.inf:
            return rest_time_s(car.motion)
        return min(rest_time_s(car.motion), arrival_s(car.motion, self._loops.end_m))
