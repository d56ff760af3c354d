"""Guideways that between them take the kernel down each of its paths."""

import functools

from tests.lines import load_line

_STEEP = {"ramp.acceleration": "0.6 g", "ramp.jerk": "1 g/s"}
_CLIMBING = {
    "guideway.entry_speed": "3 mph",
    "ramp.speed": "30 mph",
    "protection.interval": "0.2 s",
}
_SQUARE = {"car.deviation": "bang-bang"}
_NO_CORRIDOR = {"protection.beam_width": "0 ft", "protection.corridor_length": "0.88 ft"}

VARIANTS = {
    "baseline": {},
    "bang-bang": _SQUARE,
    "fixed phases": {"phases.mode": "fixed"},
    "fixed phases, little speed to spare": {"phases.mode": "fixed", "car.max_speed": "31 mph"},
    "little speed to spare": {"car.max_speed": "30.5 mph"},
    "bang-bang, little speed to spare": _SQUARE | {"car.max_speed": "30.5 mph"},
    "crawling": {"ramp.speed": "0.4 mph", "car.correction_acceleration": "0.3 g"},
    "bang-bang, crawling": _SQUARE | {"ramp.speed": "0.4 mph"},
    "steep": _STEEP,
    "climbing": _CLIMBING,
    "climbing steeply": _CLIMBING | _STEEP,
    "climbing to the top speed": _CLIMBING
    | {"guideway.entry_speed": "25 mph", "car.max_speed": "30.5 mph"},
    "gentle stop": {"failure.stop_deceleration": "0.15 g"},
    "brick wall": {"failure.stop_deceleration": "brick wall"},
    "no correction": {"car.correction_acceleration": "0 g"},
    "no corridor": _NO_CORRIDOR,
}


@functools.cache
def variant(name):
    return load_line("example:baseline", VARIANTS[name])
