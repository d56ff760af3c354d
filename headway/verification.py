"""A campaign, from the user's words to its findings."""

import json
import shlex
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

from controller.documents import blaming
from controller.errors import InputError, quoted, suggestion
from controller.spacing import parse_headway_loops
from headway import sources
from headway.cli.options import parse_settings
from hil.campaign import workers
from hil.campaign.arena import MODES, Arena, Setup, arena_for
from hil.campaign.checkers import CHECKS, Check
from hil.campaign.schedule import Stages, run_campaign, share_out
from hil.campaign.tally import Finding, Tally

_USUAL_RUNS = {"cars": 5_000, "links": 400}
# Below this, starting the other processes takes longer than they would save.
_RUNS_FOR_A_WORKER = {"cars": 300, "links": 12}
_MOST_SEED = 2**63


@dataclass(frozen=True)
class Target:
    """The options that settle what the cases are."""

    file: str
    settings: Sequence[str]
    mode: str
    seed: int
    headway: str | None
    sector_loops: int | None

    def arena(self) -> Arena:
        mode = next((mode for mode in MODES if mode == self.mode), None)
        if mode is None:
            raise InputError(
                f"mode: {quoted(self.mode)} is not known; {suggestion(self.mode, MODES)}"
            )
        if not 0 <= self.seed < _MOST_SEED:
            raise InputError(f"the seed must lie between 0 and {_MOST_SEED - 1}")
        guideway = sources.load(self.file, parse_settings(list(self.settings)))
        with blaming(guideway.source):
            loops = None
            if self.headway is not None:
                loops = parse_headway_loops(self.headway, sources.table(guideway))
            document = json.dumps(guideway.document)
            return arena_for(
                Setup(document, guideway.source, mode, self.seed, loops, self.sector_loops)
            )

    def replay_command(self, case: str) -> str:
        words = ["headway", "verify", f"./{self.file}" if self.file.startswith("-") else self.file]
        for setting in self.settings:
            words += ["--set", setting]
        for option, value, usual in (
            ("--mode", self.mode, "cars"),
            ("--seed", self.seed, 0),
            ("--headway", self.headway, None),
            ("--sector-loops", self.sector_loops, None),
        ):
            words += [option, str(value)] * (value != usual)
        return shlex.join([*words, "--replay", case])


@dataclass(frozen=True)
class Campaign:
    target: Target
    arena: Arena
    stages: Stages
    tally: Tally
    elapsed_s: float

    @property
    def safe(self) -> bool:
        return not self.tally.breaches

    def findings(self) -> Iterator[tuple[Check, Finding]]:
        for check in CHECKS:
            for finding in self.tally.findings.get(check, ()):
                yield check, finding


def usual_runs(arena: Arena) -> int:
    rows = arena.row_count if arena.setup.mode == "cars" else 0
    return max(_USUAL_RUNS[arena.setup.mode], 2 * rows)


def verify(
    target: Target,
    arena: Arena,
    runs: int,
    *,
    worker_count: int | None,
    scheduler: str | None,
    on_progress: Callable[[str, Tally], None],
) -> Campaign:
    if scheduler is not None and worker_count is not None:
        raise InputError("--workers is for this machine; with --scheduler, the cluster decides")
    if scheduler is None:
        worthwhile = max(1, runs // _RUNS_FOR_A_WORKER[arena.setup.mode])
        hiring = workers.local_workers(worker_count or min(workers.core_count(), worthwhile))
    else:
        hiring = workers.dask_workers(scheduler)
    start_s = time.monotonic()
    with hiring as hired:
        tally = run_campaign(arena, runs, hired, on_progress)
    return Campaign(target, arena, share_out(arena, runs), tally, time.monotonic() - start_s)
