"""The quickest run under a set of speed limits, with a jerk-limited ramp between two holds.

The slowest zone that would be overrun is held first, and the track to each side of it is then
solved in the same way. Only arithmetic and square roots are used, so that a journal's track is the
same on every machine.
"""

import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from headway_controller.bracketing import narrow
from headway_controller.track.guideway.trajectory import Floats

_SAME_PLACE_M = 1e-7
_PEAKS_PER_MPS = 100  # A speed that only the room for its ramps sets is rounded down to these.


class Rates(NamedTuple):
    """The limits of a ramp."""

    acceleration_mps2: float
    jerk_mps3: float

    def duration_s(self, low_mps: float, high_mps: float) -> float:
        change_mps = high_mps - low_mps
        peak_mps2 = min(self.acceleration_mps2, math.sqrt(change_mps * self.jerk_mps3))
        return change_mps / peak_mps2 + peak_mps2 / self.jerk_mps3 if change_mps else 0.0

    def length_m(self, low_mps: float, high_mps: float) -> float:
        return (low_mps + high_mps) / 2 * self.duration_s(low_mps, high_mps)

    def soonest_m(self, low_mps: float, speeds_mps: Floats) -> Floats:
        """How far from its slow end a ramp can have each speed, if it does not ease off."""
        rate, jerk = self
        building_s = np.minimum(np.sqrt(2 * (speeds_mps - low_mps) / jerk), rate / jerk)
        gained_mps = jerk * building_s * building_s / 2
        built_mps = low_mps + gained_mps
        steady_m = (speeds_mps - built_mps) * (speeds_mps + built_mps) / (2 * rate)
        return np.asarray(building_s * (low_mps + gained_mps / 3) + steady_m)


class Zone(NamedTuple):
    """A speed between two places of the car's nose: a limit, or a hold.

    A ramp takes its rates from the zone at its slow end.
    """

    start_m: float
    end_m: float
    speed_mps: float
    slowing: Rates
    gaining: Rates

    def moved(self, further_m: float) -> "Zone":
        return self._replace(start_m=self.start_m + further_m, end_m=self.end_m + further_m)


def ramp_between(before: Zone, after: Zone) -> tuple[Rates, float, float]:
    """Returns the rates of the ramp between two holds, and its lower and higher speeds."""
    if after.speed_mps < before.speed_mps:
        return after.slowing, after.speed_mps, before.speed_mps
    return before.gaining, before.speed_mps, after.speed_mps


def duration_s(holds: Sequence[Zone]) -> float:
    ramps = itertools.starmap(ramp_between, itertools.pairwise(holds))
    holding_s = sum((hold.end_m - hold.start_m) / hold.speed_mps for hold in holds)
    return holding_s + sum(rates.duration_s(low, high) for rates, low, high in ramps)


def quickest(limits: Sequence[Zone], length_m: float) -> list[Zone]:
    """Returns the holds of the quickest run, in order. Some may have no length.

    The limits may overlap, and must cover the whole length. The first hold starts at 0 and the
    last ends at `length_m`, so no ramp runs past an end.
    """
    table = np.array([limit[:3] for limit in limits])
    holds: list[Zone] = []
    waiting: list[Zone | _Gap] = [_Gap(None, None, length_m, np.arange(len(limits)))]
    while waiting:
        if isinstance(gap := waiting.pop(), Zone):
            holds.append(gap)
            continue
        among = gap.overrun(table)
        speeds_mps = table[among, 2]
        # Of equal limits the middle one is taken, which halves the work that is left.
        slowest = among[speeds_mps == speeds_mps.min(initial=math.inf)]
        chosen = slowest[len(slowest) // 2] if len(slowest) else None
        if chosen is not None and gap.has_room_for(limits[chosen].speed_mps):
            hold, gap = gap.holding(limits[chosen]), gap._replace(among=among[among != chosen])
            waiting += gap._replace(left=hold), hold, gap._replace(right=hold)
        elif gap.to_m - gap.from_m > _SAME_PLACE_M:
            holds.append(gap.peak())
    return _merged(holds)


class _Gap(NamedTuple):
    """The track between two holds. At an end of the track there is none, and the speed is free."""

    left: Zone | None
    right: Zone | None
    length_m: float
    among: NDArray[np.intp]  # The limits that may bind here.

    @property
    def from_m(self) -> float:
        return self.left.end_m if self.left else 0.0

    @property
    def to_m(self) -> float:
        return self.right.start_m if self.right else self.length_m

    def overrun(self, table: Floats) -> NDArray[np.intp]:
        """The limits that the two ramps would break, if they had room to go on."""
        starts_m, ends_m, speeds_mps = table[self.among].T
        inside = (ends_m >= self.from_m) & (starts_m <= self.to_m)
        if left := self.left:
            reached_m = left.gaining.soonest_m(left.speed_mps, speeds_mps)
            inside &= ends_m > self.from_m + reached_m + _SAME_PLACE_M
        if right := self.right:
            needed_m = right.slowing.soonest_m(right.speed_mps, speeds_mps)
            inside &= starts_m < self.to_m - needed_m - _SAME_PLACE_M
        return self.among.compress(inside)

    def span_m(self, speed_mps: float) -> tuple[float, float]:
        """From where to where a car can hold a speed."""
        left, right = self.left, self.right
        gaining_m = left.gaining.length_m(left.speed_mps, speed_mps) if left else 0.0
        slowing_m = right.slowing.length_m(right.speed_mps, speed_mps) if right else 0.0
        return self.from_m + gaining_m, self.to_m - slowing_m

    def has_room_for(self, speed_mps: float) -> bool:
        first_m, last_m = self.span_m(speed_mps)
        return first_m <= last_m + _SAME_PLACE_M

    def holding(self, limit: Zone) -> Zone:
        first_m, last_m = self.span_m(limit.speed_mps)
        start_m, end_m = (max(min(place_m, last_m), first_m) for place_m in limit[:2])
        return limit._replace(start_m=start_m, end_m=end_m)

    def peak(self) -> Zone:
        """The fastest hold that there is room for."""
        faster = max(filter(None, (self.left, self.right)), key=lambda hold: hold.speed_mps)
        beyond_mps = faster.speed_mps + 1.0
        while self.has_room_for(beyond_mps):
            beyond_mps *= 2
        most_mps, _ = narrow(self.has_room_for, faster.speed_mps, beyond_mps, 24)
        speed_mps = max(math.floor(most_mps * _PEAKS_PER_MPS) / _PEAKS_PER_MPS, faster.speed_mps)
        return self.holding(Zone(self.from_m, self.to_m, speed_mps, *faster[3:]))


def _merged(holds: Sequence[Zone]) -> list[Zone]:
    runs = (list(run) for _, run in itertools.groupby(holds, lambda hold: hold.speed_mps))
    return [run[0]._replace(end_m=run[-1].end_m, gaining=run[-1].gaining) for run in runs]
