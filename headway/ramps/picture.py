"""Length against headway, and the shaped ramp's profile beside the others'."""

import textwrap

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from headway.ramps.api import Ramp
from headway.ramps.summary import on_side_track, place_of
from headway.render.display import Display, printable
from headway.render.pictures import ALARM_COLOUR, COLOURS
from headway_controller.inputs.units import GRAVITY_MPS2
from headway_controller.studies.ramp.design import Option
from headway_controller.studies.ramp.stretches import starts_s

_POINTS = 400
_SHAPED, _UNIFORM, _PLAIN = COLOURS[0], COLOURS[1], COLOURS[5]


def draw(ramp: Ramp, display: Display) -> Figure:
    figure = Figure(figsize=(11, 6), layout="constrained")
    trade_off = figure.add_subplot(2, 2, (1, 3))
    speeds = figure.add_subplot(2, 2, 2)
    rates = figure.add_subplot(2, 2, 4, sharex=speeds)
    needing = "its side track" if on_side_track(ramp) else "the guideway"
    figure.suptitle(
        f"{textwrap.shorten(printable(ramp.guideway.title), 90)}\n"
        f"Segment {place_of(ramp, ramp.written.ramp)} shaped in "
        f"{display.length(ramp.length_m, 1)}: "
        f"{needing} needs {ramp.written.track_loops * ramp.table.interval_s:.2f} s",
        x=0.01,
        horizontalalignment="left",
        parse_math=False,
    )
    _draw_curves(trade_off, ramp, display)
    for label, option, colour in (
        ("plain", ramp.design.plain, _PLAIN),
        ("uniformly gentler", ramp.design.uniform, _UNIFORM),
        ("shaped", ramp.written, _SHAPED),
    ):
        if option is not None:
            length_m, need_s = option.ramp.length_m, option.ramp_loops * ramp.table.interval_s
            legend = f"{label}: {need_s:.2f} s in {display.length(length_m, 1)}"
            trade_off.plot(length_m / display.length_m, need_s, "o", color=colour, label=legend)
            _draw_profile(speeds, rates, option, display, label, colour)
    limit_mps2 = ramp.written.segment.acceleration_mps2 or 0.0
    rates.axhline(limit_mps2 / GRAVITY_MPS2, color=ALARM_COLOUR, linestyle="--", linewidth=1)
    rates.annotate(
        "limit",
        (0.99, limit_mps2 / GRAVITY_MPS2),
        xycoords=("axes fraction", "data"),
        color=ALARM_COLOUR,
        ha="right",
        va="bottom",
    )
    unit = display.length_unit
    # A uniform ramp may be many times as long, and would squeeze the rest into a corner.
    shortest, longest = ramp.trade_off()[0][[0, -1]] / display.length_m
    trade_off.set_xlim(shortest - 0.05 * (longest - shortest), 1.02 * longest)
    rates.set_xlim(0, min(rates.get_xlim()[1], longest))
    trade_off.set(xlabel=f"ramp length ({unit})", ylabel="headway that the ramp needs (s)")
    speeds.set(ylabel=f"speed ({display.speed_unit})")
    speeds.tick_params(labelbottom=False)
    rates.set(xlabel=f"distance along the ramp ({unit})", ylabel="deceleration (g)")
    for axes in (trade_off, speeds, rates):
        axes.set_ylim(0, 1.08 * axes.get_ylim()[1])
        axes.grid(color="0.92")
    figure.legend(
        *trade_off.get_legend_handles_labels(), loc="outside lower left", ncols=3, frameon=False
    )
    speeds.legend(loc="best", frameon=False)
    return figure


def _draw_curves(axes: Axes, ramp: Ramp, display: Display) -> None:
    lengths_m, shaped_s, uniform_s = ramp.trade_off()
    for needs_s, colour in ((uniform_s, _UNIFORM), (shaped_s, _SHAPED)):
        axes.plot(lengths_m / display.length_m, needs_s, ".-", color=colour, markersize=4)
    if (limit_m := ramp.design.limit_m) <= lengths_m[-1]:
        label = f"length allowed, {display.length(limit_m, 1)}"
        axes.axvline(
            limit_m / display.length_m, color=ALARM_COLOUR, linestyle="--", linewidth=1, label=label
        )
    floor_s = ramp.written.floor_loops * ramp.table.interval_s
    if ramp.written.floor_loops > 1:
        why = "least that helps" if on_side_track(ramp) else "needed away from ramps"
        label = f"{why}, {floor_s:.2f} s"
        axes.axhline(floor_s, color="black", linestyle=":", linewidth=1, label=label)


def _draw_profile(
    speeds: Axes, rates: Axes, option: Option, display: Display, label: str, colour: str
) -> None:
    line = option.guideway.sections[option.ramp.section].line
    nominal = line.nominal
    start_s = option.ramp.start_s - starts_s(option.guideway)[option.ramp.section]
    stretch = option.ramp._replace(start_s=start_s, start_m=nominal.at(start_s).position_m)
    corners = (nominal.starts_s > stretch.start_s) & (nominal.starts_s < stretch.end_s)
    times_s = np.union1d(
        np.linspace(stretch.start_s, stretch.end_s, _POINTS), nominal.starts_s[corners]
    )
    _, positions_m, speeds_mps, rates_mps2, _ = nominal.split_at(times_s).T
    along = (positions_m - stretch.start_m) / display.length_m
    width = 2.2 if colour == _SHAPED else 1.2
    speeds.plot(along, speeds_mps / display.speed_mps, color=colour, linewidth=width, label=label)
    rates.plot(along, -rates_mps2 / GRAVITY_MPS2, color=colour, linewidth=width)
