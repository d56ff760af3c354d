"""What a network needs, against single lines and against sums made by hand."""

import numpy as np
import pytest

import headway
from headway.tables.api import table_of
from headway_controller.errors import InputError
from headway_controller.tables.conflicts import ConflictAnalysis
from headway_controller.tables.requirements import Requirements
from headway_controller.track.guideway.model import HAZARDS
from headway_controller.track.network.joining import lay_out_track
from tests import generated_networks
from tests.controller.track.tracks import (
    EXAMPLE,
    ROOM_M,
    SHARED,
    change,
    document,
    line_table,
    section,
    solved,
    table,
    within,
)

SLOWING = (9, change(2), 6)  # From 10 m/s: 0.9 s, 6 s over 36 m, and 3 s.


def close(actual, expected):
    np.testing.assert_allclose(actual, expected, rtol=0, atol=1e-6)


@pytest.fixture(scope="module")
def level():
    return line_table(150)


@pytest.fixture(scope="module")
def example():
    return headway.network("example:station-loop")


def fork(clearance_m=15, **keys):
    trunk = section("trunk", "main ramp", 96, diverge_clearance=f"{clearance_m} m")
    return table(trunk, section("main", "", 96), section("ramp", "", *SLOWING), **keys)


def join(*ramp, speed=10):
    trunk = section("trunk", "", 96, merge_clearance="15 m")
    legs = section("main", "trunk", 192), section("ramp", "trunk", *ramp, speed=speed)
    return table(*legs, trunk, slot="16 loops")


@pytest.mark.parametrize("hazard", HAZARDS)
def test_a_line_cut_into_sections_needs_what_the_whole_line_does(hazard):
    whole = line_table(60, change(2), 6, change(10), 30)
    cut = table(
        section("d", "", change(10), 30, speed=None),
        section("a", "b", 54),
        section("b", "c", 6, change(2), speed=None),
        section("c", "d", 6, speed=None),
    )
    assert cut.required_loops == whole.required_loops
    rows = cut.rows(hazard)
    close(
        np.concatenate([within(cut, n, rows.headway_s) for n in "abcd"]),
        whole.rows(hazard).headway_s,
    )
    assert sorted(rows.loops) == sorted(whole.rows(hazard).loops)


@pytest.mark.parametrize("hazard", HAZARDS)
def test_a_hill_cut_into_sections_needs_what_the_whole_hill_does(hazard):
    def dip(start_m):
        return [{"start": f"{start_m} m", "grade": "-8 %", "vertical_curve": "12 m"}]

    clamp = {"brake": SHARED["brake"] | {"kind": "clamp"}}
    whole = line_table(240, grades=dip(100), shared=SHARED | clamp)
    cut = table(
        section("a", "b", 90),
        section("b", "c", 60, grades=dip(10)),
        section("c", "", 90, speed=None),
        **clamp,
    )
    close(cut.rows(hazard).headway_s, whole.rows(hazard).headway_s)
    assert np.ptp(whole.rows(hazard).headway_s) > 0.1


def test_a_level_circuit_needs_what_a_level_line_does(level):
    ring = table(section("ring", "ring", 33))
    assert ring.slot_loops == level.required_loops == 11
    for hazard in HAZARDS:
        close(ring.rows(hazard).headway_s, level.rows(hazard).headway_s[0])


def test_a_row_before_longer_loops_waits_for_their_first_check(level):
    cut = table(section("short", "long", 150, interval="1/3"), section("long", "", 60))
    runaway = within(cut, "short", cut.overspeed.brake_time_s)
    close(runaway[-2:], [15 - 0.05 + 0.2, 15 + 0.15 + 0.2])
    assert within(cut, "short", cut.stop.headway_s).max() < level.stop.headway_s[0]


def test_a_failure_may_have_begun_on_the_longer_loops_before():
    cut = table(section("long", "short", 60), section("short", "", 150, interval="1/3"))
    speeds_mps = within(cut, "short", cut.stop.catch_speed_mps)
    assert speeds_mps[0] < speeds_mps[-1] - 1


def test_the_trunk_allows_for_a_leader_that_slows_on_the_ramp():
    result, ramp_line = fork(), line_table(96, *SLOWING)
    needs_s = within(result, "trunk", result.overspeed.headway_s)
    close(needs_s, ramp_line.overspeed.headway_s[:32])
    assert needs_s[-1] > needs_s[0] + 0.2


@pytest.mark.parametrize("clearance_m", [6.5, 15.5, 30.5])
def test_a_stopped_car_blocks_the_other_branch_until_its_tail_is_clear(level, clearance_m):
    result = fork(clearance_m)
    needs_s = within(result, "ramp", result.headway_s("stop", other_branch=True))
    tails_m = within(result, "ramp", result.start_m) - 0.05 - 3
    assert list(needs_s > 0) == list(tails_m < clearance_m)
    # The follower comes at line speed, so it needs the time to where the leader lies.
    leader_m = within(result, "ramp", result.stop.failed_stop_m)
    brakes_s = within(result, "ramp", result.stop.brake_time_s)
    lost_s = brakes_s - leader_m / 10
    level_lost_s = level.stop.brake_time_s[0] - level.stop.failed_stop_m[0] / 10
    expected_s = level.stop.headway_s[0] + lost_s - level_lost_s
    close(needs_s[needs_s > 0], expected_s[needs_s > 0])


def test_a_long_clearance_on_a_slow_ramp_sets_the_slot(level):
    near, far = fork(15), fork(45)
    assert near.required_loops == level.required_loops < far.required_loops
    assert far.governing.meeting == "diverge"


def test_a_runaway_can_hit_a_leader_on_the_other_branch_only_until_that_is_clear():
    result = fork()
    needs_s = within(result, "ramp", result.headway_s("overspeed", other_branch=True))
    clear_s = (15 + 3 + 1.45) / 10  # The clearance, the car and the corridor.
    samples_s = (np.arange(4, 6) + 0.5) * 0.3 - 0.01
    close(needs_s[4:6], clear_s - samples_s)
    assert not needs_s[7:].any()


def test_a_car_meets_the_other_leg_wherever_it_could_reach_the_merge(level):
    result = join(192)
    reach_m = level.overspeed.failed_stop_m[0] + within(result, "main", result.start_m)
    touching = reach_m >= 192 - 15 - 1.5
    runaway_s = within(result, "main", result.headway_s("overspeed", other_branch=True))
    close(runaway_s, touching * level.overspeed.headway_s[0])
    stop_s = within(result, "main", result.headway_s("stop", other_branch=True))
    assert list(stop_s > 0) == list(touching)
    close(stop_s[-1], level.stop.headway_s[0])


def test_a_car_that_stops_on_a_ramp_is_met_by_the_faster_one_on_the_main_line():
    result = join(30, change(10), 12, speed=2)
    across_s, own_s = (
        within(result, "ramp", result.headway_s("stop", other_branch=other))
        for other in (True, False)
    )
    assert (across_s[-5:] > own_s[-5:] + 0.01).all()
    close(within(result, "ramp", result.stop.headway_s), np.maximum(across_s, own_s))


def test_rivals_for_a_merge_are_seen_while_both_can_stop_short(level):
    result = join(192)
    [gate] = (gate for gate in result.requirement.gates(result.slot_loops) if gate.kind == "merge")
    # The first may be all but a slot further on when the second is seen.
    first_loop = gate.loops[0] + gate.spacing - 1
    assert 3 * first_loop + level.overspeed.failed_stop_m[0] < 192 - 15 - 1.5
    assert gate.loops[1] - gate.loops[0] == 64


def test_a_runaway_from_before_a_merges_leg_counts():
    """It fails at the head of a steep ramp, and slides over the whole of the slow leg beyond."""
    steep = {"speed": "1 m/s", "acceleration": "10 m/s^2", "jerk": "33.33333333333 m/s^3"}
    sections = (
        section("fast", "leg other", 30, steep, diverge_clearance="3 m"),
        section("other", "", 9, speed=1),
        section("leg", "trunk", 15, speed=1),
        section("slow", "trunk", 90, speed=1),
        section("trunk", "", 9, speed=1, merge_clearance="3 m"),
    )
    with pytest.raises(InputError, match="too short for the merge"):
        solved(document(*sections), slot="4 loops")


def test_healthy_cars_are_judged_on_a_ramp_only_while_they_can_touch(level):
    result = fork(slot="16 loops")
    delay_s = result.requirement.rows.string_limits(result.spacings).upstream_delay_s
    plain = table(section("a", "b", 96), section("b", "", 96), slot="16 loops")
    plain_s = plain.requirement.rows.string_limits(plain.spacings).upstream_delay_s
    assert plain_s - 0.6 < delay_s < plain_s


def test_a_healthy_leader_on_one_leg_limits_the_delay_of_a_follower_on_the_other():
    """The leader is slow until just before the merge, so it stops shorter than a level one."""

    def delay_s(result):
        spacings = [16, 1000, 16]  # So that no pair on the ramp alone sets it.
        return result.requirement.rows.string_limits(spacings).upstream_delay_s

    assert delay_s(join(30, change(10), speed=2)) < delay_s(join(192)) - 0.2


def test_a_stations_rule_comes_from_its_ramp(example):
    north, _ = example.stations
    ramp_s = within(example, "north-in", example.overspeed.headway_s).max()
    assert north.entry_headway_s == pytest.approx(ramp_s)
    assert example.slot_s < ramp_s <= 2 * example.slot_s
    assert north.enter_every == 2
    long_loops = headway.network("example:station-loop", {"sections.north-in.interval": "1/1"})
    whole = line_table(90, 9, change(2), 3)
    assert long_loops.stations[0].entry_headway_s == pytest.approx(whole.overspeed.headway_s.max())
    assert [rule.enter_every for rule in long_loops.stations] == [3, 2]


@pytest.mark.parametrize(("asked", "rule"), [(1, 2), (2, 2), (5, 5)])
def test_a_file_can_make_a_rule_stricter_but_not_looser(asked, rule):
    stations = [keys | {"enter_every": asked} for keys in EXAMPLE["stations"]]
    result = solved(EXAMPLE | {"stations": stations})
    assert result.stations[0].enter_every == rule
    assert {
        g.spacing for g in result.requirement.gates(result.slot_loops) if g.loops == (161,)
    } == {16 * rule}


def test_a_shuttle_keeps_its_stations_stricter_rule():
    station = {"name": "End", "arrival": "line", "departure": "line", "leave_every": 3}
    result = table(section("line", "", 90), stations=[station])
    assert result.stations[0].leave_every == 3
    assert [gate.spacing for gate in result.requirement.gates(result.slot_loops)] == [
        3 * result.slot_loops
    ]


def test_the_run_out_allows_for_a_runaway_in_an_earlier_section():
    steep = change(2, 4)  # 3 s over 18 m.
    whole = line_table(30, steep, 1.2)
    exit_m = 30 + 18 + 1.2 + 0.6
    expected_m = whole.overspeed.failed_stop_m.max() + ROOM_M - 3 - exit_m
    cut = table(section("ramp", "crawl", 30, steep), section("crawl", "", 1.2, speed=2))
    assert whole.overspeed.failed_stop_m.argmax() < 20
    assert cut.requirement.rows.run_out_m(cut.guideway.sections[1]) == pytest.approx(expected_m)


def test_a_slower_clock_needs_what_a_slower_line_over_the_same_loops_does():
    slow = solved(document(section("a", "b", 60), section("b", "", *SLOWING)), speed=0.5)
    ramp = {"speed": "1 m/s", "acceleration": "0.4 m/s^2", "jerk": "0.2 m/s^3"}
    made = document(section("a", "b", 60, speed=5), section("b", "", 9, ramp, 6, speed=5))
    made["protection"]["interval"] = "0.6 s"
    written = solved(made)
    close(slow.start_m, written.start_m)
    for hazard in HAZARDS:
        close(slow.rows(hazard).headway_s, written.rows(hazard).headway_s)


def test_a_slot_keeps_its_loops_at_any_speed_and_may_then_be_too_short():
    ring = solved(document(section("a", "a", 33), slot="3.3 s"))
    verdicts = {}
    for share in (0.5, 0.1, 1):
        ring = table_of(ring, share)
        assert (ring.slot_loops, ring.interval_s) == (11, pytest.approx(0.3 / share))
        verdicts[share] = ring.safe
    assert verdicts == {0.5: True, 0.1: False, 1: True}


@pytest.mark.parametrize("seed", range(12))
def test_every_row_of_a_generated_network_is_met_by_a_spacing(seed):
    result = generated_networks.table(seed)
    network = result.guideway
    kept = [
        result.spacings[network.chain_of(network.section_of(n).number).number] for n in result.loop
    ]
    assert result.safe
    for hazard in HAZARDS:
        assert (result.headway_s(hazard) <= np.array(kept) * result.interval_s).all()
        assert result.headway_s(hazard, other_branch=True).max() <= result.slot_s


@pytest.mark.parametrize("leg", ["north", "south"])
@pytest.mark.parametrize("branch", ["east", "west"])
def test_one_stop_can_meet_a_fall_before_a_short_trunk_and_another_after_it(leg, branch):
    def fall(start_m):
        return [
            {"start": f"{start_m} m", "grade": "-8 %"},
            {"start": f"{start_m + 8} m", "grade": "0 %"},
        ]

    grades = {leg: fall(141), branch: fall(1)}
    ways = {"north": "trunk", "south": "trunk", "east": "", "west": ""}
    sections = [section(n, to, 150, grades=grades.get(n, [])) for n, to in ways.items()]
    clamp = {"brake": SHARED["brake"] | {"kind": "clamp"}}
    network = lay_out_track(document(*sections, section("trunk", "east west", 6), **clamp), "")
    [trunk] = (each for each in network.sections if each.name == "trunk")
    whole = line_table(306, grades=fall(141) + fall(157), shared=SHARED | clamp)
    stops_m = Requirements(ConflictAnalysis(network)).furthest_stops_m(trunk)
    close(stops_m + 150, whole.overspeed.failed_stop_m[50:52])
