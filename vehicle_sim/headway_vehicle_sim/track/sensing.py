"""Which loops are occupied, worked out for every car and a block of polls at a time."""

import functools
import heapq
import itertools
import math
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from headway_controller.track.guideway.trajectory import Floats
from headway_controller.track.network.model import Network
from headway_vehicle_sim.cars.motion import arrival_s
from headway_vehicle_sim.track.path import Path
from headway_vehicle_sim.track.trip import Trip

PollTimes = Callable[[int], float]  # From a poll's number to its time.

_BLOCK_POLLS = 128  # Enough to spread numpy's cost for each call.
_BLOCK = np.arange(_BLOCK_POLLS)
_APPROACH_M = 1.0  # Cars are followed from this far before the first loop can detect them.


class LoopSensors:
    """A loop is occupied if a beacon was within half a beam of it one sample time ago."""

    def __init__(self, network: Network) -> None:
        self.changed: set[Trip] = set()  # Trips that have begun, ended or been planned again.
        self._half_beam_m = network.file.protection.detection_width_m / 2
        self._sample_time_s = network.file.protection.sample_time_s
        self._row_bytes = math.ceil(network.wired_loop_count / 8)
        self._block = range(0)
        self._poll_time_s: PollTimes | None = None
        self._times_s = np.empty(0)
        self._readings = b""  # A row for each poll of the block, and in it a bit for each loop.
        self._beacons_m: dict[Trip, Floats] = {}  # At the block's times, for cars near the loops.
        self._arrivals: list[tuple[float, int, Trip]] = []  # A heap. Some times may be outdated.
        self._order = itertools.count()

    def occupied(self, poll: int, poll_time_s: PollTimes) -> int:
        """Returns a mask in which bit n is set if loop n is occupied. Polls must come in order."""
        if poll not in self._block or poll_time_s != self._poll_time_s:
            self._start_block(poll, poll_time_s)
        elif self.changed:
            self._read_block()
        start = (poll - self._block.start) * self._row_bytes
        return int.from_bytes(self._readings[start : start + self._row_bytes], "little")

    def _start_block(self, poll: int, poll_time_s: PollTimes) -> None:
        unused = poll in self._block  # The last block's end then lies ahead, and proves nothing.
        self.changed.update(
            trip
            for trip, beacons_m in self._beacons_m.items()
            if unused or beacons_m[-1] - self._half_beam_m <= trip.path.end_m
        )
        self._block, self._poll_time_s = range(poll, poll + _BLOCK_POLLS), poll_time_s
        self._times_s = _poll_times_s(poll_time_s, self._block) - self._sample_time_s
        self._beacons_m = {}
        while self._arrivals and self._arrivals[0][0] <= self._times_s[-1]:
            self.changed.add(heapq.heappop(self._arrivals)[2])
        self._read_block()

    def _read_block(self) -> None:
        near_m = -self._half_beam_m - _APPROACH_M
        for trip in self.changed:
            self._beacons_m.pop(trip, None)
            if trip.to_s < math.inf:
                continue
            if (beacons_m := trip.motion.position_m(self._times_s))[-1] >= near_m:
                self._beacons_m[trip] = beacons_m
            elif (near_s := arrival_s(trip.motion, near_m)) < math.inf:
                heapq.heappush(self._arrivals, (near_s, next(self._order), trip))
        self.changed.clear()
        by_path: dict[Path, list[Trip]] = {}
        for trip in self._beacons_m:
            by_path.setdefault(trip.path, []).append(trip)
        occupied = np.zeros((_BLOCK_POLLS, 8 * self._row_bytes), np.bool_)
        for path, trips in by_path.items():
            self._mark(occupied, path, trips)
        self._readings = np.packbits(occupied, bitorder="little").tobytes()

    def _mark(self, occupied: NDArray[np.bool_], path: Path, trips: list[Trip]) -> None:
        beacons_m = np.array([self._beacons_m[trip] for trip in trips])
        for row, trip in enumerate(trips):
            if trip.beacon_lost_s <= self._times_s[-1]:
                beacons_m[row, self._times_s >= trip.beacon_lost_s] = -math.inf
        checks, bits = path.checks, occupied.reshape(-1)
        first = checks.front_m.searchsorted(beacons_m, side="left")
        widths = checks.rear_m.searchsorted(beacons_m, side="right") - first
        row_starts = np.broadcast_to(_BLOCK * occupied.shape[1], first.shape)
        for ahead in range(widths.max(initial=0)):
            wide = widths > ahead
            bits[row_starts[wide] + checks.loops[first[wide] + ahead]] = True
        if len(path.switches_m):  # There the other track's loops detect the car too.
            before = path.switches_m.searchsorted(beacons_m - self._half_beam_m, side="left")
            after = path.switches_m.searchsorted(beacons_m + self._half_beam_m, side="right")
            for row, poll in np.argwhere(before < after).tolist():
                loops = path.loops_under(float(beacons_m[row, poll]))
                while loops:
                    occupied[poll, loop := loops.bit_length() - 1] = True
                    loops ^= 1 << loop


# The runs of a campaign all poll at the same times.
@functools.lru_cache(maxsize=64)
def _poll_times_s(poll_time_s: PollTimes, polls: range) -> Floats:
    return np.fromiter(map(poll_time_s, polls), np.float64, len(polls))
