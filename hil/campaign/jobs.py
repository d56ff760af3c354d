"""The pieces of work that a campaign hands out. Each depends on nothing but its own fields."""

import contextlib
import gc
import math
from collections.abc import Iterator
from typing import NamedTuple

from hil.campaign.arena import Arena, Setup, arena_for
from hil.campaign.case import Case
from hil.campaign.checkers import Verdict, judge_trace
from hil.campaign.drawing import drawn_case, named_case, nudged_case, row_case
from hil.campaign.staging import play, play_together
from hil.campaign.tally import Lead, Tally, closeness_m

# Gains below this are rounding, and would only lengthen the names.
_LEAST_GAIN_M = 1e-5
# Runs that are made together are all in memory at once, so they share this many checks.
_CHECKS_TOGETHER = 20_000


class Replays(NamedTuple):
    ranks: range


class Draws(NamedTuple):
    numbers: range


class Climb(NamedTuple):
    """Nudges a case again and again, and keeps each nudge that brings the cars closer."""

    aim: str
    start: Lead
    numbers: range


Job = Replays | Draws | Climb


def work(setup: Setup, job: Job) -> Tally:
    arena, tally = arena_for(setup), Tally()
    if isinstance(job, Replays):
        for rank in job.ranks:
            _run(arena, row_case(arena, *arena.row(rank)), tally)
    elif isinstance(job, Draws):
        for numbers in batches(job.numbers, _runs_together(arena)):
            _run_together(arena, [drawn_case(arena, number) for number in numbers], tally)
    else:
        best, best_m = named_case(arena, job.start.case), job.start.closeness_m
        if best.family == "row":  # The kernel's own states leave a nudge nothing to improve on.
            best_m = math.inf
        for number in job.numbers:
            case = nudged_case(arena, best, number)
            found_m = closeness_m(_run(arena, case, tally), job.aim)
            if found_m is not None and found_m < best_m - _LEAST_GAIN_M:
                best, best_m = case, found_m
    return tally


def batches(numbers: range, size: int) -> Iterator[range]:
    return (numbers[start : start + size] for start in range(0, len(numbers), size))


def _runs_together(arena: Arena) -> int:
    if arena.setup.mode == "links":
        return 1
    return max(1, _CHECKS_TOGETHER // (arena.guideway.loop_count + 2 * arena.headway_loops))


def _run_together(arena: Arena, cases: list[Case], tally: Tally) -> None:
    """Keeping to one step at a time keeps its code in the processor's caches."""
    if len(cases) == 1:
        _run(arena, cases[0], tally)
        return
    try:
        with _collector_paused():
            verdicts = [judge_trace(trace) for trace in play_together(arena, cases)]
    except Exception:
        for case in cases:  # Alone, the case that crashed is named.
            _run(arena, case, tally)
        raise
    for case, verdict in zip(cases, verdicts, strict=True):
        tally.add(case, verdict)


@contextlib.contextmanager
def _collector_paused() -> Iterator[None]:
    """It would search the traces again and again for cycles, of which they have none."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


def _run(arena: Arena, case: Case, tally: Tally) -> Verdict:
    try:
        verdict = judge_trace(play(arena, case))
    except Exception as error:  # A run that crashes has shown nothing, so the campaign must fail.
        raise RuntimeError(f"case {case.name} crashed: {error!r}") from error
    tally.add(case, verdict)
    return verdict
