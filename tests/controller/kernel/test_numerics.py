"""The solvers and the braking formulas by themselves."""

import math

import numpy as np
import pytest

from tests.controller.kernel.internals import ffi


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


def find_smooth_top(internal, value, low, middle, high):
    tried = []

    @ffi.callback("double(void *, double)")
    def function(_, at):
        tried.append(at)
        return value(at)

    top = internal.hw_smooth_peak(function, ffi.NULL, *((x, value(x)) for x in (low, middle, high)))
    assert low <= min(tried) <= max(tried) <= high
    assert top.value == value(top.at)
    return top.value, tried


@pytest.mark.parametrize("top", [10.6, 10.9, 11.0, 11.2, 11.4])
@pytest.mark.parametrize("height", [0.01, 1.0, 100.0])
def test_a_smooth_peak_takes_under_half_the_work(internal, top, height):
    def hump(x):
        return height * (x - top - math.exp(x - top) + 1)

    found, tried = find_smooth_top(internal, hump, 10, 11, 12)
    assert found == pytest.approx(0, abs=1e-10)
    assert len(tried) <= 16


def test_a_parabola_is_topped_at_the_first_try(internal):
    _, tried = find_smooth_top(internal, lambda x: -0.01 * (x - 11.2) ** 2, 10, 11.5, 12)
    assert tried == pytest.approx([11.2 - 2 / 4096, 11.2 + 2 / 4096, 11.2, 11.2])


@pytest.mark.parametrize("top", [11.0, 11.05, 11.3, 11.9999])
def test_a_peak_that_is_not_smooth_after_all_is_still_found(internal, top):
    shapes = [
        lambda x: x - top if x <= top else -1e6,
        lambda x: min(x - top, 1e5 * (top - x)),
        lambda x: -((top - x) ** 2) if x <= top else -1e6,
    ]
    for shape in shapes:
        assert find_smooth_top(internal, shape, 10, 11, 12)[0] == pytest.approx(0, abs=2e-8)


def test_a_smooth_top_below_the_middle_is_not_taken(internal):
    def humps(x):
        return max(-20 * abs(x - 10.75), -0.5 - 0.01 * (x - 11.25) ** 2 - (abs(x - 11.25) > 0.3))

    def lopsided(x):
        return {10: -10.0, 12: -0.3}.get(x, humps(x))

    assert find_smooth_top(internal, lopsided, 10, 10.76, 12)[0] == pytest.approx(0, abs=1e-6)
