"""Finds stopped cars from the loops, and says how long each must wait before it moves off.

A stop leaves cars out of step. They start at a crawl, and each stands on its loop until the car
ahead has drawn away to the running spacing.
"""

import itertools
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from headway_controller.tables.conflicts import Meeting
from headway_controller.tables.pacing import Pacing
from headway_controller.tables.rules import Gate
from headway_controller.track.network.model import Chain, Network
from headway_wayside.core.layout import Layout
from headway_wayside.core.masks import lowest_of
from headway_wayside.core.master_clock import MasterClock
from headway_wayside.core.messages import Sample
from headway_wayside.site.model import Site

# Intervals of crawling: for the carriers to rise before any car starts, and for the last to settle.
_SPARE_INTERVALS = 2


class Plan(NamedTuple):
    clock: MasterClock  # It crawls from `first_tick` until all have started, and then speeds up.
    first_tick: int
    starts: list[tuple[int, int]]  # Each car's loop, and the tick at which it leaves its middle.
    passages: list[int | None]


class Order(NamedTuple):
    """Intervals count from the first in which any car starts."""

    waits: tuple[int, ...]  # For each car.
    passages: tuple[int | None, ...]  # For each gate: when the last car now past it was due there.


class _Visit(NamedTuple):
    """A car that is on a chain, has just left it, or will come to it along the through lines."""

    place: float  # In intervals past the chain's start.
    car: int
    meeting: Meeting | None  # How it stands to the car before it, if they are near each other.


def miscount(heard: int, counted: int) -> str:
    together = " (two on neighbouring loops are heard as one: move those apart)" * bool(heard)
    return f"the loops hear {heard} of {counted} cars; find the rest, and remove each{together}"


def plan(site: Site, clock: MasterClock, sample: Sample, counted: int) -> Plan | str:
    """For cars that are known to be at rest; or why they cannot start."""
    layout, pacing = site.layout, site.pacing
    loops = find_cars(layout, sample.occupied)
    if isinstance(loops, str):
        return loops
    if len(loops) < counted:
        return miscount(len(loops), counted)
    order = order_starts(pacing, site.gates, loops)
    if isinstance(order, str):
        return order
    steps = pacing.change(pacing.crawl_rate, clock.rate)
    if isinstance(steps, str):
        return steps
    first_poll = clock.next_tick_poll(sample.check)
    first_tick = clock.tick(first_poll)[0]
    base = layout.interval_of(first_tick) + _SPARE_INTERVALS
    starts = [
        (loop, layout.last_check(loop, (base + wait) * layout.ticks + (layout.ticks - 1) // 2))
        for loop, wait in zip(loops, order.waits, strict=True)
    ]
    crawl_ticks = (base + max(order.waits) + _SPARE_INTERVALS) * layout.ticks - first_tick
    return Plan(
        clock.replanned(sample.check, first_poll, pacing.crawl_rate, crawl_ticks, steps),
        first_tick,
        starts,
        [None if passage is None else base + passage for passage in order.passages],
    )


def find_cars(layout: Layout, occupied: int) -> list[int] | str:
    """The loop of each, or why they cannot be told."""
    loops = []
    while occupied:
        heard, more = 0, occupied & -occupied
        while more != heard:
            heard, more = more, layout.within_beam(more) & occupied
        occupied &= ~heard
        rearmost = heard & ~layout.after(heard)
        if rearmost.bit_count() > 1:  # At a merge, both legs hear a car on the switch.
            rearmost = sum(
                bit
                for section in layout.network.sections
                if len(section.previous) == 2 and (bit := heard & 1 << section.first_loop)
            )
        if rearmost.bit_count() != 1 or heard & ~layout.within_beam(rearmost):
            return f"the loops at {lowest_of(heard)} hear more than one beacon, too close to tell"
        loops.append(lowest_of(rearmost))
    for fork in layout.forks:
        if len(near := [loop for loop in loops if fork.loops >> loop & 1]) > 1:
            return f"the cars on loops {near[0]} and {near[1]} are too close at a diverge"
    return loops


def order_starts(pacing: Pacing, gates: Sequence[Gate], loops: Sequence[int]) -> Order | str:
    network = pacing.conflicts.network
    visits: list[list[_Visit]] = [[] for _ in network.chains]
    for car, loop in enumerate(loops):
        for chain, visit in _visits(network, max(pacing.spacings), car, loop):
            visits[chain.number].append(visit)
    shortfalls: dict[tuple[int, int], int] = {}
    for spacing, own in zip(pacing.spacings, visits, strict=True):
        own.sort(key=lambda visit: (-round(visit.place, 6), visit.car))
        for leader, follower in itertools.pairwise(own):
            apart, loop = leader.place - follower.place, loops[follower.car]
            needed = pacing.standing[follower.meeting][loop] if follower.meeting else 0.0
            if needed > 0 and apart < needed:
                return (
                    f"the car on loop {loop} is {apart:.3g} intervals behind the one on loop "
                    f"{loops[leader.car]}, and needs {math.ceil(needed)} to start; move one or "
                    "take one off"
                )
            short = spacing - (math.floor(leader.place) - math.floor(follower.place))
            pair = leader.car, follower.car
            shortfalls[pair] = max(short, shortfalls.get(pair, short))
    waits = _least_waits(len(loops), shortfalls)
    if waits is None:
        return f"the track has no room for all {len(loops)} cars at their spacing; take one off"
    passages = (_last_passage(network, gate, visits[gate.chain], waits) for gate in gates)
    return Order(tuple(waits), tuple(passages))


def _visits(network: Network, longest: int, car: int, loop: int) -> Iterator[tuple[Chain, _Visit]]:
    section = network.section_of(loop)
    own = network.chain_of(section.number)
    own_place = own.offset(section) + (loop - section.first_loop + 0.5) / section.division
    yield own, _Visit(own_place, car, "route")
    chain, place = own, own_place
    meeting: Meeting | None = "diverge"  # Only at the last one: a circuit may be its own trunk.
    while chain.opening == "branch" and (meeting or place < longest):
        [chain] = network.before(chain)
        place += chain.intervals
        yield chain, _Visit(place, car, meeting)
        meeting = None
    # Far enough for every car to have met every other that it ever will.
    horizon = 2 * sum(each.intervals for each in network.chains)
    chain, place = own, own_place
    while chain.sections[-1].next and place > -horizon:
        first = place > 0
        chain, place = network.after(chain)[0], place - chain.intervals
        meetings: dict[str, Meeting] = {"merge": "merge", "ring": "route"}
        yield chain, _Visit(place, car, meetings.get(chain.opening) if first else None)


def _least_waits(count: int, shortfalls: dict[tuple[int, int], int]) -> list[int] | None:
    """Bellman and Ford. Waits that still grow after a pass for each car go round a circuit."""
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
    network: Network, gate: Gate, visits: Sequence[_Visit], waits: Sequence[int]
) -> int | None:
    first = network.chains[gate.chain].sections[0]
    start = 1 / first.division if gate.kind == "branch" else gate.interval
    return max(
        (waits[v.car] - math.floor(v.place) + gate.interval for v in visits if v.place > start),
        default=None,
    )
