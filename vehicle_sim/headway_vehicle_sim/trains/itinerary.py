"""A train's way, cut into stretches along which nothing but the grade changes."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from headway_controller.rail.path import SAME_PLACE_M, Zone
from headway_controller.rail.railway import Railway
from headway_vehicle_sim.trains.disturbances import (
    DeadStop,
    Disturbance,
    LongDwell,
    SlowZone,
    WeakPower,
)


class Stretch(NamedTuple):
    end_m: float
    block: int
    leg: int  # The stop that it follows.
    limit_mps: float
    power: float
    # Where braking for the next stop or lower limit would end, if it went on to rest.
    target_m: float
    dwell_s: float | None  # None unless it ends at a stop.
    dead_s: float  # How long the train stands dead at its end.


def itinerary(
    railway: Railway, disturbances: Sequence[Disturbance], *, heedless: bool = False
) -> list[Stretch]:
    """A heedless train has only its commands to slow it, until the last stop."""
    train, path, layout = railway.train, railway.path, railway.blocks
    zones = [Zone(d.start_m, d.end_m, d.speed_mps) for d in disturbances if isinstance(d, SlowZone)]
    path = replace(path, limits=() if heedless else (*path.limits, *zones))
    weak = [d for d in disturbances if isinstance(d, WeakPower)]
    dead = [d for d in disturbances if isinstance(d, DeadStop) and d.place_m < math.inf]
    stops_m = np.array([stop.at_m for stop in path.stops])
    others_m = np.concatenate(
        [
            layout.edges_m,
            path.limit_edges_m(train.length_m),
            [place_m for d in weak for place_m in (d.start_m, d.end_m)],
            [d.place_m for d in dead],
        ]
    )
    places_m = np.sort(np.append(stops_m, others_m.clip(0.0, path.length_m)))
    places_m = places_m[np.diff(places_m, prepend=-math.inf) > SAME_PLACE_M]
    middles_m, ends_m = (places_m[1:] + places_m[:-1]) / 2, places_m[1:].tolist()

    def ending_at(place_m: float) -> int:
        return int(np.searchsorted(places_m[1:], place_m - SAME_PLACE_M))

    top_mps = train.max_speed_mps + heedless * railway.safe_braking.speed_tolerance_mps
    limits_mps = np.minimum(path.limit_mps(middles_m, train.length_m), top_mps)
    powers = np.full(len(ends_m), railway.driving.acceleration)
    for each in weak:
        powers[(each.start_m < middles_m) & (middles_m < each.end_m)] *= each.share
    dwells_s = {
        ending_at(stop.at_m): stop.dwell_s + extra_dwell_s(disturbances, number)
        for number, stop in enumerate(path.stops)
        if number == len(path.stops) - 1 or (number and not heedless)
    }
    dead_s = np.zeros(len(ends_m))
    for stop in dead:
        dead_s[ending_at(stop.place_m)] += stop.lasts_s
    exits_mps = np.append(limits_mps[1:], 0.0)
    exits_mps[list(dwells_s)] = 0.0
    rests_m = places_m[1:] + train.stopping_m(railway.driving.braking).over(exits_mps**2 / 2)
    rests_m[exits_mps >= top_mps] = math.inf
    columns = (
        ends_m,
        [layout.block_at(end_m) for end_m in ends_m],
        (np.searchsorted(stops_m, middles_m) - 1).tolist(),
        limits_mps.tolist(),
        powers.tolist(),
        np.minimum.accumulate(rests_m[::-1])[::-1].tolist(),
        [dwells_s.get(number) for number in range(len(ends_m))],
        dead_s.tolist(),
    )
    return [Stretch(*row) for row in zip(*columns, strict=True)]


def extra_dwell_s(disturbances: Sequence[Disturbance], stop: int) -> float:
    return sum(d.extra_s for d in disturbances if isinstance(d, LongDwell) and d.stop == stop)
