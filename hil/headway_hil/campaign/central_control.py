"""A model of central control for runs without an event loop: what it will send, and when."""

import heapq
import itertools

from headway_hil.campaign.case import Control
from headway_wayside.core.messages import (
    Alarm,
    Defer,
    Deferred,
    Event,
    Input,
    Stopped,
    WindowClosed,
)
from headway_wayside.core.supervisor import Supervisor
from headway_wayside.site.model import Site


class CentralControl:
    """Plans commands in `agenda`, a heap that also holds the closing of each override window."""

    def __init__(self, site: Site, supervisor: Supervisor, control: Control) -> None:
        self._site, self._supervisor, self._control = site, supervisor, control
        self.agenda: list[tuple[float, int, Input]] = []
        self._renewals = 0
        self._order = itertools.count()

    def plan(self, time_s: float, given: Input) -> None:
        heapq.heappush(self.agenda, (time_s, next(self._order), given))

    def answer(self, events: list[Event], now_s: float) -> None:
        if (closes_s := self._supervisor.window_closes_s) is not None:
            self.plan(closes_s, WindowClosed())
        control, interval_s = self._control, self._site.network.interval_s
        if control.defer_checks is None or not self._supervisor.stop_pending:
            return
        deferral = Defer(control.defer_checks * interval_s)
        for event in events:
            if isinstance(event, Alarm | Stopped):
                window_s = (
                    self._site.budget.override_window_s if closes_s is None else closes_s - now_s
                )
                self.plan(now_s + control.answer * window_s, deferral)
            elif isinstance(event, Deferred) and self._renewals < control.renewals:
                self._renewals += 1
                self.plan(max(event.until_s - 0.3 * interval_s, now_s), deferral)
