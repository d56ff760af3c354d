"""The kernel's closed forms for a stop, against small steps of time."""

import math

import numpy as np
import pytest

from tests.controller.kernel.internals import ffi

LIMIT, JERK = 2.0, 4.0
# (floor, pull, clamp)
BRAKES = [(floor, 0.0, False) for floor in (0.0, 0.3, 1.5, 2.5)] + [
    (floor, pull, True) for floor in (0.0, 0.3, 1.5, 2.5) for pull in (-0.8, 0.0, 0.6)
]
SPEEDS_MPS = [0.01, 0.05, 0.2, 0.45, 0.7, 0.9, 1.1, 1.6, 7.0]


def brake_of(floor, pull, clamp):
    return ffi.new("hw_brake *", [LIMIT, JERK, floor, pull, clamp])


def stepped(speed, floor, pull, clamp):
    step_s = max(math.sqrt(speed), speed) / 1500
    times_s, places_m = [0.0], [0.0]
    while speed > 1e-7:
        rate = min(pull + JERK * (times_s[-1] + step_s / 2), LIMIT)
        if not clamp:
            rate = min(rate, max(math.sqrt(2 * JERK * speed) - JERK * step_s / 2, 1e-3))
        rate = max(rate, floor) if floor else rate
        taken_s = min(step_s, speed / rate) if rate > 0 else step_s
        times_s.append(times_s[-1] + taken_s)
        places_m.append(places_m[-1] + (speed - rate * taken_s / 2) * taken_s)
        speed -= rate * taken_s
    return times_s, places_m


@pytest.mark.parametrize("kind", BRAKES, ids=str)
def test_a_stop_is_the_integral_of_its_deceleration(internal, kind):
    brake = brake_of(*kind)
    for speed_mps in SPEEDS_MPS:
        times_s, places_m = stepped(speed_mps, *kind)
        distance_m = internal.hw_brake_stopping(brake, speed_mps).distance_m
        assert distance_m == pytest.approx(places_m[-1], rel=1e-4)
        assert internal.hw_brake_duration(brake, speed_mps) == pytest.approx(times_s[-1], rel=0.02)
        for time_s in np.linspace(-0.2, 1.2, 29) * times_s[-1]:
            expected_m = np.interp(time_s, times_s, places_m)
            found_m = internal.hw_brake_travel(brake, speed_mps, time_s)
            assert found_m == pytest.approx(expected_m, abs=1e-4 * distance_m)
        assert found_m == pytest.approx(distance_m, rel=1e-12)


@pytest.mark.parametrize("kind", BRAKES, ids=str)
def test_the_stopping_distance_comes_with_its_derivatives(internal, kind):
    brake, step_mps = brake_of(*kind), 1e-6
    for speed_mps in SPEEDS_MPS:
        less, at, more = (
            internal.hw_brake_stopping(brake, speed_mps + n * step_mps) for n in (-1, 0, 1)
        )
        assert at.per_speed_s == pytest.approx((more.distance_m - less.distance_m) / 2 / step_mps)
        second_s2pm = (more.per_speed_s - less.per_speed_s) / 2 / step_mps
        assert at.per_speed_squared_s2pm == pytest.approx(second_s2pm, rel=1e-5)


@pytest.mark.parametrize("kind", [k for k in BRAKES if k[0] or k[1] >= 0], ids=str)
def test_a_car_at_rest_stays_there(internal, kind):
    brake = brake_of(*kind)
    rest = internal.hw_brake_stopping(brake, 0.0)
    assert (rest.distance_m, rest.per_speed_s) == (0, 0)
    assert 0 <= rest.per_speed_squared_s2pm < (math.inf if any(kind) else 1e-300)
    assert internal.hw_brake_duration(brake, 0.0) == internal.hw_brake_travel(brake, 0.0, 1.0) == 0


@pytest.mark.parametrize("clamp", [False, True])
def test_a_brick_wall_stops_a_car_where_it_is(internal, clamp):
    for speed_mps in (0.0, 7.0):
        stop = internal.hw_brake_stopping(brake_of(math.inf, 0.0, clamp), speed_mps)
        assert stop.distance_m == 0
