"""Sets of loops or sectors as the bits of an integer, so that one shift moves every car."""

from collections.abc import Iterator

_FEW = 16


def mask_of(members: range) -> int:
    return (1 << members.stop) - (1 << members.start) if members else 0


def members_of(mask: int) -> Iterator[int]:
    """The numbers of the set bits, lowest first."""
    if mask.bit_count() > _FEW:  # Clearing bits one by one would copy the whole mask each time.
        digits, member = f"{mask:b}"[::-1], -1
        while (member := digits.find("1", member + 1)) >= 0:
            yield member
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
