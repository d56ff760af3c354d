"""The spacing that each chain keeps, and the loops on which the wayside enforces it."""

import math
from collections.abc import Sequence
from typing import Literal, NamedTuple

from headway_controller.errors import quoted
from headway_controller.tables.requirements import Requirements
from headway_controller.track.network import fitting
from headway_controller.track.network.model import Chain, Network

# A car just past a diverge is followed along both branches for up to this many intervals.
FORK_INTERVALS = 2


class Gate(NamedTuple):
    """Cars that pass any of these loops must do so `spacing` intervals apart."""

    kind: Literal["entry", "branch", "merge"]
    chain: int
    loops: tuple[int, ...]
    interval: int  # Of the chain, in which the loops lie. A merge's lie before its start.
    spacing: int


def line_loops(network: Network, chain_loops: Sequence[int]) -> int:
    """Returns the least slot, in loops, for chains that need these spacings."""
    least = max(
        loops for chain, loops in zip(network.chains, chain_loops, strict=True) if not chain.side
    )
    return max(least, branching_loops(network))


def branching_loops(network: Network) -> int:
    """The headway that it takes to tell which branch each car has taken. Zero with no diverge."""
    return (FORK_INTERVALS + 2) * any(chain.opening == "branch" for chain in network.chains)


def spacings(network: Network, chain_loops: Sequence[int], slot_loops: int) -> tuple[int, ...]:
    """Returns the spacing that each chain keeps, in loops.

    A side chain takes as many whole slots as it needs (Whitten 4.1), or its station asks.
    """
    slots = [math.ceil(chain_loops[c.number] / slot_loops) if c.side else 1 for c in network.chains]
    for station in network.stations:
        for section, every in (
            (station.arrival, station.enter_every),
            (station.departure, station.leave_every),
        ):
            ramp = network.chain_of(section).number
            slots[ramp] = max(slots[ramp], every)
    return tuple(slot_loops * count for count in slots)


def gates(requirements: Requirements, chain_spacings: Sequence[int]) -> tuple[Gate, ...]:
    """Raises InputError for every merge leg that is too short."""
    fitting.refuse(leg_misfits(requirements, chain_spacings))
    found = []
    for chain, spacing in zip(requirements.conflicts.network.chains, chain_spacings, strict=True):
        first = chain.sections[0]
        if chain.opening == "entry":
            found.append(Gate("entry", chain.number, (first.first_loop,), 0, spacing))
        elif chain.opening == "branch":  # The first loop can detect a car on the other branch.
            loops = (first.first_loop + 1,)
            found.append(Gate("branch", chain.number, loops, 1 // first.division, spacing))
        elif chain.opening == "merge":
            found.append(_merge_gate(requirements, chain, chain_spacings))
    return tuple(found)


def _merge_lead(requirements: Requirements, trunk: Chain, spacing: int) -> int:
    """So far back that the first of two rivals can still stop short when the second passes."""
    legs = requirements.conflicts.network.before(trunk)
    return (
        math.ceil(max(requirements.committed(leg) for leg in legs) / requirements.interval_s)
        + spacing
    )


def missing_intervals(requirements: Requirements, chain_spacings: Sequence[int], leg: Chain) -> int:
    """What a chain lacks for any merge that it leads to. Below zero, it has some to spare."""
    for trunk in requirements.conflicts.network.after(leg):
        if trunk.opening == "merge":
            lead = _merge_lead(requirements, trunk, chain_spacings[trunk.number])
            return lead + (FORK_INTERVALS if leg.opening == "branch" else 1) - leg.intervals
    return -leg.intervals


def leg_misfits(requirements: Requirements, chain_spacings: Sequence[int]) -> list[str]:
    """Two cars bound for one slot must both be seen while both can still stop."""
    network = requirements.conflicts.network
    return [
        f"{quoted(leg.name)} is too short for the merge into {quoted(network.after(leg)[0].name)}: "
        f"it takes {leg.intervals} intervals, and needs {leg.intervals + missing}"
        for leg in network.chains
        if (missing := missing_intervals(requirements, chain_spacings, leg)) > 0
    ]


def _merge_gate(requirements: Requirements, trunk: Chain, chain_spacings: Sequence[int]) -> Gate:
    network, spacing = requirements.conflicts.network, chain_spacings[trunk.number]
    legs = network.before(trunk)
    lead = _merge_lead(requirements, trunk, spacing)
    loops = tuple(leg.loop_at(leg.intervals - lead) for leg in legs)
    return Gate("merge", trunk.number, loops, -lead, spacing)
