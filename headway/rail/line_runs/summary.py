"""A line's trains, for a terminal."""

import math

from rich.console import Group, RenderableType
from rich.text import Text

from headway.rail.blocks.summary import headway
from headway.rail.line_runs.api import LineRun, TrainRun
from headway.rail.places import available, milepost, whereabouts
from headway.render.display import Display, counted, printable
from headway.render.grid import grid_of
from headway_controller.rail.path import Path
from headway_vehicle_sim.trains.journey import Hold

UNSAFE_LAYOUT = "The layout is NOT SAFE: it fails headway blocks check, whatever a run finds."
_MOST_TRAINS = 40


def summary(run: LineRun, display: Display, rows: bool) -> RenderableType:
    path = run.findings.railway.path
    shown = list(enumerate(run.trains))
    if cut := not rows and len(shown) > _MOST_TRAINS:
        shown = [*shown[: _MOST_TRAINS - 1], shown[-1]]
    headings = "train", "run time", *["delay"] * bool(run.faults), "held", "most"
    trains = (
        (
            str(number),
            "never" if train.run_time_s is None else f"{train.run_time_s:,.1f} s",
            *["" if train.delay_s is None else f"{train.delay_s:+z,.1f} s"] * bool(run.faults),
            _lasting(sum(hold.duration_s for hold in train.holds)) if train.holds else "",
            _worst(train, path, display),
        )
        for number, train in shown
    )
    is_good = run.margin_kept and run.layout_safe
    has_holds = any(train.holds for train in run.trains)
    return Group(
        Text(printable(run.name), style="bold"),
        Text(f"{setting(run)}. The minimum headway is {headway(run.min_headway_s)}."),
        grid_of(headings, trains, (len(headings) - 1,)),
        *[_holds(run, display)] if rows and has_holds else [],
        *[Text("--rows lists every train and hold.")] * (not rows and (has_holds or cut)),
        Text(verdict(run, display), style="bold green" if is_good else "bold red"),
    )


def setting(run: LineRun) -> str:
    faults = f", with {', '.join(map(printable, run.faults))}" * bool(run.faults)
    worst = "; each follower brakes as badly as it may" * run.worst_case
    return f"{counted(len(run.trains), 'train')}, {run.headway_s:g} s apart{faults}{worst}"


def verdict(run: LineRun, display: Display) -> str:
    """Returns the last line.

    A run with no collision does not make a layout safe, so the check's verdict comes first.
    """
    if run.layout_safe:
        return _outcome(run, display)
    if run.margin_kept:
        return f"{UNSAFE_LAYOUT} {_outcome(run, display)}"
    return f"{_outcome(run, display)} The layout fails headway blocks check."


def _outcome(run: LineRun, display: Display) -> str:
    railway = run.findings.railway
    path = railway.path
    impacts = [(j.impact, number) for number, j in enumerate(run.journeys) if j.impact]
    if impacts:
        impact, number = min(impacts)
        return (
            f"UNSAFE: train {number} hit train {number - 1} at {display.speed(impact.speed_mps)}"
            f", at {milepost(path, impact.place_m, display)} and {impact.time_s:,.1f} s."
        )
    if run.closest is None:
        return "No two trains were on the line together."
    number, approach = run.closest
    gap = (
        f"Train {number} came closest, {available(path, approach.gap_m, display)} behind train "
        f"{number - 1}, {whereabouts(path, approach.place_m)}."
    )
    margin = display.length(railway.safe_braking.margin_m, 1)
    if run.margin_kept:
        return f"No train was hit. {gap}"
    return f"UNSAFE: the margin of {margin} was broken. {gap}"


def _lasting(seconds: float) -> str:
    return f"{seconds:,.1f} s" if math.isfinite(seconds) else "for good"


def _worst(train: TrainRun, path: Path, display: Display) -> str:
    if train.collided:
        return "hit the train ahead"
    if not train.holds:
        return ""
    hold = max(train.holds, key=lambda each: (each.standing_s, round(each.duration_s, 1)))
    return f"{_what(hold, display)} {whereabouts(path, hold.place_m)}, in block {hold.block}"


def _what(hold: Hold, display: Display) -> str:
    if hold.standing_s:
        return f"stood {_lasting(hold.standing_s)}"
    return f"kept to {display.speed(hold.command_mps)}" if hold.command_mps else "braked"


def _holds(run: LineRun, display: Display) -> RenderableType:
    path = run.findings.railway.path
    rows = (
        (
            str(number),
            f"{hold.start_s:,.1f} s",
            _lasting(hold.duration_s),
            str(hold.block),
            milepost(path, hold.place_m, display),
            f"{_what(hold, display)} {whereabouts(path, hold.place_m)}",
        )
        for number, train in enumerate(run.trains)
        for hold in train.holds
    )
    return grid_of(("train", "from", "held", "block", "at", "how"), rows, (5,))
