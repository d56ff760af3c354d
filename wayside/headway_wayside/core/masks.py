"""Sets of loops and of sectors as bits of an integer.

Checking every car is then a shift and a mask, however many there are.
"""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

_FEW = 16


def mask_of(members: range) -> int:
    return (1 << members.stop) - (1 << members.start) if members else 0


def mask_where(members: NDArray[np.bool_]) -> int:
    return int.from_bytes(np.packbits(members, bitorder="little").tobytes(), "little")


def members_of(mask: int) -> Iterator[int]:
    if mask > 0 and mask.bit_count() > _FEW:  # Each step below copies the whole mask.
        octets = np.frombuffer(mask.to_bytes(-(-mask.bit_length() // 8), "little"), np.uint8)
        yield from np.unpackbits(octets, bitorder="little").view(np.bool_).nonzero()[0].tolist()
        return
    while mask:
        lowest = mask & -mask
        yield lowest.bit_length() - 1
        mask ^= lowest


def lowest_of(mask: int) -> int:
    return (mask & -mask).bit_length() - 1


def runs_of(mask: int) -> Iterator[range]:
    """The unbroken runs of members, lowest first."""
    while mask:
        run = mask & ~(mask + (mask & -mask))
        yield range(lowest_of(run), run.bit_length())
        mask ^= run
