"""The table beside the same equations in SciPy and in NumPy, and at ten times the loops."""

import time
from collections.abc import Callable
from functools import partial

import numpy as np

import headway
from benchmarks import table_numpy, table_scipy
from benchmarks.ratios import report
from benchmarks.table_problem import ACCURACY_S, Problem, ramps, steady_loops
from headway_controller.kernel.binding import SEARCH_ALLOWANCE_S
from headway_controller.track.guideway.model import HAZARDS, Guideway
from headway_controller.track.guideway.trajectory import Floats
from headway_controller.track.network.joining import as_network

_LOOPS = 100_000
_SAMPLE_LOOPS = 1_000
_ROUNDS = 4

Peer = Callable[[Problem], Floats]


def solve_with(peer: Peer, guideway: Guideway) -> list[Floats]:
    return [peer(Problem(guideway, hazard)) for hazard in HAZARDS]


def checked_difference_s(peer: Peer, guideway: Guideway) -> float:
    """The most that a peer's headway differs from the kernel's. An unequal race is an error."""
    if steady := steady_loops(guideway):
        raise AssertionError(f"{steady} loops are at constant speed")
    table = headway.table(as_network(guideway))
    kernel_s = [table.rows(hazard).headway_s - SEARCH_ALLOWANCE_S for hazard in HAZARDS]
    difference_s = float(np.abs(np.subtract(solve_with(peer, guideway), kernel_s)).max())
    if not difference_s <= ACCURACY_S:
        raise AssertionError(f"{peer.__module__} is {difference_s:.2g} s from the kernel")
    return difference_s


def _least_cpu_s(*works: Callable[[], object]) -> list[float]:
    """By turns, so that a busy spell of the machine falls on all alike."""
    durations_s = np.empty((_ROUNDS, len(works)))
    for turn, index in np.ndindex(durations_s.shape):
        start_s = time.process_time()
        works[index]()
        durations_s[turn, index] = time.process_time() - start_s
    return list(durations_s.min(axis=0))


def main() -> None:
    usual, tenfold, sample = ramps(_LOOPS), ramps(10 * _LOOPS), ramps(_SAMPLE_LOOPS)
    scipy_off_s = checked_difference_s(table_scipy.headways_s, sample)
    numpy_off_s = checked_difference_s(table_numpy.headways_s, usual)
    usual_s, sample_s, numpy_s, ten_usual_s, tenfold_s = _least_cpu_s(
        partial(headway.table, as_network(usual)),
        partial(solve_with, table_scipy.headways_s, sample),
        partial(solve_with, table_numpy.headways_s, usual),
        # A short job can slip between the machine's busy spells, so the long one meets ten.
        lambda: [headway.table(as_network(usual)).required_loops for _ in range(10)],
        partial(headway.table, as_network(tenfold)),
    )
    scipy_s = sample_s * usual.loop_count / sample.loop_count
    work = f"Table of {usual.loop_count:,} loops, all on ramps"
    report(
        f"{work}, beside SciPy's scalar solvers (from {sample.loop_count:,} loops)",
        f"{usual_s:.3f} s against {scipy_s:.1f} s, headways within {scipy_off_s:.0e} s",
        scipy_s / usual_s,
        at_least=200,
    )
    report(
        f"{work}, beside vectorised NumPy",
        f"{usual_s:.3f} s against {numpy_s:.3f} s, headways within {numpy_off_s:.0e} s",
        numpy_s / usual_s,
        at_least=5,
    )
    report(
        f"Table of {tenfold.loop_count:,} loops, beside {usual.loop_count:,}",
        f"{tenfold_s:.2f} s against {ten_usual_s / 10:.3f} s",
        10 * tenfold_s / ten_usual_s,
        at_most=12,
    )


if __name__ == "__main__":
    main()
