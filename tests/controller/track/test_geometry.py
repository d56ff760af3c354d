"""Grades and curves that run past the end of the section that states them."""

from pathlib import Path

import numpy as np
import pytest

import headway
from headway_controller.errors import InputError
from headway_controller.track.network.joining import lay_out_track
from headway_controller.track.network.routes import Route
from tests.controller.track.tracks import change, document, section, table

CASES = Path(__file__).parents[2] / "cases"


def grade(start_m, percent, curve_m=0):
    return {"start": f"{start_m} m", "grade": f"{percent} %", "vertical_curve": f"{curve_m} m"}


FALL = [grade(80, -10, 50)]  # It is at -2 % where a section of 90 m ends.


def percents(sections, names, places_m):
    """The grades along a route."""
    network = lay_out_track(document(*sections), "test")
    named = {each.name: each for each in network.sections}
    line = Route(network, tuple(named[name] for name in names.split())).line
    return pytest.approx(list(100 * line.conditions.grade_at(places_m)))


def test_a_vertical_curve_across_a_joint_needs_what_it_does_on_one_line():
    cut = headway.network(CASES / "grade-across-joint.toml")
    whole = headway.table(CASES / "grade-on-one-line.toml")
    assert cut.required_loops == whole.required_loops == 21
    np.testing.assert_allclose(cut.overspeed.headway_s, whole.overspeed.headway_s, atol=1e-9)


def test_a_fall_past_the_exit_needs_one_run_out_however_the_track_is_cut():
    """A runaway slides 53.7 m at full speed, and further under a slower clock."""
    one, two = (
        headway.network(CASES / f"fall-at-exit-{name}.toml")
        for name in ("one-section", "two-sections")
    )
    assert two.requirement.rows.run_out_m(two.guideway.sections[1]) == pytest.approx(
        53.7 + 1.5, abs=0.05
    )
    assert two.run_outs_m[1] == pytest.approx(one.run_outs_m[0])
    assert two.run_outs_m[1] == pytest.approx(61.6, abs=0.05)
    assert two.required_loops == one.required_loops


@pytest.mark.parametrize("branch", ["main", "side"])
def test_a_vertical_curve_runs_on_into_both_branches(branch):
    sections = (
        section("trunk", "main side", 90, grades=FALL),
        section("main", "", 90),
        section("side", "far", 21),
        section("far", "", 60),
    )
    route = {"main": "trunk main", "side": "trunk side far"}[branch]
    assert percents(sections, route, [80, 90, 105, 120, 130, 500]) == [0, -2, -5, -8, -10, -10]


def test_a_vertical_curve_from_one_leg_lies_under_cars_from_the_other():
    sections = (
        section("left", "trunk", 90, grades=FALL),
        section("right", "trunk", 90, entry_grade="-2 %"),
        section("trunk", "", 90),
    )
    assert percents(sections, "right trunk", [0, 90, 110, 130]) == [-2, -2, -6, -10]


@pytest.mark.parametrize("order", [1, -1])
def test_a_vertical_curve_may_span_the_joint_that_closes_a_circuit(order):
    sections = (
        section("a", "b", 90, grades=[grade(60, 4)]),
        section("b", "a", 90, grades=[grade(70, -4, 40)]),
    )[::order]
    assert percents(sections, "a b a", [0, 20, 61, 160, 180, 200]) == [0, -4, 4, 4, 0, -4]


def test_a_change_may_lie_wholly_in_a_later_section():
    sections = (
        section("a", "b", 30, grades=[grade(100, 3, 10)]),
        section("b", "c", 30, grades=[grade(10, -1)]),
        section("c", "", 90),
    )
    assert percents(sections, "a b c", [39, 41, 100, 105, 110]) == [0, -1, -1, 1, 3]
    assert "'a': grades[0] starts past the end, and is laid on" in " ".join(table(*sections).notes)


def test_a_step_at_a_sections_very_end_is_a_step():
    sections = section("a", "b", 90, grades=[grade(90, -6)]), section("b", "", 90)
    assert percents(sections, "a b", [45, 89.9, 90.1]) == [0, 0, -6]


@pytest.mark.parametrize(
    "restated",
    [
        {"entry_grade": "-2 %"},
        {"grades": [grade(0, -10, 40)]},
        {"entry_grade": "-2 %", "grades": [grade(10, -10, 30)]},
    ],
)
def test_the_next_section_may_state_the_rest_of_the_curve_again(restated):
    sections = section("top", "hill", 90, grades=FALL), section("hill", "", 90, **restated)
    assert percents(sections, "top hill", [90, 95, 110, 130, 170]) == [-2, -3, -6, -10, -10]


@pytest.mark.parametrize(
    ("stated", "cause"),
    [
        ({"entry_grade": "0 %"}, r"sections\[1].entry_grade: .* sections\[0].grades\[0] goes on"),
        ({"grades": [grade(5, 1)]}, r"sections\[1].grades\[0]: .* overlaps sections\[0].grades"),
        ({"entry_grade": "-5 %"}, r"sections\[1].entry_grade: .* goes on changing to -10 %"),
        ({"grades": [grade(0, -10, 2000)]}, r"overlaps sections\[0].grades\[0], and they differ"),
    ],
)
def test_two_grades_for_one_place_are_refused(stated, cause):
    with pytest.raises(InputError, match=cause):
        table(section("top", "hill", 90, grades=FALL), section("hill", "", 90, **stated))


@pytest.mark.parametrize(("first", "second"), [(-10, 0), (0, -10)])
@pytest.mark.parametrize("curve_m", [0, 30])
def test_two_sections_changes_at_one_place_are_refused(first, second, curve_m):
    sections = (
        section("a", "b", 90, grades=[grade(100, first, curve_m)]),
        section("b", "", 90, grades=[grade(10, second)]),
    )
    with pytest.raises(InputError, match="overlaps"):
        table(*sections)


def test_a_change_that_laps_its_circuit_is_refused():
    with pytest.raises(InputError, match="more than once round"):
        table(section("ring", "ring", 300, grades=[grade(700, -10)]))


@pytest.mark.parametrize(
    ("change", "stated", "note"),
    [
        (grade(80, -10, 50), {"entry_grade": "-10 %"}, "cuts the vertical curve of sections[0]"),
        (grade(90, -10), {"entry_grade": "0 %"}, "sections[0].grades[0] has no effect"),
        (grade(90, -10), {"grades": [grade(0, 0)]}, "sections[0].grades[0] has no effect"),
    ],
)
def test_a_change_that_the_next_section_overrules_is_noted(change, stated, note):
    made = document(section("a", "b", 90, grades=[change]), section("b", "", 90, **stated))
    [said] = lay_out_track(made, "test").notes
    assert note in said


def test_a_curve_that_ends_at_a_fitted_joint_does_not_cross_it():
    sections = (
        section("a", "b", 90.008, grades=[grade(80.008, -3, 10)]),
        section("b", "", 90, entry_grade="2 %"),
    )
    assert percents(sections, "a b", [80, 90.1]) == [0, 2]


def curved(start_m, *following):
    """Its comfort allows 9.9 m/s."""
    curves = [{"start": f"{start_m} m", "length": "100 m", "radius": "80 m"}]
    names = " ".join(each["name"] for each in following)
    made = document(section("first", names, 30, speed=2, curves=curves), *following)
    del made["car"]["passengers"]
    made["brake"] |= {"deceleration": "0.4 g", "jerk": "0.6 g/s"}
    return lay_out_track(made, "test").sections[0].line.curves[0]


def test_a_curve_must_suit_the_speed_on_every_branch_that_it_runs_into():
    slow, fast = section("slow", "", 150, speed=2), section("fast", "", change(10), 90, speed=2)
    assert curved(20, slow).speed_mps == 2
    with pytest.raises(InputError, match=r"sections\[0].curves\[0]: cars run at up to 10.00 m/s"):
        curved(20, slow, fast)


def test_a_length_that_depends_on_the_order_of_sections_is_noted():
    ramp, slow = section("ramp", "slow", change(2)), section("slow", "", 9, speed=2)
    made = document(ramp, slow)
    assert not lay_out_track(made, "test").notes
    made["protection"]["loop_length"] = "3 m"
    del made["protection"]["interval"]
    [note] = lay_out_track(made, "test").notes
    assert "loop_length is taken at the 10 m/s of 'ramp'" in note
