"""The pieces of work that a campaign hands out. Each depends on nothing but its own fields."""

import functools
import math
from collections.abc import Iterator
from typing import Any, NamedTuple

from headway_hil.campaign.case_generator import AnyCase, CaseGenerator
from headway_hil.campaign.checkers import Verdict
from headway_hil.campaign.line.generator import LineCases
from headway_hil.campaign.network.generator import NetworkCases
from headway_hil.campaign.system_under_test import Setup, SystemUnderTest
from headway_hil.campaign.tally import Lead, Tally, closeness_m

# Gains below this are rounding, and would only lengthen the names.
_LEAST_GAIN_M = 1e-5


class Replays(NamedTuple):
    ranks: range


class Samples(NamedTuple):
    numbers: range


class Climb(NamedTuple):
    """Perturbs a case again and again, and keeps each change that brings the cars closer."""

    aim: str
    start: Lead
    numbers: range


Job = Replays | Samples | Climb


@functools.lru_cache(maxsize=2)
def generator_for(setup: Setup) -> CaseGenerator[Any]:
    """Returns the case generator that suits a setup. Both feed the same rig and checkers."""
    system = SystemUnderTest(setup)
    return LineCases(system) if system.single_pass else NetworkCases(system)


def work(setup: Setup, job: Job) -> Tally:
    cases, tally = generator_for(setup), Tally()
    if isinstance(job, Replays):
        for rank in job.ranks:
            _run(cases, cases.row(rank), tally)
    elif isinstance(job, Samples):
        for numbers in batches(job.numbers, cases.runs_together):
            _run_together(cases, [cases.generated(number) for number in numbers], tally)
    else:
        best, best_m = cases.named(job.start.case), job.start.closeness_m
        if best.family == "row":  # The kernel's own states leave a search nothing to improve on.
            best_m = math.inf
        for number in job.numbers:
            case = cases.perturbed(best, number)
            found_m = closeness_m(_run(cases, case, tally), job.aim)
            if found_m is not None and found_m < best_m - _LEAST_GAIN_M:
                best, best_m = case, found_m
    return tally


def batches(numbers: range, size: int) -> Iterator[range]:
    return (numbers[start : start + size] for start in range(0, len(numbers), size))


def _run_together(generator: CaseGenerator[AnyCase], cases: list[AnyCase], tally: Tally) -> None:
    try:
        verdicts = generator.verdicts(cases)
    except Exception:
        for case in cases:  # Alone, the case that crashed is named.
            _run(generator, case, tally)
        raise
    for case, verdict in zip(cases, verdicts, strict=True):
        tally.add(case, verdict)


def _run(generator: CaseGenerator[AnyCase], case: AnyCase, tally: Tally) -> Verdict:
    try:
        [verdict] = generator.verdicts([case])
    except Exception as error:  # A run that crashes has shown nothing, so the campaign must fail.
        raise RuntimeError(f"case {case.name} crashed: {error!r}") from error
    tally.add(case, verdict)
    return verdict
