"""Motion under an acceleration that is straight in speed between points, in closed form."""

import math
from typing import NamedTuple

import numpy as np

from headway_controller.track.guideway.trajectory import Floats

_ANY_SPEED_MPS = 1e9


class Step(NamedTuple):
    times_s: Floats
    lengths_m: Floats
    speeds_mps: Floats  # At its end.


class AccelerationLaw:
    """The acceleration of many trains on level track. Each train's load mixes two curves."""

    def __init__(self, speeds_mps: Floats, full_mps2: Floats, empty_mps2: Floats) -> None:
        """Two points at one speed make a step. The curves are level beyond their points."""
        speeds_mps = np.concatenate([[0.0], speeds_mps, [_ANY_SPEED_MPS]])
        curves_mps2 = np.pad([full_mps2, empty_mps2 - full_mps2], ((0, 0), (1, 1)), mode="edge")
        starts = np.flatnonzero(np.diff(speeds_mps) > 0)
        self._points_mps = np.append(speeds_mps[starts], _ANY_SPEED_MPS)
        self._starts_mps2 = curves_mps2[:, starts]
        self._slopes_per_s = np.diff(curves_mps2)[:, starts] / np.diff(self._points_mps)

    def step(
        self,
        speeds_mps: Floats,
        lightness: Floats,
        grade_mps2: Floats,
        most_m: Floats,
        most_s: Floats,
        *,
        slows: bool,
    ) -> Step:
        """Advances to the next point of the curve, or by `most_m` or `most_s` if that comes first.

        A train that `slows` not, or that a step in the curve pushes both ways, holds its speed.
        """
        above = np.searchsorted(self._points_mps[1:-1], speeds_mps, side="right")
        below = np.searchsorted(self._points_mps[1:-1], speeds_mps, side="left")
        pieces = np.array([above, below])
        slopes_per_s = self._slopes_per_s[0][pieces] + lightness * self._slopes_per_s[1][pieces]
        up_mps2, down_mps2 = (
            self._starts_mps2[0][pieces]
            + lightness * self._starts_mps2[1][pieces]
            + slopes_per_s * (speeds_mps - self._points_mps[pieces])
            - grade_mps2
        )
        gains = up_mps2 > 0
        first_mps2 = np.where(gains, up_mps2, np.minimum(down_mps2, 0.0) * slows)
        slope_per_s = np.where(gains, *slopes_per_s) * (first_mps2 != 0)
        point_mps = self._points_mps[np.where(gains, above + 1, below)]
        last_mps2 = first_mps2 + slope_per_s * (point_mps - speeds_mps)
        with np.errstate(divide="ignore", invalid="ignore"):  # Those cases are not the ones taken.
            even_s = (point_mps - speeds_mps) / first_mps2
            point_s = np.where(slope_per_s, np.log1p(slope_per_s * even_s) / slope_per_s, even_s)
            point_s = np.where((first_mps2 * last_mps2 > 0) & (point_s >= 0), point_s, math.inf)
            # With the most that it can accelerate, so that it never goes beyond `most_m`.
            most_mps2 = np.minimum(np.maximum(first_mps2, last_mps2), np.where(gains, math.inf, 0))
            squares = speeds_mps**2 + 2 * most_mps2 * most_m
            length_s = np.where(squares > 0, 2 * most_m / (speeds_mps + np.sqrt(squares)), math.inf)
        times_s = np.minimum(np.minimum(point_s, length_s), most_s)
        growth = slope_per_s * times_s
        bend = _bend(growth)
        ends_mps = np.maximum(speeds_mps + first_mps2 * times_s * (1 + growth * bend), 0.0)
        return Step(
            times_s,
            times_s * (speeds_mps + first_mps2 * times_s * bend),
            np.where(times_s == point_s, point_mps, ends_mps),
        )


def _bend(growth: Floats) -> Floats:
    """(exp(x) - 1 - x) / x^2, by its series where that would lose its digits."""
    small = np.abs(growth) < 1e-4
    safe = np.where(small, 1.0, growth)
    return np.where(small, 1 / 2 + growth / 6, (np.expm1(safe) - safe) / safe**2)
