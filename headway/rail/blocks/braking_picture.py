"""Safe braking distance along the path for each command, above the path's heights."""

import numpy as np
from matplotlib import colormaps
from matplotlib.figure import Figure

from headway.rail.blocks.braking import SafeBraking
from headway.rail.blocks.braking_summary import assumptions
from headway.rail.path_axes import along, name_stops
from headway.render.captions import add_captions
from headway.render.display import Display
from headway.render.pictures import ALARM_COLOUR, COLOURS


def draw(result: SafeBraking, display: Display) -> Figure:
    figure = Figure(figsize=(11, 6), layout="constrained")
    distances, heights = figure.subplots(2, sharex=True, height_ratios=(3, 1))
    path, unit = result.railway.path, display.length_unit
    places = along(path, result.fine_places_m, display)
    colours = colormaps["viridis"](np.linspace(0.0, 0.85, len(result.commands_mps)))
    for column in reversed(range(len(result.commands_mps))):
        label = display.speed(result.commands_mps[column])
        lengths = result.fine_distances_m[:, column] / display.length_m
        distances.plot(places, lengths, color=colours[column], linewidth=1.3, label=label)
    if (endless := ~np.isfinite(result.fine_distances_m).all(axis=1)).any():
        distances.fill_between(
            places,
            0,
            1,
            where=endless,
            transform=distances.get_xaxis_transform(),
            color=ALARM_COLOUR,
            alpha=0.2,
            label="never stops",
        )
    distances.set(ylabel=f"safe braking distance ({unit})", ylim=(0, None), xlim=places[[0, -1]])
    distances.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False, title="command")
    height_m = path.height_m(result.fine_places_m)
    heights.plot(places, (height_m - height_m[0]) / display.length_m, color=COLOURS[5])
    heights.set(xlabel=f"place of the nose ({unit})", ylabel=f"height ({unit})")
    for axes in (distances, heights):
        axes.grid(color="0.92")
    name_stops(distances, path, display, "top")
    add_captions(figure, result.name, assumptions(result.railway, display), result.notes)
    return figure
