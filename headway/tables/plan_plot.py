"""A network's plan, with its sections and stations named, or else numbered with a key."""

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import SubFigure

from headway.render.labels import LETTERING_PT, Label, place_labels
from headway.render.pictures import COLOURS
from headway.render.schematic import plan_of, point_along
from headway.tables.network_facts import share_of_slots
from headway_controller.tables.table import Table
from headway_controller.track.guideway.trajectory import Floats
from headway_controller.track.network.model import Network, Section

MAIN_COLOUR, _SIDE_COLOUR = "black", COLOURS[2]
_LONGEST_NAME = 24
_MOST_TOLD_RULES = 4
_MOST_KEY_ROWS = 24
_KEY_LETTERS_ACROSS = 140
KEY_ROW_IN = 0.16


def has_short_names(network: Network) -> bool:
    names = [each.name for places in (network.sections, network.stations) for each in places]
    return max(map(len, names)) <= _LONGEST_NAME


def section_label(section: Section, *, named: bool) -> str:
    return section.name if named else str(section.number)


def draw_plan(axes: Axes, table: Table) -> None:
    network, plan = table.guideway, plan_of(table.guideway)
    for section, line in zip(network.sections, plan.sections, strict=True):
        colour = _colour(network, section)
        axes.plot(*line.T, color=colour, marker="o", markersize=3, markevery=[0, -1])
        place, ahead = plan.point(section.number, 0.5), plan.heading(section.number, 0.5)
        arrow = {"arrowstyle": "-|>", "color": colour, "shrinkA": 0, "shrinkB": 0}
        axes.annotate("", tuple(place + 6 * ahead), tuple(place), arrowprops=arrow)
    for line in plan.platforms:
        axes.plot(*line.T, color="0.6", linewidth=7, solid_capstyle="butt")
    section, row = network.row_of(table.governing_loop)
    along_m = section.line.nominal.at(section.line.check_time_s(row)).position_m
    axes.plot(*plan.point(section.number, along_m / section.line.length_m), "D", color=MAIN_COLOUR)
    room = plan.width / 25
    axes.set(xlim=(-room, plan.width + room), ylim=(-room, plan.height + room), aspect="equal")
    axes.set_axis_off()


def label_plan(axes: Axes, part: SubFigure, table: Table, *, named: bool) -> bool:
    """Labels a plan that has been laid out. Returns whether every label found room."""
    network, plan = table.guideway, plan_of(table.guideway)
    labels = []
    for number, (rule, line) in enumerate(zip(table.stations, plan.platforms, strict=True)):
        before, place, after = point_along(line, [0.4, 0.5, 0.6])
        text = rule.name if named else f"S{number}"
        if named and len(table.stations) <= _MOST_TOLD_RULES:
            text += f": {share_of_slots(rule.enter_every)} may enter"
        labels.append(Label(text, place, _right_of(after - before), MAIN_COLOUR))
    for section in sorted(network.sections, key=lambda section: section.line.length_m):
        place, ahead = plan.point(section.number, 0.5), plan.heading(section.number, 0.5)
        side = _right_of(ahead) * (1 if network.chain_of(section.number).side else -1)
        text = section_label(section, named=named)
        labels.append(Label(text, place, side, _colour(network, section)))
    lines = [point_along(line, np.linspace(0, 1, 100)) for line in plan.sections + plan.platforms]
    axes.apply_aspect()
    return not place_labels(axes, labels, np.vstack(lines), part.bbox)


def key_columns(network: Network) -> list[list[str]]:
    """The name behind each number. A key that would dwarf the picture gives way to a sentence."""
    entries = [f"{section.number}  {section.name}" for section in network.sections]
    entries += [f"S{number}  {station.name}" for number, station in enumerate(network.stations)]
    rows = math.ceil(len(entries) / (_KEY_LETTERS_ACROSS // (max(map(len, entries)) + 4)))
    if rows > _MOST_KEY_ROWS:
        return [["Sections, and stations (S), are numbered from 0 in the order of the file."]]
    return [entries[first : first + rows] for first in range(0, len(entries), rows)]


def draw_key(part: SubFigure, columns: list[list[str]]) -> None:
    for number, column in enumerate(columns):
        left = 0.01 + number / len(columns)
        part.text(left, 1, "\n".join(column), va="top", fontsize=LETTERING_PT, parse_math=False)


def _colour(network: Network, section: Section) -> str:
    return _SIDE_COLOUR if network.chain_of(section.number).side else MAIN_COLOUR


def _right_of(ahead: Floats) -> Floats:
    return np.asarray(np.array([ahead[1], -ahead[0]]) / np.linalg.norm(ahead))
