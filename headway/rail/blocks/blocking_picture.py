"""Two trains' blocking times round the critical block, above the blocking time of every block."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from headway.rail.blocks.api import BlockCheck, BlockDesign
from headway.rail.blocks.design_summary import why_not
from headway.rail.blocks.summary import headway, verdicts
from headway.rail.path_axes import along, name_stops
from headway.render.captions import add_captions
from headway.render.display import Display
from headway.render.pictures import ALARM_COLOUR, COLOURS
from headway_controller.rail.blocking import Pattern
from headway_controller.rail.railway import Railway
from headway_controller.track.guideway.trajectory import Floats

_BLOCKS_EITHER_SIDE = 5
_SPARE_SHARE = 0.1


def draw(check: BlockCheck, display: Display) -> Figure:
    figure = Figure(figsize=(11, 8), layout="constrained")
    stairs, times = figure.subplots(2, height_ratios=(3, 2))
    findings = check.findings
    _draw_stairs(stairs, findings.railway, findings.closest, display)
    _draw_times(times, check, display)
    headline = "UNSAFE. " * (not check.safe) + (
        f"Minimum headway {headway(check.min_headway_s)}, set by block {check.critical_block}; "
        f"{headway(check.unhindered_headway_s)} with no train slowed"
    )
    add_captions(figure, check.name, headline, (*verdicts(check), *check.notes))
    return figure


def draw_design(design: BlockDesign, display: Display) -> Figure:
    """Draws a design. With no layout, it shows how near each speed comes."""
    if design.check:
        return draw(design.check, display)
    figure = Figure(figsize=(11, 6), layout="constrained")
    axes = figure.subplots()
    speeds = [each.speed_mps / display.speed_mps for each in design.attempts]
    floors_s = [each.floor_s for each in design.attempts]
    axes.plot(speeds, floors_s, "o-", color=COLOURS[0], label="with blocks of no length")
    axes.axhline(design.headway_s, color=ALARM_COLOUR, linestyle="--", label="target")
    axes.set(xlabel=f"top speed ({display.speed_unit})", ylabel="headway (s)", ylim=(0, None))
    axes.grid(color="0.92")
    axes.legend(frameon=False)
    add_captions(figure, design.name, why_not(design, display), design.notes)
    return figure


def _edges_m(railway: Railway) -> Floats:
    """Cut short, since a block that runs far beyond the path would squeeze the rest."""
    length_m = railway.path.length_m
    spare_m = _SPARE_SHARE * length_m
    return railway.blocks.edges_m.clip(-spare_m, length_m + spare_m)


def _draw_stairs(axes: Axes, railway: Railway, pattern: Pattern, display: Display) -> None:
    layout, path, critical = railway.blocks, railway.path, pattern.critical_block
    lasts = [layout.last_needed(block, aspect) for block, aspect in enumerate(pattern.aspects)]
    # A block is wanted from when the train enters the first block whose command needs it clear.
    wanted_s = np.full(len(layout), np.nan)
    for block, last in enumerate(lasts):
        span = wanted_s[block : last + 1]
        np.fmin(span, pattern.enters_s[block], out=span)
    start = layout.block_at(0.0)
    wanted_s[start] -= path.stops[0].dwell_s
    first = max(critical - _BLOCKS_EITHER_SIDE, 0)
    shown = slice(first, min(lasts[critical] + _BLOCKS_EITHER_SIDE + 1, len(layout)))
    edges = along(path, _edges_m(railway)[first : shown.stop + 1], display)
    curve = pattern.curve
    for number, (name, colour) in enumerate((("first", COLOURS[0]), ("next", COLOURS[1]))):
        later_s = number * pattern.headway_s
        axes.bar(
            edges[:-1],
            (pattern.clears_s - wanted_s)[shown],
            np.diff(edges),
            wanted_s[shown] + later_s,
            align="edge",
            facecolor=(colour, 0.25),
            edgecolor=colour,
            linewidth=0.6,
            hatch="\\\\" * number,
            label=f"blocks kept for the {name} train",
        )
        for behind_m, width in ((0.0, 1.6), (railway.train.length_m, 0.7)):
            axes.plot(
                along(path, curve.places_m - behind_m, display),
                curve.times_s + later_s,
                color="black",
                linewidth=width,
                label=None if number else "rear" if behind_m else "nose",
            )
    last = critical if pattern.set_by_first_dwell else lasts[critical]
    touch = along(path, _edges_m(railway)[last : last + 2], display)
    label = f"block {last} is freed just as block {critical} needs it"
    if pattern.set_by_first_dwell:
        label = f"block {last} is freed just as the next train is put on"
    axes.plot(touch, [pattern.clears_s[last]] * 2, color=ALARM_COLOUR, linewidth=4, label=label)
    start_s, end_s = np.nanmin(wanted_s[shown]), pattern.clears_s[shown].max() + pattern.headway_s
    axes.set(
        xlim=edges[[0, -1]], ylim=(end_s + 0.08 * (end_s - start_s), start_s), ylabel="time (s)"
    )
    if len(edges) < 40:
        for block in (np.flatnonzero(np.diff(edges)) + first).tolist():
            middle = edges[block - first : block - first + 2].mean()
            where = {"transform": axes.get_xaxis_transform(), "ha": "center", "rotation": 90}
            axes.text(middle, 0.01, str(block), fontsize=8, color="0.3", **where)  # type: ignore[arg-type]
    name_stops(axes, path, display, "top")
    axes.legend(loc="upper left", bbox_to_anchor=(0, -0.06), ncols=3, frameon=False, fontsize=9)


def _draw_times(axes: Axes, check: BlockCheck, display: Display) -> None:
    findings = check.findings
    path, edges_m = findings.railway.path, _edges_m(findings.railway)
    edges = along(path, edges_m, display)
    closest_s = findings.closest.blocking_s
    axes.stairs(
        closest_s, edges, fill=True, color=(COLOURS[0], 0.45), label="at the minimum headway"
    )
    axes.stairs(
        findings.unhindered.blocking_s, edges, color=COLOURS[5], label="with no train slowed"
    )
    axes.axhline(check.min_headway_s, color=COLOURS[0], linestyle="--", linewidth=1)
    if short := sorted({each.block for each in findings.shortfalls}):
        middles = ((edges[1:] + edges[:-1]) / 2)[short]
        marks_s = np.full(len(short), 0.08 * check.min_headway_s)
        axes.plot(middles, marks_s, "x", color=ALARM_COLOUR, mew=2, label="a command is not safe")
    axes.set(
        xlabel=f"place ({display.length_unit})", ylabel="blocking time (s)", xlim=edges[[0, -1]]
    )
    axes.set_ylim(0, 1.25 * axes.get_ylim()[1])
    axes.legend(loc="upper left", ncols=3, frameon=False, fontsize=9)
    name_stops(axes, path, display, "top")
