"""The real decision logic and a whole system round it, with no event loop, which is far quicker."""

import heapq
import itertools
import math
from collections.abc import Callable, Iterator

from headway_hil.campaign.desk import Desk
from headway_hil.campaign.network.case import NetworkCase
from headway_hil.campaign.network.trace import Found, NetworkTrace, Restart
from headway_hil.rig.driving import boot_time_s, brake_application_s
from headway_hil.rig.operations import Operations
from headway_hil.scenario.script import Script
from headway_vehicle_sim.track.trip import Trip
from headway_wayside.core.masks import mask_of
from headway_wayside.core.messages import (
    Cleared,
    Command,
    Decision,
    Defer,
    Event,
    Input,
    Paced,
    Reset,
    Sample,
    Stop,
    Stopped,
)
from headway_wayside.core.supervisor import Supervisor
from headway_wayside.wording import refusal_in

_NONE: frozenset[int] = frozenset()


class DirectRig:
    """It does what `SystemRig` does, and notes in `trace` what the checkers will need."""

    def __init__(self, script: Script, case: NetworkCase) -> None:
        site = self._site = script.site
        application_s = brake_application_s(site, slowest=script.slowest, defer_s=None)
        self.supervisor = Supervisor(site.compiled)
        self.operations = Operations(script, application_s, self.submit)
        record = self.record = self.operations.record
        self.trace = NetworkTrace(record)
        self.desk = Desk(site, self.supervisor, case.control)
        self.stopped = 0  # The sectors that the events have told of.
        self._carriers = record.simulated_carriers()
        self._share, self._stops_heard = case.link_share, ~case.stops_lost
        self._poll = site.clock.first_poll_from(boot_time_s(record))
        self._booted = False

    def coming_polls_s(self) -> Iterator[float]:
        return map(self.supervisor.clock.time_s, itertools.count(self._poll - 1))

    def run_until(self, done: Callable[[], object] = bool, until_s: float = math.inf) -> bool:
        """Says whether it was done in time."""
        while not done():
            if self.record.now_s >= until_s:
                return False
            self._make_a_poll()
        return True

    def submit(self, command: Command) -> str | None:
        events = self._obey(self.record.now_s, command)
        return refusal_in(events)

    def _make_a_poll(self) -> None:
        record, supervisor, agenda = self.record, self.supervisor, self.desk.agenda
        check_s = supervisor.clock.time_s(self._poll)
        silent = record.silent_at(check_s) if record.silent_from_s else _NONE
        now_s = check_s + self._site.budget.collection_s * (1.0 if silent else self._share)
        while agenda and agenda[0][0] < now_s:
            time_s, _, given = heapq.heappop(agenda)
            self._obey(time_s, given)
        if self._carriers.next_expiry_s < check_s:
            self._carriers.expire(check_s)
        occupied = record.sense(self._poll, check_s)
        for receiver in silent:
            occupied &= ~mask_of(self._site.layout.receivers[receiver])
        if silent and silent != self.trace.silences[-1][1]:
            self.trace.silences.append((check_s, silent))
        record.now_s = now_s
        self._carry_out(supervisor.on_sample(Sample(self._poll, occupied, silent), now_s), now_s)
        self._poll += 1
        if not self._booted and now_s < record.start_s:
            self.submit(Reset())
        self.operations.after_poll(supervisor)

    def _obey(self, time_s: float, given: Input) -> list[Event]:
        if isinstance(given, Stop):
            self.trace.orders_s.append((time_s, self.supervisor.clock.time_s(self._poll)))
        elif isinstance(given, Defer):
            self.trace.deferrals_asked.append((time_s, given.duration_s))
        decision = self.supervisor.step(given, time_s)
        self._carry_out(decision, time_s)
        return decision.events

    def _carry_out(self, decision: Decision, now_s: float) -> None:
        (signals, events), record = decision, self.record
        arrival_s = now_s + self._site.budget.signalling_s * self._share
        heard = record.sectors_in_touch(arrival_s) if record.silent_from_s else -1
        # The boot's stop is over before any car is there.
        stops_heard = heard & self._stops_heard if arrival_s >= record.start_s else 0
        self._carriers.hear(signals, arrival_s, heard, stops_heard)
        for event in events:
            self._hear(event)
        if signals.permit & self.stopped:
            self.trace.permits_after_trips.append((now_s, signals.permit & self.stopped))
        if events:
            self.desk.answer(events, now_s)

    def _hear(self, event: Event) -> None:
        record = self.record
        if self._booted or event.time_s >= record.start_s:
            record.note(event)
        if isinstance(event, Stopped):
            self.stopped |= mask_of(event.sectors)
            self.operations.dispatcher.posed.clear()  # They would come too late for their slots.
        elif isinstance(event, Cleared):
            self._booted, self.stopped = True, 0
            self.trace.restarts.append(self._restart(event))
            self.trace.silences.append((event.time_s, _NONE))
        self.operations.hear(event)
        if isinstance(event, Paced) and event.time_s == self.trace.restarts[-1].time_s:
            self.trace.started.append([t for t in record.world.trips if t.from_s == event.time_s])

    def _restart(self, event: Cleared) -> Restart:
        record, now_s = self.record, event.time_s
        named = sum(1 << loop for loop, _ in event.starts)
        cars = [
            Found(trip.car, here.speed_mps, self._shown(trip), bool(trip.heard_on(now_s) & named))
            for trip in record.world.trips
            if 0 <= (here := trip.motion.at(now_s)).position_m <= trip.path.end_m
        ]
        return Restart(now_s, cars, record.silent_at(now_s))

    def _shown(self, trip: Trip) -> bool:
        """No wayside can know of a failure that an ordered stop cut short of any failed check."""
        orders_s = [time_s for time_s, _ in self.trace.orders_s if time_s >= trip.from_s]
        ordered_s = min(orders_s, default=math.inf) - self.record.site.budget.decision_s
        cut_short = any(s.trip is trip and ordered_s < s.shown_s for s in self.trace.struck)
        return bool(trip.faults) and not cut_short
