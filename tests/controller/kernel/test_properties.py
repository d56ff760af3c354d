import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import headway
from headway_controller.kernel.binding import SEARCH_ALLOWANCE_S, Kernel
from headway_controller.track.guideway.model import HAZARDS
from tests import generated
from tests.controller.kernel.plain_solution import PlainSolution
from tests.exact_rows import from_the_corridor
from tests.lines import load_line, table_of_line

MILLISECOND = 1e-3


def baseline_with(changes):
    return table_of_line(load_line("example:baseline", changes))


@pytest.mark.parametrize("fixed_phases", [False, True])
@pytest.mark.parametrize("hazard", HAZARDS)
@given(seed=generated.seeds, place=st.floats(0, 1, exclude_max=True))
def test_agrees_with_the_plain_solution(fixed_phases, hazard, seed, place):
    guideway = generated.guideway(seed, fixed_phases=fixed_phases)
    loop = int(place * guideway.loop_count)
    solved_s = (
        from_the_corridor(table_of_line)(guideway).rows(hazard).headway_s[loop] - SEARCH_ALLOWANCE_S
    )
    plain_s = PlainSolution(guideway.file, hazard, bound=True).headway_s(loop)
    drifts = guideway.design_failure_mps2(hazard) > guideway.stated_failure_mps2(hazard)
    if drifts and solved_s < plain_s - MILLISECOND:
        # A failure that only matches a ramp has roots that an earlier check would have caught.
        possible_s = PlainSolution(guideway.file, hazard, bound=False).headway_s(loop)
        assert solved_s >= possible_s - MILLISECOND
    else:
        assert solved_s == pytest.approx(plain_s, abs=MILLISECOND)


@given(generated.seeds)
def test_no_fixed_phases_need_more_than_the_search(seed):
    searched = table_of_line(generated.guideway(seed))
    fixed = table_of_line(generated.guideway(seed, fixed_phases=True))
    for hazard in HAZARDS:
        assert np.all(fixed.rows(hazard).headway_s <= searched.rows(hazard).headway_s + MILLISECOND)


@given(generated.seeds, st.floats(0, 1, exclude_max=True), st.floats(0, 30))
def test_a_row_is_the_least_headway_from_which_on_all_are_safe(seed, place, extra_s):
    guideway = generated.guideway(seed)
    table, kernel = table_of_line(guideway), Kernel(guideway)
    loop = int(place * guideway.loop_count)
    margin_m = guideway.file.protection.safety_margin_m
    for hazard in HAZARDS:
        need_s = table.rows(hazard).headway_s[loop] - SEARCH_ALLOWANCE_S
        assert kernel.encounter(hazard, loop, need_s)["gap_m"] == pytest.approx(margin_m, abs=1e-5)
        assert kernel.encounter(hazard, loop, need_s + extra_s)["gap_m"] >= margin_m - 1e-5
        assert kernel.encounter(hazard, loop, need_s - MILLISECOND)["gap_m"] < margin_m


@given(generated.seeds)
def test_whole_loops_round_up(seed):
    table = table_of_line(generated.guideway(seed))
    for hazard in HAZARDS:
        rows = table.rows(hazard)
        np.testing.assert_array_equal(rows.loops, np.ceil(rows.headway_s / table.interval_s))
    assert table.required_loops == max(table.stop.loops.max(), table.overspeed.loops.max())


def test_brick_wall_by_hand():
    """With no corridor, the car stops at the start of its loop and the follower does 44 ft/s."""
    table = baseline_with(
        {
            "failure.stop_deceleration": "brick wall",
            "protection.beam_width": "0 ft",
            "protection.corridor_length": "0.88 ft",
        }
    )
    g_ftps2 = 9.80665 / 0.3048
    braking_ft = 44 / 2 * (44 / (0.95 * 0.25 * g_ftps2) + 0.25 / 0.375)
    by_hand_s = 1.5 * 10 / 44 + 0.2 + (braking_ft + 20) / 44
    assert table.stop.headway_s[0] == pytest.approx(by_hand_s + SEARCH_ALLOWANCE_S)
    assert table.stop.onset_position_m[0] == pytest.approx(0, abs=1e-9)


def test_triangular_braking_by_hand():
    rows = baseline_with({"ramp.speed": "2 mph"}).stop
    speed_mps = rows.other_brake_speed_mps[-1]
    jerk_mps3 = 0.95 * 0.375 * 9.80665
    assert speed_mps < (0.95 * 0.25 * 9.80665) ** 2 / jerk_mps3
    distance_m = rows.other_stop_m[-1] - rows.other_brake_position_m[-1]
    assert distance_m == pytest.approx(speed_mps * np.sqrt(speed_mps / jerk_mps3))


def test_corridor_options_order_the_headways(baseline):
    narrowed = baseline_with({"protection.corridor_length": "1 ft"})
    square = baseline_with({"car.deviation": "bang-bang"})
    for hazard in HAZARDS:
        assert np.all(narrowed.rows(hazard).headway_s < baseline.rows(hazard).headway_s)
        assert np.all(square.rows(hazard).headway_s > baseline.rows(hazard).headway_s)
    assert "narrowed" in narrowed.notes[0]


def test_a_gentle_failure_is_not_judged_by_its_far_stopping_point():
    """At 0.02 g the failed car would roll 450 m, and final points alone would need no headway."""
    table = baseline_with({"failure.stop_deceleration": "0.02 g", "ramp.speed": "30 mph"})
    assert table.stop.headway_s[0] > (15 + 5 + 2 * 4.81) / 44
    assert table.stop.failed_stop_m[0] < 60


def test_closest_approach_comes_before_the_brakes_on_a_climbing_ramp():
    """The leader is the faster there, so the cars come to rest further apart than they ran."""
    table = baseline_with(
        {
            "guideway.entry_speed": "3 mph",
            "ramp.speed": "30 mph",
            "protection.interval": "0.2 s",
            "failure.overspeed_acceleration": "0.1 g",
        }
    )
    rows, loop = table.overspeed, 322
    assert not rows.closest_at_rest[loop]
    assert rows.other_stop_m[loop] - rows.failed_stop_m[loop] > 20 * 0.3048 + 3
    plain = PlainSolution(table.guideway.line.file, "overspeed", bound=True)
    assert rows.headway_s[loop] - SEARCH_ALLOWANCE_S == pytest.approx(
        plain.headway_s(loop), abs=MILLISECOND
    )


def test_top_speed_equal_to_the_line_speed_is_the_limit_of_just_above():
    equal = baseline_with({"car.max_speed": "44 ft/s"})
    above = baseline_with({"car.max_speed": "30.001 mph"})
    for hazard in HAZARDS:
        np.testing.assert_allclose(
            equal.rows(hazard).headway_s, above.rows(hazard).headway_s, atol=0.002
        )


def test_a_failure_gentler_than_a_ramp_is_raised_to_it_and_noted():
    raised = baseline_with({"failure.stop_deceleration": "0.03 g"})
    stated = baseline_with({"failure.stop_deceleration": "0.1 g"})
    np.testing.assert_allclose(raised.stop.headway_s, stated.stop.headway_s, atol=1e-6)
    assert "brakes by mistake" in stated.notes[0]
    assert raised.notes[:-1] == stated.notes
    assert "gentler than the steepest ramp" in raised.notes[-1]


def test_no_safe_headway_is_an_error():
    changes = {"brake.tolerance": 0.999999999}
    with pytest.raises(headway.InputError, match=r"example:baseline: there is no safe headway"):
        baseline_with(changes)


def test_rows_far_down_a_line_are_as_exact_as_the_first():
    far = baseline_with({"guideway.segments[0].length": "200277.52 ft"})
    near = baseline_with({})
    np.testing.assert_allclose(far.overspeed.headway_s[-110:], near.overspeed.headway_s, atol=1e-6)
    np.testing.assert_allclose(far.stop.headway_s[-110:], near.stop.headway_s, atol=1e-6)


@pytest.mark.parametrize(
    ("seed", "hazard", "loop", "added_s"),
    [
        (19, "overspeed", 8, 0.448),  # A hump between the sample and the end of the delay.
        (8, "overspeed", 74, 0.052),
        (329, "stop", 206, 0.109),
        (472, "stop", 128, 13.822),  # The follower's stopping place falls back on a steep ramp.
    ],
)
@from_the_corridor
def test_brakes_that_act_sooner_than_the_delay_can_need_more(seed, hazard, loop, added_s):
    guideway = generated.guideway(seed)
    row, late = (Kernel(guideway, whole_delay=only).table()[hazard][loop] for only in (False, True))
    plain_s = PlainSolution(guideway.file, hazard, bound=True).headway_s(loop)
    need_s, late_s = row["headway_s"] - SEARCH_ALLOWANCE_S, late["headway_s"] - SEARCH_ALLOWANCE_S
    assert need_s == pytest.approx(plain_s, abs=MILLISECOND)
    assert plain_s - late_s == pytest.approx(added_s, abs=2 * MILLISECOND)
    assert guideway.sample_times_s(loop) <= row["brake_time_s"] + 1e-9 < late["brake_time_s"]
    met = Kernel(guideway).encounter(hazard, loop, need_s - MILLISECOND)
    assert met["gap_m"] < guideway.file.protection.safety_margin_m


def test_where_every_brake_time_is_as_bad_a_row_spends_the_whole_delay():
    table = baseline_with({"car.max_speed": "30 mph", "ramp.speed": "30 mph"})
    deadlines_s = (np.arange(table.guideway.line.loop_count) + 1.5) * table.interval_s + 0.2
    np.testing.assert_allclose(table.overspeed.brake_time_s, deadlines_s)


def test_a_row_that_sooner_brakes_set_says_so():
    guideway = generated.guideway(19)
    assert "worse than the whole delay" in " ".join(
        headway.explain(table_of_line(guideway), 8).split()
    )
    run = headway.simulate(table_of_line(guideway), worst_case="overspeed:8")
    assert "set by sooner brakes" in run.notes[-1]
    assert run.min_gap_m == pytest.approx(run.implied_gap_m, abs=1e-3)


@pytest.mark.parametrize(
    ("seed", "hazard", "loop"),
    [(1903, "overspeed", 15), (2937, "overspeed", 72), (1259, "stop", 75), (2126, "overspeed", 98)],
)
@from_the_corridor
def test_an_older_failure_that_passes_only_from_near_a_joint_is_found(seed, hazard, loop):
    """Even steps in age pass over each of these, and give 6 to 16 ms too little."""
    guideway = generated.guideway(seed)
    plain_s = PlainSolution(guideway.file, hazard, bound=True).headway_s(loop)
    row_s = Kernel(guideway).table()[hazard][loop]["headway_s"]
    assert row_s - SEARCH_ALLOWANCE_S == pytest.approx(plain_s, abs=1e-5)


@pytest.mark.parametrize(("seed", "loop"), [(9626, 14), (9793, 25), (6890, 89)])
def test_brakes_that_act_just_as_a_runaway_reaches_its_top_speed_are_found(seed, loop):
    """One even scan of the time passes over each of these, and gives 4 to 6 ms too little."""
    guideway = generated.guideway(seed)
    row = Kernel(guideway).table()["overspeed"][loop]
    assert row["failed_brake_speed_mps"] == pytest.approx(guideway.max_speed_mps, abs=1e-6)
    spent_s = (loop + 1.5) * guideway.interval_s + guideway.file.protection.reaction_delay_s
    assert guideway.sample_times_s(loop) < row["brake_time_s"] < spent_s
    # With that much less delay, the same instant is the last, which needs no search.
    cut_short = Kernel(guideway, whole_delay=True)
    cut_short.struct.parameters.early_check_s = min(
        spent_s - row["brake_time_s"], guideway.interval_s
    )
    cut_short.struct.parameters.reaction_delay_s -= max(
        spent_s - row["brake_time_s"] - guideway.interval_s, 0
    )
    assert row["headway_s"] == pytest.approx(cut_short.table()["overspeed"][loop]["headway_s"])


@pytest.mark.parametrize(("seed", "hazard", "loop"), [(6168, "stop", 175), (6564, "overspeed", 21)])
def test_a_leader_that_may_brake_early_needs_no_less_than_at_any_shorter_delay(seed, hazard, loop):
    guideway = generated.guideway(seed)
    options = {"late_sample_s": 0.01, "early_leader_s": 0.1}
    need_s = Kernel(guideway, **options).table()[hazard][loop]["headway_s"] - SEARCH_ALLOWANCE_S
    cut_short = Kernel(guideway, whole_delay=True, **options)
    delay_s, gaps_m = guideway.file.protection.reaction_delay_s, []
    for share in np.linspace(0, 1, 400):
        cut_short.struct.parameters.early_check_s = share * guideway.interval_s
        cut_short.struct.parameters.reaction_delay_s = (1 - share) * delay_s
        gaps_m.append(cut_short.encounter(hazard, loop, need_s)["gap_m"])
    assert -1e-6 < min(gaps_m) - guideway.file.protection.safety_margin_m < 2e-3
