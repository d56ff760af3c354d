"""How many cars the loops should hear, and since when none has moved.

It goes on through a stop, when no car is followed, so that a restart can miss none.
"""

import math

from wayside.loop_map import LoopMap
from wayside.masks import members_of


class Census:
    def __init__(self, loops: LoopMap) -> None:
        self.cars = 0
        self.still_since_s = math.inf
        self._occupied: int | None = None
        self.at_ends = 0
        # Two loops at each end, since a car that is off its schedule can skip one.
        self._entries = [1 << n | loops.after(1 << n) for n in members_of(loops.entries)]
        self._exits = [1 << n | loops.before(1 << n) for n in members_of(loops.exits)]
        self._ends = loops.entries | loops.after(loops.entries)
        self._ends |= loops.exits | loops.before(loops.exits)

    def note(self, occupied: int, unheard: int, time_s: float) -> None:
        if self._occupied is None or unheard or occupied & ~self._occupied:
            self.still_since_s = time_s
        self._occupied = occupied
        before, now = self.at_ends, (occupied & ~unheard | self.at_ends & unheard) & self._ends
        if now != before:
            self.cars += sum(bool(now & end and not before & end) for end in self._entries)
            self.cars -= sum(bool(before & end and not now & end) for end in self._exits)
            self.at_ends = now

    def lose_sight(self) -> None:
        self._occupied = None
