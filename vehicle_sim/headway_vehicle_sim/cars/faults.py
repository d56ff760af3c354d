"""What can go wrong with a car."""

from dataclasses import dataclass
from typing import Literal

from headway_controller.track.guideway.trajectory import Piece, Trajectory
from headway_vehicle_sim.cars.bodies import Body
from headway_vehicle_sim.cars.motion import continued

FaultKind = Literal["stop", "overspeed", "no-slow", "beacon"]
FAULT_KINDS: tuple[FaultKind, ...] = ("stop", "overspeed", "no-slow", "beacon")


@dataclass(frozen=True)
class Fault:
    kind: FaultKind
    car: int
    time_s: float
    strength_mps2: float = 0.0  # For a stop or an overspeed: on level track, without air.


def with_fault(motion: Trajectory, fault: Fault, top_mps: float, body: Body) -> Trajectory:
    """What the car does if nothing stops it. One that will not slow holds its speed from then."""
    if fault.kind == "beacon":
        return motion
    onset = motion.at(fault.time_s)
    if fault.kind == "no-slow":
        return continued(motion, [Piece(*onset[:3])])
    if fault.kind == "stop":
        return continued(motion, body.skid(onset, fault.strength_mps2))
    return continued(motion, body.run_away(onset, fault.strength_mps2, top_mps))


def next_slowing_s(nominal: Trajectory, own_time_s: float) -> float | None:
    starts_s, _, speeds_mps, _, _ = nominal.pieces.T
    ahead = (speeds_mps[1:] < speeds_mps[:-1]) & (starts_s[1:] > own_time_s)
    return max(own_time_s, float(starts_s[ahead.argmax()])) if ahead.any() else None
