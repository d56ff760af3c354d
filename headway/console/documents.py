"""What the page is sent, as JSON values. All of this runs in the server's thread."""

from collections.abc import Sequence
from typing import Any

from headway.console.observer import Entry, Frame
from headway.render.display import Display, printable
from headway.render.schematic import plan_of
from headway.simulation.story import tell_events
from headway.simulation.unrolling import Unrolled
from headway_vehicle_sim.track.world import CarState
from headway_wayside.core.car_count import find_cars
from headway_wayside.core.layout import Layout
from headway_wayside.core.masks import members_of, runs_of
from headway_wayside.core.messages import Alarm, LinkFault, Sample
from headway_wayside.core.reasons import Reason
from headway_wayside.site.model import Site

Json = dict[str, Any]

CHART_ROWS = 600
LOG_LINES = 100
_SHORTEST_CHART_S = 60.0
_CHART_HEADWAYS = 6


def chart_span_s(site: Site) -> float:
    return max(_SHORTEST_CHART_S, _CHART_HEADWAYS * site.headway_s)


def site_to_json(site: Site, display: Display) -> Json:
    """Returns all that stays the same in a run. Places are in metres along the chart's axis."""
    network, layout = site.network, site.layout
    plan, unrolled = plan_of(network), Unrolled(network)
    return {
        "name": printable(network.title),
        "is_line": network.is_line,
        "headway_s": site.headway_s,
        "tick_s": network.tick_s,
        "collection_s": site.budget.collection_s,
        "top_speed": network.speed,
        "paced": site.paced,
        "chart_s": chart_span_s(site),
        "length_m": unrolled.length_m,
        "unit": {"name": display.length_unit, "metres": display.length_m},
        "width": plan.width,
        "height": plan.height,
        "sections": [
            {
                "name": printable(section.name),
                "points": points.round(2).tolist(),
                "edges_m": unrolled.edges_m(section).round(4).tolist(),
            }
            for section, points in zip(network.sections, plan.sections, strict=True)
        ],
        "stations": [
            {"name": printable(station.name), "points": points.round(2).tolist()}
            for station, points in zip(network.stations, plan.platforms, strict=True)
        ],
        "sectors": [_ends(loops) for loops in layout.sectors],
        "receivers": [_ends(loops) for loops in layout.receivers],
    }


def row_to_json(layout: Layout, frame: Frame, cars: Sequence[CarState] | None = None) -> Json:
    """One moment of the chart. Only a simulation knows where its `cars` truly are."""
    row: Json = {
        "time_s": frame.time_s,
        "stopped": [_ends(run) for run in runs_of(frame.stopped)],
        "heard": list(members_of(_occupied(layout, frame))),
    }
    if cars is not None:
        row["cars"] = [
            [seen.car, seen.section.number, round(seen.position_m, 2), seen.doing, seen.failed]
            for seen in cars
        ]
    return row


def frame_to_json(layout: Layout, frame: Frame, cars: Sequence[CarState] | None = None) -> Json:
    reading, cause, occupied = frame.reading, frame.cause, _occupied(layout, frame)
    beacons = find_cars(layout, occupied)
    if isinstance(
        beacons, Reason
    ):  # Too close to tell apart, so every loop that hears one is marked.
        beacons = list(members_of(occupied))
    silent = None
    if isinstance(reading, Sample):
        causes = dict(reading.causes)
        silent = {number: printable(causes.get(number, "is silent")) for number in reading.silent}
    return row_to_json(layout, frame, cars) | {
        "state": frame.state,
        "speed": frame.speed,
        "target_speed": frame.target_speed,
        "restarting": frame.restarting,
        "failed_loop": frame.failed_loop,
        "stop_pending": frame.stop_pending,
        "deferred_until_s": frame.deferred_until_s,
        "cause": cause and entry_to_json(Entry(frame.time_s, 0, (cause,))),
        "beacons": beacons,
        "silent": silent,
        "link_fault": printable(reading.detail) if isinstance(reading, LinkFault) else None,
        "poll_s": frame.poll_s,
        "slowest_poll_s": frame.slowest_poll_s,
    }


def entry_to_json(entry: Entry) -> Json:
    if isinstance(entry.what, str):
        time_s, kind, text, loops = entry.time_s, "remark", entry.what, None
    else:
        first = entry.what[0]
        [(time_s, text)] = tell_events(entry.what, {})
        kind = type(first).__name__.lower()
        loops = _ends(first.loops) if isinstance(first, Alarm) else None
    return {
        "number": entry.number,
        "time_s": time_s,
        "kind": kind,
        "text": printable(text),
        "loops": loops,
    }


def log_to_json(entries: Sequence[Entry], known: float | None) -> Json:
    """Returns the log, or nothing if the page has its last entry already."""
    last = entries[-1].number if entries else 0
    if last == known:
        return {}
    return {"log": [entry_to_json(entry) for entry in entries], "log_number": last}


def _occupied(layout: Layout, frame: Frame) -> int:
    """A spoilt sample may name loops that do not exist."""
    heard = frame.reading.occupied if isinstance(frame.reading, Sample) else 0
    return heard & (1 << layout.loop_count) - 1


def _ends(numbers: range) -> list[int]:
    return [numbers[0], numbers[-1]]
