"""Boards on a bus behind a pseudo-terminal, which the processor opens as it would an adapter."""

import asyncio
import contextlib
import fcntl
import functools
import os
import termios
import tty
from collections.abc import Callable
from pathlib import Path

from headway_hil.emulators.boards import BoardEmulator


class Adapter:
    """A pseudo-terminal under a fixed name. Use it only in the emulator's event loop."""

    def __init__(self, name: Path, on_bytes: Callable[[bytes], None]) -> None:
        self._name = name
        self._loop = asyncio.get_running_loop()
        # The device's end stays open here too, or ours would fail whenever the processor's closed.
        self._ends: tuple[int, ...] = os.openpty()
        ours, device = self._ends
        tty.setraw(device)
        os.set_blocking(ours, False)
        name.symlink_to(os.ttyname(device))

        def read() -> None:
            with contextlib.suppress(BlockingIOError):
                on_bytes(os.read(ours, 4096))

        self._loop.add_reader(ours, read)

    def write(self, data: bytes) -> None:
        if self._ends:
            with contextlib.suppress(BlockingIOError):
                os.write(self._ends[0], data)

    def release(self) -> None:
        """Ends a killed program's claim, which a real adapter's driver would do by itself."""
        fcntl.ioctl(self._ends[1], termios.TIOCNXCL)

    def unplug(self) -> None:
        if self._ends:
            self._name.unlink()
            self._loop.remove_reader(self._ends[0])
        for end in self._ends:
            os.close(end)
        self._ends = ()


class SerialEmulator(BoardEmulator):
    adapters: dict[str, Adapter]

    def to_processor(self, port: str, address: int, frame: bytes) -> None:
        self.adapters[port].write(frame)

    async def plug_in(self, port: str) -> None:
        self.adapters[port] = Adapter(Path(self.urls[port]), functools.partial(self._receive, port))
        self._cleanup.callback(self.adapters[port].unplug)

    def _receive(self, port: str, data: bytes) -> None:
        self.to_boards(port, data)

    async def _start(self) -> None:
        self.adapters = {}
        for number, wiring in enumerate(self.wirings):
            self.urls[wiring.port.name] = str(self.folder / f"tty{number}")
            await self.plug_in(wiring.port.name)
        await self._start_boards()
