"""What the loops of a single line hear, worked out for every car and many checks at a time."""

import functools
import heapq
import math
from collections.abc import Sequence

import numpy as np

from headway_controller.track.guideway.model import Guideway
from headway_controller.track.guideway.trajectory import Floats
from headway_vehicle_sim.cars.car import Car
from headway_vehicle_sim.cars.motion import arrival_s

_BLOCK_CHECKS = 128  # Enough to spread numpy's cost for each call.
_BLOCK = np.arange(_BLOCK_CHECKS)


@functools.lru_cache(maxsize=2)
def _boundaries_m(guideway: Guideway, loop_count: int) -> Floats:
    boundaries_m = guideway.boundaries_m(loop_count)
    boundaries_m.flags.writeable = False
    return boundaries_m


class Loops:
    """A loop hears a beacon that was within half a beam of it one sample time ago."""

    def __init__(self, guideway: Guideway, cars: Sequence[Car], loop_count: int) -> None:
        self._guideway = guideway
        self._cars = cars
        self._half_beam_m = guideway.file.protection.beam_width_m / 2
        self.boundaries_m = _boundaries_m(guideway, loop_count)
        self.end_m = float(self.boundaries_m[-1]) + self._half_beam_m  # Of earshot.
        self._row_bytes = math.ceil(loop_count / 8)
        self._block = range(0)
        self._times_s = np.empty(0)
        self._readings = b""  # A row for each check of the block, and in it a bit for each loop.
        # Where each car within earshot is at the block's times.
        self._beacons_m: dict[int, Floats] = {}
        self._coming = set(range(len(cars)))  # Not yet within earshot.
        self._arrivals: list[tuple[float, int]] = []  # A heap. It may hold outdated checks too.
        self._changed = set(self._coming)

    def occupied(self, check: int) -> int:
        """Bit n is set if loop n reads occupied. Checks must come in order."""
        if self._changed or check not in self._block:
            self._read(check)
        start = (check - self._block.start) * self._row_bytes
        return int.from_bytes(self._readings[start : start + self._row_bytes], "little")

    def forget(self, number: int) -> None:
        """This car's motion has changed."""
        self._changed.add(number)

    def _read(self, check: int) -> None:
        for number in self._changed & self._coming:
            heapq.heappush(self._arrivals, (self._audible_check(self._cars[number]), number))
        unplaced, self._changed = self._changed - self._coming, set()
        if check not in self._block:
            self._block = range(check, check + _BLOCK_CHECKS)
            self._times_s = self._guideway.sample_times_s(check + _BLOCK)
            unplaced.update(n for n, at_m in self._beacons_m.items() if not self._is_past(at_m[-1]))
            self._beacons_m = {}
        while self._arrivals and self._arrivals[0][0] < self._block.stop:
            _, number = heapq.heappop(self._arrivals)
            self._coming.discard(number)
            unplaced.add(number)
        for number in unplaced:
            self._beacons_m[number] = self._cars[number].motion.position_m(self._times_s)
        self._readings = self._hear()

    def _audible_check(self, car: Car) -> float:
        """A little before the first check that can hear the car."""
        return arrival_s(car.motion, -self._half_beam_m) / self._guideway.interval_s - 2

    def _is_past(self, beacon_m: float) -> bool:
        return bool(beacon_m - self._half_beam_m > self.boundaries_m[-1])

    def _hear(self) -> bytes:
        beacons_m = np.array([*self._beacons_m.values()]).reshape(-1, _BLOCK_CHECKS)
        first = self.boundaries_m[1:].searchsorted(beacons_m - self._half_beam_m, side="left")
        beyond = self.boundaries_m[:-1].searchsorted(beacons_m + self._half_beam_m, side="right")
        widths = beyond - first
        last_s = float(self._times_s[-1])
        for row, number in enumerate(self._beacons_m):
            if (lost_s := self._cars[number].beacon_lost_s) <= last_s:
                widths[row, self._times_s >= lost_s] = 0
        row_bits = 8 * self._row_bytes
        heard = np.zeros(_BLOCK_CHECKS * row_bits, np.bool_)
        first += _BLOCK * row_bits
        for ahead in range(widths.max(initial=0)):
            heard[first[widths > ahead] + ahead] = True
        return np.packbits(heard, bitorder="little").tobytes()
