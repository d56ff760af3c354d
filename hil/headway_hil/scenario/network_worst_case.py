"""A table row's own failure on a network: two cars that come from entries and meet at the row."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import replace

from headway_controller.errors import InputError
from headway_controller.tables.conflicts import Pairing
from headway_controller.tables.requirements import Demand, Requirements
from headway_controller.track.guideway.model import Guideway, Hazard
from headway_controller.track.guideway.trajectory import Piece, Trajectory
from headway_controller.track.network.model import Network, Section
from headway_controller.track.network.routes import Route
from headway_hil.scenario.bookings import Bookings, Way, onward
from headway_hil.scenario.model import Scenario
from headway_hil.scenario.worst_case import extremes, worst_states
from headway_vehicle_sim.cars.faults import Fault
from headway_vehicle_sim.cars.wander import passing_through
from headway_vehicle_sim.track.path import path_along
from headway_vehicle_sim.track.trip import Orders
from headway_wayside.site.model import Site

_MOST_APPROACHES = 12
_SWING_S = 3.0  # Either side of a car's worst state.


def network_worst_case(site: Site, hazard: Hazard, loop: int, seed: int = 0) -> Scenario:
    """Returns the way for two cars to meet at this loop that needs the longest headway.

    Raises InputError if the loop has no row, or the rules let no two cars meet there.
    """
    section, own = site.network.row_of(loop)
    demands = [d for d in Requirements(site.conflicts).demands if d.pairing.section is section]

    def rank(demand: Demand) -> tuple[float, bool]:
        """Of equals, a pair on one route comes first, since its gap can be held to the kernel's."""
        pairing = demand.pairing
        return -round(demand.needs_s[hazard][own], 6), pairing.route is not pairing.other_route

    for demand in sorted(demands, key=rank):
        if demand.needs_s[hazard][own] and (
            scenario := row_scenario(site, demand.pairing, hazard, own)
        ):
            return replace(scenario, seed=seed)
    raise InputError(
        f"a worst case needs two cars that can come from entries and meet at loop {loop}"
    )


def row_scenario(site: Site, pairing: Pairing, hazard: Hazard, own_loop: int) -> Scenario | None:
    """Returns car 0 leading car 1 by their chain's spacing, or None if no two ways allow that."""
    network, spacing = site.network, site.spacings[pairing.chain.number]
    interval_s = network.interval_s
    row, line = Requirements(site.conflicts).encounter(
        pairing, hazard, own_loop, spacing * interval_s
    )
    states = worst_states(pairing.other, hazard, row)
    failed = 0 if hazard == "stop" else 1
    sides = [(pairing.route, line, states[0]), (pairing.other_route, pairing.other, states[1])]
    (lead, *_), (follow, *_) = sides = sides[::-1] if failed else sides
    # Each route starts this many intervals before its car is at the pairing's origin.
    origins = [round(-each.nominal.starts_s[1] / interval_s) for _, each, _ in sides]
    for ways in sorted(
        itertools.product(approaches(network, lead), approaches(network, follow)),
        key=lambda ways: max(run_up for _, run_up in ways),
    ):
        run_ups = [run_up + origin for (_, run_up), origin in zip(ways, origins, strict=True)]
        meets = max(run_ups[0], run_ups[1] - spacing)
        # A failure can begin before the entry, but not before the run does.
        meets += spacing * max(math.ceil((-states[0].start_s / interval_s - meets) / spacing), 0)
        intervals = meets - run_ups[0], meets + spacing - run_ups[1]
        bookings = Bookings(site)
        bookings.add(0, ways[0][0], intervals[0])
        if bookings.first_clash(ways[1][0], intervals[1]):
            continue
        orders = tuple(
            Orders(
                car,
                path_along(network, ways[car][0]),
                intervals[car],
                _swing(*sides[car], origins[car], run_ups[car] * interval_s),
                *extremes(line)[car],
            )
            for car in (0, 1)
        )
        onset_s = max((meets + failed * spacing) * interval_s + states[0].start_s, 0.0)  # Rounding.
        fault = Fault(hazard, failed, onset_s, line.design_failure_mps2(hazard))
        implied_m = float(row["gap_m"]) if pairing.route is pairing.other_route else None
        return Scenario(
            site, 2, 0.0, (fault,), first_trips=orders, slowest=True, implied_gap_m=implied_m
        )
    return None


def approaches(network: Network, route: Route) -> Iterator[tuple[Way, int]]:
    """Yields ways from an entry that include a route, each with the intervals to its start."""
    chains = [network.chain_of(section.number) for section in route.sections]
    middle = [
        chain
        for visit, (chain, section) in enumerate(zip(chains, route.sections, strict=True))
        if not visit or section is chain.sections[0]
    ]
    whole = onward(network, tuple(middle))
    waiting, found = [(whole, middle[0].offset(route.sections[0]))], 0
    for way, run_up in itertools.islice(waiting, 50 * _MOST_APPROACHES):
        if way[0].opening == "entry":
            yield way, run_up
            if (found := found + 1) == _MOST_APPROACHES:
                return
        waiting += [((back, *way), run_up + back.intervals) for back in network.before(way[0])]


def finest_near(route: Route, line: Guideway, time_s: float) -> Guideway:
    """Returns the line with the shortest loops that a swing at this time would reach."""
    interval_s = route.network.interval_s
    near: list[Section] = [
        section
        for section, start, end in zip(route.sections, route.starts, route.starts[1:], strict=False)
        if abs(time_s / interval_s - (start + end) / 2) < (end - start) / 2 + _SWING_S / interval_s
    ]
    finest = min(near or route.sections, key=lambda section: section.line.interval_s).line
    return replace(line, interval_s=finest.interval_s, corridor=finest.corridor)


def _swing(route: Route, line: Guideway, state: Piece, origin: int, later_s: float) -> Trajectory:
    """Returns a deviation through this state, kept within loops narrower than the row counts on."""
    local = finest_near(route, line, state.start_s + origin * route.network.interval_s)
    due = line.nominal.at(state.start_s)
    width_m = float(local.corridor.half_width_m(due.speed_mps))
    offset_m, most_m = state.position_m - due.position_m, math.inf
    if local.corridor.lead_s < line.corridor.lead_s:
        most_m = width_m * (1 - 1e-6)
    elif route.network.ticks > 1:  # A row may stray between two checks, where a poll would see it.
        most_m = width_m + due.speed_mps * route.network.tick_s / 2
    if abs(offset_m) > most_m:
        state = state._replace(position_m=due.position_m + math.copysign(most_m, offset_m))
    pieces = passing_through(local, state).pieces.copy()
    pieces[:, 0] += later_s
    return Trajectory(pieces)
