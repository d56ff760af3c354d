"""A comparison as curves against speed: headway, capacity and any collisions."""

import itertools
import textwrap

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter, StrMethodFormatter

from headway.comparison.summary import title
from headway.render.captions import add_notes
from headway.render.display import Display, needed_s, printable
from headway.render.pictures import ALARM_COLOUR, COLOURS
from headway_controller.studies.comparison.study import STATION, Comparison

# Rules can coincide, so each also has a mark of its own.
_MARKERS = "os^Dv"


def draw(result: Comparison, display: Display) -> Figure:
    collides = any(speeds_mps.any() for speeds_mps in result.collision_mps.values())
    figure = Figure(figsize=(10, 9 if collides else 7), layout="constrained")
    panels: list[Axes] = list(figure.subplots(2 + collides, sharex=True, squeeze=False)[:, 0])
    headways, capacities = panels[:2]
    speeds = result.speed_mps / display.speed_mps
    looks = zip(result.rules, itertools.cycle(COLOURS[:-1]), itertools.cycle(_MARKERS))
    for rule, colour, marker in [*looks, (STATION, COLOURS[-1], "x")]:
        curves = [result.headway_s[rule], result.cars_per_hour[rule]]
        if collides and rule != STATION:
            curves.append(result.collision_mps[rule] / display.speed_mps)
        for axes, values in zip(panels, curves, strict=False):
            label = title(rule) if axes is headways else None
            axes.plot(
                speeds, values, color=colour, marker=marker, ms=5, fillstyle="none", label=label
            )
    _scale_headways(headways, result)
    capacities.set(ylabel="cars an hour", ylim=(0, None))
    if collides:
        _draw_tolerable(panels[2], result, display)
    line = result.guideway.line_speed_mps / display.speed_mps
    for axes in panels:
        axes.grid(color="0.9")
        label = "line speed" if axes is headways else None
        axes.axvline(line, color="0.45", linestyle=":", linewidth=1, label=label)
        if axes is not capacities:
            axes.legend(loc="upper left", bbox_to_anchor=(1.0, 1.0), frameon=False)
    panels[-1].set(xlabel=f"speed ({display.speed_unit})", xlim=(0, speeds[-1] * 1.03))
    headways.set_title(
        f"{textwrap.shorten(printable(result.guideway.title), 90)}\n"
        "Level track, constant speed. The file's own guideway needs "
        f"{needed_s(result.guideway_headway_s)} s under position error.",
        loc="left",
        parse_math=False,
    )
    add_notes(figure, display.notes(result.notes))
    return figure


def _scale_headways(axes: Axes, result: Comparison) -> None:
    """Logarithmic, or the station would flatten the rules."""
    if (tried_s := result.tried_headway_s) is not None:
        axes.axhline(tried_s, color=ALARM_COLOUR, linestyle="--", label=f"tried, {tried_s:g} s")
    axes.set(yscale="log", ylabel="least headway (s)")
    low_s, high_s = axes.get_ylim()
    steps = (1, 2, 3, 5, 7) if high_s < 30 * low_s else (1, 2, 5) if high_s < 1e3 * low_s else (1,)
    axes.yaxis.set_major_locator(LogLocator(subs=steps))
    axes.yaxis.set_major_formatter(StrMethodFormatter("{x:g}"))
    axes.yaxis.set_minor_formatter(NullFormatter())


def _draw_tolerable(axes: Axes, result: Comparison, display: Display) -> None:
    limits_mps = sorted(set(result.tolerable_mps.values()), reverse=True)
    for limit_mps, dashes in zip(limits_mps, itertools.cycle(("--", "-."))):
        rules = [title(rule) for rule, mps in result.tolerable_mps.items() if mps == limit_mps]
        label = "tolerable if seated:\n" + ",\n".join(rules)
        axes.axhline(limit_mps / display.speed_mps, color="black", ls=dashes, lw=1, label=label)
    axes.set(ylabel=f"collision speed ({display.speed_unit})", ylim=(0, None))
