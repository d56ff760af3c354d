"""The pieces of work that a campaign hands out. Each depends on nothing but its own fields."""

import math
from collections.abc import Iterator
from typing import NamedTuple

from headway_hil.campaign.arena import Setup
from headway_hil.campaign.checkers import Verdict
from headway_hil.campaign.repertoire import AnyCase, Repertoire, arena_for, repertoire_of
from headway_hil.campaign.tally import Lead, Tally, closeness_m

# Gains below this are rounding, and would only lengthen the names.
_LEAST_GAIN_M = 1e-5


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
    cases, tally = repertoire_of(arena_for(setup)), Tally()
    if isinstance(job, Replays):
        for rank in job.ranks:
            _run(cases, cases.row(rank), tally)
    elif isinstance(job, Draws):
        for numbers in batches(job.numbers, cases.runs_together):
            _run_together(cases, [cases.drawn(number) for number in numbers], tally)
    else:
        best, best_m = cases.named(job.start.case), job.start.closeness_m
        if best.family == "row":  # The kernel's own states leave a nudge nothing to improve on.
            best_m = math.inf
        for number in job.numbers:
            case = cases.nudged(best, number)
            found_m = closeness_m(_run(cases, case, tally), job.aim)
            if found_m is not None and found_m < best_m - _LEAST_GAIN_M:
                best, best_m = case, found_m
    return tally


def batches(numbers: range, size: int) -> Iterator[range]:
    return (numbers[start : start + size] for start in range(0, len(numbers), size))


def _run_together(repertoire: Repertoire[AnyCase], cases: list[AnyCase], tally: Tally) -> None:
    try:
        verdicts = repertoire.verdicts(cases)
    except Exception:
        for case in cases:  # Alone, the case that crashed is named.
            _run(repertoire, case, tally)
        raise
    for case, verdict in zip(cases, verdicts, strict=True):
        tally.add(case, verdict)


def _run(repertoire: Repertoire[AnyCase], case: AnyCase, tally: Tally) -> Verdict:
    try:
        [verdict] = repertoire.verdicts([case])
    except Exception as error:  # A run that crashes has shown nothing, so the campaign must fail.
        raise RuntimeError(f"case {case.name} crashed: {error!r}") from error
    tally.add(case, verdict)
    return verdict
