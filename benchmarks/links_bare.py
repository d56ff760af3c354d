"""The least that an exchange can be: blocking calls on one thread, and frames made beforehand.

Between the latch and the stop it only counts reports. It decodes, checks and records nothing.
"""

import contextlib
import secrets
import select
import socket
import time
from collections.abc import Callable, Sequence
from typing import Protocol
from urllib.parse import urlsplit

import serial
from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion

from headway_wayside.links.mqtt.connection import new_client_id
from headway_wayside.links.protocol.frames import BROADCAST
from headway_wayside.links.protocol.session import Reading, Session
from headway_wayside.site.installation import Wiring

_PATIENCE_S = 5.0


class BareLine(Protocol):
    def send(self, address: int, frame: bytes) -> None: ...

    def receive(self, frame_count: int) -> bytes: ...

    def close(self) -> None: ...


class BareSerial:
    def __init__(self, wiring: Wiring) -> None:
        self._port = serial.Serial(wiring.port.url, wiring.port.baud, timeout=_PATIENCE_S)

    def send(self, address: int, frame: bytes) -> None:
        self._port.write(frame)

    def receive(self, frame_count: int) -> bytes:
        data = b""
        while data.count(0) < 2 * frame_count:  # A frame has a zero at each end.
            if not (more := self._port.read(self._port.in_waiting or 1)):
                raise TimeoutError("a receiver is silent")
            data += more
        return data

    def close(self) -> None:
        self._port.close()


class BareMqtt:
    def __init__(self, wiring: Wiring) -> None:
        url, self._topic = urlsplit(wiring.port.url), wiring.port.topic
        assert url.hostname
        assert url.port
        self._heard: list[bytes] = []
        subscribed: list[object] = []
        client = self._client = Client(CallbackAPIVersion.VERSION2, new_client_id())
        client.on_message = lambda _, __, message: self._heard.append(bytes(message.payload))
        client.on_subscribe = lambda *answer: subscribed.append(answer)
        client.connect(url.hostname, url.port)
        stream = client.socket()
        assert isinstance(stream, socket.socket)
        stream.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._stream = stream
        client.subscribe(f"{self._topic}/up/+")
        self._read_until(subscribed, 1)

    def send(self, address: int, frame: bytes) -> None:
        self._client.publish(f"{self._topic}/down/{address}", frame)  # Written before it returns.

    def receive(self, frame_count: int) -> bytes:
        self._read_until(self._heard, frame_count)
        heard, self._heard = self._heard, []
        return b"".join(heard)

    def close(self) -> None:
        self._client.disconnect()

    def _read_until(self, filled: Sequence[object], count: int) -> None:
        while len(filled) < count:
            if (
                not select.select([self._stream], [], [], _PATIENCE_S)[0]
                or self._client.loop_read()
            ):
                raise TimeoutError("the broker or a receiver is silent")


def bare_trips(
    wiring: Wiring,
    key: bytes | None,
    count: int,
    pause_s: float,
    set_beacon: Callable[[bool], None],
) -> list[float]:
    """Raises every carrier and drops it again, `count` times. Gives when each sample was due."""
    loop_counts = {r.address: r.loops[1] - r.loops[0] + 1 for r in wiring.receivers.values()}
    session = Session(loop_counts, key, boot=1 + secrets.randbelow(2**32 - 1))
    line: BareLine = BareMqtt(wiring) if wiring.port.kind == "mqtt" else BareSerial(wiring)

    def decode(reports: bytes) -> None:
        session.feed(reports, time.monotonic())
        assert all(isinstance(result, Reading) for result in session.finish().values())

    samples_s = []
    with contextlib.closing(line):
        for _ in range(count):
            line.send(BROADCAST, session.latch(wiring.requirements.slot_s))
            decode(line.receive(len(loop_counts)))
            for address in loop_counts:
                line.send(address, session.permit(address, time.monotonic() + _PATIENCE_S) or b"")
            set_beacon(True)
            latch, stop = session.latch(wiring.requirements.slot_s), session.stop(loop_counts)
            samples_s.append(time.monotonic() + pause_s)
            time.sleep(pause_s)
            line.send(BROADCAST, latch)
            reports = line.receive(len(loop_counts))
            line.send(BROADCAST, stop)
            time.sleep(pause_s)
            set_beacon(False)
            decode(reports)
    return samples_s
