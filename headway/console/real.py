"""The console of `run`."""

import asyncio
import contextlib
from collections.abc import Iterator

from headway.console.feed import Moment
from headway.console.server import Server
from headway.console.session import ConsoleSession
from headway.render.display import display_for, printable, tally
from headway_wayside.core.messages import (
    Command,
    Decision,
    Defer,
    Input,
    LinkFault,
    Sample,
    Stop,
    Stopped,
)
from headway_wayside.core.states import State
from headway_wayside.runtime.observer import RunningProcessor
from headway_wayside.site.installation import Installation

_NOTICES_EVERY_S = 0.25
# Planning one can take as long as a poll's whole budget, so it waits until a poll is just over.
_SLOW_COMMANDS = ("reset", "speed")


@contextlib.contextmanager
def track_console(
    installation: Installation, port: int, processor: str | None
) -> Iterator[tuple["TrackSession", str]]:
    """Serves a console for a real track, and gives its address."""
    with Server(port) as server:
        session = TrackSession(installation, processor)
        session.prepare()
        server.serve(session)
        yield session, server.url
        server.last_words = "The processor has ended, and sent a stop to every sector."


class TrackSession(ConsoleSession):
    _running: RunningProcessor

    def __init__(self, installation: Installation, processor: str | None) -> None:
        super().__init__(installation.site, display_for("metric"), "run")
        self.site_json["processor"] = processor and printable(processor)
        self._loop: asyncio.AbstractEventLoop | None = None
        self._deferral_s: float | None = None
        group = installation.group
        self._alone = group is None
        self._leads = group is None or group.lead == processor
        if group and not self._leads:
            self.site_json["follows"] = printable(group.lead)

    async def observe(self, running: RunningProcessor) -> None:
        self._running, self._loop = running, asyncio.get_running_loop()
        self._observe(running.supervisor)
        self.journal_remark = lambda now_s, text: running.interface.remark(text)
        self._obey_all()
        while True:
            status, cut_off = running.interface.status(), running.control.connection.problem
            dropped = tally({cause: n for cause, n in status["counts"].items() if cause != "echo"})
            unknown = status.get("count_unknown")
            self.feed.settings = {**self.feed.settings, "count_unknown": bool(unknown)}
            notices = (
                status.get("waiting"),
                status["journal_problem"],
                unknown and f"the count of cars is unknown, since {unknown}",
                cut_off and f"central control is cut off ({cut_off})",
                dropped and f"dropped traffic: {dropped}",
            )
            self.feed.notices = [notice for notice in notices if notice]
            await asyncio.sleep(_NOTICES_EVERY_S)

    def record(self, now_s: float, given: Input, decision: Decision) -> None:
        self._note(now_s, given, decision)
        if self._loop is None or (frame := self._frame) is None:
            return
        moment = Moment(frame, self._stamp(), None, self._running.link.latencies_s)
        polled = isinstance(given, Sample | LinkFault)
        self.feed.show(moment, polled=polled)
        if polled and self._alone and self._orders:
            self._loop.call_soon(self._obey_orders)
        warned = isinstance(given, Sample) and frame.state is State.WARNING
        spreads = frame.stop_pending and any(isinstance(e, Stopped) for e in decision.events)
        if self._deferral_s is not None and (warned or spreads):
            # The processor is still in the middle of this step.
            self._loop.call_soon(self._running.interface.when_ready, self._ask_to_defer)

    def _ask_to_defer(self) -> None:
        if self._deferral_s is not None:
            self._submit(Defer(self._deferral_s))

    def _obey_all(self) -> None:
        self._obey_stops()
        # One of several processors keeps its own orders clear of its polls.
        slow = any(body.get("command") in _SLOW_COMMANDS for body, _ in self._orders.copy())
        if not (self._alone and slow):
            self._running.interface.when_ready(self._obey_orders)

    def _wake(self) -> None:
        if self._loop:
            with contextlib.suppress(RuntimeError):  # It has closed, with every sector stopped.
                self._loop.call_soon_threadsafe(self._obey_all)

    def _submit(self, command: Command) -> str | None:
        if isinstance(command, Stop):
            self._running.control.note_stop()
        return self._running.interface.submit(command)

    def _stand(self, duration_s: float) -> str | None:
        return super()._stand(duration_s) if self._leads else "only the lead processor can defer"

    def _set_standing_deferral(self, duration_s: float | None) -> None:
        self._deferral_s = duration_s
        self.feed.settings = {**self.feed.settings, "standing_deferral_s": duration_s}
