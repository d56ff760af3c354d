"""Steps of even acceleration, which end at the sharp points of an effort or braking curve."""

import bisect
import math
from collections.abc import Callable

SAME_SPEED_MPS = 1e-7


def neighbours(sharp_mps: list[float], speed_mps: float) -> tuple[float, float]:
    """The next sharp point below a speed, and the next above it."""
    below = bisect.bisect_left(sharp_mps, speed_mps - SAME_SPEED_MPS)
    above = bisect.bisect_right(sharp_mps, speed_mps + SAME_SPEED_MPS)
    return (
        sharp_mps[below - 1] if below else -math.inf,
        sharp_mps[above] if above < len(sharp_mps) else math.inf,
    )


def even_step(
    gain_mps2: Callable[[float], float], sharp_mps: list[float], speed_mps: float, most_s: float
) -> tuple[float, float]:
    """The acceleration at the middle of the step, and how long the step lasts."""
    if not sharp_mps:
        return gain_mps2(max(speed_mps + gain_mps2(speed_mps) * most_s / 2, 0.0)), most_s
    below_mps, point_mps = neighbours(sharp_mps, speed_mps)
    if (first_mps2 := gain_mps2(speed_mps + SAME_SPEED_MPS)) <= 0:
        first_mps2, point_mps = min(gain_mps2(speed_mps - SAME_SPEED_MPS), 0.0), below_mps
    gap_mps = point_mps - speed_mps
    change_mps = min(first_mps2 * most_s, gap_mps, key=abs)
    middle_mps2 = gain_mps2(max(speed_mps + change_mps / 2, 0.0))
    if first_mps2 * middle_mps2 <= 0:  # It is pushed back from either side, and holds its speed.
        return 0.0, most_s
    return middle_mps2, min(most_s, gap_mps / middle_mps2)
