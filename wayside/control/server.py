"""The processor's end of central control."""

import asyncio
import secrets
from collections import Counter
from collections.abc import Callable
from typing import Any

from wayside.control.envelope import COMMANDS, REPORTS, seal, unseal
from wayside.control.gate import Gate
from wayside.journal.records import event_to_json
from wayside.messages import Command, Event
from wayside.mqtt.connection import Broker, Connection

_STATUS_EVERY_S = 0.25


class ControlServer:
    """`submit` carries a command out and gives the reason for any refusal."""

    def __init__(
        self,
        broker: Broker,
        topic: str,
        key: bytes,
        submit: Callable[[Command], str | None],
    ) -> None:
        self.counts: Counter[str] = Counter()
        self._topic = topic
        self._key = key
        self._submit = submit
        self._gate = Gate(secrets.token_hex(8))
        self._loop = asyncio.get_running_loop()
        self.connection = Connection(broker, [f"{topic}/{COMMANDS}"], self._hear, self.counts)

    def tell(self, event: Event) -> None:
        self._gate.note(event)
        self._report(event_to_json(event))

    async def keep_reporting(self, status: Callable[[], dict[str, Any]]) -> None:
        while True:
            self._report({"event": "status", **status()})
            await asyncio.sleep(_STATUS_EVERY_S)

    def _report(self, body: dict[str, Any]) -> None:
        stamped = body | {"stamp": self._gate.stamp(self._loop.time())}
        self.connection.publish(f"{self._topic}/{REPORTS}", seal(REPORTS, stamped, self._key))

    def _hear(self, topic: str, message: bytes) -> None:
        body = unseal(COMMANDS, message, self._key)
        if body is None:
            self.counts["unsigned command"] += 1
            return
        command = self._gate.admit(body, self._loop.time())
        self.counts["stale or repeated command"] += isinstance(command, str)
        refusal = command if isinstance(command, str) else self._submit(command)
        identity = body.get("id")
        self._report(
            {
                "event": "answer",
                "id": identity if isinstance(identity, str) else None,
                "refusal": refusal,
            }
        )
