"""The table loop by loop, with plain floats and SciPy's scalar solvers."""

from bisect import bisect_right
from collections.abc import Callable
from math import sqrt

import numpy as np
from scipy.optimize import brentq, minimize_scalar

from benchmarks.table_problem import CAUGHT, SCAN_CELLS, Brake, Problem
from headway_controller.track.guideway.trajectory import Floats

_Function = Callable[[float], float]


def headways_s(problem: Problem) -> Floats:
    solver = _Solver(problem)
    return np.array([solver.headway_s(loop) for loop in range(problem.loop_count)])


def _greatest(function: _Function, low: float, high: float) -> float:
    cell = (high - low) / SCAN_CELLS
    best, at = max((function(low + n * cell), low + n * cell) for n in range(SCAN_CELLS + 1))
    if at > high - cell / 2 and function(high - 1e-6 * cell) < best:
        return best
    bounds = max(low, at - cell) - at, min(high, at + cell) - at
    peak = minimize_scalar(lambda by: -function(at + by), bounds=bounds, options={"xatol": 1e-5})
    return max(best, -float(peak.fun))


def _stopping(brake: Brake, speed: float) -> tuple[float, float]:
    """The distance and its derivative by the speed (III-39, III-40)."""
    rise = brake.limit_mps2 / brake.jerk_mps3
    if speed >= brake.limit_mps2 * rise:
        full = speed / brake.limit_mps2
        return speed * (full + rise) / 2, full + rise / 2
    half = sqrt(speed / brake.jerk_mps3)
    return speed * half, 1.5 * half


class _Solver:
    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.pieces: list[list[float]] = problem.pieces.tolist()
        self.starts = [piece[0] for piece in self.pieces[1:]]
        self.times: list[float] = problem.cell_ends_s().tolist()
        self.places = [self.other_place(time) for time in self.times]
        self.stops = [self.other_stop(time) for time in self.times]

    def nominal(self, time: float) -> tuple[float, float, float, float]:
        """Position and speed, and the greatest deviation of each (III-38, III-12)."""
        p = self.problem
        start, position, speed, acceleration, jerk = self.pieces[bisect_right(self.starts, time)]
        elapsed = time - start
        position += elapsed * (speed + elapsed * (acceleration / 2 + elapsed * jerk / 6))
        speed += elapsed * (acceleration + elapsed * jerk / 2)
        width = p.lead_s * speed + p.half_beam_m
        return position, speed, width, sqrt(p.correction_mps2 * width)

    def worst_speed(self, sample: float, edge: float) -> float:
        p = self.problem

        def score(age: float) -> float:
            position, speed, width, swing = self.nominal(sample - age)
            room = p.sign * (edge - position - speed * age) - p.failure_mps2 * age * age / 2
            carry, fraction = swing * age, 1.0
            if room < carry:
                radius2 = width * width + carry * carry
                if room < 0 and room * room > radius2:
                    return CAUGHT + room
                fraction = (room * carry + width * sqrt(radius2 - room * room)) / radius2
            return p.sign * speed + fraction * swing + p.failure_mps2 * age

        position, _, width, swing = self.nominal(sample)
        distance = abs(edge - position) + width
        oldest = (swing + sqrt(swing * swing + 2 * p.net_mps2 * distance)) / p.net_mps2
        return p.sign * min(_greatest(score, 0.0, oldest), p.sign * p.limit_mps)

    def other_place(self, time: float) -> float:
        position, _, width, _ = self.nominal(time)
        return position - self.problem.sign * width

    def other_stop(self, time: float) -> float:
        p = self.problem
        position, speed, width, swing = self.nominal(time)
        deviation, frequency = -p.sign * swing, swing / width

        def balance(fraction: float) -> float:
            ratio = frequency * _stopping(p.other_brake, speed + fraction * deviation)[1]
            return fraction - ratio / sqrt(1 + ratio * ratio)

        # The stopping place is flat about the worst phase, so a rough root will do.
        fraction: float = brentq(balance, 0.0, 1.0, xtol=1e-5)
        position -= p.sign * width * sqrt(1 - fraction * fraction)
        return position + _stopping(p.other_brake, speed + fraction * deviation)[0]

    def need(self, reach: _Function, table: list[float], time: float, place: float) -> float:
        p = self.problem
        target = place + p.sign * p.spacing_m
        cell = bisect_right(table, target)
        low, high = self.times[cell - 1], self.times[cell]
        root: float = brentq(lambda at: reach(at) - target, low, high, xtol=1e-9)
        return p.sign * (root - time)

    def headway_s(self, loop: int) -> float:
        p = self.problem
        sample = (loop + 0.5) * p.interval_s - p.sample_time_s
        deadline = (loop + 1.5) * p.interval_s + p.delay_s
        edge = self.nominal((loop + (p.sign > 0)) * p.interval_s)[0] + p.sign * p.half_beam_m
        speed = self.worst_speed(sample, edge)
        levelled = abs(p.limit_mps - speed) / p.failure_mps2

        def failed(time: float) -> tuple[float, float]:
            changing = min(time - sample, levelled)
            final = speed + p.sign * p.failure_mps2 * changing
            return edge + final * (time - sample) - (final - speed) * changing / 2, final

        def failed_stop(time: float) -> float:
            position, final = failed(time)
            if p.sign < 0:
                return position + final * final / (2 * p.failure_mps2)
            return position + _stopping(p.failed_brake, final)[0]

        def resting(time: float) -> float:
            return self.need(self.other_stop, self.stops, time, failed_stop(time))

        def running(time: float) -> float:
            return self.need(self.other_place, self.places, time, failed(time)[0])

        def intrusion(time: float) -> float:
            return failed_stop(time) + p.spacing_m - self.other_stop(time + need)

        need = resting(deadline)
        # A gap costs less than a headway, so it screens for sooner brakes.
        if p.sign > 0 and _greatest(intrusion, sample, deadline) > intrusion(deadline) + 1e-9:
            need = _greatest(resting, sample, deadline)
        # The worst place at the worst time bounds the running need.
        if running(deadline if p.sign > 0 else sample) + deadline - sample > need:
            need = max(need, _greatest(running, sample, deadline))
        return need
