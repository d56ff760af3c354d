"""One case of a campaign, replayed."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import NamedTuple

from rich.console import Group, RenderableType
from rich.text import Text

from headway.render.display import Display, printable
from headway.simulation import summary as run_summary
from headway.simulation.result import Run, judge
from headway.verification.api import headway_objections
from headway.verification.summary import CLAIMS, COUNT_KEYS
from headway_hil.campaign import checkers, drawing, staging
from headway_hil.campaign.arena import Arena
from headway_hil.campaign.case import Case, Pose
from headway_hil.campaign.checkers import CHECKS, Verdict
from headway_hil.campaign.network import checkers as network_checkers
from headway_hil.campaign.network import drawing as network_drawing
from headway_hil.campaign.network import playing
from headway_hil.campaign.network.case import NetworkCase
from headway_hil.campaign.repertoire import AnyArena
from headway_hil.rig.record import SystemRecord
from headway_hil.scenario.line_scenario import Scenario
from headway_vehicle_sim.cars.faults import Fault
from headway_wayside.core.masks import mask_of, runs_of
from headway_wayside.site.model import Site

_OUTSIDE = {
    "before-entry": "The car failed before the entry and missed its slot, so this is not judged.",
    "past-exit": "The failed car passed every check, and is judged only as far as the exit.",
}


class Replay(NamedTuple):
    name: str
    conditions: list[str]
    run: Run
    verdict: Verdict
    objections: list[str]  # To the headway, whatever this case shows.

    @property
    def safe(self) -> bool:
        return not (self.verdict.breaches or self.objections)


def replayed(arena: AnyArena, name: str) -> Replay:
    objections = headway_objections(arena)
    if isinstance(arena, Arena):
        trace = staging.play(arena, case := drawing.named_case(arena, name))
        verdict, told = checkers.judge_trace(trace), _on_a_line(case, trace.record.scenario)
        return Replay(case.name, told, judge(arena.table, trace.record), verdict, objections)
    played = playing.play(arena, system := network_drawing.named_case(arena, name))
    verdict, told = network_checkers.judge_trace(played), _in_a_system(system, played.record)
    return Replay(system.name, told, judge(arena.table, played.record), verdict, objections)


def _in_a_system(case: NetworkCase, record: SystemRecord) -> list[str]:
    lines = [
        f"Car {orders.car} is due on {printable(orders.path.chains[0].name)} at "
        f"{orders.start_s:.2f} s, with brakes at {orders.brake_factor:.1%}"
        for orders in record.script.posed
    ]
    lines += _strengths(upset for upset, _ in record.strikes if isinstance(upset, Fault))
    lines += _lost_stops(case.stops_lost, record.site)
    lines += ["The operator tries to reset before anything is mended"] * (case.hasty or case.mute)
    return lines


def _strengths(faults: Iterable[Fault]) -> Iterator[str]:
    for fault in faults:
        if fault.strength_mps2:
            wall = math.isinf(fault.strength_mps2)
            strength = "a brick wall" if wall else f"{fault.strength_mps2:.3g} m/s^2"
            yield f"The failure is {strength}"


def _lost_stops(stops_lost: int, site: Site) -> Iterator[str]:
    every = mask_of(range(len(site.layout.sectors)))
    if lost := stops_lost & every:
        runs = (f"{run[0]} to {run[-1]}" if run[1:] else str(run[0]) for run in runs_of(lost))
        which = "every sector" if lost == every else f"sectors {', '.join(runs)}"
        yield f"Stop signals are lost for {which}"


def _on_a_line(case: Case, scenario: Scenario) -> list[str]:
    site, lines = scenario.site, []
    tolerance = site.guideway.file.brake.tolerance
    for number, (plan, car) in enumerate(zip(case.cars, scenario.cars, strict=True)):
        motion = "wandering"
        if isinstance(plan.motion, Pose):
            motion = (
                f"at phase {plan.motion.phase_deg % 360:.0f} deg, {plan.motion.fullness:.0%} out"
            )
        lines.append(
            f"Car {number} enters at {car.entry_s:.2f} s, {motion}, "
            f"with brakes at {1 + plan.brake * tolerance:.1%}"
        )
    lines += _strengths(scenario.faults)
    if case.mishap:
        lines.append(
            f"There is a {case.mishap}, from {case.mishap.from_s(site.guideway.interval_s):.2f} s"
        )
    else:
        lines += _lost_stops(case.stops_lost, site)
    if (order_s := case.ordered_stop_s(scenario)) is not None:
        lines.append(f"Central control orders a stop at {order_s:.2f} s")
    return lines


def headline(replay: Replay) -> str:
    broken = dict.fromkeys(f'"{CLAIMS[breach.check]}"' for breach in replay.verdict.breaches)
    if replay.objections and not broken:
        return "UNSAFE headway, although this run broke no check"
    return f"UNSAFE: this run broke {' and '.join(broken)}" if broken else "This run broke no check"


def summary(replay: Replay, display: Display) -> RenderableType:
    _, conditions, run, verdict, objections = replay
    lines = [Text(line, style="dim") for line in conditions]
    notes = (_OUTSIDE[verdict.reach],) if verdict.reach in _OUTSIDE else ()
    return Group(
        *run_summary.account(replace(run, notes=notes), display, lines),
        *(Text(f"Found: {breach.detail}") for breach in verdict.breaches),
        *(Text(f"Found: {objection}") for objection in objections),
        Text(headline(replay), style="bold green" if replay.safe else "bold red"),
    )


def as_json(replay: Replay) -> dict[str, object]:
    name, conditions, run, verdict, objections = replay
    broken = {breach.check for breach in verdict.breaches}
    return {
        "safe": replay.safe,
        "headway_safe": not objections,
        "objections": objections,
        "runs": 1,
        "case": name,
        "headway_s": run.headway_s,
        "collisions": int(verdict.collided),
        **{COUNT_KEYS[check]: int(check in broken) for check in CHECKS},
        "min_gap_m": verdict.gap_m,
        "findings": [
            {"check": breach.check, "detail": breach.detail} for breach in verdict.breaches
        ],
        "conditions": conditions,
        "log": run_summary.as_json(run)["log"],
    }
