"""How closely like trains can follow each other through a layout.

A block's blocking time runs from when a train enters it until that train has cleared the last
block that its command needs. The longest is the headway. At the first stop a train is put on the
line as soon as its block is clear, so its dwell there and its way out of that block count too.
"""

from dataclasses import dataclass

import numpy as np

from headway_controller.rail.layout import Aspect, Layout
from headway_controller.rail.path import SAME_PLACE_M
from headway_controller.rail.railway import Railway
from headway_controller.rail.run_curve import RunCurve, Runner, StallError
from headway_controller.track.guideway.trajectory import Floats

_SAME_TIME_S = 1e-6


@dataclass(frozen=True, eq=False)
class Pattern:
    """A way of running in which every train has the same command in a block."""

    layout: Layout
    curve: RunCurve
    aspects: tuple[Aspect, ...]
    enters_s: Floats  # NaN for a block that no nose is ever in.
    clears_s: Floats
    blocking_s: Floats

    @property
    def critical_block(self) -> int:
        """The block that sets the headway. Of several alike, it is the first."""
        return int(np.argmax(self.blocking_s >= self.headway_s - 1e-3))

    @property
    def set_by_first_dwell(self) -> bool:
        block = self.critical_block
        last = self.layout.last_needed(block, self.aspects[block])
        return bool(self.blocking_s[block] > self.clears_s[last] - self.enters_s[block])

    @property
    def headway_s(self) -> float:
        return float(np.nanmax(self.blocking_s))


def entering_s(curve: RunCurve, places_m: Floats) -> Floats:
    return curve.leaves_s(places_m)


def clearing_s(curve: RunCurve, places_m: Floats) -> Floats:
    """Returns when a train's rear clears each place.

    At the last stop a train dwells, and is then taken off.
    """
    path = curve.railway.path
    noses_m = places_m + curve.railway.train.length_m
    gone_s = curve.time_s + path.stops[-1].dwell_s
    return np.where(noses_m > path.length_m + SAME_PLACE_M, gone_s, curve.reaches_s(noses_m))


def starting_s(curve: RunCurve, ends_m: Floats) -> Floats:
    """How long a train occupies the block that it starts in, if that ends at each place."""
    return curve.railway.path.stops[0].dwell_s + clearing_s(curve, ends_m)


def patterns(railway: Railway, layout: Layout) -> tuple[Pattern, Pattern]:
    """Returns the pattern in which no train loses time, and the one with the least headway.

    A lower command needs fewer blocks clear, but a slower run lengthens every other blocking time.
    So a command is lowered only when it sets the headway, and no better choice is passed over.
    """
    runner = Runner(railway, layout.edges_m)
    levels = [len(code) - 1 for code in layout.aspects]
    unhindered = least = lone = _pattern(runner, railway, layout, levels)
    pattern: Pattern | None = lone
    while pattern:
        if pattern.headway_s < least.headway_s - _SAME_TIME_S:
            least = pattern
            if abs(pattern.curve.time_s - lone.curve.time_s) <= _SAME_TIME_S:
                unhindered = pattern
        pattern = _lowered(runner, pattern, levels, pattern.headway_s - _SAME_TIME_S)
    return unhindered, least


def pattern_within(railway: Railway, layout: Layout, headway_s: float) -> Pattern | None:
    """The quickest run that trains can keep up at a headway, if there is one."""
    runner = Runner(railway, layout.edges_m)
    levels = [len(code) - 1 for code in layout.aspects]
    pattern: Pattern | None = _pattern(runner, railway, layout, levels)
    while pattern and pattern.headway_s > headway_s:
        pattern = _lowered(runner, pattern, levels, headway_s)
    return pattern


def _lowered(runner: Runner, pattern: Pattern, levels: list[int], most_s: float) -> Pattern | None:
    """Lowers the level of each block that takes longer. None if trains cannot run on that."""
    too_long = np.flatnonzero(pattern.blocking_s > most_s).tolist()
    if not all(levels[block] for block in too_long):
        return None
    for block in too_long:
        levels[block] -= 1
    try:
        return _pattern(runner, pattern.curve.railway, pattern.layout, levels)
    except StallError:  # It needs its speed to get over a climb.
        return None


def _pattern(runner: Runner, railway: Railway, layout: Layout, levels: list[int]) -> Pattern:
    aspects = tuple(code[level] for code, level in zip(layout.aspects, levels, strict=True))
    curve = runner.run([aspect.speed_mps for aspect in aspects])
    enters_s = entering_s(curve, layout.edges_m[:-1])
    enters_s[: layout.block_at(0.0)] = np.nan
    enters_s[layout.block_at(railway.path.length_m) + 1 :] = np.nan
    clears_s = clearing_s(curve, layout.edges_m[1:])
    lasts = [layout.last_needed(block, aspect) for block, aspect in enumerate(aspects)]
    blocking_s, first = clears_s[lasts] - enters_s, layout.block_at(0.0)
    blocking_s[first] = max(blocking_s[first], starting_s(curve, layout.edges_m[1:])[first])
    return Pattern(layout, curve, aspects, enters_s, clears_s, blocking_s)
