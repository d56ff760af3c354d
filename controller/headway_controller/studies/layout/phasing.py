"""Shares out the intervals that circuits and detours must lose, to take whole slots.

Each joint is given a phase within the slot, and a section then takes the least time that leads from
one phase to the next. Any phases will do, so a local search looks for cheap ones.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

_DEPTH_COST = 20.0  # A trim of a twentieth of a section's time costs twice what it loses.
_DIP_COST = 2.0  # Riders feel each dip in the speed, so a few deep ones beat many slight ones.
_BEYOND_ROOM_COST = 100.0
_MOST_ROUNDS = 30


class Leg(NamedTuple):
    """A section that leads on. Its times are in intervals."""

    start: int
    end: int
    least: int
    room: int  # How many more it can take without slowing its joints.
    weight: float


def extra_intervals(legs: Sequence[Leg], slot_loops: int) -> list[int]:
    """Returns how many intervals each leg must take beyond its least."""
    if not legs:
        return []
    starts, ends, least, room, weight = map(np.array, zip(*legs, strict=True))
    shifts = np.arange(slot_loops)[:, None]
    phases = np.zeros(max(starts.max(), ends.max()) + 1, int)

    def extras() -> NDArray[np.int64]:
        return np.asarray((phases[ends] - phases[starts] - least) % slot_loops)

    def cost(extra: NDArray[np.int64], among: NDArray[np.intp]) -> NDArray[np.float64]:
        own = weight[among] * extra * (1 + _DEPTH_COST * extra / least[among])
        own += _DIP_COST * (extra > 0)
        return np.asarray(own + _BEYOND_ROOM_COST * np.maximum(extra - room[among], 0))

    # At first, only the legs that close a ring lose time. They are those that mind it least.
    stiffest_first = np.argsort(np.minimum(room, slot_loops) * least / weight, kind="stable")
    for leg, moved in _spanning(legs, stiffest_first.tolist(), len(phases)):
        phases[moved] -= extras()[leg] * (1 if moved[ends[leg]] else -1)
    random = np.random.default_rng(0)
    for _ in range(_MOST_ROUNDS if extras().any() else 0):
        order = random.permutation(len(legs)).tolist()
        for _, moved in _spanning(legs, order, len(phases)):
            signs = moved[ends].astype(int) - moved[starts]
            cut = np.flatnonzero(signs)
            shifted = (extras()[cut] + shifts * signs[cut]) % slot_loops
            phases[moved] += int(cost(shifted, cut).sum(axis=1).round(9).argmin())
    extra: list[int] = extras().tolist()
    return extra


def _spanning(
    legs: Sequence[Leg], order: Sequence[int], joint_count: int
) -> Iterator[tuple[int, NDArray[np.bool_]]]:
    """Joins the joints up by legs in this order. Yields each leg used, and the group at its end."""
    groups = np.arange(joint_count)
    for leg in order:
        here, there = groups[legs[leg].start], groups[legs[leg].end]
        if here != there:
            yield leg, (moved := groups == there)
            groups[moved] = here
