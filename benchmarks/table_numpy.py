"""The table in NumPy, with every search run on many loops at once."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from benchmarks.table_problem import CAUGHT, SCAN_CELLS, Brake, Problem
from headway_controller.track.guideway.trajectory import Floats

# Enough to spread NumPy's cost of a call, and few enough to stay in the cache.
_BLOCK_LOOPS = 16_384
# The fewest steps that reach the benchmark's accuracy.
_AGE_STEPS = 17
_BRAKE_TIME_STEPS = 24
_PHASE_STEPS = 1
_TIME_STEPS = 2
_GOLDEN = (5**0.5 - 1) / 2


@dataclass(frozen=True)
class _Failures:
    """Failed cars at their samples."""

    sample: Floats
    deadline: Floats
    edge: Floats
    speed: Floats

    def only(self, chosen: NDArray[np.intp]) -> "_Failures":
        return _Failures(*(column[chosen] for column in vars(self).values()))


_Function = Callable[[_Failures, Floats], Floats]


def headways_s(problem: Problem) -> Floats:
    solver = _Solver(problem)
    loops = np.arange(problem.loop_count, dtype=np.float64)
    blocks = np.split(loops, range(_BLOCK_LOOPS, len(loops), _BLOCK_LOOPS))
    return np.concatenate([solver.headways_s(block) for block in blocks])


def _greatest(
    function: _Function, cars: _Failures, low: Floats, high: Floats, steps: int
) -> Floats:
    cell = (high - low) / SCAN_CELLS
    values = np.array([function(cars, low + n * cell) for n in range(SCAN_CELLS + 1)])
    best: Floats = values.max(axis=0)
    index = values.argmax(axis=0)
    rising = index == SCAN_CELLS
    if rising.any():
        rising &= function(cars, high - 1e-6 * cell) < best
    humped = np.flatnonzero(~rising)
    if len(humped):
        at = low + index * cell
        ends = np.maximum(low, at - cell)[humped], np.minimum(high, at + cell)[humped]
        best[humped] = np.maximum(best[humped], _peak(function, cars.only(humped), *ends, steps))
    return best


def _peak(
    function: _Function, cars: _Failures, near: Floats, emulator: Floats, steps: int
) -> Floats:
    """Golden sections. The best point so far is always the inner one on the side of `far`."""
    span = emulator - near
    best = function(cars, near + _GOLDEN * span)
    for _ in range(steps):
        value = function(cars, near + (1 - _GOLDEN) * span)
        turned = value <= best
        near = near + turned * span
        span = span * (_GOLDEN - 2 * _GOLDEN * turned)
        best = np.maximum(best, value)
    return best


def _stopping(brake: Brake, speed: Floats) -> tuple[Floats, Floats, Floats]:
    """The distance and its first two derivatives by the speed (III-39, III-40)."""
    rise = brake.limit_mps2 / brake.jerk_mps3
    full = speed * (1 / brake.limit_mps2)
    distance, first = speed * (full + rise) * 0.5, full + rise / 2
    second = np.full_like(speed, 1 / brake.limit_mps2)
    slow = np.flatnonzero(full < rise)
    half = np.sqrt(speed[slow] / brake.jerk_mps3)
    distance[slow], first[slow] = speed[slow] * half, 1.5 * half
    second[slow] = 0.75 / (brake.jerk_mps3 * half)
    return distance, first, second


class _Solver:
    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.columns = np.ascontiguousarray(problem.pieces.T)
        self.times = problem.cell_ends_s()
        self.places, self.stops = self.other_place(self.times)[0], self.other_stop(self.times)[0]

    def nominal(self, time: Floats) -> tuple[Floats, Floats, Floats, Floats]:
        """Position, speed, acceleration, and the corridor's half width (III-38)."""
        p = self.problem
        starts = self.columns[0, 1:]
        first, last = starts.searchsorted([time.min(), time.max()], side="right")
        index = first + starts[first:last].searchsorted(time, side="right")
        start, position, speed, acceleration, jerk = (row.take(index) for row in self.columns)
        elapsed = time - start
        gained = jerk * elapsed
        position += elapsed * (speed + elapsed * (acceleration * 0.5 + gained * (1 / 6)))
        speed += elapsed * (acceleration + gained * 0.5)
        return position, speed, acceleration + gained, p.lead_s * speed + p.half_beam_m

    def score(self, cars: _Failures, age: Floats) -> Floats:
        p = self.problem
        position, speed, _, width = self.nominal(cars.sample - age)
        swing, gained = np.sqrt(p.correction_mps2 * width), p.failure_mps2 * age
        room = p.sign * (cars.edge - position - speed * age) - 0.5 * gained * age
        carry = swing * age
        room = np.minimum(room, carry)
        radius2 = width * width + carry * carry
        chord2 = radius2 - room * room
        fraction = (room * carry + width * np.sqrt(np.abs(chord2))) / radius2
        return np.where(chord2 < 0, CAUGHT + room, p.sign * speed + fraction * swing + gained)

    def failures(self, loops: Floats) -> _Failures:
        p = self.problem
        sample = (loops + 0.5) * p.interval_s - p.sample_time_s
        deadline = (loops + 1.5) * p.interval_s + p.delay_s
        edge = self.nominal((loops + (p.sign > 0)) * p.interval_s)[0] + p.sign * p.half_beam_m
        position, speed, _, width = self.nominal(sample)
        swing, distance = np.sqrt(p.correction_mps2 * width), np.abs(edge - position) + width
        oldest = (swing + np.sqrt(swing * swing + 2 * p.net_mps2 * distance)) / p.net_mps2
        healthy = _Failures(sample, deadline, edge, speed)
        score = _greatest(self.score, healthy, np.zeros_like(oldest), oldest, _AGE_STEPS)
        return _Failures(sample, deadline, edge, p.sign * np.minimum(score, p.sign * p.limit_mps))

    def other_place(self, time: Floats) -> tuple[Floats, Floats]:
        """With its rate, as is the next."""
        p = self.problem
        position, speed, acceleration, width = self.nominal(time)
        return position - p.sign * width, speed - p.sign * p.lead_s * acceleration

    def other_stop(self, time: Floats) -> tuple[Floats, Floats]:
        p = self.problem
        position, speed, acceleration, width = self.nominal(time)
        swing = np.sqrt(p.correction_mps2 * width)
        deviation, frequency = -p.sign * swing, swing / width
        fraction = np.ones_like(speed)
        for _ in range(_PHASE_STEPS):
            _, first, second = _stopping(p.other_brake, speed + fraction * deviation)
            ratio = frequency * first
            cosine = 1 / np.sqrt(1 + ratio * ratio)
            slope = 1 - frequency * second * deviation * cosine * cosine * cosine
            fraction -= (fraction - ratio * cosine) / slope
        ahead, faster = -p.sign * np.sqrt(1 - fraction * fraction), fraction * deviation
        distance, first, _ = _stopping(p.other_brake, speed + faster)
        per_speed = ahead * p.lead_s + first * (1 + p.lead_s / 2 * faster / width)
        return position + ahead * width + distance, speed + acceleration * per_speed

    def need(
        self,
        reach: Callable[[Floats], tuple[Floats, Floats]],
        table: Floats,
        time: Floats,
        place: Floats,
    ) -> Floats:
        p = self.problem
        target = place + p.sign * p.spacing_m
        root = np.interp(target, table, self.times)
        for _ in range(_TIME_STEPS):
            reached, rate = reach(root)
            root -= (reached - target) / rate
        return p.sign * (root - time)

    def failed(self, cars: _Failures, time: Floats) -> tuple[Floats, Floats]:
        p = self.problem
        elapsed = time - cars.sample
        changing = np.minimum(elapsed, np.abs(p.limit_mps - cars.speed) / p.failure_mps2)
        change = p.sign * p.failure_mps2 * changing
        final = cars.speed + change
        return cars.edge + final * elapsed - 0.5 * change * changing, final

    def failed_stop(self, cars: _Failures, time: Floats) -> Floats:
        p = self.problem
        position, final = self.failed(cars, time)
        if p.sign < 0:
            return position + final * final / (2 * p.failure_mps2)
        return position + _stopping(p.failed_brake, final)[0]

    def resting(self, cars: _Failures, time: Floats) -> Floats:
        return self.need(self.other_stop, self.stops, time, self.failed_stop(cars, time))

    def running(self, cars: _Failures, time: Floats) -> Floats:
        return self.need(self.other_place, self.places, time, self.failed(cars, time)[0])

    def brakes_sooner(self, cars: _Failures, need: Floats) -> NDArray[np.bool_]:
        """A gap costs less than a headway, so it screens for these."""
        shares = [*np.linspace(0, 1, SCAN_CELLS + 1)[:-1], 1 - 1e-6 / SCAN_CELLS, 1]
        times = (cars.sample + share * (cars.deadline - cars.sample) for share in shares)
        *early, last = (self.failed_stop(cars, at) - self.other_stop(at + need)[0] for at in times)
        return np.asarray(np.max(early, axis=0) > last)

    def headways_s(self, loops: Floats) -> Floats:
        cars = self.failures(loops)
        overspeed = self.problem.sign > 0
        need = self.resting(cars, cars.deadline)

        def search(function: _Function, wanted: NDArray[np.bool_]) -> None:
            chosen = np.flatnonzero(wanted)
            if len(chosen):
                some = cars.only(chosen)
                found = _greatest(function, some, some.sample, some.deadline, _BRAKE_TIME_STEPS)
                need[chosen] = np.maximum(need[chosen], found)

        if overspeed:
            search(self.resting, self.brakes_sooner(cars, need))
        # The worst place at the worst time bounds the running need.
        worst_place = self.running(cars, cars.deadline if overspeed else cars.sample)
        search(self.running, worst_place + cars.deadline - cars.sample > need)
        return need
