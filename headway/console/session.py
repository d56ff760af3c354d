"""What the consoles of a real track and a simulated one share: the feed, and the operator's orders.

Orders cross from the server's thread in a queue, and are judged and obeyed in the processor's.
"""

import abc
import secrets
import time
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future

from headway.console import documents
from headway.console.documents import Json
from headway.console.feed import Feed
from headway.console.observer import Frame, Observer
from headway.console.server import Query
from headway.render.display import Display, printable
from headway_controller.errors import quoted
from headway_wayside.control.gate import FRESH_S, Gate
from headway_wayside.core.messages import Command, Decision, Defer, Input, Remove, Removed, Stop
from headway_wayside.core.supervisor import Supervisor
from headway_wayside.site.model import Site

_MOST_WAITING = 8

_Order = tuple[Json, "Future[str | None]"]


class ConsoleSession(abc.ABC):
    """One run as a console sees and commands it.

    `site_json`, `state` and `post` are for the server's thread, and the rest the processor's.
    """

    def __init__(self, site: Site, display: Display, mode: str, clock_rate: float = 1.0) -> None:
        self.feed = Feed(site, clock_rate)
        self.site_json = documents.site_to_json(site, display) | {
            "mode": mode,
            "clock_rate": clock_rate,
            "stale_after_s": self.feed.stale_after_s,
        }
        self.journal_remark: Callable[[float, str], None] = lambda now_s, text: None
        self._site = site
        self._restart_problem: str | None = None
        self._observer: Observer | None = None
        self._frame: Frame | None = None
        self._gate = Gate(secrets.token_hex(8))
        # Where polls are far apart, so are stamps, and the gate's clock must run slow to match.
        self._gate_rate = min(1.0, FRESH_S / self.feed.stale_after_s)
        self._orders: deque[_Order] = deque()
        self._stops: deque[Future[str | None]] = deque()

    def prepare(self) -> None:
        """Does now what a command might otherwise do between two polls. It can take seconds."""
        if self._site.paced:
            self._site.pacing.prepare()
            self._restart_problem = self._site.pacing.restart_problem
        else:
            self._restart_problem = "this site's links cannot restart cars"

    def state(self, query: Query) -> Json:
        problem = self._restart_problem
        return self.feed.state(query) | {"restart_problem": problem and printable(problem)}

    def post(self, body: Json) -> "Future[str | None]":
        """Queues a command. The future gives the reason for any refusal."""
        answer: Future[str | None] = Future()
        if body.get("command") == "stop":
            try:  # One that is still waiting will do for both.
                return self._stops[0]
            except IndexError:
                self._stops.append(answer)
        elif len(self._orders) < _MOST_WAITING:
            self._orders.append((body, answer))
        else:
            answer.set_result("too many commands are waiting for the processor")
            return answer
        self._wake()
        return answer

    def remark(self, text: str, since_s: float | None = None) -> None:
        """Adds a line to the page's log, and to the journal in the order of its steps."""
        if self._observer and self._frame:
            self._observer.remark(self._frame.time_s if since_s is None else since_s, text)
            self.journal_remark(self._frame.time_s, text)

    @abc.abstractmethod
    def _wake(self) -> None:
        """Sees to it, from the server's thread, that the waiting orders are soon obeyed."""

    @abc.abstractmethod
    def _submit(self, command: Command) -> str | None: ...

    @abc.abstractmethod
    def _set_standing_deferral(self, duration_s: float | None) -> None: ...

    def _remove(self, body: Json) -> str | None:
        return self._submit(Remove())

    def _obey_other(self, body: Json) -> str | None:
        return f"this console has no command {quoted(body.get('command'))}"

    def _observe(self, supervisor: Supervisor) -> None:
        self._observer = Observer(self._site, supervisor, self.feed.log.append)

    def _note(self, now_s: float, given: Input, decision: Decision) -> None:
        for event in decision.events:
            self._gate.note(event)
            if isinstance(event, Removed):  # Or two people might each report the one car.
                self._gate.outdate("a removal")
        if isinstance(given, Stop):
            self._gate.outdate()
        if self._observer:
            self._frame = self._observer.step(now_s, given, decision)

    def _stamp(self) -> Json:
        return self._gate.stamp(time.monotonic() * self._gate_rate)

    def _obey_stops(self) -> None:
        while self._stops:
            self._stops.popleft().set_result(self._submit(Stop()))

    def _obey_orders(self) -> None:
        for _ in range(len(self._orders)):
            self._obey_stops()
            body, answer = self._orders.popleft()
            answer.set_result(self._obey(body))

    def _obey(self, body: Json) -> str | None:
        name = body.get("command")
        if name == "lift":
            self._set_standing_deferral(None)
            self.remark("the console lifts its order to defer")
            return None
        if name not in ("reset", "remove", "speed", "defer"):
            return self._obey_other(body)
        command = self._gate.admit(body, time.monotonic() * self._gate_rate)
        if isinstance(command, str):
            self.remark(f"the console's {name} is refused: {command}")
            return command
        if isinstance(command, Defer) and body.get("standing") is True:
            return self._stand(command.duration_s)
        return self._remove(body) if isinstance(command, Remove) else self._submit(command)

    def _stand(self, duration_s: float) -> str | None:
        """An order that could never be granted is better refused now than at the alarm."""
        site = self._site
        if site.compiled.whole_checks(duration_s) < site.layout.ticks:
            return f"a deferral must last {site.network.interval_s:.3f} s, one interval, or more"
        self._set_standing_deferral(duration_s)
        self.remark(f"the console will ask to defer each stop by {duration_s:g} s")
        return None
