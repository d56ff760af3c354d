"""One measure against one key: the lines that sweeps, sensitivities and solutions share."""

import math
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from headway.render.captions import clipped
from headway.studies.wording import MEASURES
from headway_controller.studies.points import DEVIATION, StudyPoint
from headway_controller.track.guideway.trajectory import Floats

_MOST_MARKERS = 80
_STYLES = {"unrounded": ("-", 1.6), "whole loops": ("--", 0.8)}


def figures(points: Sequence[StudyPoint], measure: str, *, whole: bool) -> Floats:
    """Returns the points' figures, with NaN for no answer, which leaves a gap in a line."""
    if measure == DEVIATION:
        fractions = [point.speed_deviation_fraction for point in points]
        return 100 * np.array(fractions, dtype=np.float64)
    needs_s = (point.headway_s if whole else point.unrounded_s for point in points)
    return np.array([need_s.get(measure, math.nan) for need_s in needs_s])


def measure_label(measure: str) -> str:
    return f"{MEASURES[measure]} ({'%' if measure == DEVIATION else 's'})"


def draw_curve(
    axes: Axes,
    places: Sequence[float],
    points: Sequence[StudyPoint],
    measure: str,
    curves: str,
    colour: str,
) -> None:
    order = np.argsort(places, kind="stable")
    along = np.asarray(places)[order]
    for kind in _kinds(measure, curves):
        style, width = _STYLES[kind if curves == "both" else "unrounded"]
        values = figures(points, measure, whole=kind == "whole loops")[order]
        marker = "o" if len(points) <= _MOST_MARKERS else ""
        axes.plot(along, values, color=colour, ls=style, lw=width, marker=marker, ms=2.2 * width)
    if failed := [place for place, point in zip(places, points, strict=True) if point.problem]:
        # Along the top: at the bottom they would read as the best headways of all.
        on_the_axis = axes.get_xaxis_transform()
        axes.plot(
            failed, [1] * len(failed), "x", color=colour, transform=on_the_axis, clip_on=False
        )
    axes.set_ylabel(measure_label(measure))
    axes.grid(color="0.92")


def add_legend(
    axes: Axes,
    colours: dict[str, str],
    points: Sequence[StudyPoint],
    measure: str,
    curves: str,
    title: str = "",
) -> None:
    handles, labels = axes.get_legend_handles_labels()
    for label, colour in colours.items():
        handles.append(Line2D([], [], color=colour, lw=3))
        labels.append(clipped(label, 32))
    for kind in () if measure == DEVIATION else _kinds(measure, curves):
        style, width = _STYLES[kind if curves == "both" else "unrounded"]
        handles.append(Line2D([], [], color="0.3", ls=style, lw=width))
        labels.append(kind)
    if any(point.problem for point in points):
        handles.append(Line2D([], [], color="0.3", ls="", marker="x"))
        labels.append("no answer")
    if handles:
        legend = axes.legend(
            handles,
            labels,
            title=clipped(title, 32),
            alignment="left",
            loc="upper left",
            bbox_to_anchor=(1.0, 1.0),
            frameon=False,
        )
        for text in (legend.get_title(), *legend.get_texts()):
            text.set_parse_math(False)


def _kinds(measure: str, curves: str) -> list[str]:
    if measure == DEVIATION or curves == "unrounded":
        return ["unrounded"]
    return ["whole loops"] if curves == "whole" else list(_STYLES)
