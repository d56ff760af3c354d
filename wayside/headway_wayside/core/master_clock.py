"""When each poll falls. The clock's rate follows the system's speed (Whitten 2.1).

Below half speed a tick is split into several polls, so that none is ever two ticks' worth of
full speed from the last.
"""

import bisect
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

# Rows of site time, master time, rate, and how fast the rate changes.
Plan = tuple[tuple[float, float, float, float], ...]


class Stage(NamedTuple):
    """A run of evenly spaced polls, `parts` to a tick."""

    first_poll: int
    first_tick: int
    start_s: float
    poll_s: float
    parts: int
    lead: float = 0.0  # In polls, from `start_s` to the first.


class RateChange(NamedTuple):
    """From `first_poll`, which is on a tick, the clock holds `rate` and then takes each step."""

    latest_poll: int  # The times of earlier polls are no longer needed.
    first_poll: int
    rate: float
    steady_ticks: int = 0
    steps: Sequence[tuple[float, float]] = ()  # A rate, and the slope per second that reaches it.


@dataclass(frozen=True, eq=False)
class MasterClock:
    """At full rate, tick 0 is in the middle of interval 0 and polls are numbered as ticks are."""

    tick_s: float  # At full rate.
    ticks: int  # In an interval.
    stages: tuple[Stage, ...]
    rate: float = 1.0  # The last that it is to reach.
    plan: Plan = ()

    def time_s(self, poll: int) -> float:
        first_poll, _, start_s, poll_s, _, lead = self._stage(poll)
        return start_s + (poll - first_poll + lead) * poll_s

    def tick(self, poll: int) -> tuple[int, bool]:
        """The latest tick, and whether this poll is on it."""
        stage = self._stage(poll)
        ticks, part = divmod(poll - stage.first_poll, stage.parts)
        return stage.first_tick + ticks, part == 0

    def master_s(self, tick: int) -> float:
        return (tick + self.ticks / 2) * self.tick_s

    def first_poll_from(self, time_s: float) -> int:
        index = bisect.bisect_right(self.stages, time_s, lo=1, key=lambda stage: stage.start_s)
        stage = self.stages[index - 1]
        return stage.first_poll + math.ceil((time_s - stage.start_s) / stage.poll_s - stage.lead)

    def is_steady(self, poll: int) -> bool:
        return not self.plan or poll >= self.stages[-1].first_poll

    def rate_at(self, time_s: float) -> float:
        """The rate at a site time, for display. Before the plan begins, it is the plan's first."""
        if not self.plan:
            return self.rate
        start_s, _, rate, slope = next((p for p in self.plan[::-1] if p[0] <= time_s), self.plan[0])
        return rate + slope * max(time_s - start_s, 0.0)

    def next_tick_poll(self, poll: int) -> int:
        """The first poll after this one that is on a tick."""
        stage = self._stage(poll)
        return poll + stage.parts - (poll - stage.first_poll) % stage.parts

    def stage_index(self, poll: int) -> int:
        return bisect.bisect_right(self.stages, poll, lo=1, key=lambda s: s.first_poll) - 1

    def _stage(self, poll: int) -> Stage:
        last = self.stages[-1]
        return last if poll >= last.first_poll else self.stages[self.stage_index(poll)]
