"""Turns a case into a scenario: ways from the entries that bring a platoon together at its spot."""

import functools
import itertools
import random
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from headway_controller.track.guideway.trajectory import Trajectory
from headway_controller.track.network.model import Chain, Network
from headway_controller.track.network.routes import Route
from headway_hil.campaign.case import CarPlan, CorridorState, Failure, failure_mps2
from headway_hil.campaign.initial_conditions import aimed_onset_s, state_at
from headway_hil.campaign.network.case import FailurePlan, NetworkCase, Platoon, Row
from headway_hil.scenario.bookings import Bookings, Way
from headway_hil.scenario.model import Scenario
from headway_hil.scenario.network_worst_case import approaches, finest_near, row_scenario
from headway_vehicle_sim.cars.wander import passing_through
from headway_vehicle_sim.track.path import Path, path_along
from headway_vehicle_sim.track.trip import Orders
from headway_wayside.site.model import Site

_APPROACHES = 3  # The shortest few, since the run must last until the cars meet.
_WIDEST_SPACINGS = 4


class Mark(NamedTuple):
    """The car that the first failure is aimed at, and the check along its path."""

    car: int
    check: int


class _Booked(NamedTuple):
    way: Way
    run_up: int  # From the way's start to the shared chain.
    passes: int  # When it comes to the shared chain.


def scenario_for(site: Site, case: NetworkCase) -> tuple[Scenario, Mark | None]:
    """Returns the scenario, and any marked car. A platoon that cannot be booked is dispatched."""
    scenario = Scenario(
        site, 1, np.inf, seed=case.seed, link_share=case.link_share, stops_lost=case.stops_lost
    )
    if isinstance(row := case.placed, Row):
        pairing = site.conflicts.pairings[row.pairing]
        worst = row_scenario(site, pairing, row.hazard, row.loop - pairing.section.first_loop)
        assert worst is not None
        return replace(worst, duration_s=np.inf), None
    count = case.dispatched
    if not isinstance(platoon := case.placed, Platoon):
        return replace(scenario, car_count=count), None
    scenario = replace(scenario, car_count=count + len(platoon.cars))
    failure = case.failures[0] if case.failures else None
    if (booked := _Booker(site, platoon).book(failure)) is None:
        return scenario, None
    orders, mark = _orders(site, platoon, booked, None if case.speeds else failure)
    return replace(scenario, car_count=count + len(orders), first_trips=orders), mark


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

    def book(self, failure: FailurePlan | None) -> dict[int, _Booked] | None:
        """Books outward from the marked car, which comes to the shared chain in interval 0."""
        platoon, marked = self._platoon, self._platoon.marked
        own = tuple(self._network.chains[number] for number in platoon.chains)
        if not (ways := self._ways(own)):
            return None
        booked = {marked: self._add(marked, _Booked(*ways[0], 0))}
        if failure and failure.kind in ("ramp", "merge"):
            if (rival := self._rival(own[0], failure)) is None:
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
        """Returns ways through these chains, with the tracks on either side chosen at random."""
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

    def _rival(self, before: Chain, failure: FailurePlan) -> _Booked | None:
        """Returns a car ahead of the marked one by less than the rule, often only just less."""
        shared, spacings = self._shared, self._site.spacings
        least, spacing = spacings[before.number], spacings[shared.number]
        if failure.kind == "merge":
            least, before = (
                0,
                next(leg for leg in self._network.before(shared) if leg is not before),
            )
        apart = spacing - 1 - int(failure.moment * (spacing - least))
        if failure.aimed and failure.pick < 0.5:
            apart = least if failure.pick < 0.25 else spacing - 1
        for way, run_up in self._ways((before, shared)):
            clash = self._bookings.first_clash(way, -apart - run_up)
            arriving = tuple(itertools.takewhile(lambda chain: chain is not shared, way))
            if clash is shared and sum(chain.intervals for chain in arriving) == run_up:
                return _Booked(way, run_up, -apart)
        return None


def _orders(
    site: Site, platoon: Platoon, booked: dict[int, _Booked], failure: FailurePlan | None
) -> tuple[tuple[Orders, ...], Mark]:
    """Puts the marked car in its corridor state as it fails, and the others as they brake."""
    network, own = site.network, booked[platoon.marked]
    path, interval_s = path_along(network, own.way), network.interval_s
    checks = path.checks
    ahead = platoon.chains[: platoon.chains.index(platoon.shared)]
    start_m = next(each.start_m for each in path.passages if each.interval == own.run_up)
    start_m -= sum(network.chains[number].length_m for number in ahead)
    check = min(
        int(checks.front_m.searchsorted(start_m + platoon.spot_m)), len(checks.intervals) - 2
    )
    first = min(each.passes - each.run_up for each in booked.values())
    caught = float(checks.intervals[check + 1]) - own.run_up
    orders = []
    for car, (number, (way, run_up, passes)) in enumerate(sorted(booked.items())):
        plan, own_path = platoon.cars[number], path_along(network, way)
        time_s = (caught - passes + run_up) * interval_s + network.file.protection.reaction_delay_s
        if number == platoon.marked and failure:
            time_s = _onset_s(path, float(checks.intervals[check]), plan, failure)
        deviation = _deviation(own_path, plan.motion, time_s)
        factor = 1 + plan.brake * network.file.brake.tolerance
        interval = passes - run_up - first
        orders.append(Orders(car, own_path, interval, deviation, factor, plan.exposure))
    return tuple(orders), Mark(platoon.marked - min(booked), check)


def _onset_s(path: Path, intervals: float, plan: CarPlan, failure: FailurePlan) -> float:
    """Returns an onset near enough to place the car by. The exact one is found in the run."""
    time_s = intervals * path.route.network.interval_s
    if (failure.kind != "stop" and failure.kind != "overspeed") or not (
        failure.aimed and isinstance(plan.motion, CorridorState)
    ):
        return time_s
    line = finest_near(path.route, path.line, time_s)
    aimed = Failure(failure.kind, 0, int(time_s / line.interval_s), failure.strength, True, 0.0)
    strength_mps2 = failure_mps2(line, failure.kind, failure.strength)
    return aimed_onset_s(line, aimed, plan.motion, strength_mps2, plan.exposure)


def _deviation(path: Path, motion: CorridorState | int, time_s: float) -> Trajectory:
    if not isinstance(motion, CorridorState):
        return path.wander.draw(np.random.default_rng(motion))
    line = finest_near(path.route, path.line, time_s)
    return path.wander.fitted(passing_through(line, state_at(line, motion, time_s)))
