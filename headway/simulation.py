"""A simulated run, from the user's words."""

import contextlib
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from controller.documents import blaming
from controller.errors import InputError
from controller.guideway.model import Guideway
from controller.spacing import parse_headway_loops, parse_time_s
from controller.table import Table
from headway import sources
from headway.outcome import Run, judge
from hil import notation
from hil.rig import Rig, Watcher, run_scenario
from hil.scenario import Scenario, seeded_traffic
from hil.worst_case import worst_case
from vehicle_sim.faults import Fault
from wayside.site import Site, derive_site

if TYPE_CHECKING:  # Links and journals are imported only for the runs that use them.
    from hil.bench import Plan

_USUAL_CARS = 3


def simulate(
    guideway: Guideway | sources.Source,
    *,
    cars: int | None = None,
    headway: str | None = None,
    faults: Sequence[str] = (),
    worst_case: str | None = None,
    allow_unsafe: bool = False,
    seed: int = 0,
    defer: str | None = None,
    sector_loops: int | None = None,
    upstream_delay: str | None = None,
    journal: sources.Source | None = None,
) -> Run:
    """Runs cars under protection. The arguments are the options of `headway sim`."""
    request = Request(
        cars,
        headway,
        faults,
        worst_case,
        allow_unsafe,
        seed,
        defer,
        sector_loops,
        upstream_delay,
        journal,
    )
    return request.run(sources.table(guideway))


@dataclass(frozen=True)
class Hardware:
    link: str
    broker_url: str | None
    clock_rate: float
    ports: int | None


@dataclass(frozen=True)
class Request:
    cars: int | None
    headway: str | None
    faults: Sequence[str]
    worst_case: str | None
    allow_unsafe: bool
    seed: int
    defer: str | None
    sector_loops: int | None
    upstream_delay: str | None
    journal: sources.Source | None
    hardware: Hardware | None = None

    def run(self, table: Table, *, real_time: bool = False, watch: Watcher | None = None) -> Run:
        with blaming(table.guideway.source):
            defer_s = _optional_time_s(self.defer, "deferral")
            site, plan = self._site(table)
            scenario = self._scenario(site, defer_s)
        with contextlib.ExitStack() as stack:
            journal = None
            if self.journal is not None:
                from wayside.journal.writer import Journal

                link = plan.link if plan else "simulated"
                about = {
                    "link": link,
                    "faults": self.faults,
                    "worst_case": self.worst_case,
                    "seed": self.seed,
                }
                journal = Journal(Path(self.journal), site, about=about, lossless=plan is None)
                stack.callback(journal.close)
            recorder = journal.record if journal else None
            if plan is None:
                record = run_scenario(
                    scenario, defer_s=defer_s, real_time=real_time, watch=watch, recorder=recorder
                )
            else:
                from hil.hardware_rig import run_on_hardware

                record = run_on_hardware(
                    plan, Rig(scenario, defer_s=defer_s, watch=watch, recorder=recorder)
                )
        remarks = [journal.problem] if journal and journal.problem else []
        if plan and site.headway_loops < plan.wired_loops:
            remarks.append(
                f"A real site needs {plan.wired_loops} loops, since its carriers may drop unevenly."
            )
        if self.worst_case is not None and table._brakes_sooner(
            *notation.parse_worst_case(self.worst_case, site.guideway)
        ):
            remarks.append(
                "This run spends the whole delay, but that row's headway is set by sooner brakes. "
                "`headway verify` tries those."
            )
        return judge(table, record, remarks)

    def _site(self, table: Table) -> tuple[Site, "Plan | None"]:
        loops = (
            table.required_loops
            if self.headway is None
            else parse_headway_loops(self.headway, table)
        )
        shared: dict[str, Any] = {
            "sector_loops": self.sector_loops,
            "upstream_delay_s": _optional_time_s(self.upstream_delay, "upstream delay"),
            "allow_unsafe": self.allow_unsafe,
        }
        if (hardware := self.hardware) is None:
            return derive_site(table, loops, **shared), None
        from hil.bench import plan_bench

        plan = plan_bench(
            table,
            hardware.link,
            loops,
            rate=hardware.clock_rate,
            broker_url=hardware.broker_url,
            port_count=hardware.ports,
            **shared,
        )
        return plan.site, plan

    def _scenario(self, site: Site, defer_s: float | None) -> Scenario:
        texts = [self.faults] if isinstance(self.faults, str) else self.faults
        faults = [notation.parse_fault(text, site.guideway) for text in texts]
        if self.worst_case is None:
            # Enough cars for each failed one to have a follower.
            enough = max([_USUAL_CARS, *(f.car + 2 for f in faults if isinstance(f, Fault))])
            return seeded_traffic(
                site, enough if self.cars is None else self.cars, faults, self.seed
            )
        if faults:
            raise InputError("a worst case brings its own fault; give one or the other")
        hazard, loop = notation.parse_worst_case(self.worst_case, site.guideway)
        return worst_case(
            site, hazard, loop, 2 if self.cars is None else self.cars, self.seed, defer_s
        )


def _optional_time_s(text: str | None, what: str) -> float | None:
    return None if text is None else parse_time_s(text, what)
