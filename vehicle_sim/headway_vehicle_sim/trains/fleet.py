"""Sends trains down a line. Each is affected only by the one ahead, so they are run in turn."""

import functools
import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from headway_controller.rail.railway import Railway
from headway_controller.rail.schema import Driving
from headway_vehicle_sim.bracketing import onset_s
from headway_vehicle_sim.trains.disturbances import DeadStop, Disturbance
from headway_vehicle_sim.trains.driver import Driver, Dynamics
from headway_vehicle_sim.trains.itinerary import Stretch, extra_dwell_s, itinerary
from headway_vehicle_sim.trains.journey import Impact, Journey
from headway_vehicle_sim.trains.worst_driver import WorstDriver


class Approach(NamedTuple):
    """The closest that a train came to the one ahead, nose to tail."""

    gap_m: float
    time_s: float
    place_m: float


class Fleet:
    def __init__(self, railway: Railway, *, worst_case: bool = False) -> None:
        """In the worst case, every train but the first has the worst driver."""
        self._railway, self._worst_case = railway, worst_case
        self._dynamics = Dynamics(railway)

    def run(
        self, trains: int, headway_s: float, disturbances: Sequence[Disturbance] = ()
    ) -> Iterator[tuple[Journey, Approach | None]]:
        railway, leader = self._railway, None
        tails_m = railway.blocks.edges_m[1:] + railway.train.length_m

        @functools.lru_cache(maxsize=1)
        def stretches(own: tuple[Disturbance, ...], heedless: bool) -> list[Stretch]:
            return itinerary(self._worst.railway if heedless else railway, own, heedless=heedless)

        for number in range(trains):
            own = tuple(d for d in disturbances if d.train in (None, number))
            dead = [d for d in own if isinstance(d, DeadStop) and d.time_s < math.inf]
            clears_s = leader.reaches_s(tails_m).tolist() if leader else [-math.inf] * len(tails_m)
            worst = self._worst_case and number > 0
            kind, dynamics = (WorstDriver, self._worst) if worst else (Driver, self._dynamics)
            orders = stretches(own, worst), number * headway_s, extra_dwell_s(own, 0)
            journey = kind(dynamics, number, clears_s, dead).drive(*orders)
            approach = leader and _closest(leader, journey, railway.train.length_m)
            if leader and approach and approach.gap_m < 0:
                impact = _impact(leader, journey, railway.train.length_m, approach.time_s)
                # Driven again, since its holds went on through the train that it hit.
                dead.append(DeadStop(number, time_s=impact.time_s))
                holds = kind(dynamics, number, clears_s, dead).drive(*orders).holds
                journey, approach = journey.wrecked(impact, holds), Approach(0.0, *impact[:2])
            yield journey, approach
            leader = journey

    @functools.cached_property
    def _worst(self) -> Dynamics:
        """An empty train runs away faster. Its resistance is scaled down with its mass."""
        train = self._railway.train
        if self._railway.safe_braking.load == "worst":
            share = train.empty_mass_kg / train.mass_kg
            constant, linear, square = (share * force_n for force_n in train.resistance)
            train = replace(
                train, mass_kg=train.empty_mass_kg, resistance=(constant, linear, square)
            )
        flat_out = Driving.model_validate({})
        return Dynamics(replace(self._railway, train=train, driving=flat_out))


def _closest(leader: Journey, follower: Journey, length_m: float) -> Approach | None:
    """Or the first moment at which they overlap. None if they were never on the line together."""
    if not len(follower.times_s) or follower.times_s[0] >= leader.gone_s:
        return None
    times_s = np.union1d(leader.times_s, follower.times_s)
    times_s = times_s[(times_s >= follower.times_s[0]) & (times_s <= leader.gone_s)]
    # The gap is a parabola between these, and has its least where the speeds are equal.
    closing_mps = np.subtract(
        *(np.interp(times_s, each.times_s, each.speeds_mps) for each in (follower, leader))
    )
    turns = np.flatnonzero((closing_mps[:-1] > 0) & (closing_mps[1:] < 0))
    shares = closing_mps[turns] / (closing_mps[turns] - closing_mps[turns + 1])
    times_s = np.union1d(times_s, times_s[turns] + shares * np.diff(times_s)[turns])
    noses_m = follower.places_at_m(times_s)
    gaps_m = leader.places_at_m(times_s) - length_m - noses_m
    n = int(np.argmax(gaps_m < 0) if gaps_m.min() < 0 else np.argmin(gaps_m))
    return Approach(float(gaps_m[n]), float(times_s[n]), float(noses_m[n]))


def _impact(leader: Journey, follower: Journey, length_m: float, overlapped_s: float) -> Impact:
    apart_s, _ = onset_s(
        lambda s: leader.places_at_m([s])[0] - length_m < follower.places_at_m([s])[0],
        float(follower.times_s[0]),
        overlapped_s,
    )
    own_mps, leaders_mps = (np.interp(apart_s, j.times_s, j.speeds_mps) for j in (follower, leader))
    return Impact(apart_s, float(follower.places_at_m([apart_s])[0]), float(own_mps - leaders_mps))
