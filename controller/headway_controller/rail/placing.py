"""Picks block boundaries from a row of places, as few as it can. Places go by their numbers.

It works back from the end of the line, since a block's blocking time depends only on the
boundaries ahead of it, and keeps many partial layouts for each count of blocks (a beam search).
"""

import bisect
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

_WIDEST_BEAM = 400
_NARROWEST_BEAM = 8
_EFFORT = 30_000  # Partial layouts to extend, over the whole line.
# A shorter block can put its boundary where a block further back needs one.
_SHORTENINGS = (0.0, 0.08, 0.2, 0.35, 0.55)


class Level(NamedTuple):
    """One speed command. Each list is by the place where a block ends."""

    starts: list[int]  # The earliest start from which this command costs no time.
    reaches: list[int]  # The first place that is a safe braking distance on.


@dataclass(frozen=True, eq=False)
class Rules:
    levels: tuple[Level, ...]
    earliest: list[int]  # For a block that needs this place cleared: its earliest start.
    before: list[int]  # The last place that is a whole least block length before this.
    after: list[int]
    favoured: list[int]  # Places that a train clears just before it dwells.


class _Partial(NamedTuple):
    near: tuple[int, ...]  # Rising, from the first so far.
    far: "_Partial | None"  # Boundaries beyond the reach of any block still to come.


def _least_blocks(rules: Rules) -> int | None:
    """A count that no layout can beat, since it finds a boundary wherever it wants one."""
    last, count = len(rules.earliest) - 1, 0
    end = last
    while end > 0:
        start = min(max(s[end], rules.earliest[reaches[end]]) for s, reaches in rules.levels)
        if start >= end:
            return None
        end, count = start, count + 1
    return count


def fewest_boundaries(rules: Rules) -> list[int] | None:
    least = _least_blocks(rules)
    if least is None:
        return None
    width = min(max(_EFFORT // least, _NARROWEST_BEAM), _WIDEST_BEAM)
    furthest = rules.levels[-1].reaches
    # For this count of blocks and the next two.
    beams: list[dict[tuple[int, ...], _Partial | None]] = [{(len(furthest) - 1,): None}, {}, {}]
    while any(beams):
        for near in _promising(beams[0], width):
            if near[0] == 0:
                return _whole(_Partial(near, beams[0][near]))
            kept = bisect.bisect_left(near, furthest[near[0]]) + 1
            far = _Partial(near[kept:], beams[0][near]) if near[kept:] else beams[0][near]
            for longer in _extensions(rules, near[:kept]):
                beams[len(longer) - len(near[:kept])].setdefault(longer, far)
        beams = [beams[1], beams[2], {}]
    return None


def _promising(beam: dict[tuple[int, ...], _Partial | None], width: int) -> list[tuple[int, ...]]:
    """Those that have come furthest, but first one for each pair of leading boundaries."""
    seen: dict[tuple[int, ...], int] = {}
    ranked = []
    for near in sorted(beam):
        seen[near[:2]] = repeats = seen.get(near[:2], -1) + 1
        ranked.append((repeats > 1, near))
    return [near for _, near in sorted(ranked)[:width]]


def _extensions(rules: Rules, near: tuple[int, ...]) -> Iterator[tuple[int, ...]]:
    """One more block, with or without a new boundary just where its braking distance ends."""
    end, last = near[0], len(rules.earliest) - 1
    latest, plain = rules.before[end], end
    splits = []
    for starts, reaches in rules.levels:
        if starts[end] > latest:
            continue
        n = min(bisect.bisect_left(near, reaches[end], lo=1), len(near) - 1)
        plain = min(plain, max(starts[end], rules.earliest[near[n]]))
        new = max(reaches[end], rules.after[near[n - 1]]) if n else last
        if n and new <= rules.before[near[n]]:
            splits.append((max(starts[end], rules.earliest[new]), (*near[:n], new, *near[n:])))
    if plain <= latest:
        favoured = rules.favoured
        chosen = {plain + int(share * (latest - plain)) for share in _SHORTENINGS}
        chosen.update(favoured[bisect.bisect(favoured, plain) : bisect.bisect(favoured, latest)])
        yield from ((start, *near) for start in sorted(chosen))
    yield from ((start, *ahead) for start, ahead in splits if start < plain and start <= latest)


def _whole(partial: _Partial | None) -> list[int]:
    boundaries: list[int] = []
    while partial:
        boundaries += partial.near
        partial = partial.far
    return boundaries
