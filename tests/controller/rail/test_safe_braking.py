import math

import numpy as np
import pytest

from headway.rail.sources import load_railway
from headway_controller.rail.safe_braking import longest_m, reach_m, safe_braking_m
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


def with_a_short_fall(start_m, length_m, **keys):
    grades = [
        {"start": f"{start_m} m", "grade": "-15 %"},
        {"start": f"{start_m + length_m} m", "grade": "0 %"},
    ]
    return railway(path={"grades": grades}, train={"mass_at": "nose"}, safe_braking=SLOW | keys)


@pytest.mark.parametrize("start_m", [2, *range(500, 510, 2)])
def test_the_reach_has_a_narrow_peak_wherever_it_lies(start_m):
    line = with_a_short_fall(start_m, 3, reaction="0 s")
    # A runaway that starts with the fall gains from it, and one 3 m on does not.
    slope_mps2 = GRAVITY_MPS2 * math.sin(math.atan(0.15))
    foot_mps = math.sqrt(25 + 2 * (1.25 + slope_mps2) * 3)
    left_s = 2 - (foot_mps - 5) / (1.25 + slope_mps2)
    top_mps = foot_mps + 1.25 * left_s
    peak_m = start_m + 3 + (foot_mps + top_mps) / 2 * left_s + top_mps + top_mps**2 / 0.8
    nose_m = start_m + 3.0
    assert nose_m + safe_braking_m(line, 5, nose_m)[0] < peak_m - 5
    assert peak_m < reach_m(line, 5, np.array([nose_m]))[0] <= peak_m + 0.101
    # From just before the fall, a train that reacts sooner than it must runs furthest.
    line = with_a_short_fall(start_m, 3)
    assert peak_m < start_m - 1 + safe_braking_m(line, 5, start_m - 1)[0] <= peak_m + 0.101


def test_the_longest_distance_is_that_of_the_worst_place_however_narrow():
    line = with_a_short_fall(503.3, 3)
    found_m, place_m = longest_m(line, 5)
    dense_m = safe_braking_m(line, 5, np.arange(470.0, 495.0, 0.05)).max()
    assert found_m == pytest.approx(dense_m, abs=0.06)
    assert safe_braking_m(line, 5, place_m)[0] == pytest.approx(found_m, abs=0.06)


def test_a_part_load_can_run_further_than_an_empty_train_or_a_full_one():
    # The empty train's extra speed meets a strong brake, and the fall pulls a loaded one harder.
    rates = (0, 0.5), (11.8, 0.5), (11.8, 4.9)
    train = {
        "rotating_mass": 1,
        "payload": "40 t",
        "braking": curve("deceleration", "m/s^2", rates),
    }
    keys = {"path": {"entry_grade": "-1 %"}, "safe_braking": SLOW | {"runaway": "3 s"}}
    keys["safe_braking"]["load"] = "full"
    loaded_m = [
        distance_m(10, train=train | {"payload": f"{tonnes} t"}, **keys) for tonnes in range(41)
    ]
    keys["safe_braking"]["load"] = "worst"
    assert max(loaded_m) > max(loaded_m[0], loaded_m[-1]) + 1
    assert max(loaded_m) <= distance_m(10, train=train, **keys) < max(loaded_m) * 1.01


@pytest.mark.parametrize("own", [0, 0.05, 0.1, 0.3])
@pytest.mark.parametrize("grade", [-0.03, 0.03])
def test_a_loads_rotating_mass_counts_on_a_climb_and_never_on_a_fall(own, grade):
    train = {"empty_mass": "30 t", "payload": "30 t", "rotating_mass": own, "rotating_payload": 0.1}
    train["braking"] = [{"deceleration": "0.8 m/s^2"}]
    empty, full = 30 / (30 + 30 * own), 60 / (60 + 30 * own + 3 * (grade > 0))
    share = min(empty, full) if grade > 0 else max(empty, full)
    by_hand_m = 20**2 / 2 / (0.8 + share * 9.80665 * np.sin(np.arctan(grade)))
    found_m = distance_m(20, train=train, path={"entry_grade": f"{100 * grade} %"})
    assert found_m == pytest.approx(by_hand_m, abs=1e-6)


@pytest.mark.parametrize("own", [0, 0.05])
def test_a_loads_rotating_mass_does_not_shorten_an_empty_trains_runaway(own):
    train = {"payload": "30 t", "rotating_mass": own}
    keys = {"path": {"entry_grade": "-3 %"}, "safe_braking": SLOW}
    none_m, some_m = (
        distance_m(10, train=train | {"rotating_payload": n}, **keys) for n in (0, 0.1)
    )
    assert some_m == none_m < math.inf


def curve(name, unit, points):
    return [{"speed": f"{mps} m/s", name: f"{value} {unit}"} for mps, value in points]


@pytest.mark.parametrize("speed_mps", [9, 10, 10.01, 13.7, 20])
def test_a_step_in_the_brake_is_taken_exactly(speed_mps):
    train = {"braking": curve("deceleration", "m/s^2", [(10, 1), (10, 0.5)])}
    by_hand_m = min(speed_mps, 10) ** 2 / 2 + max(speed_mps**2 - 100, 0)
    assert distance_m(speed_mps, train=train) == pytest.approx(by_hand_m, abs=1e-6)


def test_a_sloping_brake_is_taken_exactly():
    train = {"braking": curve("deceleration", "m/s^2", [(0, 1), (20, 0.2)])}
    by_hand_m = -20 / 0.04 - math.log(0.2) / 0.04**2  # The integral of v / (1 - 0.04 v).
    assert distance_m(20, train=train) == pytest.approx(by_hand_m, abs=1e-6)


def test_a_step_in_the_effort_is_taken_exactly():
    train = {"effort": curve("force", "kN", [(10.53, 50), (10.53, 10)])}
    top_mps = 10.53 + 0.2 * 1.47
    by_hand_m = (10 + 10.53) / 2 * 0.53 + (10.53 + top_mps) / 2 * 1.47 + top_mps**2
    keys = {"runaway": "2 s", "load": "full"}
    assert distance_m(10, train=train, safe_braking=keys) == pytest.approx(by_hand_m, abs=1e-6)


def test_a_train_slides_at_a_step_whose_lower_rate_the_fall_beats():
    train = {"braking": curve("deceleration", "m/s^2", [(5, 0.3), (5, 1)]), "mass_at": "nose"}
    path = {"entry_grade": "-5 %", "grades": [{"start": "2000 m", "grade": "0 %"}]}
    assert distance_m(10, train=train, path=path) == pytest.approx(2000 + 25 / 0.6, abs=1e-4)


def test_a_fall_that_is_shorter_than_a_step_of_the_runaway_counts():
    places_m = np.arange(420.0, 430.0, 0.1)
    level_m = safe_braking_m(railway(safe_braking=SLOW), 20, places_m)
    gained_m = safe_braking_m(with_a_short_fall(500, 0.5), 20, places_m) - level_m
    assert gained_m.min() > GRAVITY_MPS2 * 0.5 * math.sin(math.atan(0.15)) / 0.4
