"""A change of speed whose acceleration depends on the speed.

At constant jerk j, the square of the acceleration changes by 2j for each unit of speed. So a
shape is a broken line in those two, and the jerk limit is a limit on that line's slope.
"""

import itertools
import math
from collections.abc import Sequence

import numpy as np

_Line = list[tuple[float, float]]  # Speed changed so far, and the acceleration squared.
_SAME_SPEED_MPS = 1e-9


def shaped_stages(
    from_mps: float,
    to_mps: float,
    shape: Sequence[tuple[float, float]],
    limit_mps2: float,
    jerk_mps3: float,
) -> list[tuple[float, float]]:
    """(duration, jerk) pairs that follow the shape's (speed, acceleration) as far as they may."""
    sign, change_mps = math.copysign(1.0, to_mps - from_mps), abs(to_mps - from_mps)
    given_mps, squares = np.array(
        sorted((sign * (speed - from_mps), min(rate, limit_mps2) ** 2) for speed, rate in shape)
    ).T
    inner = (given_mps > _SAME_SPEED_MPS) & (given_mps < change_mps - _SAME_SPEED_MPS)
    knots_mps = [0.0, *given_mps[inner].tolist(), change_mps]
    line = list(zip(knots_mps, np.interp(knots_mps, given_mps, squares).tolist(), strict=True))
    for _ in ("from the start", "from the end"):
        line = [(change_mps - u, square) for u, square in reversed(_built_up(line, 2 * jerk_mps3))]
    stages = []
    for (first_mps, first), (last_mps, last) in itertools.pairwise(line):
        if last_mps > first_mps:
            duration_s = 2 * (last_mps - first_mps) / (math.sqrt(first) + math.sqrt(last))
            jerk = (math.sqrt(last) - math.sqrt(first)) / duration_s
            stages.append((duration_s, sign * max(-jerk_mps3, min(jerk, jerk_mps3))))
    return stages


def _built_up(line: _Line, slope: float) -> _Line:
    """The highest line under this one that starts from nothing and rises no more steeply."""
    built = [(line[0][0], 0.0)]
    for (first_mps, first), (last_mps, last) in itertools.pairwise(line):
        reached = built[-1][1]
        furthest = reached + slope * (last_mps - first_mps)
        if furthest > last and first > reached:
            share = (first - reached) / (first - reached + furthest - last)
            met_mps = first_mps + share * (last_mps - first_mps)
            built.append((met_mps, reached + share * (furthest - reached)))
        built.append((last_mps, min(furthest, last)))
    return built
