"""Runs a scenario under the real processor, over any link."""

import asyncio
from collections.abc import Callable

from headway_hil.rig.operations import Operations
from headway_hil.rig.record import Record
from headway_hil.rig.simulated_link import SimulatedLink
from headway_hil.rig.virtual_time import run_virtually
from headway_hil.scenario.model import Scenario
from headway_wayside.core.messages import Alarm, Cleared, Command, Defer, Event, Stopped
from headway_wayside.core.supervisor import Supervisor
from headway_wayside.links.interface import Link
from headway_wayside.runtime.clock import SiteClock
from headway_wayside.runtime.processor import Processor, Recorder, both

Watcher = Callable[[Record, Supervisor], None]


class Rig:
    """The processor and the simulated world in a closed loop.

    With `defer_s`, central control asks to defer every stop by that long. `watch` is called after
    every poll, and `recorder` at every step of the decision logic.
    """

    def __init__(
        self,
        scenario: Scenario,
        *,
        defer_s: float | None = None,
        watch: Watcher | None = None,
        recorder: Recorder | None = None,
    ) -> None:
        self.operations = Operations(scenario, self.submit, deferred=defer_s is not None)
        self.record = self.operations.record
        self.defer_s = defer_s
        self.link: Link | None = None
        self.over = False
        self._watchers = [watch] if watch else []
        self._recorder = recorder
        self._alarmed = False
        self._asked_s: float | None = None

    def follow(self, watch: Watcher, recorder: Recorder) -> None:
        """Adds a watcher and a recorder, before the run."""
        self._watchers.append(watch)
        self._recorder = both(self._recorder, recorder) if self._recorder else recorder

    def simulate(self, *, real_time: bool = False) -> Record:
        """Runs over the simulated link, in virtual time."""

        async def main() -> Record:
            link = SimulatedLink(self.record)
            return await self.drive(link, SiteClock(), link.disconnect)

        return run_virtually(main, self.operations.boot_s, real_time=real_time)

    async def drive(self, link: Link, clock: SiteClock, on_end: Callable[[], None]) -> Record:
        """Runs over this link. `on_end` is called before the processor's parting stop."""
        self.link, self._clock, self._on_end = link, clock, on_end
        self._processor = Processor(self.record.site, link, self._on_event, clock, self._recorder)
        self.operations.supervisor = self._processor.supervisor
        try:
            await self._processor.run(self._after_poll)
        finally:
            self.over = True
        self.record.measure_gaps()
        return self.record

    def submit(self, command: Command) -> str | None:
        """Gives a command from the rig's own thread, and returns the reason for any refusal."""
        return self._processor.submit(command)

    def _after_poll(self, poll: int) -> bool:
        self.record.now_s = self._processor.now_s
        for watch in self._watchers:
            watch(self.record, self._processor.supervisor)
        self.operations.after_poll()
        if self.operations.goes_on():
            return True
        self._on_end()
        self.over = True
        return False

    def _on_event(self, event: Event) -> None:
        if self.over:
            return
        if self.operations.booted or event.time_s >= self.record.start_s:
            self._ask_to_defer(event)
        self.operations.on_event(event)

    def _ask_to_defer(self, event: Event) -> None:
        first_alarm = isinstance(event, Alarm) and not self._alarmed
        self._alarmed = first_alarm or (self._alarmed and not isinstance(event, Cleared))
        more_to_stop = isinstance(event, Stopped) and self._processor.supervisor.stop_pending
        # One stop may reach several runs of sectors, and has an event for each.
        if (
            self.defer_s is None
            or not (first_alarm or more_to_stop)
            or event.time_s == self._asked_s
        ):
            return
        self._asked_s = event.time_s
        thinking_s = self.record.site.budget.override_window_s / 2 / self._clock.rate
        asyncio.get_running_loop().call_later(thinking_s, self.submit, Defer(self.defer_s))
