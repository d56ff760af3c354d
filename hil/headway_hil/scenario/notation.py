"""Faults and worst cases as users type them."""

import re
from dataclasses import dataclass
from typing import Literal

from headway_controller.errors import InputError, quoted, suggestion
from headway_controller.inputs import units
from headway_controller.inputs.notation.typography import folded, plain
from headway_controller.track.guideway.model import HAZARDS, Guideway, Hazard
from headway_vehicle_sim.cars.faults import FAULT_KINDS, Fault

_OTHER_KINDS = ("silent", "ramp", "merge")
ALL_FAULT_KINDS = (*FAULT_KINDS, *_OTHER_KINDS)
_FAULT = re.compile(r"([\w -]+): ?([0-9]{1,9}) ?@([^:]*)(?::(.*))?")


@dataclass(frozen=True)
class SilentReceiver:
    receiver: int
    time_s: float


@dataclass(frozen=True)
class Misdispatch:
    """The car is sent onto a ramp too soon after another, or into a merge slot that is taken."""

    kind: Literal["ramp", "merge"]
    car: int
    time_s: float

    @property
    def opening(self) -> str:
        """Of the chain on which the two come too close."""
        return "branch" if self.kind == "ramp" else "merge"


AnyFault = Fault | SilentReceiver | Misdispatch


def parse_fault(text: str, guideway: Guideway) -> AnyFault:
    try:
        return _fault(text, guideway)
    except InputError as error:
        raise InputError(f"fault {quoted(text)}: {error}") from None


def _fault(text: str, guideway: Guideway) -> AnyFault:
    match = _FAULT.fullmatch(plain(text))
    if match is None:
        raise InputError("write KIND:CAR@TIME or KIND:CAR@TIME:STRENGTH, as in stop:0@5s")
    word, number, time, strength = match.groups()
    kind = next((known for known in FAULT_KINDS if folded(known) == folded(word)), None)
    if kind is None and folded(word) not in _OTHER_KINDS:
        raise InputError(f"unknown kind; {suggestion(word, ALL_FAULT_KINDS)}")
    time_s = units.non_negative_si(time, units.TIME)
    if kind == "stop" or kind == "overspeed":
        if strength is None:
            strength_mps2 = guideway.stated_failure_mps2(kind)
        elif kind == "stop":
            strength_mps2 = units.deceleration_or_brick_wall(strength)
        else:
            strength_mps2 = units.positive_si(strength, units.ACCELERATION)
        return Fault(kind, int(number), time_s, strength_mps2)
    if strength is not None:
        raise InputError("only a stop or an overspeed has a strength")
    if kind:
        return Fault(kind, int(number), time_s)
    if folded(word) == "silent":
        return SilentReceiver(int(number), time_s)
    return Misdispatch("ramp" if folded(word) == "ramp" else "merge", int(number), time_s)


def parse_worst_case(text: str) -> tuple[Hazard, int]:
    match = re.fullmatch(r"\s*(\w+)\s*:\s*(-?[0-9]{1,9})\s*", plain(text))
    if match is None:
        raise InputError(f"worst case {quoted(text)}: write HAZARD:LOOP, as in overspeed:47")
    for hazard in HAZARDS:
        if hazard == folded(match[1]):
            return hazard, int(match[2])
    raise InputError(f"worst case {quoted(text)}: unknown hazard; {suggestion(match[1], HAZARDS)}")
