"""How close cars come on a network, where they can also meet from the side.

Within a junction's clearance, two tracks count as one. A car that has entered a merge's clearance
blocks it from its start, and one on a branch is in the way until its tail has cleared the diverge.
"""

import math
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from headway_controller.track.guideway.trajectory import Floats
from headway_vehicle_sim.cars.motion import arrival_s, closest_approach
from headway_vehicle_sim.track.line_world import Gap
from headway_vehicle_sim.track.path import Passage
from headway_vehicle_sim.track.trip import Trip

_STEP_S = 1.0  # Of the rough look that spares most pairs the exact one.


class _Seen(NamedTuple):
    trip: Trip
    noses_m: Floats


def least_gap(trip: Trip, others: Iterable[Trip], to_s: float, known: Gap | None) -> Gap | None:
    """The lesser of a known gap and any between this trip and another, up to `to_s`."""
    if to_s <= trip.from_s:
        return known
    times_s = np.linspace(trip.from_s, to_s, math.ceil((to_s - trip.from_s) / _STEP_S) + 1)
    own_m = trip.motion.position_m(times_s)
    for other in others:
        from_s = max(trip.from_s, other.from_s)
        if other.car == trip.car or from_s >= to_s:
            continue
        first = int(times_s.searchsorted(from_s, side="right")) - 1
        pair = (
            _Seen(trip, own_m[first:]),
            _Seen(other, other.motion.position_m(np.maximum(times_s[first:], from_s))),
        )
        for leader, follower in (pair, pair[::-1]):
            for ahead, behind, bound_m in _meetings(leader, follower):
                if known is None or bound_m < known.gap_m:
                    gap = _exact(leader.trip, ahead, follower.trip, behind, from_s, to_s)
                    known = min(filter(None, (known, gap)), default=None)
    return known


def _zone_m(passage: Passage) -> tuple[float, float]:
    """From the chain's start."""
    chain = passage.chain
    first, last = chain.sections[0], chain.sections[-1]
    return (
        -first.merge_clearance_m if first.previous else -math.inf,
        chain.length_m + last.diverge_clearance_m if last.next else math.inf,
    )


def _meetings(leader: _Seen, follower: _Seen) -> Iterator[tuple[Passage, Passage, float]]:
    """The chains on which the one may be ahead of the other, each with a floor under the gap."""
    length_m = leader.trip.path.line.file.car.length_m
    noses_m = leader.noses_m
    for ahead in leader.trip.path.passages:
        from_m, to_m = _zone_m(ahead)
        first = max(int(noses_m.searchsorted(ahead.start_m + from_m)) - 1, 0)
        last = min(int(noses_m.searchsorted(ahead.start_m + to_m + length_m)), len(noses_m) - 1)
        if first >= last:
            continue
        nearest_m = None
        for behind in follower.trip.path.passages:
            shift_m = behind.start_m - ahead.start_m
            if behind.chain is not ahead.chain or (
                follower.noses_m[first] - shift_m > noses_m[first + 1]
            ):
                continue
            if nearest_m is None:
                apart_m = noses_m[first:last] - follower.noses_m[first + 1 : last + 1]
                nearest_m = float(apart_m.min())
            yield ahead, behind, nearest_m + shift_m - length_m


def _exact(
    leader: Trip, ahead: Passage, follower: Trip, behind: Passage, from_s: float, to_s: float
) -> Gap | None:
    length_m = leader.path.line.file.car.length_m
    from_m, to_m = _zone_m(ahead)

    def reaches_s(trip: Trip, place_m: float) -> float:
        if trip.position_m(from_s) >= place_m:
            return from_s
        return arrival_s(trip.motion, place_m) if trip.position_m(to_s) >= place_m else to_s

    enters_s = reaches_s(leader, ahead.start_m + from_m)
    clears_s = reaches_s(leader, ahead.start_m + to_m + length_m)
    shift_m = behind.start_m - ahead.start_m
    if enters_s >= clears_s or (
        follower.position_m(enters_s) - shift_m > leader.position_m(enters_s)
    ):
        return None
    gaps = []
    inside_m = ahead.start_m + from_m + length_m
    # Until its tail is in the clearance too, a leader blocks the other leg only from its start.
    if ahead.came_from is not behind.came_from and leader.position_m(enters_s) < inside_m:
        enters_s = reaches_s(leader, inside_m)
        gaps.append((behind.start_m + from_m - follower.position_m(enters_s), enters_s))
    if enters_s < clears_s:
        apart_m, time_s = closest_approach(leader.motion, follower.motion, enters_s, clears_s)
        gaps.append((apart_m + shift_m - length_m, time_s))
    return Gap(*min(gaps), leader.car, follower.car)
