"""When a car must be where, from the loops' ends and the clock that the cars receive."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from headway_controller.track.guideway.trajectory import Trajectory
from headway_vehicle_sim import bracketing
from headway_vehicle_sim.cars.bodies import body_of
from headway_vehicle_sim.cars.faults import Fault, with_fault
from headway_vehicle_sim.track.clock_signal import ClockSignal
from headway_vehicle_sim.track.trip import Trip

_JUST_INSIDE_M = 1e-5
_AGES_S = np.geomspace(0.01, 200.0, 24).tolist()
_BISECTIONS = 20


class Timetable:
    """One trip's checks, in site time. A car that waits to start is checked at every poll."""

    def __init__(self, trip: Trip, clock: ClockSignal, polls_s: Iterable[float]) -> None:
        self._trip = trip
        network = trip.path.route.network
        _, self._intervals, self.rear_m, self.front_m = trip.path.checks
        self.times_s = clock.times_s((trip.orders.interval + self._intervals) * network.interval_s)
        if (standing_m := trip.orders.standing_m) is not None:
            self._wait_at(int(self.front_m.searchsorted(standing_m)), polls_s)
        self.samples_s = self.times_s - network.file.protection.sample_time_s

    def first_failed(self, fault: Fault, motion: Trajectory) -> int | None:
        """Returns the first check after the onset that finds the car off its loop, if any does."""
        first = int(self.samples_s.searchsorted(fault.time_s))
        places_m = motion.position_m(self.samples_s[first:])
        failed = (places_m < self.rear_m[first:]) | (places_m > self.front_m[first:])
        failed |= fault.kind == "beacon"
        return first + int(failed.argmax()) if failed.any() else None

    def misses_its_slot(self, fault: Fault, failed: int | None) -> bool:
        """Returns whether a car that failed before its entry came to it late, or a slot early."""
        trip = self._trip
        if trip.orders.standing_m is not None or fault.time_s > self.samples_s[0]:
            return False
        before_s = self.samples_s[0] - (self.samples_s[1] - self.samples_s[0])
        return failed == 0 or bool(trip.motion.at(before_s).position_m >= self.rear_m[0])

    def alarm_due_s(self, failed: int) -> float:
        """Returns when a failed check must raise an alarm: at a diverge, after both branches'."""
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
                if (
                    abs(past_m) <= protection.detection_width_m / 2
                ):  # On the switch, both detect it.
                    return max(due_s, trip.due_s(interval + 1.5 * loop_intervals))
                return max(due_s, first_s)
        return due_s

    def failing(self, fault: Fault) -> Trajectory:
        """Returns the car's motion with this fault, if nothing stopped it."""
        orders, line = self._trip.orders, self._trip.path.line
        body = body_of(line, orders.exposure, orders.brake_factor)
        return with_fault(self._trip.motion, fault, line.max_speed_mps, body)

    def just_passing(self, fault: Fault, check: int) -> Fault:
        """Returns the fault with the onset that only just passes a check, if it can be later."""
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
        _, late_s = bracketing.onset_s(passes, early_s, late_s, _BISECTIONS)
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
