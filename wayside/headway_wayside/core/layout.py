"""A site's loops: how they join, when each is checked, and which receiver and sector has it."""

import bisect
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal, NamedTuple

from headway_wayside.core.masks import mask_of, runs_of


class Section(NamedTuple):
    loops: range
    division: int  # Its loops in one interval.
    stride: int  # The ticks from one loop's check to the next one's.
    next: tuple[int, ...]  # Section numbers. At a diverge, the through line is the first.
    previous: tuple[int, ...]
    chain: int
    offset: int  # The intervals from its chain's start to its own.

    def phase(self, own_loop: int) -> int:
        """The ticks from the middle of an interval to a loop's check. It may be negative."""
        return (2 * (own_loop % self.division) + 1 - self.division) * self.stride // 2


class Chain(NamedTuple):
    """The sections from one junction or end to the next."""

    opening: Literal["entry", "branch", "merge", "ring"]
    sections: tuple[Section, ...]
    intervals: int
    next: tuple[int, ...]  # Chain numbers.
    previous: tuple[int, ...]


class Fork(NamedTuple):
    """The loops on which a car that is passing a diverge may be due on both branches."""

    last_common_loop: int
    branches: tuple[int, ...]
    loops: int


class Beams(NamedTuple):
    """Which other loops can detect a beacon that one loop detects."""

    overlaps: tuple[int, ...]  # For each distance from 1: the loops that reach that far ahead.
    joints: tuple[int, ...]  # For each joint between sections: the loops within a beam of it.
    near_joints: int  # All of those.
    echoes: Mapping[int, tuple[int, ...]]  # By exit: the loops that detect a car 1, 2... past it.


@dataclass(frozen=True, eq=False)
class Layout:
    """Loops are numbered section by section. Sets of loops, and of sectors, are masks."""

    loop_count: int
    ticks: int  # Of the master clock, in one interval.
    is_line: bool  # One section, from an entry to an exit.
    sections: tuple[Section, ...]
    chains: tuple[Chain, ...]
    receivers: tuple[range, ...]
    sectors: tuple[range, ...]
    entries: int
    exits: int
    firsts: int  # Each section's first loop.
    lasts: int
    inner: int  # Every loop but the `lasts`.
    joints: tuple[tuple[int, int], ...]  # A section's last loop, and a first loop that follows it.
    forks: tuple[Fork, ...]
    forking: int  # The loops of every fork.
    checked_on: tuple[int, ...]  # For each tick of an interval.
    # For each tick: a last loop, those after it that are checked now, and whether none is later.
    crossings: tuple[tuple[tuple[int, int, bool], ...], ...]
    beams: Beams

    @property
    def exit_loop(self) -> int:
        """The exit loop of a single line."""
        return self.loop_count - 1

    @property
    def beam_reach(self) -> int:
        """How many loops to either side of its own a beacon can be detected, at most."""
        return len(self.beams.overlaps)

    def section_of(self, loop: int) -> Section:
        return next(section for section in self.sections if loop < section.loops.stop)

    def sector_of(self, loop: int) -> int:
        """The loop's sector, or the nearest one for a loop beyond either end."""
        return bisect.bisect_right(self.sectors, loop, lo=1, key=lambda loops: loops.start) - 1

    def loops_of(self, sectors: range) -> range:
        return range(self.sectors[sectors[0]].start, self.sectors[sectors[-1]].stop)

    def loops_in(self, sectors: int) -> int:
        return sum(mask_of(self.loops_of(run)) for run in runs_of(sectors))

    def sectors_over(self, loops: int) -> int:
        found = 0
        for run in runs_of(loops):
            found |= mask_of(range(self.sector_of(run[0]), self.sector_of(run[-1]) + 1))
        return found

    def last_check(self, loop: int, tick: int) -> int:
        """The latest tick, up to this one, on which the loop was checked."""
        section = self.section_of(loop)
        return tick - (tick - section.phase(loop - section.loops.start)) % self.ticks

    def interval_of(self, tick: int) -> int:
        return (tick + self.ticks // 2) // self.ticks

    def advance(self, due: int, tick: int) -> tuple[int, int, int]:
        """Where cars are due after this tick, which of those are new, and the exits just left."""
        moved = (due & self.inner) << 1 & self.checked_on[tick % self.ticks]
        kept, left = due & ~(moved >> 1), 0
        if due & self.lasts:
            for last, firsts, final in self.crossings[tick % self.ticks]:
                if due & last:
                    moved |= firsts
                    kept &= ~(last * final)
                    left |= last & self.exits
        return kept | moved, moved, left

    def after(self, loops: int) -> int:
        following = (loops & self.inner) << 1
        for last, first in self.joints if loops & self.lasts else ():
            following |= first if loops & last else 0
        return following

    def before(self, loops: int) -> int:
        leading = loops >> 1 & self.inner
        for last, first in self.joints if loops & self.firsts else ():
            leading |= last if loops & first else 0
        return leading

    def within_beam(self, loops: int) -> int:
        """These loops, and all that can detect a beacon which one of them detects."""
        near, beams = loops, self.beams
        for distance, overlapping in enumerate(beams.overlaps, start=1):
            near |= (loops & overlapping) << distance | (loops >> distance) & overlapping
        for joint in beams.joints if loops & beams.near_joints else ():
            near |= joint if loops & joint else 0
        return near

    def within(self, loop: int, ticks: int, way: Literal["previous", "next"]) -> int:
        """The loops up to this many ticks behind or ahead of one, by any route."""
        section, ahead, found = self.section_of(loop), way == "next", 0
        room = section.loops[-1] - loop if ahead else loop - section.loops.start
        waiting = [(section, room, ticks)]
        most: dict[int, int] = {}
        while waiting:
            section, room, ticks = waiting.pop()
            count = min(room, -(-ticks // section.stride))
            start = section.loops.stop - room if ahead else section.loops.start + room - count
            found |= mask_of(range(start, start + count))
            for number in getattr(section, way):
                if (left := ticks - room * section.stride) > most.get(number, 0):
                    most[number] = left
                    waiting.append((self.sections[number], len(self.sections[number].loops), left))
        return found

    def flood(self, seeds: int, blockers: int) -> int:
        """The seeds and all that follows them, on every route as far as the first blocker."""
        free, flooded = self.inner & ~blockers, 0
        while seeds := seeds & ~blockers & ~flooded:
            # The carry of an addition runs on through free loops, and ends on a last or a blocker.
            flooded |= (((seeds & free) + free) ^ free | seeds) & ~blockers
            seeds = self.after(flooded)
        return flooded
