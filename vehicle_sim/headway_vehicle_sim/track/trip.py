"""One car on one path, from when it sets out until it leaves or is given another."""

import bisect
import math
from dataclasses import dataclass, replace

import numpy as np

from headway_controller.track.guideway.trajectory import Piece, Trajectory
from headway_vehicle_sim.cars.car import Vehicle
from headway_vehicle_sim.cars.faults import Fault, next_slowing_s
from headway_vehicle_sim.cars.forces import Exposure
from headway_vehicle_sim.cars.motion import cubic, superpose
from headway_vehicle_sim.track.path import Path
from headway_vehicle_sim.track.tempo import Tempo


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
    """`motion` holds from `from_s` on, and is planned again whenever the car learns anything."""

    def __init__(self, orders: Orders, tempo: Tempo, from_s: float, application_s: float) -> None:
        self.orders = orders
        self.car, self.path = orders.car, orders.path
        self.from_s = from_s
        self.faults: list[Fault] = []
        self.has_left = False  # It is past its exit.
        self._tempo = tempo
        self._application_s = application_s
        self._losses: list[tuple[int, float]] = []  # Loops without a carrier, and since when.
        self._pieces: list[list[float]] = []
        self._starts_s: list[float] = []
        self.replan()
        entering = orders.standing_m is None
        self._watched_from_s = max(from_s, self.due_s(1.0)) if entering else from_s

    @property
    def motion(self) -> Trajectory:
        return self._vehicle.motion

    @property
    def brake_s(self) -> float:
        return self._vehicle.brake_s

    def due_s(self, intervals: float) -> float:
        """When the car is due this many intervals along its path."""
        interval_s = self.path.route.network.interval_s
        return float(self._tempo.times_s((self.orders.interval + intervals) * interval_s))

    def replan(self) -> None:
        """For a master clock that has a new plan."""
        orders = self.orders
        scheduled = superpose(self.path.line.nominal, orders.deviation, orders.start_s)
        if orders.standing_m is None:
            self._plan = self._tempo.paced(scheduled, self.from_s)
        else:
            self._plan = self._from_rest(scheduled, orders.standing_m)
        self._rebuild()

    def stand(self) -> None:
        """For a car that has no orders yet."""
        self._plan = Trajectory(np.array([Piece(self.from_s, self.orders.standing_m or 0.0, 0.0)]))
        self._rebuild()

    def fail(self, fault: Fault, until_s: float, *, posed: bool = False) -> Fault | None:
        """As it struck, or None if it cannot by then.

        Unless the failure is `posed`, it comes only between the first check and the last.
        """
        time_s = fault.time_s if posed else max(fault.time_s, self._watched_from_s)
        if fault.kind == "no-slow":
            own_s = self._tempo.master_s(time_s) - self.orders.start_s
            ramp_s = next_slowing_s(self.path.line.nominal, own_s)
            if ramp_s is None:
                return None
            time_s = max(time_s, float(self._tempo.times_s(self.orders.start_s + ramp_s)))
        too_late = self.path.exits and time_s > self.due_s(self.path.route.starts[-1] - 1)
        braking = time_s >= self.brake_s and fault.kind != "beacon"
        if time_s > until_s or braking or (too_late and not posed):
            return None
        self.faults.append(replace(fault, time_s=time_s))
        self._rebuild()
        return self.faults[-1]

    def lose_carrier(self, loops: int, time_s: float) -> None:
        self._losses.append((loops, time_s))
        self._obey(loops, time_s)

    def regain_carrier(self, loops: int, time_s: float) -> None:
        """The brake latches, so this spares only a car that has yet to notice."""
        if time_s + self._application_s < self.brake_s < math.inf:
            self._losses = [(lost & ~loops, since_s) for lost, since_s in self._losses]
            self._rebuild()

    def position_m(self, time_s: float) -> float:
        """As `motion` gives it, but quickly enough for every car at every poll."""
        if not self._pieces:
            self._pieces = self.motion.pieces.tolist()
            self._starts_s = self.motion.starts_s.tolist()
        index = bisect.bisect_right(self._starts_s, time_s, 1) - 1
        start_s, position_m, speed_mps, acceleration_mps2, jerk_mps3 = self._pieces[index]
        t = time_s - start_s
        return position_m + t * (speed_mps + t * (acceleration_mps2 / 2 + t * jerk_mps3 / 6))

    def heard_on(self, time_s: float) -> int:
        if time_s >= self._vehicle.beacon_lost_s:
            return 0
        return self.path.hearing(self.position_m(time_s))

    def _rebuild(self) -> None:
        orders = self.orders
        self._vehicle = Vehicle(
            self.path.line, self._plan, orders.brake_factor, self.faults, orders.exposure
        )
        self._unbraked = self._vehicle.motion
        self._pieces = []
        for loops, time_s in self._losses:
            self._obey(loops, time_s)

    def _obey(self, loops: int, time_s: float) -> None:
        if time_s + self._application_s >= self.brake_s:
            return
        from_m = self.path.first_of(loops, self._unbraked.at(time_s).position_m)
        if from_m < math.inf and self._vehicle.lose_carrier(
            from_m, math.inf, time_s, self._application_s
        ):
            self._pieces = []

    def _from_rest(self, scheduled: Trajectory, standing_m: float) -> Trajectory:
        """It moves off early enough to meet its nominal point at that point's own speed."""
        line, tempo = self.path.line, self._tempo
        own_s = float(line.nominal.time_s(standing_m))
        passes_s = float(tempo.times_s(self.orders.start_s + own_s))
        crawl_mps = line.nominal.at(own_s).speed_mps * float(tempo.rates(passes_s))
        half_s = max(crawl_mps / line.file.car.correction_acceleration_mps2 / 2, 0.01)
        running = tempo.paced(scheduled, passes_s + half_s)
        met = running.at(passes_s + half_s)
        moving_off = cubic((passes_s - half_s, standing_m, 0.0), met[:3])
        standing = Piece(min(self.from_s, moving_off.start_s) - 1, standing_m, 0.0)
        return Trajectory(np.vstack([standing, moving_off, running.pieces[1:]]))
