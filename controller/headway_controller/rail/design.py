"""Blocks and codes for a target headway.

The search only proposes boundaries. The codes, and the headway, are worked out as `check` does.
"""

import bisect
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from headway_controller.rail.blocking import (
    Pattern,
    clearing_s,
    entering_s,
    pattern_within,
    starting_s,
)
from headway_controller.rail.checking import blocks_needed
from headway_controller.rail.holding import rolls_back_m
from headway_controller.rail.layout import Aspect, Layout
from headway_controller.rail.path import SAME_PLACE_M
from headway_controller.rail.placing import Level, Rules, fewest_boundaries
from headway_controller.rail.railway import Railway
from headway_controller.rail.run_curve import RunCurve, Runner, StallError
from headway_controller.rail.safe_braking import reach_m
from headway_controller.studies.grid import Progress
from headway_controller.track.guideway.trajectory import Floats

_MOST_PLACES = 100_000
_LEAST_PLACES = 2_000
_COARSE_EVERY = 10
# What the search keeps in hand, in metres and seconds. It tries the next if a layout falls short.
_GUARDS = ((0.02, 0.002), (0.5, 0.05), (5.0, 0.5))
_SAME_SPEED = 1 - 1e-9
_NEVER_M = 1e12  # For infinity, which cannot be interpolated.


Levels = NDArray[np.intp]


class Attempt(NamedTuple):
    """One try at a layout, for trains that run no faster than one command."""

    speed_mps: float
    run_time_s: float
    floor_s: float  # The headway with blocks of no length; infinite if the grade beats the brake.
    floor_place_m: float
    # Where a train from there could stop, at the worst; zero if the first stop's dwell sets it.
    floor_reach_m: float
    layout: Layout | None = None
    pattern: Pattern | None = None


@dataclass(frozen=True, eq=False)
class Brief:
    railway: Railway
    headway_s: float
    commands_mps: Sequence[float]  # Rising.
    speed_mps: float  # The fastest to design for.
    min_length_m: float
    unit_m: float  # Boundaries fall on round numbers of this, or where a train stands.


class Designer:
    def __init__(self, brief: Brief) -> None:
        self._brief, railway = brief, brief.railway
        self._places_m, self._favoured = _places(brief)
        self._runner = Runner(railway)
        self._free = self._runner.run()
        coarse_m = np.append(self._places_m[:-1:_COARSE_EVERY], self._places_m[-1])
        self._reaches_m = [
            np.interp(
                self._places_m,
                coarse_m,
                np.minimum(reach_m(railway, speed_mps, coarse_m), _NEVER_M),
            )
            for speed_mps in brief.commands_mps
        ]

    def attempt(self, level: int) -> Attempt:
        brief, speed_mps = self._brief, self._brief.commands_mps[level]
        curve = self._runner.run([speed_mps])
        levels = self._levels_needed(curve, level)
        floor = self._floor(curve, levels)
        found = Attempt(speed_mps, curve.time_s, *floor)
        if found.floor_s > brief.headway_s:
            return found
        for guard_m, guard_s in _GUARDS:
            rules = self._rules(curve, levels, guard_m, guard_s)
            if (boundaries := fewest_boundaries(rules)) is None:
                break
            edges_m = self._places_m[boundaries]
            edges_m[0] = -brief.railway.train.length_m
            layout = self._coded(edges_m)
            if pattern := pattern_within(brief.railway, layout, brief.headway_s):
                return found._replace(layout=layout, pattern=pattern)
        return found

    def _levels_needed(self, curve: RunCurve, top: int) -> Levels:
        """Between each place and the next: the lowest command that costs the run no time."""
        speeds_mps = _peaks(curve.places_m, _demands_mps(curve), self._places_m)
        return np.minimum(np.searchsorted(self._brief.commands_mps, speeds_mps * _SAME_SPEED), top)

    def _floor(self, curve: RunCurve, levels: Levels) -> tuple[float, float, float]:
        places_m, endless = self._places_m[:-1], self._reaches_m[levels.max()] > _NEVER_M / 1000
        if (climb_m := rolls_back_m(self._brief.railway)) is not None:
            return math.inf, climb_m, math.inf
        if endless.any():
            return math.inf, float(self._places_m[np.argmax(endless)]), math.inf
        reaches_m = np.array(self._reaches_m)[levels, np.arange(len(places_m))]
        blocking_s = clearing_s(curve, reaches_m) - curve.reaches_s(places_m).clip(0.0)
        if (first_s := float(starting_s(curve, places_m[:1])[0])) > blocking_s.max():
            return first_s, 0.0, 0.0
        worst = int(np.argmax(blocking_s >= blocking_s.max() - 1e-3))
        return float(blocking_s.max()), float(places_m[worst]), float(reaches_m[worst])

    def _rules(
        self,
        curve: RunCurve,
        needed: Levels,
        guard_m: float,
        guard_s: float,
    ) -> Rules:
        brief, places_m = self._brief, self._places_m
        numbers = np.arange(len(places_m))
        # The first block cannot end where a train that dwells in it would take too long to leave.
        not_first = starting_s(curve, places_m) > brief.headway_s - guard_s
        levels = tuple(
            Level(
                np.maximum.accumulate(
                    np.where(np.append(0, needed) > level, numbers, not_first)
                ).tolist(),
                np.searchsorted(places_m[:-1], reaches_m + guard_m).tolist(),
            )
            for level, reaches_m in enumerate(self._reaches_m[: needed.max() + 1])
        )
        due_s = clearing_s(curve, places_m) - brief.headway_s + guard_s
        # The first block also holds the train that stands at the start.
        starts_m = np.append(-brief.railway.train.length_m, places_m[1:])
        shortest_m = brief.min_length_m - SAME_PLACE_M
        return Rules(
            levels,
            np.searchsorted(entering_s(curve, starts_m), due_s).tolist(),
            np.minimum(np.searchsorted(starts_m, places_m - shortest_m) - 1, numbers - 1).tolist(),
            np.searchsorted(places_m, starts_m + shortest_m).tolist(),
            self._favoured,
        )

    def _coded(self, edges_m: Floats) -> Layout:
        """Each block has every command that it can tell apart, up to what a lone train uses."""
        railway, commands_mps, count = (
            self._brief.railway,
            self._brief.commands_mps,
            len(edges_m) - 1,
        )
        bare = Layout(edges_m, ("",) * count, ((),) * count)
        requirements = [blocks_needed(railway, bare, speed_mps) for speed_mps in commands_mps]
        steps_mps = np.maximum(self._free.speeds_mps[1:], self._free.speeds_mps[:-1])
        peaks_mps = _peaks(self._free.places_m, steps_mps, edges_m)
        tops = np.searchsorted(commands_mps[:-1], peaks_mps * _SAME_SPEED).tolist()
        codes = []
        for block, top in enumerate(tops):
            counts = [n[block] for metres, n in requirements[: top + 1] if metres[block] < math.inf]
            clears = np.maximum.accumulate(counts).tolist()
            fastest = dict(zip(clears, commands_mps, strict=False))
            codes.append(tuple(Aspect(speed_mps, clear) for clear, speed_mps in fastest.items()))
        names = {code: str(number) for number, code in enumerate(dict.fromkeys(codes), 1)}
        return Layout(edges_m, tuple(names[code] for code in codes), tuple(codes))


def attempts(brief: Brief, progress: Progress) -> list[Attempt]:
    """Tries each command from the fastest down, while a slower one might need fewer blocks."""
    designer = Designer(brief)
    made: list[Attempt] = []
    fewest, top = math.inf, bisect.bisect(brief.commands_mps, brief.speed_mps / _SAME_SPEED)
    for done, level in enumerate(reversed(range(top))):
        progress(done, top)
        try:
            attempt = designer.attempt(level)
        except StallError:  # It needs more speed than this to get over a climb.
            if made:
                break
            raise
        count = len(attempt.layout) if attempt.layout else math.inf
        if count >= fewest < math.inf:
            break
        made.append(attempt)
        fewest = count
    return made


def _places(brief: Brief) -> tuple[Floats, list[int]]:
    path, length_m = brief.railway.path, brief.railway.train.length_m
    units = path.length_m / brief.unit_m
    step = min(1.0, 10.0 ** math.floor(math.log10(units / _LEAST_PLACES)))
    step_m = brief.unit_m * step * math.ceil(units / step / _MOST_PLACES)
    noses_m = np.array([stop.at_m for stop in path.stops])
    tails_m = noses_m[noses_m > length_m + step_m] - length_m
    places_m = np.concatenate(
        [np.arange(0.0, path.length_m - step_m / 2, step_m), noses_m, tails_m]
    )
    places_m.sort()
    places_m = places_m[np.diff(places_m, prepend=-math.inf) > SAME_PLACE_M / 10]
    return places_m, np.searchsorted(places_m, tails_m - SAME_PLACE_M).tolist()


def _demands_mps(curve: RunCurve) -> Floats:
    """For each step, its speed; or zero where a lower command would brake the train no harder."""
    train, path = curve.railway.train, curve.railway.path
    speeds_mps, steps_m = curve.speeds_mps, np.maximum(np.diff(curve.places_m), SAME_PLACE_M)
    rises_m = np.diff(path.height_m(curve.places_m, train.grade_span_m))
    signal_mps2 = train.braking_mps2.over(speeds_mps[:-1])
    signal_mps2 += train.gravity_mps2 * np.maximum(rises_m / steps_m, 0.0)
    brakes = -np.diff(speeds_mps**2 / 2) / steps_m >= signal_mps2 * (1 - 1e-3)
    return np.where(brakes, 0.0, np.maximum(speeds_mps[1:], speeds_mps[:-1]))


def _peaks(places_m: Floats, values: Floats, edges_m: Floats) -> Floats:
    """The most, between each edge and the next, of what is given between `places_m`."""
    cuts_m = np.union1d(places_m, edges_m.clip(0.0))
    wide = np.diff(cuts_m) > SAME_PLACE_M
    middles_m = ((cuts_m[1:] + cuts_m[:-1]) / 2)[wide]
    peaks = np.zeros(len(edges_m) - 1)
    steps = np.searchsorted(places_m, middles_m) - 1
    np.maximum.at(peaks, np.searchsorted(edges_m, middles_m) - 1, values[steps])
    return peaks
