import numpy as np
import pytest
from hypothesis import given

from headway_controller.track.guideway.trajectory import Piece, Trajectory
from headway_controller.track.network.joining import as_network
from headway_vehicle_sim.cars.car import Car
from headway_vehicle_sim.cars.faults import Fault
from headway_vehicle_sim.cars.forces import EMPTY_IN_STILL_AIR
from headway_vehicle_sim.cars.wander import Wander, corridor_fullness
from headway_vehicle_sim.track.path import path_along
from headway_vehicle_sim.track.trip import Orders
from headway_vehicle_sim.track.world import World
from tests import generated
from tests.lines import load_line

LINE_MPS = 13.4112


def world_with(guideway, *entries, ahead_m=0.0, application_s=0.0):
    """Cars that enter in these intervals, with every carrier up."""
    network = as_network(guideway)
    world, path = World(network, application_s), path_along(network, network.chains)
    world.raise_carrier(range(network.wired_loop_count), -1.0)
    deviation = Trajectory(np.array([Piece(0.0, ahead_m, 0.0)]))
    for car, interval in enumerate(entries):
        world.begin(Orders(car, path, interval, deviation, 1.0, EMPTY_IN_STILL_AIR), 0.0)
    return world


def lone_car(guideway, fault):
    world = world_with(guideway, 0)
    assert world.trips[0].fail(fault, np.inf, anywhere=True)
    return world


@pytest.mark.parametrize(
    ("ahead_ft", "loops"),
    [
        (0.0, [5]),
        # One sample time ago the car was 0.44 ft further back, and half the beam is 0.25 ft.
        (-4.30, [5]),
        (-4.32, [4, 5]),
        (-4.80, [4, 5]),
        (-4.82, [4]),
        (5.18, [5]),
        (5.20, [5, 6]),
        (5.68, [5, 6]),
        (5.70, [6]),
    ],
)
def test_which_loops_are_occupied(baseline, ahead_ft, loops):
    world = world_with(baseline.guideway.line, 0, ahead_m=ahead_ft * 0.3048)
    assert world.sense(5, baseline.guideway.line.check_time_s) == sum(1 << loop for loop in loops)


def test_a_lost_beacon_is_undetected_while_the_car_runs_on(baseline):
    world = lone_car(baseline.guideway.line, Fault("beacon", 0, 1.0))
    [car] = world.trips
    assert [world.sense(check, baseline.guideway.line.check_time_s) for check in (3, 4)] == [
        1 << 3,
        0,
    ]
    assert car.motion.at(3.0).speed_mps == pytest.approx(LINE_MPS)


def test_faults_of_motion(baseline):
    def speed_mps(fault, time_s):
        return lone_car(baseline.guideway.line, fault).trips[0].motion.at(time_s).speed_mps

    assert speed_mps(Fault("stop", 0, 1.0, 2.0), 3.0) == pytest.approx(LINE_MPS - 4)
    assert speed_mps(Fault("stop", 0, 1.0, np.inf), 1.0) == 0
    assert speed_mps(Fault("overspeed", 0, 1.0, 0.5), 3.0) == pytest.approx(LINE_MPS + 1)
    assert speed_mps(Fault("overspeed", 0, 1.0, 0.5), 30.0) == pytest.approx(1.1 * LINE_MPS)
    assert speed_mps(Fault("no-slow", 0, 0.0), 30.0) == pytest.approx(LINE_MPS)
    mid_ramp_mps = baseline.guideway.line.nominal.at(12.0).speed_mps
    assert speed_mps(Fault("no-slow", 0, 12.0), 30.0) == pytest.approx(mid_ramp_mps)


def test_a_car_brakes_on_reaching_a_dead_sector_and_stays_braked(main_line):
    guideway = main_line.guideway.line
    world = world_with(guideway, -44, 0, application_s=0.05)
    ahead, behind = world.trips
    world.drop_carrier(range(10, 12), 0.0)
    assert behind.brake_s == pytest.approx(10 * guideway.interval_s + 0.05)
    assert behind.motion.at(100.0).speed_mps == 0
    assert behind.motion.at(100.0).position_m > guideway.boundaries_m(12)[-1]
    assert ahead.brake_s == np.inf


def test_cars_beyond_the_ends_obey_the_nearest_sector(baseline):
    world = world_with(baseline.guideway.line, -264, 264)
    world.drop_carrier(range(96, 111), 1.0)
    world.drop_carrier(range(32), 2.0)
    assert [car.brake_s for car in world.trips] == [1.0, 2.0]


def test_a_stop_fault_during_braking_still_acts(baseline):
    car = Car(
        baseline.guideway.line, baseline.guideway.line.nominal, 1.0, [Fault("stop", 0, 2.0, np.inf)]
    )
    car.brake(1.0)
    assert (car.motion.at(1.99).speed_mps > 10, car.motion.at(2.0).speed_mps) == (True, 0)


@pytest.mark.parametrize("shape", ["sinusoidal", "bang-bang"])
@pytest.mark.parametrize("scale", [0.0, 0.5, 1.0, 1.2])
def test_fullness_is_one_on_the_corridors_rim_and_in_proportion_elsewhere(shape, scale):
    corridor = load_line("example:baseline", {"car.deviation": shape}).corridor
    position, speed = corridor.fractions(np.arange(0, 360, 7.5))
    assert corridor_fullness(corridor, scale * position, scale * speed) == pytest.approx(scale)


@given(generated.seeds)
def test_wander_stays_inside_the_corridor(seed):
    guideway = generated.guideway(seed)
    deviation = Wander(guideway).draw(np.random.default_rng(seed))
    times_s = np.linspace(-40, guideway.loop_count * guideway.interval_s + 40, 20_000)
    nominal_mps = guideway.nominal.speed_mps(times_s)
    position = np.abs(deviation.position_m(times_s)) / guideway.corridor.half_width_m(nominal_mps)
    speed = deviation.speed_mps(times_s) / guideway.corridor.speed_deviation_mps(nominal_mps)
    assert np.all(position ** (1 if guideway.corridor.bang_bang else 2) + speed**2 <= 1)
    speeds_mps = nominal_mps + deviation.speed_mps(times_s)
    assert 0 < speeds_mps.min() <= speeds_mps.max() <= guideway.max_speed_mps


@pytest.mark.parametrize("shape", ["sinusoidal", "bang-bang"])
def test_wander_uses_the_corridor(shape):
    changes = {"ramp.speed": "30 mph", "car.deviation": shape, "car.max_speed": "40 mph"}
    guideway = load_line("example:baseline", changes)
    wander, times_s = Wander(guideway), np.linspace(0, 7, 200)
    draws = [wander.draw(np.random.default_rng(seed)) for seed in range(100)]
    widest_m = max(np.abs(draw.position_m(times_s)).max() for draw in draws)
    fastest_mps = max(np.abs(draw.speed_mps(times_s)).max() for draw in draws)
    assert widest_m > 0.9 * guideway.corridor.half_width_m(LINE_MPS)
    assert fastest_mps > 0.85 * guideway.corridor.speed_deviation_mps(LINE_MPS)
