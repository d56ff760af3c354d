"""The rendezvous, against two units that are stepped forward from the leader's departure."""

import functools
import math

import numpy as np
import pytest
from scipy.integrate import cumulative_trapezoid
from scipy.optimize import fsolve

from headway_controller.studies.transfer.rendezvous import Emergency, Rendezvous

SPEED_MPS, FIRST_MPS2 = 24.0, 1.3
LEAVING_S = 1.7 * SPEED_MPS / FIRST_MPS2  # Equations 7 and 8.
LEAVING_M = SPEED_MPS**2 / FIRST_MPS2  # Equation 3.
TIMES_S = np.linspace(0, LEAVING_S, 20_001)
# The leader's rate, the delay, the follower's rate, and how many stretches that leaves.
CASES = [
    (1.3, 0.0, 1.3, 1),
    (1.3, 0.0, 2.0, 0),
    (1.3, 0.5, 2.5, 1),
    (1.3, 4.0, 9.0, 1),
    (1.3, 0.5, 0.6, 1),  # From before the leader leaves.
    (0.13, 0.0, 0.85, 1),  # Over before the coupling.
    (0.13, 0.3, 0.85, 2),
    (5.0, 0.2, 2.5, 1),
    (math.inf, 0.0, 2.5, 1),
    (math.inf, 1.0, 2.5, 1),
]


def integral(values, times_s):
    return cumulative_trapezoid(values, times_s, initial=0)


@functools.cache
def leaving():
    """The leader's places and speeds, with the fall and the last rate found by trial."""

    def run(fall_s, last_mps2):
        speeds_mps = integral(np.interp(TIMES_S, [0, fall_s], [FIRST_MPS2, last_mps2]), TIMES_S)
        return np.array([integral(speeds_mps, TIMES_S), speeds_mps])

    return run(*fsolve(lambda guess: run(*guess)[:, -1] - [LEAVING_M, SPEED_MPS], [15, 0.5]))


def stepped(before_s, stop_mps2, delay_s, braking_mps2):
    """The gap at the start, the closest approach, and the closing speed at first contact."""
    leader_m, leader_mps = (np.interp(LEAVING_S - before_s, TIMES_S, row) for row in leaving())
    gap_m = leader_m - (LEAVING_M - SPEED_MPS * before_s)
    times_s = np.linspace(1e-12, delay_s + SPEED_MPS / braking_mps2, 20_001)
    ahead_mps = np.maximum(leader_mps - stop_mps2 * times_s, 0)
    closing_mps = SPEED_MPS - braking_mps2 * np.maximum(times_s - delay_s, 0) - ahead_mps
    gaps_m = gap_m - integral(closing_mps, times_s)
    return gap_m, gaps_m.min(), closing_mps[np.argmax(gaps_m < 0)] * (gaps_m.min() < 0)


def meeting(stop_mps2, delay_s):
    return Rendezvous(SPEED_MPS, FIRST_MPS2, Emergency(stop_mps2, delay_s))


def test_the_leader_has_harmathys_acceleration_time_and_distance():
    places_m, speeds_mps = leaving()
    gap, before_s = meeting(1, 0).gap, LEAVING_S - TIMES_S
    assert gap.speed_mps(before_s) == pytest.approx(SPEED_MPS - speeds_mps, abs=1e-5)
    follower_m = LEAVING_M - SPEED_MPS * before_s
    assert gap.position_m(before_s) == pytest.approx(places_m - follower_m, abs=1e-4)


@pytest.mark.parametrize(("stop_mps2", "delay_s", "braking_mps2", "count"), CASES)
def test_the_stretches_are_where_the_stepped_units_collide(stop_mps2, delay_s, braking_mps2, count):
    stretches = meeting(stop_mps2, delay_s).stretches(braking_mps2)
    assert len(stretches) == count
    outcome = functools.partial(
        stepped, stop_mps2=stop_mps2, delay_s=delay_s, braking_mps2=braking_mps2
    )
    for before_s in np.linspace(0.05, 1.5 * LEAVING_S, 120):
        within = any(stretch.to_s < before_s < stretch.from_s for stretch in stretches)
        assert within == (outcome(before_s)[1] < 0), before_s
    for stretch in stretches:
        assert outcome(stretch.from_s)[:2] == pytest.approx((stretch.from_gap_m, 0), abs=1e-3)
        assert outcome(stretch.to_s)[0] == pytest.approx(stretch.to_gap_m, abs=1e-3)
        assert stretch.to_s == 0 or outcome(stretch.to_s)[1] == pytest.approx(0, abs=1e-3)
        times_s = np.linspace(stretch.to_s, stretch.from_s, 150)
        hardest_mps = max(outcome(before_s)[2] for before_s in times_s)
        # The steps in time, and those between the failures that were tried.
        assert hardest_mps - 0.005 < stretch.collision_mps < hardest_mps + 0.05


@pytest.mark.parametrize(("stop_mps2", "delay_s"), sorted({case[:2] for case in CASES}))
def test_the_needed_brake_leaves_a_touch(stop_mps2, delay_s):
    for before_s in np.linspace(0.5, 1.2 * LEAVING_S, 25):
        needed_mps2 = meeting(stop_mps2, delay_s).needed_mps2(before_s)
        closest_m = stepped(before_s, stop_mps2, delay_s, min(needed_mps2, 1e9))[1]
        assert closest_m < 0 if math.isinf(needed_mps2) else abs(closest_m) < 1e-3


def test_units_that_would_come_to_rest_apart_can_still_collide():
    before_s, braking_mps2 = 5.0, 1.6
    gap_m, closest_m, _ = stepped(before_s, 1.3, 0, braking_mps2)
    leader_mps = np.interp(LEAVING_S - before_s, TIMES_S, leaving()[1])
    assert closest_m < 0 < gap_m + leader_mps**2 / (2 * 1.3) - SPEED_MPS**2 / (2 * braking_mps2)
    assert meeting(1.3, 0).needed_mps2(before_s) > braking_mps2


@pytest.mark.parametrize("stop_mps2", [0.01, 0.13, 0.6, 1.3, 9.0])
def test_no_stretch_is_too_narrow_to_be_found(stop_mps2):
    rendezvous = meeting(stop_mps2, 0)
    most_mps2 = max(map(rendezvous.needed_mps2, np.linspace(0, LEAVING_S, 7919)))
    assert len(rendezvous.stretches(most_mps2 * (1 - 1e-10))) == 1
    assert rendezvous.stretches(rendezvous.requirements[1].max()) == ()


def test_the_shortest_delay_leaves_a_stretch():
    (stretch,) = meeting(1.3, 1e-6).stretches(100)
    assert stretch.to_s == 0 < stretch.from_s < 1e-4
