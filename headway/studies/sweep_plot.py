"""A sweep as curves, or as a map when the second key has more values than there are colours."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure

from headway.render.captions import add_captions, clipped
from headway.render.display import Display
from headway.render.pictures import COLOURS
from headway.studies import curves, wording
from headway_controller.studies.points import DEVIATION
from headway_controller.studies.sweep import Sweep
from headway_controller.studies.variation import Variation

_WIDEST_LINEAR_RATIO = 50


def draw(sweep: Sweep, display: Display) -> Figure:
    """Draws a sweep. Keys keep the units that they were given in, whatever the display's."""
    measures, (first, *second) = sweep.view.measures, sweep.axes
    figure = Figure(figsize=(10, 3 + 2.6 * len(measures)), layout="constrained")
    panels = figure.subplots(len(measures), sharex=True, squeeze=False)[:, 0]
    draw_panel = _draw_map if second and len(second[0]) > len(COLOURS) else _draw_curves
    for axes, measure in zip(panels, measures, strict=True):
        draw_panel(axes, sweep, measure)
    _label(panels[-1].xaxis, first)
    keys = [axis.key for axis in sweep.axes]
    followers = {key: None for point in sweep.points for key in point.settings if key not in keys}
    headline = f"Sweep of {' and '.join(keys)}"
    if followers:
        headline += clipped(f", with {', '.join(followers)} following", 150)
    notes = [*wording.problems(sweep.points), *wording.labelled_notes(sweep.notes, sweep.points)]
    add_captions(figure, sweep.guideway.title, headline, display.notes(notes))
    return figure


def _places(variation: Variation) -> list[float]:
    numbers = variation.numbers()
    return numbers[0] if numbers else list(range(len(variation)))


def _label(axis: Axis, variation: Variation) -> None:
    numbers = variation.numbers()
    label = wording.axis_label(variation.key, numbers[1] if numbers else "")
    axis.set_label_text(clipped(label, 70), parse_math=False)
    if not numbers:
        every = -(-len(variation) // 8)
        texts = [clipped(text, 24) for text in variation.values[variation.key]]
        axis.set_ticks(_places(variation)[::every], texts[::every], parse_math=False)


def _draw_curves(axes: Axes, sweep: Sweep, measure: str) -> None:
    first, *second = sweep.axes
    count, style = len(first), sweep.view.curves
    for start, colour in zip(range(0, len(sweep.points), count), COLOURS, strict=False):
        points = sweep.points[start : start + count]
        curves.draw_curve(axes, _places(first), points, measure, style, colour)
    figures = curves.figures(sweep.points, measure, whole=False)
    known = figures[np.isfinite(figures)]
    if len(known) and known.max() > _WIDEST_LINEAR_RATIO * known.min() > 0:
        axes.set_yscale("log")  # Next to "no answer" a need can soar, and flatten all the rest.
    title = second[0].key if second else ""
    colours = dict(zip(second[0].values[title], COLOURS, strict=False)) if second else {}
    curves.add_legend(axes, colours, sweep.points, measure, style, title)


def _draw_map(axes: Axes, sweep: Sweep, measure: str) -> None:
    first, second = sweep.axes
    whole = sweep.view.curves != "unrounded"
    values = curves.figures(sweep.points, measure, whole=whole).reshape(len(second), len(first))
    across, columns = np.unique(_places(first), return_index=True)
    up, rows = np.unique(_places(second), return_index=True)
    if len(across) == 1:  # A lone column would have no width.
        across, columns = across + np.array([-0.25, 0.25]), np.repeat(columns, 2)
    shown = np.ma.masked_invalid(values[np.ix_(rows, columns)])
    mesh = axes.pcolormesh(across, up, shown, shading="nearest", cmap="viridis", rasterized=True)
    kind = "" if measure == DEVIATION else ", whole loops" if whole else ", unrounded"
    axes.figure.colorbar(mesh, ax=axes, label=curves.measure_label(measure) + kind)
    axes.patch.set(hatch="xx", edgecolor="0.7")  # It shows through where there is no answer.
    _label(axes.yaxis, second)
