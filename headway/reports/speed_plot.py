"""The nominal speed and acceleration along the guideway, and how far healthy cars may stray."""

import numpy as np
from matplotlib.figure import Figure

from headway.render.captions import add_captions
from headway.render.display import Display
from headway.render.pictures import ALARM_COLOUR, COLOURS
from headway.render.thinning import outline
from headway.tables.limits_plot import draw_limits
from headway_controller.inputs.units import GRAVITY_MPS2
from headway_controller.track.network.model import Network

_EVEN_POINTS = 1000


def draw(track: Network, display: Display) -> Figure:
    guideway = track.line
    # The pieces' own starts are in it, so that a short ramp on a long line keeps its corners.
    starts_s = guideway.nominal.starts_s
    times_s = np.union1d(starts_s, np.linspace(0, starts_s[-1], _EVEN_POINTS))
    _, positions_m, speeds_mps, rates_mps2, _ = guideway.nominal.split_at(times_s).T
    figure = Figure(figsize=(10, 5), layout="constrained")
    speed, rate = figure.subplots(2, sharex=True, height_ratios=(2, 1))
    kept = np.union1d(outline(speeds_mps), outline(rates_mps2))
    along, nominal_mps = positions_m[kept] / display.length_m, speeds_mps[kept]
    stray_mps = guideway.corridor.speed_deviation_mps(nominal_mps)
    slowest, fastest = (
        np.clip(nominal_mps + sign * stray_mps, 0, guideway.max_speed_mps) / display.speed_mps
        for sign in (-1, 1)
    )
    top = guideway.max_speed_mps / display.speed_mps
    speed.axhline(top, color=ALARM_COLOUR, linestyle="--", linewidth=1, label="top speed")
    speed.plot(along, nominal_mps / display.speed_mps, color=COLOURS[0], label="nominal")
    speed.fill_between(
        along, slowest, fastest, color=COLOURS[0], alpha=0.15, linewidth=0, label="healthy cars"
    )
    speed.set(ylabel=f"speed ({display.speed_unit})", ylim=(0, 1.08 * top))
    draw_limits(
        speed, [(guideway, (0.0, guideway.length_m), lambda m: m / display.length_m)], display
    )
    rate.plot(along, rates_mps2[kept] / GRAVITY_MPS2, color=COLOURS[0])
    rate.set(ylabel="acceleration (g)", xlabel=f"distance from the entry ({display.length_unit})")
    rate.ticklabel_format(axis="x", style="plain", useOffset=False)
    for axes in (speed, rate):
        axes.grid(color="0.92")
        axes.set_axisbelow(True)
        axes.margins(x=0.01)
    add_captions(figure, track.name, "Speed profile")
    return figure
