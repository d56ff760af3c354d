"""Cars on a guideway: what the loops hear of them, and how close they come."""

import functools
import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from controller.guideway.model import Guideway
from controller.guideway.trajectory import Floats
from vehicle_sim.car import Car
from vehicle_sim.motion import arrival_s, closest_approach, outcome_time_s, rest_time_s

# Readings are worked out this many checks at a time, to spread numpy's cost for each call.
_BLOCK_CHECKS = 128
_BLOCK = np.arange(float(_BLOCK_CHECKS))


class Gap(NamedTuple):
    gap_m: float  # Nose to tail.
    time_s: float
    leader: int


class _Readings(NamedTuple):
    first_check: int
    first_loops: list[int]
    beyond_loops: list[int]  # The first loop ahead that does not hear the car.


@functools.lru_cache(maxsize=2)
def _boundaries_m(guideway: Guideway, loop_count: int) -> Floats:
    boundaries_m = guideway.boundaries_m(loop_count)
    boundaries_m.flags.writeable = False
    return boundaries_m


class World:
    """Cars are in order, leader first. They pass through each other rather than crash."""

    def __init__(
        self, guideway: Guideway, cars: Sequence[Car], loop_count: int, brake_application_s: float
    ) -> None:
        self.cars = cars
        self._guideway = guideway
        self._loop_count = loop_count
        self._application_s = brake_application_s
        self.boundaries_m = _boundaries_m(guideway, loop_count)
        self._half_beam_m = guideway.file.protection.beam_width_m / 2
        self._end_m = float(self.boundaries_m[-1]) + self._half_beam_m
        self._readings: dict[int, _Readings] = {}  # Only for cars within earshot.
        # The check at which each car must next be read. Cars that have left are not here.
        self._due = {number: self._audible_check(car) for number, car in enumerate(cars)}
        self._next_due = -math.inf
        self._settled_s = [self._settles_s(car) for car in cars]
        self.settled_s = max(self._settled_s)  # By then every car has stopped or left.

    def sense(self, check: int) -> int:
        """Bit n is set if loop n reads occupied. Checks must come in order."""
        if check >= self._next_due:
            self._read_due_cars(check)
        occupied = 0
        for first_check, first_loops, beyond_loops in self._readings.values():
            step = check - first_check
            occupied |= (1 << beyond_loops[step]) - (1 << first_loops[step])
        return occupied

    def drop_carrier(self, loops: range, time_s: float) -> None:
        """From `time_s` on there is no carrier over these loops, or past an end they touch."""
        from_m = float(self.boundaries_m[loops.start]) if loops.start > 0 else -math.inf
        to_m = float(self.boundaries_m[loops.stop]) if loops.stop < self._loop_count else math.inf
        for number, car in enumerate(self.cars):
            if car.lose_carrier(from_m, to_m, time_s, self._application_s):
                self._settled_s[number] = self._settles_s(car)
                if number in self._due:
                    heard = number in self._readings
                    self._due[number] = -math.inf if heard else self._audible_check(car)
                    self._next_due = min(self._next_due, self._due[number])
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

    def _audible_check(self, car: Car) -> float:
        """A little before the first check that can hear the car."""
        return arrival_s(car.motion, -self._half_beam_m) / self._guideway.interval_s - 2

    def _settles_s(self, car: Car) -> float:
        if car.brake_s < math.inf:
            return rest_time_s(car.motion)
        return min(rest_time_s(car.motion), arrival_s(car.motion, self._end_m))

    def _read_due_cars(self, check: int) -> None:
        for number in [number for number, due in self._due.items() if due <= check]:
            old = self._readings.get(number)
            if old and self._has_left(old, check):
                del self._due[number], self._readings[number]
            else:
                self._readings[number] = self._read(self.cars[number], check)
                self._due[number] = check + _BLOCK_CHECKS
        self._next_due = min(self._due.values(), default=math.inf)

    def _has_left(self, readings: _Readings, check: int) -> bool:
        """Whether the car was past the last loop at the check before this one."""
        step = min(check - readings.first_check, _BLOCK_CHECKS) - 1
        return step >= 0 and readings.first_loops[step] >= self._loop_count

    def _read(self, car: Car, first_check: int) -> _Readings:
        """A loop hears a beacon that was within half a beam of it one sample time ago."""
        times_s = self._guideway.sample_times_s(first_check + _BLOCK)
        beacon_m = car.motion.position_m(times_s)
        first = self.boundaries_m[1:].searchsorted(beacon_m - self._half_beam_m, side="left")
        beyond = self.boundaries_m[:-1].searchsorted(beacon_m + self._half_beam_m, side="right")
        if car.beacon_lost_s <= times_s[-1]:
            beyond = np.where(times_s < car.beacon_lost_s, beyond, first)
        return _Readings(first_check, first.tolist(), beyond.tolist())
