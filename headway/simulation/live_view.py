"""A run in progress, for a terminal: the track with its cars, or only how far along it is."""

import math
import time

import numpy as np
from rich.console import Group, RenderableType
from rich.live import Live
from rich.progress_bar import ProgressBar
from rich.table import Table as Grid
from rich.text import Text

from headway.render.display import Display, printable
from headway.simulation.story import log_line
from headway_hil.rig.line_rig import Record
from headway_hil.rig.logbook import Logbook
from headway_hil.rig.record import SystemRecord
from headway_wayside.core.supervisor import Supervisor
from headway_wayside.journal.records import event_to_json

_FRAME_S = 0.1
_QUIET_S = 1.0  # A run that is over by then needs no progress bar.
_MOST_CARS = 8
_MOST_EVENTS = 4
_NAME_WIDTH = 16


class _SettingUp:
    """Placing many cars, or building the firmware, takes seconds before the first check."""

    def __init__(self) -> None:
        self._since_s = time.monotonic()

    def __rich__(self) -> RenderableType:
        taken_s = time.monotonic() - self._since_s
        return Text(f"Setting up, {taken_s:.0f} s") if taken_s > _QUIET_S else Group()


class LiveView:
    """A watcher for a rig."""

    def __init__(self, live: Live, display: Display, *, track: bool) -> None:
        self._live = live
        self._display = display
        self._track = track
        self._next_frame_s = time.monotonic() + (0.0 if track else _QUIET_S)
        live.update(_SettingUp())

    def __call__(self, record: Record | SystemRecord, supervisor: Supervisor) -> None:
        if time.monotonic() < self._next_frame_s:
            return
        self._next_frame_s = time.monotonic() + _FRAME_S
        if self._track:
            width = self._live.console.width
            if isinstance(record, Record):
                view = frame(record, supervisor.state, self._display, width)
            else:
                view = system_frame(record, supervisor.state, width)
        else:
            ends_s = (
                record.world.settled_s if isinstance(record, Record) else record.script.duration_s
            )
            total_s = max(ends_s if math.isfinite(ends_s) else 0.0, record.now_s, 1.0)
            view = Group(
                Text(f"Simulated {record.now_s:,.0f} s of {total_s:,.0f} s"),
                ProgressBar(total_s, max(record.now_s, 0.0), width=40),
            )
        self._live.update(view)  # Drawn by its own thread.


def frame(record: Record, state: str, display: Display, width: int) -> RenderableType:
    site, world, now_s = record.scenario.site, record.world, record.now_s
    end_m = float(world.boundaries_m[-1])
    columns = max(width - 2, 10)

    def column(position_m: float) -> int:
        return min(int(position_m / end_m * columns), columns - 1)

    track = [("=", "green")] * columns
    for number, loops in enumerate(site.layout.sectors):
        first, last = (column(world.boundaries_m[loop]) for loop in (loops.start, loops.stop))
        if record.dropped_s.get(number, math.inf) <= now_s:
            track[first : last + 1] = [("x", "red")] * (last + 1 - first)
        if last - first > 3:
            track[first] = ("|", "dim")
    markers = [" "] * columns
    cars = Grid("car", "at", "speed", "gap ahead", "", box=None, header_style="dim")
    ahead_m = None
    for number, car in enumerate(world.cars):
        here = car.motion.at(now_s)
        if 0 <= here.position_m <= end_m:
            markers[column(here.position_m)] = str(number % 10)
            length_m = site.guideway.file.car.length_m
            gap = "" if ahead_m is None else display.length(ahead_m - here.position_m - length_m, 1)
            doing = "stopped" if here.speed_mps == 0 else "braking" if car.brake_s <= now_s else ""
            if cars.row_count < _MOST_CARS:
                place, speed = display.length(here.position_m, 1), display.speed(here.speed_mps)
                cars.add_row(str(number), place, speed, gap, doing)
        elif number * site.headway_s > now_s + site.headway_s:
            break
        ahead_m = here.position_m
    return Group(
        Text.assemble((printable(site.network.title), "bold"), f"   {now_s:.1f} s   {state}"),
        Text("".join(markers), style="bold"),
        Text.assemble(*track),
        Text("= carrier up   x carrier down   | sector edge", style="dim"),
        cars,
        *_latest_events(record),
    )


def system_frame(record: SystemRecord, state: str, width: int) -> RenderableType:
    """A row for each section, with its cars on it."""
    network, world, now_s = record.site.network, record.world, record.now_s
    sightings = world.sightings(now_s)
    longest_m = max(section.line.length_m for section in network.sections)
    rows = Grid.grid(padding=(0, 1))
    for section in network.sections:
        length_m = section.line.length_m
        columns = max(round(max(width - _NAME_WIDTH - 2, 10) * length_m / longest_m), 2)
        middles_m = (np.arange(columns) + 0.5) * length_m / columns
        loops = section.line.boundaries_m(len(section.loops)).searchsorted(middles_m) - 1
        down = world.down >> section.first_loop
        track = [("x", "red") if down >> int(loop) & 1 else ("=", "green") for loop in loops]
        for seen in (seen for seen in sightings if seen.section is section):
            column = min(int(seen.position_m / length_m * columns), columns - 1)
            track[column] = (str(seen.car % 10), "bold reverse")
        rows.add_row(Text(printable(section.name)[:_NAME_WIDTH]), Text.assemble(*track))
    speed = 100 * network.speed * float(world.tempo.rates(now_s))
    status = f"   {now_s:.1f} s   {state}   {speed:.0f} % speed"
    return Group(
        Text.assemble((printable(network.title), "bold"), status),
        rows,
        Text("= carrier up   x carrier down", style="dim"),
        *_latest_events(record),
    )


def _latest_events(record: Logbook) -> list[Text]:
    return [Text(log_line(event_to_json(event))) for event in record.events[-_MOST_EVENTS:]]
