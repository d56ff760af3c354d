"""The way that a car takes: its loops, its carriers, and the corridor along it."""

import bisect
import functools
import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from headway_controller.track.guideway.trajectory import Floats
from headway_controller.track.network.model import Chain, Network, Section
from headway_controller.track.network.routes import Route
from headway_vehicle_sim.cars.wander import Wander

_TAPER_S = 3.0  # A car narrows its wander over this long before it comes to shorter loops.


class Checks(NamedTuple):
    """The loops along a path, in order. Each detects a beacon between its rear and its front."""

    loops: NDArray[np.intp]
    intervals: Floats  # When the car is due at each, by the master clock, from the path's start.
    rear_m: Floats
    front_m: Floats


class Passage(NamedTuple):
    """One visit to a chain."""

    chain: Chain
    start_m: float
    interval: int  # From the path's start.
    came_from: Chain | None


class Path:
    """Whole chains, end to end. Places count from the first one's start."""

    def __init__(self, network: Network, chains: tuple[Chain, ...]) -> None:
        self.chains = chains
        self.route = Route(network, tuple(s for chain in chains for s in chain.sections))
        self.line = self.route.line
        self._network = network
        self._half_beam_m = network.file.protection.detection_width_m / 2
        self._starts_m = self.route.starts_m[:-1]
        self._edges_m = [_edges_m(section) for section in self.route.sections]
        self.end_m = self._starts_m[-1] + self._edges_m[-1][-1]
        self.exits = not self.route.sections[-1].next
        self.passages: list[Passage] = []
        visit = 0
        for before, chain in zip((None, *chains), chains, strict=False):
            start_m, interval = self._starts_m[visit], self.route.starts[visit]
            self.passages.append(Passage(chain, start_m, interval, before))
            visit += len(chain.sections)

    @functools.cached_property
    def checks(self) -> Checks:
        parts = []
        for visit, section in enumerate(self.route.sections):
            own = np.arange(len(section.loops))
            rear_m, front_m = np.add(_detection_m(section), self._starts_m[visit])
            intervals = self.route.starts[visit] + (own + 0.5) / section.division
            parts.append((own + section.first_loop, intervals, rear_m, front_m))
        return Checks(*map(np.concatenate, zip(*parts, strict=True)))

    @functools.cached_property
    def switches_m(self) -> Floats:
        """The ends of its chains at which other track joins or goes on."""
        starts_m = [each.start_m for each in self.passages if each.chain.sections[0].previous]
        return np.array(starts_m + [self.end_m] * (not self.exits))

    @functools.cached_property
    def wander(self) -> Wander:
        sections, network = self.route.sections, self._network
        widest = min(section.division for section in sections)
        line = replace(
            self.line,
            interval_s=network.interval_s / widest,
            loop_count=self.route.starts[-1] * widest,
        )
        finest = math.lcm(*(section.division for section in sections))
        return Wander(line, self._narrowing, finest // widest)

    def locate(self, position_m: float) -> tuple[int, float]:
        """Returns the visit that a place belongs to, and how far into its section it is."""
        visit = bisect.bisect_right(self._starts_m, position_m, 1) - 1
        return visit, position_m - self._starts_m[visit]

    def loops_under(self, beacon_m: float) -> int:
        """Returns the mask of loops within half a beam, on either track at a switch."""
        visit, own_m = self.locate(beacon_m)
        section, edges_m = self.route.sections[visit], self._edges_m[visit]
        half_m = self._half_beam_m
        loops = _detecting(section, own_m)
        if abs(own_m) <= half_m and section.previous:
            loops |= self._around(self._network.sections[section.previous[0]], abs(own_m))
        if abs(edges_m[-1] - own_m) <= half_m and section.next:
            loops |= self._around(section, abs(edges_m[-1] - own_m))
        return loops

    def first_of(self, loops: int, position_m: float) -> float:
        """Returns where a car at this place first meets one of these loops, or infinity."""
        first_visit, own_m = self.locate(position_m)
        edges_m = self._edges_m[first_visit]
        passed = bisect.bisect_right(edges_m, own_m, 1, len(edges_m) - 1) - 1
        for visit, section in enumerate(self.route.sections[first_visit:], first_visit):
            own = (loops >> section.first_loop & (1 << len(section.loops)) - 1) >> passed << passed
            if own:
                loop = (own & -own).bit_length() - 1
                if visit == loop == 0:  # Before its entry, a car obeys the nearest sector.
                    return -math.inf
                return self._starts_m[visit] + self._edges_m[visit][loop]
            passed = 0
        return math.inf

    def _around(self, before: Section, away_m: float) -> int:
        """The loops of every track that detect a beacon this far from the end of a section."""
        sections, loops = self._network.sections, 0
        for heir in (sections[number] for number in before.next):
            loops |= _detecting(heir, -away_m)
        for leg in (sections[number] for number in heir.previous):
            loops |= _detecting(leg, _edges_m(leg)[-1] + away_m)
        return loops

    def _narrowing(self, times_s: Floats) -> Floats:
        shares, widest_s = np.ones_like(times_s), self.line.corridor.lead_s
        interval_s, starts = self._network.interval_s, self.route.starts
        for visit, section in enumerate(self.route.sections):
            if (lead_s := section.line.corridor.lead_s) < widest_s:
                from_s = (starts[visit] - 1) * interval_s if visit else -math.inf
                to_s = (starts[visit + 1] + 1) * interval_s if section.next else math.inf
                away_s = np.maximum(np.maximum(from_s - times_s, times_s - to_s), 0.0)
                np.minimum(shares, lead_s / widest_s + away_s / _TAPER_S, out=shares)
        return shares


# Cars take the same few ways again and again.
path_along = functools.lru_cache(maxsize=256)(Path)


@functools.lru_cache(maxsize=1024)
def _edges_m(section: Section) -> list[float]:
    edges_m: list[float] = section.line.boundaries_m(len(section.loops)).tolist()
    return edges_m


@functools.lru_cache(maxsize=1024)
def _detection_m(section: Section) -> tuple[list[float], list[float]]:
    rear_m, front_m = section.line.detection_m(range(len(section.loops)))
    return rear_m.tolist(), front_m.tolist()


def _detecting(section: Section, place_m: float) -> int:
    rear_m, front_m = _detection_m(section)
    first, beyond = bisect.bisect_left(front_m, place_m), bisect.bisect_right(rear_m, place_m)
    return (1 << max(beyond, first)) - (1 << first) << section.first_loop
