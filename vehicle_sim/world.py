"""Cars on a guideway: what the loops hear of them, and how close they come."""

import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from controller.guideway.model import Guideway
from vehicle_sim.car import Car
from vehicle_sim.motion import arrival_s, closest_approach, outcome_time_s, rest_time_s

# Readings are worked out this many checks at a time, to spread numpy's cost for each call.
_BLOCK_CHECKS = 128


class Gap(NamedTuple):
    gap_m: float  # Nose to tail.
    time_s: float
    leader: int


class _Readings(NamedTuple):
    first_check: int
    first_loops: list[int]
    counts: list[int]  # How many loops hear the car, from its first on.


class World:
    """Cars are in order, leader first. They pass through each other rather than crash."""

    def __init__(
        self, guideway: Guideway, cars: Sequence[Car], loop_count: int, brake_application_s: float
    ) -> None:
        self.cars = cars
        self._guideway = guideway
        self._loop_count = loop_count
        self._application_s = brake_application_s
        self.boundaries_m = guideway.boundaries_m(loop_count)
        self._half_beam_m = guideway.file.protection.beam_width_m / 2
        self._end_m = float(self.boundaries_m[-1]) + self._half_beam_m
        self._readings: dict[int, _Readings | None] = {}  # Only for cars within earshot.
        self._approaching = {number: self._audible_s(car) for number, car in enumerate(cars)}
        self._next_arrival_s = -math.inf
        self._settled_s = [self._settles_s(car) for car in cars]
        self.settled_s = max(self._settled_s)  # By then every car has stopped or left.

    def sense(self, check: int) -> int:
        """Bit n is set if loop n reads occupied. Checks must come in order."""
        time_s = self._guideway.check_time_s(check)
        if time_s >= self._next_arrival_s:
            self._let_in(time_s)
        occupied = 0
        gone = []
        for number, readings in self._readings.items():
            if readings is None or check - readings.first_check >= _BLOCK_CHECKS:
                readings = self._readings[number] = self._read(self.cars[number], check)
            first_check, first_loops, counts = readings
            loop = first_loops[check - first_check]
            occupied |= (1 << counts[check - first_check]) - 1 << loop
            if loop >= self._loop_count:
                gone.append(number)
        for number in gone:
            del self._readings[number]
        return occupied

    def drop_carrier(self, loops: range, time_s: float) -> None:
        """From `time_s` on there is no carrier over these loops, or past an end they touch."""
        from_m = float(self.boundaries_m[loops.start]) if loops.start > 0 else -math.inf
        to_m = float(self.boundaries_m[loops.stop]) if loops.stop < self._loop_count else math.inf
        for number, car in enumerate(self.cars):
            if car.lose_carrier(from_m, to_m, time_s, self._application_s):
                self._settled_s[number] = self._settles_s(car)
                if number in self._readings:
                    self._readings[number] = None
                elif number in self._approaching:
                    self._approaching[number] = self._audible_s(car)
                    self._next_arrival_s = -math.inf
        self.settled_s = max(self._settled_s)

    def least_gap(self, from_s: float, to_s: float | None = None) -> Gap | None:
        """None for a single car. With no end given, for as long as any gap is closing."""
        gaps = []
        for number, (leader, follower) in enumerate(itertools.pairwise(self.cars)):
            until_s = to_s
            if until_s is None:
                until_s = max(from_s, outcome_time_s(leader.motion, follower.motion))
            distance_m, time_s = closest_approach(leader.motion, follower.motion, from_s, until_s)
            gaps.append(Gap(distance_m - self._guideway.file.car.length_m, time_s, number))
        return min(gaps, default=None)

    def _audible_s(self, car: Car) -> float:
        return arrival_s(car.motion, -self._half_beam_m) - self._guideway.interval_s

    def _settles_s(self, car: Car) -> float:
        if car.brake_s < math.inf:
            return rest_time_s(car.motion)
        return min(rest_time_s(car.motion), arrival_s(car.motion, self._end_m))

    def _let_in(self, time_s: float) -> None:
        for number in [n for n, audible_s in self._approaching.items() if audible_s <= time_s]:
            del self._approaching[number]
            self._readings[number] = None
        self._next_arrival_s = min(self._approaching.values(), default=math.inf)

    def _read(self, car: Car, first_check: int) -> _Readings:
        """A loop hears a beacon that was within half a beam of it one sample time ago."""
        times_s = self._guideway.sample_times_s(first_check + np.arange(_BLOCK_CHECKS))
        beacon_m = car.motion.position_m(times_s)
        first = self.boundaries_m[1:].searchsorted(beacon_m - self._half_beam_m, side="left")
        beyond = self.boundaries_m[:-1].searchsorted(beacon_m + self._half_beam_m, side="right")
        counts = np.where(times_s < car.beacon_lost_s, beyond - first, 0)
        return _Readings(first_check, first.tolist(), counts.tolist())
