"""One case of a campaign, replayed."""

import math
from dataclasses import replace

from rich.console import Group, RenderableType
from rich.text import Text

from headway.outcome import Run
from headway.output import run_summary
from headway.output.campaign_summary import CLAIMS, COUNT_KEYS
from headway.output.display import Display
from hil.campaign.case import Case, Pose
from hil.campaign.checkers import CHECKS, Verdict
from hil.scenario import Scenario
from wayside.layout import mask_of

_OUTSIDE = {
    "before-entry": "The car failed before the entry and missed its slot, so this is not judged.",
    "past-exit": "The failed car passed every check, and is judged only as far as the exit.",
}


def conditions(case: Case, scenario: Scenario) -> list[str]:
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
    for fault in scenario.faults:
        if fault.strength_mps2:
            wall = math.isinf(fault.strength_mps2)
            strength = "a brick wall" if wall else f"{fault.strength_mps2:.3g} m/s^2"
            lines.append(f"The failure is {strength}")
    if case.mishap:
        lines.append(
            f"There is a {case.mishap}, from {case.mishap.from_s(site.guideway.interval_s):.2f} s"
        )
    elif lost := (case.stops_lost & mask_of(range(len(site.layout.sectors)))).bit_count():
        which = "every sector" if lost == len(site.layout.sectors) else f"the first {lost} sectors"
        lines.append(f"Stop signals are lost for {which}")
    if (order_s := case.ordered_stop_s(scenario)) is not None:
        lines.append(f"Central control orders a stop at {order_s:.2f} s")
    return lines


def headline(verdict: Verdict) -> str:
    broken = dict.fromkeys(CLAIMS[breach.check].lower() for breach in verdict.breaches)
    return f"BROKEN: {'; '.join(broken)}" if broken else "This run broke no check"


def summary(case: Case, run: Run, verdict: Verdict, display: Display) -> RenderableType:
    lines = [Text(line, style="dim") for line in conditions(case, run._record.scenario)]
    notes = (_OUTSIDE[verdict.reach],) if verdict.reach in _OUTSIDE else ()
    return Group(
        *run_summary.account(replace(run, notes=notes), display, lines),
        *(Text(f"Found: {breach.detail}") for breach in verdict.breaches),
        Text(headline(verdict), style="bold red" if verdict.breaches else "bold green"),
    )


def as_json(case: Case, run: Run, verdict: Verdict) -> dict[str, object]:
    broken = {breach.check for breach in verdict.breaches}
    return {
        "safe": not broken,
        "runs": 1,
        "case": case.name,
        "headway_s": run.headway_s,
        "collisions": int(verdict.collided),
        **{COUNT_KEYS[check]: int(check in broken) for check in CHECKS},
        "min_gap_m": verdict.gap_m,
        "findings": [
            {"check": breach.check, "detail": breach.detail} for breach in verdict.breaches
        ],
        "conditions": conditions(case, run._record.scenario),
        "log": run_summary.as_json(run)["log"],
    }
