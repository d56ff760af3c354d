"""What can go wrong with a car."""

from dataclasses import dataclass
from typing import Literal

from controller.errors import InputError
from controller.guideway.model import Guideway
from controller.guideway.trajectory import Piece, Trajectory
from vehicle_sim.bodies import Body
from vehicle_sim.motion import continued

FaultKind = Literal["stop", "overspeed", "no-slow", "beacon"]
FAULT_KINDS: tuple[FaultKind, ...] = ("stop", "overspeed", "no-slow", "beacon")


@dataclass(frozen=True)
class Fault:
    kind: FaultKind
    car: int
    time_s: float
    strength_mps2: float = 0.0  # For a stop or an overspeed: on level track, without air.


def with_fault(
    motion: Trajectory, fault: Fault, guideway: Guideway, entry_s: float, body: Body
) -> Trajectory:
    """What the car does if nothing stops it."""
    if fault.kind == "beacon":
        return motion
    if fault.kind == "no-slow":
        ramp = motion.at(entry_s + _next_slowing_s(guideway, fault, entry_s))
        return continued(motion, [Piece(ramp.start_s, ramp.position_m, ramp.speed_mps)])
    onset = motion.at(fault.time_s)
    if fault.kind == "stop":
        return continued(motion, body.skid(onset, fault.strength_mps2))
    return continued(motion, body.run_away(onset, fault.strength_mps2, guideway.max_speed_mps))


def _next_slowing_s(guideway: Guideway, fault: Fault, entry_s: float) -> float:
    own_time_s = fault.time_s - entry_s
    starts_s, _, speeds_mps, _, _ = guideway.nominal.pieces.T
    ahead = (speeds_mps[1:] < speeds_mps[:-1]) & (starts_s[1:] > own_time_s)
    if not ahead.any():
        raise InputError(f"car {fault.car} has no ramp left to slow for at {fault.time_s:g} s")
    return max(own_time_s, float(starts_s[ahead.argmax()]))
