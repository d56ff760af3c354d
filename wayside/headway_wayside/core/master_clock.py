"""When each poll falls. The clock's rate follows the system's speed (Whitten 2.1).

Below half speed a tick is split into several polls, so that none is ever two ticks' worth of
full speed from the last.
"""

import bisect
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from headway_controller.track.guideway.trajectory import Piece, Trajectory

# Rows of site time, master time, rate, and how fast the rate changes.
Plan = tuple[tuple[float, float, float, float], ...]


class _Stage(NamedTuple):
    """Polls at one spacing, `parts` to a tick."""

    first_poll: int
    first_tick: int
    start_s: float
    poll_s: float
    parts: int
    lead: float = 0.0  # In polls, from `start_s` to the first.


@dataclass(frozen=True, eq=False)
class MasterClock:
    """At full rate, tick 0 is in the middle of interval 0 and polls are numbered as ticks are."""

    tick_s: float  # At full rate.
    ticks: int  # In an interval.
    stages: tuple[_Stage, ...]
    rate: float = 1.0  # The last that it is to reach.
    plan: Plan = ()

    @staticmethod
    def at_full_rate(tick_s: float, ticks: int) -> "MasterClock":
        return MasterClock(tick_s, ticks, (_Stage(0, 0, 0.0, tick_s, 1, ticks / 2),))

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
        """For display. It is the plan's first until that begins."""
        if not self.plan:
            return self.rate
        start_s, _, rate, slope = next((p for p in self.plan[::-1] if p[0] <= time_s), self.plan[0])
        return rate + slope * max(time_s - start_s, 0.0)

    def next_tick_poll(self, poll: int) -> int:
        """The first poll after this one that is on a tick."""
        stage = self._stage(poll)
        return poll + stage.parts - (poll - stage.first_poll) % stage.parts

    def replanned(
        self,
        latest_poll: int,
        first_poll: int,
        rate: float,
        steady_ticks: int,
        steps: Sequence[tuple[float, float]],
    ) -> "MasterClock":
        """From a tick's poll on it holds `rate`, and then takes each step: a rate and its slope."""
        first_tick = self.tick(first_poll)[0]
        pieces = [Piece(self.time_s(first_poll), self.master_s(first_tick), rate)]
        end = pieces[0].after(steady_ticks * self.tick_s / rate)
        for wanted, slope_per_s in steps:
            slope = math.copysign(slope_per_s, wanted - end.speed_mps)
            pieces.append(Piece(*end[:3], slope))
            end = Piece(*pieces[-1].after((wanted - end.speed_mps) / slope)[:2], wanted)
        pieces.append(end)
        last_tick = math.ceil(end.position_m / self.tick_s - self.ticks / 2 - 1e-9)
        ticks = [first_tick, *range(first_tick + max(steady_ticks, 1), last_tick + 2)]
        times_s = Trajectory(np.array(pieces)).time_s([self.master_s(tick) for tick in ticks])
        times_s[0] = pieces[0].start_s
        stages = [s for s in self.stages[self._index(latest_poll) :] if s.first_poll < first_poll]
        stages = stages or [self._stage(latest_poll)]
        poll = first_poll
        for n, tick in enumerate(ticks):
            count = ticks[n + 1] - tick if n + 1 < len(ticks) else 0
            tick_s = (times_s[n + 1] - times_s[n]) / count if count else self.tick_s / end.speed_mps
            parts = max(1, math.floor(tick_s / self.tick_s + 1e-6))
            stages.append(_Stage(poll, tick, float(times_s[n]), float(tick_s) / parts, parts))
            poll += count * parts
        plan = tuple((start_s, master_s, r, slope) for start_s, master_s, r, slope, _ in pieces)
        return MasterClock(self.tick_s, self.ticks, tuple(stages), end.speed_mps, plan)

    def _index(self, poll: int) -> int:
        return bisect.bisect_right(self.stages, poll, lo=1, key=lambda s: s.first_poll) - 1

    def _stage(self, poll: int) -> _Stage:
        last = self.stages[-1]
        return last if poll >= last.first_poll else self.stages[self._index(poll)]
