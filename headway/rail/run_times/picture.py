"""Speed against distance under its limits, above the path's heights."""

import numpy as np
from matplotlib.figure import Figure

from headway.rail.path_axes import name_stops
from headway.rail.run_times.api import Runtime
from headway.rail.run_times.records import curve_columns
from headway.rail.run_times.summary import duration, energy
from headway.render.captions import add_captions
from headway.render.display import Display
from headway.render.pictures import ALARM_COLOUR, COLOURS

_LEAST_RISE_M = 2.0


def draw(run: Runtime, display: Display) -> Figure:
    figure = Figure(figsize=(11, 6), layout="constrained")
    speeds, heights = figure.subplots(2, sharex=True, height_ratios=(3, 1))
    columns = curve_columns(run)
    along = columns["position_m"] / display.length_m
    limits, speed = (columns[name] / display.speed_mps for name in ("limit_mps", "speed_mps"))
    speeds.plot(
        along,
        limits,
        "--",
        drawstyle="steps-post",
        color=ALARM_COLOUR,
        linewidth=1,
        label="limit, until the rear has cleared it",
        zorder=3,
    )
    speeds.plot(along, speed, color=COLOURS[0], linewidth=1.8, label="speed")
    speeds.set(ylabel=f"speed ({display.speed_unit})", ylim=(0, 1.08 * limits.max()))
    height = columns["height_m"] / display.length_m
    spare = 0.15 * max(np.ptp(height), _LEAST_RISE_M / display.length_m)
    heights.plot(along, height, color=COLOURS[5], linewidth=1.2)
    heights.axhline(0, color="0.8", linewidth=0.8, zorder=1)
    heights.set(
        xlabel=f"place of the nose ({display.length_unit})",
        ylabel=f"height ({display.length_unit})",
        xlim=(along[0], along[-1]),  # The train runs from left to right, whatever the mileposts.
        ylim=(height.min() - spare, height.max() + spare),
    )
    for axes in (speeds, heights):
        axes.grid(color="0.92")
    name_stops(speeds, run.run_curve.railway.path, display, "top")
    speeds.legend(loc="upper left", bbox_to_anchor=(0, 0), ncols=2, frameon=False)
    headline = f"Run time {duration(run.time_s)}, energy {energy(run.energy_kwh)}"
    add_captions(figure, run.name, headline, run.notes)
    return figure
