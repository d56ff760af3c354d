"""Frames as MQTT messages: the same bytes as on a serial line, one frame a message."""

import time
from collections import Counter
from collections.abc import Callable, Sequence

from headway_wayside.links.mqtt.connection import Broker, Connection
from headway_wayside.links.protocol.frames import BROADCAST


class MqttLine:
    def __init__(self, broker: Broker, topic: str, counts: Counter[str]) -> None:
        self._topic = topic
        self._deliver: Callable[[bytes, float], None] = lambda data, arrival_s: None
        # Our own broadcasts come back too, which is how a second processor is noticed.
        subscriptions = [f"{topic}/up/+", f"{topic}/down/{BROADCAST}"]
        self._connection = Connection(broker, subscriptions, self._receive, counts)

    @property
    def problem(self) -> str | None:
        return self._connection.problem

    async def open(self, deliver: Callable[[bytes, float], None]) -> None:
        self._deliver = deliver
        await self._connection.open()

    def send(self, frames: Sequence[tuple[int, bytes]]) -> None:
        for address, wire in frames:
            self._connection.publish(f"{self._topic}/down/{address}", wire)

    async def close(self) -> None:
        await self._connection.close()

    def _receive(self, topic: str, payload: bytes) -> None:
        self._deliver(payload + b"\0", time.monotonic())  # One bad message spoils no other.
