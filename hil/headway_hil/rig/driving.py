"""What every rig does: it runs the real processor over some link, and plays central control."""

import abc
import asyncio
from collections.abc import Callable
from typing import Generic, TypeVar

from headway_hil.rig.logbook import Logbook
from headway_hil.rig.simulated_link import SimulatedLink
from headway_hil.rig.virtual_time import run_virtually
from headway_wayside.core.master_clock import MasterClock
from headway_wayside.core.messages import Alarm, Cleared, Command, Defer, Event, Reset, Stopped
from headway_wayside.core.supervisor import Supervisor
from headway_wayside.links.interface import Link
from headway_wayside.runtime.clock import SiteClock
from headway_wayside.runtime.processor import Processor, Recorder, both
from headway_wayside.site.model import Site

AnyRecord = TypeVar("AnyRecord", bound=Logbook)

# One to earn the reset, one to earn the first permit, and one for that permit to arrive.
_BOOT_INTERVALS = 3


def brake_application_s(site: Site, *, slowest: bool, defer_s: float | None) -> float:
    """The brakes take what the carriers leave of the delay, unless a deferral has spent it."""
    if slowest and defer_s is None:
        return site.network.file.protection.reaction_delay_s - site.budget.carrier_drop_s
    return site.budget.brake_application_s


def boot_time_s(record: Logbook) -> float:
    site = record.site
    return record.start_s - (_BOOT_INTERVALS * site.network.interval_s + site.budget.carrier_drop_s)


class BaseRig(abc.ABC, Generic[AnyRecord]):
    """With `defer_s`, central control asks for that long at every stop that it hears of."""

    def __init__(
        self,
        record: AnyRecord,
        link_share: float,
        defer_s: float | None,
        watch: Callable[[AnyRecord, Supervisor], None] | None,
        recorder: Recorder | None,
    ) -> None:
        self.record = record
        self.defer_s = defer_s
        self._site = record.site
        self._link_share = link_share
        self._watchers = [watch] if watch else []
        self._recorder = recorder
        self.link: Link | None = None
        self._processor: Processor | None = None
        self._alarmed = False
        self._asked_s: float | None = None
        self.boot_s = boot_time_s(record)
        self.over = False
        self.booted = False

    @property
    def master_clock(self) -> MasterClock:
        return self._processor.supervisor.clock if self._processor else self._site.clock

    def follow(self, watch: Callable[[AnyRecord, Supervisor], None], recorder: Recorder) -> None:
        """Adds a watcher and a recorder, before the run."""
        self._watchers.append(watch)
        self._recorder = both(self._recorder, recorder) if self._recorder else recorder

    def simulate(self, *, real_time: bool = False) -> AnyRecord:
        """Over the simulated link, in virtual time."""

        async def main() -> AnyRecord:
            link = SimulatedLink(self.record, self._link_share)
            return await self.drive(link, SiteClock(), link.disconnect)

        return run_virtually(main, self.boot_s, real_time=real_time)

    async def drive(self, link: Link, clock: SiteClock, on_end: Callable[[], None]) -> AnyRecord:
        """`on_end` is called before the processor's parting stop, which must move no car."""
        self._on_end = on_end
        self.link, self._clock = link, clock
        self._processor = Processor(self._site, link, self._hear, clock, self._recorder)
        try:
            await self._processor.run(self._after_check)
        finally:
            self.over = True
        self._close()
        return self.record

    def submit(self, command: Command) -> str | None:
        """Gives the reason for any refusal. Call it from the rig's own thread."""
        assert self._processor is not None
        return self._processor.submit(command)

    @abc.abstractmethod
    def _goes_on(self, supervisor: Supervisor) -> bool:
        """Called after every poll."""

    @abc.abstractmethod
    def _close(self) -> None:
        """Completes the record."""

    def _after_check(self, check: int) -> bool:
        assert self._processor is not None
        record, supervisor = self.record, self._processor.supervisor
        record.now_s = self._processor.now_s
        if not self.booted and record.now_s < record.start_s:
            self.submit(Reset())
        for watch in self._watchers:
            watch(record, supervisor)
        if self._goes_on(supervisor):
            return True
        self._on_end()
        self.over = True
        return False

    def _hear(self, event: Event) -> None:
        assert self._processor is not None
        record, booting = self.record, not self.booted and event.time_s < self.record.start_s
        self.booted |= isinstance(event, Cleared)
        if self.over or booting:
            return
        record.note(event)
        first_alarm = isinstance(event, Alarm) and not self._alarmed
        self._alarmed = first_alarm or (self._alarmed and not isinstance(event, Cleared))
        more_to_stop = isinstance(event, Stopped) and self._processor.supervisor.stop_pending
        if self.defer_s is not None and (first_alarm or more_to_stop):
            if event.time_s == self._asked_s:  # One stop may reach several runs of sectors.
                return
            self._asked_s = event.time_s
            thinking_s = self._site.budget.override_window_s / 2 / self._clock.rate
            asyncio.get_running_loop().call_later(thinking_s, self.submit, Defer(self.defer_s))
