"""The trade of time against energy, with a curve for each value of a sweep's second key."""

import numpy as np
from matplotlib import colormaps
from matplotlib.figure import Figure

from headway.rail.run_times.summary import values_of
from headway.render.captions import add_captions, clipped
from headway.render.display import Display, counted
from headway.render.pictures import COLOURS
from headway_controller.rail.run_sweep import RuntimeSweep

_MOST_CURVES_NAMED = 12
_LABELS_APART = 0.07  # Of the picture's width or height.


def draw(sweep: RuntimeSweep, display: Display) -> Figure:
    """Draws a sweep. Keys keep the units that they were given in, whatever the display's."""
    figure = Figure(figsize=(10, 6), layout="constrained")
    axes = figure.subplots()
    first, *second = sweep.axes
    names = second[0].values[second[0].key] if second else ("",)
    shades = colormaps["viridis"](np.linspace(0, 0.9, len(names)))
    figures = np.array([(point.time_s, point.energy_kwh) for point in sweep.points], dtype=float)
    curves = [
        axes.plot(*curve.T, "o-", markersize=4, color=colour)[0]
        for curve, colour in zip(
            figures.reshape(len(names), len(first), 2),
            COLOURS if len(names) <= len(COLOURS) else shades,
            strict=False,
        )
    ]
    spans = np.maximum(np.nanmax(figures, axis=0) - np.nanmin(figures, axis=0), 1e-9)
    labelled = np.empty((0, 2))
    for number, place in enumerate(figures):
        apart = np.abs(labelled - place) / spans * (1, 2) > _LABELS_APART
        if np.isfinite(place).all() and apart.any(axis=1).all():
            labelled = np.vstack([labelled, place])
            axes.annotate(
                clipped(first.values[first.key][number % len(first)], 24),
                tuple(place),
                xytext=(5, 4),
                textcoords="offset points",
                fontsize=9,
                parse_math=False,
            )
    if second:
        every = -(-len(names) // _MOST_CURVES_NAMED)
        labels = [clipped(name, 24) for name in names[::every]]
        legend = axes.legend(
            curves[::every], labels, title=clipped(second[0].key, 40), frameon=False
        )
        for text in legend.get_texts():
            text.set_parse_math(False)
    axes.set(xlabel="run time (s)", ylabel="energy (kWh)")
    axes.ticklabel_format(useOffset=False)
    axes.margins(0.08)
    axes.grid(color="0.92")
    notes = []
    if failed := [point for point in sweep.points if point.problem]:
        such = f"{values_of(sweep, failed[0])}: {failed[0].problem}"
        notes.append(f"No answer at {counted(len(failed), 'point')}, such as {such}")
    add_captions(figure, sweep.name, f"Time against energy, as {first.key} varies", notes)
    return figure
