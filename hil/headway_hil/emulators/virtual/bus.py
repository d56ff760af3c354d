"""A line to virtual boards, on which someone can meddle with every frame."""

import asyncio
from collections import Counter
from collections.abc import Callable, Sequence
from typing import NamedTuple

from headway_hil.emulators.virtual.board import VirtualBoard
from headway_wayside.links.protocol.frames import BROADCAST, Frame, Parser


class Passage(NamedTuple):
    """One frame on its way to or from one receiver."""

    receiver: int
    frame: Frame
    wire: bytes


# What arrives in a frame's place, each with its extra delay.
Interceptor = Callable[[Passage], Sequence[tuple[float, bytes]]]


class VirtualBus:
    """A `Line` for one port. Frames take `latency_s` each way."""

    def __init__(self, key: bytes, latency_s: float, intercept: Interceptor) -> None:
        self.problem: str | None = None
        self.boards: dict[int, tuple[int, VirtualBoard]] = {}  # By address, with their numbers.
        self._parser = Parser(key, Counter())
        self._latency_s = latency_s
        self._intercept = intercept
        self._loop = asyncio.get_running_loop()

    async def open(self, deliver: Callable[[bytes, float], None]) -> None:
        self._deliver = deliver

    async def close(self) -> None:
        self.problem = "closed"

    def send(self, frames: Sequence[tuple[int, bytes]]) -> None:
        # One timer for each delay, which also keeps frames that leave together in order.
        arrivals: dict[float, list[tuple[VirtualBoard, bytes]]] = {}
        for address, wire in frames if self.problem is None else ():
            [frame] = self._parser.feed(wire)
            addressees = self.boards.values() if address == BROADCAST else [self.boards[address]]
            for number, board in addressees:
                for delay_s, data in self._intercept(Passage(number, frame, wire)):
                    arrivals.setdefault(delay_s, []).append((board, data))
        for delay_s, batch in arrivals.items():
            self._loop.call_later(self._latency_s + delay_s, _receive_all, batch)

    def answer(self, receiver: int, wire: bytes) -> None:
        [frame] = self._parser.feed(wire)
        for delay_s, data in self._intercept(Passage(receiver, frame, wire)):
            self._loop.call_later(self._latency_s + delay_s, self._arrive, data)

    def _arrive(self, data: bytes) -> None:
        if self.problem is None:
            self._deliver(data, self._loop.time())


def _receive_all(batch: Sequence[tuple[VirtualBoard, bytes]]) -> None:
    for board, data in batch:
        board.receive(data)
