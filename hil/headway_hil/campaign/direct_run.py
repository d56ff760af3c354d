"""Runs the real decision logic against simulated cars with no event loop, which is far quicker."""

import heapq
import itertools

from headway_hil.campaign.case import Case
from headway_hil.campaign.desk import Desk
from headway_hil.campaign.trace import Trace
from headway_hil.rig.carriers import Carriers
from headway_hil.rig.line_rig import Record
from headway_hil.scenario.line_scenario import Scenario
from headway_vehicle_sim.track.line_world import World
from headway_wayside.core.messages import Defer, Event, Input, Reset, Sample, Stop
from headway_wayside.core.supervisor import Supervisor

_EVERY_SECTOR = -1
_FIRST_CHECK = -3
_CHECKS_AFTER_LAST_CARRIER = 3
# Logic that never sends its stop must end as a finding, and not as a hang.
_MOST_CHECKS_OF_WAITING = 50_000


def run_directly(scenario: Scenario, case: Case) -> Trace:
    return _DirectRun(scenario, case).run()


class _DirectRun:
    def __init__(self, scenario: Scenario, case: Case) -> None:
        site = self._site = scenario.site
        self._case = case
        start_s = site.guideway.check_time_s(_FIRST_CHECK)
        world = World(
            site.guideway, scenario.cars, site.layout.loop_count, site.budget.brake_application_s
        )
        self._carriers = Carriers(
            site.layout, world, site.compiled.permit_expiry_s(_FIRST_CHECK - 1, site.clock)
        )
        self._record = Record(scenario, world, start_s)
        self._record.dropped_s = self._carriers.dropped_s
        self._trace = Trace(self._record)
        self._supervisor = Supervisor(site.compiled)
        self._desk = Desk(site, self._supervisor, case.control)
        self._signalling_s = case.link_share * site.budget.signalling_s
        self._stops_heard = ~case.stops_lost

    def run(self) -> Trace:
        site, record, supervisor = self._site, self._record, self._supervisor
        agenda, interval_s = self._desk.agenda, site.guideway.interval_s
        collection_s = self._case.link_share * site.budget.collection_s
        supervisor.step(Sample(_FIRST_CHECK - 1, 0), record.start_s - interval_s)
        supervisor.step(Reset(), record.start_s - interval_s)
        if (stop_s := self._case.ordered_stop_s(record.scenario)) is not None:
            self._desk.plan(stop_s, Stop())
        # This loop is half of a campaign's time, so what it needs is looked up beforehand.
        world, carriers, dropped_s = record.world, self._carriers, record.dropped_s
        sense, on_sample, hear = world.sense, supervisor.on_sample, carriers.hear
        sent, signalling_s, stops_heard = self._trace.signals, self._signalling_s, self._stops_heard
        sector_count = len(site.layout.sectors)
        last_check = None
        for check in itertools.count(_FIRST_CHECK):
            check_s = (check + 0.5) * interval_s
            now_s = check_s + collection_s
            while agenda and agenda[0][0] < now_s:
                self._obey(*heapq.heappop(agenda))
            if carriers.next_expiry_s < check_s:
                carriers.expire(check_s)
            signals, events = on_sample(Sample(check, sense(check)), now_s)
            sent.append((now_s, signals))
            hear(signals, now_s + signalling_s, _EVERY_SECTOR, stops_heard)
            if events:
                self._answer(events, now_s)
            if dropped_s and last_check is None and len(dropped_s) == sector_count:
                last_check = check + _CHECKS_AFTER_LAST_CARRIER
            if check == last_check or (check_s >= world.settled_s and self._is_over(check_s)):
                break
        record.now_s = now_s
        return self._trace

    def _is_over(self, check_s: float) -> bool:
        waiting = _MOST_CHECKS_OF_WAITING if self._supervisor.stop_pending else 0
        return check_s >= self._record.quiet_s + waiting * self._site.guideway.interval_s

    def _obey(self, time_s: float, _: int, given: Input) -> None:
        if isinstance(given, Stop):
            self._trace.commanded_s = time_s
        elif isinstance(given, Defer):
            self._trace.deferrals_asked.append((time_s, given.duration_s))
        signals, events = self._supervisor.step(given, time_s)
        self._trace.signals.append((time_s, signals))
        self._carriers.hear(signals, time_s + self._signalling_s, _EVERY_SECTOR, self._stops_heard)
        if events:
            self._answer(events, time_s)

    def _answer(self, events: list[Event], now_s: float) -> None:
        for event in events:
            self._record.note(event)
        self._desk.answer(events, now_s)
