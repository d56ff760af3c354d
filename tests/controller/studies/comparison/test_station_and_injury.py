"""Anderson 4.2 and 7.6."""

import numpy as np
import pytest
from scipy.integrate import cumulative_trapezoid, solve_ivp
from scipy.optimize import minimize_scalar

from headway_controller.studies.comparison.injury import RESTRAINTS, tolerable_mps
from headway_controller.studies.comparison.station import Station

TRAIN = Station(platoon_m=200, dwell_s=15, service_mps2=1.25, emergency_mps2=1.25, safety_factor=2)
TIMES_S = np.linspace(0, 120, 120_001)
STATIONS = [Station(length, 15, 1.25, 2.5, k) for length in (5, 200) for k in (1, 2, 5)]


def least(headway_s):
    best = minimize_scalar(headway_s, bounds=(1, 40))
    return round(best.fun, 1), round(best.x, 1)


def test_the_examples_of_a_through_station():
    assert least(TRAIN.through_headway_s) == (50.8, 11.2)
    assert TRAIN.through_headway_s(25) == pytest.approx(63)


def test_the_examples_of_a_turnback():
    assert least(lambda speed: TRAIN.turnback_headway_s(speed, 30)) == (69.3, 17.0)
    assert [round(TRAIN.turnback_headway_s(speed, 30), 1) for speed in (22, 12)] == [71.1, 72.5]


def start(station, speed):
    """From rest. Read backwards, it is a stop."""
    speeds = np.minimum(station.service_mps2 * TIMES_S, speed)
    return cumulative_trapezoid(speeds, TIMES_S, initial=0), speeds


def separation_m(station, speed):
    return station.safety_factor * speed**2 / (2 * station.emergency_mps2)


@pytest.mark.parametrize("speed", [2.5, 10, 30])
@pytest.mark.parametrize("station", STATIONS)
def test_platoons_pass_at_their_least_separation(station, speed):
    run_m, speeds = start(station, speed)
    between_s = station.through_headway_s(speed) - station.dwell_s
    times_s = np.linspace(0, between_s, 2001)
    to_go_m = np.interp(between_s - times_s, TIMES_S, run_m)
    gaps_m = np.interp(times_s, TIMES_S, run_m) + to_go_m - station.platoon_m
    follower_mps = np.interp(between_s - times_s[gaps_m.argmin()], TIMES_S, speeds)
    assert gaps_m.min() == pytest.approx(separation_m(station, follower_mps), abs=1e-3)


@pytest.mark.parametrize("speed", [2.5, 10, 30])
@pytest.mark.parametrize("station", STATIONS)
def test_a_turnback_is_clear_just_in_time(station, speed):
    run_m, speeds = start(station, speed)
    clear_m = station.platoon_m + 30
    backing_s = np.interp(clear_m, run_m, TIMES_S)
    left_s = station.turnback_headway_s(speed, 30) - station.dwell_s - backing_s
    short_of_switch_m = np.interp(left_s, TIMES_S, run_m) - clear_m
    follower_mps = np.interp(left_s, TIMES_S, speeds)
    assert short_of_switch_m == pytest.approx(separation_m(station, follower_mps), abs=1e-3)


def test_the_tolerable_speeds_of_7_6():
    dashboard, harness = RESTRAINTS["dashboard"], RESTRAINTS["harness"]
    assert tolerable_mps(dashboard, 0.5, barrier=False) == pytest.approx(11.4)
    assert tolerable_mps(dashboard, 0.5, barrier=True) == pytest.approx(6)
    assert round(tolerable_mps(harness, 0.5, barrier=False)) == 30
    assert round(tolerable_mps(harness, 1.88, barrier=True), 1) == 30


@pytest.mark.parametrize("barrier", [False, True])
@pytest.mark.parametrize("stroke_m", [0.02, 0.3, 0.5, 2])
def test_a_harness_is_nearly_used_up_at_the_tolerable_speed(stroke_m, barrier):
    harness = RESTRAINTS["harness"]
    speed = tolerable_mps(harness, stroke_m, barrier=barrier)
    crush_s = 2 * stroke_m * (1 if barrier else 2) / speed
    car_mps2 = speed / (1 if barrier else 1.9) / crush_s

    def passenger(time_s, state):
        return state[1], car_mps2 * (time_s < crush_s) - 40**2 * state[0]

    stretch_m = solve_ivp(passenger, (0, 0.15), [0, 0], max_step=1e-3, rtol=1e-8).y[0].max()
    assert 0.8 * harness.deflection_m < stretch_m < harness.deflection_m + 1e-6
