"""A quantity that is straight between points, and level beyond them."""

import bisect
import functools
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from headway_controller.track.guideway.trajectory import Floats

# A piece is sharp if it changes by more than this share of the greatest value, for each unit of x.
_SHARP = 0.2


class Polyline:
    """A function made of straight pieces.

    Two points at one x make a step, at which the value is the second's.
    """

    def __init__(self, xs: Sequence[float], ys: Sequence[float]) -> None:
        self.xs, self.ys = list(xs), list(ys)
        self._arrays = np.array(xs), np.array(ys)

    def at(self, x: float) -> float:
        """Returns one value, more quickly than numpy would."""
        xs, ys = self.xs, self.ys
        n = bisect.bisect_right(xs, x)
        if n == 0 or n == len(xs):
            return ys[n and -1]
        return ys[n - 1] + (ys[n] - ys[n - 1]) * (x - xs[n - 1]) / (xs[n] - xs[n - 1])

    def over(self, xs: ArrayLike) -> Floats:
        return np.asarray(np.interp(np.asarray(xs, dtype=np.float64), *self._arrays))

    def least(self, from_x: float, to_x: float) -> float:
        between = slice(bisect.bisect_left(self.xs, from_x), bisect.bisect_right(self.xs, to_x))
        return min(self.at(from_x), self.at(to_x), *self.ys[between])

    @functools.cached_property
    def sharp_xs(self) -> list[float]:
        """The ends of each step, and of each piece that is nearly one."""
        xs, ys = self._arrays
        sharp = np.abs(np.diff(ys)) > _SHARP * np.abs(ys).max() * np.diff(xs)
        return [float(x) for x in np.union1d(xs[:-1][sharp], xs[1:][sharp])]

    def inverse(self) -> "Polyline":
        return Polyline(self.ys, self.xs)
