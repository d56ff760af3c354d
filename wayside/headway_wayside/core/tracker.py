"""The advance check: has every car moved on by exactly one loop? (Whitten 2.1)"""

from collections.abc import Sequence

from headway_wayside.core.compiled_site import CompiledSite, Gate
from headway_wayside.core.course import Course
from headway_wayside.core.masks import lowest_of, mask_of, members_of
from headway_wayside.core.messages import Admitted, Alarm, AlarmKind, Event, Released
from headway_wayside.core.reasons import AlarmCause, Reason

EVERY_LOOP = -1


class Tracker:
    """Where each car is due. `check` counts ticks; a car is due on a loop until its next check."""

    def __init__(self, site: CompiledSite) -> None:
        self._site = site
        self._layout = site.layout
        # For each gate, the interval in which the last car passed it.
        self._passages: tuple[int | None, ...] = (None,) * len(site.gates)
        self.restart(0)

    def restart(
        self,
        check: int,
        starts: Sequence[tuple[int, int]] = (),
        passages: Sequence[int | None] = (),
    ) -> None:
        """Forgets every car but those in `starts`, each of which stands on its loop until its tick.

        The last car through a gate still counts against the next.
        """
        self.check = check
        self.due = self._held = sum(1 << loop for loop, _ in starts)
        self._starts = tuple(sorted((tick, loop) for loop, tick in starts))
        self._excused = 0  # Where cars that are no longer checked would be due.
        self._moved = self._standing = 0
        self._on_tick = True
        self._leaving: tuple[tuple[int, int], ...] = ()  # An exit loop, and the ticks since.
        # Nothing is known of the track past an exit, so assume that a car has only just left.
        self._departures = (check,) * self._layout.exits.bit_count()
        if passages:
            self._passages = tuple(passages)

    @property
    def scheduled(self) -> int:
        return self.due | self._excused

    @property
    def cars(self) -> int:
        """How many cars are checked. One that is due on both branches of a diverge counts once."""
        layout = self._layout
        forks = layout.forks if self.due & layout.forking else ()
        forking = sum(bool(self.due & fork.loops) for fork in forks)
        return (self.due & ~layout.forking).bit_count() + forking

    @property
    def just_left(self) -> int:
        """The exit loops that checked cars were due to leave at this poll."""
        if not (self._leaving and self._on_tick):
            return 0
        return sum(1 << loop for loop, ticks in self._leaving if ticks == 0)

    @property
    def lately_left(self) -> int:
        """The exit loops that a car which keeps to its corridor may not yet have cleared."""
        return sum({1 << loop for loop, _ in self._leaving})

    def advance(self, on_tick: bool = True) -> None:
        """Moves on to the next poll. One that falls between two ticks moves no car."""
        self._on_tick, self._moved, self._standing = on_tick, 0, self._held
        if not on_tick:
            return
        check = self.check = self.check + 1
        layout = self._layout
        due, self._moved, left = layout.advance(self.due & ~self._held, check)
        self.due = due | self._held
        while self._starts and self._starts[0][0] <= check:
            self._held &= ~(1 << self._starts[0][1])
            self._starts = self._starts[1:]
        if left or self._leaving:
            longest = layout.beam_reach * layout.ticks
            self._leaving = (
                *((loop, ticks + 1) for loop, ticks in self._leaving if ticks + 1 < longest),
                *((loop, 0) for loop in members_of(left)),
            )
        if self._excused:
            self._excused, _, also_left = layout.advance(self._excused, check)
            left |= also_left
        if left:
            self._departures = tuple(
                check if left >> loop & 1 else earlier
                for loop, earlier in zip(members_of(layout.exits), self._departures, strict=True)
            )

    def excuse(self, loops: int) -> None:
        """Stops checking the cars that are due on these loops."""
        self._excused |= self.due & loops
        self.due &= ~loops

    def judge(self, occupied: int, unread: int, watched: int, time_s: float) -> list[Event]:
        """The events of one sample. On `watched` loops, every beacon must belong to a known car."""
        layout, maybe_occupied = self._layout, occupied | unread
        checked = self.due & (self._moved | self._standing)
        missing = checked & ~maybe_occupied
        # Between its checks, a car may be on its last loop or its next.
        if between := self.due & ~checked & ~layout.exits:
            missing |= between & ~maybe_occupied & ~layout.before(maybe_occupied)
        if missing & layout.forking:
            missing = self._without_wrong_branches(missing)
        known = self.due & ~missing
        if between:
            known |= layout.after(between & known)
        entries = layout.entries & layout.checked_on[self.check % layout.ticks] * self._on_tick
        strange = occupied & watched & ~layout.within_beam(known | layout.entries & ~entries)
        if strange and self._leaving:
            strange &= ~self._echoes()
        events: list[Event] = []
        if missing:
            self.excuse(missing)
            entering = sum(1 << n for n in members_of(strange & entries) if self._may_pass(n))
            for loop in members_of(missing):
                alarm, strange = self._out_of_place(loop, strange, time_s)
                events.append(alarm)
            strange |= entering  # A late car's beam must not hide its follower.
        for loop in members_of(self._moved & self.due & self._site.inner_gate_loops):
            events += self._pass_gate(loop, time_s)
        for loop in members_of(strange & entries):
            events += self._pass_gate(loop, time_s) or [self._admit(loop, time_s)]
            strange &= ~layout.within_beam(1 << loop)
        while strange:
            loop = lowest_of(strange)
            strange &= ~layout.within_beam(1 << loop)
            why = Reason(AlarmCause.UNKNOWN_BEACON, loop)
            events.append(_alarm(time_s, AlarmKind.UNEXPLAINED, loop, why))
        if released := self._moved & self.due & occupied & layout.exits:
            events += [Released(time_s)] * released.bit_count()
        return events

    def neighbours(self, course: Course, places: range) -> tuple[int, int]:
        """The places on which the nearest cars behind and ahead are due, were they on schedule.

        Where there is none, it is the place just off that end of the course.
        """
        cars = course.gather(self.scheduled)
        behind, ahead = cars & mask_of(range(places.start)), cars >> places.stop
        return behind.bit_length() - 1, places.stop + lowest_of(ahead) if ahead else course.length

    def slots_around(self, course: Course) -> list[int]:
        """The slots of the last car to leave, those on the course, and the next two to enter."""
        layout, site = self._layout, self._site
        first, last = course.visits[0][0], course.visits[-1][0]
        # The loop after the course may be checked up to half an interval sooner than one on it.
        left = self.check + layout.ticks // 2
        if not last.next:
            left = self._departures[(layout.exits & mask_of(range(last.loops.start))).bit_count()]
        earliest, spacing = course.slot(0, self.check) + 1, site.headway_loops
        if not first.previous:
            number = site.gate_numbers[first.loops.start]
            spacing = site.gates[number].spacing
            if (passage := self._passages[number]) is not None:
                earliest = max(earliest, passage + spacing)
        departed = course.slot(course.length, left)
        return [departed, *course.slots(self.scheduled, self.check), earliest, earliest + spacing]

    def _echoes(self) -> int:
        """The loops that can still detect a car that has left."""
        layout, loops = self._layout, 0
        for loop, ticks in self._leaving:
            past = ticks * layout.section_of(loop).division // layout.ticks
            loops |= sum(layout.beams.echoes[loop][past : past + 1])
        return loops

    def _without_wrong_branches(self, missing: int) -> int:
        """The cars that are truly missing. At a diverge, that needs both branches to lack one."""
        for fork in self._layout.forks:
            if wrong := missing & fork.loops:
                if not self.due & fork.loops & ~wrong:
                    wrong ^= 1 << lowest_of(wrong)
                self.due &= ~wrong
                missing &= ~wrong
        return missing

    def _out_of_place(self, loop: int, strange: int, time_s: float) -> tuple[Alarm, int]:
        """The alarm for a missing car, and the strange beacons left once it takes the nearest."""
        layout = self._layout
        span = max(1, self._site.headway_loops // 2) * layout.section_of(loop).division
        ahead = behind = 1 << loop
        for _ in range(min(span, layout.loop_count) if strange else 0):
            ahead, behind = layout.after(ahead), layout.before(behind)
            if found := strange & behind or strange & ahead:
                other = lowest_of(found)
                kind = AlarmKind.LATE if strange & behind else AlarmKind.EARLY
                why = Reason(AlarmCause.CAR_ON_WRONG_LOOP, loop, other)
                return _alarm(time_s, kind, loop, why), strange & ~layout.within_beam(1 << other)
        why = Reason(AlarmCause.CAR_NOT_DETECTED, loop)
        return _alarm(time_s, AlarmKind.MISSING, loop, why), strange

    def _since_last(self, loop: int) -> tuple[Gate, int | None]:
        number = self._site.gate_numbers[loop]
        passage = self._passages[number]
        since = None if passage is None else self._layout.interval_of(self.check) - passage
        return self._site.gates[number], since

    def _may_pass(self, loop: int) -> bool:
        gate, since = self._since_last(loop)
        return since is None or since >= gate.spacing

    def _pass_gate(self, loop: int, time_s: float) -> list[Event]:
        gate, since = self._since_last(loop)
        if since is not None and since < gate.spacing:
            return [_too_close(gate, loop, since, time_s)]
        number = self._site.gate_numbers[loop]
        interval = self._layout.interval_of(self.check)
        self._passages = (*self._passages[:number], interval, *self._passages[number + 1 :])
        for fork in self._layout.forks if gate.kind == "branch" else ():
            # Only a branch's first loop can detect a car that has taken the other.
            if all(self.due & branch & branch << 1 for branch in fork.branches):
                why = Reason(AlarmCause.CAR_ON_BOTH_BRANCHES, fork.last_common_loop)
                return [_alarm(time_s, AlarmKind.UNEXPLAINED, loop, why)]
        return []

    def _admit(self, loop: int, time_s: float) -> Admitted:
        self.due |= 1 << loop
        return Admitted(time_s)


def _too_close(gate: Gate, loop: int, since: int, time_s: float) -> Alarm:
    kind, cause = AlarmKind.MERGE_CONFLICT, AlarmCause.TOO_CLOSE_AT_MERGE
    if gate.kind != "merge":
        kind = AlarmKind.CLOSE_ENTRY if gate.kind == "entry" else AlarmKind.RAMP_TOO_SOON
        cause = AlarmCause.TOO_CLOSE_AT_GATE
    why = Reason(cause, loop, found=since, needed=gate.spacing, note=gate.name)
    return _alarm(time_s, kind, loop, why)


def _alarm(time_s: float, kind: AlarmKind, loop: int, why: Reason) -> Alarm:
    return Alarm(time_s, kind, range(loop, loop + 1), why)
