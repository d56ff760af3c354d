"""Every way in which two cars can meet: on one route, or on two that part or join."""

import bisect
import functools
import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from headway_controller.kernel.binding import Kernel
from headway_controller.track.guideway.model import Guideway
from headway_controller.track.network.model import Chain, Network, Section
from headway_controller.track.network.routes import Route, moved, routes_through

Meeting = Literal["route", "diverge", "merge"]

_MOST_CRAWL_POLLS = 64
_LEAST_CRAWL_POLLS = 3
_SAME_PLACE_M = 1e-6


@dataclass(frozen=True, eq=False)
class Pairing:
    """A car that fails in `section`, and another. Times and places count from its start."""

    section: Section
    meeting: Meeting
    chain: Chain  # The one whose spacing the two keep.
    route: Route  # The failed car's.
    other_route: Route
    failed: Guideway  # With the section's loops, and the widest corridor that leads to them.
    other: Guideway
    coarse_until_s: float  # When the failed car last had a wider corridor than the section's.
    junction_s: float = 0.0
    junction_m: float = 0.0
    clearance_m: float = 0.0

    def at_speed(self, speed: float) -> "Pairing":
        failed = self.failed.at_speed(speed)
        return replace(
            self,
            failed=failed,
            other=failed if self.other is self.failed else self.other.at_speed(speed),
            coarse_until_s=self.coarse_until_s / speed,
            junction_s=self.junction_s / speed,
        )


class ConflictAnalysis:
    """A network's pairings, and the figures that bound how far they reach."""

    def __init__(self, network: Network) -> None:
        self.network = network
        self._routes: dict[Chain, list[tuple[Route, int]]] = {}
        self._pairings: dict[Section, tuple[Pairing, ...]] = {}

    @functools.cached_property
    def weakest_brake_mps2(self) -> float:
        """The weakest deceleration on the worst grades anywhere, past the exits too."""
        lines = [section.line for section in self.network.sections]
        grades = np.concatenate([line.conditions.grade_points[:, 1] for line in lines])
        both = np.array([[0.0, grades.min()], [0.0, grades.max()]])
        conditions = replace(lines[0].conditions, grade_points=both)
        rows = Kernel(replace(lines[0], conditions=conditions, loop_count=1), whole_delay=True)
        return float(rows.table()["overspeed"]["follower_brake_mps2"][0])

    @property
    def top_speed_mps(self) -> float:
        return self.network.max_speed_mps

    def braking_s(self, speed_mps: float) -> float:
        """Returns a bound on the time to stop.

        The doubled build-up allows for a clamp that starts downhill.
        """
        brake = self.network.file.brake
        building_s = brake.deceleration_mps2 / brake.jerk_mps3
        gained_mps = brake.deceleration_mps2 * building_s * (brake.kind == "clamp")
        return (speed_mps + gained_mps) / self.weakest_brake_mps2 + 2 * building_s

    @functools.cached_property
    def crawl_polls(self) -> int | None:
        """The line speed over the crawl at which cars restart, or None if they cannot.

        A car must reach the crawl within half a loop.
        """
        gain_mps2 = self.network.file.car.correction_acceleration_mps2
        hardest_mps2 = max(
            float(section.line.nominal.pieces[:, 2].max()) / section.line.interval_s
            for section in self.network.sections
        )
        if gain_mps2 * _MOST_CRAWL_POLLS**2 < hardest_mps2:
            return None
        return max(math.ceil(math.sqrt(hardest_mps2 / gain_mps2)), _LEAST_CRAWL_POLLS)

    def run_m(self, unseen_s: float) -> float:
        """How far a runaway that is stopped after this long can get, with a car's room beyond."""
        file, top_mps = self.network.file, self.top_speed_mps
        room_m = file.car.length_m + max(file.protection.safety_margin_m, 0.0)
        stopping_s = self.braking_s(top_mps) - top_mps / self.weakest_brake_mps2 / 2
        return top_mps * (unseen_s + file.protection.reaction_delay_s + stopping_s) + room_m

    @property
    def widest_clearance_m(self) -> float:
        return max(max(s.diverge_clearance_m, s.merge_clearance_m) for s in self.network.sections)

    @functools.cached_property
    def reach_m(self) -> float:
        """Separation beyond which two cars cannot interact, with room for a slow failure."""
        network = self.network
        crawling_m = self.run_m(2 * network.interval_s * (self.crawl_polls or 1))
        return self.widest_clearance_m + max(3 * self.run_m(2 * network.interval_s), crawling_m)

    @functools.cached_property
    def pairings(self) -> tuple[Pairing, ...]:
        """Every section's pairings, those on one route first."""
        found = [
            pairing for section in self.network.sections for pairing in self.pairings_on(section)
        ]
        return tuple(sorted(found, key=lambda pairing: pairing.meeting != "route"))

    @functools.cached_property
    def chain_lines(self) -> list[Guideway]:
        return [Route(self.network, chain.sections).line for chain in self.network.chains]

    def pairings_on(self, section: Section) -> tuple[Pairing, ...]:
        if section not in self._pairings:
            self._pairings[section] = tuple(self._of(section))
        return self._pairings[section]

    def on_one_route(self, section: Section) -> list[Pairing]:
        return [pairing for pairing in self.pairings_on(section) if pairing.meeting == "route"]

    def routes(self, section: Section) -> list[tuple[Route, int]]:
        """Each route through a section, with the number of its visit there."""
        chain = self.network.chain_of(section.number)
        if chain not in self._routes:
            reach_m = 0.0 if self.network.is_line else self.reach_m
            routes = routes_through(self.network, chain, reach_m)
            self._routes[chain] = routes + list(_graded_ways_on(routes, chain, reach_m))
        return [(route, at + chain.sections.index(section)) for route, at in self._routes[chain]]

    def _of(self, section: Section) -> Iterator[Pairing]:
        network = self.network
        chain = network.chain_of(section.number)
        before = chain.sections.index(section)
        beyond = len(chain.sections) - before
        for route, at in self.routes(section):
            for other in self.routes(section):
                yield _pairing("route", chain, (route, at), at, other, 0.0)
            if chain.opening == "branch":
                [trunk] = network.before(chain)
                [sibling] = (each for each in network.after(trunk) if each is not chain)
                clearance_m = trunk.sections[-1].diverge_clearance_m
                for other in self.routes(sibling.sections[0]):
                    yield _pairing("diverge", trunk, (route, at), at - before, other, clearance_m)
            for trunk in network.after(chain):
                if trunk.opening == "merge":
                    [sibling] = (each for each in network.before(trunk) if each is not chain)
                    clearance_m = trunk.sections[0].merge_clearance_m
                    for leg, last in self.routes(sibling.sections[-1]):
                        other = leg, last + 1
                        yield _pairing("merge", trunk, (route, at), at + beyond, other, clearance_m)


def _graded_ways_on(
    routes: list[tuple[Route, int]], chain: Chain, reach_m: float
) -> Iterator[tuple[Route, int]]:
    """Yields more routes, until each way to a chain meets all the grades that lie beyond it.

    On a short chain, one failure can begin before its start and come to rest past its end.
    """
    if len(routes) < 2 or chain.length_m >= reach_m:
        return
    ways_in: dict[tuple[Section, ...], set[tuple[Section, ...]]] = {}
    ways_on: dict[tuple[Section, ...], tuple[Section, ...]] = {}
    for route, at in routes:
        end = at + len(chain.sections)
        near = _changing_grades(route, end, route.starts_m[at] + reach_m)
        ways_in.setdefault(route.sections[:at], set()).add(near)
        ways_on.setdefault(near, route.sections[end:])
    for before, met in ways_in.items():
        for near, after in ways_on.items():
            if near not in met:
                yield Route(routes[0][0].network, (*before, *chain.sections, *after)), len(before)


def _changing_grades(route: Route, first: int, end_m: float) -> tuple[Section, ...]:
    """Returns the sections from a visit on to a place, or none if the grade holds all that way."""
    conditions, start_m = route.line.conditions, route.starts_m[first]
    places_m, grades = conditions.grade_points.T
    within = grades[(places_m >= start_m - _SAME_PLACE_M) & (places_m <= end_m)]
    if (within == conditions.grade_at(end_m)).all():
        return ()
    return route.sections[first : bisect.bisect_left(route.starts_m, end_m)]


def _pairing(
    meeting: Meeting,
    chain: Chain,
    own: tuple[Route, int],
    common: int,
    other: tuple[Route, int],
    clearance_m: float,
) -> Pairing:
    """The start of the failed car's visit `common` is where the other's visit starts too."""
    (route, at), (other_route, other_at) = own, other
    section, interval_s = route.sections[at], route.network.interval_s
    junction_s = (route.starts[common] - route.starts[at]) * interval_s
    junction_m = route.starts_m[common] - route.starts_m[at]
    failed = moved(route.line, -route.starts[at] * interval_s, -route.starts_m[at])
    beside = moved(
        other_route.line,
        junction_s - other_route.starts[other_at] * interval_s,
        junction_m - other_route.starts_m[other_at],
    )
    line = section.line
    coarser = [n for n in range(at) if route.sections[n].division < section.division]
    if failed is not line:
        corridors = (each.line.corridor for each in route.sections[: at + 1])
        failed = replace(
            failed,
            interval_s=line.interval_s,
            loop_count=line.loop_count,
            corridor=max(corridors, key=lambda corridor: corridor.lead_s),
        )
    return Pairing(
        section,
        meeting,
        chain,
        route,
        other_route,
        failed,
        beside,
        (route.starts[coarser[-1] + 1] - route.starts[at]) * interval_s if coarser else -math.inf,
        junction_s,
        junction_m,
        clearance_m,
    )
