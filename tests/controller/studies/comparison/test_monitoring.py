"""Anderson 7.2: the product, his printed forms and a direct integration, against each other."""

import math

import numpy as np
import pytest
from scipy.integrate import cumulative_trapezoid

from headway_controller.studies.comparison.injury import berth_bump_mps
from headway_controller.studies.comparison.monitoring import (
    Response,
    station_overrun_m,
    sudden_acceleration,
    sudden_deceleration,
)

STEP_S = 2e-4
TIMES_S = np.arange(0, 16, STEP_S)
QUICK = Response(delay_s=0.1, deceleration_mps2=5, jerk_mps3=15, speed_tolerance_mps=0.5)
STANDING = Response(0.7, 2.5, 5, 0.5)
SEATED = Response(0.7, 5, 15, 0.5)
SLOW_BRAKE = Response(0.1, 5, 1.5, 0.2)


def integral(values):
    return cumulative_trapezoid(values, dx=STEP_S, initial=0)


def braked_mps(speed, acceleration, response):
    built = response.jerk_mps3 * np.maximum(TIMES_S - response.delay_s, 0)
    speeds = speed + integral(np.maximum(acceleration - built, -response.deceleration_mps2))
    assert speeds[-1] < 0
    return np.maximum(speeds, 0)


def integrated_stop(speed, failure, response):
    """The distance closed and the closing speed, at every step."""
    leader = 0 if math.isinf(failure) else np.maximum(speed - failure * TIMES_S, 0)
    closing = braked_mps(speed + response.speed_tolerance_mps, 0, response) - leader
    return integral(closing), closing


def symbols(response):
    r = response
    return r.delay_s, r.deceleration_mps2, r.jerk_mps3, r.speed_tolerance_mps


def printed_7_2_2(v, af, response):
    tc, ae, j, dv = symbols(response)
    return v * (1 - ae / af) + dv + ae * tc + ae**2 / (2 * j)


def printed_7_2_3(af, response):
    tc, ae, j, dv = symbols(response)
    return dv + af * tc + ae / (2 * j) * (2 * af - ae)


def printed_7_2_4(v, af, response):
    tc, ae, j, dv = symbols(response)
    lag = tc + ae / (2 * j)
    main = (1 / ae - 1 / af) / 2 * v**2 + (lag + dv / ae) * v
    return main + lag * dv + dv**2 / (2 * ae) - ae**3 / (24 * j**2)


def printed_7_2_7(af, response):
    tc, ae, j, dv = symbols(response)
    lag = tc + ae / (2 * j)
    return ae**2 / (2 * (ae - af)) * (dv / ae + lag) ** 2 - ae / 2 * lag**2 - ae**3 / (24 * j**2)


def printed_7_2_9(af, response):
    tc, ae, j, dv = symbols(response)
    tj = (af + ae) / j
    bracket = dv * (tc + tj / 2) + af * tc * (tc + tj) / 2 + (3 * af - ae) / 24 * tj**2
    return dv**2 / (2 * ae) + (af + ae) / ae * bracket


def printed_7_2_10(v, an, jn, stroke, response):
    tc, ae, j, _ = symbols(response)
    lag = tc + ae / (2 * j) - an / (2 * jn)
    return v * lag - (ae - an) / (2 * ae * an) * v**2 - 0.9 * stroke


@pytest.mark.parametrize(
    ("response", "length_m", "printed_s", "printed_mps"),
    [(STANDING, 10, 3.88, 13.2), (SEATED, 7, 2.00, 10.5)],
)
def test_table_7_1(response, length_m, printed_s, printed_mps):
    closing = sudden_deceleration(15, 8, response)
    headway_s = (closing.distance_m + length_m) / 15
    tc, ae, j, dv = symbols(response)
    # The table leaves out the last two terms of 7.2.5.
    omitted_s = ((tc + ae / (2 * j) + dv / (2 * ae)) * dv - ae**3 / (24 * j**2)) / 15
    assert round(headway_s - omitted_s, 2) == printed_s
    assert 0 < headway_s - printed_s < 0.04
    assert round(closing.collision_mps(math.inf), 1) == printed_mps


@pytest.mark.parametrize(
    ("failure", "delay_s", "printed_m", "printed_mps"),
    [
        (0.63, 0.1, 0.25, 0.59),
        (0.63, 0.5, 0.66, 0.85),
        (1.25, 0.1, 0.24, 0.68),
        (1.25, 0.5, 0.81, 1.18),  # Scanned as "1.#8".
        (1.25, 1.0, 1.87, 1.85),
    ],
)
def test_table_7_2(failure, delay_s, printed_m, printed_mps):
    closing = sudden_acceleration(failure, Response(delay_s, 4 * failure, 12 * failure, 0.5))
    assert closing.distance_m == pytest.approx(printed_m, abs=0.01)
    # He worked the seated row's ends with 1.25 rounded to 1.3.
    slip_mps = (1.3 - failure) * delay_s if failure == 1.25 and delay_s != 0.5 else 0
    assert closing.collision_mps(math.inf) == pytest.approx(printed_mps - slip_mps, abs=0.01)


def test_the_last_standing_entry_of_table_7_2_comes_from_truncated_coefficients():
    delays_s = [1.0, 1.5, 2.0]
    closings = [sudden_acceleration(0.63, Response(tc, 2.52, 7.56, 0.5)) for tc in delays_s]
    quadratic = np.polyfit(delays_s, [closing.distance_m for closing in closings], 2)
    printed = np.floor(quadratic * 100) / 100
    assert list(printed) == [0.39, 0.78, 0.17]
    assert (round(printed.sum(), 2), round(closings[0].distance_m, 2)) == (1.34, 1.36)
    assert round(closings[0].collision_mps(math.inf), 2) == 1.16


def test_the_examples_after_7_2_7():
    assert round(sudden_deceleration(15, 2.5, QUICK).distance_m, 2) == 0.47
    assert round(sudden_deceleration(15, 4, QUICK).distance_m, 2) == 1.48  # Misprinted as 3.15.
    assert round(integrated_stop(15, 4, QUICK)[0].max(), 2) == 1.48


@pytest.mark.parametrize("failure", [5, 8, math.inf])
@pytest.mark.parametrize("response", [STANDING, SEATED])
def test_a_hard_failure_follows_7_2_2_and_7_2_4(failure, response):
    closed, speeds = integrated_stop(15, failure, response)
    closing = sudden_deceleration(15, failure, response)
    assert printed_7_2_4(15, failure, response) == pytest.approx(closed.max(), abs=1e-4)
    assert closing.distance_m == pytest.approx(printed_7_2_4(15, failure, response), abs=1e-9)
    # Against a brick wall the printed form counts braking that has not yet begun.
    fastest = 15.5 if math.isinf(failure) else printed_7_2_2(15, failure, response)
    assert speeds.max() == pytest.approx(fastest, abs=2e-3)
    assert closing.collision_mps(math.inf) == pytest.approx(fastest, abs=1e-9)


@pytest.mark.parametrize("failure", [2.5, 4])
def test_a_gentle_failure_follows_7_2_7_but_closes_faster_than_7_2_3(failure):
    closed, speeds = integrated_stop(15, failure, QUICK)
    closing = sudden_deceleration(15, failure, QUICK)
    assert printed_7_2_7(failure, QUICK) == pytest.approx(closed.max(), abs=1e-4)
    assert closing.distance_m == pytest.approx(printed_7_2_7(failure, QUICK), abs=1e-9)
    missed_mps = (5 - failure) ** 2 / (2 * 15)
    assert speeds.max() == pytest.approx(printed_7_2_3(failure, QUICK) + missed_mps, abs=1e-4)
    assert closing.collision_mps(math.inf) == pytest.approx(speeds.max(), abs=1e-4)


@pytest.mark.parametrize(
    ("speed", "failure", "response", "printed_m"),
    [
        pytest.param(0.5, 8, SLOW_BRAKE, printed_7_2_4(0.5, 8, SLOW_BRAKE), id="low speed"),
        pytest.param(
            1, math.inf, SLOW_BRAKE, printed_7_2_4(1, math.inf, SLOW_BRAKE), id="slow brick wall"
        ),
        pytest.param(15, 2.5, QUICK, printed_7_2_4(15, 2.5, QUICK), id="gentle, by 7.2.4"),
        pytest.param(2, 4, QUICK, printed_7_2_7(4, QUICK), id="leader at rest first"),
        pytest.param(15, 0.5, SLOW_BRAKE, printed_7_2_7(0.5, SLOW_BRAKE), id="brake not yet on"),
    ],
)
def test_outside_the_printed_ranges_the_product_stays_right(speed, failure, response, printed_m):
    closed, speeds = integrated_stop(speed, failure, response)
    closing = sudden_deceleration(speed, failure, response)
    assert abs(printed_m - closed.max()) > 0.1
    assert closing.distance_m == pytest.approx(closed.max(), abs=1e-4)
    assert closing.collision_mps(math.inf) == pytest.approx(speeds.max(), abs=2e-3)


def test_any_stop_and_its_collisions_match_the_integration():
    random = np.random.default_rng(7)
    for _ in range(60):
        speed = 10 ** random.uniform(-1, 1.3)
        delay_s, brake, jerk, tolerance = random.uniform([-0.3, 2, 1, -0.3], [1, 6, 20, 1])
        response = Response(max(delay_s, 0), brake, jerk, max(tolerance, 0))
        failure = random.choice([random.uniform(0.5, 10), brake, math.inf], p=[0.7, 0.15, 0.15])
        closed, speeds = integrated_stop(speed, failure, response)
        closing = sudden_deceleration(speed, failure, response)
        assert closing.distance_m == pytest.approx(closed.max(), abs=1e-4)
        for share in (0.05, 0.5, 0.95):
            contact = np.argmax(closed >= closed.max() * (1 - share))
            hardest_mps = closing.collision_mps(share * closing.distance_m)
            assert hardest_mps == pytest.approx(speeds[contact:].max(), abs=3e-3)
        assert closing.collision_mps(0) == 0


@pytest.mark.parametrize(
    ("failure", "response", "in_range"),
    [(1.25, SEATED, True), (2.5, STANDING, True), (0.5, SLOW_BRAKE, False)],
)
def test_a_runaway_follows_7_2_8_and_within_its_range_7_2_9(failure, response, in_range):
    tc, _, j, dv = symbols(response)
    speeds = braked_mps(dv, failure, response)
    closing = sudden_acceleration(failure, response)
    assert closing.distance_m == pytest.approx(integral(speeds)[-1], abs=1e-4)
    assert (abs(printed_7_2_9(failure, response) - closing.distance_m) < 1e-9) == in_range
    printed_mps = dv + failure * tc + failure**2 / (2 * j)
    assert speeds.max() == pytest.approx(printed_mps, abs=1e-4)
    assert closing.collision_mps(math.inf) == pytest.approx(printed_mps, abs=1e-9)


def integrated_overrun_m(speed, service, jerk, response, bump):
    speeds = braked_mps(speed, 0, response)
    slowed_m = np.interp(-bump, -speeds[speeds > 0], integral(speeds)[speeds > 0])
    # A normal stop is symmetrical: its second half mirrors the first, which is a plain braking.
    normal = braked_mps(speed, 0, Response(0, service, jerk, 0))
    half_s = np.interp(-speed / 2, -normal, TIMES_S)
    return max(slowed_m - speed * half_s, 0)


def test_the_station_example_after_7_2_10():
    response, bump = Response(1.0, 5, 15, 0.5), berth_bump_mps(5, 0.5)
    assert printed_7_2_10(3, 2.5, 2.5, 0.5, response) == pytest.approx(3 * 1.0 - 2.35)
    dropped_m = 5**3 / (24 * 15**2)  # The term that he says he leaves out.
    assert station_overrun_m(3, 2.5, 2.5, response, bump) == pytest.approx(
        0.65 - dropped_m, abs=1e-9
    )
    assert station_overrun_m(3, 2.5, 2.5, Response(0.78, 5, 15, 0.5), bump) == 0


@pytest.mark.parametrize("bump", [0, 0.3, 2.1])
@pytest.mark.parametrize("speed", [0.4, 1, 2.2, 3, 8])
@pytest.mark.parametrize("response", [Response(1.5, 5, 15, 0.5), Response(1.0, 2.5, 1.5, 0.5)])
def test_an_overrun_matches_the_integration(speed, bump, response):
    expected_m = integrated_overrun_m(speed, 2.5, 2.5, response, bump)
    assert station_overrun_m(speed, 2.5, 2.5, response, bump) == pytest.approx(expected_m, abs=1e-3)
