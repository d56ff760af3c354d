"""What a supervisor remembers for a processor that joins late, and what that one makes of it."""

import dataclasses

import pytest

import headway
from headway_wayside.core.messages import (
    Join,
    Joined,
    LinkFault,
    Memory,
    Paced,
    Remove,
    Removed,
    Reset,
    Speed,
    Stop,
    WindowClosed,
)
from headway_wayside.core.states import State
from headway_wayside.core.supervisor import Supervisor
from headway_wayside.site.validation import derive_site
from tests.wayside.network_bench import NetworkBench, example_site, loop_of

ROUND = "north-out west south east north-in"
NOTHING = Memory(0, (), None, None)


@pytest.fixture(scope="module")
def site():
    return example_site()


@pytest.fixture(scope="module")
def half_speed_site():
    table = headway.network("example:station-loop", speed="50 %")
    return derive_site(table, 20)


def test_the_memory_holds_the_count_the_ends_the_failure_and_the_rate(site):
    assert Supervisor(site.compiled).memory == NOTHING
    bench = NetworkBench(site, [(ROUND, 0), (ROUND, 32), (ROUND, 64)]).run_to(65)
    entering = loop_of(site, "north-out", 1)
    assert bench.supervisor.memory == Memory(3, (entering,), None, None, (107, entering, 278))
    bench.command(Speed(0.5))
    del bench.cars[0]
    memory = bench.step().step().step().supervisor.memory
    assert (memory.cars, memory.failed_loop, memory.rate) == (3, 107, 0.5)
    bench.command(Remove())
    assert (bench.supervisor.memory.cars, bench.count(Removed)) == (2, 1)


@pytest.mark.parametrize("rate", [None, 0.5])
def test_a_join_starts_stopped_from_the_memory_alone(site, rate):
    supervisor = NetworkBench(site, [(ROUND, 0)]).run_to(20).supervisor
    memory = Memory(4, (loop_of(site, "north-out", 1),), 17, rate)
    signals, events = supervisor.step(Join(90, memory), 9.0)
    assert (supervisor.state, supervisor.due, supervisor.memory) == (State.STOPPED, 0, memory)
    assert (signals.check, signals.permit) == (89, 0)
    assert [type(event) for event in events] == [Joined] + [Paced] * bool(rate)
    assert supervisor.clock.time_s(90) == site.clock.time_s(90)
    assert supervisor.clock.tick(96) == (93 if rate else 96, True)


def test_speeds_are_told_as_shares_of_the_files(half_speed_site):
    bench = NetworkBench(half_speed_site)
    assert bench.command(Speed(0.4)) is None
    assert bench.supervisor.clock.rate == pytest.approx(0.8)
    assert bench.events[-1].plan[1][0] == bench.events[-1].plan[0][0]  # It slows at once.
    joined = bench.supervisor.step(Join(90, bench.supervisor.memory), 9.0)
    assert joined.events[-1].speed == pytest.approx(0.4)


def test_a_site_with_one_rate_keeps_its_count_too(site):
    supervisor = Supervisor(dataclasses.replace(site, paced=False).compiled)
    for given in (Join(5, Memory(4, (), 17, None)), LinkFault("unplugged"), Remove()):
        supervisor.step(given, 1.0)
    assert supervisor.memory == Memory(3, (), None, None)


def test_the_speed_that_is_already_run_leaves_the_clock_alone(site):
    bench = NetworkBench(site)
    assert bench.command(Speed(1.0)) is None
    assert bench.supervisor.clock is site.clock


def test_a_change_of_speed_begins_a_second_after_it_is_asked_for(site):
    bench = NetworkBench(site)
    bench.command(Speed(0.5))
    assert 1 <= bench.events[-1].plan[0][0] - bench.now_s <= 1 + 2 * site.network.tick_s


def test_a_late_close_of_the_window_is_no_command(site):
    bench = NetworkBench(site)
    assert bench.supervisor.step(WindowClosed(), bench.now_s).events == []


def test_the_wait_for_rest_counts_from_the_poll_after_the_first_stop(site):
    bench = NetworkBench(site, standing=[40]).wait(site.pacing.rest_s + 0.1)
    bench.command(Reset())
    bench.step().command(Stop())
    rests_s = bench.supervisor.clock.time_s(bench.poll + 1) + site.pacing.rest_s
    bench.step().step().command(Stop())
    while bench.step().supervisor.clock.time_s(bench.poll) < rests_s:
        assert "may still be moving" in bench.command(Reset())
    assert bench.command(Reset()) is None


def test_a_restart_counts_the_cars_afresh(half_speed_site):
    bench = NetworkBench(half_speed_site, standing=[40, 100])
    assert bench.wait(half_speed_site.pacing.rest_s + 0.3).command(Reset()) is None
    assert (bench.supervisor.memory.cars, bench.events[-1].speed) == (2, 0.5)
