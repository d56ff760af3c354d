"""The advance check: has every car moved on by exactly one loop? (Whitten 2.1)"""

from collections import deque

from wayside.layout import mask_of, members_of
from wayside.messages import Admitted, Alarm, AlarmKind, Event, Released
from wayside.site import Site

EVERY_LOOP = -1


class Tracker:
    """Follows cars by slot. A car's slot is the check that first heard it on loop 0."""

    def __init__(self, site: Site) -> None:
        self._site = site
        self._layout = site.layout
        self._wired = mask_of(range(site.layout.loop_count))
        self._lingering = mask_of(range(site.layout.loop_count + site.layout.beam_reach))
        self._last_entry: int | None = None
        self.restart(0)

    def restart(self, check: int) -> None:
        """Takes the line to be clear. The last entry still counts against the next."""
        self.check = check
        self.due = 0  # The loops on which cars are due at this check.
        self._slots: deque[int] = deque()  # Leader first. A slot outlives the checks on its car.
        # Nothing is known of the track past the exit, so assume that a car has only just left.
        self._departed_slot = check - self._layout.loop_count

    def advance(self) -> None:
        self.check += 1
        self.due = (self.due << 1) & self._lingering
        if self._slots and self.check - self._slots[0] > self._layout.exit_loop:
            self._departed_slot = self._slots.popleft()

    def excuse(self, loops: int) -> None:
        """Stops checking the cars that are due on these loops."""
        self.due &= ~loops

    def judge(self, occupied: int, unheard: int, clear: int) -> list[Event]:
        """Nothing is known of `unheard` loops. On `clear` ones, every beacon needs a known car."""
        events: list[Event] = []
        missing = self.due & self._wired & ~occupied & ~unheard
        strange = occupied & clear & ~self._layout.within_beam(self.due & ~missing)
        if missing:
            self.excuse(missing)
            entering = strange & 1 if self._may_enter else 0
            for loop in members_of(missing):
                alarm, strange = self._out_of_place(loop, strange)
                events.append(alarm)
            strange |= entering  # A late car's beam must not hide its follower.
        if strange & 1:
            events.append(self._admit())
            strange &= ~self._layout.within_beam(1)
        while strange:
            loop = next(members_of(strange))
            strange &= ~self._layout.within_beam(1 << loop)
            events.append(
                self._alarm(AlarmKind.UNEXPLAINED, loop, f"unknown beacon on loop {loop}")
            )
        if (self.due & occupied) >> self._layout.exit_loop:
            events.append(Released(self._time_s))
        return events

    def neighbours(self, loops: range) -> tuple[int | None, int]:
        """The loops on which the nearest cars behind and ahead are due, were they on schedule.

        The one behind is None until it has entered. The one ahead may be past the exit.
        """
        places = [self.check - slot for slot in self._slots]
        return (
            max((place for place in places if place < loops.start), default=None),
            min(
                (place for place in places if place >= loops.stop),
                default=self.check - self._departed_slot,
            ),
        )

    def slots_around(self) -> list[int]:
        """The last car to leave, those on the line, and the two earliest that could enter."""
        headway = self._site.headway_loops
        earliest = self.check + 1
        if self._last_entry is not None:
            earliest = max(earliest, self._last_entry + headway)
        return [self._departed_slot, *self._slots, earliest, earliest + headway]

    @property
    def _may_enter(self) -> bool:
        return self._last_entry is None or self.check - self._last_entry >= self._site.headway_loops

    @property
    def _time_s(self) -> float:
        return self._site.guideway.check_time_s(self.check)

    def _alarm(self, kind: AlarmKind, loop: int, detail: str) -> Alarm:
        return Alarm(self._time_s, kind, range(loop, loop + 1), detail)

    def _out_of_place(self, loop: int, strange: int) -> tuple[Alarm, int]:
        """Takes a stray beacon close to the loop as that car's, and returns those left over."""
        span = max(1, self._site.headway_loops // 2)
        nearby = members_of(strange & mask_of(range(max(loop - span, 0), loop + span + 1)))
        heard = min(nearby, key=lambda other: abs(other - loop), default=None)
        if heard is None:
            detail = f"the car due on loop {loop} was not heard"
            return self._alarm(AlarmKind.MISSING, loop, detail), strange
        kind = AlarmKind.EARLY if heard > loop else AlarmKind.LATE
        detail = f"the car due on loop {loop} was heard on loop {heard}"
        return self._alarm(kind, loop, detail), strange & ~self._layout.within_beam(1 << heard)

    def _admit(self) -> Event:
        headway = self._site.headway_loops
        if self._last_entry is not None and (spacing := self.check - self._last_entry) < headway:
            detail = f"a car entered {spacing} loops behind the last, and the headway is {headway}"
            return self._alarm(AlarmKind.CLOSE_ENTRY, 0, detail)
        self._last_entry = self.check
        self._slots.append(self.check)
        self.due |= 1
        return Admitted(self._time_s)
