"""A rig's emulator and broker in processes of their own, as a real track's would be.

In one process, both sides of a comparison would mostly measure the wait for Python's lock.
"""

import contextlib
import gc
import multiprocessing
import shutil
import socket
import subprocess
import tempfile
import time
from collections.abc import Iterator
from multiprocessing.connection import Connection
from pathlib import Path

from headway_hil.emulators.base import CarrierChange
from headway_hil.rig.bench import Plan, set_up
from headway_wayside.links.mqtt.embedded import HOST, free_port
from headway_wayside.site.installation import Installation

MOSQUITTO = shutil.which("mosquitto") or shutil.which("mosquitto", path="/usr/sbin")


class RemoteEmulator:
    def __init__(self, pipe: Connection) -> None:
        self._pipe = pipe

    def set_loops(self, occupied: int) -> None:
        self._pipe.send(occupied)

    def take_changes(self) -> list[CarrierChange]:
        self._pipe.send("changes")
        return list(self._pipe.recv())


@contextlib.contextmanager
def set_up_apart(plan: Plan) -> Iterator[tuple[RemoteEmulator, Installation]]:
    ours, theirs = multiprocessing.Pipe()
    process = multiprocessing.get_context("fork").Process(target=_serve, args=(plan, ours, theirs))
    process.start()
    theirs.close()
    try:
        wirings, key = ours.recv()
        yield RemoteEmulator(ours), Installation(plan.site, wirings, key, Path())
    finally:
        ours.close()
        process.join()


def _serve(plan: Plan, parents_end: Connection, pipe: Connection) -> None:
    parents_end.close()
    with set_up(plan) as (emulator, installation), contextlib.suppress(EOFError):
        gc.freeze()  # As a rig does. A full collection would stall one trip in 100 for 80 ms.
        pipe.send((installation.wirings, installation.key))
        while True:
            if isinstance(order := pipe.recv(), int):
                emulator.set_loops(order)
            else:
                pipe.send([emulator.changes.popleft() for _ in range(len(emulator.changes))])


@contextlib.contextmanager
def mosquitto() -> Iterator[str]:
    """Gives its URL."""
    assert MOSQUITTO
    port = free_port()
    with tempfile.NamedTemporaryFile("w", suffix=".conf") as settings:
        settings.write(f"set_tcp_nodelay true\nlistener {port} {HOST}\nallow_anonymous true\n")
        settings.flush()
        command = [MOSQUITTO, "-c", settings.name]
        with subprocess.Popen(command, stderr=subprocess.DEVNULL) as process:
            try:
                while process.poll() is None and not _listens(port):
                    time.sleep(0.02)
                yield f"mqtt://{HOST}:{port}"
            finally:
                process.kill()


def _listens(port: int) -> bool:
    with socket.socket() as client:
        return client.connect_ex((HOST, port)) == 0
