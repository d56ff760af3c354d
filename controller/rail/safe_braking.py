"""How far a train can run after its command falls (Gibbs & Hill, appendix c).

It holds its speed, runs away at full power, drifts, and then has a derated brake. Grades act
throughout but never slow it before it brakes, and resistance is no help once power is off.
"""

import functools
import math

import numpy as np
from numpy.typing import ArrayLike

from controller.guideway.trajectory import Floats
from controller.rail.railway import Railway
from controller.rail.schema import MAX_COMMANDS
from controller.units import GRAVITY_MPS2

_GAINING_STEPS = 20
_BRAKING_STEP_S = 0.25
_LEAST_STEP_M = 0.02
_MOST_BRAKING_STEPS = 8_000  # A train that still moves after these is taken never to stop.
_ALLOWANCE_M = 0.1  # For the error of the steps.
_SURVEY_STEP_M = 10.0
_LEAST_SURVEYED, _MOST_SURVEYED = 200, 20_000
_REFINEMENTS, _PARTS = 4, 8


def safe_braking_m(railway: Railway, speed_mps: float, places_m: ArrayLike) -> Floats:
    """For a nose at each place. It is infinite where the grade beats the brake."""
    train, keys = railway.train, railway.safe_braking
    starts_m = np.atleast_1d(np.asarray(places_m, dtype=np.float64))
    masses_kg = {train.mass_kg, train.mass_kg if keys.load == "full" else train.empty_mass_kg}
    speed_mps += keys.speed_tolerance_mps
    rests_m = np.max([_rests_m(railway, kg, speed_mps, starts_m) for kg in masses_kg], axis=0)
    return np.asarray(rests_m - starts_m + keys.margin_m + _ALLOWANCE_M)


def reach_m(railway: Railway, speed_mps: float, rising_places_m: Floats) -> Floats:
    """How far the track must be clear for a train at each place, or at any place before it.

    Over a crest, a train that is further back may be the one that runs further.
    """
    surveyed_m, furthest_m = _survey(railway, speed_mps)
    own_m = rising_places_m + safe_braking_m(railway, speed_mps, rising_places_m)
    behind_m = np.append(-math.inf, furthest_m)[np.searchsorted(surveyed_m, rising_places_m)]
    return np.asarray(np.maximum(np.maximum.accumulate(own_m), behind_m))


@functools.lru_cache(maxsize=MAX_COMMANDS)
def _survey(railway: Railway, speed_mps: float) -> tuple[Floats, Floats]:
    """Places along the path, and the furthest reach from each or any before it."""
    path, keys = railway.path, railway.safe_braking
    # No slower train outruns one at this speed whose runaway starts at the same place.
    first_m = -(speed_mps + keys.speed_tolerance_mps) * keys.reaction_s
    count = min(max(math.ceil(path.length_m / _SURVEY_STEP_M), _LEAST_SURVEYED), _MOST_SURVEYED)
    places_m = np.linspace(first_m, path.length_m, count if np.ptp(path.grade_points[:, 1]) else 2)
    distances_m = safe_braking_m(railway, speed_mps, places_m)
    for _ in range(_REFINEMENTS):
        if not len(more_m := _doubtful_m(places_m, distances_m, path.length_m)):
            break
        at = np.searchsorted(places_m, more_m)
        distances_m = np.insert(distances_m, at, safe_braking_m(railway, speed_mps, more_m))
        places_m = np.insert(places_m, at, more_m)
    return places_m, np.maximum.accumulate(places_m + distances_m)


def _doubtful_m(places_m: Floats, distances_m: Floats, end_m: float) -> Floats:
    """More places, within each step that may hide a peak: the distance turns sharply down."""
    steps_m = np.diff(places_m)
    with np.errstate(invalid="ignore"):  # There is no slope between two infinite distances.
        slopes = np.diff(distances_m) / steps_m
        turns = np.abs(np.diff(slopes, prepend=slopes[0], append=slopes[-1]))
        sharpest = np.maximum(turns[:-1], turns[1:])
        # The reach falls only where the slope is below -1, which a kink can hide from the mean.
        doubtful = (sharpest * steps_m > _ALLOWANCE_M / 2) & (slopes - 4 * sharpest < -1)
    # No train is beyond the end, so no peak matters once the reach is there.
    doubtful &= np.maximum.accumulate(places_m + distances_m)[:-1] < end_m
    parts = np.arange(1, _PARTS) / _PARTS
    return np.asarray(places_m[:-1][doubtful, None] + steps_m[doubtful, None] * parts).ravel()


def _rests_m(railway: Railway, mass_kg: float, speed_mps: float, starts_m: Floats) -> Floats:
    train, keys = railway.train, railway.safe_braking
    inertia_kg = mass_kg + train.rotating_kg
    gravity_mps2 = GRAVITY_MPS2 * mass_kg / inertia_kg
    places_m = starts_m + speed_mps * keys.reaction_s
    speeds_mps = np.full_like(places_m, speed_mps)

    def pull_mps2(speeds_mps: Floats) -> Floats:
        # An empty train has less resistance, by no more than its share of the mass.
        spared = train.effort_is_net - mass_kg / train.mass_kg
        return (
            train.effort_n.over(speeds_mps) + spared * train.resistance_n(speeds_mps)
        ) / inertia_kg

    for duration_s, power in ((keys.runaway_s, 1.0), (keys.build_up_s, 0.0)):
        steps = _GAINING_STEPS * max(math.ceil(min(duration_s, 200.0) / 2), 1)
        step_s = duration_s / steps
        for _ in range(steps):
            slope_mps2 = gravity_mps2 * _least_grade(railway, places_m, speeds_mps * step_s)
            first_mps2 = np.maximum(power * pull_mps2(speeds_mps) - slope_mps2, 0.0)
            middle_mps = speeds_mps + first_mps2 * step_s / 2
            gain_mps = np.maximum(power * pull_mps2(middle_mps) - slope_mps2, 0.0) * step_s
            places_m = places_m + (speeds_mps + gain_mps / 2) * step_s
            speeds_mps = speeds_mps + gain_mps
    return _braked_m(railway, gravity_mps2, places_m, speeds_mps**2 / 2)


def _least_grade(railway: Railway, places_m: Floats, steps_m: Floats) -> Floats:
    """At the ends of each step and over all of it, since a short fall may lie between them."""
    path, span_m = railway.path, railway.train.grade_span_m
    steps_m = np.maximum(steps_m, _LEAST_STEP_M)
    ends_m = places_m, places_m + steps_m
    from_m, to_m = path.height_m(ends_m, span_m)
    return np.asarray(np.minimum(path.grade(ends_m, span_m).min(axis=0), (to_m - from_m) / steps_m))


def _braked_m(railway: Railway, gravity_mps2: float, places_m: Floats, energies: Floats) -> Floats:
    """By energy, so that a change of grade within a step is taken exactly."""
    train, path, share = railway.train, railway.path, 1 - railway.safe_braking.derating
    rests_m, moving = np.full_like(places_m, math.inf), np.arange(len(places_m))
    heights_m = path.height_m(places_m, train.grade_span_m)
    last_m, last_grade = path.grade_points[-1]
    last_fall_mps2, holding_mps2 = -gravity_mps2 * last_grade, train.braking_mps2.at(0.0)
    for _ in range(_MOST_BRAKING_STEPS):
        if not len(moving):
            break
        speeds_mps = np.sqrt(2 * energies)
        steps_m = np.maximum(speeds_mps * _BRAKING_STEP_S, _LEAST_STEP_M)
        next_heights_m = path.height_m(places_m + steps_m, train.grade_span_m)
        unbraked = energies - gravity_mps2 * (next_heights_m - heights_m)
        rates_mps2 = train.braking_mps2.over(speeds_mps)
        guess = unbraked - share * rates_mps2 * steps_m
        middle_mps = np.sqrt(energies + np.maximum(guess, 0.0))
        left = unbraked - share * train.braking_mps2.over(middle_mps) * steps_m
        done = left <= 0
        rests_m[moving[done]] = (
            places_m[done] + steps_m[done] * energies[done] / (energies - left)[done]
        )
        if last_fall_mps2 > 0:  # On the last grade, a brake that is beaten once stays beaten.
            beaten = share * np.minimum(rates_mps2, holding_mps2) <= last_fall_mps2
            done |= beaten & (places_m > last_m + train.grade_span_m)
        moving, places_m = moving[~done], (places_m + steps_m)[~done]
        energies, heights_m = left[~done], next_heights_m[~done]
    return rests_m
