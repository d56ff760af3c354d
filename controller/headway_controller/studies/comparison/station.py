"""The least headway through a station on the line (Anderson, Transit Systems Theory, 4.2)."""

import math
from dataclasses import dataclass


@dataclass(frozen=True)
class Station:
    """An on-line station. Jerk and delay are left out; the safety factor stands for them."""

    platoon_m: float  # L
    dwell_s: float  # t_D
    service_mps2: float  # a, both in and out.
    emergency_mps2: float  # a_e
    safety_factor: float  # k, the least separation in emergency stopping distances (4.2.8).

    @property
    def _alpha(self) -> float:
        """4.2.13."""
        return self.safety_factor * self.service_mps2 / (2 * self.emergency_mps2)

    def through_headway_s(self, speed_mps: float) -> float:
        rate_mps2, alpha = self.service_mps2, self._alpha
        if self.platoon_m * rate_mps2 < speed_mps**2 * (1 - alpha):  # 4.2.11
            return self.dwell_s + 2 * math.sqrt(self.platoon_m / (rate_mps2 * (1 - alpha)))  # 4.2.9
        cruising_s = self.platoon_m / speed_mps + speed_mps / rate_mps2 * (1 + alpha)  # 4.2.10
        return self.dwell_s + cruising_s

    def turnback_headway_s(self, speed_mps: float, switch_m: float) -> float:
        """The headway of a turnback (4.2.18).

        It also covers platoons that are below line speed at the switch.

        When one platoon has backed clear, the next is its least separation short of the switch.
        """
        rate_mps2, alpha = self.service_mps2, self._alpha
        clear_m = self.platoon_m + switch_m
        approach_m = clear_m + alpha * speed_mps**2 / rate_mps2
        if approach_m < speed_mps**2 / (2 * rate_mps2):
            approach_m = clear_m / (1 - 2 * alpha)  # It is already slowing, so needs less room.
        return self.dwell_s + self._run_s(clear_m, speed_mps) + self._run_s(approach_m, speed_mps)

    def _run_s(self, distance_m: float, speed_mps: float) -> float:
        """From rest, or to it (4.2.2, 4.2.4)."""
        reached_mps = min(speed_mps, math.sqrt(2 * self.service_mps2 * distance_m))
        return distance_m / reached_mps + reached_mps / (2 * self.service_mps2)
