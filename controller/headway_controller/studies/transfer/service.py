"""Speed and throughput. Equations are Harmathy's, A Novel System for Improving Urban
Transportation.
"""

import math
from dataclasses import dataclass

# A unit leaves a station for this many v/a_1 and v^2/a_1 before it has the cruising speed.
LEAVING_TIME = 1.7  # Equations 7 and 8 together.
LEAVING_DISTANCE = 1.0  # Equation 3.


@dataclass(frozen=True)
class Service:
    acceleration_mps2: float  # a_1
    deceleration_mps2: float  # a_2
    platform_mps2: float  # a_p
    dwell_s: float  # t_b
    coupling_s: float  # t_a
    car_length_m: float  # L
    cars: int  # n
    passengers: int  # C

    @property
    def coupled_s(self) -> float:
        """How long two units stay coupled (equations 2 and 5).

        The platform moves the length of a unit.
        """
        unit_m = self.cars * self.car_length_m
        return 2.5 * math.sqrt(2 * unit_m / (3 * self.platform_mps2)) + self.coupling_s

    def stop_and_go_mps(self, spacing_m: float) -> float:
        """The top speed of a train that accelerates until it must brake (equation 1)."""
        run_s = math.sqrt(2 * spacing_m * (1 / self.acceleration_mps2 + 1 / self.deceleration_mps2))
        return spacing_m / (self.dwell_s + run_s)

    def cruising_mps(self, spacing_m: float) -> float:
        """The cruising speed: equation 6 with plus 4D, in a form that subtracts nothing."""
        ramps = LEAVING_DISTANCE / self.acceleration_mps2 + 1 / (2 * self.deceleration_mps2)
        root_s = math.sqrt(self.coupled_s**2 + 4 * spacing_m * ramps)
        return 2 * spacing_m / (self.coupled_s + root_s)

    def headway_s(self, spacing_m: float) -> float:
        """The dwell, and the time that leaving and stopping lose (equation 8)."""
        leaving = (LEAVING_TIME - LEAVING_DISTANCE) / self.acceleration_mps2
        stopping = 1 / (2 * self.deceleration_mps2)
        return self.dwell_s + self.cruising_mps(spacing_m) * (leaving + stopping)

    def passengers_per_hour(self, spacing_m: float) -> float:
        """The throughput (equation 9)."""
        return 3600 * self.cars * self.passengers / self.headway_s(spacing_m)
