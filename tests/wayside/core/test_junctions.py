"""The example: a departure ramp takes 38 intervals, a trunk 30 and a main line 50. A slot is 16."""

import pytest

import headway
from headway_wayside.core.messages import Admitted, AlarmKind, Defer, Deferred, Released
from headway_wayside.core.states import State
from headway_wayside.site.validation import derive_site
from headway_wayside.wording import in_words
from tests.controller.track import tracks
from tests.wayside.network_bench import NetworkBench, example_site, loop_of, section

TO_SOUTH = "north-out west south-in"
ROUND_TO_NORTH = "north-out west south east north-in"
FROM_SOUTH = "south-out east north west south east north-in"  # At `west` after 118 intervals.


@pytest.fixture(scope="module")
def site():
    site = example_site()
    assert [section(site, name).intervals for name in ("north-out", "west", "south")] == [
        38,
        30,
        50,
    ]
    return site


def loops(site, *names):
    return {loop for name in names for loop in section(site, name).loops}


@pytest.mark.parametrize("way", [TO_SOUTH, ROUND_TO_NORTH, FROM_SOUTH])
def test_a_car_is_followed_along_either_branch(site, way):
    bench = NetworkBench(site, [(way, 0)]).run_to(320)
    assert (bench.alarms, bench.count(Admitted), bench.count(Released)) == ([], 1, 1)
    assert bench.supervisor.due == 0


def test_once_it_is_past_a_diverge_a_car_is_due_on_its_own_branch_alone(site):
    bench = NetworkBench(site, [(ROUND_TO_NORTH, 0)]).run_to(38 + 30 + 1)
    assert bench.supervisor.due == 1 << loop_of(site, "south", 1)


@pytest.mark.parametrize("way", [TO_SOUTH, ROUND_TO_NORTH])
@pytest.mark.parametrize("polls", range(-3, 7))
def test_a_car_that_is_lost_at_a_diverge_stops_both_branches(site, way, polls):
    bench = NetworkBench(site, [(way, 0)]).run_to(38 + 30 - 2)
    for _ in range(6 + polls):
        bench.step()
    bench.cars.clear()
    [alarm] = bench.step().alarms
    assert alarm.kind is AlarmKind.MISSING
    assert bench.command(Defer(1.0)) == "no deferral is granted at a junction or near an exit"
    assert bench.close_window().stopped_loops >= loops(site, "west") | {
        loop_of(site, name, own) for name in ("south", "south-in") for own in range(32)
    }


def test_one_car_cannot_take_both_branches(site):
    bench = NetworkBench(site, [(TO_SOUTH, 0), (ROUND_TO_NORTH, 0)]).run_to(100)
    assert bench.alarms[0].kind is AlarmKind.UNEXPLAINED
    assert bench.poll <= (38 + 30 + 1) * 3
    assert bench.supervisor.state is State.STOPPED


@pytest.mark.parametrize(("apart", "trips"), [(16, True), (31, True), (32, False)])
def test_a_ramp_entered_too_soon(site, apart, trips):
    cars = [("south-out east north west south-in", 0), (TO_SOUTH, 80 + apart)]
    bench = NetworkBench(site, cars).run_to(260)
    assert [alarm.kind for alarm in bench.alarms] == [AlarmKind.RAMP_TOO_SOON] * trips
    if trips:
        assert bench.alarms[0].loops.start == loop_of(site, "south-in", 1)
        assert bench.stopped_loops >= loops(site, "west", "south-in")
    else:
        assert bench.count(Released) == 2


def test_the_through_line_keeps_its_own_spacing_beside_a_ramp(site):
    cars = [("south-out east north west south-in", 0), (ROUND_TO_NORTH, 80 + 16)]
    assert NetworkBench(site, cars).run_to(300).alarms == []


@pytest.mark.parametrize("apart", [-16, -15, -1, 0, 1, 15, 16])
def test_two_cars_bound_for_one_merge_slot(site, apart):
    bench = NetworkBench(site, [(FROM_SOUTH, 0), (TO_SOUTH, 80 + apart)]).run_to(200)
    assert [alarm.kind for alarm in bench.alarms] == [AlarmKind.MERGE_CONFLICT] * (abs(apart) < 16)
    if bench.alarms:
        assert bench.stopped_loops >= loops(site, "north", "north-out")
        # Even at its top speed, with the weakest brake, the first can stop short of the other leg.
        to_go_m = min(
            path.passages[at].start_m
            - path.line.nominal.at(bench.now_s - interval * 0.3).position_m
            for (path, interval), at in zip(bench.cars, (3, 1), strict=True)
        )
        brake = site.network.file.brake
        stopping_m = 11 * (0.2 + brake.deceleration_mps2 / brake.jerk_mps3 / 2)
        stopping_m += 11**2 / (2 * 0.95 * brake.deceleration_mps2)
        assert to_go_m - 15 > stopping_m + 1.5


def test_a_stop_spreads_up_both_legs_of_a_merge():
    table = headway.network("example:station-loop", {"sections.west.segments.0.length": "378 m"})
    site = derive_site(table, table.slot_loops, sector_loops=4, upstream_delay_s=1.0)
    bench = NetworkBench(site, [(ROUND_TO_NORTH, 0), (ROUND_TO_NORTH, 32)]).run_to(38 + 110)
    del bench.cars[0]
    bench.step().close_window()
    legs = {loop_of(site, "north", -1), loop_of(site, "north-out", -1)}
    assert not legs & bench.stopped_loops
    while not legs & bench.stopped_loops:
        assert bench.supervisor.stop_pending
        assert "not held back" in bench.command(Defer(5.0))
        bench.step()
    assert legs <= bench.stopped_loops
    assert bench.wait(10).stopped_loops >= loops(
        site, "east", "north", "west", "south", "north-out", "south-out"
    )
    assert not bench.supervisor.stop_pending


def test_a_stop_may_be_deferred_only_while_the_car_cannot_reach_a_merge(site):
    bench = NetworkBench(site, [(ROUND_TO_NORTH, 0)]).run_to(38 + 30 + 15)
    bench.cars.clear()
    assert bench.step().command(Defer(60.0)) is None
    [deferred] = (event for event in bench.events if isinstance(event, Deferred))
    room_m = 150 - 15 - 16 * 3
    assert deferred.until_s - bench.now_s >= 0.3
    assert site.conflicts.run_m(deferred.until_s - bench.now_s) < room_m


def test_no_deferral_lets_a_failed_car_reach_a_platform(site):
    bench = NetworkBench(site, [(TO_SOUTH, 0)]).run_to(38 + 30 + 15)
    bench.cars.clear()
    assert "near an exit" in bench.step().command(Defer(0.3))


@pytest.mark.parametrize("name", ["south-in", "north", "south-out"])
def test_a_beacon_that_no_car_explains(site, name):
    bench = NetworkBench(site, [(TO_SOUTH, 0)]).run_to(10)
    bench.standing = 1 << loop_of(site, name, 20)
    assert [alarm.kind for alarm in bench.step().alarms] == [AlarmKind.UNEXPLAINED]
    assert loop_of(site, name, 20) in bench.stopped_loops


def test_each_station_keeps_its_rule_for_leaving(site):
    bench = NetworkBench(site, [(TO_SOUTH, 0), ("south-out east north-in", 1), (TO_SOUTH, 31)])
    [alarm] = bench.run_to(100).alarms
    assert (alarm.kind, bench.poll, bench.count(Admitted)) == (AlarmKind.CLOSE_ENTRY, 31 * 3, 2)
    assert in_words(alarm.why).startswith("a car entered 'north-out' 31 loops behind the last")


@pytest.mark.parametrize("interval", ["1/2", "1/3"])
def test_a_stop_that_has_begun_is_not_held_back_on_one_section_of_short_loops(interval):
    table = tracks.table(tracks.section("a", "", 600, interval=interval))
    site = derive_site(table, table.slot_loops + 10, sector_loops=8)
    bench = NetworkBench(site, [("a", 0), ("a", 30), ("a", 60)]).run_to(150)
    del bench.cars[0]
    bench.step().step().step().close_window()
    assert bench.supervisor.stop_pending
    assert "not held back" in bench.command(Defer(5.0))


def test_there_is_traffic_while_an_entry_that_no_stop_will_reach_still_runs():
    legs = [tracks.section(name, "trunk", 600) for name in ("left", "right")]
    table = tracks.table(*legs, tracks.section("trunk", "", 300, merge_clearance="15 m"))
    site = derive_site(table, 16, sector_loops=8)
    supervisor = NetworkBench(site).supervisor
    supervisor._stops.latch(1 << site.layout.sector_of(loop_of(site, "left", 0)), 0)
    assert (supervisor.due, supervisor.stop_pending, supervisor.has_traffic) == (0, False, True)
