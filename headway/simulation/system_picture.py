"""A run of a whole system as a time-distance picture, with the master clock's rate below it."""

import itertools
import math
import textwrap

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle
from matplotlib.ticker import MaxNLocator

from headway.render.display import Display, printable
from headway.render.pictures import ALARM_COLOUR, COLOURS
from headway.simulation.unrolling import Unrolled
from headway_controller.track.guideway.trajectory import Floats
from headway_hil.rig.record import SystemRecord
from headway_vehicle_sim.cars.faults import Fault
from headway_vehicle_sim.track.world import Journey
from headway_wayside.core.masks import mask_of, runs_of
from headway_wayside.core.messages import Alarm, Cleared

_POINTS = 2_000
_LEAD_IN_S = 20.0
_LONGEST_S = 240.0
_DASHES = ("-", "--")


def draw(record: SystemRecord, display: Display, headline: str) -> Figure:
    figure = Figure(figsize=(10, 8), layout="constrained")
    track = figure.add_subplot(6, 1, (1, 5))
    pace = figure.add_subplot(6, 1, 6, sharex=track)
    network, times_s = record.site.network, _shown_times_s(record)
    unrolled = Unrolled(network)
    name = textwrap.shorten(printable(network.title), 90)
    spacing = f"{'headway' if network.is_line else 'slots of'} {record.site.headway_s:.2f} s"
    track.set_title(f"{name}\n{headline} ({spacing})", loc="left", parse_math=False)
    _draw_sections(track, unrolled, display)
    _draw_cars(track, record, unrolled, times_s)
    _draw_outages(track, record, unrolled, times_s)
    for kind, label, style in ((Alarm, "alarm", "-"), (Cleared, "reset", ":")):
        moments_s = [e.time_s for e in record.events if isinstance(e, kind)]
        for number, time_s in enumerate(s for s in moments_s if times_s[0] < s < times_s[-1]):
            colour = ALARM_COLOUR if kind is Alarm else "black"
            track.axvline(time_s, c=colour, lw=1, ls=style, label=None if number else label)
    track.set(xlim=(times_s[0], times_s[-1]))
    track.tick_params(labelbottom=False)
    track.legend(loc="upper left", bbox_to_anchor=(1.0, 1.0), frameon=False)
    pace.plot(times_s, 100 * network.speed * record.world.tempo.rates(times_s), color="black")
    pace.set(xlabel="time (s)", ylabel="master\nclock (%)", ylim=(0, 110))
    return figure


def _shown_times_s(record: SystemRecord) -> Floats:
    """From a little before the first upset, or else the end of the run."""
    first_s = record.world.journeys[0].from_s if record.world.journeys else record.start_s
    from_s = record.now_s - _LONGEST_S
    if record.strikes and record.strikes[0].upset.time_s >= first_s:
        alarms_s = (e.time_s for e in record.events if isinstance(e, Alarm))
        struck_s = record.strikes[0].upset.time_s
        from_s = max(struck_s, next(alarms_s, struck_s) - _LEAD_IN_S) - _LEAD_IN_S
    from_s = max(from_s, record.start_s)
    return np.linspace(from_s, min(record.now_s, from_s + _LONGEST_S), _POINTS, dtype=np.float64)


def _draw_sections(axes: Axes, unrolled: Unrolled, display: Display) -> None:
    network = unrolled.network
    axes.set_ylim(-0.01 * unrolled.length_m, 1.01 * unrolled.length_m)
    if network.is_line:
        length = unrolled.length_m / display.length_m
        marks = [n for n in MaxNLocator().tick_values(0, length) if n <= length]
        axes.set_yticks(np.multiply(marks, display.length_m), [f"{n:,g}" for n in marks])
        axes.set_ylabel(f"distance ({display.length_unit})")
        return
    spans_m = [unrolled.span_m(section.loops) for section in network.sections]
    for edge_m in itertools.chain(*spans_m):
        axes.axhline(edge_m, color="0.8", linewidth=0.7, zorder=0)
    names = (
        f"{textwrap.shorten(printable(s.name), 24)}, {display.length(s.line.length_m, 0)}"
        for s in network.sections
    )
    axes.set_yticks([sum(span_m) / 2 for span_m in spans_m], list(names), parse_math=False)
    axes.tick_params(axis="y", length=0, labelsize=9)


def _places_m(journey: Journey, unrolled: Unrolled, times_s: Floats) -> Floats:
    """Not a number wherever the line must break."""
    route = journey.path.route
    along_m = journey.motion.position_m(times_s)
    visits = np.searchsorted(route.starts_m[1:-1], along_m, side="right")
    shifts_m = np.subtract(
        [unrolled.starts_m[s.number] for s in route.sections], route.starts_m[:-1]
    )
    jumps = np.abs(np.diff(shifts_m[visits], prepend=shifts_m[visits[0]])) > 1e-6
    return np.where(
        jumps | (along_m < 0) | (along_m > journey.path.end_m), np.nan, along_m + shifts_m[visits]
    )


def _draw_cars(axes: Axes, record: SystemRecord, unrolled: Unrolled, times_s: Floats) -> None:
    named: set[int] = set()
    marks: dict[str, list[tuple[float, float]]] = {"fault": [], "brakes act": [], "taken off": []}
    faults = [each.upset for each in record.strikes if isinstance(each.upset, Fault)]
    for journey in sorted(record.world.journeys, key=lambda journey: journey.car):
        car = journey.car
        own_s = times_s[(journey.from_s <= times_s) & (times_s <= journey.to_s)]
        if not len(own_s) or np.isnan(places_m := _places_m(journey, unrolled, own_s)).all():
            continue
        dashes, colour = divmod(car, len(COLOURS))
        label = f"car {car}" if car not in named and dashes < len(_DASHES) else None
        named.add(car)
        axes.plot(own_s, places_m, c=COLOURS[colour], ls=_DASHES[dashes % 2], label=label)
        for what, moments_s in (
            ("fault", [fault.time_s for fault in faults if fault.car == car]),
            ("brakes act", [journey.brake_s]),
            ("taken off", [time_s for time_s, removed in record.removals if removed == car]),
        ):
            marks[what] += [
                (time_s, float(_places_m(journey, unrolled, np.array([time_s]))[0]))
                for time_s in moments_s
                if journey.from_s <= time_s <= journey.to_s
            ]
    for (label, points), marker in zip(marks.items(), "Xvo", strict=True):
        if points:
            when_s, where_m = np.transpose(points)
            axes.scatter(
                when_s, where_m, 55, "black", marker=marker, ec="white", label=label, zorder=3
            )


def _draw_outages(axes: Axes, record: SystemRecord, unrolled: Unrolled, times_s: Floats) -> None:
    label: str | None = "no carrier"
    changes = [*record.world.outages, (math.inf, 0)]
    for (from_s, down), (to_s, _) in itertools.pairwise(changes):
        from_s, to_s = max(from_s, times_s[0]), min(to_s, times_s[-1])
        for section in unrolled.network.sections if from_s < to_s else ():
            for loops in runs_of(down & mask_of(section.loops)):
                low_m, high_m = unrolled.span_m(loops)
                area = Rectangle((from_s, low_m), to_s - from_s, high_m - low_m, label=label)
                area.set(facecolor=ALARM_COLOUR, alpha=0.1, zorder=0)
                axes.add_patch(area)
                label = None
