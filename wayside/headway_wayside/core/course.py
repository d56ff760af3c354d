"""One route's loops as a single line, on which every car has one ahead and one behind."""

import itertools

from headway_controller.track.network.routes import Route
from headway_wayside.core.loop_map import LoopMap
from headway_wayside.core.masks import mask_of, members_of


class Course:
    """A place is a loop's number along the route. `origin` is that of one section's first."""

    def __init__(self, loops: LoopMap, route: Route, visit: int) -> None:
        self.route = route
        self._loops = loops
        self._firsts = (0, *itertools.accumulate(len(s.loops) for s in route.sections))
        self._visits = list(zip(route.sections, self._firsts, route.starts, strict=False))
        self.length = self._firsts[-1]
        self._shift = self._firsts[visit] - route.sections[visit].first_loop

    def place_of(self, loop: int) -> int:
        """For a loop of the section that the course was made for."""
        return loop + self._shift

    def gather(self, loops: int) -> int:
        return sum(
            (loops & mask_of(section.loops)) >> section.first_loop << first
            for section, first, _ in self._visits
        )

    def scatter(self, places: range) -> int:
        mask, loops = mask_of(range(max(places.start, 0), min(places.stop, self.length))), 0
        for section, first, _ in self._visits:
            loops |= mask >> first << section.first_loop & mask_of(section.loops)
        return loops

    def ticks_to(self, place: int) -> int:
        """From the tick in the middle of a car's first interval until its check here."""
        section, first, start = next(v for v in reversed(self._visits) if v[1] <= place)
        intervals = start + (place - first) // section.division
        return intervals * self._loops.ticks + self._loops.phase(section, place - first)

    def place_after(self, place: int, ticks: int) -> int:
        """The last that a car has been due on, so long after its check here."""
        until = self.ticks_to(place) + ticks
        while self.ticks_to(place + 1) <= until:
            place += 1
        return place

    def slot(self, place: int, tick: int) -> int:
        """The interval in which the car that is now due here was at the route's start."""
        return (tick - self.ticks_to(place)) // self._loops.ticks

    def slots(self, loops: int, tick: int) -> list[int]:
        """Leader first."""
        return [self.slot(place, tick) for place in members_of(self.gather(loops))][::-1]
