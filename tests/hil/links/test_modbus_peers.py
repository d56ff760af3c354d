"""A Modbus port against scripted servers on loopback, over every kind of URL."""

import asyncio
import contextlib
import socket
import threading
import time

import pytest
import serial
from serial.rfc2217 import PortManager

from headway_wayside.links.modbus_port import ModbusPort
from tests.wayside.modbus_bench import Module, rtu_frame, wiring_for

TIMEOUT_S = 0.2
LOOPS = 0b10100101
MISMATCHED = "gives a reply that does not match the request"


@contextlib.contextmanager
def server(scheme, answer, spoil=bytes):
    """Gives the kind and the URL of its port. `spoil` changes each reply once it is framed."""

    def talk(stream):
        if scheme == "rfc2217":
            telnet = PortManager(serial.serial_for_url("loop://"), stream.makefile("wb", 0))
        while data := stream.recv(4096):
            if scheme == "tcp":
                body = answer(data[6:])
                stream.sendall(spoil(data[:4] + len(body).to_bytes(2, "big") + body))
            elif scheme == "socket":
                stream.sendall(spoil(rtu_frame(answer(data[:-2]))))
            elif data := b"".join(telnet.filter(data)):
                stream.sendall(b"".join(telnet.escape(rtu_frame(answer(data[:-2])))))

    def serve():
        with contextlib.suppress(OSError):
            while True:
                with listener.accept()[0] as stream, contextlib.suppress(ConnectionError):
                    talk(stream)

    with socket.create_server(("127.0.0.1", 0)) as listener:
        threading.Thread(target=serve, daemon=True).start()
        kind = "modbus-tcp" if scheme == "tcp" else "modbus-rtu"
        yield kind, f"{scheme}://127.0.0.1:{listener.getsockname()[1]}"
        with contextlib.suppress(OSError):
            listener.shutdown(socket.SHUT_RDWR)


def scan_after(place, *, stop=(), permit=(), **receiver):
    """The receiver's loops, or what is wrong with it."""

    async def run():
        port = ModbusPort(wiring_for(*place, [receiver]), TIMEOUT_S)
        await port.open()
        try:
            port.signal(stop, permit, time.monotonic() + 5)
            return (await port.scan(time.monotonic() + 5))[0]
        finally:
            await port.close()

    result = asyncio.run(run())
    return result if isinstance(result, str) else result.loops


@pytest.fixture
def module():
    module = Module(lambda: 0.0)
    module.inputs = LOOPS
    return module


@pytest.mark.parametrize(
    ("scheme", "unit"), [("tcp", 1), ("tcp", 0), ("tcp", 255), ("socket", 1), ("rfc2217", 1)]
)
def test_loops_are_read_and_a_relay_is_closed(module, scheme, unit):
    units = set()
    with server(scheme, lambda body: units.add(body[0]) or module.answer(body)) as place:
        assert scan_after(place, permit=[0], address=unit, coil=3) == LOOPS
    assert (module.closed, units) == ({3}, {unit})


def test_a_relay_at_unit_zero_is_not_taken_for_the_input_modules(module):
    asked = []
    with server("tcp", lambda body: asked.append(body[:2].hex()) or module.answer(body)) as place:
        scan_after(place, stop=[0], address=7, relay_address=0)
    assert asked == ["0005", "0702"]


@pytest.mark.parametrize("scheme", ["tcp", "socket"])
@pytest.mark.parametrize(
    "reply",
    ["01010100", "02020100", "0102020000", "018102"],
    ids=["coils", "unit", "count", "error"],
)
def test_no_other_reply_passes_for_loop_inputs(scheme, reply):
    with server(scheme, lambda body: bytes.fromhex(reply)) as place:
        assert scan_after(place) == MISMATCHED


@pytest.mark.parametrize("scheme", ["tcp", "socket"])
@pytest.mark.parametrize(
    ("signal", "reply"),
    [
        ("stop", "01050000ff00"),
        ("stop", "010500010000"),
        ("stop", "010600000000"),
        ("permit", "010500000000"),
    ],
    ids=["on for off", "another coil", "a register", "off for on"],
)
def test_no_other_reply_passes_for_a_relays(module, scheme, signal, reply):
    def answer(body):
        return bytes.fromhex(reply) if body[1] == 5 else module.answer(body)

    with server(scheme, answer) as place:
        assert scan_after(place, **{signal: [0]}) == f"has a relay that {MISMATCHED}"


@pytest.mark.parametrize("header", ["00000000", "00020000", "00010001", "00010000ffff"])
def test_a_reply_needs_its_requests_transaction_and_a_sound_header(module, header):
    head = bytes.fromhex(header)
    with server("tcp", module.answer, lambda frame: head + frame[len(head) :]) as place:
        assert scan_after(place) == MISMATCHED
