"""A network's plan, and both hazards' needs along each of its sections."""

import itertools

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from headway.render.captions import add_captions, clipped
from headway.render.display import Display
from headway.render.pictures import ALARM_COLOUR, COLOURS
from headway.render.schematic import plan_of, point_along
from headway.render.thinning import outline
from headway.tables import network_facts
from headway_controller.tables.table import Table
from headway_controller.track.guideway.model import HAZARDS
from headway_controller.track.guideway.trajectory import Floats

_WIDTH_IN = 10
_LONGEST_LABEL = 18
_MOST_NAMED_SECTIONS = 40
_MOST_TOLD_RULES = 4
_LEAST_NAMED_SHARE = 0.015
_LETTERS_ACROSS = 85
_MAIN, _SIDE = "black", COLOURS[2]


def draw(table: Table, display: Display) -> Figure:
    plan = plan_of(table.guideway)
    plan_in = float(np.clip(7 * plan.height / plan.width + 0.8, 1.2, 4.2))
    level = not any(s.line.conditions.grade_points[:, 1].any() for s in table.guideway.sections)
    heights_in = [3.4, 1.1] if level else [3.4, 1.1, 1.1]
    figure = Figure(figsize=(_WIDTH_IN, plan_in + sum(heights_in) + 1.6), layout="constrained")
    grid = figure.add_gridspec(2, height_ratios=[plan_in, sum(heights_in) + 1])
    above, below = (figure.add_subfigure(grid[row]) for row in range(2))
    _draw_plan(above.subplots(), table)
    panels = below.subplots(len(heights_in), sharex=True, height_ratios=heights_in)
    lengths_m = [section.line.length_m for section in table.guideway.sections]
    edges = np.cumsum([0.0, *lengths_m]) / display.length_m
    _draw_sections(panels, table, edges, display)
    _draw_spacings(panels[0], table, edges)
    for axes in panels:
        axes.set_xticks(edges, [""] * len(edges))
        axes.set(xlim=edges[[0, -1]], axisbelow=True)
        axes.tick_params(axis="x", which="minor", length=0)
        axes.grid(color="0.92")
        axes.grid(axis="x", color="0.6")
    _name_sections(panels[-1], table, edges, display)
    headline = (
        f"{'Slot' if table.safe else 'UNSAFE slot'} "
        f"{network_facts.in_loops(table, table.slot_loops)}; required headway "
        f"{network_facts.in_loops(table, table.required_loops)}, set by "
        f"{network_facts.governor(table)}"
    )
    add_captions(figure, table.guideway.title, headline, display.notes(table.notes))
    return figure


def _draw_plan(axes: Axes, table: Table) -> None:
    network, plan = table.guideway, plan_of(table.guideway)
    for section, line in zip(network.sections, plan.sections, strict=True):
        colour = _SIDE if network.chain_of(section.number).side else _MAIN
        axes.plot(*line.T, color=colour, marker="o", markersize=3, markevery=[0, -1])
        place, ahead = plan.point(section.number, 0.5), plan.heading(section.number, 0.5)
        arrow = {"arrowstyle": "-|>", "color": colour, "shrinkA": 0, "shrinkB": 0}
        axes.annotate("", tuple(place + 6 * ahead), tuple(place), arrowprops=arrow)
        if len(network.sections) <= _MOST_NAMED_SECTIONS:
            _label(axes, clipped(section.name, _LONGEST_LABEL), place, -_right_of(ahead), colour)
    for rule, line in zip(table.stations, plan.platforms, strict=True):
        axes.plot(*line.T, color="0.6", linewidth=7, solid_capstyle="butt")
        before, place, after = point_along(line, [0.4, 0.5, 0.6])
        share = network_facts.share_of_slots(rule.enter_every)
        text = clipped(rule.name, _LONGEST_LABEL)
        text += f": {share} may enter" * (len(table.stations) <= _MOST_TOLD_RULES)
        if len(network.sections) <= _MOST_NAMED_SECTIONS:
            _label(axes, text, place, _right_of(after - before), _MAIN)
    section, row = network.row_of(table.governing_loop)
    share_along = section.line.nominal.at(section.line.check_time_s(row)).position_m
    axes.plot(*plan.point(section.number, share_along / section.line.length_m), "D", color=_MAIN)
    room = plan.width / 25
    axes.set(xlim=(-room, plan.width + room), ylim=(-room, plan.height + room), aspect="equal")
    axes.set_axis_off()


def _right_of(ahead: Floats) -> Floats:
    return np.asarray(np.array([ahead[1], -ahead[0]]) / np.linalg.norm(ahead))


def _label(axes: Axes, text: str, place: Floats, side: Floats, colour: str) -> None:
    across, up = np.round(side * 0.9).astype(int) + 1
    axes.annotate(
        text,
        tuple(place),
        tuple(6 * side),
        textcoords="offset points",
        ha=("right", "center", "left")[across],
        va=("top", "center", "bottom")[up],
        color=colour,
        fontsize=9,
        parse_math=False,
    )


def _draw_sections(panels: list[Axes], table: Table, edges: Floats, display: Display) -> None:
    sections = table.guideway.sections
    counts = [section.line.loop_count for section in sections]
    parts = list(itertools.starmap(slice, itertools.pairwise(np.cumsum([0, *counts]))))
    middles_m = table.start_m + table.length_m / 2
    along = middles_m / display.length_m + np.repeat(edges[:-1], counts)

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
    panels[0].plot(along[at], need_s, "D", color=_MAIN, label=label, clip_on=False)
    speeds = table.speed_mps / display.speed_mps
    trace(panels[1], speeds, color=COLOURS[-1])
    panels[1].set(ylabel=f"speed ({display.speed_unit})", ylim=(0, 1.15 * speeds.max()))
    for axes in panels[2:]:
        pairs = zip(sections, parts, strict=True)
        grades = np.concatenate([s.line.conditions.grade_at(middles_m[part]) for s, part in pairs])
        trace(axes, 100 * grades, color=COLOURS[-1])
        axes.set(ylabel="grade (%)")


def _draw_spacings(axes: Axes, table: Table, edges: Floats) -> None:
    network = table.guideway
    loops = [table.spacings[network.chain_of(s.number).number] for s in network.sections]
    kept_s = np.array(loops) * table.interval_s
    colour = _MAIN if table.safe else ALARM_COLOUR
    axes.hlines(kept_s, edges[:-1], edges[1:], colour, "dashed", linewidth=1, label="cars keep")
    highest_s = max(kept_s.max(), *(table.rows(hazard).headway_s.max() for hazard in HAZARDS))
    axes.set(ylabel="headway (s)", ylim=(0, 1.08 * highest_s))
    axes.legend(loc="upper left", bbox_to_anchor=(1.0, 1.0), frameon=False)


def _name_sections(axes: Axes, table: Table, edges: Floats, display: Display) -> None:
    shares = np.diff(edges) / edges[-1]
    wide = shares >= _LEAST_NAMED_SHARE
    names = [clipped(s.name, _LONGEST_LABEL) for s in table.guideway.sections if wide[s.number]]
    crowded = (np.array([*map(len, names)]) > _LETTERS_ACROSS * shares[wide]).any()
    axes.set_xticks(
        ((edges[:-1] + edges[1:]) / 2)[wide],
        names,
        minor=True,
        rotation=90 if crowded else 0,
        fontsize=9,
        parse_math=False,
    )
    axes.set_xlabel(
        f"each section from its start, {display.length(table.guideway.length_m, 0)} in all"
    )
