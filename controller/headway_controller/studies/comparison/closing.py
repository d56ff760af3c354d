"""How far and how fast one car closes on another."""

import numpy as np
from scipy.interpolate import PPoly
from scipy.optimize import brentq

from headway_controller.track.guideway.trajectory import Trajectory


class Closing:
    """Two motions that end at rest, from `from_s` on. They pass through each other unharmed.

    Only changes of the distance between them count, so neither needs its true position.
    """

    def __init__(self, leader: Trajectory, follower: Trajectory, from_s: float = 0.0) -> None:
        starts_s = np.union1d(leader.starts_s, follower.starts_s)
        knots_s = np.concatenate([[from_s], starts_s[starts_s > from_s]])
        relative = follower.split_at(knots_s) - leader.split_at(knots_s)
        _, position, speed, acceleration, jerk = relative.T
        self._closed_m = PPoly(
            np.array([jerk / 6, acceleration / 2, speed, position - position[0]]),
            np.append(knots_s, knots_s[-1] + 1),
        )
        self._speed_mps = self._closed_m.derivative()
        turns_s = [
            curve.roots(extrapolate=False)
            for curve in (self._speed_mps, self._speed_mps.derivative())
        ]
        times_s = np.concatenate([knots_s, *turns_s])
        # Between two of these, both distance and speed only rise or only fall.
        self._times_s = np.unique(times_s[np.isfinite(times_s)])  # A flat piece's root is NaN.

    @property
    def distance_m(self) -> float:
        """The most that the gap shrinks: Anderson's H_min."""
        return float(self._closed_m(self._times_s).max())

    def collision_mps(self, overlap_m: float) -> float:
        """The hardest collision of cars that start up to `overlap_m` too close.

        The closest cars do not always hit hardest, since the leader has had less time to slow.
        An infinite overlap gives Anderson's delta V_max.
        """
        if overlap_m <= 0:
            return 0.0
        gap_m = self.distance_m - overlap_m
        after = int(np.argmax(self._closed_m(self._times_s) >= gap_m))
        contact_s = self._times_s[0]
        if after > 0:
            bracket_s = self._times_s[after - 1], self._times_s[after]
            contact_s = brentq(lambda time_s: float(self._closed_m(time_s)) - gap_m, *bracket_s)
        return float(self._speed_mps(np.append(self._times_s[after:], contact_s)).max())
