"""What headway_kernel.h promises a C caller, who has no schema in front of the kernel."""

import math

import pytest

from headway_controller.kernel._native import ffi, lib
from headway_controller.kernel.binding import SEARCH_ALLOWANCE_S, Kernel
from tests.lines import load_line


@pytest.fixture
def kernel():
    return Kernel(load_line("example:baseline"))


def table_status(struct, cells=1000):
    rows = [ffi.new("hw_row[]", 110) for _ in range(2)]
    return lib.hw_table(struct, ffi.new("hw_cell[]", cells), cells, *rows)


NUMBERS = [name for name, f in ffi.typeof("hw_parameters").fields if f.type.cname == "double"]


@pytest.mark.parametrize("name", NUMBERS)
@pytest.mark.parametrize("value", [math.nan, -1e9])
def test_every_parameter_is_checked(kernel, name, value):
    assert table_status(kernel.struct) == lib.HW_OK
    setattr(kernel.struct.parameters, name, value)
    assert table_status(kernel.struct) == lib.HW_BAD_PARAMETER


@pytest.mark.parametrize(
    ("piece", "name", "value"),
    [
        (0, "acceleration_mps2", 0.1),
        (2, "position_m", 0.0),
        (2, "speed_mps", math.nan),
        (2, "start_s", 0.0),
        (5, "jerk_mps3", 1.0),
    ],
)
def test_a_broken_trajectory_is_refused(kernel, piece, name, value):
    setattr(kernel.struct.pieces[piece], name, value)
    assert table_status(kernel.struct) == lib.HW_BAD_TRAJECTORY


def test_other_statuses(kernel):
    struct, row = kernel.struct, ffi.new("hw_row *")
    needed = lib.HW_CELLS_PER_PIECE * struct.piece_count
    assert table_status(struct, needed) == lib.HW_OK
    assert table_status(struct, needed - 1) == lib.HW_SMALL_WORKSPACE
    assert table_status(ffi.NULL) == lib.HW_BAD_ARGUMENT
    assert lib.hw_table(struct, ffi.NULL, needed, row, row) == lib.HW_BAD_ARGUMENT
    for hazard, loop, headway_s in [
        (2, 0, 5),
        (0, -1, 5),
        (0, 110, 5),
        (0, 0, 0),
        (0, 0, math.nan),
    ]:
        assert lib.hw_encounter(struct, hazard, loop, headway_s, row) == lib.HW_BAD_ARGUMENT
    struct.parameters.stop_deceleration_mps2 = 0.5
    assert table_status(struct) == lib.HW_FAILURE_TOO_GENTLE


def test_deferral_on_a_level_line_is_the_spare_headway(main_line):
    """Behind a car at rest, each spare loop of spacing buys one interval."""
    kernel, interval_s = Kernel(main_line.guideway.line), main_line.interval_s
    for spare in (0, 1, 7):
        follower_s = (main_line.required_loops + spare) * interval_s
        assert kernel.longest_deferral(100, follower_s, 1000.0, 50) == spare
    assert kernel.longest_deferral(100, 1000.0, 1000.0, 50) == 50
    assert kernel.longest_deferral(100, 1000.0, 2.0, 50) == 0


def test_an_early_leader_costs_a_runaway_just_that_much_headway(baseline):
    rows = Kernel(baseline.guideway.line, early_leader_s=0.15).table()
    assert rows["overspeed"]["headway_s"] == pytest.approx(baseline.overspeed.headway_s + 0.15)
    # A car that already slows at 1 g gains nothing from its brake.
    assert rows["stop"]["headway_s"] == pytest.approx(baseline.stop.headway_s)


def test_no_leader_brakes_before_the_sample(baseline):
    rows = Kernel(baseline.guideway.line, early_leader_s=5.0).table()
    since_sample_s = baseline.interval_s + 0.2 + 0.01
    expected_s = baseline.overspeed.headway_s + since_sample_s
    assert rows["overspeed"]["headway_s"] == pytest.approx(expected_s)


def test_an_early_leader_matters_for_a_stop_that_is_gentler_than_the_brake():
    gentle = load_line(
        "example:baseline", {"ramp.speed": "30 mph", "failure.stop_deceleration": "0.05 g"}
    )
    together, early = (Kernel(gentle, early_leader_s=s) for s in (0.0, 0.15))
    need_s = early.table()["stop"]["headway_s"][20] - SEARCH_ALLOWANCE_S
    assert need_s > together.table()["stop"]["headway_s"][20] + 0.05
    assert early.encounter("stop", 20, need_s)["gap_m"] == pytest.approx(5 * 0.3048)


def test_upstream_delay_on_a_level_line_by_hand(main_line):
    """The headway less what two healthy cars need, from the table's own stopping points."""
    stop, overspeed = main_line.stop, main_line.overspeed
    speed_mps = main_line.speed_mps[0]
    due_m = speed_mps * stop.brake_time_s[0]
    follower_m = stop.other_stop_m[0] - (
        due_m - speed_mps * (stop.headway_s[0] - SEARCH_ALLOWANCE_S)
    )
    leader_m = overspeed.other_stop_m[0] - (
        due_m + speed_mps * (overspeed.headway_s[0] - SEARCH_ALLOWANCE_S)
    )
    exact_s = 6.0 - (follower_m - leader_m + 20 * 0.3048) / speed_mps
    limits = Kernel(main_line.guideway.line).string_limits(6.0)
    assert limits.upstream_delay_s == pytest.approx(exact_s - main_line.interval_s / 4)
    assert limits.leader_may_run_on


def test_a_leader_may_not_run_on_where_a_braking_car_would_slide_into_it():
    steep = {"ramp.acceleration": "0.6 g", "ramp.jerk": "1 g/s"}
    kernel = Kernel(load_line("example:baseline", steep))
    assert not kernel.string_limits(5.0).leader_may_run_on
    assert kernel.string_limits(30.0).leader_may_run_on
