"""The quickest run that a train's power, brakes, limits and stops allow.

It steps by distance. Its variable is half the square of the speed, whose slope is the acceleration.
"""

import itertools
import math
from bisect import bisect
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from headway_controller.bracketing import narrow
from headway_controller.errors import InputError
from headway_controller.inputs.units import GRAVITY_MPS2
from headway_controller.rail.path import SAME_PLACE_M
from headway_controller.rail.railway import Railway
from headway_controller.track.guideway.trajectory import Floats

JOULES_PER_KWH = 3.6e6

_STEP_M = 2.0
_LEAST_STEPS = 200  # In a leg.
_MOST_STEPS = 500_000  # In a path.
# Near a stop the speed changes as the root of the distance, so the steps grow as squares.
_END_STEPS = 20
_LEAST_PART_M = 1e-3
_LEAST_TURN_M = 0.01  # It bounds how often power can go off and on.
_HALVINGS = 24
_SHARP_PARTS = 200


class StallError(InputError):
    """A train cannot climb a grade."""


class Work(NamedTuple):
    """The work done at the wheels, in joules. Traction should equal the sum of the rest."""

    traction: float
    resistance: float
    braking: float
    height: float

    @property
    def imbalance(self) -> float:
        """The energy that is unaccounted for, as a share of all that traction and a fall put in."""
        spent = self.resistance + self.braking + self.height
        return (self.traction - spent) / (self.traction + max(-self.height, 0.0))


class Leg(NamedTuple):
    """A run from rest to rest. Times count from its start."""

    places_m: Floats
    speeds_mps: Floats
    times_s: Floats
    limits_mps: Floats  # For each step.
    forces_n: Floats  # For each step: traction, or braking if it is negative.


class _Corner(NamedTuple):
    """Where a train meets a limit within a step, or starts or stops coasting.

    Unsplit, its traction and braking would cancel, and at a crawl the time would be far out.
    """

    step: int
    place_m: float
    energy: float
    power: float


@dataclass(frozen=True, eq=False)
class RunCurve:
    railway: Railway
    legs: tuple[Leg, ...]
    departures_s: Floats  # For each leg.
    # The legs end to end, so that each stop on the way stands twice.
    places_m: Floats
    speeds_mps: Floats
    times_s: Floats

    @property
    def time_s(self) -> float:
        return float(self.times_s[-1])

    def reaches_s(self, places_m: ArrayLike) -> Floats:
        """Returns when the nose reaches each place. At a stop, that is the arrival."""
        return self._times_s(np.asarray(places_m) - SAME_PLACE_M)

    def leaves_s(self, places_m: ArrayLike) -> Floats:
        return self._times_s(np.asarray(places_m) + SAME_PLACE_M)

    def work(self, legs: slice = slice(None)) -> Work:
        train, path = self.railway.train, self.railway.path
        total = np.zeros(len(Work._fields))
        for leg in self.legs[legs]:
            steps_m, drags_n = np.diff(leg.places_m), train.resistance_n(leg.speeds_mps)
            start_m, end_m = path.height_m(leg.places_m[[0, -1]], train.grade_span_m)
            total += (
                steps_m @ np.maximum(leg.forces_n, 0),
                steps_m @ _means(drags_n),
                steps_m @ np.maximum(-leg.forces_n, 0),
                train.mass_kg * GRAVITY_MPS2 * (end_m - start_m),
            )
        return Work(*total.tolist())

    def energy_j(self, legs: slice = slice(None)) -> float:
        """Returns the energy taken from the supply, less what is given back."""
        train, work = self.railway.train, self.work(legs)
        return work.traction / train.efficiency - work.braking * train.regeneration

    def _times_s(self, places_m: Floats) -> Floats:
        return np.asarray(np.interp(places_m, self.places_m, self.times_s))


class Runner:
    """Runs one train over one path.

    Keeps each leg that it has run, since blocks are tried with many sets of commands.
    """

    def __init__(self, railway: Railway, block_edges_m: ArrayLike = ()) -> None:
        self._railway, train, path = railway, railway.train, railway.path
        self._edges_m = np.asarray(block_edges_m, dtype=np.float64)
        self._marks_m = np.union1d(path.limit_edges_m(train.length_m), self._edges_m)
        self._stopping_m = train.stopping_m(railway.driving.braking)
        self._signal_stopping_m = train.stopping_m(1.0)
        self._signal_energy = self._signal_stopping_m.inverse()
        self._legs: dict[tuple[int, tuple[float, ...]], Leg] = {}

    def run(self, commands_mps: Sequence[float] = (math.inf,)) -> RunCurve:
        """Returns the run under a command for each block, or one for the whole path."""
        stops, legs = self._railway.path.stops, []
        blocks = self._blocks(np.array([stop.at_m for stop in stops])).tolist()
        for number, (first, last) in enumerate(itertools.pairwise(blocks)):
            key = number, tuple(commands_mps[first : last + 1])
            if key not in self._legs:
                self._legs[key] = self._leg(
                    stops[number].at_m, stops[number + 1].at_m, commands_mps
                )
            legs.append(self._legs[key])
        spans_s = [
            leg.times_s[-1] + stop.dwell_s for leg, stop in zip(legs, stops[1:], strict=True)
        ]
        departures_s = np.cumsum([0.0, *spans_s[:-1]])
        return RunCurve(
            self._railway,
            tuple(legs),
            departures_s,
            np.concatenate([leg.places_m for leg in legs]),
            np.concatenate([leg.speeds_mps for leg in legs]),
            np.concatenate(
                [leg.times_s + at_s for leg, at_s in zip(legs, departures_s, strict=True)]
            ),
        )

    def _blocks(self, places_m: Floats) -> np.ndarray[tuple[int, ...], np.dtype[np.intp]]:
        return np.searchsorted(self._edges_m[1:-1], places_m)

    def _places_m(self, start_m: float, end_m: float) -> Floats:
        length_m = end_m - start_m
        step_m = min(
            max(_STEP_M, self._railway.path.length_m / _MOST_STEPS), length_m / _LEAST_STEPS
        )
        ends_m = np.linspace(0, 1, _END_STEPS + 1)[:-1] ** 2 * step_m * _END_STEPS / 2
        spare_m = step_m * _END_STEPS / 2
        count = math.ceil((length_m - 2 * spare_m) / step_m)
        even_m = np.linspace(start_m + spare_m, end_m - spare_m, count + 1)
        marks_m = self._marks_m[(self._marks_m > start_m) & (self._marks_m < end_m - SAME_PLACE_M)]
        places_m = np.unique(np.concatenate([start_m + ends_m, even_m, end_m - ends_m, marks_m]))
        return places_m[np.diff(places_m, prepend=-math.inf) > SAME_PLACE_M / 2]

    def _leg(self, start_m: float, end_m: float, commands_mps: Sequence[float]) -> Leg:
        train, path = self._railway.train, self._railway.path
        places_m = self._places_m(start_m, end_m)
        steps_m, middles_m = np.diff(places_m), _means(places_m)
        limits_mps = np.minimum(path.limit_mps(middles_m, train.length_m), train.max_speed_mps)
        commands = np.asarray(commands_mps)[self._blocks(middles_m)] ** 2 / 2
        slopes_mps2 = (
            train.gravity_mps2 * np.diff(path.height_m(places_m, train.grade_span_m)) / steps_m
        )
        rows = np.array(
            [places_m[:-1], steps_m, slopes_mps2, commands, self._ceilings(places_m, limits_mps)]
        )
        energies, powers, corners = self._drive(rows.T.tolist())
        if corners:
            steps, corners_m, corner_energies, corner_powers = np.array(corners).T
            at = steps.astype(np.intp)
            places_m = np.insert(places_m, at + 1, corners_m)
            energies = np.insert(energies, at + 1, corner_energies)
            powers = np.insert(powers, at, corner_powers)
            slopes_mps2, limits_mps = (np.insert(a, at, a[at]) for a in (slopes_mps2, limits_mps))
            steps_m = np.diff(places_m)
        speeds_mps = np.sqrt(2 * energies)
        drags_n = _means(train.resistance_n(speeds_mps))
        needed_n = train.inertia_kg * (np.diff(energies) / steps_m + slopes_mps2) + drags_n
        # A set power's force is not inferred, so that the balance is a real check.
        given_n = powers * _means(train.effort_n.over(speeds_mps))
        given_n += drags_n * (powers > 0) * train.effort_is_net
        times_s = np.append(0.0, np.cumsum(steps_m / _means(speeds_mps)))
        return Leg(
            places_m, speeds_mps, times_s, limits_mps, np.where(np.isnan(powers), needed_n, given_n)
        )

    def _ceilings(self, places_m: Floats, limits_mps: Floats) -> Floats:
        """At the end of each step: the most from which every limit and the stop can be met."""
        most = np.append(np.minimum(limits_mps[:-1], limits_mps[1:]), 0.0) ** 2 / 2
        rests_m = np.minimum.accumulate((places_m[1:] + self._stopping_m.over(most))[::-1])[::-1]
        return np.asarray(np.minimum(most, self._stopping_m.inverse().over(rests_m - places_m[1:])))

    def _drive(self, rows: list[list[float]]) -> tuple[Floats, Floats, list[_Corner]]:
        """The energies, and each step's share of power: NaN where the force must be inferred."""
        train, full = self._railway.train, self._railway.driving.acceleration
        level_mps2, (cut_mps, resume_mps) = train.level_mps2, self._railway.coasting_mps
        energy, power, last_ceiling = 0.0, full, rows[0][-1]
        energies, corners, sharp_mps = [energy], [], train.effort_n.sharp_xs
        powers: list[float] = []
        rows, resumes = rows[::-1], False
        while rows:
            place_m, step_m, slope_mps2, command, ceiling = rows.pop()
            speed_mps = math.sqrt(2 * energy)
            if speed_mps >= cut_mps * (1 - 1e-9) and not resumes:
                power = 0.0
            elif speed_mps <= resume_mps * (1 + 1e-9):
                power = full
            first_mps2 = level_mps2(speed_mps, power) - slope_mps2
            guess_mps = math.sqrt(2 * max(energy + first_mps2 * step_m, 0.0))
            second_mps2 = level_mps2(guess_mps, power) - slope_mps2
            free = energy + (first_mps2 + second_mps2) / 2 * step_m
            if uneven := first_mps2 * second_mps2 < 0:  # A step past that speed would swing.
                free = self._balancing_mps(speed_mps, guess_mps, slope_mps2, power) ** 2 / 2
            elif sharp_mps and bisect(sharp_mps, speed_mps) != bisect(sharp_mps, guess_mps):
                free, uneven = self._in_parts(energy, step_m, slope_mps2, power), True
            turn = (cut_mps if power else resume_mps) ** 2 / 2
            if (energy - turn) * (free - turn) < 0 and max(energy, turn) <= min(command, ceiling):
                # Power goes off or comes back within the step, and the rest is a step of its own.
                part_m = step_m * (turn - energy) / (free - energy)
                if _LEAST_TURN_M < part_m < step_m - _LEAST_PART_M:
                    corners.append(_Corner(len(powers), place_m + part_m, turn, power))
                    rows.append([place_m + part_m, step_m - part_m, slope_mps2, command, ceiling])
                    energy, resumes = turn, False
                    continue
                if not power and part_m <= _LEAST_TURN_M:
                    rows.append([place_m, step_m, slope_mps2, command, ceiling])
                    power, resumes = full, True
                    continue
            resumes = False
            if free <= 0 < ceiling:
                raise self._stall(place_m + step_m * energy / max(energy - free, 1e-12))
            if energy > command:  # A cab signal gives no warning, so the train brakes after it.
                braked = self._signal_energy.at(self._signal_stopping_m.at(energy) - step_m)
                command = max(command, braked - max(slope_mps2, 0.0) * step_m)
            if power:
                command = min(command, cut_mps**2 / 2)
            end = max(min(free, command, ceiling), 0.0)
            if end == ceiling < free and energy < last_ceiling and not uneven:
                share = (last_ceiling - energy) / (last_ceiling - energy + free - ceiling)
                met = energy + share * (free - energy)
                if met <= command and _LEAST_PART_M < share * step_m < step_m - _LEAST_PART_M:
                    corners.append(_Corner(len(powers), place_m + share * step_m, met, power))
            energy, last_ceiling = end, ceiling
            energies.append(energy)
            powers.append(power if energy == free and not uneven else math.nan)
        return np.array(energies), np.array(powers), corners

    def _in_parts(self, energy: float, step_m: float, slope_mps2: float, power: float) -> float:
        """The energy after a step in which the effort changes sharply."""
        for _ in range(_SHARP_PARTS):
            level_mps2 = self._railway.train.level_mps2(math.sqrt(2 * energy), power)
            energy = max(energy + (level_mps2 - slope_mps2) * step_m / _SHARP_PARTS, 0.0)
        return energy

    def _balancing_mps(
        self, from_mps: float, to_mps: float, slope_mps2: float, power: float
    ) -> float:
        """Between the two, where it neither gains nor loses speed."""
        level_mps2, (low, high) = self._railway.train.level_mps2, sorted((from_mps, to_mps))
        return narrow(lambda mps: level_mps2(mps, power) > slope_mps2, low, high, _HALVINGS)[0]

    def _stall(self, place_m: float) -> StallError:
        return stall(self._railway, "the train", place_m, self._railway.driving.acceleration)


def stall(railway: Railway, who: str, place_m: float, power: float) -> StallError:
    train, path = railway.train, railway.path
    grade = float(path.grade(place_m, train.grade_span_m))
    drag_n = train.resistance_n(0.0)
    has_n = power * train.effort_n.at(0.0) + drag_n * train.effort_is_net
    return StallError(
        f"{railway.source}: {who} stalls at {path.describe(place_m)}, on a grade of "
        f"{math.tan(math.asin(grade)) * 100:z.3g} %: it pulls {has_n / 1000:,.1f} kN from rest, "
        f"and needs {(drag_n + train.mass_kg * GRAVITY_MPS2 * grade) / 1000:,.1f} kN"
    )


def run_curve(railway: Railway) -> RunCurve:
    """Returns the quickest run under no signals."""
    return Runner(railway).run()


def _means(values: Floats) -> Floats:
    return (values[1:] + values[:-1]) / 2
