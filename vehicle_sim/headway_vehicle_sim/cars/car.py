"""One car: its planned motion, its faults, and its latching emergency brake."""

import math
from collections.abc import Sequence
from dataclasses import replace

from headway_controller.errors import InputError
from headway_controller.track.guideway.model import Guideway
from headway_controller.track.guideway.trajectory import Trajectory
from headway_vehicle_sim.cars.bodies import body_of
from headway_vehicle_sim.cars.faults import Fault, next_slowing_s, with_fault
from headway_vehicle_sim.cars.forces import EMPTY_IN_STILL_AIR, Exposure
from headway_vehicle_sim.cars.motion import arrival_s, continued, superpose


class Vehicle:
    """`motion` covers all time, and is planned again when the car is to lose the carrier."""

    def __init__(
        self,
        guideway: Guideway,
        plan: Trajectory,
        brake_factor: float,
        faults: Sequence[Fault] = (),
        exposure: Exposure = EMPTY_IN_STILL_AIR,
    ) -> None:
        self._limit_mps2 = guideway.file.brake.deceleration_mps2 * brake_factor
        self._body = body_of(guideway, exposure, brake_factor)
        self._faults = sorted(faults, key=lambda fault: fault.time_s)
        self._unbraked = plan
        for fault in self._faults:
            self._unbraked = with_fault(self._unbraked, fault, guideway.max_speed_mps, self._body)
        self.motion = self._unbraked
        self.brake_s = math.inf
        self.beacon_lost_s = min(
            (fault.time_s for fault in faults if fault.kind == "beacon"), default=math.inf
        )

    def lose_carrier(self, from_m: float, to_m: float, time_s: float, application_s: float) -> bool:
        """The carrier is gone from a stretch from now on. Says whether the motion changed."""
        if time_s + application_s >= self.brake_s:
            return False
        position_m = self._unbraked.at(time_s).position_m
        if position_m >= to_m:
            return False
        noticed_s = time_s if position_m >= from_m else arrival_s(self._unbraked, from_m)
        if noticed_s + application_s >= self.brake_s:
            return False
        self._brake(noticed_s + application_s)
        return True

    def _brake(self, time_s: float) -> None:
        self.brake_s = time_s
        stops = [fault for fault in self._faults if fault.kind == "stop"]
        drag_mps2 = max((f.strength_mps2 for f in stops if f.time_s <= time_s), default=0.0)
        start = self._unbraked.at(time_s)
        stopping = self._body.emergency_stop(start, drag_mps2)
        self.motion = continued(self._unbraked, stopping)
        for fault in stops:
            if time_s < fault.time_s < stopping[-1].start_s:
                harder_mps2 = max(fault.strength_mps2, self._limit_mps2)
                self.motion = continued(
                    self.motion, self._body.skid(self.motion.at(fault.time_s), harder_mps2)
                )


class Car(Vehicle):
    """On a single line, under a master clock that keeps its rate."""

    def __init__(
        self,
        guideway: Guideway,
        entry_s: float,
        deviation: Trajectory,
        brake_factor: float,
        faults: Sequence[Fault] = (),
        exposure: Exposure = EMPTY_IN_STILL_AIR,
    ) -> None:
        self.entry_s = entry_s
        plan = superpose(guideway.nominal, deviation, entry_s)
        faults = [_at_its_onset(fault, guideway, entry_s) for fault in faults]
        super().__init__(guideway, plan, brake_factor, faults, exposure)


def _at_its_onset(fault: Fault, guideway: Guideway, entry_s: float) -> Fault:
    if fault.kind != "no-slow":
        return fault
    ramp_s = next_slowing_s(guideway.nominal, fault.time_s - entry_s)
    if ramp_s is None:
        raise InputError(f"car {fault.car} has no ramp left to slow for at {fault.time_s:g} s")
    return replace(fault, time_s=entry_s + ramp_s)
