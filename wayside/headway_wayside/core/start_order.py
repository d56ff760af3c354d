"""How long each stopped car must wait, for the car ahead to draw away to the running spacing."""

import itertools
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from headway_wayside.core.compiled_site import CompiledSite, Conflict, Gate
from headway_wayside.core.reasons import Reason, Refusal


class Order(NamedTuple):
    """Waits and passages in intervals, from the first interval in which any car starts."""

    waits: tuple[int, ...]  # For each car.
    passages: tuple[int | None, ...]  # For each gate: when the last car now past it was due there.


class _Visit(NamedTuple):
    """A car that is on a chain, has just left it, or will come to it along the through lines."""

    place: float  # In intervals past the chain's start.
    car: int
    conflict: Conflict | None  # How it could touch the car ahead, if they are near each other.


def order_starts(site: CompiledSite, loops: Sequence[int]) -> Order | Reason:
    """The order in which cars that stand on these loops may start, or why they may not."""
    visits: list[list[_Visit]] = [[] for _ in site.layout.chains]
    for car, loop in enumerate(loops):
        for chain, visit in _visits(site, car, loop):
            visits[chain].append(visit)
    shortfalls: dict[tuple[int, int], int] = {}
    for spacing, own in zip(site.spacings, visits, strict=True):
        own.sort(key=lambda visit: (-round(visit.place, 6), visit.car))
        for leader, follower in itertools.pairwise(own):
            apart, loop = leader.place - follower.place, loops[follower.car]
            needed = follower.conflict and site.limits.standing_intervals(follower.conflict, loop)
            if needed and apart < needed:
                ahead = loops[leader.car]
                return Reason(Refusal.TOO_CLOSE_TO_START, loop, ahead, found=apart, needed=needed)
            short = spacing - (math.floor(leader.place) - math.floor(follower.place))
            pair = leader.car, follower.car
            shortfalls[pair] = max(short, shortfalls.get(pair, short))
    waits = _least_waits(len(loops), shortfalls)
    if waits is None:
        return Reason(Refusal.NO_ROOM, found=len(loops))
    passages = (_last_passage(site, gate, visits[gate.chain], waits) for gate in site.gates)
    return Order(tuple(waits), tuple(passages))


def _visits(site: CompiledSite, car: int, loop: int) -> Iterator[tuple[int, _Visit]]:
    """Each chain on which the car must keep its spacing, with its place there."""
    chains, section = site.layout.chains, site.layout.section_of(loop)
    own_place = section.offset + (loop - section.loops.start + 0.5) / section.division
    yield section.chain, _Visit(own_place, car, "route")
    chain, place = section.chain, own_place
    conflict: Conflict | None = "diverge"  # Only at the last one: a circuit may be its own trunk.
    while chains[chain].opening == "branch" and (conflict or place < max(site.spacings)):
        [chain] = chains[chain].previous
        place += chains[chain].intervals
        yield chain, _Visit(place, car, conflict)
        conflict = None
    # Far enough for every car to have met every other that it ever will.
    horizon = 2 * sum(each.intervals for each in chains)
    conflicts: dict[str, Conflict] = {"merge": "merge", "ring": "route"}
    chain, place = section.chain, own_place
    while chains[chain].next and place > -horizon:
        first = place > 0
        chain, place = chains[chain].next[0], place - chains[chain].intervals
        yield chain, _Visit(place, car, conflicts.get(chains[chain].opening) if first else None)


def _least_waits(count: int, shortfalls: dict[tuple[int, int], int]) -> list[int] | None:
    """The least waits that make up every shortfall (Bellman-Ford). None if a circuit is full."""
    waits = [0] * count
    for _ in range(count + 1):
        settled = True
        for (leader, follower), short in shortfalls.items():
            if waits[follower] < waits[leader] + short:
                waits[follower], settled = waits[leader] + short, False
        if settled:
            return waits
    return None


def _last_passage(
    site: CompiledSite, gate: Gate, visits: Sequence[_Visit], waits: Sequence[int]
) -> int | None:
    first = site.layout.chains[gate.chain].sections[0]
    start = 1 / first.division if gate.kind == "branch" else gate.interval
    return max(
        (waits[v.car] - math.floor(v.place) + gate.interval for v in visits if v.place > start),
        default=None,
    )
