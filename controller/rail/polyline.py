"""A quantity that is straight between points, and level beyond them."""

import bisect
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from controller.guideway.trajectory import Floats


class Polyline:
    def __init__(self, xs: Sequence[float], ys: Sequence[float]) -> None:
        self.xs, self.ys = list(xs), list(ys)
        self._arrays = np.array(xs), np.array(ys)

    def at(self, x: float) -> float:
        """For loops that take one value at a time, which numpy is slow at."""
        xs, ys = self.xs, self.ys
        n = bisect.bisect_right(xs, x)
        if n == 0 or n == len(xs):
            return ys[n and -1]
        return ys[n - 1] + (ys[n] - ys[n - 1]) * (x - xs[n - 1]) / (xs[n] - xs[n - 1])

    def over(self, xs: ArrayLike) -> Floats:
        return np.asarray(np.interp(np.asarray(xs, dtype=np.float64), *self._arrays))

    def inverse(self) -> "Polyline":
        return Polyline(self.ys, self.xs)
