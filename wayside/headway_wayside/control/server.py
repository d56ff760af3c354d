"""The processor's end of central control."""

import asyncio
import math
import secrets
from collections import Counter
from collections.abc import Callable
from typing import Any, NamedTuple

from headway_controller.errors import quoted
from headway_wayside.control.contact import ContactWatch
from headway_wayside.control.envelope import COMMANDS, REPORTS, seal, unseal
from headway_wayside.control.gate import Gate
from headway_wayside.core.messages import Command, Event
from headway_wayside.journal.records import event_to_json
from headway_wayside.links.mqtt.connection import Broker, Connection

_STATUS_EVERY_S = 0.25
_REMARK_EVERY_S = 1.0  # Or a flood of repeated commands would fill the journal.


class CommandInterface(NamedTuple):
    """What the server needs of a running processor."""

    submit: Callable[[Command], str | None]  # Gives the reason for any refusal.
    status: Callable[[], dict[str, Any]]
    remark: Callable[[str], None]  # For the journal.
    warn: Callable[[str], None]  # For the operator.
    when_ready: Callable[[Callable[[], None]], None] = lambda act: act()  # For all but a stop.


class ControlServer:
    """Publishes events and status, and takes signed commands while `serve` is running."""

    def __init__(self, broker: Broker, topic: str, key: bytes) -> None:
        self.counts: Counter[str] = Counter()
        self._topic = topic
        self._key = key
        self._interface: CommandInterface | None = None
        self._remarked_s = -math.inf
        self._gate = Gate(secrets.token_hex(8))
        self._loop = asyncio.get_running_loop()
        self.connection = Connection(broker, [f"{topic}/{COMMANDS}"], self._receive, self.counts)
        self._contact = ContactWatch(self.connection, self.counts, topic, key)

    def report_event(self, event: Event) -> None:
        self._gate.note(event)
        self._report(event_to_json(event))

    def note_stop(self) -> None:
        """Notes a stop command from elsewhere, which also outdates any reset on its way."""
        self._gate.outdate()

    async def serve(self, interface: CommandInterface) -> None:
        self._interface = interface
        while True:
            for warning in self._contact.warnings(self._loop.time()):
                interface.warn(warning)
            self._report({"event": "status", **interface.status()})
            await asyncio.sleep(_STATUS_EVERY_S)

    def _report(self, body: dict[str, Any]) -> None:
        stamped = body | {"stamp": self._gate.stamp(self._loop.time())}
        self.connection.publish(f"{self._topic}/{REPORTS}", seal(REPORTS, stamped, self._key))

    def _receive(self, topic: str, message: bytes) -> None:
        body = unseal(COMMANDS, message, self._key)
        if body is None or self._interface is None:
            self.counts["unsigned command"] += body is None
            return
        identity = body["id"] if isinstance(body.get("id"), str) else None
        if self._contact.note_command(identity):
            return
        interface = self._interface

        def answer() -> None:
            self._report(
                {"event": "answer", "id": identity, "refusal": self._obey(body, interface)}
            )

        if body.get("command") == "status":
            self._report({"event": "status", "id": identity, **interface.status()})
        elif body.get("command") == "stop":
            answer()
        else:  # The gate sees it only then, so that an alarm in the meantime outdates it.
            interface.when_ready(answer)

    def _obey(self, body: dict[str, Any], interface: CommandInterface) -> str | None:
        now_s = self._loop.time()
        command = self._gate.admit(body, now_s)
        if not isinstance(command, str):
            return interface.submit(command)
        self.counts["stale or repeated command"] += 1
        if now_s >= self._remarked_s + _REMARK_EVERY_S:
            self._remarked_s = now_s
            interface.remark(
                f"central control's {quoted(body.get('command'))} is refused: {command}"
            )
        return command
