"""A campaign's three stages: replay the table's rows, draw cases, and search near the closest."""

import concurrent.futures
import itertools
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass

from headway_hil.campaign.arena import Arena
from headway_hil.campaign.jobs import Climb, Draws, Job, Replays, batches, work
from headway_hil.campaign.repertoire import AnyArena
from headway_hil.campaign.tally import Tally
from headway_hil.campaign.workers import Workers

_SEARCH_ROUNDS = 4
_RUNS_IN_A_CLIMB = 25
_RUNS_IN_A_BATCH = {"cars": 50, "links": 5, "restarts": 10}
_JOBS_IN_HAND = 3  # For each worker, so that none waits and memory stays flat.


@dataclass(frozen=True)
class Stages:
    replays: int
    draws: int
    searches: int


def share_out(arena: AnyArena, runs: int) -> Stages:
    """The rows take no more than three quarters of the runs, the neediest first.

    A network has many more, and much else to try, so there they take a fifth.
    """
    rows = arena.row_count if arena.setup.mode == "cars" else 0
    replays = min(rows, runs - runs // 4 if isinstance(arena, Arena) else runs // 5)
    searches = (runs - replays) // 4
    return Stages(replays, runs - replays - searches, searches)


def run_campaign(
    arena: AnyArena, runs: int, workers: Workers, on_progress: Callable[[str, Tally], None]
) -> Tally:
    stages, tally = share_out(arena, runs), Tally()
    batch = _RUNS_IN_A_BATCH[arena.setup.mode]

    def carry_out(stage: str, jobs: Iterable[Job]) -> None:
        for result in _results(arena, jobs, workers):
            tally.merge(result)
            on_progress(stage, tally)

    carry_out("Replaying rows", map(Replays, batches(range(stages.replays), batch)))
    carry_out("Drawing cases", map(Draws, batches(range(stages.draws), batch)))
    # Numbers go on from the draws', so that no two cases share their random numbers.
    numbers = range(stages.draws, stages.draws + stages.searches)
    for part in batches(numbers, max(-(-len(numbers) // _SEARCH_ROUNDS), 1)):
        carry_out("Searching", _climbs(tally, part))
    return tally


def _climbs(tally: Tally, numbers: range) -> Iterator[Job]:
    """The best lead of each niche comes before the second best of any, and the aims take turns."""
    by_aim = [
        [
            (aim, lead)
            for _, lead in sorted(
                (rank, lead)
                for niche, leads in tally.leads.items()
                for rank, lead in enumerate(leads)
                if niche.aim == aim
            )
        ]
        for aim in ("gap", "row")
    ]
    starts = [start for pair in itertools.zip_longest(*by_aim) for start in pair if start]
    parts = batches(numbers, _RUNS_IN_A_CLIMB)
    if not starts:
        return map(Draws, parts)
    return (Climb(aim, lead, part) for (aim, lead), part in zip(itertools.cycle(starts), parts))


def _results(arena: AnyArena, jobs: Iterable[Job], workers: Workers) -> Iterator[Tally]:
    if workers.executor is None:
        yield from (work(arena.setup, job) for job in jobs)
        return
    waiting = iter(jobs)
    running: set[concurrent.futures.Future[Tally]] = set()
    while True:
        for job in itertools.islice(waiting, _JOBS_IN_HAND * workers.slots - len(running)):
            running.add(workers.executor.submit(work, arena.setup, job))
        if not running:
            return
        done, running = concurrent.futures.wait(running, return_when="FIRST_COMPLETED")
        yield from (future.result() for future in done)
