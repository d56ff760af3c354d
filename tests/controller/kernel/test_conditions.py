"""What the kernel makes of grades, wind, load and grip."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import headway
from headway_controller.kernel._native import ffi as shipped_ffi
from headway_controller.kernel._native import lib
from headway_controller.kernel.binding import SEARCH_ALLOWANCE_S, Kernel
from headway_controller.track.guideway.model import HAZARDS
from tests import generated
from tests.controller.kernel.internals import Opened, ffi
from tests.lines import load_line, table_of_line

G = 9.80665
TOP_MPS = 33 * 0.44704
CAR = {"car.empty_mass": "2000 kg", "car.payload": "500 kg", "car.drag_area": "4 m^2"}
WINDY = CAR | {"conditions.wind": "10 m/s"}
DRAG_PER_M = 1.225 / 2 * 4 / 2000
TAIL_MPS2, HEAD_MPS2 = (DRAG_PER_M * speed**2 for speed in (10, 10 + TOP_MPS))
CLAMP = {"brake.kind": "clamp"}
LONG = {"ramp.speed": "30 mph", "guideway.segments[0].length": "1500 m"}
DIP = [
    {"start": "400 m", "grade": "-8 %", "vertical_curve": "50 m"},
    {"start": "900 m", "grade": "0 %"},
]


def line(changes):
    return load_line("example:baseline", changes)


def rates(changes):
    table = table_of_line(line(changes))
    stop = table.stop
    found = stop.failure_mps2, table.overspeed.failure_mps2
    return [values[0] for values in (*found, stop.leader_brake_mps2, stop.follower_brake_mps2)]


@pytest.mark.parametrize("percent", [-5, 5])
def test_failures_follow_whittens_i3_and_i4_and_a_clamp_feels_everything(percent):
    """The air slows a stop as at the corridor's top speed, and a full runaway as at its lowest."""
    slope_mps2 = G * math.sin(math.atan(percent / 100))
    swing_mps = math.sqrt(0.1 * G * 4.81 * 0.3048)
    fastest_mps, slowest_mps = min(44 * 0.3048 + swing_mps, TOP_MPS), 44 * 0.3048 - swing_mps
    assert rates(WINDY | CLAMP | {"guideway.entry_grade": f"{percent} %"}) == pytest.approx(
        [
            G + slope_mps2 + DRAG_PER_M * (fastest_mps + 10) ** 2,
            0.25 * G - slope_mps2 - DRAG_PER_M / 1.25 * (slowest_mps - 10) ** 2,
            0.25 * G * 1.05 + slope_mps2 + HEAD_MPS2,
            0.25 * G * 0.95 / 1.25 + slope_mps2 - TAIL_MPS2,
        ]
    )


def test_a_controlled_brake_makes_up_for_all_but_grip():
    hill = WINDY | {"guideway.entry_grade": "-10 %"}
    assert rates(hill)[2:] == pytest.approx([0.25 * G * 1.05, 0.25 * G * 0.95])
    grip_mps2 = G * (0.3 - 0.1) / math.hypot(1, 0.1) - TAIL_MPS2
    icy = hill | {"conditions.adhesion": 0.3}
    assert rates(icy)[2:] == pytest.approx([0.25 * G * 1.05, grip_mps2])
    assert rates(icy | CLAMP | {"brake.deceleration": "0.5 g"})[3] == pytest.approx(grip_mps2)


def test_a_controlled_brake_cannot_push_a_car_uphill():
    assert rates({"guideway.entry_grade": "40 %"})[2] == pytest.approx(G * 0.4 / math.hypot(1, 0.4))
    level, hill = (
        table_of_line(line({"guideway.entry_grade": grade})).overspeed for grade in ("0 %", "10 %")
    )
    speed_mps, floor_mps2 = hill.other_brake_speed_mps[0], G * 0.1 / math.hypot(1, 0.1)
    limit, jerk = 0.25 * G * 1.05, 0.375 * G * 1.05
    plain_mps = speed_mps - floor_mps2**2 / (2 * jerk)
    expected_m = plain_mps / 2 * (plain_mps / limit + limit / jerk) + floor_mps2**3 / (8 * jerk**2)
    assert hill.other_stop_m[0] - hill.other_brake_position_m[0] == pytest.approx(expected_m)
    assert expected_m < level.other_stop_m[0] - level.other_brake_position_m[0] - 0.3


def test_a_failure_that_the_grade_cancels_is_still_as_steep_as_the_ramp():
    weak = {"failure.stop_deceleration": "0.11 g", "failure.overspeed_acceleration": "0.05 g"}
    assert rates(weak | {"guideway.entry_grade": "-8 %"})[0] == pytest.approx(0.1 * G)
    assert rates(weak | {"guideway.entry_grade": "8 %"})[1] == 0.01
    assert rates(LONG | {"failure.overspeed_acceleration": "0.002 m/s^2"})[1] == 0.002


def test_a_clamp_on_level_track_stops_by_hand():
    rows = table_of_line(line(CLAMP)).stop
    speed_mps, limit, jerk = rows.other_brake_speed_mps[0], 0.25 * G * 0.95, 0.375 * G * 0.95
    expected_m = speed_mps / 2 * (speed_mps / limit + limit / jerk) - limit**3 / (24 * jerk**2)
    assert rows.other_stop_m[0] - rows.other_brake_position_m[0] == pytest.approx(expected_m)


@pytest.mark.parametrize("hazard", HAZARDS)
def test_a_row_takes_only_the_grades_that_its_cars_can_meet(hazard):
    dipped = table_of_line(line(LONG | CLAMP | {"guideway.grades": DIP}))
    level, falling = (
        table_of_line(line(LONG | CLAMP | {"guideway.entry_grade": grade})).rows(hazard).headway_s
        for grade in ("0 %", "-8 %")
    )
    needs_s, at_m = dipped.rows(hazard).headway_s, dipped.start_m
    far, deep = (at_m < 300) | (at_m > 1000), (at_m > 560) & (at_m < 790)
    np.testing.assert_allclose(needs_s[far], level[far], atol=1e-6)
    np.testing.assert_allclose(needs_s[deep], falling[deep], atol=1e-6)
    assert falling[0] > level[0] + 0.5


@pytest.mark.parametrize("leader_fails", [False, True])
def test_the_stretch_is_a_stop_either_way(internal, leader_fails):
    opened = Opened(internal, line(LONG | CLAMP | {"guideway.grades": DIP}))
    model, spare_m = opened.model, (20 + 15 + 0.5 + 4.81) * 0.3048

    def stop_m(grade, floor_mps2=0.0):
        pull = G * math.sin(math.atan(grade))
        brake = [0.25 * G * 0.95 + pull, 0.375 * G * 0.95, floor_mps2, pull, True]
        return internal.hw_brake_stopping([brake], TOP_MPS).distance_m

    for place_m, grade, grades in [
        (1300.0, 0.0, (0.0, 0.0)),
        (700.0, -0.08, (-0.08, -0.08)),
        (980.0, -0.08, (-0.08, 0.0)),
    ]:
        internal.hw_assume_stretch(model, [place_m, 2.0, leader_fails])
        ahead_m = 2 * TOP_MPS + stop_m(grade, 0.92 * G * leader_fails)
        assert (model.stretch_m.low, model.stretch_m.high) == pytest.approx(
            (place_m - stop_m(grade) - spare_m, place_m + ahead_m + spare_m)
        )
        pulls = model.weak_brake.pull_mps2, model.strong_brake.deceleration_mps2 - 0.25 * G * 1.05
        assert pulls == pytest.approx(G * np.sin(np.arctan(grades)))
        assert model.strong_brake.pull_mps2 == 0


@pytest.mark.parametrize("clamp", [False, True])
def test_the_two_brakes_in_full(internal, clamp):
    opened = Opened(internal, line({"guideway.entry_grade": "3 %"} | (CLAMP if clamp else {})))
    pull = G * 0.03 / math.hypot(1, 0.03)
    for brake, factor in [(opened.model.weak_brake, 0.95), (opened.model.strong_brake, 1.05)]:
        floor = pull * (factor > 1 and not clamp)
        expected = [
            0.25 * G * factor + pull * clamp,
            0.375 * G * factor,
            floor,
            pull * clamp,
            clamp,
        ]
        found = [getattr(brake, name) for name, _ in ffi.typeof("hw_brake").fields]
        assert found == pytest.approx(expected)


@pytest.mark.parametrize(("grade", "stop", "floor_mps2"), [(5, "1 g", G), (-20, "0.1 g", 0.0)])
def test_a_failed_leader_gets_no_help_from_a_climb_and_may_lose_all_to_a_fall(
    internal, grade, stop, floor_mps2
):
    changes = {"guideway.entry_grade": f"{grade} %", "failure.stop_deceleration": stop}
    opened = Opened(internal, line(changes | CLAMP))
    model, stretch_m = opened.model, opened.model.stretch_m
    internal.hw_assume_stretch(model, [0.0, 0.0, True])
    brake = ffi.new("hw_brake *", model.weak_brake)
    behind_m = internal.hw_brake_stopping(brake, TOP_MPS).distance_m
    brake.floor_mps2 = floor_mps2
    ahead_m = internal.hw_brake_stopping(brake, TOP_MPS).distance_m
    assert stretch_m.high + stretch_m.low == pytest.approx(ahead_m - behind_m, abs=1e-9)


@pytest.mark.parametrize("hazard", [0, 1, "string"])
def test_rows_and_strings_set_their_own_scenes(internal, hazard):
    found, wanted, level = (
        Opened(internal, line(LONG | more)) for more in [{"guideway.grades": DIP}] * 2 + [{}]
    )
    if hazard == "string":
        internal.assume_slice(found.model, 25.0, 0.3)
        scene = [25 * 44 * 0.3048, 0.3, False]
    else:
        for opened in (found, level):
            internal.fail_at(
                ffi.new("hw_pair *", internal.pair_for(opened.model, opened.model, hazard)), 100
            )
        scene = [100 * 3.048, 2.5 * 10 / 44 + 0.2, hazard == 0]
    internal.hw_assume_stretch(wanted.model, scene)
    ends_m = [(o.model.stretch_m.low, o.model.stretch_m.high) for o in (found, wanted, level)]
    assert ends_m[0] == pytest.approx(ends_m[1])
    assert ends_m[2][1] > 1e300


def test_the_first_grade_holds_before_its_point_and_none_is_level(internal):
    opened = Opened(internal, line({"guideway.grades": DIP}))
    opened.model.grades.points[0].grade = 0.02
    for count, grade in [(5, 0.02), (0, 0.0)]:
        opened.model.grades.count = count
        found = internal.hw_grades_on(opened.model, [-90, -80])
        assert (found.low, found.high) == (grade, grade)


@given(generated.seeds, st.floats(-0.2, 1.2), st.floats(0, 0.5))
def test_the_grades_on_a_stretch_are_its_least_and_greatest(internal, seed, start, size):
    guideway = generated.exposed_guideway(seed)
    from_m, to_m = start * guideway.length_m + 1e-4, (start + size) * guideway.length_m + 1e-4
    knots_m = guideway.conditions.grade_points[:, 0]
    places_m = np.concatenate([knots_m - 1e-9, knots_m + 1e-9, [from_m, to_m]]).clip(from_m, to_m)
    grades = guideway.conditions.grade_at(places_m)
    opened = Opened(internal, guideway)
    found = internal.hw_grades_on(opened.model, [from_m, to_m])
    assert (found.low, found.high) == pytest.approx((grades.min(), grades.max()), abs=1e-7)


@pytest.mark.parametrize(("hazard", "side"), [("stop", -1), ("overspeed", 1)])
@pytest.mark.parametrize(("exit_mph", "ramp_g"), [(30, 0.0), (5, 0.1), (45, 0.1)])
def test_where_the_grade_changes_a_failure_starts_from_beyond_its_loop(
    hazard, side, exit_mph, ramp_g
):
    """Whatever the corridor. It has the whole way from there to the other edge to gain speed."""
    changes = {"protection.corridor_length": "1 ft", "car.correction_acceleration": "0 g"}
    changes |= {"car.max_speed": "60 mph", "guideway.segments[0].length": "1500 m"}
    changes |= {"ramp.speed": f"{exit_mph} mph", "protection.interval": "0.25 s"}
    changes["guideway.grades"] = [{"start": "335 m", "grade": f"{-side} %"}]
    changes["guideway.grades"].append({"start": "1200 m", "grade": f"{-5 * side} %"})
    kernel, speed_mps = Kernel(line(changes), late_sample_s=0.02), 44 * 0.3048
    near, far = kernel.table()[hazard][[100, 20]]
    rate_mps2, lead_s, beam_m = near["failure_mps2"], 0.125 + 0.01 + 0.02, 0.5 * 0.3048
    assert rate_mps2 == pytest.approx(G * (1.01 if side < 0 else 0.26), rel=1e-5)
    beyond_m = (rate_mps2 + ramp_g * G) * 0.25**2 / 8 + ramp_g * G * lead_s**2 / 2
    start_m = near["onset_position_m"] - speed_mps * near["onset_time_s"]
    assert start_m == pytest.approx(-side * (speed_mps * lead_s + beam_m / 2 + beyond_m))
    sample_s = 100.5 * 0.25 - 0.01 + 0.02 * (side < 0)
    edge_m = speed_mps * 0.25 * (100 + (side > 0)) + side * beam_m / 2
    age_s = sample_s - near["onset_time_s"]
    assert speed_mps * sample_s + start_m + side * rate_mps2 * age_s**2 / 2 == pytest.approx(edge_m)
    later_s = near["brake_time_s"] - near["onset_time_s"]
    assert near["failed_brake_position_m"] == pytest.approx(
        near["onset_position_m"] + speed_mps * later_s + side * rate_mps2 * later_s**2 / 2
    )
    assert abs(far["onset_position_m"] - speed_mps * far["onset_time_s"]) < 0.1


def test_a_brick_wall_strays_by_no_more_than_a_loop():
    changes = LONG | {"failure.stop_deceleration": "brick wall"}
    level, dipped = (Kernel(line(changes | more)) for more in ({}, {"guideway.grades": DIP}))
    flat, near = (kernel.table()["stop"][131] for kernel in (level, dipped))
    assert near["headway_s"] == pytest.approx(flat["headway_s"])
    lead_m = near["onset_position_m"] - 44 * 0.3048 * near["onset_time_s"]
    assert lead_m == pytest.approx((5.44 + 0.25 + 11) * 0.3048)


def test_a_slow_failure_takes_the_worst_grade_of_the_time_that_it_can_go_unseen():
    slow = {"failure.overspeed_acceleration": "0.02 m/s^2", "car.correction_acceleration": "0 g"}
    grades = [{"start": "10 m", "grade": "-0.1 %"}, {"start": "20 m", "grade": "0 %"}]
    table = table_of_line(line(LONG | slow | {"guideway.grades": grades}))
    rows, last = table.overspeed, int(np.flatnonzero(table.overspeed.failure_mps2 > 0.02)[-1])
    assert rows.failure_mps2[1 : last + 1] == pytest.approx(0.02 + 0.001 * G, rel=1e-4)
    # From the back of its loop, a level failure takes 250 m, which is far beyond the stretch.
    run_m = rows.catch_position_m[-1] - rows.onset_position_m[-1]
    assert run_m < table.start_m[last] - 20 < 1.1 * run_m
    assert (rows.follower_brake_mps2[40:] == rows.follower_brake_mps2[-1]).all()
    levelled = LONG | slow | {"guideway.grades": grades, "car.max_speed": "30.1 mph"}
    assert table_of_line(line(levelled)).overspeed.failure_mps2[-1] == 0.02


@given(generated.seeds, st.floats(0, 1, exclude_max=True), st.floats(0, 30))
def test_a_row_is_the_least_headway_from_which_on_all_are_safe(seed, place, extra_s):
    guideway = generated.exposed_guideway(seed)
    kernel, loop = Kernel(guideway), int(place * guideway.loop_count)
    margin_m = guideway.file.protection.safety_margin_m
    for hazard, rows in kernel.table().items():
        need_s = rows["headway_s"][loop] - SEARCH_ALLOWANCE_S
        assert kernel.encounter(hazard, loop, need_s)["gap_m"] == pytest.approx(margin_m, abs=1e-5)
        assert kernel.encounter(hazard, loop, need_s + extra_s)["gap_m"] >= margin_m - 1e-5
        assert kernel.encounter(hazard, loop, need_s - 1e-3)["gap_m"] < margin_m


@pytest.mark.parametrize(("hazard", "loop", "side"), [("stop", 380, -1), ("overspeed", 20, 1)])
def test_a_distant_other_car_brakes_on_its_own_grade(hazard, loop, side):
    grades = [{"start": "400 m", "grade": f"{8 * side} %"}, {"start": "900 m", "grade": "0 %"}]
    level, hilly = (Kernel(line(LONG | CLAMP | more)) for more in ({}, {"guideway.grades": grades}))

    def lost_m(headway_s):
        flat, hill = (kernel.encounter(hazard, loop, headway_s) for kernel in (level, hilly))
        return flat["gap_m"] - hill["gap_m"]

    assert lost_m(40) > 5
    # The loss comes by degrees, as more of its stop lies on that grade.
    row, edge_m = level.encounter(hazard, loop, 10), {"stop": 900, "overspeed": 400}[hazard]
    nearest_m = row["other_stop_m" if side > 0 else "other_brake_position_m"]
    touches_s = 10 + side * (edge_m - nearest_m) / (44 * 0.3048)
    assert lost_m(touches_s - 2) == 0 < lost_m(touches_s + 0.5) < lost_m(touches_s + 3)


def test_a_climb_beyond_a_rows_stretch_cannot_take_its_margin_away():
    hill = {"guideway.grades": [{"start": "400 m", "grade": "40 %"}], "conditions.adhesion": 0.9}
    kernel = Kernel(line(LONG | CLAMP | hill | {"brake.deceleration": "0.45 g"}))
    rows = kernel.table()["overspeed"]
    loop = int(np.argmax(rows["leader_brake_mps2"] > 0.5 * G)) - 1
    spares_s = np.linspace(0.02, 3, 150)
    gaps_m = [kernel.encounter("overspeed", loop, rows["headway_s"][loop] + s) for s in spares_s]
    assert min(met["gap_m"] for met in gaps_m) >= 5 * 0.3048 - 1e-9
    assert any(met["gap_m"] == pytest.approx(5 * 0.3048) for met in gaps_m)


def test_on_level_track_a_slow_drift_is_deferred_within_its_narrowed_corridor():
    slow = {"failure.overspeed_acceleration": "0.02 m/s^2", "protection.corridor_length": "1 ft"}
    guideway = line(LONG | slow | {"car.correction_acceleration": "0 g"})
    later = Kernel(guideway, extra_delay_s=5 * guideway.interval_s).table()["overspeed"]
    assert Kernel(guideway).longest_deferral(200, 99, later["headway_s"][200] + 1e-6, 50) == 5


def test_a_deferral_ends_before_the_runaway_can_reach_a_downgrade():
    level, dipped = (Kernel(line(LONG | CLAMP | more)) for more in ({}, {"guideway.grades": DIP}))
    assert dipped.longest_deferral(400, 99, 4.5, 200) == level.longest_deferral(400, 99, 4.5, 200)
    waits = [kernel.longest_deferral(80, 99, 4.5, 200) for kernel in (dipped, level)]
    assert 10 < waits[0] < waits[1] - 10


def test_a_string_is_as_limited_as_on_its_worst_stretch():
    def limits(more, headway_s):
        return Kernel(line(LONG | CLAMP | more)).string_limits(headway_s)

    dipped, falling, level = ({"guideway.grades": DIP}, {"guideway.entry_grade": "-8 %"}, {})
    delays_s = [limits(more, 9.0).upstream_delay_s for more in (dipped, falling, level)]
    assert delays_s[0] < delays_s[1] - 0.5 < delays_s[2] - 0.6
    far = {"guideway.grades": [{"start": "9 km", "grade": "-20 %"}]}
    assert limits(far, 9.0) == limits(level, 9.0)
    assert limits(far, 1.0) == limits(level, 1.0)


@pytest.mark.parametrize(
    ("point", "name", "value", "status"),
    [
        (1, "position_m", -1.0, lib.HW_BAD_GRADES),
        (4, "position_m", math.inf, lib.HW_BAD_GRADES),
        (0, "grade", math.nan, lib.HW_BAD_GRADES),
        (4, "grade", 1.01, lib.HW_BAD_GRADES),
        (4, "grade", -1.01, lib.HW_BAD_GRADES),
        (4, "grade", 1.0, lib.HW_BRAKE_CANNOT_HOLD),
        (4, "grade", 0.5001, lib.HW_BRAKE_CANNOT_HOLD),
        (4, "grade", 0.49, lib.HW_OK),
        (0, "position_m", -1e300, lib.HW_OK),
        (2, "grade", -0.5001, lib.HW_BRAKE_CANNOT_HOLD),
        (2, "grade", -0.49, lib.HW_OK),
    ],
)
def test_the_grades_are_checked(point, name, value, status):
    kernel = Kernel(line({"guideway.grades": DIP}))
    setattr(kernel.struct.grades[point], name, value)
    assert lib.hw_encounter(kernel.struct, 0, 0, 9, shipped_ffi.new("hw_row *")) == status


def test_a_level_line_needs_no_grade_points(baseline):
    kernel = Kernel(baseline.guideway.line)
    kernel.struct.grades = shipped_ffi.NULL
    with pytest.raises(headway.InputError, match="HW_BAD_GRADES"):
        kernel.table()
    kernel.struct.grade_count = 0
    np.testing.assert_array_equal(kernel.table()["stop"]["headway_s"], baseline.stop.headway_s)
