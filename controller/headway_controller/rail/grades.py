"""The mean grade under a train, in pieces along which it is one quadratic of the nose's place."""

import math
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike, NDArray

from headway_controller.bracketing import narrow
from headway_controller.rail.path import SAME_PLACE_M, Path
from headway_controller.track.guideway.trajectory import Floats

Pieces = NDArray[np.intp]


class Grades:
    """The grade under a train, in pieces along the path.

    A piece ends where the nose or the rear meets a point of the path's profile.
    """

    def __init__(self, path: Path, span_m: float) -> None:
        self._path, self._span_m = path, span_m
        corners_m = np.unique(np.add.outer(path.grade_points[:, 0], (0.0, span_m)))
        corners_m = corners_m[np.diff(corners_m, prepend=-math.inf) > SAME_PLACE_M]
        self.ends_m = np.append(corners_m, math.inf)
        around_m = np.concatenate([[corners_m[0] - 2], corners_m, [corners_m[-1] + 2]])
        self._middles_m = (around_m[1:] + around_m[:-1]) / 2
        self._grades = path.grade(self._middles_m, span_m)
        self._slopes, self._bends = path.grade_derivatives(self._middles_m, span_m)
        # The fastest that the grade changes along each piece, per metre.
        self.changes = np.abs(self._slopes) + np.abs(self._bends) * np.diff(around_m) / 2

    def pieces(self, places_m: Floats) -> Pieces:
        """Returns the piece that each place is in. A place at the end of a piece is in the next."""
        return np.searchsorted(self.ends_m[:-1], places_m + 10 * SAME_PLACE_M)

    def mean(self, pieces: Pieces, places_m: Floats, lengths_m: Floats | float) -> Floats:
        """Returns the mean grade over a length from each place, within its piece."""
        from_m = places_m + lengths_m / 2 - self._middles_m[pieces]
        bent = self._bends[pieces] * (from_m**2 + lengths_m**2 / 12) / 2
        return np.asarray(self._grades[pieces] + self._slopes[pieces] * from_m + bent)

    def rises(self, places_m: ArrayLike) -> Floats:
        """Returns an upper bound on the sum of every increase of the grade, up to each place."""
        points = self._path.grade_points.copy()
        points[:, 1] = np.cumsum(np.diff(points[:, 1], prepend=points[0, 1]).clip(0.0))
        return replace(self._path, grade_points=points).grade(places_m, self._span_m)

    def first_climb_m(self, grade: float) -> float | None:
        """The first place on the path with this grade or more."""
        starts_m = np.append(0.0, self.ends_m[:-1]).clip(0.0, self._path.length_m)
        ends_m = self.ends_m.clip(0.0, self._path.length_m)
        pieces = np.flatnonzero(ends_m > starts_m)
        starts_m, ends_m, bends = starts_m[pieces], ends_m[pieces], self._bends[pieces]
        # Within a piece, the grade is greatest at one end or at the top of its parabola.
        tops_m = self._middles_m[pieces] - self._slopes[pieces] / np.where(bends < 0, bends, 1.0)
        places_m = np.column_stack([starts_m, tops_m.clip(starts_m, ends_m), ends_m])
        steep = self.mean(pieces[:, None], places_m, 0.0) >= grade
        if not steep.any():
            return None
        row, column = np.argwhere(steep)[0]
        ends = float(places_m[row, column]), float(places_m[row, 0])
        return narrow(lambda m: self.mean(pieces[row], np.asarray(m), 0.0) >= grade, *ends)[0]
