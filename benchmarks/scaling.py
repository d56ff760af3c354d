"""Measures time and memory at a usual size and at ten times that, each in a new process.

Times are processor time after a small first run, since start-up would hide any growth.
"""

import multiprocessing
import resource
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import NamedTuple

import headway
from benchmarks.ratios import report
from benchmarks.traffic import Traffic
from headway.verification.api import Target, verify
from headway_wayside.journal.replay import replay

_LINE = "example:baseline"
_TIMES = 10
_MOST_TIME_RATIO = 12
_FLAT_MEMORY_RATIO = 1.1


def drive_cars(cars: int, folder: Path) -> None:
    run = headway.simulate(_LINE, cars=cars)
    assert (run.cars, run.safe, run.tripped) == (cars, True, False)


def drive_over_loops(loops: int, folder: Path) -> None:
    run = headway.simulate(Traffic(100, loops, 10).guideway, cars=100)
    assert (run.safe, run.tripped) == (True, False)


def run_campaign(runs: int, folder: Path) -> None:
    target = Target(_LINE, (), "cars", 0, None, None)
    campaign = verify(
        target, target.cases(), runs, worker_count=1, scheduler=None, on_progress=lambda *_: None
    )
    assert (campaign.tally.runs, campaign.safe) == (runs, True)


def write_journal(minutes: int, folder: Path) -> None:
    path = folder / f"{minutes}.mcap"
    path.unlink(missing_ok=True)
    run = headway.simulate(_LINE, duration=f"{minutes} min", journal=path)
    assert (run.safe, run.tripped, run.notes) == (True, False, ())


def replay_journal(minutes: int, folder: Path) -> None:
    result = replay(folder / f"{minutes}.mcap")
    assert (result.mismatch, result.ending) == (None, None)
    assert result.samples * result.site.network.interval_s >= 60 * minutes


class Work(NamedTuple):
    title: str
    do: Callable[[int, Path], None]
    first_size: int
    usual_size: int
    unit: str
    flat_memory: bool = False


WORKS = (
    Work("the cars, on the baseline", drive_cars, 3, 500, "cars"),
    Work("the loops, under 100 cars", drive_over_loops, 50, 2_000, "loops"),
    Work("the runs of a campaign, on one core", run_campaign, 20, 1_000, "runs", True),
    Work("the journal, simulated and written", write_journal, 1, 30, "minutes", True),
    Work("the journal, replayed", replay_journal, 1, 30, "minutes", True),
)


class Cost(NamedTuple):
    time_s: float
    peak_mb: float


def _cost_here(work: Work, size: int, repeats: int, folder: Path) -> Cost:
    """The mean time of the repeats, and the memory of the first."""
    work.do(work.first_size, folder)
    start_s = time.process_time()
    work.do(size, folder)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    for _ in range(repeats - 1):
        work.do(size, folder)
    mean_s = (time.process_time() - start_s) / repeats
    return Cost(mean_s, peak / 1e6 * (1 if sys.platform == "darwin" else 1024))


def cost(work: Work, size: int, repeats: int, folder: Path) -> Cost:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
        return process.submit(_cost_here, work, size, repeats, folder).result()


def compare(work: Work, folder: Path) -> None:
    """The usual size runs five times before the large and five after, to meet the same weather."""
    small, large = work.usual_size, _TIMES * work.usual_size
    turns = (small, _TIMES // 2), (large, 1), (small, _TIMES // 2)
    before, grown, after = (cost(work, *turn, folder) for turn in turns)
    usual = Cost((before.time_s + after.time_s) / 2, min(before.peak_mb, after.peak_mb))
    title, sizes = f"Ten times {work.title}", f"{small:,} and {large:,} {work.unit}"
    figures = f"{sizes}, {usual.time_s:.2f} s and {grown.time_s:.2f} s"
    report(f"{title}: time", figures, grown.time_s / usual.time_s, at_most=_MOST_TIME_RATIO)
    if work.flat_memory:
        figures = f"{sizes}, {usual.peak_mb:.1f} MB and {grown.peak_mb:.1f} MB"
        ratio = grown.peak_mb / usual.peak_mb
        report(f"{title}: peak memory", figures, ratio, at_most=_FLAT_MEMORY_RATIO)


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        for work in WORKS:
            compare(work, Path(folder))


if __name__ == "__main__":
    main()
