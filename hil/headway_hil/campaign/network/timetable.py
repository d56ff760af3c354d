"""When a car must be where, from the loops' ends and the clock that the cars hear."""

import functools
from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from headway_controller.track.guideway.trajectory import Floats, Trajectory
from headway_vehicle_sim.cars.bodies import body_of
from headway_vehicle_sim.cars.faults import Fault, with_fault
from headway_vehicle_sim.track.path import Path
from headway_vehicle_sim.track.tempo import Tempo
from headway_vehicle_sim.track.trip import Trip

_JUST_INSIDE_M = 1e-5
_AGES_S = np.geomspace(0.01, 200.0, 24).tolist()
_BISECTIONS = 20


class Checks(NamedTuple):
    """Along a path, in order. A beacon between `rear_m` and `front_m` is heard."""

    times: Floats
    rear_m: Floats
    front_m: Floats


@functools.lru_cache(maxsize=256)
def checks_along(path: Path) -> Checks:
    """Times are in the master clock's intervals from the path's start."""
    route, parts = path.route, []
    half_m = route.network.file.protection.beam_width_m / 2
    for section, start, start_m in zip(route.sections, route.starts, route.starts_m, strict=False):
        edges_m = start_m + section.line.boundaries_m(len(section.loops))
        times = start + (np.arange(len(section.loops)) + 0.5) / section.division
        parts.append((times, edges_m[:-1] - half_m, edges_m[1:] + half_m))
    return Checks(*map(np.concatenate, zip(*parts, strict=True)))


class Timetable:
    """One trip's checks, in site time. A car that waits to start is checked at every poll."""

    def __init__(self, trip: Trip, tempo: Tempo, polls_s: Iterable[float]) -> None:
        self._trip = trip
        network = trip.path.route.network
        self._intervals, self.rear_m, self.front_m = checks_along(trip.path)
        self.times_s = tempo.times_s((trip.orders.interval + self._intervals) * network.interval_s)
        if (standing_m := trip.orders.standing_m) is not None:
            self._wait_at(int(self.front_m.searchsorted(standing_m)), polls_s)
        self.samples_s = self.times_s - network.file.protection.sample_time_s

    def first_failed(self, fault: Fault, motion: Trajectory) -> int | None:
        """The first check after the onset that does not hear the car."""
        first = int(self.samples_s.searchsorted(fault.time_s))
        places_m = motion.position_m(self.samples_s[first:])
        failed = (places_m < self.rear_m[first:]) | (places_m > self.front_m[first:])
        failed |= fault.kind == "beacon"
        return first + int(failed.argmax()) if failed.any() else None

    def alarm_due_s(self, failed: int) -> float:
        """At a diverge, a car is missing only once the other branch has not heard it either."""
        trip, due_s, own = self._trip, float(self.times_s[failed]), self._intervals[failed]
        network, protection = trip.path.route.network, trip.path.line.file.protection
        chain, start_m, interval, trunk = next(
            passage for passage in reversed(trip.path.passages) if passage.interval <= own
        )
        for other in network.after(trunk) if trunk else ():
            if other is not chain:
                loop_intervals = 1 / other.sections[0].division
                first_s = trip.due_s(interval + loop_intervals / 2)
                past_m = trip.position_m(first_s - protection.sample_time_s) - start_m
                if abs(past_m) <= protection.beam_width_m / 2:  # On the switch, both hear it.
                    return max(due_s, trip.due_s(interval + 1.5 * loop_intervals))
                return max(due_s, first_s)
        return due_s

    def failing(self, fault: Fault) -> Trajectory:
        orders, line = self._trip.orders, self._trip.path.line
        body = body_of(line, orders.exposure, orders.brake_factor)
        return with_fault(self._trip.motion, fault, line.max_speed_mps, body)

    def by_a_hair(self, fault: Fault, check: int) -> Fault:
        """The failure that only just passes a check, and begins no sooner than this one."""
        sample_s = late_s = float(self.samples_s[check])
        rear_m, front_m = self.rear_m[check] + _JUST_INSIDE_M, self.front_m[check] - _JUST_INSIDE_M

        def passes(onset_s: float) -> bool:
            place_m = self.failing(replace(fault, time_s=onset_s)).at(sample_s).position_m
            return bool(rear_m <= place_m <= front_m)

        for age_s in _AGES_S:
            if not passes(early_s := max(sample_s - age_s, fault.time_s)):
                break
            if (late_s := early_s) == fault.time_s:
                return fault
        for _ in range(_BISECTIONS):
            middle_s = (early_s + late_s) / 2
            early_s, late_s = (early_s, middle_s) if passes(middle_s) else (middle_s, late_s)
        return replace(fault, time_s=max(late_s, fault.time_s))

    def _wait_at(self, check: int, polls_s: Iterable[float]) -> None:
        waits_s = []
        for poll_s in polls_s:
            if poll_s >= self.times_s[check] - 1e-6:
                break
            waits_s.append(poll_s)
        self.times_s = np.concatenate([waits_s, self.times_s[check:]])
        self._intervals, self.rear_m, self.front_m = (
            np.concatenate([np.full(len(waits_s), each[check]), each[check:]])
            for each in (self._intervals, self.rear_m, self.front_m)
        )
