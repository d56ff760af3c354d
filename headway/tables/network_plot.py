"""A network's plan, and both hazards' needs along each of its sections."""

import functools
import itertools
from collections.abc import Callable
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine

from headway.render.captions import add_captions
from headway.render.display import Display
from headway.render.labels import LETTERING_PT
from headway.render.pictures import ALARM_COLOUR, COLOURS, missing_glyphs_ignored
from headway.render.schematic import plan_of
from headway.render.thinning import outline
from headway.tables import network_facts, plan_plot
from headway.tables.limits_plot import draw_limits
from headway_controller.tables.table import Table
from headway_controller.track.guideway.model import HAZARDS
from headway_controller.track.guideway.trajectory import Floats

_WIDTH_IN = 10
_AXIS_PT = 500  # The panels' width, beside their legends.
_LETTER_PT = 5.5
_LEAST_SHARE = 0.04  # Of the axis, so that a short ramp can be seen beside kilometres of line.


def draw(table: Table, display: Display) -> Figure:
    """Sections go by name where all the names find room, and else by number, with a key."""
    if plan_plot.has_short_names(table.guideway):
        figure, all_labelled = _draw(table, display, named=True)
        if all_labelled:
            return figure
    return _draw(table, display, named=False)[0]


def _draw(table: Table, display: Display, *, named: bool) -> tuple[Figure, bool]:
    plan = plan_of(table.guideway)
    level = not any(s.line.conditions.grade_points[:, 1].any() for s in table.guideway.sections)
    panels_in = [2.8, 1.1] if level else [2.8, 1.1, 0.9]
    parts_in = [float(np.clip(7 * plan.height / plan.width + 0.8, 1.2, 4.2)), sum(panels_in) + 1]
    key = [] if named else plan_plot.key_columns(table.guideway)
    parts_in += [plan_plot.KEY_ROW_IN * (len(column) + 0.5) for column in key[:1]]
    figure = Figure(figsize=(_WIDTH_IN, sum(parts_in) + 0.8), layout="constrained")
    grid = figure.add_gridspec(len(parts_in), height_ratios=parts_in)
    above, below, *under = (figure.add_subfigure(grid[row]) for row in range(len(parts_in)))
    plan_plot.draw_plan(plan_axes := above.subplots(), table)
    panels = below.subplots(len(panels_in), sharex=True, height_ratios=panels_in)
    edges = _edges(table)
    _draw_sections(panels, table, edges, display)
    _draw_spacings(panels[0], table, edges)
    for axes in panels:
        axes.set_xticks(edges, [""] * len(edges))
        axes.set(xlim=edges[[0, -1]], axisbelow=True)
        axes.tick_params(axis="x", which="minor", length=0)
        axes.grid(color="0.92")
        axes.grid(axis="x", color="0.6")
    all_named = _name_sections(panels[-1], table, edges, named=named)
    length = display.length(table.guideway.length_m, 0)
    panels[-1].set_xlabel(f"each section from its start, {length} in all; short ones are stretched")
    for part in under:
        plan_plot.draw_key(part, key)
    headline = (
        f"{'Slot' if table.safe else 'UNSAFE slot'} "
        f"{network_facts.in_loops(table, table.slot_loops)}; required headway "
        f"{network_facts.in_loops(table, table.required_loops)}, set by "
        f"{network_facts.governor(table)}"
    )
    add_captions(figure, table.guideway.title, headline, display.notes(table.notes))
    with missing_glyphs_ignored():
        ConstrainedLayoutEngine().execute(figure)
        figure.set_layout_engine("none")  # The labels are fitted to this layout.
        return figure, plan_plot.label_plan(plan_axes, above, table, named=named) and all_named


def _edges(table: Table) -> Floats:
    """Where each section starts on the axis, which runs from 0 to 1."""
    shares = np.array([s.line.length_m for s in table.guideway.sections]) / table.guideway.length_m
    least = min(_LEAST_SHARE, 0.7 / len(shares))
    return np.cumsum([0.0, *(least + shares * (1 - least * len(shares)))])


def _draw_sections(panels: list[Axes], table: Table, edges: Floats, display: Display) -> None:
    sections = table.guideway.sections
    counts = [section.line.loop_count for section in sections]
    parts = list(itertools.starmap(slice, itertools.pairwise(np.cumsum([0, *counts]))))
    middles_m = table.start_m + table.length_m / 2
    onto_axis: list[Callable[..., Any]] = [
        functools.partial(np.interp, xp=[0, s.line.length_m], fp=edges[s.number : s.number + 2])
        for s in sections
    ]
    along = np.concatenate([onto_axis[n](middles_m[part]) for n, part in enumerate(parts)])

    def trace(axes: Axes, values: Floats, **style: object) -> None:
        """One line, broken between sections."""
        kept = [outline(np.nan_to_num(values[part])) + part.start for part in parts]
        x, y = (np.concatenate([[*all_[k], np.nan] for k in kept]) for all_ in (along, values))
        axes.plot(x, y, **style)  # type: ignore[arg-type]

    for hazard, colour in zip(HAZARDS, COLOURS, strict=False):
        trace(panels[0], table.headway_s(hazard), color=colour, label=hazard)
        if (across_s := table.headway_s(hazard, other_branch=True)).any():
            trace(
                panels[0],
                np.where(across_s > 0, across_s, np.nan),
                color=colour,
                linestyle=":",
                linewidth=2.5,
                label=f"{hazard}, with a car\non the other track",
            )
    at = int(table.loop.searchsorted(table.governing_loop))
    label, need_s = f"loop {table.governing_loop}", table.governing.need_s
    panels[0].plot(along[at], need_s, "D", color=plan_plot.MAIN_COLOUR, label=label, clip_on=False)
    speeds = table.speed_mps / display.speed_mps
    trace(panels[1], speeds, color=COLOURS[-1])
    panels[1].set(ylabel=f"speed ({display.speed_unit})", ylim=(0, 1.15 * speeds.max()))
    stretches = ((s.line, (0.0, s.line.length_m), onto_axis[s.number]) for s in sections)
    draw_limits(panels[1], stretches, display)
    for axes in panels[2:]:
        pairs = zip(sections, parts, strict=True)
        grades = np.concatenate([s.line.conditions.grade_at(middles_m[part]) for s, part in pairs])
        trace(axes, 100 * grades, color=COLOURS[-1])
        axes.set(ylabel="grade (%)")


def _draw_spacings(axes: Axes, table: Table, edges: Floats) -> None:
    network = table.guideway
    loops = [table.spacings[network.chain_of(s.number).number] for s in network.sections]
    kept_s = np.array(loops) * table.interval_s
    colour = plan_plot.MAIN_COLOUR if table.safe else ALARM_COLOUR
    axes.hlines(kept_s, edges[:-1], edges[1:], colour, "dashed", linewidth=1, label="cars keep")
    highest_s = max(kept_s.max(), *(table.rows(hazard).headway_s.max() for hazard in HAZARDS))
    axes.set(ylabel="headway (s)", ylim=(0, 1.08 * highest_s))
    axes.legend(loc="upper left", bbox_to_anchor=(1.0, 1.0), frameon=False)


def _name_sections(axes: Axes, table: Table, edges: Floats, *, named: bool) -> bool:
    """Labels as many as have room, and returns whether that is all."""
    labels = [plan_plot.section_label(s, named=named) for s in table.guideway.sections]
    widths_pt = _LETTER_PT * (np.array([*map(len, labels)]) + 0.5)
    crowded = (widths_pt > _AXIS_PT * np.diff(edges)).any()
    kept: dict[float, str] = {}
    for middle, label in zip((edges[:-1] + edges[1:]) / 2, labels, strict=True):
        if (middle - max(kept, default=-1)) * _AXIS_PT > LETTERING_PT:
            kept[middle] = label
    style = {"rotation": 90 if crowded else 0, "fontsize": LETTERING_PT, "parse_math": False}
    axes.set_xticks(list(kept), list(kept.values()), minor=True, **style)
    return len(kept) == len(labels)
