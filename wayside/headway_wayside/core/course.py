"""One route's loops as a single line, on which every car has one ahead and one behind."""

from typing import NamedTuple

from headway_wayside.core.layout import Section
from headway_wayside.core.masks import mask_of, members_of


class Course(NamedTuple):
    """A route through one section. A place is a loop's number along the route."""

    visits: tuple[tuple[Section, int, int], ...]  # A section, its first place and first interval.
    length: int  # In places.
    ticks: int  # In one interval.
    shift: int  # Added to a loop of the section that the course is for, it gives the place.

    def gather(self, loops: int) -> int:
        """The places of these loops, as a mask."""
        return sum(
            (loops & mask_of(section.loops)) >> section.loops.start << first
            for section, first, _ in self.visits
        )

    def scatter(self, places: range) -> int:
        """The loops at these places, as a mask."""
        mask, loops = mask_of(range(max(places.start, 0), min(places.stop, self.length))), 0
        for section, first, _ in self.visits:
            loops |= mask >> first << section.loops.start & mask_of(section.loops)
        return loops

    def ticks_to(self, place: int) -> int:
        """The ticks from the middle of a car's first interval until its check at this place."""
        section, first, start = next(v for v in reversed(self.visits) if v[1] <= place)
        intervals = start + (place - first) // section.division
        return intervals * self.ticks + section.phase(place - first)

    def place_after(self, place: int, ticks: int) -> int:
        """The place on which a car is due, this many ticks after its check at `place`."""
        until = self.ticks_to(place) + ticks
        while self.ticks_to(place + 1) <= until:
            place += 1
        return place

    def slot(self, place: int, tick: int) -> int:
        """The interval in which the car that is now due here was at the route's start."""
        return (tick - self.ticks_to(place)) // self.ticks

    def slots(self, loops: int, tick: int) -> list[int]:
        """The slots of the cars that are due on these loops, leader first."""
        return [self.slot(place, tick) for place in members_of(self.gather(loops))][::-1]
