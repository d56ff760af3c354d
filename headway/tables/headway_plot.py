"""Both hazards' headways along the guideway, as in Whitten's Figure 4-2, over the speed."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from headway.render.captions import add_captions
from headway.render.display import Display, counted
from headway.render.pictures import COLOURS
from headway.render.thinning import outline
from headway.tables.limits_plot import draw_limits
from headway_controller.tables.table import Table
from headway_controller.track.guideway.model import HAZARDS


def draw(table: Table, display: Display, loops: range | None = None) -> Figure:
    """Draws a table. `loops` narrows the picture to a part of the guideway."""
    shown = slice(loops.start, loops.stop) if loops else slice(None)
    level = not table.guideway.line.conditions.grade_points[:, 1].any()
    lower_panels = (_draw_speed,) if level else (_draw_speed, _draw_grade)
    figure = Figure(figsize=(10, 5 + 1.3 * len(lower_panels)), layout="constrained")
    panels = figure.subplots(
        1 + len(lower_panels), sharex=True, height_ratios=[3.5, *(1 for _ in lower_panels)]
    )
    for draw_panel, axes in zip((_draw_headways, *lower_panels), panels, strict=True):
        draw_panel(axes, table, shown, display)
        axes.grid(color="0.92")
        axes.margins(x=0.01)  # Or the frame would hide a peak at the end of a long line.
    panels[-1].set_xlabel(f"distance from the entry ({display.length_unit})")
    panels[-1].ticklabel_format(axis="x", style="plain", useOffset=False)
    headline = (
        f"Required headway {table.required_headway_s:.2f} s "
        f"({counted(table.required_loops, 'loop')}), set by {table.governing_hazard} "
        f"at loop {table.governing_loop}"
    )
    if loops:
        headline += f"; loops {loops[0]} to {loops[-1]} are shown"
    add_captions(figure, table.guideway.title, headline, display.notes(table.notes))
    return figure


def _draw_headways(axes: Axes, table: Table, shown: slice, display: Display) -> None:
    starts = table.start_m[shown] / display.length_m
    lengths = table.length_m[shown] / display.length_m
    for hazard, colour in zip(HAZARDS, COLOURS, strict=False):
        rows = table.rows(hazard)
        kept = outline(rows.headway_s[shown])
        axes.plot(
            (starts + lengths / 2)[kept],
            rows.headway_s[shown][kept],
            color=colour,
            marker="o" if len(kept) == 1 else "",
            label=f"{hazard}, unrounded",
        )
        whole_s = rows.loops[shown][kept] * table.interval_s
        axes.step(
            np.append(starts[kept], starts[-1] + lengths[-1]),
            np.append(whole_s, whole_s[-1]),
            where="post",
            color=colour,
            linewidth=0.7,
            label=f"{hazard}, whole loops",
        )
    loop = table.governing_loop
    axes.axhline(table.required_headway_s, color="black", ls="--", linewidth=0.8, label="required")
    axes.scatter(
        (table.start_m[loop] + table.length_m[loop] / 2) / display.length_m,
        table.required_headway_s,
        30,
        "black",
        label=f"loop {loop}",
        zorder=3,
        clip_on=False,
    )
    axes.set(ylabel="headway (s)", ylim=(0, 1.08 * table.required_headway_s))
    axes.legend(loc="upper left", bbox_to_anchor=(1.0, 1.0), frameon=False)


def _draw_speed(axes: Axes, table: Table, shown: slice, display: Display) -> None:
    speeds = table.speed_mps[shown] / display.speed_mps
    middles = (table.start_m[shown] + table.length_m[shown] / 2) / display.length_m
    kept = outline(speeds)
    axes.plot(middles[kept], speeds[kept], color=COLOURS[-1], marker="o" if len(kept) == 1 else "")
    axes.set(ylabel=f"speed ({display.speed_unit})", ylim=(0, 1.15 * speeds.max()))
    shown_m = table.start_m[shown][0], table.start_m[shown][-1] + table.length_m[shown][-1]
    draw_limits(axes, [(table.guideway.line, shown_m, lambda m: m / display.length_m)], display)


def _draw_grade(axes: Axes, table: Table, shown: slice, display: Display) -> None:
    middles_m = table.start_m[shown] + table.length_m[shown] / 2
    percent = 100 * table.guideway.line.conditions.grade_at(middles_m)
    kept = outline(percent)
    axes.fill_between(middles_m[kept] / display.length_m, percent[kept], color="0.85")
    axes.plot(middles_m[kept] / display.length_m, percent[kept], color=COLOURS[-1])
    axes.set(ylabel="grade (%)", axisbelow=True)
