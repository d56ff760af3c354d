"""The simulated world: every car that is under way, the loops, and the run carriers."""

import functools
import math
from collections import deque
from typing import Literal, NamedTuple

from headway_controller.track.network.model import Network, Section
from headway_vehicle_sim.cars.motion import rest_time_s
from headway_vehicle_sim.track import gaps
from headway_vehicle_sim.track.clock_signal import ClockSignal
from headway_vehicle_sim.track.sensing import LoopSensors, PollTimes
from headway_vehicle_sim.track.trip import Orders, Trip

_REMEMBERED = 2_000  # So that an endless run takes no more memory than a long one.


class CarState(NamedTuple):
    car: int
    section: Section
    position_m: float  # From the section's start.
    speed_mps: float
    doing: Literal["running", "braking", "standing"]
    failed: bool


class World:
    """Cars on a track. They pass through each other rather than crash.

    Every carrier starts down. A car brakes `brake_application_s` after it finds none.
    """

    def __init__(self, network: Network, brake_application_s: float) -> None:
        self.network = network
        self.clock = ClockSignal()
        self.trips: list[Trip] = []  # Those under way.
        self.ended: deque[Trip] = deque(maxlen=_REMEMBERED)
        self.least_gap: gaps.Gap | None = None  # Of the trips that have ended.
        self.down = (1 << network.wired_loop_count) - 1  # The loops without a carrier.
        self.outages = deque([(-math.inf, self.down)], _REMEMBERED)  # Each change of `down`.
        self._application_s = brake_application_s
        self._sensors = LoopSensors(network)
        self._held_until_s: float | None = None
        self._free_s = -math.inf

    @property
    def all_trips(self) -> list[Trip]:
        """The latest that have ended, and those under way."""
        return [*self.ended, *self.trips]

    def sense(self, poll: int, poll_time_s: PollTimes) -> int:
        """Returns a mask in which bit n is set if loop n is occupied. Polls must come in order."""
        if self._held_until_s is not None:
            self.release(poll_time_s(poll))
        return self._sensors.occupied(poll, poll_time_s)

    def begin(self, orders: Orders, time_s: float) -> Trip:
        trip = Trip(orders, self.clock, time_s, self._application_s, self._note_change)
        self.trips.append(trip)
        if self.down and self._held_until_s is None:
            trip.lose_carrier(self.down, time_s - self._application_s)
        return trip

    def end(self, trip: Trip, time_s: float) -> None:
        """Takes a trip off the track, and measures its gaps to the others."""
        self.trips.remove(trip)
        self.least_gap = gaps.least_gap(trip, self.trips, -math.inf, time_s, self.least_gap)
        trip.end(time_s)
        self.ended.append(trip)

    def change_pace(self, plan: tuple[tuple[float, float, float, float], ...]) -> None:
        self.clock.follow(plan)
        for trip in self.trips:
            if trip.brake_s > plan[0][0]:
                trip.replan()

    def hold(self, until_s: float) -> None:
        """Lets cars ignore their carriers until then: before a run, or as they wait to start."""
        self._held_until_s = self._free_s = until_s

    def drop_carrier(self, loops: range, time_s: float) -> None:
        self.release(time_s)
        lost = (1 << loops.stop) - (1 << loops.start)
        self._switch(self.down | lost, time_s)
        for trip in self.trips if self._held_until_s is None else ():
            trip.lose_carrier(lost, time_s)

    def raise_carrier(self, loops: range, time_s: float) -> None:
        self.release(time_s)
        regained = (1 << loops.stop) - (1 << loops.start)
        self._switch(self.down & ~regained, time_s)
        for trip in self.trips:
            trip.regain_carrier(regained, time_s)

    @property
    def settled_s(self) -> float:
        """When every car that brakes, or has failed and not left, will be at rest."""
        rests_s = (
            rest_time_s(trip.motion)
            for trip in self.trips
            if trip.brake_s < math.inf or (trip.faults and not trip.has_left)
        )
        return max(rests_s, default=-math.inf)

    @functools.cached_property
    def finished_s(self) -> float:
        """When every car under way will have stopped or left."""
        return max((trip.finished_s for trip in self.trips), default=-math.inf)

    def car_states(self, time_s: float) -> list[CarState]:
        """Returns the cars that are over the loops."""
        found = []
        for trip in self.trips:
            here = trip.motion.at(time_s)
            if 0 <= here.position_m <= trip.path.end_m:
                visit, own_m = trip.path.locate(here.position_m)
                section, failed = trip.path.route.sections[visit], bool(trip.faults)
                seen = CarState(trip.car, section, own_m, here.speed_mps, "running", failed)
                if here.speed_mps == 0:
                    seen = seen._replace(doing="standing")
                elif trip.brake_s <= time_s:
                    seen = seen._replace(doing="braking")
                found.append(seen)
        return sorted(found, key=lambda seen: seen.car)

    def free_from_s(self, time_s: float) -> float:
        """Returns the first moment, from this one on, at which no car is held for a restart."""
        return max(time_s, self._free_s)

    def release(self, time_s: float) -> None:
        """Ends a hold that has run out by this time. Cars that then find no carrier brake."""
        if self._held_until_s is not None and time_s >= self._held_until_s:
            held_s, self._held_until_s = self._held_until_s, None
            for trip in self.trips if self.down else ():
                trip.lose_carrier(self.down, held_s - self._application_s)

    def _switch(self, down: int, time_s: float) -> None:
        if down != self.down:
            self.down = down
            self.outages.append((time_s, down))

    def _note_change(self, trip: Trip) -> None:
        self._sensors.changed.add(trip)
        vars(self).pop("finished_s", None)
