"""How close cars come, along a track and from the side at a junction.

Within a junction's clearance, two tracks count as one. A car that has entered a merge's clearance
blocks it from its start, and one on a branch is in the way until its tail has cleared the diverge.
"""

import itertools
import math
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from headway_controller.track.guideway.trajectory import Floats
from headway_vehicle_sim.cars.motion import arrival_s, closest_approach, outcome_time_s
from headway_vehicle_sim.track.path import Passage, Path
from headway_vehicle_sim.track.trip import Trip

_STEP_S = 1.0  # Of the coarse sampling that spares most pairs the exact measurement.


class Gap(NamedTuple):
    gap_m: float  # Nose to tail.
    time_s: float
    leader: int
    follower: int


class _Sampled(NamedTuple):
    trip: Trip
    noses_m: Floats


def least_gap_among(trips: Sequence[Trip], from_s: float, to_s: float | None) -> Gap | None:
    """Returns the least gap between trips that are all under way at `from_s`.

    With no `to_s`, they are followed for as long as any gap is closing. On a path that crosses
    itself nowhere only neighbours are measured, so a long string of cars takes linear time.
    """
    strings: dict[Path | Trip, list[Trip]] = {}
    for trip in sorted(trips, key=lambda trip: trip.orders.interval):
        plain = trip.path.exits and len(set(trip.path.chains)) == len(trip.path.chains)
        strings.setdefault(trip.path if plain else trip, []).append(trip)
    pairs = (pair for string in strings.values() for pair in itertools.pairwise(string))
    known = min((_in_string(*pair, from_s, to_s) for pair in pairs), default=None)
    for string, others in itertools.combinations(strings.values(), 2):
        for trip in string:
            until_s = max(each.finished_s for each in (trip, *others)) if to_s is None else to_s
            known = least_gap(trip, others, from_s, until_s, known)
    return known


def _in_string(leader: Trip, follower: Trip, from_s: float, to_s: float | None) -> Gap:
    if to_s is None:
        to_s = max(from_s, outcome_time_s(leader.motion, follower.motion))
    distance_m, time_s = closest_approach(leader.motion, follower.motion, from_s, to_s)
    return Gap(distance_m - leader.path.line.file.car.length_m, time_s, leader.car, follower.car)


def least_gap(
    trip: Trip, others: Iterable[Trip], since_s: float, to_s: float, known: Gap | None
) -> Gap | None:
    """Returns the lesser of a known gap and any between this trip and another, in these times."""
    if to_s <= (since_s := max(since_s, trip.from_s)):
        return known
    times_s = np.linspace(since_s, to_s, math.ceil((to_s - since_s) / _STEP_S) + 1)
    own_m = trip.motion.position_m(times_s)
    for other in others:
        from_s = max(since_s, other.from_s)
        if other.car == trip.car or from_s >= to_s:
            continue
        first = int(times_s.searchsorted(from_s, side="right")) - 1
        pair = (
            _Sampled(trip, own_m[first:]),
            _Sampled(other, other.motion.position_m(np.maximum(times_s[first:], from_s))),
        )
        for leader, follower in (pair, pair[::-1]):
            for ahead, behind, bound_m in _meetings(leader, follower):
                if known is None or bound_m < known.gap_m:
                    gap = _exact(leader.trip, ahead, follower.trip, behind, from_s, to_s)
                    known = min(filter(None, (known, gap)), default=None)
    return known


def _zone_m(passage: Passage) -> tuple[float, float]:
    """Returns the chain's stretch with its clearances, in metres from its start."""
    chain = passage.chain
    first, last = chain.sections[0], chain.sections[-1]
    return (
        -first.merge_clearance_m if first.previous else -math.inf,
        chain.length_m + last.diverge_clearance_m if last.next else math.inf,
    )


def _meetings(leader: _Sampled, follower: _Sampled) -> Iterator[tuple[Passage, Passage, float]]:
    """Yields the chains on which one may lead the other, each with a lower bound on the gap."""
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
