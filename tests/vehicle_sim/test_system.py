"""The simulator's parts on a network, each against a plainer way of working the same thing out."""

import itertools
import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.integrate import cumulative_trapezoid

from headway.files import sources
from headway_vehicle_sim.cars.faults import Fault
from headway_vehicle_sim.cars.forces import EMPTY_IN_STILL_AIR
from headway_vehicle_sim.cars.wander import ON_SCHEDULE
from headway_vehicle_sim.track.clock_signal import ClockSignal
from headway_vehicle_sim.track.gaps import least_gap_among
from headway_vehicle_sim.track.path import path_along
from headway_vehicle_sim.track.trip import Orders
from headway_vehicle_sim.track.world import World
from headway_wayside.core.masks import members_of
from tests import generated_networks

BRICK_WALL = math.inf
PLAN = (
    (2.0, 2.0, 1.0, -0.1),
    (10.0, 6.8, 0.2, 0.0),
    (15.0, 7.8, 0.2, 0.05),
    (31.0, 17.4, 1.0, 0.0),
)


@pytest.fixture(scope="module")
def network():
    return sources.load("example:station-loop")


def path_of(network, names):
    chains = {chain.name: chain for chain in network.chains}
    return path_along(network, tuple(chains[name] for name in names.split()))


def world_with(network, *cars, from_s=0.0):
    world = World(network, 0.04)
    world.raise_carrier(range(network.wired_loop_count), -1.0)
    for car, (names, interval) in enumerate(cars):
        path = path_of(network, names)
        world.begin(Orders(car, path, interval, ON_SCHEDULE, 1.0, EMPTY_IN_STILL_AIR), from_s)
    return world


def halt(trip, place_m):
    time_s = float(trip.motion.time_s(place_m))
    assert trip.fail(Fault("stop", trip.car, time_s, BRICK_WALL), math.inf, anywhere=True)


def least_gap(world, to_s):
    for trip in list(world.trips):
        world.end(trip, to_s)
    return world.least_gap


def test_a_paced_motion_is_the_nominal_one_on_a_clock_that_changes_its_rate(network):
    clock, nominal = ClockSignal(), path_of(network, "north-out west south-in").line.nominal
    clock.follow(PLAN)
    times_s = np.linspace(0, 45, 45_001)
    rates = np.interp(times_s, [2, 10, 15, 31], [1, 0.2, 0.2, 1])
    masters_s = cumulative_trapezoid(rates, times_s, initial=0)
    paced = clock.in_site_time(nominal, 0.0)
    assert paced.position_m(times_s) == pytest.approx(nominal.position_m(masters_s), abs=1e-4)
    assert clock.times_s(masters_s) == pytest.approx(times_s)


def test_a_loop_detects_a_beacon_within_half_a_beam_on_either_track_of_a_switch(network):
    path = path_of(network, "north-out west south-in")
    merge_m, diverge_m = (passage.start_m for passage in path.passages[1:])
    expected = {
        -0.06: [],
        -0.04: [245],
        merge_m - 0.06: [282],
        merge_m - 0.04: [79, 80, 282],
        merge_m + 0.04: [79, 80, 282],
        merge_m + 0.06: [80],
        merge_m + 3.04: [80, 81],
        diverge_m - 0.04: [109, 110, 283],
        diverge_m + 0.04: [109, 110, 283],
        diverge_m + 0.06: [283],
        path.end_m + 0.04: [367],
        path.end_m + 0.06: [],
    }
    assert {m: list(members_of(path.loops_under(m))) for m in expected} == expected


@pytest.mark.parametrize("seed", range(6))
def test_wander_keeps_a_car_on_its_loop_at_every_check_of_every_section(seed):
    network = generated_networks.network(seed + 6, generated_networks.KINDS[seed])
    chains = [network.chains[0]]
    while len(chains) < 5 and network.after(chains[-1]):
        chains.append(network.after(chains[-1])[-1])
    path = path_along(network, tuple(chains))
    deviation = path.wander.draw(np.random.default_rng(seed))
    assert np.abs(deviation.pieces[:, 1]).max() > 0
    for section, start in zip(path.route.sections, path.route.starts, strict=False):
        times_s = start * network.interval_s + section.line.sample_times_s(
            range(len(section.loops))
        )
        places_m = path.line.nominal.position_m(times_s) + deviation.position_m(times_s)
        assert all(
            path.loops_under(m) >> n & 1 for m, n in zip(places_m, section.loops, strict=True)
        )


def test_wander_is_zero_outside_its_times(network):
    wander = path_of(network, "east north west south").wander
    deviation = wander.draw(np.random.default_rng(1), 10.0, 40.0)
    assert not deviation.position_m([0.0, 10.0, 40.0, 47.0]).any()
    assert np.abs(deviation.position_m(np.linspace(10, 40, 100))).max() > 0.3


def test_cars_on_one_route_are_a_slot_less_a_car_apart(network):
    world = world_with(network, ("east north west", 0), ("east north west", 16))
    gap = least_gap(world, 30.0)
    assert (gap.gap_m, gap.leader, gap.follower) == (pytest.approx(45), 0, 1)


@pytest.mark.parametrize(("past_m", "hit"), [(17.9, True), (18.1, False)])
def test_a_car_on_a_branch_is_in_the_way_until_its_tail_is_clear(network, past_m, hit):
    world = world_with(network, ("east north-in", 0), ("east north", 16))
    halt(world.trips[0], 90 + past_m)
    assert (least_gap(world, 22.0).gap_m < 0) == hit


@pytest.mark.parametrize(("short_m", "hit"), [(14.9, True), (15.1, False)])
def test_a_car_on_a_leg_is_in_the_way_once_its_nose_is_in_the_clearance(network, short_m, hit):
    world = world_with(network, ("north west", 0), ("north-out west", 28))
    halt(world.trips[0], 150 - short_m)
    gap = least_gap(world, 28.0)
    assert (gap.gap_m < 0) == hit


def test_a_car_that_stops_short_of_a_merge_has_its_gap_to_the_clearance(network):
    world = world_with(network, ("north west", 0), ("north-out west", 28))
    halt(world.trips[0], 136)
    halt(world.trips[1], world.trips[1].path.passages[1].start_m - 17)
    assert least_gap(world, 30.0).gap_m == pytest.approx(2)


def test_a_leader_that_is_already_past_a_merge_has_its_gap_to_its_tail(network):
    world = world_with(network, ("north west", 0), ("north-out west", 28), from_s=19.0)
    assert least_gap(world, 22.0).gap_m == pytest.approx(45, abs=0.01)


@pytest.mark.parametrize("seed", range(4))
def test_the_least_gap_on_a_circuit_is_the_least_that_close_sampling_finds(network, seed):
    random = np.random.default_rng(seed)
    world, path = world_with(network), path_of(network, "east north west south " * 3)
    for car, interval in enumerate(random.choice(np.arange(-150, 0, 8), 5, replace=False)):
        deviation = path.wander.draw(random)
        world.begin(Orders(car, path, int(interval), deviation, 1.0, EMPTY_IN_STILL_AIR), 0.0)
    times_s = np.linspace(0, 70, 14_001)
    noses_m = [trip.motion.position_m(times_s) for trip in world.trips]
    sampled_m = min(((a - b) % 480).min() for a, b in itertools.permutations(noses_m, 2)) - 3
    assert least_gap(world, 70.0).gap_m == pytest.approx(sampled_m, abs=1e-3)


def test_a_car_brakes_where_its_own_way_has_no_carrier(network):
    world = world_with(network, ("east north-in", 0), ("east north", 16))
    world.drop_carrier(range(40, 50), 1.0)
    assert [trip.brake_s for trip in world.trips] == [math.inf, pytest.approx(4.8 + 12 + 0.04)]
    world.raise_carrier(range(40, 50), 16.0)
    assert world.trips[1].brake_s == math.inf
    world.drop_carrier(range(40, 50), 17.0)
    world.raise_carrier(range(40, 50), 17.01)  # The brake has latched.
    assert world.trips[1].brake_s == pytest.approx(17.04)


@pytest.mark.parametrize("carrier", [True, False])
def test_a_car_starts_from_rest_within_its_correction_and_only_on_a_carrier(network, carrier):
    world, path = World(network, 0.04), path_of(network, "east north")
    world.change_pace(((0.0, 0.0, 0.1, 0.0),))
    world.hold(1.0)
    trip = world.begin(Orders(0, path, -9, ON_SCHEDULE, 1.0, EMPTY_IN_STILL_AIR, 31.0), 0.0)
    if carrier:
        world.raise_carrier(range(network.wired_loop_count), 0.2)
    world.release(1.1)
    states = trip.motion.split_at(np.linspace(0, 9, 901))
    assert states[-1, 1:3] == pytest.approx([36.0, 1.0] if carrier else [31.0, 0.0])
    assert states[:, 2].min() >= 0
    assert np.abs(states[:, 3]).max() <= network.file.car.correction_acceleration_mps2 + 1e-9


def test_sensing_by_blocks_gives_what_each_car_occupies_at_each_poll(network):
    """Cars come, fail and go, one stands on a switch, and the polls change their spacing."""
    ways = [
        ("east north west south east", 0),
        ("north-out west south-in", 7),
        ("east north-in", 16),
    ]
    world, sample_time_s = world_with(network, *ways), network.file.protection.sample_time_s
    circling, joining, leaving = world.trips
    changes = {
        200: lambda: halt(leaving, 90.02),
        300: lambda: world.begin(replace(joining.orders, car=3, interval=150), 9.0),
        900: lambda: joining.fail(Fault("beacon", 1, 27.1), math.inf),
        1_200: lambda: world.end(leaving, 36.0),
        1_600: lambda: world.drop_carrier(range(10, 30), 49.0),
    }
    clocks = (lambda poll: 0.03 * poll), (lambda poll: 45 + 0.04 * (poll - 1_500))
    on_the_switch = 0
    for poll in range(2_400):
        changes.get(poll, bool)()
        poll_time_s, expected = clocks[poll >= 1_500], 0
        for trip in world.trips:
            expected |= trip.occupied_loops(poll_time_s(poll) - sample_time_s)
        assert world.sense(poll, poll_time_s) == expected, poll
        on_the_switch += leaving.occupied_loops(poll_time_s(poll)).bit_count() == 3
    assert (on_the_switch > 100, circling.brake_s < math.inf) == (True, True)


def test_cars_on_several_paths_have_the_same_gap_measured_together_as_one_by_one(network):
    ways = [
        ("north west south-in", 0),
        ("north-out west south-in", 28),
        ("north west south-in", 40),
    ]
    world = world_with(network, *ways)
    halt(world.trips[1], world.trips[1].path.passages[1].start_m + 30)
    together = least_gap_among(world.trips, 0.0, 31.0)
    assert (together.leader, together.follower) == (1, 2)
    assert together == pytest.approx(least_gap(world, 31.0))
