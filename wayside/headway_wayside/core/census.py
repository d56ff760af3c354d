"""How many cars the loops should hear, and since when none has moved.

The count errs high. A car comes off it only by running out under a permit, or on the operator's
word: to the loops, a car that slides out, one that is lifted and a dead beacon are all alike.
"""

import math
from collections import Counter

from headway_controller.track.network.model import Chain
from headway_wayside.core.layout import Layout
from headway_wayside.core.masks import members_of
from headway_wayside.core.restart import find_cars


class Census:
    def __init__(self, layout: Layout) -> None:
        self.cars = 0
        self.still_since_s = math.inf
        self.at_ends = 0  # The entries' loops that were occupied when they were last read.
        self._layout = layout
        self._occupied: int | None = None  # None until the first reading.
        self._in_sight = False
        self._beacons = 0  # How many were last heard, in a stop.
        self._just_removed = False
        self._leaving = 0  # The exit loops that still hear a car that has run out.
        # While cars may have entered unseen: the loop on which each known one was last heard.
        self._places: tuple[int, ...] | None = None
        # Two loops at each entry, since a car that is off its schedule can skip one.
        self._entries = tuple(
            (n, 1 << n | layout.after(1 << n)) for n in members_of(layout.entries)
        )
        self._ends = layout.entries | layout.after(layout.entries)

    @property
    def places(self) -> tuple[int, ...] | None:
        """Where each car was last heard. None before the first reading."""
        if self._places is not None or self._occupied is None:
            return self._places
        return tuple(members_of(self._occupied & ~self._layout.after(self._occupied)))

    @property
    def may_be_short(self) -> bool:
        """Whether a car may have entered unseen, and not yet have been counted."""
        return self._places is not None

    def recall(self, cars: int, end_loops: tuple[int, ...], places: tuple[int, ...] | None) -> None:
        self.cars, self._places = max(cars, 0), places
        self.at_ends = sum(1 << loop for loop in end_loops) & self._ends

    def note(self, occupied: int, unheard: int, time_s: float, *, running: bool = False) -> None:
        """Counts the cars that have come. Nothing is known of the `unheard` loops."""
        if not self._in_sight or unheard or occupied & ~(self._occupied or 0):
            self.still_since_s = time_s
        if unheard & self._ends:
            self._places = self.places
        occupied &= ~unheard
        changed, self._occupied, self._in_sight = occupied != self._occupied, occupied, True
        # An unread loop is taken to be as it was, unless its car is heard on the next.
        unread = self.at_ends & unheard & ~self._layout.before(occupied) if unheard else 0
        if (at_ends := (occupied | unread) & self._ends) != self.at_ends:
            for entry, loops in self._entries:
                if _has_entered(self.at_ends & loops, at_ends & loops, 1 << entry):
                    self._add(entry)
            self.at_ends = at_ends
        if self._places is not None:
            self._count_unseen_entries(occupied)
        if running:  # The tracker knows every beacon.
            self._beacons = 0
        elif (changed or not self._beacons) and (
            self.cars or self._just_removed or self._places is not None
        ):
            self._count_beacons(occupied)
        if not unheard:
            self._places, self._just_removed = None, False

    def note_exits(self, left: int, occupied: int, halted: int, recent: int) -> None:
        """Checked cars were due to leave the `left` exits. `halted` loops are stopped or unread.

        A car on an exit that is not among the `recent` ones is standing there, and stays counted.
        """
        leaving = (self._leaving | left) & ~halted
        gone = (leaving & ~occupied).bit_count()
        self.cars, self._leaving = max(self.cars - gone, 0), leaving & occupied & recent

    def remove(self) -> None:
        """The next reading undoes it if it hears every car, so that no word is kept in hand."""
        if self.cars:
            self.cars, self._just_removed, self._beacons = self.cars - 1, True, 0

    def restart(self, cars: int) -> None:
        self.cars, self._leaving = cars, 0

    def lose_sight(self) -> None:
        self._places, self._in_sight = self.places, False

    def _add(self, loop: int) -> None:
        self.cars += 1
        if self._places is not None:
            self._places = tuple(sorted((*self._places, loop)))

    def _count_unseen_entries(self, occupied: int) -> None:
        """Cars only go forward, so a beacon with no known car behind it is a new car's."""
        rears, places = occupied & ~self._layout.after(occupied), list(self._places or ())
        for chain in self._layout.network.chains if rears else ():
            if chain.opening == "entry":
                newcomers = self._follow(chain, rears, places)
                self.cars += len(newcomers)
                places += newcomers
        self._places = tuple(sorted(places))

    def _follow(self, chain: Chain, rears: int, places: list[int]) -> list[int]:
        """Moves each place on to the nearest beacon ahead, and returns the beacons left over.

        It goes as far as a merge, whose legs are longer than any car can slide in.
        """
        branches = (each for each in self._layout.network.after(chain) if each.opening == "branch")
        ahead = [beacon for branch in branches for beacon in self._follow(branch, rears, places)]
        known = Counter(places)
        for loop in (loop for section in chain.sections[::-1] for loop in section.loops[::-1]):
            if rears >> loop & 1:
                ahead.append(loop)
            for _ in range(min(known[loop], len(ahead))):
                places[places.index(loop)] = ahead.pop()
        return ahead

    def _count_beacons(self, occupied: int) -> None:
        """A car that was never counted must not stand in for one that is."""
        found = find_cars(self._layout, occupied)
        if not isinstance(found, str):
            if len(found) > self._beacons:
                self.cars = max(self.cars, len(found))
            self._beacons = len(found)


def _has_entered(before: int, now: int, first_loop: int) -> bool:
    """From two readings of an entry's first two loops."""
    return bool(now and not before) or bool(now & ~before & first_loop)
