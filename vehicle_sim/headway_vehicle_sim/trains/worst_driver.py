"""A train that answers each lower command as badly as [safe_braking] allows."""

from headway_vehicle_sim.trains.driver import Driver
from headway_vehicle_sim.trains.even_steps import SAME_SPEED_MPS
from headway_vehicle_sim.trains.itinerary import Stretch

_STEP_S = 0.05
_ANY_SPEED_MPS = 1e9


class WorstDriver(Driver):
    """It also runs over each command by the speed tolerance."""

    _alarmed_s: float | None = None

    def _step(self, stretch: Stretch, command_mps: float, steady_s: float) -> bool:
        keys = self._railway.safe_braking
        allowed_mps = command_mps and command_mps + keys.speed_tolerance_mps
        if self.speed_mps <= allowed_mps + SAME_SPEED_MPS:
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
                gain_mps2 = 0.0 if power is None else max(-self._slope_mps2(most_s), 0.0)
                if power:
                    pull_mps2, most_s = self._powering(power, self._slope_mps2(most_s), most_s)
                    gain_mps2 = max(gain_mps2, pull_mps2)
                self._advance(stretch, gain_mps2, most_s, _ANY_SPEED_MPS)
                return True
        braked_mps2, most_s = self._braking(1 - keys.derating, self._slope_mps2(most_s), most_s)
        until_mps = allowed_mps if braked_mps2 < 0 else _ANY_SPEED_MPS
        self._advance(stretch, braked_mps2, most_s, until_mps)
        return True

    def _slope_mps2(self, step_s: float) -> float:
        """Over the whole step, since a weak brake turns a small error in speed into metres."""
        to_m = self.place_m + self.speed_mps * step_s
        return self._gravity_mps2 * self._dynamics.mean_grade(self.place_m, to_m)
