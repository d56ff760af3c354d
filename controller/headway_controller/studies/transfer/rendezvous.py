"""A follower at the cruising speed catches a leader that leaves a station. Could it stop clear?

Times count back from the coupling, where the gap and the closing speed are both exactly zero.
"""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq, minimize_scalar

from headway_controller.bracketing import narrow
from headway_controller.studies.transfer.service import LEAVING_DISTANCE, LEAVING_TIME
from headway_controller.track.guideway.trajectory import Floats, Piece, Trajectory

_SAMPLES = 400
# The need can be level over a long stretch, where rounding must not make peaks and crossings.
_ROUNDING = 1e-12


@dataclass(frozen=True)
class Emergency:
    leader_stop_mps2: float  # Infinite for a brick wall.
    delay_s: float  # The follower holds its speed this long, and then has its whole brake.


@dataclass(frozen=True)
class Stretch:
    """A part of a rendezvous in which a leader that stops is hit. Times are before the coupling."""

    from_s: float
    to_s: float
    from_gap_m: float
    to_gap_m: float
    collision_mps: float  # The hardest, at first contact.


@dataclass(frozen=True)
class Rendezvous:
    cruising_mps: float
    acceleration_mps2: float
    emergency: Emergency

    @property
    def leaving_s(self) -> float:
        return LEAVING_TIME * self.cruising_mps / self.acceleration_mps2

    @functools.cached_property
    def gap(self) -> Trajectory:
        """The gap from nose to tail, as a motion whose speed is the closing speed.

        Harmathy gives the leader's first acceleration, time and distance, but no curve. This one
        has all three: the acceleration falls evenly to a share of the first, and stays there.
        """
        # In units of v and a_1, with d = 1 - share and a fall that lasts f:
        #   speed:  T - d (T - f/2) = 1      lag:  T^2/2 - d (T^2/2 - f^2/6) = T - distance
        # Their ratio is a quadratic in f.
        time = LEAVING_TIME
        ratio = (time**2 / 2 - time + LEAVING_DISTANCE) / (time - 1)
        fall = (3 * ratio - math.sqrt(9 * ratio**2 - 24 * ratio * time + 12 * time**2)) / 2
        drop_mps2 = self.acceleration_mps2 * (time - 1) / (time - fall / 2)
        fall_s = self.leaving_s * fall / time
        steady = Piece(0.0, 0.0, 0.0, self.acceleration_mps2 - drop_mps2)
        falling = steady.after(self.leaving_s - fall_s)._replace(jerk_mps3=drop_mps2 / fall_s)
        standing = Piece(self.leaving_s, falling.after(fall_s).position_m, self.cruising_mps)
        return Trajectory(np.array([steady, falling, standing]))

    def needed_mps2(self, before_s: float) -> float:
        """The gentlest brake whose closest approach is a touch. Infinite if the delay is enough."""
        stop_mps2, delay_s = self.emergency.leader_stop_mps2, self.emergency.delay_s
        now = self.gap.at(before_s)
        if before_s == 0 and delay_s == 0:  # The limit of what follows.
            return stop_mps2 + now.acceleration_mps2
        closed_m, closing_mps = self._closed(now, 0.0, delay_s)
        if (gap_m := now.position_m - closed_m) <= 0:
            return math.inf
        leader_mps = max(self.cruising_mps - closing_mps, 0.0)
        if 2 * gap_m < closing_mps * leader_mps / stop_mps2:  # Closest while both still move.
            return stop_mps2 + closing_mps**2 / (2 * gap_m)
        return self.cruising_mps**2 / (2 * gap_m + leader_mps**2 / stop_mps2)

    @functools.cached_property
    def requirements(self) -> tuple[Floats, Floats]:
        """Times from the coupling back to the leader's start, and the need at each."""
        return _sampled(self.needed_mps2, 0.0, self.leaving_s)

    def stretches(self, braking_mps2: float) -> tuple[Stretch, ...]:
        """Returns the unsafe stretches in order. The first may start while the leader stands."""
        limit_mps2 = braking_mps2 * (1 + _ROUNDING)
        times_s, needs_mps2 = self.requirements
        stopping_s = self.emergency.delay_s + self.cruising_mps / (2 * braking_mps2)
        times_s = np.append(times_s, self.leaving_s + stopping_s)  # Far enough back to be clear.
        hits = np.append(needs_mps2 > limit_mps2, False)
        edges_s = [0.0] if hits[0] else []
        for index in np.flatnonzero(hits[:-1] != hits[1:]):
            pair_s = float(times_s[index]), float(times_s[index + 1])
            hit_s, clear_s = pair_s if hits[index] else pair_s[::-1]
            edges_s.append(narrow(lambda s: self.needed_mps2(s) > limit_mps2, hit_s, clear_s)[1])
        edges_s.reverse()
        return tuple(
            self._stretch(braking_mps2, *ends_s)
            for ends_s in zip(edges_s[::2], edges_s[1::2], strict=True)
        )

    def _stretch(self, braking_mps2: float, from_s: float, to_s: float) -> Stretch:
        collision = functools.partial(self._collision_mps, braking_mps2)
        hardest_mps = float(_sampled(collision, to_s, from_s)[1].max())
        gaps_m = self.gap.at(from_s).position_m, self.gap.at(to_s).position_m
        return Stretch(from_s, to_s, *gaps_m, hardest_mps)

    def _collision_mps(self, braking_mps2: float, before_s: float) -> float:
        now, delay_s = self.gap.at(before_s), self.emergency.delay_s
        closest_s = delay_s + self.cruising_mps / braking_mps2
        if (stronger_mps2 := braking_mps2 - self.emergency.leader_stop_mps2) > 0:
            # If they reach one speed before the follower stops, the gap opens again from there.
            closest_s = min(closest_s, (now.speed_mps + braking_mps2 * delay_s) / stronger_mps2)

        def overlap_m(after_s: float) -> float:
            return self._closed(now, braking_mps2, after_s)[0] - now.position_m

        if overlap_m(closest_s) <= 0:
            return 0.0
        return self._closed(now, braking_mps2, brentq(overlap_m, 0.0, closest_s))[1]

    def _closed(self, now: Piece, braking_mps2: float, after_s: float) -> tuple[float, float]:
        """The distance closed and the closing speed, until the follower stops."""
        stop_mps2 = self.emergency.leader_stop_mps2
        leader_mps = max(self.cruising_mps - now.speed_mps, 0.0)
        slowing_s = min(after_s, leader_mps / stop_mps2)
        lost_mps = leader_mps if math.isinf(stop_mps2) else stop_mps2 * slowing_s
        braking_s = max(after_s - self.emergency.delay_s, 0.0)
        unbraked_m = now.speed_mps * after_s + lost_mps * (after_s - slowing_s / 2)
        return (
            unbraked_m - braking_mps2 * braking_s**2 / 2,
            now.speed_mps + lost_mps - braking_mps2 * braking_s,
        )


def _sampled(curve: Callable[[float], float], low: float, high: float) -> tuple[Floats, Floats]:
    """Even samples, and the top of every peak between them, so that none is stepped over."""
    places = np.linspace(low, high, _SAMPLES + 1)
    values = np.array([curve(place) for place in places.tolist()])
    padded = np.pad(values, 1)
    peaks = (values > padded[:-2] * (1 + _ROUNDING)) & (values >= padded[2:]) & np.isfinite(values)
    for index in np.flatnonzero(peaks).tolist():
        bounds = places[max(index - 1, 0)], places[min(index + 1, _SAMPLES)]
        top = minimize_scalar(
            lambda place: -curve(place),
            bounds=bounds,
            method="bounded",
            options={"xatol": (high - low) * 1e-10},
        )
        places, values = np.append(places, top.x), np.append(values, -top.fun)
    order = places.argsort()
    return places[order], values[order]
