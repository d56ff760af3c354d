"""Runs a scenario: the real processor, some link, and a scripted central control."""

import asyncio
import math
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field

from hil.scenario import Scenario
from hil.simulated_link import SimulatedLink
from hil.virtual_time import run_virtually
from vehicle_sim.world import Gap, World
from wayside.clock import SiteClock
from wayside.links.interface import Link
from wayside.logic.supervisor import Supervisor
from wayside.messages import Admitted, Alarm, Cleared, Defer, Event, Released, Reset, Stop, Stopped
from wayside.processor import Processor, Recorder

# One to earn the reset, one to earn the first permit, and one for that permit to arrive.
_BOOT_CHECKS = 3
_LONGEST_RUN_UP_S = 10.0  # For a failure that begins before car 0 enters.


@dataclass
class Record:
    """A run so far, or a finished one."""

    scenario: Scenario
    world: World
    start_s: float
    now_s: float
    events: list[Event] = field(default_factory=list)  # But admissions and releases are counted.
    dropped_s: dict[int, float] = field(default_factory=dict)  # When a sector lost its carrier.
    receivers_dropped: set[int] = field(default_factory=set)
    admitted: int = 0
    released: int = 0
    least_gap: Gap | None = None
    bad_traffic: Counter[str] = field(default_factory=Counter)

    def note(self, event: Event) -> None:
        if isinstance(event, Admitted):
            self.admitted += 1
        elif isinstance(event, Released):
            self.released += 1
        else:
            self.events.append(event)

    def lose_carrier(self, receiver: int, time_s: float) -> None:
        """For rigs in which each receiver drives a carrier of its own."""
        layout = self.scenario.site.layout
        self.receivers_dropped.add(receiver)
        self.world.drop_carrier(layout.receivers[receiver], time_s)
        sector = layout.sector_of(layout.receivers[receiver].start)
        fellows = (
            n for n, loops in enumerate(layout.receivers) if loops.start in layout.sectors[sector]
        )
        if self.receivers_dropped.issuperset(fellows):
            self.dropped_s.setdefault(sector, time_s)

    @property
    def quiet_s(self) -> float:
        """When nothing is left to see, unless a stop is still to come."""
        site = self.scenario.site
        # Time enough for a car that has just stopped to be missed, and for that stop to arrive.
        linger_s = (site.layout.beam_reach + 3) * site.guideway.interval_s
        stops_s = (event.time_s for event in reversed(self.events) if isinstance(event, Stopped))
        latest_s = max(self.world.settled_s, next(stops_s, -math.inf))
        return latest_s + linger_s + site.budget.carrier_drop_s

    @property
    def first_stop(self) -> tuple[Alarm, Stopped] | None:
        alarm = next((event for event in self.events if isinstance(event, Alarm)), None)
        stop = next((event for event in self.events if isinstance(event, Stopped)), None)
        return (alarm, stop) if alarm and stop else None

    @property
    def deferral_s(self) -> float:
        """How long the first stop was held back."""
        if self.first_stop is None:
            return 0.0
        (alarm, stop), site = self.first_stop, self.scenario.site
        return site.whole_checks(stop.time_s - alarm.time_s) * site.guideway.interval_s

    @property
    def stop_latency_s(self) -> float | None:
        """From the check that failed until the first stop's last carrier was down."""
        if self.first_stop is None:
            return None
        alarm, stop = self.first_stop
        if not all(sector in self.dropped_s for sector in stop.sectors):
            return None
        return max(self.dropped_s[sector] for sector in stop.sectors) - alarm.time_s


Watcher = Callable[[Record, Supervisor], None]


class Rig:
    """With `defer_s`, central control asks for that long at every stop that it hears of."""

    def __init__(
        self,
        scenario: Scenario,
        *,
        defer_s: float | None = None,
        watch: Watcher | None = None,
        recorder: Recorder | None = None,
    ) -> None:
        site = self._site = scenario.site
        self._defer_s = defer_s
        self._watch = watch
        self._recorder = recorder
        application_s = site.budget.brake_application_s
        # The brakes take what the carriers leave of the delay, unless a deferral has spent it.
        if scenario.slowest and defer_s is None:
            application_s = (
                site.guideway.file.protection.reaction_delay_s - site.budget.carrier_drop_s
            )
        world = World(site.guideway, scenario.cars, site.layout.loop_count, application_s)
        first_s = min([0.0, *(fault.time_s for fault in scenario.faults)])
        start_s = max(first_s, -_LONGEST_RUN_UP_S) - 2 * site.guideway.interval_s
        self.record = Record(scenario, world, start_s, start_s)
        self.boot_s = start_s - _BOOT_CHECKS * site.guideway.interval_s - site.budget.carrier_drop_s
        self.over = False
        self.booted = False

    async def drive(self, link: Link, clock: SiteClock, on_end: Callable[[], None]) -> Record:
        """`on_end` is called before the processor's parting stop, which must move no car."""
        self._on_end = on_end
        self._clock = clock
        self._processor = Processor(self._site, link, self._hear, clock, self._recorder)
        try:
            await self._processor.run(self._after_check)
        finally:
            self.over = True
        self.record.least_gap = self.record.world.least_gap(self.record.start_s)
        return self.record

    def order_stop(self) -> None:
        self._processor.submit(Stop())

    def _after_check(self, check: int) -> bool:
        record, supervisor = self.record, self._processor.supervisor
        record.now_s = self._processor.now_s
        if not self.booted and record.now_s < record.start_s:
            self._processor.submit(Reset())
        if self._watch:
            self._watch(record, supervisor)
        if supervisor.stop_pending or record.now_s < record.quiet_s:
            return True
        self._on_end()
        self.over = True
        return False

    def _hear(self, event: Event) -> None:
        record = self.record
        self.booted |= isinstance(event, Cleared)
        if self.over or isinstance(event, Cleared):
            return
        if self.booted or event.time_s >= record.start_s:
            record.note(event)
        first_alarm = isinstance(event, Alarm) and len(record.events) == 1
        more_to_stop = isinstance(event, Stopped) and self._processor.supervisor.stop_pending
        if self._defer_s is not None and (first_alarm or more_to_stop):
            thinking_s = self._site.budget.override_window_s / 2 / self._clock.rate
            asyncio.get_running_loop().call_later(
                thinking_s, self._processor.submit, Defer(self._defer_s)
            )


def run_scenario(
    scenario: Scenario,
    *,
    defer_s: float | None = None,
    real_time: bool = False,
    watch: Watcher | None = None,
    recorder: Recorder | None = None,
) -> Record:
    """Over the simulated link, in virtual time."""
    rig = Rig(scenario, defer_s=defer_s, watch=watch, recorder=recorder)

    async def main() -> Record:
        link = SimulatedLink(
            scenario.site,
            rig.record.world,
            rig.record.start_s,
            silent_from_s=scenario.silent_from_s,
            share=scenario.link_share,
            slowest=scenario.slowest,
        )
        rig.record.dropped_s = link.carriers.dropped_s
        return await rig.drive(link, SiteClock(), link.disconnect)

    return run_virtually(main, rig.boot_s, real_time=real_time)
