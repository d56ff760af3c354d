"""Two cars on different routes or in different corridors, and a check that comes early."""

from dataclasses import replace

import numpy as np
import pytest

from headway_controller.kernel._native import ffi, lib
from headway_controller.kernel.binding import SEARCH_ALLOWANCE_S, Allowance, Kernel
from headway_controller.track.guideway.model import HAZARDS
from headway_controller.track.network.routes import moved
from tests.controller.kernel.plain_solution import PlainSolution
from tests.controller.kernel.test_contract import table_status
from tests.controller.kernel.test_rows import angle_deg, close
from tests.controller.variants import variant
from tests.lines import load_line

SPEED_MPS = 30 * 0.44704
SIGNS = {"stop": -1, "overspeed": 1}


def line(**changes):
    keys = {key.replace("__", "."): value for key, value in changes.items()}
    return load_line("example:baseline", {"ramp.speed": "30 mph"} | keys)


def needs_s(kernel, hazard):
    return kernel.table()[hazard]["headway_s"]


@pytest.mark.parametrize("name", ["baseline", "hillside"])
def test_a_copy_of_the_same_route_changes_nothing(name):
    own = load_line(f"example:{name}")
    alone, paired = Kernel(own), Kernel(own, other=replace(own))
    assert alone.struct.other_pieces == ffi.NULL != paired.struct.other_pieces
    for hazard in HAZARDS:
        close(needs_s(paired, hazard), needs_s(alone, hazard), 0)
        assert paired.encounter(hazard, 40, 30.0) == alone.encounter(hazard, 40, 30.0)
    assert paired.string_limits(30.0) == alone.string_limits(30.0)


def test_a_route_that_runs_further_on_moves_every_answer_by_that_much():
    own = line()
    alone, paired = Kernel(own), Kernel(own, other=moved(own, 0.0, 5.0))
    for hazard in HAZARDS:
        close(needs_s(paired, hazard), needs_s(alone, hazard) - SIGNS[hazard] * 5 / SPEED_MPS)
        gaps_m = [kernel.encounter(hazard, 3, 8.0)["gap_m"] for kernel in (paired, alone)]
        close(gaps_m[0], gaps_m[1] + SIGNS[hazard] * 5)
    delays_s = [kernel.string_limits(6.0).upstream_delay_s for kernel in (paired, alone)]
    close(delays_s[0], delays_s[1] - 5 / SPEED_MPS)
    two_loops_on = Kernel(own, other=moved(own, 0.0, 2 * own.interval_s * SPEED_MPS))
    assert (spare := alone.longest_deferral(3, 8.0, 1000.0, 50)) > 2
    assert two_loops_on.longest_deferral(3, 8.0, 1000.0, 50) == spare - 2


@pytest.mark.parametrize("hazard", HAZARDS)
@pytest.mark.parametrize("other_slows", [True, False])
def test_each_car_follows_its_own_route(hazard, other_slows):
    own, other = (line(ramp__speed="25 mph"), variant("baseline"))[:: 1 if other_slows else -1]
    rows, alone = Kernel(own, other=other).table()[hazard], Kernel(own).table()[hazard]
    late = rows["closest_at_rest"] & (np.abs(rows["brake_time_s"] - alone["brake_time_s"]) < 1e-9)
    assert late.sum() >= 5
    rows, plain = rows[late], PlainSolution(other.file, hazard, bound=True)
    close(rows["failed_stop_m"], alone["failed_stop_m"][late])
    other_s = rows["brake_time_s"] + plain.sign * (rows["headway_s"] - SEARCH_ALLOWANCE_S)
    position_m, speed_mps = plain.deviated(other_s, angle_deg(plain, rows["other_phase"]))
    stop_m = position_m + plain.stopping_distance(speed_mps, plain.sign)
    close(plain.sign * (stop_m - rows["failed_stop_m"]), 20 * 0.3048)


def test_a_follower_may_slide_into_a_leader_from_a_faster_route():
    slow = line(guideway__entry_speed="5 mph", ramp__speed="5 mph", protection__interval="0.227 s")
    assert Kernel(slow).string_limits(5.0).leader_may_run_on
    assert not Kernel(slow, other=line()).string_limits(5.0).leader_may_run_on


@pytest.mark.parametrize("hazard", HAZARDS)
def test_the_other_car_has_the_wider_of_the_two_corridors(hazard):
    wide, narrow = line(), line(protection__corridor_length="3 ft")
    rows = {
        name: Kernel(own, other=other).table()[hazard]
        for name, own, other in [
            ("wide", wide, None),
            ("narrow", narrow, None),
            ("mixed", narrow, wide),
            ("ignored", wide, narrow),
        ]
    }

    def stray_m(rows):
        due_s = rows["brake_time_s"] + SIGNS[hazard] * rows["headway_s"]
        return rows["other_stop_m"] - SPEED_MPS * due_s

    close(rows["mixed"]["failed_stop_m"], rows["narrow"]["failed_stop_m"])
    close(stray_m(rows["mixed"]), stray_m(rows["wide"]))
    assert (rows["mixed"]["headway_s"] > rows["narrow"]["headway_s"] + 0.05).all()
    close(rows["ignored"]["headway_s"], rows["wide"]["headway_s"], 0)


def test_a_corridor_wider_than_the_loops_covers_failures_from_longer_loops_on_a_hill():

    hill = load_line("example:hillside")
    short = replace(hill, interval_s=hill.interval_s / 3, loop_count=3 * hill.loop_count)
    own = replace(short, corridor=replace(hill.corridor, lead_s=hill.corridor.lead_s / 3))
    for hazard in HAZARDS:
        wide_s, narrow_s = needs_s(Kernel(short), hazard), needs_s(Kernel(own, other=short), hazard)
        assert (wide_s >= narrow_s - 1e-9).all()
        assert (wide_s > narrow_s + 0.01).any()


@pytest.mark.parametrize("hazard", HAZARDS)
def test_an_early_check_is_worth_as_much_reaction_delay(hazard):
    early = Kernel(variant("baseline"), early_check_s=0.15)
    quick = Kernel(load_line("example:baseline", {"protection.reaction_delay": "0.05 s"}))
    close(needs_s(early, hazard), needs_s(quick, hazard))
    assert needs_s(early, hazard).max() < needs_s(Kernel(variant("baseline")), hazard).max()


@pytest.mark.parametrize("hazard", HAZARDS)
def test_an_allowance_adds_to_the_files_values(hazard):
    allowed = Kernel(line(), allowance=Allowance(0.2 * 9.80665, 0.1 * 9.80665, 0.3048))
    failure = line().file.failure
    stated = line(
        failure__stop_deceleration=f"{failure.stop_deceleration_mps2 / 9.80665 + 0.2:.12f} g",
        failure__overspeed_acceleration=f"{failure.overspeed_acceleration_mps2 + 0.980665} m/s^2",
        protection__safety_margin="6 ft",
    )
    close(needs_s(allowed, hazard), needs_s(Kernel(stated), hazard))


def test_a_failure_is_no_gentler_than_the_other_routes_ramp():
    gentle = line(failure__stop_deceleration="0.05 g")
    kernel = Kernel(gentle, other=variant("steep"))
    assert kernel.table()["stop"]["failure_mps2"][0] >= 0.6 * 9.80665 - 1e-9
    kernel.struct.parameters.stop_deceleration_mps2 = 0.05 * 9.80665
    assert table_status(kernel.struct) == lib.HW_FAILURE_TOO_GENTLE


def test_the_other_route_is_checked_and_sizes_the_workspace():
    kernel = Kernel(line(), other=load_line("example:baseline"))
    struct, limits = kernel.struct, ffi.new("hw_string_limits *")
    assert struct.other_piece_count > struct.piece_count
    needed = lib.HW_CELLS_PER_PIECE * struct.other_piece_count
    cells = ffi.new("hw_cell[]", needed)
    for count, status in ((needed, lib.HW_OK), (needed - 1, lib.HW_SMALL_WORKSPACE)):
        assert table_status(struct, count) == status
        assert lib.hw_string(struct, 9.0, cells, count, limits) == status
    struct.other_pieces[2].position_m = 0.0
    assert table_status(struct) == lib.HW_BAD_TRAJECTORY
    assert lib.hw_string(struct, 9.0, cells, needed, limits) == lib.HW_BAD_TRAJECTORY
    assert lib.hw_encounter(struct, 0, 0, 9.0, ffi.new("hw_row *")) == lib.HW_BAD_TRAJECTORY


def test_a_check_is_at_most_an_interval_early():
    own = variant("baseline")
    for share, status in ((1.0, lib.HW_OK), (1.001, lib.HW_BAD_PARAMETER)):
        kernel = Kernel(own, early_check_s=share * own.interval_s)
        assert table_status(kernel.struct) == status


@pytest.mark.parametrize("hazard", HAZARDS)
def test_a_follower_keeps_to_its_own_routes_grades_and_a_leader_takes_the_higher(hazard):
    falling, climbing = (line(guideway__entry_grade=f"{n} %", brake__kind="clamp") for n in (-5, 4))

    def need_s(leaders, followers):
        failed, other = (leaders, followers) if hazard == "stop" else (followers, leaders)
        return needs_s(Kernel(failed, other=other), hazard)[0]

    # A follower on the climb could otherwise come closest in mid-stop.
    assert 0 < need_s(falling, climbing) - need_s(climbing, climbing) < falling.interval_s
    assert need_s(climbing, falling) > need_s(falling, falling) > need_s(falling, climbing) + 0.3


def test_the_other_routes_grades_are_checked_too():
    kernel = Kernel(line(), other=line())
    kernel.struct.other_grades[0].grade = 1.5
    assert table_status(kernel.struct) == lib.HW_BAD_GRADES
