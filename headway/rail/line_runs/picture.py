"""Distance against time for a line's trains, with their holds; beside it, what each one lost."""

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from headway.rail.line_runs.api import LineRun
from headway.rail.line_runs.delay_studies import HEADWAYS_S, DelayStudy
from headway.rail.line_runs.summary import setting, verdict
from headway.rail.path_axes import along, name_stops
from headway.render.captions import add_captions, clipped
from headway.render.display import Display
from headway.render.pictures import ALARM_COLOUR, COLOURS

_MOST_DRAWN = 60
_DASHES = ("-", "--", ":", "-.")


def draw(run: LineRun, display: Display) -> Figure:
    figure = Figure(figsize=(11, 8), layout="constrained")
    runs, losses = figure.subplots(2, height_ratios=(4, 1))
    _draw_journeys(runs, run, display)
    first_s = run.trains[0].run_time_s
    lost_s = [
        train.delay_s if run.faults else train.run_time_s and first_s and train.run_time_s - first_s
        for train in run.trains
    ]
    losses.bar(range(len(lost_s)), [each or 0.0 for each in lost_s], color=COLOURS[0])
    if never := [number for number, each in enumerate(lost_s) if each is None]:
        losses.plot(never, [0] * len(never), "x", color=ALARM_COLOUR, label="never arrives")
        losses.legend(frameon=False, loc="upper right")
    losses.set(xlabel="train", ylabel="delay (s)" if run.faults else "slower than\ntrain 0 (s)")
    losses.set_ylim(top=max(losses.get_ylim()[1], 1.0))
    losses.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    cut = (f"Only the first {_MOST_DRAWN} trains are drawn.",) * (len(run.trains) > _MOST_DRAWN)
    headline = f"{clipped(setting(run), 200)}. {verdict(run, display)}"
    add_captions(figure, run.name, headline, (*run.notes, *cut))
    return figure


def _draw_journeys(axes: Axes, run: LineRun, display: Display) -> None:
    path = run.findings.railway.path
    journeys = [journey for journey in run.journeys[:_MOST_DRAWN] if len(journey.times_s)]
    end_s = 1.03 * max((journey.times_s[-1] for journey in journeys), default=0.0) + 1
    labels = {"train": "train", "held": "held by a signal", "hit": "collision"}
    for stop in path.stops[:200]:
        axes.axhline(float(along(path, stop.at_m, display)), color="0.9", linewidth=0.8, zorder=0)
    for journey in journeys:
        times_s = np.append(journey.times_s, min(journey.gone_s, end_s))
        places = along(path, journey.places_at_m(times_s), display)
        axes.plot(times_s, places, color=COLOURS[0], linewidth=1, label=labels.pop("train", None))
        for from_s, to_s in journey.held_s:
            held_s = np.linspace(from_s, min(to_s, end_s), 12)
            places = along(path, journey.places_at_m(held_s), display)
            axes.plot(held_s, places, color=COLOURS[1], linewidth=3, label=labels.pop("held", None))
        if impact := journey.impact:
            place, label = along(path, impact.place_m, display), labels.pop("hit", None)
            axes.plot(impact.time_s, place, "X", color=ALARM_COLOUR, ms=11, label=label, zorder=4)
    furthest_m = max((journey.places_m[-1] for journey in journeys), default=path.length_m)
    axes.set(
        xlabel="time (s)",
        ylabel=f"place of the nose ({display.length_unit})",
        xlim=(0, end_s),
        ylim=along(path, np.array([-0.01, 1.03]) * (furthest_m or path.length_m), display),
    )
    name_stops(axes, path, display, "right")
    if journeys:
        axes.legend(loc="upper left", frameon=False)


def draw_study(study: DelayStudy) -> Figure:
    figure = Figure(figsize=(11, 9), layout="constrained")
    failures = list(dict.fromkeys(each.failure for each in study.experiments))
    panels = dict(zip(failures, figure.subplots(3, 3, sharex=True).flat, strict=True))
    lines = list(study.min_headways_s)
    for each in study.experiments:
        panels[each.failure].plot(
            [math.nan if train.delay_s is None else train.delay_s for train in each.trains],
            color=COLOURS[HEADWAYS_S.index(int(each.headway_s))],
            linestyle=_DASHES[lines.index(each.line) % len(_DASHES)],
            marker="os^"[HEADWAYS_S.index(int(each.headway_s))],
            markersize=3,
            label=f"{clipped(each.line, 30)}, {each.headway_s:g} s".replace("$", r"\$"),
        )
    for number, (failure, axes) in enumerate(panels.items()):
        axes.set_title(failure, fontsize=10, loc="left")
        axes.set(xlabel="train" * (number >= 6), ylabel="delay (s)" * (number % 3 == 0))
        axes.set_ylim(bottom=min(axes.get_ylim()[0], 0.0))
        axes.xaxis.set_major_locator(MaxNLocator(5, integer=True))
        axes.grid(color="0.92")
    handles = panels[failures[0]].get_lines()
    names = [str(handle.get_label()) for handle in handles]
    figure.legend(handles, names, loc="outside right center", frameon=False, fontsize=9)
    headline = "The delay to each train, against the same train with no failure on the line"
    add_captions(figure, f"{len(study.experiments)} experiments", headline, study.notes)
    return figure
