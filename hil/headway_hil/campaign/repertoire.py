"""What a campaign needs of any track: cases by rank, number and name, and their verdicts."""

import contextlib
import functools
import gc
import json
from collections.abc import Iterator
from typing import Any, Protocol, TypeVar

from headway_hil.campaign import checkers, drawing, staging
from headway_hil.campaign.arena import Arena, Setup
from headway_hil.campaign.case import Case
from headway_hil.campaign.checkers import Verdict
from headway_hil.campaign.network import checkers as network_checkers
from headway_hil.campaign.network import drawing as network_drawing
from headway_hil.campaign.network import playing
from headway_hil.campaign.network.arena import NetworkArena
from headway_hil.campaign.network.case import NetworkCase
from headway_hil.campaign.tally import Named

AnyArena = Arena | NetworkArena
AnyCase = TypeVar("AnyCase", bound=Named)

# Runs that are made together are all in memory at once, so they share this many checks.
_CHECKS_TOGETHER = 20_000


class Repertoire(Protocol[AnyCase]):
    runs_together: int

    def row(self, rank: int) -> AnyCase: ...
    def drawn(self, number: int) -> AnyCase: ...
    def named(self, name: str) -> AnyCase: ...
    def nudged(self, case: AnyCase, number: int) -> AnyCase: ...
    def verdicts(self, cases: list[AnyCase]) -> list[Verdict]: ...


@functools.lru_cache(maxsize=2)
def arena_for(setup: Setup) -> AnyArena:
    """Restarts need cars that come round, even on a single line."""
    if setup.mode == "restarts" or "sections" in json.loads(setup.document_json):
        return NetworkArena(setup)
    return Arena(setup)


def repertoire_of(arena: AnyArena) -> Repertoire[Any]:
    return _OfALine(arena) if isinstance(arena, Arena) else _OfANetwork(arena)


class _OfALine:
    def __init__(self, arena: Arena) -> None:
        self._arena = arena
        checks = arena.guideway.loop_count + 2 * arena.headway_loops
        together = _CHECKS_TOGETHER // checks if arena.setup.mode == "cars" else 1
        self.runs_together = max(together, 1)

    def row(self, rank: int) -> Case:
        return drawing.row_case(self._arena, *self._arena.row(rank))

    def drawn(self, number: int) -> Case:
        return drawing.drawn_case(self._arena, number)

    def named(self, name: str) -> Case:
        return drawing.named_case(self._arena, name)

    def nudged(self, case: Case, number: int) -> Case:
        return drawing.nudged_case(self._arena, case, number)

    def verdicts(self, cases: list[Case]) -> list[Verdict]:
        """Keeping to one step at a time keeps its code in the processor's caches."""
        if len(cases) == 1:
            return [checkers.judge_trace(staging.play(self._arena, cases[0]))]
        with _collector_paused():
            return list(map(checkers.judge_trace, staging.play_together(self._arena, cases)))


class _OfANetwork:
    runs_together = 1

    def __init__(self, arena: NetworkArena) -> None:
        self._arena = arena

    def row(self, rank: int) -> NetworkCase:
        return network_drawing.row_case(self._arena, self._arena.rows[rank])

    def drawn(self, number: int) -> NetworkCase:
        return network_drawing.drawn_case(self._arena, number)

    def named(self, name: str) -> NetworkCase:
        return network_drawing.named_case(self._arena, name)

    def nudged(self, case: NetworkCase, number: int) -> NetworkCase:
        return network_drawing.nudged_case(self._arena, case, number)

    def verdicts(self, cases: list[NetworkCase]) -> list[Verdict]:
        return [network_checkers.judge_trace(playing.play(self._arena, case)) for case in cases]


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
