"""A site clock that leaves out the idle time between checks, so that a p99 takes a minute."""

import time

from headway_wayside.runtime.clock import SiteClock


class SkippingClock(SiteClock):
    def skip(self, to_site_s: float, pause_s: float) -> None:
        """That moment comes after the pause, unless it would have come sooner."""
        ahead_s = max(self.loop_s(to_site_s) - time.monotonic() - pause_s, 0.0)
        # The processor and its link share this one object, so it has to change in place.
        object.__setattr__(self, "epoch_s", self.epoch_s - ahead_s)
