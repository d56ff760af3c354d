"""How many cars are on the track, which have failed, and since when none has moved.

The count errs high. A car comes off it only by running out under a permit, or on the operator's
word: to the loops, a car that slides out, one that is lifted and a dead beacon are all alike.
"""

import math
from collections import Counter

from headway_wayside.core.layout import Chain, Layout
from headway_wayside.core.masks import lowest_of, members_of
from headway_wayside.core.messages import Memory
from headway_wayside.core.reasons import Reason, Refusal
from headway_wayside.core.tracker import Tracker


class CarCount:
    """The account of cars that a reset must settle. It starts from a `memory`, or empty."""

    def __init__(self, layout: Layout, memory: Memory | None = None) -> None:
        self.cars = 0
        self.failed_loops: tuple[int, ...] = ()  # Of the failed cars that are still on the track.
        self.unknown: str | None = None  # Why there may be more cars than are counted.
        self.still_since_s = math.inf
        self.at_ends = 0  # The entries' loops that were occupied when they were last read.
        self._layout = layout
        self._occupied: int | None = None  # None until the first reading.
        self._in_sight = False
        self._beacons = 0  # How many were last detected, in a stop.
        self._just_removed = False
        self._leaving = 0  # The exit loops that still detect a car that has run out.
        # While cars may have entered unseen: the loop on which each known one was last detected.
        self._places: tuple[int, ...] | None = None
        # Two loops at each entry, since a car that is off its schedule can skip one.
        self._entries = tuple(
            (n, 1 << n | layout.after(1 << n)) for n in members_of(layout.entries)
        )
        self._ends = layout.entries | layout.after(layout.entries)
        if memory:
            self.cars, self.unknown = max(memory.cars, 0), memory.count_unknown
            self._places = memory.places
            self.at_ends = sum(1 << loop for loop in memory.end_loops) & self._ends
            if memory.failed_loop is not None:
                self.failed_loops = (memory.failed_loop,)
            self.failed_loops += tuple(memory.later_failed_loops)

    @property
    def places(self) -> tuple[int, ...] | None:
        """Where each car was last detected. None before the first reading."""
        if self._places is not None or self._occupied is None:
            return self._places
        return tuple(members_of(self._occupied & ~self._layout.after(self._occupied)))

    def memory(self, rate: float | None) -> Memory:
        ends, failed = tuple(members_of(self.at_ends)), self.failed_loops
        first = failed[0] if failed else None
        return Memory(self.cars, ends, first, rate, self.places, failed[1:], self.unknown)

    def note(self, occupied: int, unread: int, time_s: float, *, running: bool = False) -> None:
        """Counts the cars that have entered. Nothing is known of the `unread` loops."""
        if not self._in_sight or unread or occupied & ~(self._occupied or 0):
            self.still_since_s = time_s
        if unread & self._ends:
            self._places = self.places
        occupied &= ~unread
        changed, self._occupied, self._in_sight = occupied != self._occupied, occupied, True
        # An unread loop is taken to be as it was, unless its car is detected on the next.
        kept = self.at_ends & unread & ~self._layout.before(occupied) if unread else 0
        if (at_ends := (occupied | kept) & self._ends) != self.at_ends:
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
        if not unread:
            self._places, self._just_removed = None, False

    def note_checked(self, tracker: Tracker, occupied: int, halted: int) -> None:
        """Counts off the checked cars that have run out. `halted` loops are stopped or unread."""
        leaving = (self._leaving | tracker.just_left) & ~halted
        gone = (leaving & ~occupied).bit_count()
        # A car that stays on an exit for longer than it should is standing there, and is counted.
        self._leaving = leaving & occupied & tracker.lately_left
        # Cars that follow very closely may never clear the entry's loops between them.
        self.cars = max(self.cars - gone, tracker.cars)

    def remove(self) -> Reason | None:
        """Counts one car off, or refuses. The next reading undoes it if it detects every car."""
        if self.cars and not self.failed_loops and self._places is not None:
            # The car that is off may never have been counted, and another would be written off.
            return Reason(Refusal.ENTRY_UNREAD)
        if self.cars:
            self.cars, self._just_removed, self._beacons = self.cars - 1, True, 0
        self.failed_loops = self.failed_loops[1:]
        return None

    def refusal(self, detected: int) -> Reason | None:
        """Why the track is not accounted for when the loops detect this many cars, or None."""
        missing = Reason(Refusal.CARS_MISSING, found=detected, needed=self.cars)
        return self.failed_car_refusal() or (missing if detected < self.cars else None)

    def failed_car_refusal(self) -> Reason | None:
        failed = self.failed_loops
        return Reason(Refusal.FAILED_CAR_ON_TRACK, failed[0]) if failed else None

    def restart(self, cars: int) -> None:
        self.cars, self._leaving, self.unknown = cars, 0, None

    def lose_sight(self) -> None:
        self._places, self._in_sight = self.places, False

    def _add(self, loop: int) -> None:
        self.cars += 1
        if self._places is not None:
            self._places = tuple(sorted((*self._places, loop)))

    def _count_unseen_entries(self, occupied: int) -> None:
        """Counts each beacon with no known car behind it as a new car: cars only go forward."""
        rears, places = occupied & ~self._layout.after(occupied), list(self._places or ())
        for chain in self._layout.chains if rears else ():
            if chain.opening == "entry":
                newcomers = self._follow(chain, rears, places)
                self.cars += len(newcomers)
                places += newcomers
        self._places = tuple(sorted(places))

    def _follow(self, chain: Chain, rears: int, places: list[int]) -> list[int]:
        """Moves each place on to the nearest beacon ahead, and returns the beacons left over.

        It goes as far as a merge, whose legs are longer than any car can slide in.
        """
        branches = (c for n in chain.next if (c := self._layout.chains[n]).opening == "branch")
        ahead = [beacon for branch in branches for beacon in self._follow(branch, rears, places)]
        known = Counter(places)
        for loop in (loop for section in chain.sections[::-1] for loop in section.loops[::-1]):
            if rears >> loop & 1:
                ahead.append(loop)
            for _ in range(min(known[loop], len(ahead))):
                places[places.index(loop)] = ahead.pop()
        return ahead

    def _count_beacons(self, occupied: int) -> None:
        """Raises the count to the beacons detected, so that no stranger stands in for a car."""
        found = find_cars(self._layout, occupied)
        if not isinstance(found, Reason):
            if len(found) > self._beacons:
                self.cars = max(self.cars, len(found))
            self._beacons = len(found)


def find_cars(layout: Layout, occupied: int) -> list[int] | Reason:
    """The loop of each car that the occupied loops show, or why the cars cannot be told apart."""
    loops = []
    while occupied:
        group, more = 0, occupied & -occupied
        while more != group:
            group, more = more, layout.within_beam(more) & occupied
        occupied &= ~group
        rearmost = group & ~layout.after(group)
        if rearmost.bit_count() > 1:  # At a merge, both legs detect a car on the switch.
            merges = (section for section in layout.sections if len(section.previous) == 2)
            rearmost = group & sum(1 << section.loops.start for section in merges)
        if rearmost.bit_count() != 1 or group & ~layout.within_beam(rearmost):
            return Reason(Refusal.BEACONS_TOO_CLOSE, lowest_of(group))
        loops.append(lowest_of(rearmost))
    for fork in layout.forks:
        if len(near := [loop for loop in loops if fork.loops >> loop & 1]) > 1:
            return Reason(Refusal.TOO_CLOSE_AT_DIVERGE, near[0], near[1])
    return loops


def _has_entered(before: int, now: int, first_loop: int) -> bool:
    """Whether two readings of an entry's first two loops show a new car."""
    return bool(now and not before) or bool(now & ~before & first_loop)
