"""Works out which other loops can detect a beacon that one loop detects."""

import functools
import operator

import numpy as np
from numpy.typing import NDArray

from headway_controller.track.network import beams
from headway_controller.track.network.model import Network, Section
from headway_wayside.core.layout import Beams
from headway_wayside.core.masks import mask_of


def mask_where(members: NDArray[np.bool_]) -> int:
    return int.from_bytes(np.packbits(members, bitorder="little").tobytes(), "little")


def compile_beams(network: Network) -> Beams:
    """Raises InputError for a beam that is too wide for the loops."""
    beam_m = network.file.protection.detection_width_m
    overlaps: list[int] = []
    echoes = {}
    for section in network.sections:
        count, first = len(section.loops), section.first_loop
        reaching = [mask_where(loops) for loops in beams.overlaps(network, section)]
        overlaps += [0] * (len(reaching) - len(overlaps))
        for distance, loops in enumerate(reaching, start=1):
            overlaps[distance - 1] |= (loops & mask_of(range(count - distance))) << first
        if not section.next:
            echoes[section.loops[-1]] = tuple(
                sum(
                    (loops & 1 << count - 1 + past - distance) << first
                    for distance, loops in enumerate(reaching, start=1)
                    if past <= distance < count + past
                )
                for past in range(1, len(reaching) + 1)
            )
    joints = tuple(_near_start(network, s, beam_m) for s in network.sections if s.previous)
    return Beams(tuple(overlaps), joints, functools.reduce(operator.or_, joints, 0), echoes)


def _near_start(network: Network, section: Section, beam_m: float) -> int:
    """The loops of every track that come within a beam of the place where a section starts."""
    near = 0
    legs = [network.sections[number] for number in section.previous]
    for leg in legs:
        ends_m = leg.line.boundaries_m(len(leg.loops))[1:]
        near |= mask_where(np.asarray(ends_m[-1] - ends_m <= beam_m)) << leg.first_loop
    for branch in (network.sections[number] for number in legs[0].next):
        starts_m = branch.line.boundaries_m(len(branch.loops) - 1)
        near |= mask_where(starts_m <= beam_m) << branch.first_loop
    return near
