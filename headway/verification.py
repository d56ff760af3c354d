"""A campaign, from the user's words to its findings."""

import json
import shlex
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

from controller.documents import blaming
from controller.errors import InputError, quoted, suggestion
from controller.guideway.model import titled
from controller.spacing import parse_headway_loops, parse_speed
from headway import sources
from headway.cli.options import parse_settings
from hil.campaign import workers
from hil.campaign.arena import MODES, Arena, Setup
from hil.campaign.checkers import CHECKS, RESTART_CHECKS, Check
from hil.campaign.repertoire import AnyArena, arena_for
from hil.campaign.schedule import Stages, run_campaign, share_out
from hil.campaign.tally import Finding, Tally

_USUAL_RUNS = {"cars": 5_000, "links": 400, "restarts": 1_000}
# Below this, starting the other processes takes longer than they would save.
_RUNS_FOR_A_WORKER = {"cars": 300, "links": 12, "restarts": 100}
_USUAL_NETWORK_RUNS = 2_000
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
    speed: str | None = None

    def arena(self) -> AnyArena:
        mode = next((mode for mode in MODES if mode == self.mode), None)
        if mode is None:
            raise InputError(
                f"mode: {quoted(self.mode)} is not known; {suggestion(self.mode, MODES)}"
            )
        if not 0 <= self.seed < _MOST_SEED:
            raise InputError(f"the seed must lie between 0 and {_MOST_SEED - 1}")
        speed = 1.0 if self.speed is None else parse_speed(self.speed)
        track = sources.load_track(self.file, parse_settings(list(self.settings)))
        with blaming(track.source):
            loops = None
            if self.headway is not None:
                table = sources.any_table(track, self.speed, self.headway, in_step=False)
                loops = parse_headway_loops(self.headway, table)
            document = json.dumps(track.document)
            return arena_for(
                Setup(document, track.source, mode, self.seed, loops, self.sector_loops, speed)
            )

    def replay_command(self, case: str) -> str:
        words = ["headway", "verify", f"./{self.file}" if self.file.startswith("-") else self.file]
        for setting in self.settings:
            words += ["--set", setting]
        for option, value, usual in (
            ("--mode", self.mode, "cars"),
            ("--seed", self.seed, 0),
            ("--headway", self.headway, None),
            ("--speed", self.speed, None),
            ("--sector-loops", self.sector_loops, None),
        ):
            words += [option, str(value)] * (value != usual)
        return shlex.join([*words, "--replay", case])


@dataclass(frozen=True)
class Campaign:
    target: Target
    arena: AnyArena
    stages: Stages
    tally: Tally
    elapsed_s: float

    @property
    def title(self) -> str:
        settings = parse_settings(list(self.target.settings))
        changes = tuple(f"{key} = {value}" for key, value in settings.items())
        return titled(self.arena.usual_site.network.name, changes)

    @property
    def safe(self) -> bool:
        return not self.tally.breaches

    @property
    def checks(self) -> list[Check]:
        """Those that its runs were put to."""
        on_a_line = isinstance(self.arena, Arena)
        return [check for check in CHECKS if not (on_a_line and check in RESTART_CHECKS)]

    def findings(self) -> Iterator[tuple[Check, Finding]]:
        for check in CHECKS:
            for finding in self.tally.findings.get(check, ()):
                yield check, finding


def usual_runs(arena: AnyArena) -> int:
    rows = arena.row_count if arena.setup.mode == "cars" else 0
    if arena.setup.mode == "cars" and not isinstance(arena, Arena):
        return _USUAL_NETWORK_RUNS
    return max(_USUAL_RUNS[arena.setup.mode], 2 * rows)


def verify(
    target: Target,
    arena: AnyArena,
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
