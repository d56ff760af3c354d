"""Which other loops can hear a beacon that one loop hears."""

import numpy as np

from headway_controller.errors import InputError, quoted
from headway_controller.track.network.model import Network, Section
from headway_wayside.core.masks import mask_of, mask_where

_WIDEST_BEAM_LOOPS = 64


class Beams:
    def __init__(self, network: Network) -> None:
        self._beam_m = network.file.protection.beam_width_m
        # For each distance from 1 on, the loops whose beacon can reach the loop that far ahead.
        self._overlaps: list[int] = []
        # For each exit loop: the loops that can hear a car 1, 2 and so on loops past it.
        self.echoes: dict[int, list[int]] = {}
        for section in network.sections:
            self._check_width(network, section)
            self._add(section)
        self._joints = [
            self._near_start(network, section) for section in network.sections if section.previous
        ]
        self._jointed = 0
        for loops in self._joints:
            self._jointed |= loops

    @property
    def reach(self) -> int:
        """How many loops to either side of its own a beacon can be heard, at most."""
        return len(self._overlaps)

    def within(self, loops: int) -> int:
        heard = loops
        for distance, overlapping in enumerate(self._overlaps, start=1):
            heard |= (loops & overlapping) << distance | (loops >> distance) & overlapping
        for joint in self._joints if loops & self._jointed else ():
            heard |= joint if loops & joint else 0
        return heard

    def _check_width(self, network: Network, section: Section) -> None:
        """A wider beam would hide when a car enters, or which branch it has taken."""
        line = section.line
        branches = any(len(network.sections[number].next) == 2 for number in section.previous)
        first_m = float(line.nominal.pieces[0, 2]) * line.interval_s
        if (branches or not section.previous) and self._beam_m >= first_m:
            place = "the entry" if network.is_line else f"the start of {quoted(section.name)}"
            raise InputError(
                f"protection.beam_width: the beam must be narrower than a loop at {place} "
                f"({first_m:.4g} m), or the wayside cannot tell when a car enters"
            )
        if section.previous and section.next and self._beam_m >= line.length_m:
            raise InputError(f"protection.beam_width: is longer than {quoted(section.name)}")

    def _add(self, section: Section) -> None:
        count, first = len(section.loops), section.first_loop
        boundaries_m = section.line.boundaries_m(count + _WIDEST_BEAM_LOOPS + 1)
        reaching = []
        for distance in range(1, _WIDEST_BEAM_LOOPS + 2):
            between_m = boundaries_m[distance:][:count] - boundaries_m[1:][:count]
            if not (loops := mask_where(between_m <= self._beam_m)):
                break
            reaching.append(loops)
        else:
            raise InputError(
                f"protection.beam_width: the beam spans more than {_WIDEST_BEAM_LOOPS} loops"
            )
        self._overlaps += [0] * (len(reaching) - len(self._overlaps))
        for distance, loops in enumerate(reaching, start=1):
            self._overlaps[distance - 1] |= (loops & mask_of(range(count - distance))) << first
        if not section.next:
            self.echoes[section.loops[-1]] = [
                sum(
                    (loops & 1 << count - 1 + past - distance) << first
                    for distance, loops in enumerate(reaching, start=1)
                    if past <= distance < count + past
                )
                for past in range(1, len(reaching) + 1)
            ]

    def _near_start(self, network: Network, section: Section) -> int:
        """The loops of every track that come within a beam of the place where a section starts."""
        near = 0
        legs = [network.sections[number] for number in section.previous]
        for leg in legs:
            ends_m = leg.line.boundaries_m(len(leg.loops))[1:]
            near |= mask_where(np.asarray(ends_m[-1] - ends_m <= self._beam_m)) << leg.first_loop
        for heir in (network.sections[number] for number in legs[0].next):
            starts_m = heir.line.boundaries_m(len(heir.loops) - 1)
            near |= mask_where(starts_m <= self._beam_m) << heir.first_loop
        return near
