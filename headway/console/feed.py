"""Where a running processor leaves its news, and the server's thread picks it up.

The processor only appends to buffers of a fixed size. It takes no lock, and knows of no browser.
"""

import time
from collections import deque
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from headway.console import documents
from headway.console.documents import Json
from headway.console.observer import Entry, Frame
from headway.console.server import Query
from headway.render.display import printable
from headway_vehicle_sim.track.world import CarState
from headway_wayside.site.model import Site

_LEAST_STALE_S = 1.5
_STALE_TICKS = 3  # Polls are never two ticks apart.
# Encoding an answer keeps every other thread waiting, so a page catches up a little at a time.
_MOST_MARKS = 400


class Moment(NamedTuple):
    frame: Frame
    stamp: Json  # For a command to quote.
    cars: Sequence[CarState] | None = None
    latencies_s: Mapping[int, float] | None = None  # By receiver, where the link measures them.


class Feed:
    def __init__(self, site: Site, clock_rate: float = 1.0) -> None:
        self.stale_after_s = max(_LEAST_STALE_S, _STALE_TICKS * site.network.tick_s / clock_rate)
        self.log: deque[Entry] = deque(maxlen=documents.LOG_LINES)
        self.notices: Sequence[str] = ()  # Replaced, and never changed in place.
        self.settings: Json = {}  # Likewise.
        self._layout = site.layout
        self._row_s = documents.chart_span_s(site) / documents.CHART_ROWS
        self._rows: deque[Moment] = deque(maxlen=documents.CHART_ROWS + 1)
        self._latest: tuple[Moment, float] | None = None
        self._slowest_s: dict[int, float] = {}

    def show(self, moment: Moment, *, polled: bool) -> None:
        """Publishes a frame. Only a poll makes the data any fresher."""
        if polled:
            self._latest = moment, time.monotonic()
        elif self._latest:
            self._latest = moment, self._latest[1]
        for number, latency_s in (moment.latencies_s or {}).items():
            if latency_s > self._slowest_s.get(number, -1.0):
                self._slowest_s[number] = latency_s
        rows = self._rows
        if not rows or moment.frame.time_s // self._row_s > rows[-1].frame.time_s // self._row_s:
            rows.append(moment)

    def state(self, query: Query) -> Json:
        """Returns what the page shows. It is called on the server's thread."""
        state = {"notices": [printable(notice) for notice in self.notices], **self.settings}
        if self._latest is None:
            return state
        moment, polled_s = self._latest
        rows: list[Json] = []
        marks = 0
        for row in self._rows.copy():
            if query.after_s is None or row.frame.time_s > query.after_s:
                rows.append(documents.row_to_json(self._layout, row.frame, row.cars))
                marks += 1 + len(rows[-1]["heard"])
                if marks >= _MOST_MARKS:
                    break
        return state | {
            "age_s": time.monotonic() - polled_s,
            "stamp": moment.stamp,
            "now": documents.frame_to_json(self._layout, moment.frame, moment.cars),
            "latencies_s": moment.latencies_s,
            "slowest_latencies_s": self._slowest_s.copy(),
            "rows": rows,
            **documents.log_to_json(self.log.copy(), query.log_number),
        }
