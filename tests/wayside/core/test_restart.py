"""Resets with cars on the example's loops. Its circuit is 160 loops, and a slot is 16."""

import dataclasses
import itertools

import pytest
from hypothesis import given
from hypothesis import strategies as st

import headway
from headway_wayside.core import restart
from headway_wayside.core.car_count import CarCount, find_cars
from headway_wayside.core.messages import (
    AlarmKind,
    Cleared,
    Defer,
    LinkFault,
    Paced,
    Remove,
    Reset,
    Sample,
    Speed,
    Stop,
)
from headway_wayside.core.reasons import Reason, Refusal
from headway_wayside.core.start_order import order_starts
from headway_wayside.core.states import State
from headway_wayside.site.validation import derive_site
from headway_wayside.wording import in_words
from tests.controller.track.tracks import section, table
from tests.wayside.network_bench import NetworkBench, example_site, loop_of, with_limits

ROUND = "north-out west south east north-in"


@pytest.fixture(scope="module")
def site():
    return example_site()


def at_rest(site, *standing):
    return NetworkBench(site, standing=standing).wait(site.pacing.rest_s + 0.1)


def starts(bench):
    return dict(next(e for e in reversed(bench.events) if isinstance(e, Cleared)).starts)


def stopped_dead(bench):
    """Every car stays on the loops that detect it now."""
    bench.standing, bench.cars = bench.supervisor._sample.occupied, []
    return bench


def test_cars_start_at_a_crawl_and_the_clock_comes_back_to_its_rate(site):
    bench = at_rest(site, 10, 60)
    assert bench.command(Reset()) is None
    assert bench.signals.permit == 0  # A check must come first.
    [paced] = (event for event in bench.events if isinstance(event, Paced))
    rates = [rate for _, _, rate, _ in paced.plan]
    assert (rates[0], rates[-1], paced.speed) == (site.pacing.crawl_rate, 1.0, 1.0)
    assert rates == sorted(rates)
    assert paced.plan[1][1] > max(starts(bench).values())  # Every car has moved off by then.
    assert bench.step().signals.permit == 2 ** len(site.layout.sectors) - 1


def test_a_car_that_is_too_close_waits_for_the_one_ahead(site):
    bench = at_rest(site, 40, 50, 100)
    assert bench.command(Reset()) is None
    due_s = starts(bench)
    assert due_s[40] - due_s[50] == pytest.approx(6 * 0.3)
    assert due_s[100] == due_s[50]


def test_cars_on_two_legs_are_spaced_for_their_merge(site):
    bench = at_rest(site, loop_of(site, "north", -20), loop_of(site, "north-out", -22))
    assert bench.command(Reset()) is None
    first_s, second_s = starts(bench).values()
    assert second_s - first_s == pytest.approx(14 * 0.3)


@given(st.lists(st.integers(0, 159), min_size=2, max_size=7, unique=True))
def test_on_a_circuit_every_car_comes_to_run_a_slot_or_more_behind_the_next(loops):
    site = example_site()
    order = order_starts(site.compiled, loops)
    apart = [(b - a) % 160 for a, b in itertools.permutations(loops, 2)]
    if isinstance(order, Reason):
        assert min(apart) < 16
        return
    assert min(apart) * 3 > 3 + 1.5
    slots = [loop - wait for loop, wait in sorted(zip(loops, order.waits, strict=True))]
    assert all(b - a >= 16 for a, b in itertools.pairwise([*slots, slots[0] + 160]))
    assert min(order.waits) == 0


@pytest.mark.parametrize(
    ("standing", "reason"),
    [
        ([40, 42], "the car on loop 40 is 2 intervals behind the one on loop 42, and needs"),
        ([40, 41, 42], "the loops at 40 hear more than one beacon"),
        (range(3, 160, 15), "the track has no room for all 11 cars"),
        ([79, 80, 81], "more than one beacon"),
        ([31, 164], "too close at a diverge"),
        ([34, 175], "take one off"),  # Side by side, in the clearance of the diverge.
        ([77, 280], "take one off"),  # Likewise at a merge.
    ],
)
def test_no_restart_while_any_spacing_is_unsafe(site, standing, reason):
    bench = at_rest(site, *standing)
    assert reason in bench.command(Reset())
    assert bench.supervisor.state is State.STOPPED
    assert bench.step().signals.permit == 0


@pytest.mark.parametrize(
    ("detected", "found"),
    [([40, 41], 40), ([29, 30, 160], 29), ([79, 80, 282], 80), ([159, 0, 405], 0)],
)
def test_a_beacon_that_several_loops_detect_is_one_car(site, detected, found):
    assert find_cars(site.layout, sum(1 << loop for loop in detected)) == [found]


def test_no_restart_until_every_car_must_be_at_rest(site):
    bench = NetworkBench(site, standing=[40]).wait(site.pacing.rest_s - 0.5)
    assert "may still be moving for 1 s more" in bench.command(Reset())
    bench.standing <<= 1
    assert "may still be moving" in bench.wait(site.pacing.rest_s - 0.2).command(Reset())
    assert bench.wait(0.3).command(Reset()) is None


def test_the_wait_starts_again_when_the_loops_were_out_of_sight(site):
    bench = at_rest(site, 40)
    assert bench.step(silent=[3]).command(Reset()) == "receiver 3 is silent"
    assert "may still be moving" in bench.step().command(Reset())
    bench.wait(site.pacing.rest_s).supervisor.step(LinkFault("unplugged"), bench.now_s)
    assert "may still be moving" in bench.step().command(Reset())


def test_the_wait_starts_with_the_stop(site):
    bench = at_rest(site, 40)
    bench.command(Reset())
    bench.wait(0.5).command(Stop())
    assert "may still be moving" in bench.wait(site.pacing.rest_s - 0.2).command(Reset())


@pytest.mark.parametrize("others", [[], [(ROUND, 32)]])
def test_a_failed_car_must_be_taken_off_even_if_no_loop_detects_it(site, others):
    bench = NetworkBench(site, [(ROUND, 0), *others]).run_to(50)
    assert bench.command(Remove()) == "nothing is stopped"
    del bench.cars[0]
    stopped_dead(bench.step()).command(Stop())
    bench.wait(site.pacing.rest_s + 0.3)
    assert bench.command(Reset()) == "the car that failed on loop 92 has not been taken off"
    assert bench.command(Remove()) is None
    assert bench.command(Reset()) is None
    assert len(starts(bench)) == len(others)


def test_a_car_whose_beacon_dies_during_a_stop_is_missed_by_the_count(site):
    bench = NetworkBench(site, [(ROUND, 0), (ROUND, 32)]).run_to(50)
    stopped_dead(bench).command(Stop())
    bench.standing &= bench.standing - 1
    assert "the loops hear 1 of 2 cars" in bench.wait(site.pacing.rest_s + 0.3).command(Reset())
    bench.command(Remove())
    assert bench.command(Reset()) is None


def test_cars_that_have_left_are_not_looked_for(site):
    bench = NetworkBench(site, [("north-out west south-in", 0), (ROUND, 64)]).run_to(120)
    stopped_dead(bench).command(Stop())
    assert bench.wait(site.pacing.rest_s + 0.3).command(Reset()) is None


def test_no_restart_while_some_sectors_still_run():
    site = example_site(sector_loops=4)
    bench = NetworkBench(site, [(ROUND, 0)]).run_to(100)
    bench.step(silent=[site.layout.sector_of(loop_of(site, "north-out", 0))])
    assert "some sectors still run" in bench.wait(0.5).command(Reset())


def test_a_car_that_moves_off_early_or_not_at_all_stops_everything(site):
    for shift, kind in ((1, AlarmKind.EARLY), (0, AlarmKind.LATE)):
        bench = at_rest(site, 40)
        bench.command(Reset())
        bench.standing <<= shift
        [alarm] = bench.wait(12).alarms
        assert alarm.kind is kind
        assert len(bench.stopped_loops) == site.layout.loop_count
        assert bench.command(Defer(1.0)) == "no stop is waiting"
        if not shift:  # At the first check on its next loop.
            next_s = (
                bench.supervisor.clock.plan[0][0]
                + (starts(bench)[40] + 0.3 - bench.supervisor.clock.plan[0][1])
                / site.pacing.crawl_rate
            )
            assert alarm.time_s == pytest.approx(next_s)


def test_a_car_may_not_leave_a_station_just_behind_one_that_stands_on_its_ramp(site):
    bench = at_rest(site, loop_of(site, "north-out", 20))
    bench.command(Reset())
    bench.standing |= 1 << loop_of(site, "north-out", 0)
    assert bench.wait(3).alarms[0].kind is AlarmKind.CLOSE_ENTRY


def test_where_no_car_can_restart_the_reason_is_given(site):
    table = headway.network("example:station-loop", {"stations.North.leave_every": 1})
    refusal = at_rest(derive_site(table, table.slot_loops), 40).command(Reset())
    assert "no car can restart here" in refusal
    steady = dataclasses.replace(site, paced=False)
    assert "links cannot restart cars" in at_rest(steady, 40).command(Reset())
    assert "at one rate" in NetworkBench(steady).command(Speed(0.5))


def test_the_speed_changes_with_notice_and_only_while_all_is_well(site):
    bench = NetworkBench(site).run_to(5)
    for speed in (0.05, 1.01, float("nan")):
        assert bench.command(Speed(speed)) == "the speed must lie between 12 % and 100 %"
    assert bench.command(Speed(0.5)) is None
    plan = bench.events[-1].plan
    assert (plan[0][2], plan[-1][2]) == (1.0, 0.5)
    assert plan[0][0] >= bench.now_s + 1
    assert bench.command(Speed(1.0)) == "the speed is still changing"
    assert bench.wait(plan[-1][0] - bench.now_s + 0.5).command(Speed(0.5)) is None
    assert bench.events[-1].plan == ()
    bench.command(Stop())
    assert "only while every sector runs" in bench.command(Speed(1.0))


def test_a_restart_goes_back_to_the_speed_that_was_asked_for(site):
    bench = NetworkBench(site)
    bench.command(Speed(0.5))
    bench.standing = 1 << 40
    assert bench.wait(site.pacing.rest_s + 1).command(Reset()) is None
    assert (bench.events[-1].speed, bench.events[-1].plan[-1][2]) == (0.5, 0.5)


def test_a_network_whose_only_car_falls_silent_during_a_stop_is_not_taken_for_empty(site):
    bench = NetworkBench(site, [(ROUND, 0)]).run_to(50)
    bench.command(Stop())
    bench.cars.clear()
    assert "hear 0 of 1 cars" in bench.wait(site.pacing.rest_s + 1).command(Reset())
    assert (bench.command(Remove()), bench.command(Reset())) == (None, None)


def test_a_car_whose_beacon_dies_on_a_last_loop_is_not_taken_to_have_left(site):
    bench = NetworkBench(site, [("north-out west south-in", 0)])
    while not bench.supervisor._sample.occupied >> loop_of(site, "south-in", -2) & 1:
        bench.step()
    bench.cars.clear()
    bench.step().command(Stop())
    assert bench.supervisor.memory.cars == 1
    assert "has not been taken off" in bench.wait(site.pacing.rest_s + 1).command(Reset())
    assert (bench.command(Remove()), bench.command(Reset())) == (None, None)


def test_cars_restart_on_a_circuit_whose_only_junction_is_a_way_out():
    ring = section("ring", "ring out", 240, diverge_clearance="15 m")
    site = derive_site(table(ring, section("out", "", 60), slot="16 loops"), 16)
    assert "the car on loop 78 is 3 intervals behind" in at_rest(site, 1, 78).command(Reset())
    bench = at_rest(site, 10, 76)
    assert bench.command(Reset()) is None
    assert starts(bench)[76] - starts(bench)[10] == pytest.approx(2 * 0.3)


@pytest.mark.parametrize("own", [30, 31, 32])
@pytest.mark.parametrize("polls", range(3))
def test_each_car_starts_at_its_loops_check_in_one_interval(site, own, polls):
    """The first to start has two intervals for its carrier to rise, and the last two to settle."""
    short_loop, layout = loop_of(site, "south-in", own), site.layout
    bench = at_rest(site, 145, 155, short_loop)
    for _ in range(polls):
        bench.step()
    assert bench.command(Reset()) is None
    interval = layout.interval_of(bench.poll + 1) + 2
    due = {loop: start_s / 0.3 - interval for loop, start_s in starts(bench).items()}
    assert due == pytest.approx({145: 6.5, 155: 0.5, short_loop: (own % 3 + 0.5) / 3})
    assert bench.supervisor.clock.plan[1][1] / 0.3 == pytest.approx(interval + 6.5 + 2)


def passages(site, *loops):
    """By gate, for those that a car has passed."""
    order = order_starts(site.compiled, loops)
    names = [(site.network.chains[gate.chain].name, gate.kind) for gate in site.gates]
    return {name: at for name, at in zip(names, order.passages, strict=True) if at is not None}


@pytest.mark.parametrize("way", [ROUND, "north-out west south-in"])
def test_a_gate_remembers_a_restarted_car_as_if_it_had_driven_through(site, way):
    bench = NetworkBench(site, [(way, 0)])
    for interval in range(3, 95, 2):
        tracker = bench.run_to(interval).supervisor._tracker
        if tracker.due.bit_count() != 1:  # At a diverge.
            continue
        order = order_starts(site.compiled, [tracker.due.bit_length() - 1])
        for driven, restarted in zip(tracker._passages, order.passages, strict=True):
            if driven is not None and driven > interval - 16:
                assert restarted == driven - interval
            elif restarted is not None:
                assert restarted <= -16


def test_a_gate_remembers_the_last_of_the_cars_past_it_and_its_wait(site):
    first, second = loop_of(site, "north-out", 30), loop_of(site, "north-out", 10)
    assert passages(site, first)["north-out", "entry"] == -30
    assert passages(site, first, second)["north-out", "entry"] == 12 - 10
    bench = at_rest(site, second)
    assert bench.command(Reset()) is None
    started = round(starts(bench)[second] / 0.3 - 0.5)
    assert started - 10 in bench.supervisor._tracker._passages


def test_a_car_waits_for_one_that_it_will_meet_only_after_several_junctions(site):
    """The second is 38 intervals from their merge, and the first has a diverge to pass too."""
    cars = [loop_of(site, "east", 29), loop_of(site, "north-out", 0)]
    assert order_starts(site.compiled, cars).waits == (16 - (51 - 38), 0)


def test_a_car_just_behind_another_across_the_joint_of_a_plain_circuit_cannot_start():
    site = derive_site(table(section("ring", "ring", 240), slot="16 loops"), 16)
    refusal = in_words(order_starts(site.compiled, [1, 79]))
    assert "on loop 79 is 2 intervals behind the one on loop 1" in refusal
    assert order_starts(site.compiled, [5, 75]).waits == (0, 6)


def test_cars_side_by_side_at_a_merge_that_they_will_pass_only_once_cannot_start():
    legs = [section(name, "trunk", 300) for name in ("left", "right")]
    site = derive_site(table(*legs, section("trunk", "", 300, merge_clearance="15 m")), 16)
    cars = [loop_of(site, "left", -2), loop_of(site, "right", -3)]
    assert order_starts(site.compiled, cars).code is Refusal.TOO_CLOSE_TO_START
    cars = [loop_of(site, "left", 20), loop_of(site, "right", 19)]
    assert order_starts(site.compiled, cars).waits == (0, 15)


def plan_at_once(site, **limits):
    """For cars on loops 10 and 60, in the very poll that first detects them."""
    sample, count = Sample(0, 1 << 10 | 1 << 60), CarCount(site.layout)
    count.note(sample.occupied, 0, site.clock.time_s(0))
    return restart.plan(with_limits(site, **limits), site.clock, sample, count, running=False)


def test_the_wait_for_rest_names_a_cars_loop_and_ends_on_the_instant(site):
    refusal = plan_at_once(site, rest_s=lambda: 2.0)
    assert refusal == Reason(Refusal.CARS_MAY_BE_MOVING, 60, needed=pytest.approx(2.0))
    assert len(plan_at_once(site, rest_s=lambda: 0.0).starts) == 2


def test_no_restart_if_the_clock_could_not_come_back_to_its_rate(site):
    refusal = plan_at_once(site, rest_s=lambda: 0.0, rate_steps=lambda *_: "too steep")
    assert refusal == Reason(Refusal.SPEED_NOT_ALLOWED, note="too steep")


@pytest.mark.parametrize(("ahead", "starts"), [(44, False), (45, True)])
def test_a_car_may_start_with_just_the_room_that_it_needs(site, ahead, starts):
    order = order_starts(with_limits(site, standing_intervals=lambda *_: 5.0), [40, ahead])
    assert isinstance(order, Reason) != starts


@pytest.mark.parametrize(("name", "can_touch"), [("north", True), ("east", False)])
def test_a_standing_car_can_touch_another_only_at_its_next_merge(site, name, can_touch):
    """The other is on the ramp that merges with `north`, and is nearer to that merge."""
    asked = []
    compiled = with_limits(site, standing_intervals=lambda *given: asked.append(given))
    loop = loop_of(site, name, 0)
    order_starts(compiled, [loop, loop_of(site, "north-out", -5)])
    assert (("merge", loop) in asked) == can_touch


def test_a_car_just_past_two_diverges_is_the_leader_of_one_before_them():
    """The second car may be bound the same way, at the wider of the two spacings."""
    site = derive_site(
        table(
            section("trunk", "main link", 300, diverge_clearance="15 m"),
            section("main", "", 300),
            section("link", "a b", 60, diverge_clearance="15 m"),
            *(section(name, "", 300) for name in "ab"),
        ),
        16,
    )
    wide = dataclasses.replace(site.compiled, spacings=(40, 16, 16, 16, 16))
    cars = [loop_of(site, "a", 4), loop_of(site, "trunk", -1)]
    assert order_starts(wide, cars).waits == (0, 40 - 25)


@pytest.mark.parametrize(("own", "passed"), [(0, False), (1, True)])
def test_a_branchs_gate_is_its_second_loop_however_short(site, own, passed):
    assert (("south-in", "branch") in passages(site, loop_of(site, "south-in", own))) == passed
