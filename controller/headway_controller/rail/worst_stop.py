"""Where a train comes to rest after a runaway (Gibbs & Hill, appendix c).

It has full power, then drifts, and then has a derated brake. Grades act throughout but never slow
it before it brakes, and resistance is no help once power is off. Each step ends at any point of
the effort or braking curve, and at any corner of the grade, and is exact on an even grade.
"""

import math

import numpy as np
from numpy.typing import NDArray

from headway_controller.inputs.units import GRAVITY_MPS2
from headway_controller.rail.acceleration_law import AccelerationLaw, Step
from headway_controller.rail.grades import Grades
from headway_controller.rail.railway import Railway
from headway_controller.track.guideway.trajectory import Floats

# Where the grade changes, a step's length times the change in deceleration along it.
_UNEVENNESS_M2PS2 = 0.03
_LONGEST_STEP_M = 1e7
_LONGEST_BRAKING_S = 20_000.0  # A train that still moves after this is taken never to stop.
_MOST_STEPS = 200_000  # Likewise.
_MOST_AT_ONCE = 20_000
_RESISTANCE_GAINS_MPS = np.arange(0.0, 100.0, 0.5)
# Lightness runs from 0 for a full train to 1 for an empty one. The worst is usually at one end.
_LIGHTNESS_EDGES = np.array([0, 1, 4, 16, 32, 48, 60, 63, 64]) / 64


class WorstStop:
    """The longest stop from one speed, over every load that the train may have."""

    def __init__(self, railway: Railway, speed_mps: float) -> None:
        train, keys = railway.train, railway.safe_braking
        self.speed_mps, self._keys = speed_mps, keys
        self.grades = Grades(railway.path, train.grade_span_m)
        masses_kg = np.array(
            [train.mass_kg, train.mass_kg if keys.load == "full" else train.empty_mass_kg]
        )
        self._full_mps2 = train.greatest_gravity_mps2
        lightest_kg = float(masses_kg[1])
        self._empty_mps2 = GRAVITY_MPS2 * lightest_kg / (lightest_kg + train.empty_rotating_kg)
        # A load's own rotating mass gets no credit on a fall, but it weakens a climb's help.
        self._climb_share = train.gravity_mps2 / self._full_mps2
        self._least_mps2 = min(self._empty_mps2, train.gravity_mps2)
        self._steepest_fall = max(-float(railway.path.grade_points[:, 1].min()), 0.0)
        # A load hinders the motors and helps the grade, so only on a fall can it be the worse.
        loads_matter = self._steepest_fall > 0 and self._full_mps2 > self._empty_mps2
        self._lightness_edges = _LIGHTNESS_EDGES if loads_matter else np.ones(2)
        self._pull_speeds_mps, self._pulls_mps2 = _pulls(railway, masses_kg, speed_mps)
        self._powered = AccelerationLaw(self._pull_speeds_mps, *self._pulls_mps2)
        self._drifting = AccelerationLaw(*np.zeros((3, 1)))
        rates_mps2 = (1 - keys.derating) * np.array(train.braking_mps2.ys)
        self._braked = AccelerationLaw(np.array(train.braking_mps2.xs), -rates_mps2, -rates_mps2)
        most_mps2 = self._pulls_mps2.max() + self._full_mps2 * self._steepest_fall
        self._top_mps = speed_mps + most_mps2 * (keys.runaway_s + keys.build_up_s)
        weakest_mps2 = train.braking_mps2.least(speed_mps, self._top_mps)
        self._weakest_mps2 = (1 - keys.derating) * weakest_mps2
        changes_per_s2 = np.maximum(self._full_mps2 * self.grades.changes, 1e-300)
        self._strides_m = np.minimum(np.sqrt(_UNEVENNESS_M2PS2 / changes_per_s2), _LONGEST_STEP_M)

    def rests_m(self, starts_m: Floats, spans_m: Floats | float = 0.0) -> Floats:
        """Returns where a runaway from each place comes to rest.

        Infinite where it never stops. With a span, no runaway that starts within it ends later.

        That bound is a runaway from the span's start, which lasts as much longer as the span takes.
        """
        runaways_s = np.zeros_like(starts_m) + self._keys.runaway_s + spans_m / self.speed_mps
        rests_m, edges = np.empty_like(starts_m), self._lightness_edges
        count = _MOST_AT_ONCE // len(edges)
        for first in range(0, len(starts_m), count):
            some = slice(first, first + count)
            # Each band of loads has the worst of both its ends, and so bounds all between them.
            cases = np.broadcast_arrays(
                starts_m[some, None], runaways_s[some, None], edges[:-1], edges[1:]
            )
            found_m = self._run(*(each.flatten() for each in cases))
            rests_m[some] = found_m.reshape(-1, len(edges) - 1).max(axis=1)
        return rests_m

    def is_ordered(self, starts_m: Floats, ends_m: Floats) -> NDArray[np.bool_]:
        """Whether, of two runaways that start within each stretch, the later surely ends further.

        Let the earlier train be faster by r for each metre that it is behind. Until they brake,
        dr/dt is at most k r + r^2 + the rise in the grade's deceleration per metre, where k is the
        steepest rise of the pull with speed. It stays behind if its brake takes off that excess
        before it reaches the place where the other starts to brake.
        """
        gaining_s = self._keys.runaway_s + self._keys.build_up_s
        ends_m = ends_m + self._top_mps * gaining_s
        # How much the grade's deceleration has risen by each of three places.
        first, braking, last = self._full_mps2 * self.grades.rises(
            [starts_m, starts_m + self.speed_mps * gaining_s, ends_m]
        )
        rising_per_s = np.diff(self._pulls_mps2) / np.maximum(np.diff(self._pull_speeds_mps), 1e-9)
        growth = math.exp(min(max(rising_per_s.max(), 0.0) * self._keys.runaway_s, 50.0))
        linear_per_s = growth * (last - first).clip(0.0) / self.speed_mps
        excess_per_s = linear_per_s / np.maximum(1 - linear_per_s * gaining_s, 1e-9)
        grades = self.grades.mean(self.grades.pieces(ends_m), ends_m, 0.0)
        grade_mps2 = np.minimum(self._full_mps2 * grades, self._least_mps2 * grades)
        least_mps2 = self._weakest_mps2 + grade_mps2 - (last - braking)
        return np.asarray(self._top_mps * excess_per_s < least_mps2)

    def _run(
        self, places_m: Floats, runaways_s: Floats, heaviest: Floats, lightest: Floats
    ) -> Floats:
        speeds_mps = np.full_like(places_m, self.speed_mps)
        for law, lasts_s in (
            (self._powered, runaways_s),
            (self._drifting, self._keys.build_up_s),
            (self._braked, _LONGEST_BRAKING_S),
        ):
            left_s = np.zeros_like(places_m) + lasts_s
            moving = np.flatnonzero(left_s > 0)
            for _ in range(_MOST_STEPS):
                if not len(moving):
                    break
                state = places_m, speeds_mps, left_s, heaviest, lightest
                step = self._step(law, *(each[moving] for each in state))
                places_m[moving] += step.lengths_m
                speeds_mps[moving] = step.speeds_mps
                left_s[moving] -= step.times_s
                moving = moving[(left_s[moving] > 0) & (step.speeds_mps > 0)]
            else:
                places_m[moving] = _LONGEST_STEP_M**2
        return np.where((speeds_mps > 0) | (places_m >= _LONGEST_STEP_M**2), math.inf, places_m)

    def _step(
        self,
        law: AccelerationLaw,
        places_m: Floats,
        speeds_mps: Floats,
        left_s: Floats,
        heaviest: Floats,
        lightest: Floats,
    ) -> Step:
        pieces = self.grades.pieces(places_m)
        most_m = np.minimum(self.grades.ends_m[pieces] - places_m, self._strides_m[pieces])

        def on_mean_grade(rows: slice | NDArray[np.intp], over_m: Floats, most_m: Floats) -> Step:
            grades = self.grades.mean(pieces[rows], places_m[rows], over_m)
            lightness = np.where(grades < 0, heaviest[rows], lightest[rows])
            gravity_mps2 = self._full_mps2 + lightness * (self._empty_mps2 - self._full_mps2)
            climbing_mps2 = np.maximum(self._climb_share * gravity_mps2, self._least_mps2)
            return law.step(
                speeds_mps[rows],
                lightest[rows],
                np.where(grades < 0, gravity_mps2, climbing_mps2) * grades,
                most_m,
                left_s[rows],
                slows=law is self._braked,
            )

        step = on_mean_grade(slice(None), most_m, most_m)
        # A step that ended early is taken again, on the mean grade of the length that it did run.
        short = np.flatnonzero((step.lengths_m < 0.99 * most_m) & (self.grades.changes[pieces] > 0))
        if len(short):
            run_m = step.lengths_m[short]
            again = on_mean_grade(short, run_m, np.minimum(most_m[short], 2 * run_m + 1e-3))
            for column, values in zip(step, again, strict=True):
                column[short] = values
        return step


def _pulls(railway: Railway, masses_kg: Floats, from_mps: float) -> tuple[Floats, Floats]:
    """Speeds from this one up, and a row for each mass of its acceleration under full power."""
    train, effort_n = railway.train, railway.train.effort_n
    given = [point for point in zip(effort_n.xs, effort_n.ys, strict=True) if point[0] > from_mps]
    # The resistance is a parabola, which chords this short follow to a few millionths of 1 m/s^2.
    added_mps = np.setdiff1d(from_mps + _RESISTANCE_GAINS_MPS, [speed for speed, _ in given])
    points = np.array([*given, *zip(added_mps, effort_n.over(added_mps), strict=True)])
    speeds_mps, forces_n = points[np.argsort(points[:, 0], kind="stable")].T
    lightest_share = 1.0 if railway.safe_braking.load == "full" else train.empty_resistance_share
    spared = train.effort_is_net - np.array([[1.0], [lightest_share]])
    pulls_n = forces_n + spared * train.resistance_n(speeds_mps)
    return speeds_mps, pulls_n.clip(0.0) / (masses_kg[:, None] + train.empty_rotating_kg)
