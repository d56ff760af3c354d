"""A campaign, from the user's words to its findings."""

import json
import shlex
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

from headway.cli.options import parse_settings
from headway.files import sources
from headway.render.display import counted
from headway.tables.api import table_of
from headway_controller.errors import InputError, quoted, suggestion
from headway_controller.inputs.documents import error_context
from headway_controller.inputs.spacing import parse_speed
from headway_controller.track.guideway.model import titled
from headway_controller.track.guideway.study_settings import study_settings
from headway_hil.campaign import workers
from headway_hil.campaign.arena import MODES, Arena, Setup
from headway_hil.campaign.checkers import CHECKS, RESTART_CHECKS, Check
from headway_hil.campaign.repertoire import AnyArena, arena_for
from headway_hil.campaign.schedule import Stages, run_campaign, share_out
from headway_hil.campaign.tally import Finding, Tally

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
        track = sources.load(self.file, parse_settings(list(self.settings)))
        with error_context(track.source):
            loops = None
            if self.headway is not None:
                loops = table_of(track, self.speed, self.headway, in_step=False).slot_loops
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
        return not (self.tally.breaches or self.objections or self.omission)

    @property
    def objections(self) -> list[str]:
        return headway_objections(self.arena)

    @property
    def omission(self) -> str | None:
        """What the campaign is there to test, if none of its runs did."""
        if not self.tried("missed-fault"):
            return "no run had a failure for the wayside to catch"
        if not self.tried("margin"):
            return "no run had a gap between two cars to measure"
        if self.arena.setup.mode == "restarts" and not self.tried("restart"):
            return "no run came to a restart"
        return None

    def tried(self, check: Check) -> bool:
        """Whether any run could have broken it."""
        counts = self.tally.counts
        chances: dict[Check, object] = {
            "margin": self.tally.closest("gap"),
            "missed-fault": counts["tripped"],
            "false-stop": self.tally.runs - counts["before-entry"],
            "permit-after-trip": counts["tripped"],
            "row": counts["held against a row"],
            "restart": counts["restarted"],
            "recovery": counts["restarted"] or self.tally.families["pace"],
        }
        return bool(self.tally.breaches[check] or chances[check])

    @property
    def checks(self) -> list[Check]:
        """Those that its runs were put to."""
        on_a_line = isinstance(self.arena, Arena)
        return [check for check in CHECKS if not (on_a_line and check in RESTART_CHECKS)]

    def findings(self) -> Iterator[tuple[Check, Finding]]:
        for check in CHECKS:
            for finding in self.tally.findings.get(check, ()):
                yield check, finding


def headway_objections(arena: AnyArena) -> list[str]:
    """Why the headway fails whatever the runs find. They are a sample, and the table a bound."""
    found, loops = [], arena.headway_loops
    if loops < arena.required_loops:
        who = "real links require" if loops >= arena.table.required_loops else "the table requires"
        found.append(
            f"{counted(loops, 'loop')} is shorter than the {arena.required_loops} that {who}"
        )
    elif not (isinstance(arena, Arena) or arena.in_step) and loops < arena.own_slot_loops:
        found.append(
            f"{loops} loops is shorter than the network's slot of {arena.own_slot_loops}, "
            "and does not keep it in step"
        )
    return found + study_settings(arena.usual_site.network.file)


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
