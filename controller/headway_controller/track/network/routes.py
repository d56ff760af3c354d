"""Sections end to end, as the one line that a car runs along."""

import functools
import itertools
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from headway_controller.errors import InputError, quoted
from headway_controller.track.guideway.model import Guideway
from headway_controller.track.guideway.trajectory import Trajectory
from headway_controller.track.network.model import Chain, Network, Section

_MOST_PATHS = 16
_SHAPE_POINTS = 62


@dataclass(frozen=True, eq=False)
class Route:
    """Sections that a car takes in turn.

    On a circuit a section may come more than once, so its visits go by their place here.
    """

    network: Network
    sections: tuple[Section, ...]

    @functools.cached_property
    def starts(self) -> tuple[int, ...]:
        """The interval at which a car comes to each section, and to the end."""
        return (0, *itertools.accumulate(section.intervals for section in self.sections))

    @functools.cached_property
    def starts_m(self) -> tuple[float, ...]:
        return (0.0, *itertools.accumulate(section.line.length_m for section in self.sections))

    @functools.cached_property
    def line(self) -> Guideway:
        """The route as one stretch of track.

        It has the widest of its sections' corridors, and the first one's loops.
        """
        first = self.sections[0].line
        if len(self.sections) == 1:
            return first
        pieces, grades = [first.nominal.pieces[:1]], []
        for section, start, start_m in zip(self.sections, self.starts, self.starts_m, strict=False):
            line = section.line
            shift = np.array([start * self.network.interval_s, start_m, 0.0, 0.0, 0.0])
            pieces.append(line.nominal.pieces[1:-1] + shift)
            points = line.conditions.grade_points
            end = [line.length_m, float(line.conditions.grade_at(line.length_m))]
            own = np.vstack([points[points[:, 0] <= line.length_m], end])
            grades.append(own + np.array([start_m, 0.0]))
        pieces.append(line.nominal.pieces[-1:] + shift)
        grades[-1] = points + np.array([start_m, 0.0])  # A car can slide on past the end.
        grade_points = np.vstack(grades)
        grade_points[:, 0] = np.maximum.accumulate(grade_points[:, 0])  # Against rounding.
        return replace(
            first,
            nominal=Trajectory(np.vstack(pieces)),
            corridor=max((s.line.corridor for s in self.sections), key=lambda c: c.lead_s),
            conditions=replace(first.conditions, grade_points=grade_points),
            max_speed_mps=max(section.line.max_speed_mps for section in self.sections),
            placing_errors_m=None,
        )


def moved(line: Guideway, later_s: float, further_m: float) -> Guideway:
    """The same line, with other origins for time and place."""
    if later_s == further_m == 0:
        return line
    grade_points = line.conditions.grade_points + np.array([further_m, 0.0])
    return replace(
        line,
        nominal=Trajectory(line.nominal.pieces + np.array([later_s, further_m, 0.0, 0.0, 0.0])),
        conditions=replace(line.conditions, grade_points=grade_points),
    )


def routes_through(network: Network, chain: Chain, reach_m: float) -> list[tuple[Route, int]]:
    """Every way to a chain and every way on from it, each at least once, with its first visit.

    Routes are made of whole chains, so that it makes no difference where a chain is cut.
    """
    behind = paths_from(network, chain.sections[0], reach_m, "previous")
    if len(behind) > 1:  # A diverge has a first branch, but a merge's legs have no order.
        behind.sort(key=lambda path: _shape(Route(network, path[::-1])), reverse=True)
    ahead = paths_from(network, chain.sections[-1], reach_m, "next")
    count = max(len(behind), len(ahead))
    return [
        (Route(network, (*reversed(before), *chain.sections, *after)), len(before))
        for _, before, after in zip(range(count), itertools.cycle(behind), itertools.cycle(ahead))
    ]


def _shape(route: Route) -> tuple[float, ...]:
    """Puts routes in an order that is the track's own, and not that of its file."""
    length_m = route.starts_m[-1]
    grades = route.line.conditions.grade_at(np.linspace(0, length_m, _SHAPE_POINTS))
    return round(length_m, 3), route.starts[-1], *grades.round(6).tolist()


def paths_from(
    network: Network, section: Section, reach_m: float, way: Literal["previous", "next"]
) -> list[tuple[Section, ...]]:
    """The ways that lead from a section, each as far as the end of the chain at `reach_m`."""
    done: list[tuple[Section, ...]] = []
    growing: list[tuple[Section, ...]] = [()]
    while growing:
        path = growing.pop()
        ways: tuple[int, ...] = getattr(path[-1] if path else section, way)
        if not ways or sum(each.line.length_m for each in path) >= reach_m:
            done.append(path)
        else:
            for number in reversed(ways):
                run = network.chain_of(number).sections[:: 1 if way == "next" else -1]
                growing.append(path + run[run.index(network.sections[number]) :])
        if len(done) > _MOST_PATHS:
            raise InputError(
                f"sections[{section.number}]: over {_MOST_PATHS} routes lie within {reach_m:.0f} m "
                f"of {quoted(section.name)}; put its junctions further apart"
            )
    return done
