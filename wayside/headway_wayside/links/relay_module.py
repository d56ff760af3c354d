"""When a module with several carriers' relays may be written to. It has no clock and does no I/O.

A module has one watchdog, so a write to any relay keeps all the closed ones closed for another
period. No write may do that to a relay whose permit would end sooner.
"""

import math
from collections.abc import Collection

from headway_wayside.links.protocol.modbus import Function, Request


class RelayModule:
    """One module's relays and watchdog. Relays go by their receivers' numbers."""

    def __init__(self, unit: int, watchdog_s: float) -> None:
        self.coils: dict[int, int] = {}
        self._unit = unit
        self._watchdog_s = watchdog_s
        self._latest_s: dict[int, float] = {}  # The last time for a write, under each permit.
        self._maybe_closed: set[int] = set()
        self._all_open_s = -math.inf
        self._joint_opening_failed = False

    def permit(self, number: int, latest_s: float) -> None:
        self._latest_s[number] = latest_s

    def overdue(self, now_s: float) -> set[int]:
        """The relays that may be closed, and that one more write would hold for too long."""
        if now_s >= self._all_open_s:
            self._maybe_closed.clear()
            self._joint_opening_failed = False
        return {number for number in self._maybe_closed if self._latest_s[number] <= now_s}

    def latest_write_s(self, opened: Collection[int]) -> float:
        """The last time for a write that opens these relays and leaves the others as they are."""
        held = self._maybe_closed.difference(opened)
        return min((self._latest_s[number] for number in held), default=math.inf)

    def opening(self, numbers: Collection[int]) -> Request | None:
        """One write that opens them all. None if it would have to touch any other coil in use."""
        coils = [self.coils[number] for number in numbers]
        if len(coils) == 1:
            return Request(self._unit, Function.WRITE_COIL, coils[0])
        span = range(min(coils), max(coils) + 1)
        free = {c for n, c in self.coils.items() if n in numbers or n not in self._maybe_closed}
        if self._joint_opening_failed or not free.issuperset(span):
            return None
        return Request(self._unit, Function.WRITE_COILS, span.start, len(span))

    def note_closing(self, number: int, now_s: float) -> None:
        """Notes a write that was sent, whether or not it was answered."""
        self._maybe_closed.add(number)
        self._all_open_s = now_s + self._watchdog_s

    def note_opening(self, numbers: Collection[int], now_s: float, *, confirmed: bool) -> None:
        self._all_open_s = now_s + self._watchdog_s
        if confirmed:
            self._maybe_closed.difference_update(numbers)
        elif len(numbers) > 1:  # The module may lack the function. Its watchdog must run out.
            self._joint_opening_failed = True
