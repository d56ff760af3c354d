"""Every car that is under way: what the loops hear of them, and how close they have come."""

import math
from collections import deque
from typing import Literal, NamedTuple

from headway_controller.track.guideway.trajectory import Trajectory
from headway_controller.track.network.model import Network, Section
from headway_vehicle_sim.cars.motion import rest_time_s
from headway_vehicle_sim.track import gaps
from headway_vehicle_sim.track.line_world import Gap
from headway_vehicle_sim.track.path import Path
from headway_vehicle_sim.track.tempo import Tempo
from headway_vehicle_sim.track.trip import Orders, Trip

_REMEMBERED = 2_000  # So that an endless run takes no more memory than a long one.


class Journey(NamedTuple):
    """What is left of a trip, for pictures."""

    car: int
    path: Path
    motion: Trajectory
    from_s: float
    to_s: float
    brake_s: float


class Sighting(NamedTuple):
    car: int
    section: Section
    position_m: float  # From the section's start.
    speed_mps: float
    doing: Literal["running", "braking", "standing"]
    failed: bool


class SystemWorld:
    """Cars pass through each other rather than crash. Every carrier starts down."""

    def __init__(self, network: Network, brake_application_s: float) -> None:
        self.network = network
        self.tempo = Tempo()
        self.trips: list[Trip] = []
        self.journeys: deque[Journey] = deque(maxlen=_REMEMBERED)
        self.least_gap: Gap | None = None  # Among the trips that have ended.
        self.down = (1 << network.wired_loop_count) - 1  # The loops without a carrier.
        self.outages = deque([(-math.inf, self.down)], _REMEMBERED)  # Each change of `down`.
        self._application_s = brake_application_s
        self._sample_time_s = network.file.protection.sample_time_s
        self._held_until_s: float | None = None
        self._free_s = -math.inf

    def sense(self, time_s: float) -> int:
        """Bit n is set if loop n reads occupied."""
        self._let_go(time_s)
        occupied, sample_s = 0, time_s - self._sample_time_s
        for trip in self.trips:
            occupied |= trip.heard_on(sample_s)
        return occupied

    def begin(self, orders: Orders, time_s: float) -> Trip:
        trip = Trip(orders, self.tempo, time_s, self._application_s)
        self.trips.append(trip)
        if self.down and self._held_until_s is None:
            trip.lose_carrier(self.down, time_s - self._application_s)
        return trip

    def end(self, trip: Trip, time_s: float) -> None:
        self.trips.remove(trip)
        self.least_gap = gaps.least_gap(trip, self.trips, time_s, self.least_gap)
        self.journeys.append(
            Journey(trip.car, trip.path, trip.motion, trip.from_s, time_s, trip.brake_s)
        )

    def change_pace(self, plan: tuple[tuple[float, float, float, float], ...]) -> None:
        self.tempo.follow(plan)
        for trip in self.trips:
            if trip.brake_s > plan[0][0]:
                trip.replan()

    def hold(self, until_s: float) -> None:
        """Cars that start again stand until then, and look for their carrier only then."""
        self._held_until_s = self._free_s = until_s

    def drop_carrier(self, loops: range, time_s: float) -> None:
        self._let_go(time_s)
        lost = (1 << loops.stop) - (1 << loops.start)
        self._switch(self.down | lost, time_s)
        for trip in self.trips if self._held_until_s is None else ():
            trip.lose_carrier(lost, time_s)

    def raise_carrier(self, loops: range, time_s: float) -> None:
        self._let_go(time_s)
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

    def sightings(self, time_s: float) -> list[Sighting]:
        """The cars that are over the loops."""
        found = []
        for trip in self.trips:
            here = trip.motion.at(time_s)
            if 0 <= here.position_m <= trip.path.end_m:
                visit, own_m = trip.path.locate(here.position_m)
                section, failed = trip.path.route.sections[visit], bool(trip.faults)
                seen = Sighting(trip.car, section, own_m, here.speed_mps, "running", failed)
                if here.speed_mps == 0:
                    seen = seen._replace(doing="standing")
                elif trip.brake_s <= time_s:
                    seen = seen._replace(doing="braking")
                found.append(seen)
        return sorted(found, key=lambda seen: seen.car)

    def _switch(self, down: int, time_s: float) -> None:
        if down != self.down:
            self.down = down
            self.outages.append((time_s, down))

    def free_from_s(self, time_s: float) -> float:
        """The first moment, from this one on, at which no car is held for a restart."""
        return max(time_s, self._free_s)

    def _let_go(self, time_s: float) -> None:
        if self._held_until_s is not None and time_s >= self._held_until_s:
            held_s, self._held_until_s = self._held_until_s, None
            for trip in self.trips if self.down else ():
                trip.lose_carrier(self.down, held_s - self._application_s)
