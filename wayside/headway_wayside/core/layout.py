"""Which loops belong to which receiver and sector."""

import bisect
import itertools
from collections.abc import Sequence

from headway_controller.errors import InputError, quoted
from headway_controller.track.network.model import Track, as_network
from headway_wayside.core.beams import Beams
from headway_wayside.core.loop_map import LoopMap
from headway_wayside.core.masks import mask_of, runs_of


def wired_loop_count(track: Track) -> int:
    """The table's loops and, after the last row before each exit, an exit loop."""
    return as_network(track).wired_loop_count


class Layout(LoopMap):
    """Receivers and sectors are runs of loops, each given by its first loop."""

    def __init__(
        self, track: Track, receiver_starts: Sequence[int], sector_starts: Sequence[int]
    ) -> None:
        super().__init__(as_network(track))
        self.exit_loop = self.loop_count - 1  # Of a single line.
        self.receivers = self._runs(receiver_starts, "receivers")
        self.sectors = self._runs(sector_starts, "sectors")
        if not set(sector_starts) <= set(receiver_starts):
            raise InputError("a sector must start where a receiver starts")
        for section in self.network.sections:
            if section.first_loop not in sector_starts:
                raise InputError(
                    f"a sector must start at loop {section.first_loop}, where section "
                    f"{quoted(section.name)} does"
                )
        self._sector_starts = list(sector_starts)
        self.beams = Beams(self.network)
        self.beam_reach = self.beams.reach

    def within_beam(self, loops: int) -> int:
        return self.beams.within(loops)

    def sector_of(self, loop: int) -> int:
        """Beyond either end, the nearest sector."""
        return max(bisect.bisect_right(self._sector_starts, loop) - 1, 0)

    def loops_of(self, sectors: range) -> range:
        return range(self.sectors[sectors[0]].start, self.sectors[sectors[-1]].stop)

    def sectors_over(self, loops: int) -> int:
        found = 0
        for run in runs_of(loops):
            found |= mask_of(range(self.sector_of(run[0]), self.sector_of(run[-1]) + 1))
        return found

    def loops_in(self, sectors: int) -> int:
        return sum(mask_of(self.loops_of(run)) for run in runs_of(sectors))

    def _runs(self, starts: Sequence[int], what: str) -> tuple[range, ...]:
        runs = tuple(itertools.starmap(range, itertools.pairwise([*starts, self.loop_count])))
        if not runs or runs[0].start != 0 or not all(runs):
            raise InputError(f"{what} must cover loops 0 to {self.exit_loop} once each, in order")
        return runs
