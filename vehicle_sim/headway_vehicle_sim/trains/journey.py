"""What one train did."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from headway_controller.rail.path import SAME_PLACE_M
from headway_controller.track.guideway.trajectory import Floats


class Hold(NamedTuple):
    """All that the signals did to a train between one stop and the next."""

    after_stop: int
    block: int  # Where it had its lowest command, first.
    place_m: float
    command_mps: float
    start_s: float
    duration_s: float  # Spent braking to a lowered command or keeping to one; may be infinite.
    standing_s: float


class Impact(NamedTuple):
    time_s: float
    place_m: float
    speed_mps: float  # Of closing.


@dataclass(frozen=True, eq=False)
class Journey:
    """Its acceleration is even between rows. With no rows, it never got onto the line."""

    due_s: float
    times_s: Floats
    places_m: Floats
    speeds_mps: Floats
    arrivals_s: tuple[float, ...]  # At each stop that it made after the first.
    gone_s: float  # When it was taken off; infinite if it never reached the end.
    holds: tuple[Hold, ...]
    held_s: tuple[tuple[float, float], ...]  # Each unbroken spell of those holds.
    impact: Impact | None = None

    @property
    def run_time_s(self) -> float | None:
        """From when it was due to leave, until it reached the last stop."""
        return self.arrivals_s[-1] - self.due_s if self.gone_s < math.inf else None

    def places_at_m(self, times_s: ArrayLike) -> Floats:
        at_s = np.clip(times_s, self.times_s[0], self.times_s[-1])
        n = np.searchsorted(self.times_s[1:-1], at_s, side="right")
        spans_s, since_s = np.diff(self.times_s)[n], at_s - self.times_s[n]
        share = np.divide(since_s, spans_s, out=np.zeros_like(since_s), where=spans_s > 0)
        bends_m = np.diff(self.places_m)[n] - self.speeds_mps[n] * spans_s
        return np.asarray(self.places_m[n] + self.speeds_mps[n] * since_s + bends_m * share**2)

    def reaches_s(self, places_m: Floats) -> Floats:
        """A place that it never reached is cleared when it is taken off."""
        times_s = np.full(len(places_m), self.gone_s)
        if len(self.times_s):
            n = np.searchsorted(self.places_m, places_m - SAME_PLACE_M)
            reached = n < len(self.places_m)
            to = n[reached]
            at = np.maximum(to - 1, 0)
            runs_m = self.places_m[to] - self.places_m[at]
            ways_m = np.clip(places_m[reached] - self.places_m[at], 0.0, runs_m)
            share = np.divide(ways_m, runs_m, out=np.zeros_like(runs_m), where=runs_m > 0)
            from_mps, to_mps = self.speeds_mps[at], self.speeds_mps[to]
            sums_mps = from_mps + np.sqrt(from_mps**2 + (to_mps**2 - from_mps**2) * share)
            taken_s = np.divide(2 * ways_m, sums_mps, out=np.zeros_like(ways_m), where=sums_mps > 0)
            times_s[reached] = np.minimum(self.times_s[at] + taken_s, self.times_s[to])
        return times_s

    def wrecked(self, impact: Impact, holds: tuple[Hold, ...]) -> "Journey":
        before, at_s = self.times_s < impact.time_s, impact.time_s
        return replace(
            self,
            times_s=np.append(self.times_s[before], [at_s, at_s]),
            places_m=np.append(self.places_m[before], [impact.place_m] * 2),
            speeds_mps=np.append(
                self.speeds_mps[before], [np.interp(at_s, self.times_s, self.speeds_mps), 0.0]
            ),
            arrivals_s=tuple(time_s for time_s in self.arrivals_s if time_s < at_s),
            gone_s=math.inf,
            holds=holds,
            held_s=tuple((start, min(end, at_s)) for start, end in self.held_s if start < at_s),
            impact=impact,
        )
