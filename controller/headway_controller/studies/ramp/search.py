"""The search for a shape: a local one, by SLSQP (Kraft, DFVLR-FB 88-28, 1988).

The greatest of the rows' needs has corners, but each row's own need is smooth. So every row is a
constraint, under a ceiling that is one more variable. The other variables are the logarithms of
each point's deceleration over the limit.
"""

import math
import warnings
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from scipy import optimize
from threadpoolctl import threadpool_limits

from headway_controller.bracketing import narrow
from headway_controller.errors import InputError
from headway_controller.inputs import units
from headway_controller.studies.ramp.bench import Bench, Shape
from headway_controller.track.guideway.trajectory import Floats

_ROUNDING_SLACK = 5e-4  # Of a headway, for writing the shape to four digits.
_AIM_INSIDE = 1e-4  # The solver closes in on a constraint from outside.
_TOLERANCE = 3e-5
_PROBE = 1e-4
_STEEPEST = 100.0  # A greater slope is a row that has joined or left the ramp's.
_WIDEST_MOVE = 2.0  # Keeps a wild step from making a ramp of very many loops.
_FEWEST_STEPS, _MOST_STEPS = 4, 40
_ROWS_A_DESCENT = 600_000  # Work is bounded by a count, so that every run finds the same shape.
_BISECTIONS = 12
_FIRST_RUNG = 1.6


class Trial(NamedTuple):
    logs: Floats
    length_m: float
    duration_s: float
    headway_s: float
    needs_s: Floats


def _last(point: Floats) -> float:
    return float(point[-1])


def _slopes_of_last(point: Floats) -> Floats:
    return np.append(np.zeros(len(point) - 1), 1.0)


class Search:
    """A search among shapes of this many points. One point makes a uniformly gentler ramp."""

    def __init__(self, bench: Bench, points: int, on_trial: Callable[[], None]) -> None:
        self._bench, self._on_trial = bench, on_trial
        self._speeds_mps = bench.speeds_mps(points)
        self._lowest_log = min(0.0, math.log(2 * units.ACCELERATION.smallest / bench.limit_mps2))
        self._trials: list[Trial] = []
        self._admitted: dict[bytes, bool] = {}
        self._explored_m: set[float] = set()
        self.refusal: str | None = None  # The latest reason why a better shape would not do.
        self._try(np.zeros(points))

    def candidates(self, limit_m: float, floor_loops: int) -> Iterator[tuple[Shape, int]]:
        """Shapes and their loops, best first. No more is gained by going under the floor."""
        self._grow(limit_m, floor_loops)

        def rank(trial: Trial) -> tuple[int, float]:
            return max(self._loops(trial.headway_s), floor_loops), trial.length_m

        if best := next(self._ranked(limit_m, rank), None):
            ceiling_s = rank(best)[0] * self._bench.track.interval_s / (1 + _ROUNDING_SLACK)
            if best.logs.any():
                shorter = self._descend(best, limit_m, ceiling_s)
                if not self._admits(shorter.logs):
                    self._descend(best, limit_m, ceiling_s, int(np.argmax(best.logs < 0)))
        # Ramps that take the same time leave the rest of the guideway on the same loops.
        given_s: list[float] = []
        alike_s = self._bench.track.interval_s / 10
        for trial in self._ranked(limit_m, rank):
            if all(abs(trial.duration_s - other_s) > alike_s for other_s in given_s):
                given_s.append(trial.duration_s)
                yield self._shape(trial.logs, rounded=True), rank(trial)[0]
                for other in self._in_step(trial) if len(given_s) == 1 else ():
                    if other.length_m <= limit_m and self._admits(other.logs):
                        yield self._shape(other.logs, rounded=True), rank(other)[0]

    def _in_step(self, trial: Trial) -> Iterator[Trial]:
        """The nearest longer and shorter shapes that leave later loops as they lay at first."""
        interval_s = self._bench.track.interval_s
        over_s = (trial.duration_s - self._bench.stretch.duration_s) % interval_s

        def scaled(scale: float) -> Floats:
            return np.maximum(scale * trial.logs, self._lowest_log)

        def late_s(scale: float, wanted_s: float) -> float:
            shape = self._shape(scaled(scale), rounded=False)
            return self._bench.alone(shape).duration_s - wanted_s

        for wanted_s in (trial.duration_s - over_s + interval_s, trial.duration_s - over_s):
            if late_s(0.0, wanted_s) < 0 < late_s(2.0, wanted_s):
                scale = optimize.brentq(late_s, 0.0, 2.0, args=(wanted_s,), xtol=1e-7)
                if other := self._try(scaled(scale)):
                    yield other

    def least_headway_s(self, limit_m: float) -> float:
        """Returns the least unrounded headway within a length, or infinity if no shape fits."""
        if limit_m > self._bench.shortest_m and limit_m not in self._explored_m:
            self._explored_m.add(limit_m)
            self._explore(limit_m)
        best = next(self._ranked(limit_m, lambda trial: (0, trial.headway_s)), None)
        return best.headway_s if best else math.inf

    def _grow(self, limit_m: float, floor_loops: int) -> None:
        """Doubles the length while that pays, so that a generous limit costs little."""
        length_m = self._bench.shortest_m * _FIRST_RUNG / 2
        headway_s = self.least_headway_s(self._bench.shortest_m)
        while length_m < limit_m and headway_s > floor_loops * self._bench.track.interval_s:
            length_m, before_s = min(2 * length_m, limit_m), headway_s
            headway_s = self.least_headway_s(length_m)
            if math.isinf(headway_s):
                return
            # Each doubling gains about half of what the last did; allow for twice their sum.
            hoped_s = max(headway_s - 2 * (before_s - headway_s), 0.0)
            if self._loops(hoped_s) >= self._loops(headway_s):
                return

    def _explore(self, limit_m: float) -> None:
        start = self._try(self._first_guess(limit_m))
        best = start and self._descend(start, limit_m)
        if best and self._admits(best.logs):
            return
        refused = best.logs if best else self._first_guess(limit_m)
        # Find how far the guideway lets the ramp go that way, and make the most of that length.
        known = next(self._ranked(limit_m, lambda trial: (0, trial.headway_s)), None)
        edge = known and self._edge(known.logs, refused)
        if edge:
            self._descend_to_edge(edge, edge.length_m)
        self._hurry(refused, limit_m)

    def _descend_to_edge(self, start: Trial, limit_m: float, pinned: int = 0) -> None:
        best = self._descend(start, limit_m, pinned=pinned)
        if not self._admits(best.logs):
            self._edge(start.logs, best.logs)

    def _hurry(self, refused: Floats, limit_m: float) -> None:
        """A curve on the ramp may ask only that the cars slow at the limit until they reach it."""
        for count in range(1, len(refused)):
            logs = np.where(np.arange(len(refused)) < count, 0.0, refused)
            if self._admits(logs):
                if start := self._try(logs):
                    self._descend_to_edge(start, limit_m, count)
                return

    def _first_guess(self, limit_m: float) -> Floats:
        """A deceleration in proportion to the speed, scaled to fill the length."""
        slope = np.log(self._speeds_mps / self._speeds_mps[0])

        def logs(shift: float) -> Floats:
            return np.asarray(np.clip(slope + shift, self._lowest_log, 0.0))

        def spare_m(shift: float) -> float:
            length_m = self._bench.alone(self._shape(logs(shift), rounded=False)).length_m
            return limit_m * (1 - _AIM_INSIDE) - length_m

        gentlest, hardest = self._lowest_log, float(-slope[-1])
        if spare_m(hardest) <= 0 or spare_m(gentlest) >= 0:
            return logs(hardest if spare_m(hardest) <= 0 else gentlest)
        return logs(optimize.brentq(spare_m, gentlest, hardest, xtol=1e-6))

    def _edge(self, admitted: Floats, refused: Floats) -> Trial | None:
        """The furthest shape on the way from one to the other that the guideway takes."""
        trials: list[Trial] = []

        def is_taken(logs: Floats) -> bool:
            trial = self._try(logs) if self._admits(logs) else None
            trials.extend([trial] if trial else [])
            return bool(trial)

        narrow(is_taken, admitted, refused, _BISECTIONS)
        return trials[-1] if trials else None

    def _descend(
        self, start: Trial, limit_m: float, ceiling_s: float | None = None, pinned: int = 0
    ) -> Trial:
        """To the least headway within the limit, or else the least length under the ceiling.

        The first `pinned` points stay at the segment's limit.
        """
        count, rows, first = len(start.logs), len(start.needs_s) * 3 // 2, len(self._trials)
        scale_m, scale_s = (start.length_m, ceiling_s) if ceiling_s else (limit_m, start.headway_s)
        latest: dict[bytes, Floats] = {}

        def outcome(logs: Floats, *, keep: bool) -> Floats:
            """The length and every need, each over what it is held against."""
            values = np.full(1 + rows, 2.0)  # A refusal reads as far too much of everything.
            if trial := self._try(logs, keep=keep):
                values[0], values[1:] = trial.length_m / scale_m, 0.0
                places = np.minimum(np.arange(len(trial.needs_s)), rows - 1)
                np.maximum.at(values, 1 + places, trial.needs_s / scale_s)
            return values

        def remembered(logs: Floats) -> Floats:
            if logs.tobytes() not in latest:
                latest[logs.tobytes()] = outcome(logs, keep=True)
            return latest[logs.tobytes()]

        # The last variable bounds what is minimised, and the rest is held to one.
        minimised = ((np.arange(1 + rows) == 0) == (ceiling_s is not None)).astype(np.float64)

        def room(point: Floats) -> Floats:
            bounds = minimised * point[-1] + (1 - minimised) * (1 - _AIM_INSIDE)
            return np.asarray(bounds - remembered(point[:-1]))

        def room_slopes(point: Floats) -> Floats:
            probes = [outcome(point[:-1] - probe, keep=False) for probe in _PROBE * np.eye(count)]
            slopes = (np.array(probes) - remembered(point[:-1])).T / _PROBE
            return np.column_stack([np.where(np.abs(slopes) < _STEEPEST, slopes, 0.0), minimised])

        steps = _ROWS_A_DESCENT // (len(start.needs_s) * (count + 2))
        lowest = np.maximum(start.logs - _WIDEST_MOVE, self._lowest_log)
        lowest[:pinned] = 0.0
        # More threads only spin, and their number would show in the last digits of the shape.
        with threadpool_limits(1, "blas"), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Values in x were outside bounds")
            optimize.minimize(
                _last,
                np.append(start.logs, (minimised * remembered(start.logs)).max()),
                jac=_slopes_of_last,
                method="SLSQP",
                bounds=[*((low, 0.0) for low in lowest.tolist()), (0.0, None)],
                constraints=optimize.NonlinearConstraint(room, 0.0, np.inf, jac=room_slopes),
                options={"maxiter": max(_FEWEST_STEPS, min(steps, _MOST_STEPS))},
                tol=_TOLERANCE,
            )
        # The solver's last point need be neither its best nor within the limit.
        fitting = [trial for trial in self._trials[first:] if trial.length_m <= limit_m]
        return min(
            [start, *fitting],
            key=lambda trial: (max(trial.headway_s, ceiling_s or 0.0), trial.length_m),
        )

    def _try(self, logs: Floats, *, keep: bool = True) -> Trial | None:
        self._on_trial()
        try:
            ramp, needs_s = self._bench.measure(self._shape(logs, rounded=False))
        except InputError as error:
            self.refusal = str(error).removeprefix(f"{self._bench.track.source}: ")
            return None
        trial = Trial(logs.copy(), ramp.length_m, ramp.duration_s, float(needs_s.max()), needs_s)
        if keep:
            self._trials.append(trial)
        return trial

    def _ranked(
        self, limit_m: float, rank: Callable[[Trial], tuple[int, float]]
    ) -> Iterator[Trial]:
        fitting = (
            trial for trial in self._trials if trial.length_m <= limit_m or not trial.logs.any()
        )
        return (trial for trial in sorted(fitting, key=rank) if self._admits(trial.logs))

    def _admits(self, logs: Floats) -> bool:
        if logs.tobytes() not in self._admitted:
            refusal = self._bench.refusal(self._shape(logs, rounded=True))
            self._admitted[logs.tobytes()] = refusal is None
            self.refusal = refusal or self.refusal
        return self._admitted[logs.tobytes()]

    def _shape(self, logs: Floats, *, rounded: bool) -> Shape:
        if not logs.any():
            return []
        rates_mps2 = self._bench.limit_mps2 * np.exp(logs)
        return self._bench.shape(self._speeds_mps, rates_mps2, rounded=rounded)

    def _loops(self, headway_s: float) -> int:
        return math.ceil(headway_s * (1 + _ROUNDING_SLACK) / self._bench.track.interval_s)
