"""Runs the supervisor against a link, on the event loop's clock."""

import asyncio
import contextlib
import math
from collections.abc import Callable

from wayside.links.interface import Link
from wayside.logic.supervisor import Supervisor
from wayside.messages import Command, Decision, Event, Stop
from wayside.site import Site


class Processor:
    """Site time is the event loop's time less `epoch_s`.

    `on_event` is central control's ear. It is called after the signals have left, and must
    not block; answers come back through `submit`.
    """

    def __init__(
        self, site: Site, link: Link, on_event: Callable[[Event], None], epoch_s: float = 0.0
    ) -> None:
        self.supervisor = Supervisor(site)
        self._site = site
        self._link = link
        self._on_event = on_event
        self._epoch_s = epoch_s
        self._loop = asyncio.get_running_loop()
        self._window_timer: asyncio.TimerHandle | None = None

    @property
    def now_s(self) -> float:
        return self._loop.time() - self._epoch_s

    def submit(self, command: Command) -> None:
        """Acts at once, even during a poll. Call it from the event loop's thread."""
        self._carry_out(self.supervisor.on_command(command, self.now_s))

    async def run(self, after_check: Callable[[int], bool]) -> None:
        """Polls until `after_check` returns False. However this ends, every sector is stopped."""
        guideway, budget = self._site.guideway, self._site.budget
        check = math.ceil(self.now_s / guideway.interval_s - 0.5)
        try:
            while True:
                await asyncio.sleep(guideway.check_time_s(check) - self.now_s)
                self._carry_out(await self._poll(check))
                if not after_check(check):
                    return
                # Checks that are already past are skipped; the supervisor trips on the gap.
                timely = (self.now_s - budget.collection_s) / guideway.interval_s - 0.5
                check = max(check + 1, math.ceil(timely))
        finally:
            self.submit(Stop())

    async def _poll(self, check: int) -> Decision:
        budget = self._site.budget
        deadline_s = self._site.guideway.check_time_s(check) + budget.collection_s
        if self.now_s > deadline_s:
            return self.supervisor.on_link_fault(f"too late to make check {check}", self.now_s)
        try:
            async with asyncio.timeout_at(self._epoch_s + deadline_s + budget.recognition_s):
                sample = await self._link.poll(check, deadline_s)
        except TimeoutError:
            return self.supervisor.on_link_fault("the link did not answer", self.now_s)
        except Exception as error:  # Whatever went wrong, the answer is the same: stop.
            return self.supervisor.on_link_fault(f"the link failed: {error!r}", self.now_s)
        if sample.check != check:
            detail = f"asked for check {check} and got {sample.check}"
            return self.supervisor.on_link_fault(detail, self.now_s)
        return self.supervisor.on_sample(sample, self.now_s)

    def _carry_out(self, decision: Decision) -> None:
        events = decision.events
        try:
            self._link.send(decision.signals)
        except Exception as error:
            fault = self.supervisor.on_link_fault(f"the link failed: {error!r}", self.now_s)
            events = events + fault.events
            with contextlib.suppress(Exception):  # If this fails too, the permits expire.
                self._link.send(fault.signals)
        self._watch_window()
        for event in events:
            self._on_event(event)

    def _watch_window(self) -> None:
        if self._window_timer is not None:
            self._window_timer.cancel()
            self._window_timer = None
        closes_s = self.supervisor.window_closes_s
        if closes_s is not None:
            self._window_timer = self._loop.call_at(
                self._epoch_s + closes_s, self._close_window, closes_s
            )

    def _close_window(self, closes_s: float) -> None:
        # A timer may fire a clock tick early.
        self._carry_out(self.supervisor.on_time(max(self.now_s, closes_s)))
