"""One car on one path, from when it sets out until it leaves or is given another."""

import bisect
import functools
import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from headway_controller.track.guideway.trajectory import Piece, Trajectory
from headway_vehicle_sim.cars.car import Car
from headway_vehicle_sim.cars.faults import Fault, next_slowing_s
from headway_vehicle_sim.cars.forces import Exposure
from headway_vehicle_sim.cars.motion import arrival_s, cubic, rest_time_s, superpose
from headway_vehicle_sim.track.clock_signal import ClockSignal
from headway_vehicle_sim.track.path import Path


@dataclass(frozen=True)
class Orders:
    """A car's place in the traffic. All of it is in master time."""

    car: int
    path: Path
    interval: int  # At whose start the car is due at the start of the path.
    deviation: Trajectory  # On the car's own clock.
    brake_factor: float
    exposure: Exposure
    standing_m: float | None = None  # Where it waits for its nominal point to come by.

    @property
    def start_s(self) -> float:
        return self.interval * self.path.route.network.interval_s


class Trip:
    """A car under way. `motion` holds from `from_s` until `to_s`.

    It is planned again whenever the clock, a fault or a carrier changes it, and `on_change` is
    then called.
    """

    def __init__(
        self,
        orders: Orders,
        clock: ClockSignal,
        from_s: float,
        application_s: float,
        on_change: Callable[["Trip"], None],
    ) -> None:
        self.orders = orders
        self.car, self.path = orders.car, orders.path
        self.from_s, self.to_s = from_s, math.inf
        self.faults: list[Fault] = []
        self.has_left = False  # It is past its exit.
        self._clock = clock
        self._application_s = application_s
        self._on_change = on_change
        self._losses: list[tuple[int, float]] = []  # Loops without a carrier, and since when.
        self._pieces: list[list[float]] = []
        self._starts_s: list[float] = []
        self.replan()

    @property
    def motion(self) -> Trajectory:
        return self._car.motion

    @property
    def brake_s(self) -> float:
        """When the emergency brake acts, or infinity."""
        return self._car.brake_s

    @property
    def beacon_lost_s(self) -> float:
        return self._car.beacon_lost_s

    @functools.cached_property
    def finished_s(self) -> float:
        """When the car will be at rest or, if it does not brake, beyond the last loop."""
        rest_s = rest_time_s(self.motion)
        if self.brake_s < math.inf:
            return rest_s
        return min(rest_s, arrival_s(self.motion, float(self.path.checks.front_m[-1])))

    def due_s(self, intervals: float) -> float:
        """Returns when the car is due this many intervals along its path."""
        interval_s = self.path.route.network.interval_s
        return float(self._clock.times_s((self.orders.interval + intervals) * interval_s))

    def replan(self) -> None:
        """Plans the motion by the master clock's latest plan."""
        orders = self.orders
        scheduled = superpose(self.path.line.nominal, orders.deviation, orders.start_s)
        if orders.standing_m is None:
            self._plan = self._clock.in_site_time(scheduled, self.from_s)
        else:
            self._plan = self._from_rest(scheduled, orders.standing_m)
        self._rebuild()

    def stand(self) -> None:
        """Keeps the car standing, since it has no time to start yet."""
        self._plan = Trajectory(np.array([Piece(self.from_s, self.orders.standing_m or 0.0, 0.0)]))
        self._rebuild()

    def end(self, time_s: float) -> None:
        self.to_s = time_s
        self._note_change()

    def fail(self, fault: Fault, until_s: float, *, anywhere: bool = False) -> Fault | None:
        """Injects a fault. Returns it with its real onset, or None if it cannot begin by then.

        Unless it may begin `anywhere`, it waits for the first check, and cannot follow the last.
        """
        time_s = fault.time_s
        if not anywhere:
            entering = self.orders.standing_m is None
            time_s = max(time_s, self.from_s, self.due_s(1.0) if entering else -math.inf)
        if fault.kind == "no-slow":
            own_s = self._clock.master_s(time_s) - self.orders.start_s
            ramp_s = next_slowing_s(self.path.line.nominal, own_s)
            if ramp_s is None:
                return None
            time_s = max(time_s, float(self._clock.times_s(self.orders.start_s + ramp_s)))
        too_late = self.path.exits and time_s > self.due_s(self.path.route.starts[-1] - 1)
        braking = time_s >= self.brake_s and fault.kind != "beacon"
        if time_s > until_s or braking or (too_late and not anywhere):
            return None
        self.faults.append(replace(fault, time_s=time_s))
        self._rebuild()
        return self.faults[-1]

    def lose_carrier(self, loops: int, time_s: float) -> None:
        self._losses.append((loops, time_s))
        self._obey(loops, time_s)

    def regain_carrier(self, loops: int, time_s: float) -> None:
        """Cancels the braking of a car that has not yet noticed the loss. The brake latches."""
        if time_s + self._application_s < self.brake_s < math.inf:
            self._losses = [(lost & ~loops, since_s) for lost, since_s in self._losses]
            self._rebuild()

    def position_m(self, time_s: float) -> float:
        """Returns the place that `motion` gives, but more quickly."""
        if not self._pieces:
            self._pieces = self.motion.pieces.tolist()
            self._starts_s = self.motion.starts_s.tolist()
        index = bisect.bisect_right(self._starts_s, time_s, 1) - 1
        start_s, position_m, speed_mps, acceleration_mps2, jerk_mps3 = self._pieces[index]
        t = time_s - start_s
        return position_m + t * (speed_mps + t * (acceleration_mps2 / 2 + t * jerk_mps3 / 6))

    def occupied_loops(self, time_s: float) -> int:
        if time_s >= self.beacon_lost_s:
            return 0
        return self.path.loops_under(self.position_m(time_s))

    def _rebuild(self) -> None:
        orders = self.orders
        self._car = Car(
            self.path.line, self._plan, orders.brake_factor, self.faults, orders.exposure
        )
        self._note_change()
        for loops, time_s in self._losses:
            self._obey(loops, time_s)

    def _obey(self, loops: int, time_s: float) -> None:
        """Brakes where the car first finds no carrier, unless it will be braking already."""
        if time_s + self._application_s >= self.brake_s:
            return
        position_m = self._car.unbraked.at(time_s).position_m
        if (from_m := self.path.first_of(loops, position_m)) == math.inf:
            return
        noticed_s = time_s if position_m >= from_m else arrival_s(self._car.unbraked, from_m)
        if noticed_s + self._application_s < self.brake_s:
            self._car.brake(noticed_s + self._application_s)
            self._note_change()

    def _note_change(self) -> None:
        self._pieces, self._starts_s = [], []
        vars(self).pop("finished_s", None)
        self._on_change(self)

    def _from_rest(self, scheduled: Trajectory, standing_m: float) -> Trajectory:
        """Returns a start from rest that meets the nominal point at that point's own speed."""
        line, clock = self.path.line, self._clock
        own_s = float(line.nominal.time_s(standing_m))
        passes_s = float(clock.times_s(self.orders.start_s + own_s))
        crawl_mps = line.nominal.at(own_s).speed_mps * float(clock.rates(passes_s))
        half_s = max(crawl_mps / line.file.car.correction_acceleration_mps2 / 2, 0.01)
        running = clock.in_site_time(scheduled, passes_s + half_s)
        met = running.at(passes_s + half_s)
        moving_off = cubic((passes_s - half_s, standing_m, 0.0), met[:3])
        standing = Piece(min(self.from_s, moving_off.start_s) - 1, standing_m, 0.0)
        return Trajectory(np.vstack([standing, moving_off, running.pieces[1:]]))
