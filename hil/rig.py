"""Runs a scenario: the real processor, the simulated link, and a scripted central control."""

import asyncio
import math
from collections.abc import Callable
from dataclasses import dataclass

from hil.scenario import Scenario
from hil.simulated_link import SimulatedLink
from hil.virtual_time import run_virtually
from vehicle_sim.world import Gap, World
from wayside.logic.supervisor import Supervisor
from wayside.messages import (
    Admitted,
    Alarm,
    Cleared,
    Defer,
    Event,
    Released,
    Reset,
    Stopped,
)
from wayside.processor import Processor

# One to earn the reset, one to earn the first permit, and one for that permit to arrive.
_BOOT_CHECKS = 3


@dataclass
class Record:
    """A run so far, or a finished one."""

    scenario: Scenario
    world: World
    start_s: float
    now_s: float
    events: list[Event]  # All but admissions and releases, which are only counted.
    dropped_s: dict[int, float]  # When each sector's carrier went down.
    admitted: int = 0
    released: int = 0
    least_gap: Gap | None = None

    @property
    def deferral_s(self) -> float:
        """How long the first stop was held back."""
        alarms_s = [event.time_s for event in self.events if isinstance(event, Alarm)]
        stops_s = [event.time_s for event in self.events if isinstance(event, Stopped)]
        if not (alarms_s and stops_s):
            return 0.0
        site = self.scenario.site
        return site.whole_checks(stops_s[0] - alarms_s[0]) * site.guideway.interval_s


Watcher = Callable[[Record, Supervisor], None]


def run_scenario(
    scenario: Scenario,
    *,
    defer_s: float | None = None,
    real_time: bool = False,
    watch: Watcher | None = None,
) -> Record:
    """With `defer_s`, central control asks for that long at every stop that it hears of."""
    site = scenario.site
    first_s = min([0.0, *(fault.time_s for fault in scenario.faults)])
    start_s = first_s - 2 * site.guideway.interval_s
    boot_s = start_s - _BOOT_CHECKS * site.guideway.interval_s - site.budget.carrier_drop_s
    return run_virtually(_Rig(scenario, start_s, defer_s, watch).run, boot_s, real_time=real_time)


class _Rig:
    def __init__(
        self, scenario: Scenario, start_s: float, defer_s: float | None, watch: Watcher | None
    ) -> None:
        site = self._site = scenario.site
        self._defer_s = defer_s
        self._watch = watch
        world = World(
            site.guideway, scenario.cars, site.layout.loop_count, site.budget.brake_application_s
        )
        self._record = Record(scenario, world, start_s, start_s, [], {})
        self._booted = False
        self._over = False

    async def run(self) -> Record:
        record, scenario = self._record, self._record.scenario
        self._link = SimulatedLink(
            self._site,
            record.world,
            record.start_s,
            silent_from_s=scenario.silent_from_s,
            share=scenario.link_share,
            slowest=scenario.implied_gap_m is not None,
        )
        record.dropped_s = self._link.dropped_s
        self._processor = Processor(self._site, self._link, self._hear)
        try:
            await self._processor.run(self._after_check)
        finally:
            self._over = True
        record.least_gap = record.world.least_gap(record.start_s)
        return record

    def _after_check(self, check: int) -> bool:
        record, supervisor = self._record, self._processor.supervisor
        record.now_s = self._processor.now_s
        if not self._booted:
            self._booted = True
            self._processor.submit(Reset())
        if self._watch:
            self._watch(record, supervisor)
        # Time enough for a car that has just stopped to be missed, and for that stop to arrive.
        site = self._site
        linger_s = (
            site.layout.beam_reach + 3
        ) * site.guideway.interval_s + site.budget.carrier_drop_s
        last_stop_s = max((e.time_s for e in record.events[-2:]), default=-math.inf)
        if (
            supervisor.stop_pending
            or record.now_s < max(record.world.settled_s, last_stop_s) + linger_s
        ):
            return True
        self._link.disconnect()
        self._over = True
        return False

    def _hear(self, event: Event) -> None:
        record = self._record
        if self._over:
            return
        if isinstance(event, Admitted):
            record.admitted += 1
        elif isinstance(event, Released):
            record.released += 1
        elif not isinstance(event, Cleared):
            record.events.append(event)
        first_alarm = isinstance(event, Alarm) and len(record.events) == 1
        more_to_stop = isinstance(event, Stopped) and self._processor.supervisor.stop_pending
        if self._defer_s is not None and (first_alarm or more_to_stop):
            asyncio.get_running_loop().call_later(
                self._site.budget.override_window_s / 2,
                self._processor.submit,
                Defer(self._defer_s),
            )
