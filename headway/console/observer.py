"""Turns the processor's stream into frames and log entries, alike for a run and a journal.

It runs between polls, so it only gathers values that never change. Nothing is worded here.
"""

import itertools
from collections.abc import Callable
from typing import NamedTuple

from headway_wayside.core.messages import (
    Admitted,
    Alarm,
    Cleared,
    Decision,
    Deferred,
    Event,
    Input,
    LinkFault,
    Released,
    Sample,
    Stopped,
)
from headway_wayside.core.states import State
from headway_wayside.core.supervisor import Supervisor
from headway_wayside.site.model import Site


class Frame(NamedTuple):
    """What the wayside knew just after one step."""

    time_s: float
    state: State
    stopped: int  # Bit n is sector n.
    speed: float  # As a share of the file's speeds.
    target_speed: float
    restarting: bool
    failed_loop: int | None
    stop_pending: bool
    deferred_until_s: float | None
    cause: Alarm | Stopped | None  # The first since the last reset.
    reading: Sample | LinkFault | None
    poll_s: float | None  # From when the latest poll was due until it had been judged.
    slowest_poll_s: float
    permits_end_s: float  # Unless another poll renews them.


class Entry(NamedTuple):
    """A line of the log: a remark, one event, or all the runs of sectors in one stop."""

    time_s: float
    number: int
    what: str | tuple[Event, ...]


class Observer:
    def __init__(self, site: Site, supervisor: Supervisor, keep: Callable[[Entry], None]) -> None:
        self._site = site
        self._supervisor = supervisor
        self._keep = keep
        self._numbers = itertools.count(1)
        self._restarting = False
        self._deferred_until_s: float | None = None
        self._cause: Alarm | Stopped | None = None
        self._reading: Sample | LinkFault | None = None
        self._poll_s: float | None = None
        self._slowest_poll_s = 0.0

    def remark(self, now_s: float, text: str) -> None:
        self._keep(Entry(now_s, next(self._numbers), text))

    def step(self, now_s: float, given: Input, decision: Decision) -> Frame:
        """Takes in one step of the supervisor, as soon as it has decided."""
        supervisor, clock = self._supervisor, self._supervisor.clock
        if isinstance(given, Sample):
            self._reading, self._poll_s = given, now_s - clock.time_s(given.check)
            self._slowest_poll_s = max(self._slowest_poll_s, self._poll_s)
        elif isinstance(given, LinkFault):
            self._reading, self._poll_s = given, None
        if decision.events:
            self._note_events(now_s, decision.events)
        self._restarting &= not (supervisor.is_steady or supervisor.stopped)
        return Frame(
            now_s,
            supervisor.state,
            supervisor.stopped,
            clock.rate_at(now_s) * self._site.network.speed,
            clock.rate * self._site.network.speed,
            self._restarting,
            supervisor.failed_loop,
            supervisor.stop_pending,
            self._deferred_until_s,
            self._cause,
            self._reading,
            self._poll_s,
            self._slowest_poll_s,
            decision.signals.expiry_s,
        )

    def _note_events(self, now_s: float, events: list[Event]) -> None:
        for event in events:
            if isinstance(event, Cleared):
                self._cause, self._restarting = None, bool(event.starts)
            elif isinstance(event, Deferred):
                self._deferred_until_s = event.until_s
            elif isinstance(event, Stopped):
                self._cause, self._deferred_until_s = self._cause or event, None
            elif isinstance(event, Alarm) and not isinstance(self._cause, Alarm):
                self._cause = event
        told = [event for event in events if not isinstance(event, Admitted | Released)]
        for _, run in itertools.groupby(
            told, lambda event: event.cause if isinstance(event, Stopped) else id(event)
        ):
            self._keep(Entry(now_s, next(self._numbers), tuple(run)))
