"""Off-the-shelf input modules and relays. docs/test-track.md says what they cannot guarantee."""

import asyncio
import contextlib
import functools
import logging
import math
import socket
import threading
import time
from collections import Counter, deque
from collections.abc import Callable, Sequence
from urllib.parse import urlsplit

from pymodbus.client import ModbusSerialClient, ModbusTcpClient
from pymodbus.pdu import ModbusPDU

from controller.errors import InputError, quoted
from wayside.links.serial_line import in_background, wait_briefly
from wayside.protocol.session import Reading
from wayside.site_file.installation import Wiring
from wayside.site_file.schema import Port

_OPEN_S = 10.0
_LAPSED = "may have lost its carrier"
_LOST = "lost its carrier: something else opened its relay"
_TOO_LATE = "got its permit too late for the relay's watchdog"


def _client(port: Port, timeout_s: float) -> ModbusSerialClient | ModbusTcpClient:
    if port.kind == "modbus-rtu":
        return ModbusSerialClient(
            port.url,
            baudrate=port.baud,
            parity=port.parity[0].upper(),
            handle_local_echo=port.echo,
            timeout=timeout_s,
            retries=0,
        )
    with contextlib.suppress(ValueError):
        url = urlsplit(port.url)
        if url.scheme == "tcp" and url.hostname and url.port != 0:
            return ModbusTcpClient(url.hostname, port=url.port or 502, timeout=timeout_s, retries=0)
    raise InputError(f"url: {quoted(port.url)} is not of the form tcp://HOST:PORT")


class ModbusPort:
    """One thread makes the requests, one at a time: openings of relays, closings, then reads."""

    def __init__(self, wiring: Wiring, timeout_s: float) -> None:
        logging.getLogger("pymodbus").setLevel(logging.CRITICAL + 1)  # Failures become alarms.
        self.counts: Counter[str] = Counter()
        self._wiring = wiring
        self._client = _client(wiring.port, timeout_s)
        self._work = threading.Condition()
        self._to_open: dict[int, None] = {}  # An ordered set.
        self._to_close: dict[int, float] = {}  # With the time after which it is too late.
        self._permitted: set[int] = set()  # In this scan.
        self._to_read: deque[Callable[[], None]] = deque()
        self._failing: set[int] = set()
        self._relay_trouble: dict[int, str] = {}
        self._lapses_s: dict[int, float] = {}
        self._closing = False
        self._thread: threading.Thread | None = None

    async def open(self) -> None:
        connected = threading.Event()
        attempt = in_background(lambda: connected.set() if self._connect() else None)
        await asyncio.to_thread(attempt.join, _OPEN_S)
        if not connected.is_set():
            raise InputError(f"{self._wiring.port.url}: cannot connect")
        self._thread = in_background(self._serve)

    async def scan(self, deadline_s: float) -> dict[int, Reading | str]:
        loop, complete = asyncio.get_running_loop(), asyncio.Event()
        results: dict[int, Reading | str] = {}

        def reading(number: int) -> Callable[[], None]:
            def read() -> None:
                results[number] = self._read(number)
                if len(results) == len(self._wiring.receivers):
                    with contextlib.suppress(RuntimeError):  # The loop may have ended.
                        loop.call_soon_threadsafe(complete.set)

            return read

        with self._work:
            self._permitted.clear()
            self._to_read = deque(map(reading, self._sound_first(list(self._wiring.receivers))))
            self._work.notify()
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout_at(deadline_s):
                await complete.wait()
        with self._work:
            self._to_read.clear()
        found = {number: results.get(number, "is silent") for number in self._wiring.receivers}
        for number in list(self._relay_trouble):
            found[number] = self._relay_trouble.pop(number)
        return found

    def signal(self, stop: Sequence[int], permit: Sequence[int], expiry_s: float) -> None:
        port, needs = self._wiring.port, self._wiring.needs
        # Whenever a relay is closed, it holds for a whole watchdog period from then.
        latest_s = expiry_s - port.release_s - (port.watchdog_s or 0.0) - needs.write_s
        with self._work:
            for number in self._sound_first(stop):
                self._to_close.pop(number, None)
                self._to_open[number] = None
            self._to_close |= {n: latest_s for n in permit if n not in self._permitted}
            self._permitted.update(permit)
            self._work.notify()

    async def close(self) -> None:
        with self._work:
            self._closing = True
            self._work.notify()
        if self._thread:
            await wait_briefly(self._thread)

    def _sound_first(self, numbers: Sequence[int]) -> list[int]:
        """A dead module costs a whole timeout, which the others must not wait for."""
        return sorted(numbers, key=lambda number: number in self._failing)

    def _connect(self) -> bool:
        if self._client.connected:
            return True
        connected = bool(self._client.connect())
        if isinstance(self._client.socket, socket.socket):
            self._client.socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        return connected

    def _disconnect(self) -> None:
        with contextlib.suppress(OSError):
            self._client.close()  # type: ignore[no-untyped-call]

    def _serve(self) -> None:
        while job := self._next_job():
            job()
        self._disconnect()

    def _next_job(self) -> Callable[[], None] | None:
        with self._work:
            while True:
                if self._to_open:
                    number = next(iter(self._to_open))
                    del self._to_open[number]
                    return lambda: self._open(number)
                if self._closing:
                    return None
                if self._to_close:
                    number = next(iter(self._to_close))
                    return functools.partial(self._close, number, self._to_close.pop(number))
                if self._to_read:
                    return self._to_read.popleft()
                self._work.wait()

    def _read(self, number: int) -> Reading | str:
        receiver = self._wiring.receivers[number]
        count = receiver.loops[1] - receiver.loops[0] + 1
        reply = self._ask(
            number,
            lambda: self._client.read_discrete_inputs(
                receiver.first_input, count=count, device_id=receiver.address
            ),
        )
        if isinstance(reply, str):
            return reply
        if len(reply.bits) < count:
            return f"reports {len(reply.bits)} inputs, and the site gives it {count}"
        arrival_s = time.monotonic()
        return Reading(
            sum(bit << n for n, bit in enumerate(reply.bits[:count])), arrival_s, arrival_s
        )

    def _open(self, number: int) -> None:
        self._lapses_s.pop(number, None)
        self._ask_relay(number, functools.partial(self._client.write_coil, value=False))

    def _close(self, number: int, latest_s: float) -> None:
        lapses_s = self._lapses_s.pop(number, math.inf)
        if lapses_s < math.inf:  # It should still be closed. A stop from elsewhere must stand.
            state = self._ask_relay(number, self._client.read_coils)
            if state is None:
                return
            if not any(state.bits[:1]):
                self._relay_trouble[number] = _LAPSED if time.monotonic() >= lapses_s else _LOST
                return
        asked_s = time.monotonic()
        if asked_s >= min(lapses_s, latest_s):
            self._relay_trouble[number] = _LAPSED if asked_s >= lapses_s else _TOO_LATE
        elif self._ask_relay(number, functools.partial(self._client.write_coil, value=True)):
            self._lapses_s[number] = asked_s + (self._wiring.port.watchdog_s or 0.0)
            # A relay cannot say that its watchdog opened it for a moment, so the clock has to.
            if time.monotonic() >= lapses_s:
                self._relay_trouble[number] = _LAPSED

    def _ask_relay(self, number: int, request: Callable[..., ModbusPDU]) -> ModbusPDU | None:
        receiver = self._wiring.receivers[number]
        device = receiver.relay_address or receiver.address
        reply = self._ask(number, lambda: request(receiver.coil, device_id=device))
        if isinstance(reply, str):
            self._relay_trouble[number] = f"has a relay that {reply}"
            return None
        return reply

    def _ask(self, number: int, request: Callable[[], ModbusPDU]) -> ModbusPDU | str:
        try:
            if not self._connect():
                raise ConnectionError
            reply = request()
        except Exception:  # pymodbus and the drivers below it raise many kinds.
            self.counts["no reply"] += 1
            self._failing.add(number)
            if self._wiring.port.kind == "modbus-tcp":
                self._disconnect()  # So that a reply still on its way answers nothing later.
            return "is silent"
        self._failing.discard(number)
        if reply.isError():
            self.counts["exception reply"] += 1
            return f"answers with Modbus exception {reply.exception_code}"
        return reply
