import numpy as np
import pytest

import headway

BASELINE = "example:baseline"
MAIN_LINE = {"protection.interval": "0.22727 s", "guideway.segments[0].length": "20 ft"}
LEVEL = ["car.max_speed=1.1*guideway.entry_speed", "ramp.speed=guideway.entry_speed"]


def headway_s(settings):
    return headway.table(headway.load(BASELINE, settings)).required_headway_s


def number(text):
    return float(text.split()[0])


@pytest.mark.parametrize(
    ("vary", "side", "last_digit"),
    [("ramp.speed=3..15 mph", "above", -0.001), ("protection.loop_length=5..9 ft", "below", 0.001)],
)
def test_the_printed_value_and_its_safe_side_reach_the_target(vary, side, last_digit):
    solution = headway.solve(BASELINE, vary, target="12 s")
    key, unit = solution.key, vary.split()[-1]
    assert solution.safe_side == side
    assert headway_s({key: solution.value}) <= 12 + 1e-9
    assert headway_s({key: f"{number(solution.value) + last_digit} {unit}"}) > 12
    low, high = map(number, solution.safe_range)
    assert number(solution.value) == (low if side == "above" else high)
    for value in np.random.default_rng(0).uniform(low, high, 40):
        assert headway_s({key: f"{value} {unit}"}) <= 12 + 1e-9


def test_a_tooth_of_the_saw_is_kept_apart_from_the_answer():
    solution = headway.solve(BASELINE, "protection.loop_length=5.8..6.2 ft", target="12 s")
    [(low, high)] = solution.other_ranges
    between = (number(solution.value) + number(low)) / 2
    assert headway_s({"protection.loop_length": f"{between} ft"}) > 12
    assert headway_s({"protection.loop_length": high}) <= 12


def test_a_range_round_the_least_headway_has_two_ends():
    line = headway.load(BASELINE, MAIN_LINE)
    solution = headway.solve(line, "guideway.entry_speed=3..40 mph", target="3.7 s", tie=LEVEL)
    low, high = map(number, solution.safe_range)
    assert 8 < low < 9 < 15 < high < 16
    assert (number(solution.value), solution.safe_side) == (high, "below")
    assert headway_s(MAIN_LINE | solution.point.settings) <= 3.7


def test_a_note_on_the_safe_side_is_not_lost():
    solution = headway.solve(BASELINE, "protection.safety_margin=-5..5 ft", target="15.7 s")
    assert number(solution.value) > 0
    [note] = solution.notes
    assert note.startswith("At -")
    assert "the cars collide" in note


def test_no_value_and_every_value():
    never = headway.solve(BASELINE, "car.length=5..20 ft", target="8 s")
    assert (never.reached, never.value, never.point, never.safe_side) == (False, None, None, None)
    always = headway.solve(BASELINE, "car.length=5..20 ft", target="30 s")
    assert (always.value, always.safe_side) == ("15 ft", "both")


def test_a_narrow_range_beside_refused_values_is_found():
    solution = headway.solve(BASELINE, "car.max_speed", target="15.3 s")
    assert (solution.safe_range[0], solution.safe_side) == ("30 mph", "below")
    assert headway_s(solution.point.settings) <= 15.3


@pytest.mark.parametrize(
    ("vary", "target", "cause"),
    [
        ("ramp.speed", "12", "target: 12 has no unit"),
        ("ramp.speed", "0 s", "greater than zero"),
        ("ramp.speed=3, 5 mph", "12 s", "write a range"),
        ("car.deviation", "12 s", "no number"),
        ("car.lenght", "12 s", "did you mean 'length'"),
        ("car.length=3..9 mph", "12 s", "not a length"),
    ],
)
def test_refusals(vary, target, cause):
    with pytest.raises(headway.InputError, match=cause):
        headway.solve(BASELINE, vary, target=target)
