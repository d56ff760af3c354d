"""A comparison for a terminal."""

import math
from collections.abc import Iterator

import numpy as np
from rich.console import Group, RenderableType
from rich.table import Table as Grid
from rich.text import Text

from headway.render.display import Display, counted, needed_s, printable
from headway.render.grid import grid_of, topics_grid
from headway_controller.studies.comparison.study import STATION, Comparison

_RESTRAINT_WORDS = {"dashboard": "facing a padded dashboard", "harness": "in a harness"}


def summary(result: Comparison, display: Display) -> RenderableType:
    judged = is_judged(result)
    style = "bold green" if result.safe else "bold red"
    return Group(
        Text(printable(result.guideway.title), style="bold"),
        Text("Least headway on level track at constant speed."),
        Text("A sudden stop sets each rule's headway; * marks where a runaway does."),
        _headways(result, display),
        Text("Cars an hour:"),
        _capacities(result, display),
        *(
            [Group(Text(_trial_caption(result, display)), _trial(result, display))]
            if judged
            else []
        ),
        _basis(result, display, judged),
        Text(),
        Text(
            "The file's own guideway, with any ramps, needs "
            f"{needed_s(result.guideway_headway_s)} s under position error."
        ),
        *(Text(line, style=style) for line in findings(result, display)),
    )


def is_judged(result: Comparison) -> bool:
    """Returns whether there is a verdict to give. Otherwise each rule just keeps the margin."""
    return result.tried_headway_s is not None or not result.safe


def title(rule: str) -> str:
    return rule.replace("-", " ")


def findings(result: Comparison, display: Display) -> Iterator[str]:
    if not is_judged(result):
        return
    tried = f"{result.tried_headway_s or 0:g} s"
    if result.safe:
        yield f"Safe: {tried} keeps the margin on level track, under each rule and speed shown"
    if result.guideway.file.protection.safety_margin_m < 0:
        yield "UNSAFE: the safety margin is negative"
    if result.short_for_guideway:
        yield f"UNSAFE: {tried} is too short for the file's own guideway; see headway table"
    for rule in result.rules:
        if not (broken := int(result.breaks_margin(rule).sum())):
            continue
        hardest_mps, tolerable_mps = result.collision_mps[rule].max(), result.tolerable_mps[rule]
        outcome = "no collision"
        if hardest_mps > 0:
            outcome = (
                f"collisions at up to {display.speed_up(hardest_mps)}, "
                f"{'over' if hardest_mps > tolerable_mps else 'within'} the tolerable "
                f"{display.speed_down(tolerable_mps)} for seated passengers"
            )
        speeds = counted(len(result.speed_mps), "speed")
        yield f"UNSAFE: {title(rule)} falls short at {broken} of {speeds}; {outcome}"


def _grid(result: Comparison, display: Display, columns: dict[str, list[Text]]) -> Grid:
    """One row a speed, with the file's line speed picked out."""
    # A word a line, so that every rule fits in 80 columns.
    grid = grid_of(["speed", *(name.replace(" ", "\n") for name in columns)], pad_edge=False)
    grid.columns[0].no_wrap = True
    line_mps = result.guideway.line_speed_mps
    for speed_mps, *cells in zip(result.speed_mps, *columns.values(), strict=True):
        is_line = math.isclose(speed_mps, line_mps)
        label = f"{'line ' if is_line else ''}{display.speed(speed_mps)}"
        grid.add_row(label, *cells, style="bold" if is_line else None)
    return grid


def _headways(result: Comparison, display: Display) -> Grid:
    columns = {
        title(rule): [
            Text(f"{'*' * runaway}{needed_s(headway_s)} s")
            for headway_s, runaway in zip(headways_s, _set_by_runaway(result, rule), strict=True)
        ]
        for rule, headways_s in result.headway_s.items()
    }
    return _grid(result, display, columns)


def _capacities(result: Comparison, display: Display) -> Grid:
    columns = {
        title(rule): [Text(f"{cars:,.0f}") for cars in rates]
        for rule, rates in result.cars_per_hour.items()
    }
    return _grid(result, display, columns)


def _set_by_runaway(result: Comparison, rule: str) -> list[bool]:
    needs_s = result.hazard_headway_s.get(rule, {})
    nothing_s = np.zeros_like(result.speed_mps)
    return [*map(bool, needs_s.get("overspeed", nothing_s) > needs_s.get("stop", nothing_s))]


def _trial_caption(result: Comparison, display: Display) -> str:
    tried_s = result.tried_headway_s
    run = "each rule's own headway" if tried_s is None else f"a headway of {tried_s:g} s"
    gap, speed = display.length_unit, display.speed_unit
    return f"The least gap ({gap}), or the collision speed ({speed}), at {run}:"


def _trial(result: Comparison, display: Display) -> Grid:
    def bare(quantity: str) -> str:
        """Returns a figure without its unit, so that every rule fits in 80 columns."""
        return quantity.split()[0]

    columns = {
        title(rule): [
            Text(f"hit {bare(display.speed_up(collision_mps))}", style="red")
            if collision_mps > 0
            else Text(
                f"{'only ' * bool(short)}{bare(display.gap(gap_m))}", "yellow" if short else ""
            )
            for gap_m, collision_mps, short in zip(
                result.gap_m[rule],
                result.collision_mps[rule],
                result.breaks_margin(rule),
                strict=True,
            )
        ]
        for rule in result.rules
    }
    grid = _grid(result, display, columns)
    limits = (bare(display.speed_down(result.tolerable_mps[rule])) for rule in result.rules)
    grid.add_row("tolerable", *limits, style="italic")
    return grid


def _block_basis(result: Comparison, display: Display) -> dict[str, str]:
    assumed, lines = result.assumptions, {}
    if result.safe_braking_m:
        lines["safe braking"] = (
            f"towards a dead stop: holds its speed for {assumed.monitor_delay_s:g} s, "
            "runs away for as long, then brakes"
        )
    for rule in result.block_m:
        lines[title(rule)] = (
            f"{counted(assumed.blocks, 'block')} to the safe braking distance and margin, "
            "sized for each speed"
            if assumed.blocks
            else f"blocks of {display.length(result.block_m[rule][0])} at every speed"
        )
    return lines


def _basis(result: Comparison, display: Display, judged: bool) -> Grid:
    guideway, assumed = result.guideway, result.assumptions

    def rate(mps2: float) -> str:
        return f"{display.length(mps2)}/s^2"

    kind = "on the line"
    if assumed.turnback_m is not None:
        kind = f"backing out over {display.length(assumed.turnback_m, 1)}"
    lines = {
        "all rules": f"margin {display.gap(guideway.file.protection.safety_margin_m)}; "
        f"the weakest brake, {rate(assumed.brake_mps2)}",
        "position error": f"whole loops of {guideway.interval_s:.3f} s at every speed; top speed "
        f"{guideway.max_speed_mps / guideway.line_speed_mps:.3g} times the speed",
        "monitoring": f"brakes {assumed.monitor_delay_s:g} s after a failure, from "
        f"{display.speed(assumed.speed_tolerance_mps)} too fast; so does brick wall",
        **_block_basis(result, display),
        STATION: f"{kind}; {counted(assumed.platoon, 'car')} for {assumed.dwell_s:g} s; "
        f"{rate(assumed.service_mps2)}; safety factor {assumed.safety_factor:g}",
        "overrun": f"from {display.speed(assumed.station_speed_mps)}, berths need "
        f"{display.length_up(result.berth_gap_m)} between cars, or "
        f"{display.length_up(result.bump_gap_m)} with a bump of up to "
        f"{display.speed_up(result.bump_mps)}",
    }
    if judged:
        lines["tolerable"] = (
            f"only for seated passengers {_RESTRAINT_WORDS[assumed.restraint]}; "
            f"stroke {display.length(assumed.stroke_m)}"
        )
    return topics_grid(lines)
