"""Site time, in which checks fall, against the event loop's time."""

from dataclasses import dataclass


@dataclass(frozen=True)
class SiteClock:
    """Converts between the two. Only rigs use a rate below 1, which slows the site."""

    epoch_s: float = 0.0
    rate: float = 1.0

    def site_s(self, loop_s: float) -> float:
        return (loop_s - self.epoch_s) * self.rate

    def loop_s(self, site_s: float) -> float:
        return self.epoch_s + site_s / self.rate
