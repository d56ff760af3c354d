"""How far a healthy car may stray from the nominal trajectory (Whitten 3.2)."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from headway_controller.track.guideway.trajectory import Floats


@dataclass(frozen=True)
class Corridor:
    lead_s: float
    offset_m: float
    correction_mps2: float
    bang_bang: bool
    shortfall_m: float = 0.0  # A surveyed loop may end this much sooner than `offset_m` allows for.

    def half_width_m(self, nominal_speed_mps: ArrayLike) -> Floats:
        """How far a healthy car may be from its nominal place (III-38)."""
        return self.lead_s * np.asarray(nominal_speed_mps, dtype=np.float64) + self.offset_m

    def speed_deviation_mps(self, nominal_speed_mps: ArrayLike) -> Floats:
        """How far its speed may stray (III-12, or III-18 with unlimited jerk)."""
        pulses = 2 if self.bang_bang else 1
        return np.sqrt(pulses * self.correction_mps2 * self.half_width_m(nominal_speed_mps))

    def fractions(self, phase_deg: ArrayLike) -> tuple[Floats, Floats]:
        """Position and speed deviation as fractions of the greatest (III-14, III-15)."""
        angle = np.radians(np.asarray(phase_deg, dtype=np.float64))
        if not self.bang_bang:
            return -np.sin(angle), -np.cos(angle)
        speed = np.arccos(np.cos(angle)) / (math.pi / 2) - 1
        return -np.sign(np.sin(angle)) * (1 - speed**2), speed

    def phase_deg(self, position_fraction: Floats, speed_fraction: Floats) -> Floats:
        """The inverse of `fractions`, in [0, 360)."""
        if self.bang_bang:
            angle = np.copysign(90 * (speed_fraction + 1), -position_fraction)
        else:
            angle = np.degrees(np.arctan2(-position_fraction, -speed_fraction))
        return np.asarray(np.round(angle, 9) % 360, dtype=np.float64)
