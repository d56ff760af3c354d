import math

import numpy as np
import pytest

from controller.rail.safe_braking import reach_m, safe_braking_m
from headway.rail_sources import load_railway
from tests.controller.rail.plain_blocks import railway

FOOT_M, MPH_MPS, GRAVITY_MPS2 = 0.3048, 0.44704, 9.80665
SLOW = {"reaction": "3 s", "runaway": "2 s", "build_up": "1 s", "derating": "20 %"}


def distance_m(speed_mps, place_m=0.0, **keys):
    """Without the 0.1 m that is allowed for the steps."""
    return safe_braking_m(railway(**keys), speed_mps, place_m)[0] - 0.1


@pytest.mark.parametrize(("mph", "printed_ft"), [(40, 1240), (75, 3440)])
def test_gibbs_and_hills_level_distances(mph, printed_ft):
    found_m = safe_braking_m(load_railway("example:level-line"), mph * MPH_MPS, 1000.0)[0]
    assert found_m / FOOT_M == pytest.approx(printed_ft, rel=0.02)


@pytest.mark.parametrize(("load", "gain_mps2"), [("full", 1.0), ("worst", 1.25)])
def test_every_phase_on_the_level(load, gain_mps2):
    keys = SLOW | {"load": load, "speed_tolerance": "1 m/s", "margin": "7 m"}
    top_mps = 11 + 2 * gain_mps2
    by_hand_m = 33 + (11 + top_mps) + top_mps + top_mps**2 / 0.8 + 7
    assert distance_m(10, safe_braking=keys) == pytest.approx(by_hand_m, abs=1e-6)


@pytest.mark.parametrize("percent", [-3, 3, 15])
def test_a_grade_acts_throughout_but_never_slows_a_train_before_it_brakes(percent):
    slope_mps2 = GRAVITY_MPS2 * math.sin(math.atan(percent / 100))
    powered_mps = 10 + 2 * max(1 - slope_mps2, 0)
    top_mps = powered_mps + max(-slope_mps2, 0)
    by_hand_m = 30 + (10 + powered_mps) + (powered_mps + top_mps) / 2
    by_hand_m += top_mps**2 / 2 / (0.4 + slope_mps2)
    keys = {"path": {"entry_grade": f"{percent} %"}, "safe_braking": SLOW | {"load": "full"}}
    assert distance_m(10, **keys) == pytest.approx(by_hand_m, abs=1e-6)


def test_a_grade_that_beats_the_brake_has_no_distance_unless_it_ends():
    steep = {"entry_grade": "-6 %"}
    assert distance_m(10, path=steep) == math.inf
    ends = steep | {"grades": [{"start": "500 m", "grade": "0 %"}]}
    fall_m = 550 * math.sin(math.atan(0.06))  # The train's middle is 50 m behind its nose.
    assert distance_m(10, path=ends) == pytest.approx(100 + GRAVITY_MPS2 * fall_m / 0.5, abs=0.01)


def test_the_reach_allows_for_a_train_further_back_that_runs_further():
    grades = [{"start": "500 m", "grade": "0 %"}]
    line = railway(path={"entry_grade": "-8 %", "grades": grades})
    places_m = np.array([450.0])
    own_m = places_m + safe_braking_m(line, 5, places_m)
    assert reach_m(line, 5, places_m) == pytest.approx(safe_braking_m(line, 5, 0.0))
    assert reach_m(line, 5, places_m) > own_m + 100


def with_a_short_fall(start_m, length_m):
    grades = [
        {"start": f"{start_m} m", "grade": "-15 %"},
        {"start": f"{start_m + length_m} m", "grade": "0 %"},
    ]
    return railway(path={"grades": grades}, train={"mass_at": "nose"}, safe_braking=SLOW)


@pytest.mark.parametrize("start_m", [2, *range(500, 510, 2)])
def test_the_reach_has_the_peak_that_lies_between_two_surveyed_places(start_m):
    line = with_a_short_fall(start_m, 3)
    # A train whose reaction ends as the fall starts gains from it, and one 3 m on does not.
    peak_m = start_m - 3 * 5.0
    furthest_m = peak_m + safe_braking_m(line, 5, peak_m)[0]
    assert furthest_m > peak_m + 3 + safe_braking_m(line, 5, peak_m + 3)[0] + 5
    dense_m = np.linspace(peak_m - 20, peak_m + 3, 2000)
    most_m = (dense_m + safe_braking_m(line, 5, dense_m)).max()
    assert furthest_m <= reach_m(line, 5, np.array([peak_m + 3]))[0] <= most_m + 0.1


def test_a_fall_that_is_shorter_than_a_step_of_the_runaway_counts():
    places_m = np.arange(420.0, 430.0, 0.1)
    level_m = safe_braking_m(railway(safe_braking=SLOW), 20, places_m)
    gained_m = safe_braking_m(with_a_short_fall(500, 0.5), 20, places_m) - level_m
    assert gained_m.min() > GRAVITY_MPS2 * 0.5 * math.sin(math.atan(0.15)) / 0.4
