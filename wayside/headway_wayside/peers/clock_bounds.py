"""How far the lead's clock is ahead of this machine's, from round trips (Cristian's method)."""

import math

DRIFT = 0.001  # The most by which two machines' clocks may differ in rate.


class ClockBounds:
    """Times are on this machine's clock, except for `lead_s`."""

    def __init__(self) -> None:
        self._least_s, self._most_s, self._at_s = -math.inf, math.inf, 0.0

    def at(self, now_s: float) -> tuple[float, float]:
        """The least and the most that the lead can be ahead by."""
        drift_s = DRIFT * abs(now_s - self._at_s)
        return self._least_s - drift_s, self._most_s + drift_s

    def narrow(self, asked_s: float, lead_s: float, received_s: float) -> bool:
        """Narrows the bounds by one round trip. Returns False if a clock has jumped."""
        drift_s = DRIFT * (received_s - asked_s)
        least_s, most_s = lead_s - received_s - drift_s, lead_s - asked_s + drift_s
        old_least_s, old_most_s = self.at(received_s)
        if steady := least_s <= old_most_s and old_least_s <= most_s:
            least_s, most_s = max(least_s, old_least_s), min(most_s, old_most_s)
        self._least_s, self._most_s, self._at_s = least_s, most_s, received_s
        return steady
