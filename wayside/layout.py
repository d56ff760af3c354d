"""Which loops belong to which receiver and sector.

Sets of loops and of sectors are bits of an integer, so that checking every car on the line is
a shift and a mask however many there are.
"""

import bisect
import itertools
from collections.abc import Iterator, Sequence

import numpy as np

from controller.errors import InputError
from controller.guideway.model import Guideway

_WIDEST_BEAM_LOOPS = 64


def mask_of(members: range) -> int:
    return (1 << members.stop) - (1 << members.start) if members else 0


def members_of(mask: int) -> Iterator[int]:
    while mask:
        lowest = mask & -mask
        yield lowest.bit_length() - 1
        mask ^= lowest


def wired_loop_count(guideway: Guideway) -> int:
    """One more than the table has. The exit loop makes the check that the last row counts on."""
    return guideway.loop_count + 1


class Layout:
    """Receivers and sectors are runs of loops, each given by its first loop."""

    def __init__(
        self, guideway: Guideway, receiver_starts: Sequence[int], sector_starts: Sequence[int]
    ) -> None:
        self.loop_count = wired_loop_count(guideway)
        self.exit_loop = self.loop_count - 1
        self.receivers = self._runs(receiver_starts, "receivers")
        self.sectors = self._runs(sector_starts, "sectors")
        if not set(sector_starts) <= set(receiver_starts):
            raise InputError("a sector must start where a receiver starts")
        self._sector_starts = list(sector_starts)
        self._overlaps = _overlaps(guideway, self.loop_count)

    @property
    def beam_reach(self) -> int:
        """How many loops to either side of its own a beacon can be heard, at most."""
        return len(self._overlaps)

    def within_beam(self, loops: int) -> int:
        """These loops, and those that a beacon heard on them can be heard on too."""
        heard = loops
        for distance, overlapping in enumerate(self._overlaps, start=1):
            heard |= (loops & overlapping) << distance | (loops >> distance) & overlapping
        return heard

    def sector_of(self, loop: int) -> int:
        """Beyond either end, the nearest sector."""
        return max(bisect.bisect_right(self._sector_starts, loop) - 1, 0)

    def loops_of(self, sectors: range) -> range:
        return range(self.sectors[sectors[0]].start, self.sectors[sectors[-1]].stop)

    def _runs(self, starts: Sequence[int], what: str) -> tuple[range, ...]:
        runs = tuple(itertools.starmap(range, itertools.pairwise([*starts, self.loop_count])))
        if not runs or runs[0].start != 0 or not all(runs):
            raise InputError(f"{what} must cover loops 0 to {self.exit_loop} once each, in order")
        return runs


def _overlaps(guideway: Guideway, loop_count: int) -> list[int]:
    """For each distance from 1 on, the loops whose beacon can reach the loop that far ahead."""
    beam_m = guideway.file.protection.beam_width_m
    boundaries_m = guideway.boundaries_m(loop_count + _WIDEST_BEAM_LOOPS + 1)
    entry_loop_m = guideway.file.profile.entry_speed_mps * guideway.interval_s
    if beam_m >= entry_loop_m:
        raise InputError(
            f"protection.beam_width: the beam must be narrower than a loop at the entry "
            f"({entry_loop_m:.4g} m), or the wayside cannot tell when a car enters"
        )
    overlaps: list[int] = []
    for distance in range(1, _WIDEST_BEAM_LOOPS + 2):
        between_m = boundaries_m[distance:][:loop_count] - boundaries_m[1:][:loop_count]
        bits = np.packbits(between_m <= beam_m, bitorder="little")
        if not bits.any():
            return overlaps
        overlaps.append(int.from_bytes(bits.tobytes(), "little"))
    raise InputError(f"protection.beam_width: the beam spans more than {_WIDEST_BEAM_LOOPS} loops")
