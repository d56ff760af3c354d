"""What can go wrong with a car."""

from dataclasses import dataclass
from typing import Literal

from controller.errors import InputError
from controller.guideway.model import Guideway
from controller.guideway.trajectory import Piece, Trajectory
from vehicle_sim.brakes import skid
from vehicle_sim.motion import continued

FaultKind = Literal["stop", "overspeed", "no-slow", "beacon"]
FAULT_KINDS: tuple[FaultKind, ...] = ("stop", "overspeed", "no-slow", "beacon")


@dataclass(frozen=True)
class Fault:
    kind: FaultKind
    car: int
    time_s: float
    strength_mps2: float = 0.0  # For a stop or an overspeed.


def with_fault(motion: Trajectory, fault: Fault, guideway: Guideway, entry_s: float) -> Trajectory:
    """What the car does if nothing stops it."""
    if fault.kind == "beacon":
        return motion
    if fault.kind == "no-slow":
        ramp = motion.at(entry_s + _next_slowing_s(guideway, fault, entry_s))
        return continued(motion, [Piece(ramp.start_s, ramp.position_m, ramp.speed_mps)])
    onset = motion.at(fault.time_s)
    if fault.kind == "stop":
        return continued(motion, skid(onset, fault.strength_mps2))
    racing = onset._replace(acceleration_mps2=fault.strength_mps2, jerk_mps3=0.0)
    flat_out = racing.after(max(guideway.max_speed_mps - onset.speed_mps, 0) / fault.strength_mps2)
    return continued(motion, [racing, flat_out._replace(acceleration_mps2=0.0)])


def _next_slowing_s(guideway: Guideway, fault: Fault, entry_s: float) -> float:
    own_time_s = fault.time_s - entry_s
    starts_s, _, speeds_mps, _, _ = guideway.nominal.pieces.T
    ahead = (speeds_mps[1:] < speeds_mps[:-1]) & (starts_s[1:] > own_time_s)
    if not ahead.any():
        raise InputError(f"car {fault.car} has no ramp left to slow for at {fault.time_s:g} s")
    return max(own_time_s, float(starts_s[ahead.argmax()]))
