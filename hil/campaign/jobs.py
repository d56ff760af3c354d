"""The pieces of work that a campaign hands out. Each depends on nothing but its own fields."""

import math
from typing import NamedTuple

from hil.campaign.arena import Arena, Setup, arena_for
from hil.campaign.case import Case
from hil.campaign.checkers import Verdict, judge_trace
from hil.campaign.drawing import drawn_case, named_case, nudged_case, row_case
from hil.campaign.staging import play
from hil.campaign.tally import Lead, Tally, closeness_m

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
    arena, tally = arena_for(setup), Tally()
    if isinstance(job, Replays):
        for rank in job.ranks:
            _run(arena, row_case(arena, *arena.row(rank)), tally)
    elif isinstance(job, Draws):
        for number in job.numbers:
            _run(arena, drawn_case(arena, number), tally)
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


def _run(arena: Arena, case: Case, tally: Tally) -> Verdict:
    try:
        verdict = judge_trace(play(arena, case))
    except Exception as error:  # A run that crashes has shown nothing, so the campaign must fail.
        raise RuntimeError(f"case {case.name} crashed: {error!r}") from error
    tally.add(case, verdict)
    return verdict
