"""A run as a time-distance picture, with the gaps below it."""

import itertools
import math
import textwrap

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from headway.render.display import Display, printable
from headway.render.pictures import ALARM_COLOUR, COLOURS
from headway.simulation import system_picture
from headway.simulation.result import Run
from headway.simulation.summary import verdict
from headway_controller.track.guideway.trajectory import Floats
from headway_hil.rig.line_rig import Record

_POINTS = 1500
_LEAD_IN_S = 20.0
_MOST_CARS = len(COLOURS)


def draw(run: Run, display: Display, headline: str | None = None) -> Figure:
    record = run._record
    if not isinstance(record, Record):
        return system_picture.draw(record, display, headline or verdict(run))
    figure = Figure(figsize=(10, 7), layout="constrained")
    track = figure.add_subplot(3, 1, (1, 2))
    gaps = figure.add_subplot(3, 1, 3, sharex=track)
    cars = _shown_cars(run, record)
    times_s = _shown_times_s(run, record, cars)
    name = textwrap.shorten(printable(record.scenario.site.network.title), 90)
    shown = f", cars {cars[0]} to {cars[-1]} of {run.cars:,}" if len(cars) < run.cars else ""
    track.set_title(
        f"{name}\n{headline or verdict(run)} (headway {run.headway_s:.2f} s{shown})",
        loc="left",
        parse_math=False,
    )
    _draw_cars(track, run, record, cars, times_s, display)
    _draw_sectors(track, record, times_s, display)
    _draw_gaps(gaps, run, record, cars, times_s, display)
    for axes in (track, gaps):
        if run.trip_time_s is not None:
            label = "alarm" if axes is track else None
            axes.axvline(run.trip_time_s, color=ALARM_COLOUR, linewidth=1, label=label)
        axes.legend(loc="upper left", bbox_to_anchor=(1.0, 1.0), frameon=False)
    track.set(xlim=(times_s[0], times_s[-1]), ylabel=f"distance ({display.length_unit})")
    track.tick_params(labelbottom=False)
    gaps.set(xlabel="time (s)", ylabel=f"gap, nose to tail ({display.length_unit})")
    return figure


def _shown_cars(run: Run, record: Record) -> range:
    """Those around the first fault, or else around the least gap."""
    centre = record.least_gap.leader if record.least_gap else 0
    if record.scenario.faults:
        centre = min(record.scenario.faults, key=lambda fault: fault.time_s).car
    elif run.trip_time_s is not None:
        centre = int(run.trip_time_s / run.headway_s) - _MOST_CARS // 2
    first = max(min(centre - 2, run.cars - _MOST_CARS), 0)
    return range(first, min(first + _MOST_CARS, run.cars))


def _shown_times_s(run: Run, record: Record, cars: range) -> Floats:
    site = record.scenario.site
    from_s = record.start_s + record.scenario.cars[cars[0]].entry_s
    to_s = record.now_s
    if run.tripped:
        from_s = max(record.start_s, run.log[0][0] - _LEAD_IN_S)
    else:
        entry_s = record.scenario.cars[cars[-1]].entry_s
        to_s = min(to_s, entry_s + site.layout.loop_count * site.guideway.interval_s)
    if run.min_gap_time_s is not None and not run.safe:
        to_s = max(to_s, run.min_gap_time_s)
    return np.linspace(from_s, to_s, _POINTS, dtype=np.float64)


def _colour(car: int) -> str:
    return COLOURS[car % len(COLOURS)]


def _draw_cars(
    axes: Axes, run: Run, record: Record, cars: range, times_s: Floats, display: Display
) -> None:
    scenario = record.scenario
    guideway = scenario.site.guideway
    length = guideway.file.car.length_m / display.length_m
    noses = {car: run.position_m(car, times_s) / display.length_m for car in cars}
    for car, nose in noses.items():
        due = guideway.nominal.position_m(times_s - scenario.cars[car].entry_s) / display.length_m
        label = "nominal" if car == cars[0] else None
        axes.plot(times_s, due, color="0.45", linestyle=":", linewidth=1, label=label)
        axes.fill_between(times_s, nose - length, nose, color=_colour(car), label=f"car {car}")
    onsets = [(fault.car, fault.time_s) for fault in scenario.faults if fault.car in cars]
    brakes = [(n, scenario.cars[n].brake_s) for n in cars if scenario.cars[n].brake_s < math.inf]
    for label, marker, moments in (("fault", "X", onsets), ("brakes act", "v", brakes)):
        if moments:
            places = [float(run.position_m(*moment)) / display.length_m for moment in moments]
            when_s = [time_s for _, time_s in moments]
            axes.scatter(
                when_s,
                places,
                70,
                "black",
                marker=marker,
                edgecolors="white",
                label=label,
                zorder=3,
            )
    # Cars far outside the guideway would squeeze it into a corner.
    end = float(record.world.boundaries_m[-1]) / display.length_m
    everywhere = np.concatenate(list(noses.values()))
    low, high = max(everywhere.min(), -0.1 * end), min(everywhere.max(), 1.1 * end)
    if (gap := record.least_gap) and gap.leader in cars and (run.tripped or not run.safe):
        pair = [
            run.position_m(n, gap.time_s) / display.length_m for n in (gap.leader, gap.leader + 1)
        ]
        low, high = min(low, *pair), max(high, *pair)
    room = 0.04 * abs(high - low) + length
    axes.set_ylim(min(low, high) - room, max(low, high) + room)


def _draw_sectors(axes: Axes, record: Record, times_s: Floats, display: Display) -> None:
    sectors = record.scenario.site.layout.sectors
    edges = record.world.boundaries_m[[*(loops.start for loops in sectors), -1]] / display.length_m
    bottom, top = axes.get_ylim()
    visible = [n for n in range(len(sectors)) if edges[n + 1] > bottom and edges[n] < top]
    for number in visible:
        low, high = edges[number : number + 2]
        if high - low > 0.03 * (top - bottom):
            axes.hlines([low, high], times_s[0], times_s[-1], color="0.8", linewidth=0.7, zorder=0)
            middle = (max(low, bottom) + min(high, top)) / 2
            axes.text(
                0.005,
                middle,
                f"sector {number}",
                transform=axes.get_yaxis_transform(),
                color="0.35",
                fontsize=8,
                va="center",
                bbox={"facecolor": "white", "edgecolor": "none", "alpha": 0.8, "pad": 1},
            )
    label: str | None = "no carrier"
    for dropped_s, group in itertools.groupby(visible, record.dropped_s.get):
        if dropped_s is not None:
            numbers = list(group)
            # Cars beyond an end obey the nearest sector.
            low = edges[numbers[0]] if numbers[0] > 0 else bottom
            high = edges[numbers[-1] + 1] if numbers[-1] + 1 < len(sectors) else top
            area = Rectangle((dropped_s, low), times_s[-1] - dropped_s, high - low, label=label)
            area.set(facecolor=ALARM_COLOUR, alpha=0.1, zorder=0)
            axes.add_patch(area)
            label = None


def _draw_gaps(
    axes: Axes, run: Run, record: Record, cars: range, times_s: Floats, display: Display
) -> None:
    file = record.scenario.site.guideway.file
    for leader, follower in itertools.pairwise(cars):
        gaps_m = run.position_m(leader, times_s) - run.position_m(follower, times_s)
        gaps = (gaps_m - file.car.length_m) / display.length_m
        axes.plot(times_s, gaps, color=_colour(follower))
    margin_m = file.protection.safety_margin_m
    label = f"margin {display.gap(margin_m)}"
    axes.axhline(
        margin_m / display.length_m, color="black", linestyle="--", linewidth=1, label=label
    )
    if (gap := record.least_gap) and times_s[0] <= gap.time_s <= times_s[-1]:
        label = f"least {display.gap(gap.gap_m)}"
        axes.scatter(
            [gap.time_s], [gap.gap_m / display.length_m], 30, "black", label=label, zorder=3
        )
