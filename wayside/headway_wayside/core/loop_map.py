"""Which loop follows which, and on what tick of the master clock each is checked."""

import functools
import operator
from typing import Literal, NamedTuple

import numpy as np

from headway_controller.tables.rules import FORK_INTERVALS
from headway_controller.track.network.model import Network, Section
from headway_wayside.core.masks import mask_of, mask_where


class Fork(NamedTuple):
    """The loops on which a car that is passing a diverge may be due on both branches."""

    last_common_loop: int
    branches: tuple[int, ...]
    loops: int


class _Joint(NamedTuple):
    last: int  # A section's last loop, as a mask.
    firsts: int  # The loops after it that are checked on this tick.
    final: bool  # Whether no branch is checked later.


class LoopMap:
    """Loops are numbered section by section, in the file's order."""

    def __init__(self, network: Network) -> None:
        self.network = network
        self.ticks = network.ticks
        self.loop_count = network.wired_loop_count
        sections = network.sections
        self.entries = sum(1 << s.first_loop for s in sections if not s.previous)
        self.exits = sum(1 << s.loops[-1] for s in sections if not s.next)
        self._firsts = sum(1 << s.first_loop for s in sections)
        self._lasts = sum(1 << s.loops[-1] for s in sections)
        self._inner = mask_of(range(self.loop_count)) & ~self._lasts
        self._links = [
            (1 << s.loops[-1], 1 << sections[n].first_loop) for s in sections for n in s.next
        ]
        self.forks = tuple(self._fork(s) for s in sections if len(s.next) == 2)
        self.forking = functools.reduce(operator.or_, (fork.loops for fork in self.forks), 0)
        self.checked_on = [0] * self.ticks  # By the tick's remainder.
        self._joints: list[list[_Joint]] = [[] for _ in range(self.ticks)]
        for section in sections:
            self._schedule(section)

    def phase(self, section: Section, own_loop: int) -> int:
        """The ticks from the middle of an interval to a loop's check, which may be negative."""
        stride = self.ticks // section.division
        return ((2 * (own_loop % section.division) + 1) * stride - self.ticks) // 2

    def last_check(self, loop: int, tick: int) -> int:
        """The latest tick, up to this one, on which the loop was checked."""
        section = self.network.section_of(loop)
        return tick - (tick - self.phase(section, loop - section.first_loop)) % self.ticks

    def interval_of(self, tick: int) -> int:
        return (tick + self.ticks // 2) // self.ticks

    def advance(self, due: int, tick: int) -> tuple[int, int, int]:
        """Where cars are due after this tick, which of those are new, and the exits just left."""
        moved = (due & self._inner) << 1 & self.checked_on[tick % self.ticks]
        kept, left = due & ~(moved >> 1), 0
        if due & self._lasts:
            for last, firsts, final in self._joints[tick % self.ticks]:
                if due & last:
                    moved |= firsts
                    kept &= ~(last * final)
                    left |= last & self.exits
        return kept | moved, moved, left

    def after(self, loops: int) -> int:
        following = (loops & self._inner) << 1
        for last, first in self._links if loops & self._lasts else ():
            following |= first if loops & last else 0
        return following

    def before(self, loops: int) -> int:
        leading = loops >> 1 & self._inner
        for last, first in self._links if loops & self._firsts else ():
            leading |= last if loops & first else 0
        return leading

    def within(self, loop: int, ticks: int, way: Literal["previous", "next"]) -> int:
        """The loops up to this many ticks behind or ahead of one, by any route."""
        sections, found = self.network.sections, 0
        section = self.network.section_of(loop)
        ahead = way == "next"
        room = section.loops[-1] - loop if ahead else loop - section.first_loop
        waiting = [(section, room, ticks)]
        most: dict[int, int] = {}
        while waiting:
            section, room, ticks = waiting.pop()
            stride = self.ticks // section.division
            count = min(room, -(-ticks // stride))
            start = section.loops.stop - room if ahead else section.first_loop + room - count
            found |= mask_of(range(start, start + count))
            for number in getattr(section, way):
                if (left := ticks - room * stride) > most.get(number, 0):
                    most[number] = left
                    waiting.append((sections[number], len(sections[number].loops), left))
        return found

    def flood(self, seeds: int, blockers: int) -> int:
        """The seeds and all that follows them, on every route as far as the first blocker."""
        free = self._inner & ~blockers
        flooded = 0
        while seeds := seeds & ~blockers & ~flooded:
            # The carry of an addition runs on through free loops, and ends on a last or a blocker.
            flooded |= (((seeds & free) + free) ^ free | seeds) & ~blockers
            seeds = self.after(flooded)
        return flooded

    def _fork(self, trunk: Section) -> Fork:
        branches = tuple(
            mask_of(range(s.first_loop, s.first_loop + FORK_INTERVALS * s.division))
            for s in (self.network.sections[number] for number in trunk.next)
        )
        return Fork(trunk.loops[-1], branches, 1 << trunk.loops[-1] | sum(branches))

    def _schedule(self, section: Section) -> None:
        own = np.arange(len(section.loops)) % section.division
        for step in range(section.division):
            loops = mask_where(own == step) << section.first_loop
            self.checked_on[self.phase(section, step) % self.ticks] |= loops
        last = 1 << section.loops[-1]
        heirs = [self.network.sections[number] for number in section.next]
        phases = {self.phase(heir, 0) for heir in heirs} or {
            self.phase(section, len(section.loops))
        }
        for phase in phases:
            firsts = sum(1 << heir.first_loop for heir in heirs if self.phase(heir, 0) == phase)
            self._joints[phase % self.ticks].append(_Joint(last, firsts, phase == max(phases)))
