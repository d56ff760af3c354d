"""Turns a case into a script: ways from the entries that bring a platoon together at its spot."""

import functools
import itertools
import random
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from headway_controller.track.guideway.trajectory import Trajectory
from headway_controller.track.network.model import Chain, Network
from headway_controller.track.network.routes import Route
from headway_hil.campaign.case import CarPlan, Failure, Pose, failure_mps2
from headway_hil.campaign.network.case import Blow, NetworkCase, Platoon, Row
from headway_hil.campaign.network.timetable import checks_along
from headway_hil.campaign.posing import aimed_onset_s, posed_state
from headway_hil.scenario.bookings import Bookings, Way
from headway_hil.scenario.initial_conditions import approaches, finest_near, posed
from headway_hil.scenario.script import Script
from headway_vehicle_sim.cars.wander import passing_through
from headway_vehicle_sim.track.path import Path, path_along
from headway_vehicle_sim.track.trip import Orders
from headway_wayside.site.model import Site

_APPROACHES = 3  # The shortest few, since the run must last until the cars meet.
_WIDEST_SPACINGS = 4


class Mark(NamedTuple):
    """The car that the first blow is aimed at, and the check along its path."""

    car: int
    check: int


class _Booked(NamedTuple):
    way: Way
    run_up: int  # From the way's start to the shared chain.
    passes: int  # When it comes to the shared chain.


def stage(site: Site, case: NetworkCase) -> tuple[Script, Mark | None]:
    """A platoon that no ways can bring together is left to the dispatcher."""
    script = Script(site, 1, np.inf, seed=case.seed, link_share=case.link_share)
    if isinstance(row := case.posed, Row):
        pairing = site.conflicts.pairings[row.pairing]
        worst = posed(site, pairing, row.hazard, row.loop - pairing.section.first_loop)
        assert worst is not None
        return replace(worst, duration_s=np.inf), None
    count = case.dispatched
    if not isinstance(platoon := case.posed, Platoon):
        return replace(script, car_count=count), None
    script = replace(script, car_count=count + len(platoon.cars))
    blow = case.blows[0] if case.blows else None
    if (booked := _Booker(site, platoon).book(blow)) is None:
        return script, None
    orders, mark = _orders(site, platoon, booked, None if case.speeds else blow)
    return replace(script, car_count=count + len(orders), posed=orders), mark


@functools.lru_cache(maxsize=256)
def _ways_through(network: Network, chains: Way, shared: Chain) -> list[tuple[Way, int]]:
    route = Route(network, tuple(section for chain in chains for section in chain.sections))
    lead = sum(chain.intervals for chain in chains[: chains.index(shared)])
    found = itertools.islice(approaches(network, route), _APPROACHES)
    return [(way, run_up + lead) for way, run_up in found]


class _Booker:
    def __init__(self, site: Site, platoon: Platoon) -> None:
        self._site, self._network, self._platoon = site, site.network, platoon
        self._share = random.Random(platoon.ways).random
        self._shared = site.network.chains[platoon.shared]
        self._bookings = Bookings(site)

    def book(self, blow: Blow | None) -> dict[int, _Booked] | None:
        """Outward from the marked car, which comes to the shared chain in interval 0."""
        platoon, marked = self._platoon, self._platoon.marked
        own = tuple(self._network.chains[number] for number in platoon.chains)
        if not (ways := self._ways(own)):
            return None
        booked = {marked: self._add(marked, _Booked(*ways[0], 0))}
        if blow and blow.kind in ("ramp", "merge"):
            if (rival := self._rival(own[0], blow)) is None:
                return None
            booked[marked - 1] = self._add(marked - 1, rival)
        for step, cars in (
            (-1, range(min(booked))[::-1]),
            (1, range(marked + 1, len(platoon.cars))),
        ):
            for car in cars:
                spare = platoon.cars[max(car, car - step)].spare_loops
                if (found := self._nearest(booked[car - step].passes + step * spare, step)) is None:
                    break
                booked[car] = self._add(car, found)
        return booked

    def _add(self, car: int, booked: _Booked) -> _Booked:
        self._bookings.add(car, booked.way, booked.passes - booked.run_up)
        return booked

    def _ways(self, chains: Way) -> list[tuple[Way, int]]:
        """With the tracks just before and just after drawn at random."""
        network = self._network
        if chains[0] is self._shared and (legs := network.before(chains[0])):
            chains = (legs[int(self._share() * len(legs))], *chains)
        if branches := network.after(chains[-1]):
            chains = (*chains, branches[int(self._share() * len(branches))])
        return _ways_through(network, chains, self._shared)

    def _nearest(self, beside: int, step: int) -> _Booked | None:
        spacings, ways = self._site.spacings, self._ways((self._shared,))
        for apart in range(spacings[self._shared.number], _WIDEST_SPACINGS * max(spacings)):
            for way, run_up in ways:
                passes = beside + step * apart
                if self._bookings.first_clash(way, passes - run_up) is None:
                    return _Booked(way, run_up, passes)
        return None

    def _rival(self, before: Chain, blow: Blow) -> _Booked | None:
        """A car ahead of the marked one by less than the rule, and often by only just less."""
        shared, spacings = self._shared, self._site.spacings
        least, spacing = spacings[before.number], spacings[shared.number]
        if blow.kind == "merge":
            least, before = (
                0,
                next(leg for leg in self._network.before(shared) if leg is not before),
            )
        apart = spacing - 1 - int(blow.moment * (spacing - least))
        if blow.aimed and blow.pick < 0.5:
            apart = least if blow.pick < 0.25 else spacing - 1
        for way, run_up in self._ways((before, shared)):
            clash = self._bookings.first_clash(way, -apart - run_up)
            arriving = tuple(itertools.takewhile(lambda chain: chain is not shared, way))
            if clash is shared and sum(chain.intervals for chain in arriving) == run_up:
                return _Booked(way, run_up, -apart)
        return None


def _orders(
    site: Site, platoon: Platoon, booked: dict[int, _Booked], blow: Blow | None
) -> tuple[tuple[Orders, ...], Mark]:
    """The marked car is in its pose as it fails, and the others as their brakes should act."""
    network, own = site.network, booked[platoon.marked]
    path, interval_s = path_along(network, own.way), network.interval_s
    checks = checks_along(path)
    ahead = platoon.chains[: platoon.chains.index(platoon.shared)]
    start_m = next(each.start_m for each in path.passages if each.interval == own.run_up)
    start_m -= sum(network.chains[number].length_m for number in ahead)
    check = min(int(checks.front_m.searchsorted(start_m + platoon.spot_m)), len(checks.times) - 2)
    first = min(each.passes - each.run_up for each in booked.values())
    caught = float(checks.times[check + 1]) - own.run_up
    orders = []
    for car, (number, (way, run_up, passes)) in enumerate(sorted(booked.items())):
        plan, own_path = platoon.cars[number], path_along(network, way)
        time_s = (caught - passes + run_up) * interval_s + network.file.protection.reaction_delay_s
        if number == platoon.marked and blow:
            time_s = _onset_s(path, float(checks.times[check]), plan, blow)
        deviation = _deviation(own_path, plan.motion, time_s)
        factor = 1 + plan.brake * network.file.brake.tolerance
        interval = passes - run_up - first
        orders.append(Orders(car, own_path, interval, deviation, factor, plan.exposure))
    return tuple(orders), Mark(platoon.marked - min(booked), check)


def _onset_s(path: Path, intervals: float, plan: CarPlan, blow: Blow) -> float:
    """Near enough for a pose. The exact onset is found in the run."""
    time_s = intervals * path.route.network.interval_s
    if (blow.kind != "stop" and blow.kind != "overspeed") or not (
        blow.aimed and isinstance(plan.motion, Pose)
    ):
        return time_s
    line = finest_near(path.route, path.line, time_s)
    failure = Failure(blow.kind, 0, int(time_s / line.interval_s), blow.strength, True, 0.0)
    strength_mps2 = failure_mps2(line, blow.kind, blow.strength)
    return aimed_onset_s(line, failure, plan.motion, strength_mps2, plan.exposure)


def _deviation(path: Path, motion: Pose | int, time_s: float) -> Trajectory:
    if not isinstance(motion, Pose):
        return path.wander.draw(np.random.default_rng(motion))
    line = finest_near(path.route, path.line, time_s)
    return path.wander.fitted(passing_through(line, posed_state(line, motion, time_s)))
