"""Boards behind a gateway to a broker."""

from collections import Counter
from collections.abc import Sequence
from pathlib import Path

from headway_hil.emulators.boards import BoardEmulator
from headway_wayside.links.mqtt import embedded
from headway_wayside.links.mqtt.connection import Connection, find_broker
from headway_wayside.site.installation import Wiring


class MqttEmulator(BoardEmulator):
    """With no broker's URL, it starts one on loopback."""

    def __init__(
        self, wirings: Sequence[Wiring], key: bytes | None, broker_url: str | None
    ) -> None:
        super().__init__(wirings, key)
        self._url = broker_url
        self._topics = {wiring.port.name: wiring.port.topic for wiring in wirings}
        self._port_of = {f"{topic}/down": name for name, topic in self._topics.items()}

    def to_processor(self, port: str, address: int, frame: bytes) -> None:
        self.connection.publish(f"{self._topics[port]}/up/{address}", frame)

    async def _start(self) -> None:
        if self._url is None:
            tcp_port = embedded.free_port()
            self._cleanup.enter_context(embedded.embedded_broker(tcp_port))
            self._url = f"mqtt://{embedded.HOST}:{tcp_port}"
        self.urls = dict.fromkeys(self._topics, self._url)
        broker = find_broker(self.wirings[0].port.model_copy(update={"url": self._url}), Path())
        subscriptions = [f"{down}/+" for down in self._port_of]
        self.connection = Connection(broker, subscriptions, self._receive, Counter())
        await self.connection.open()
        self._cleanup.push_async_callback(self.connection.close)
        await self._start_boards()

    def _receive(self, topic: str, frame: bytes) -> None:
        down, _, address = topic.rpartition("/")
        if address.isdecimal():
            self.to_boards(self._port_of[down], frame, int(address))
