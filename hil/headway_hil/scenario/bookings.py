"""Who passes the start of each chain when, and the ways that a car might go."""

import bisect
import itertools
import math
from collections.abc import Iterator, Sequence

import numpy as np

from headway_controller.track.network.model import Chain, Network
from headway_wayside.site.model import Site

Way = tuple[Chain, ...]

# Of a whole network's length. By then, cars on the through lines have met all that they ever will.
_BOOKED_LENGTHS = 4


class Bookings:
    """Times are intervals of the master clock."""

    def __init__(self, site: Site) -> None:
        self._spacings = site.spacings
        self._passages: list[list[tuple[int, int]]] = [[] for _ in site.spacings]  # With the car.
        self._not_before = [-math.inf] * len(site.spacings)

    def add(self, car: int, way: Way, interval: int) -> None:
        for chain, at in timed(way, interval):
            bisect.insort(self._passages[chain.number], (at, car))

    def cancel(self, car: int, way: Way, interval: int) -> None:
        for chain, at in timed(way, interval):
            own = self._passages[chain.number]
            own[:] = (passage for passage in own if passage != (at, car))

    def keep_between(self, first: float, last: float) -> None:
        for own in self._passages:
            if own and not first <= own[0][0] <= own[-1][0] <= last:
                own[:] = [passage for passage in own if first <= passage[0] <= last]

    def close_until_after(self, chain: Chain, interval: int) -> None:
        """For a car that stands on a chain, and that no other may get ahead of."""
        earliest = interval + self._spacings[chain.number]
        self._not_before[chain.number] = max(self._not_before[chain.number], earliest)

    def first_clash(self, way: Way, interval: int, skipped: int = 0) -> Chain | None:
        for chain, at in itertools.islice(timed(way, interval), skipped, None):
            own, spacing = self._passages[chain.number], self._spacings[chain.number]
            nearest = bisect.bisect_left(own, (at - spacing + 1, -1))
            taken = nearest < len(own) and own[nearest][0] < at + spacing
            if taken or at < self._not_before[chain.number]:
                return chain
        return None


def timed(way: Sequence[Chain], interval: int) -> Iterator[tuple[Chain, int]]:
    for chain in way:
        yield chain, interval
        interval += chain.intervals


def total_intervals(network: Network) -> int:
    return sum(chain.intervals for chain in network.chains)


def onward(network: Network, way: Way, random: np.random.Generator | None = None) -> Way:
    """By branches drawn at random for one network's length, and then along the through lines."""
    chains, gone, total = list(way), 0, total_intervals(network)
    while gone < _BOOKED_LENGTHS * total and (ways := network.after(chains[-1])):
        choosing = random is not None and gone < total and len(ways) > 1
        chains.append(ways[int(random.integers(2)) if choosing and random else 0])
        gone += chains[-1].intervals
    return tuple(chains)


def circuit(network: Network) -> Way:
    """The lap that the through lines lead round, on a network without exits."""
    way = onward(network, (network.chains[0],))
    return way[len(way) - 2 - way[-2::-1].index(way[-1]) : -1]


def slot_phases(network: Network) -> dict[int, int]:
    """For each chain, an interval in which a slot comes to its start. The first entry's is 0."""
    phases: dict[int, int] = {}
    for first in sorted(network.chains, key=lambda chain: chain.opening != "entry"):
        waiting = [(first, 0)]
        while waiting:
            chain, phase = waiting.pop()
            if chain.number not in phases:
                phases[chain.number] = phase
                waiting += [(ahead, phase + chain.intervals) for ahead in network.after(chain)]
                waiting += [(back, phase - back.intervals) for back in network.before(chain)]
    return phases
