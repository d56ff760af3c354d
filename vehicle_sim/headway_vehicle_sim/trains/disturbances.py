"""What can go wrong on a line. A `train` of None is every train."""

import math
from dataclasses import dataclass


@dataclass(frozen=True)
class LongDwell:
    train: int | None
    stop: int
    extra_s: float


@dataclass(frozen=True)
class SlowZone:
    train: int | None
    start_m: float
    end_m: float
    speed_mps: float


@dataclass(frozen=True)
class WeakPower:
    train: int | None
    start_m: float
    end_m: float
    share: float


@dataclass(frozen=True)
class DeadStop:
    """With no braking distance at all, at a time or with its nose at a place."""

    train: int | None
    time_s: float = math.inf
    place_m: float = math.inf
    lasts_s: float = math.inf


Disturbance = LongDwell | SlowZone | WeakPower | DeadStop
