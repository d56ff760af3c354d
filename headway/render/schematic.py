"""A plan of a network, like a signaller's diagram: true to its junctions, and not to scale.

Each connected part has a main track, which is a straight line or an oval. Every other track runs
in a lane beside it, so places are first worked out as a distance along it and a lane.
"""

import functools
import itertools
import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from headway_controller.track.guideway.trajectory import Floats
from headway_controller.track.network.model import Network

# Lengths are shares of the main track's.
_OVAL_RADIUS = 1 / 14
_OVAL_LANE = 1 / 32
_LINE_LANE = 1 / 14
_STEP = 1 / 200
_LONGEST_SPUR = 0.3
_SHORTEST_SHARE = 0.2  # Of the mean section, so that the shortest can still be seen.
_PLATFORM_SHARE = 0.3
_WIDTH = 1000.0


@dataclass(frozen=True, eq=False)
class Plan:
    """Polylines of (x, y) rows in the direction of travel. They fill 0 to `width` and `height`.

    Up is +y. A single line has no height.
    """

    sections: tuple[Floats, ...]  # By section number.
    platforms: tuple[Floats, ...]  # By station, from its arrival's end to its departure's start.
    width: float
    height: float

    def point(self, section: int, fraction: ArrayLike) -> Floats:
        """The (x, y) at each fraction of a section's length. Past an end it goes straight on."""
        return point_along(self.sections[section], fraction)

    def heading(self, section: int, fraction: ArrayLike) -> Floats:
        """Unit vectors in the direction of travel. Ramps lie to their right, as a rule."""
        at = np.asarray(fraction, float)
        step = self.point(section, at + 1e-3) - self.point(section, at - 1e-3)
        return np.asarray(step / np.linalg.norm(step, axis=-1, keepdims=True))


def point_along(polyline: Floats, fraction: ArrayLike) -> Floats:
    run = _distances(polyline)
    wanted = np.asarray(fraction, float) * run[-1]
    piece = np.clip(np.searchsorted(run, wanted) - 1, 0, len(run) - 2)
    share = (wanted - run[piece]) / (run[piece + 1] - run[piece])
    return np.asarray(polyline[piece] + share[..., None] * (polyline[piece + 1] - polyline[piece]))


@functools.lru_cache(maxsize=8)
def plan_of(network: Network) -> Plan:
    links = _links(network)
    lines: dict[int, Floats] = {}
    floor = 0.0
    while waiting := [link for link in links if link.number not in lines]:
        drawn = _Part(waiting).polylines()
        points = np.vstack(list(drawn.values()))
        shift = np.array([-points[:, 0].min(), floor - points[:, 1].max()])
        lines |= {number: line + shift for number, line in drawn.items()}
        floor -= np.ptp(points[:, 1]) + 2 * _LINE_LANE
    points = np.vstack(list(lines.values()))
    width, height = np.ptp(points, axis=0)
    scaled = [(lines[link.number] - points.min(axis=0)) * _WIDTH / width for link in links]
    count = len(network.sections)
    return Plan(
        tuple(scaled[:count]), tuple(scaled[count:]), _WIDTH, float(height / width * _WIDTH)
    )


class _Link(NamedTuple):
    """A section or a platform, between two numbered places."""

    number: int
    start: int
    end: int
    length: float
    side: bool


def _links(network: Network) -> list[_Link]:
    """Through lines come before the branches that leave them."""
    sections = network.sections
    mean_m = network.length_m / len(sections)

    def end(number: int) -> int:
        return sections[number].next[0] if sections[number].next else len(sections) + number

    links = [
        _Link(
            s.number,
            network.start_of(s.number),
            end(s.number),
            max(s.line.length_m / mean_m, _SHORTEST_SHARE),
            network.chain_of(s.number).side or network.start_of(s.number) != s.number,
        )
        for s in sections
    ]
    return links + [
        _Link(
            number, end(station.arrival), network.start_of(station.departure), _PLATFORM_SHARE, True
        )
        for number, station in enumerate(network.stations, len(sections))
    ]


class _Part:
    """The main track among some links, and all that is joined to it."""

    def __init__(self, links: list[_Link]) -> None:
        self._waiting = sorted(links, key=lambda link: link.side)
        self._places: dict[int, Floats] = {}  # Along the main track, and across it.
        self._lines: dict[int, Floats] = {}
        self._taken: list[tuple[int, float, float]] = []  # A lane, from and to.
        main = max((self._onward(link) for link in self._waiting), key=self._merit)
        self._oval = main[-1].end == main[0].start
        self._lane = _OVAL_LANE if self._oval else _LINE_LANE
        self._unit = sum(link.length for link in main)
        self._lay(main, [(0.0, 0.0), (1.0, 0.0)])
        while run := self._next_run():
            self._lay(run, self._course(run))

    def polylines(self) -> dict[int, Floats]:
        if not self._oval:
            return {number: line * [1, -1] for number, line in self._lines.items()}
        top = (self._taken[0][1] + self._taken[0][2]) / 2 if self._taken else 0.0
        return {n: _on_oval(_in_steps(line) - [top, 0.0]) for n, line in self._lines.items()}

    @staticmethod
    def _merit(run: list[_Link]) -> tuple[bool, bool, float]:
        through = sum(link.length for link in run if not link.side)
        circuit = run[-1].end == run[0].start
        return circuit and through > 0, not any(link.side for link in run), through

    def _onward(self, first: _Link, *, back: bool = False) -> list[_Link]:
        """Along through lines, as far as an end or a place that has been met before."""
        run, met = [first], {first.end if back else first.start, *self._places}
        while (place := run[-1].start if back else run[-1].end) not in met:
            met.add(place)
            ways = [way for way in self._waiting if (way.end if back else way.start) == place]
            if not ways:
                break
            run.append(ways[0])
        if place in met - {*self._places} and place != (first.end if back else first.start):
            closes = any((way.end if back else way.start) == place for way in run)
            run = run[:-1] if closes else run  # The link that closes a noose is laid later.
        return run[::-1] if back else run

    def _next_run(self) -> list[_Link]:
        """Short runs come first, so that they lie nearest."""
        runs = [self._onward(link) for link in self._waiting if link.start in self._places] or [
            self._onward(link, back=True) for link in self._waiting if link.end in self._places
        ]
        return min(runs, key=lambda run: abs(np.subtract(*self._span(run))), default=[])

    def _span(self, run: list[_Link]) -> tuple[float, float]:
        start, end = (self._places.get(place) for place in (run[0].start, run[-1].end))
        length = min(sum(link.length for link in run) / self._unit, _LONGEST_SPUR)
        length = max(length, 2 * self._lane)
        if start is None:
            assert end is not None
            return end[0] - length, end[0]
        if end is None:
            return start[0], start[0] + length
        if self._oval and not (start[1] and end[1]):
            return start[0], start[0] + ((end[0] - start[0]) % 1 or 1)
        return start[0], end[0]

    def _course(self, run: list[_Link]) -> list[tuple[float, float]]:
        start, end = (self._places.get(place) for place in (run[0].start, run[-1].end))
        first, last = self._span(run)
        turns_back = last - first < self._lane / 4
        taper = self._lane if turns_back else min(self._lane, (last - first) / 4)
        low, high = (min(first, last) - taper, first + taper) if turns_back else (first, last)
        beside = max((place[1] for place in (start, end) if place is not None), key=abs)
        across = self._free_lane(low, high, round(beside / self._lane)) * self._lane

        def bend(along: float, place: Floats | None, inward: int) -> list[tuple[float, float]]:
            if place is None:
                return [(along, across)]
            if not turns_back:
                return [(along, place[1]), (along + inward * taper, across)]
            angles = np.linspace(0, math.pi, 9)
            return [
                (along + inward * taper * math.sin(a), place[1] + (across - place[1]) * share)
                for a, share in zip(angles, (1 - np.cos(angles)) / 2, strict=True)
            ]

        return bend(first, start, 1) + bend(last, end, -1)[::-1]

    def _free_lane(self, low: float, high: float, beside: int) -> int:
        def is_free(lane: int) -> bool:
            return not any(
                lane == taken and low + lap < to - 1e-9 and start + 1e-9 < high + lap
                for taken, start, to in self._taken
                for lap in (range(-2, 3) if self._oval else [0])
            )

        outward = itertools.count(beside - 1, -1) if beside < 0 else itertools.count(beside + 1)
        either_side = [1, -1] if beside == 0 and not self._oval else []
        lane = next(filter(is_free, itertools.chain(either_side, outward)))
        self._taken.append((lane, low, high))
        return lane

    def _lay(self, run: list[_Link], course: list[tuple[float, float]]) -> None:
        line = np.array(course)
        corners = _distances(line) / _distances(line)[-1]
        lengths = np.cumsum([0.0, *(link.length for link in run)])
        for link, (start, end) in zip(run, itertools.pairwise(lengths / lengths[-1]), strict=True):
            within = corners[(corners > start + 1e-9) & (corners < end - 1e-9)]
            own = self._lines[link.number] = point_along(line, [start, *within, end])
            self._places.setdefault(link.start, own[0])
            self._places.setdefault(link.end, own[-1])
            self._waiting.remove(link)


def _distances(polyline: Floats) -> Floats:
    return np.concatenate([[0.0], np.linalg.norm(np.diff(polyline, axis=0), axis=1).cumsum()])


def _in_steps(polyline: Floats) -> Floats:
    pieces = [
        np.linspace(start, end, math.ceil(math.dist(start, end) / _STEP), endpoint=False)
        for start, end in itertools.pairwise(polyline)
    ]
    return np.vstack([*pieces, polyline[-1]])


def _on_oval(places: Floats) -> Floats:
    """Anticlockwise from the middle of the top, with lanes on the outside."""
    straight = 0.5 - math.pi * _OVAL_RADIUS
    halves, along = np.divmod(places[:, 0] + straight / 2, 0.5)
    angles = np.maximum(along - straight, 0.0) / _OVAL_RADIUS
    radii = _OVAL_RADIUS + places[:, 1]
    x = straight / 2 - np.minimum(along, straight) - radii * np.sin(angles)
    return np.asarray(
        np.column_stack([x, radii * np.cos(angles)]) * (1 - 2 * (halves % 2))[:, None]
    )
