"""How many loops one car's beam can reach at a time."""

import functools

import numpy as np
from numpy.typing import NDArray

from headway_controller.errors import InputError, quoted
from headway_controller.notes import Note, Quantity
from headway_controller.track.network.model import Network, Section

_WIDEST_BEAM_LOOPS = 64


@functools.lru_cache(maxsize=4)
def beam_reach(network: Network) -> int:
    """How many loops to either side of its own can detect a car, at most."""
    return max(len(overlaps(network, section)) for section in network.sections)


def overlaps(network: Network, section: Section) -> list[NDArray[np.bool_]]:
    """For each distance from 1 on, the loops from which a beam can reach the loop that far ahead.

    Raises InputError for a beam that is too wide for the wayside to follow cars.
    """
    beam_m, count = network.file.protection.detection_width_m, len(section.loops)
    _check_width(network, section, beam_m)
    boundaries_m = section.line.boundaries_m(count + _WIDEST_BEAM_LOOPS + 1)
    found: list[NDArray[np.bool_]] = []
    for distance in range(1, _WIDEST_BEAM_LOOPS + 2):
        reaching = boundaries_m[distance:][:count] - boundaries_m[1:][:count] <= beam_m
        if not reaching.any():
            return found
        found.append(reaching)
    raise InputError(f"{_key(network)}: the beam spans more than {_WIDEST_BEAM_LOOPS} loops")


def _key(network: Network) -> str:
    misplaced = bool(network.file.protection.worst_placing_m)
    return "protection.beam_width" + ", with twice the loops' placing error" * misplaced


def _check_width(network: Network, section: Section, beam_m: float) -> None:
    """A wider beam would hide when a car enters, or which branch it has taken."""
    line = section.line
    branches = any(len(network.sections[number].next) == 2 for number in section.previous)
    first_m = float(line.nominal.pieces[0, 2]) * line.interval_s
    if (branches or not section.previous) and beam_m >= first_m:
        place = "the entry" if network.is_line else f"the start of {quoted(section.name)}"
        raise InputError(
            Note(
                f"{_key(network)}: the beam must be narrower than a loop at {place} (",
                Quantity(first_m, "m", ".4g"),
                "), or the wayside cannot tell when a car enters",
            )
        )
    if section.previous and section.next and beam_m >= line.length_m:
        raise InputError(f"{_key(network)}: is longer than {quoted(section.name)}")
