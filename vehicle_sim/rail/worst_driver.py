"""A train that answers each lower command as badly as [safe_braking] allows."""

from vehicle_sim.rail.driver import Driver
from vehicle_sim.rail.itinerary import Stretch

_STEP_S = 0.05
_SAME_SPEED_MPS = 1e-7
_ANY_SPEED_MPS = 1e9


class WorstDriver(Driver):
    """It also runs over each command by the speed tolerance."""

    _alarmed_s: float | None = None

    def _step(self, stretch: Stretch, command_mps: float, steady_s: float) -> bool:
        keys = self._railway.safe_braking
        allowed_mps = command_mps and command_mps + keys.speed_tolerance_mps
        if self.speed_mps <= allowed_mps + _SAME_SPEED_MPS:
            self._alarmed_s = None
            return super()._step(stretch, allowed_mps, steady_s)
        if self._alarmed_s is None:
            self._alarmed_s = self.time_s
        most_s, ends_s = min(steady_s, _STEP_S), self._alarmed_s
        phases = (keys.reaction_s, None), (keys.runaway_s, 1), (keys.build_up_s, 0)
        for duration_s, power in phases:
            ends_s += duration_s
            if self.time_s < ends_s - 1e-9:
                most_s = min(most_s, ends_s - self.time_s)
                gain_mps2 = 0.0 if power is None else max(self._unbraked_mps2(power, most_s), 0.0)
                self._advance(stretch, gain_mps2, most_s, _ANY_SPEED_MPS)
                return True
        braked_mps2 = self._braked_mps2(self.speed_mps, most_s)
        braked_mps2 = self._braked_mps2(self.speed_mps + braked_mps2 * most_s / 2, most_s)
        until_mps = allowed_mps if braked_mps2 < 0 else _ANY_SPEED_MPS
        self._advance(stretch, braked_mps2, most_s, until_mps)
        return True

    def _unbraked_mps2(self, power: float, step_s: float) -> float:
        slope_mps2 = self._slope_mps2(step_s)
        return self._gain_mps2(power, slope_mps2, step_s) if power else -slope_mps2

    def _braked_mps2(self, speed_mps: float, step_s: float) -> float:
        share = 1 - self._railway.safe_braking.derating
        return -share * self._train.braking_mps2.at(speed_mps) - self._slope_mps2(step_s)
