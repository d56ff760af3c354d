"""Site time, in which checks fall, against the event loop's time."""

from dataclasses import dataclass


@dataclass(frozen=True)
class SiteClock:
    """A rate below 1 slows the site. Only rigs use that: real cars keep real time."""

    epoch_s: float = 0.0
    rate: float = 1.0

    def site_s(self, loop_s: float) -> float:
        return (loop_s - self.epoch_s) * self.rate

    def loop_s(self, site_s: float) -> float:
        return self.epoch_s + site_s / self.rate
