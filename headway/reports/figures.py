"""A report's pictures, for files and for the page."""

import re
from pathlib import Path
from typing import BinaryIO

import matplotlib
from matplotlib.figure import Figure

from headway.render.display import Display
from headway.render.pictures import rendered
from headway.reports import speed_plot
from headway.reports.contents import Report
from headway.simulation import close_up
from headway.studies import sensitivity_plot
from headway.tables import headway_plot, network_plot
from headway_controller.tables.table import Table

NAMES = ("headways", "close-up", "speed", "worst-case", "sensitivity")
_MARK = "Drawn by headway report, which may replace or remove it."
_HEAD_BYTES = 2048
_CLOSE_UP_LOOPS = 150  # To either side of the governing loop.


def _of_a_line(table: Table, display: Display) -> dict[str, Figure]:
    pictures = {
        "headways": headway_plot.draw(table, display),
        "speed": speed_plot.draw(table.guideway, display),
    }
    if (count := table.guideway.loop_count) > 4 * _CLOSE_UP_LOOPS:
        loop = table.governing_loop
        near = range(max(loop - _CLOSE_UP_LOOPS, 0), min(loop + _CLOSE_UP_LOOPS + 1, count))
        pictures["close-up"] = headway_plot.draw(table, display, near)
    return pictures


def draw_all(report: Report, display: Display) -> dict[str, Figure]:
    if report.table.guideway.names_sections:
        pictures = {"headways": network_plot.draw(report.table, display)}
    else:
        pictures = _of_a_line(report.table, display)
    if report.worst_case:
        pictures["worst-case"] = close_up.draw(report.worst_case, display)
    if report.sensitivity:
        pictures["sensitivity"] = sensitivity_plot.draw(report.sensitivity, display)
    return pictures


def write(figure: Figure, kind: str, out: BinaryIO) -> None:
    out.write(rendered(figure, format=kind, dpi=150, metadata={"Description": _MARK}))


def is_from_a_report(picture: Path) -> bool:
    with picture.open("rb") as file:
        return _MARK.encode() in file.read(_HEAD_BYTES)


def inline_svg(figure: Figure, name: str) -> str:
    """Returns a picture as SVG for a page.

    Its words stay text, which matplotlib escapes, and its ids differ from other pictures'.
    """
    with matplotlib.rc_context({"svg.fonttype": "none", "svg.hashsalt": name}):
        nothing = dict.fromkeys(("Creator", "Date", "Format", "Type"))
        svg = rendered(figure, format="svg", metadata=nothing).decode()
    return re.sub(r'<g id="[^"]*"', "<g", svg[svg.index("<svg") :])
