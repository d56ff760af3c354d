"""The solvers and the braking formulas by themselves."""

import math

import numpy as np
import pytest
from scipy.integrate import cumulative_trapezoid

from tests.controller.internals import ffi

BRAKE = (2.0, 4.0)  # Deceleration and jerk. Below 1 m/s it never reaches that deceleration.


def find_root(internal, value, slope, low, high, guess):
    tried, status = [], ffi.new("hw_status *")

    @ffi.callback("hw_tangent(void *, double)")
    def function(_, at):
        tried.append(at)
        return value(at), slope(at)

    return internal.hw_root(function, ffi.NULL, low, high, guess, status), tried, status[0]


def find_top(search, value, low, high):
    tried = []

    @ffi.callback("double(void *, double)")
    def function(_, at):
        tried.append(at)
        return value(at)

    top = search(function, ffi.NULL, low, high)
    assert low <= min(tried) <= max(tried) <= high
    assert top.value == value(top.at) == max(map(value, tried))
    return top.at, tried


@pytest.mark.parametrize(("guess", "first"), [(1.5, 1.5), (0.0, 1.0), (9.0, 2.0)])
def test_a_smooth_root_takes_a_few_newton_steps(internal, guess, first):
    root, tried, status = find_root(internal, lambda x: x * x - 2, lambda x: 2 * x, 1, 2, guess)
    assert (root, status) == (pytest.approx(math.sqrt(2), abs=1e-15), internal.HW_OK)
    assert tried[0] == first
    assert len(tried) <= 5


@pytest.mark.parametrize("guess", [100.0, 104.0])
def test_one_newton_step_may_cross_the_whole_bracket(internal, guess):
    wanted = 102 + 0.9 * (102 - guess)
    _, tried, _ = find_root(internal, lambda x: x - wanted, lambda _: 1.0, 100, 104, guess)
    assert tried == [guess, pytest.approx(wanted)]


@pytest.mark.parametrize("slope", [0.0, -1.0, -1e30, 1e-9, 0.3, 0.501, math.nan])
@pytest.mark.parametrize("wanted", [0.01, 0.3, 0.99])
def test_a_wrong_slope_costs_only_steps(internal, slope, wanted):
    root, tried, status = find_root(internal, lambda x: x - wanted, lambda _: slope, 0, 1, 0.5)
    assert (root, status) == (pytest.approx(wanted, abs=1e-10), internal.HW_OK)
    assert 0 <= min(tried) <= max(tried) <= 1
    assert len(tried) <= 2 * math.log2(1e10)


@pytest.mark.parametrize("wanted", [0.3, 1e9 / 3, -1e9 / 3])
def test_bisection_stops_as_soon_as_it_is_within_its_tolerance(internal, wanted):
    low, high = sorted((0.0, 3 * wanted))
    root, tried, status = find_root(internal, lambda x: x - wanted, lambda _: 0.0, low, high, 0.0)
    tolerance = 1e-10 + 1e-14 * (high - low)
    assert (root, status) == (pytest.approx(wanted, abs=tolerance), internal.HW_OK)
    assert tolerance / 2 < abs(root - tried[-1]) <= tolerance


def test_a_root_that_cannot_be_found_ends_with_a_status(internal):
    _, tried, status = find_root(internal, lambda x: x, lambda _: 0.0, -1, math.nan, 0)
    assert (status, len(tried)) == (internal.HW_NO_CONVERGENCE, 200)


@pytest.mark.parametrize("top", [10.0, 10.1, 10.5, 11.3, 11.9, 12.0])
def test_a_peak_may_be_a_corner_or_a_cliff(internal, top):
    for shape in (lambda x: -abs(x - top), lambda x: x if x <= top else -x):
        at, tried = find_top(internal.hw_peak, shape, 10, 12)
        assert (at, len(tried)) == (pytest.approx(top, abs=1e-8), 42)


@pytest.mark.parametrize("top", np.linspace(10, 16, 20).tolist())
def test_the_greatest_of_several_humps_is_found(internal, top):
    def humps(x):
        return math.cos(math.pi * (x - top)) - 0.4 * abs(x - top)

    assert find_top(internal.hw_greatest, humps, 10, 16)[0] == pytest.approx(top, abs=1e-8)


@pytest.mark.parametrize("end", [10.0, 10.5, 15.5, 16.0])
def test_the_greatest_value_may_stand_alone_at_the_end_of_any_twelfth(internal, end):
    def spike(x):
        return 1.0 if x == end else -abs(x - 13)

    assert find_top(internal.hw_greatest, spike, 10, 16)[0] == end


@pytest.mark.parametrize("speed_mps", [0.2, 0.9, 1.1, 7.0])
def test_a_stop_is_the_integral_of_its_deceleration(internal, speed_mps):
    duration_s = internal.hw_brake_duration(BRAKE, speed_mps)
    times_s = np.linspace(0, duration_s, 20_001)
    slowing_mps2 = np.minimum(BRAKE[0], BRAKE[1] * np.minimum(times_s, duration_s - times_s))
    speeds_mps = speed_mps - cumulative_trapezoid(slowing_mps2, times_s, initial=0)
    travel_m = cumulative_trapezoid(speeds_mps, times_s, initial=0)
    assert speeds_mps[-1] == pytest.approx(0, abs=1e-6)
    assert internal.hw_brake_stopping(BRAKE, speed_mps).distance_m == pytest.approx(travel_m[-1])
    for time_s in np.linspace(-1, duration_s + 1, 60):
        expected_m = np.interp(time_s, times_s, travel_m)
        found_m = internal.hw_brake_travel(BRAKE, speed_mps, time_s)
        assert found_m == pytest.approx(expected_m, abs=1e-6)


@pytest.mark.parametrize("speed_mps", [0.2, 0.9, 1.1, 7.0])
def test_the_stopping_distance_comes_with_its_derivatives(internal, speed_mps):
    step_mps = 1e-5
    less, at, more = (
        internal.hw_brake_stopping(BRAKE, speed_mps + n * step_mps) for n in (-1, 0, 1)
    )
    assert at.per_speed_s == pytest.approx((more.distance_m - less.distance_m) / 2 / step_mps)
    second_s2pm = (more.per_speed_s - less.per_speed_s) / 2 / step_mps
    assert at.per_speed_squared_s2pm == pytest.approx(second_s2pm)


def test_a_car_at_rest_stays_there(internal):
    rest = internal.hw_brake_stopping(BRAKE, 0.0)
    assert (rest.distance_m, rest.per_speed_s, rest.per_speed_squared_s2pm) == (0, 0, 0)
    assert internal.hw_brake_duration(BRAKE, 0.0) == internal.hw_brake_travel(BRAKE, 0.0, 1.0) == 0


@pytest.mark.parametrize("floor_mps2", [0.3, 1.5, 2.5])
def test_a_failed_car_slows_by_the_greater_of_its_failure_and_its_brake(internal, floor_mps2):
    for speed_mps in np.geomspace(0.01, 10, 40):
        speeds_mps = speed_mps * (np.arange(5000) + 0.5) / 5000
        rising = np.sqrt(np.maximum(2 * BRAKE[1] * (speed_mps - speeds_mps) - floor_mps2**2, 0))
        braking = np.minimum(np.minimum(rising, BRAKE[0]), np.sqrt(2 * BRAKE[1] * speeds_mps))
        expected_m = speed_mps * np.mean(speeds_mps / np.maximum(braking, floor_mps2))
        found_m = internal.hw_brake_distance_above(BRAKE, speed_mps, floor_mps2)
        assert found_m == pytest.approx(expected_m, rel=1e-5)
