"""One car: its planned motion, its faults, and its latching emergency brake."""

import math
from collections.abc import Sequence

from headway_controller.track.guideway.model import Guideway
from headway_controller.track.guideway.trajectory import Trajectory
from headway_vehicle_sim.cars.bodies import body_of
from headway_vehicle_sim.cars.faults import Fault, with_fault
from headway_vehicle_sim.cars.forces import EMPTY_IN_STILL_AIR, Exposure
from headway_vehicle_sim.cars.motion import continued


class Car:
    """A car that follows `plan` until a fault or its brake takes over.

    `motion` covers all time. `unbraked` is what it would be if the brake never acted.
    """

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
        for fault in self._faults:
            plan = with_fault(plan, fault, guideway.max_speed_mps, self._body)
        self.motion = self.unbraked = plan
        self.brake_s = math.inf
        self.beacon_lost_s = min(
            (fault.time_s for fault in faults if fault.kind == "beacon"), default=math.inf
        )

    def brake(self, time_s: float) -> None:
        """Plans the motion again, with the emergency brake acting from `time_s`."""
        self.brake_s = time_s
        stops = [fault for fault in self._faults if fault.kind == "stop"]
        drag_mps2 = max((f.strength_mps2 for f in stops if f.time_s <= time_s), default=0.0)
        stopping = self._body.emergency_stop(self.unbraked.at(time_s), drag_mps2)
        self.motion = continued(self.unbraked, stopping)
        for fault in stops:
            if time_s < fault.time_s < stopping[-1].start_s:
                harder_mps2 = max(fault.strength_mps2, self._limit_mps2)
                self.motion = continued(
                    self.motion, self._body.skid(self.motion.at(fault.time_s), harder_mps2)
                )
