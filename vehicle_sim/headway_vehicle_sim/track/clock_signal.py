"""The master clock as cars receive it. Their nominal trajectories are laid down in its time."""

import itertools
import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from headway_controller.track.guideway.trajectory import Floats, Piece, Trajectory
from headway_vehicle_sim.cars.motion import continued, through

# While the rate changes, a motion is of the sixth degree. Cubics this short follow it to microns.
_STEP_S = 0.25
_NEAREST_KNOTS_S = 1e-4  # Any closer, and rounding would bend the spline.


class ClockSignal:
    """Master time is held as a position, so the clock's rate is a speed."""

    def __init__(self) -> None:
        self._last = Piece(0.0, 0.0, 1.0)
        self._clock = Trajectory(np.array([self._last]))
        self.is_site_time = True  # Until its rate first changes.

    def follow(self, plan: Sequence[tuple[float, float, float, float]]) -> None:
        """Takes a new plan: rows of site time, master time, rate, and the rate's slope."""
        self.is_site_time = False
        self._clock = continued(self._clock, list(itertools.starmap(Piece, plan)))
        self._last = Piece(*self._clock.pieces[-1].tolist())

    def master_s(self, time_s: float) -> float:
        start_s, master_s, rate, slope, _ = self._last
        if time_s >= start_s and not slope:  # As at nearly every poll.
            return master_s + (time_s - start_s) * rate
        return self._clock.at(time_s).position_m

    def rates(self, times_s: ArrayLike) -> Floats:
        return self._clock.speed_mps(times_s)

    def times_s(self, masters_s: ArrayLike) -> Floats:
        """Returns the site times at which the clock reads these."""
        if self.is_site_time:
            return np.asarray(masters_s, np.float64)
        pieces = self._clock.pieces
        index = pieces[1:, 1].searchsorted(masters_s, side="right")
        start_s, master_s, rate, slope, _ = pieces[index].T
        to_go_s = masters_s - master_s
        return np.asarray(start_s + 2 * to_go_s / (rate + np.sqrt(rate**2 + 2 * slope * to_go_s)))

    def in_site_time(self, motion: Trajectory, from_s: float) -> Trajectory:
        """Converts a motion from master time. The result holds only from `from_s` on."""
        if self.is_site_time:
            return motion
        clock = self._clock
        knots_s = [np.array([from_s, from_s + _STEP_S]), self.times_s(motion.starts_s)]
        for piece, end_s in zip(clock.pieces.tolist(), clock.starts_s[1:].tolist(), strict=False):
            if end_s > from_s:
                steps = math.ceil((end_s - piece[0]) / _STEP_S) if piece[3] else 1
                knots_s.append(np.linspace(piece[0], end_s, steps + 1))
        times_s = np.sort(np.concatenate(knots_s))
        times_s = times_s[times_s >= from_s]
        times_s = times_s[np.diff(times_s, prepend=-math.inf) > _NEAREST_KNOTS_S]
        _, masters_s, rates, _, _ = clock.split_at(times_s).T
        _, positions_m, speeds_mps, _, _ = motion.split_at(masters_s).T
        return through(times_s, positions_m, speeds_mps * rates)
