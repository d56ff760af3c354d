"""Another program that wants a serial port of ours, on a pseudo-terminal."""

import asyncio
import os
import socket
import subprocess
import sys
import termios
import time
from collections import Counter

import pytest
import serial

from headway_wayside.links.modbus_port import ModbusPort
from headway_wayside.links.serial_device import SerialDevice
from headway_wayside.links.serial_line import SerialLine
from tests.wayside.modbus_bench import wiring_for

# TIOCEXCL does not bind root, so root's child becomes the user "nobody".
OPEN_AS_A_USER = """
import os, sys
if os.geteuid() == 0:
    os.setuid(65534)
try:
    os.open(sys.argv[1], os.O_RDWR | os.O_NOCTTY)
except OSError as error:
    sys.exit(error.strerror)
"""


@pytest.fixture
def terminal():
    ends = os.openpty()
    os.fchmod(ends[1], 0o666)
    yield os.ttyname(ends[1])
    for end in ends:
        os.close(end)


async def opened(kind, terminal, baud=115_200):
    """What is to be closed, and a function that gives its problem."""
    wiring = wiring_for(kind, terminal, baud=baud)
    if kind == "serial":
        line = SerialLine(wiring.port, Counter())
        await line.open(print)

        async def problem():
            await asyncio.sleep(0.01)
            return line.problem

        return line, problem
    port = ModbusPort(wiring, 0.02)
    await port.open()

    async def trouble():
        result = (await port.scan(time.monotonic() + 5))[0]
        return None if result == "is silent" else result

    return port, trouble


@pytest.mark.parametrize("kind", ["serial", "modbus-rtu"])
def test_no_other_program_can_open_the_port_until_it_is_closed(terminal, kind):
    def refusal():
        command = [sys.executable, "-S", "-c", OPEN_AS_A_USER, terminal]
        return subprocess.run(command, capture_output=True, text=True).stderr

    async def run():
        port, _ = await opened(kind, terminal)
        during = refusal()
        await port.close()
        return during

    assert "busy" in asyncio.run(run())
    assert refusal() == ""


@pytest.mark.parametrize("kind", ["serial", "modbus-rtu"])
@pytest.mark.parametrize(("ours", "theirs"), [(115_200, 9_600), (250_000, 125_000)])
def test_a_change_of_baud_rate_is_named_and_undone(terminal, kind, ours, theirs):
    async def run(earlier):
        port, problem = await opened(kind, terminal, ours)
        settings = termios.tcgetattr(earlier.fd)
        assert await problem() is None
        earlier.baudrate = theirs
        async with asyncio.timeout(10):
            while not (found := await problem()):
                pass
            while await problem():
                pass
        assert termios.tcgetattr(earlier.fd) == settings
        await port.close()
        return found

    with serial.Serial(terminal) as earlier:  # No claim binds one that has the port open already.
        assert "another program changed its settings" in asyncio.run(run(earlier))


def test_a_serial_server_is_read_a_whole_frame_at_a_time():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        url = f"socket://127.0.0.1:{listener.getsockname()[1]}"
        device = SerialDevice(wiring_for("serial", url).port, 5.0)
        with listener.accept()[0] as stream:
            stream.sendall(bytes(range(64)))
            assert device.read() == bytes(range(64))
        with pytest.raises(serial.SerialException, match="disconnected"):
            device.read_waiting() + device.read()
        device.close()
