"""The collisions that seated passengers can bear (Anderson, Transit Systems Theory, 7.6)."""

import math
from typing import NamedTuple

# The lighter car's mass over the heavier's, as in 7.2 and 7.6.
_MASS_RATIO = 0.9
# The restraint's natural frequency: the limit on jerk over that on deceleration (7.5.6).
_RESTRAINT_RADPS = 40.0


class Restraint(NamedTuple):
    throw_m: float  # How far a passenger flies before meeting it.
    deflection_m: float


# At these deflections, the Severity Index (7.6.9 to 7.6.12) allows more than the limits below.
RESTRAINTS = {"dashboard": Restraint(math.inf, 0.15), "harness": Restraint(0.0, 0.30)}


def tolerable_mps(restraint: Restraint, stroke_m: float, *, barrier: bool) -> float:
    """Returns the greatest collision speed that passengers can bear.

    Against a like car, or against a barrier, which neither gives way nor has a stroke.
    """
    share, strokes_m = (1.0, stroke_m) if barrier else (1 + _MASS_RATIO, 2 * stroke_m)
    cushioned = math.sqrt(share * strokes_m / (restraint.throw_m + restraint.deflection_m))  # 7.6.2
    # No collision is worse than one that is over before the passenger lands (7.6.3, 7.6.4).
    return _RESTRAINT_RADPS * restraint.deflection_m * max(cushioned, share)


def berth_bump_mps(emergency_mps2: float, stroke_m: float) -> float:
    """The most that a shock absorber takes up without moving a berthed car (7.2, before 7.2.10)."""
    return math.sqrt(2 * emergency_mps2 * _MASS_RATIO * stroke_m)
