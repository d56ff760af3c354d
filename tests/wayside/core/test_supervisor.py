"""On the main line: 400 loops, a headway of 21, and here sectors of 10 loops."""

import math

import pytest

from headway_wayside.core.messages import (
    Admitted,
    Alarm,
    AlarmKind,
    Defer,
    Deferred,
    Refused,
    Released,
    Remove,
    Reset,
    Sample,
    Stop,
    Stopped,
)
from headway_wayside.core.states import State
from headway_wayside.core.supervisor import Supervisor
from headway_wayside.wording import in_words
from tests.wayside.bench import Bench


def test_boots_stopped_and_needs_a_reset_and_then_a_check(site):
    supervisor = Supervisor(site.compiled)
    assert "no fresh sample" in in_words(supervisor.on_command(Reset(), 0.0).events[0].why)
    assert supervisor.on_sample(Sample(0, 0), 0.12).signals.permit == 0
    assert supervisor.on_command(Reset(), 0.13).signals.permit == 0
    signals = supervisor.on_sample(Sample(1, 0), 0.35).signals
    assert (signals.permit.bit_count(), signals.stop) == (len(site.layout.sectors), 0)


def test_a_permit_expires_in_time_for_the_brakes_however_late_it_is_issued(site):
    bench = Bench(site)
    expiry_s = bench.supervisor.on_sample(Sample(0, 0), 99.0).signals.expiry_s
    assert expiry_s + site.budget.brake_application_s == pytest.approx(1.5 * 10 / 44 + 0.2)


def test_admits_and_releases(site):
    bench = Bench(site, [0, 21, 100]).run_to(600)
    assert (bench.count(Admitted), bench.count(Released), bench.troubles) == (3, 3, [])


def test_a_beacon_across_two_loops_is_no_alarm(site):
    bench = Bench(site, [0])
    bench.step(extra=[1])
    while bench.check <= site.layout.exit_loop:
        bench.step(extra=[bench.check])  # The loop behind, even once the car is past the exit.
    assert (bench.count(Admitted), bench.troubles) == (1, [])


@pytest.mark.parametrize(
    ("change", "kind", "loop"),
    [
        ({"without": [162]}, AlarmKind.MISSING, 162),
        ({"without": [162], "extra": [163]}, AlarmKind.EARLY, 162),
        ({"without": [162], "extra": [164, 165]}, AlarmKind.EARLY, 162),
        ({"without": [162], "extra": [161]}, AlarmKind.LATE, 162),
        ({"extra": [164]}, AlarmKind.UNEXPLAINED, 164),
        ({"extra": [300, 301]}, AlarmKind.UNEXPLAINED, 300),
        ({"extra": [0]}, AlarmKind.CLOSE_ENTRY, 0),
        ({"silent": [16], "without": [162]}, AlarmKind.SILENT_RECEIVER, 160),
        ({"silent": [35]}, AlarmKind.SILENT_RECEIVER, 350),
    ],
)
def test_trips(string, site, change, kind, loop):
    string.step(**change)
    assert string.count(Alarm) == 1
    assert (string.last(Alarm).kind, string.last(Alarm).loops.start) == (kind, loop)
    assert site.layout.sector_of(loop) in string.unpermitted()


def test_entry_one_loop_too_close(site):
    assert Bench(site, [0, 20]).run_to(20).last(Alarm).kind is AlarmKind.CLOSE_ENTRY


def test_a_car_that_stays_on_the_exit_loop_trips(site):
    bench = Bench(site, [0]).run_to(site.layout.exit_loop)
    for _ in range(2):
        bench.step(extra=[site.layout.exit_loop])
    assert bench.last(Alarm).kind is AlarmKind.UNEXPLAINED


def test_silence_means_stop_from_follower_to_leader(string, site):
    string.step(without=[162])
    assert string.unpermitted() == [14, 15, 16, 17, 18]
    assert string.signals.stop == 0
    string.close_window()
    assert string.last(Stopped).sectors == range(14, 19)
    assert string.now_s == pytest.approx(site.guideway.check_time_s(204) + site.budget.decision_s)


def test_a_leader_about_to_leave_its_sector_takes_the_next_with_it(site):
    bench = Bench(site, [0, 21, 42]).run_to(208)
    bench.step(without=[188])
    assert bench.unpermitted() == [16, 17, 18, 19, 20, 21]


def test_upstream_follows_in_steps_and_downstream_runs_on(string, site):
    string.step(without=[162])
    string.close_window()
    string.run_to(203 + site.upstream_checks)
    assert string.stopped == range(14, 19)
    string.step()
    assert string.stopped == range(11, 19)
    string.slots = [slot for slot in string.slots if slot not in (21, 42, 63)]
    string.run_to(204 + 5 * site.upstream_checks)
    assert string.stopped == range(19)
    assert (string.count(Alarm), string.unpermitted()) == (1, list(range(19)))


@pytest.mark.parametrize("loop", [205, 100])
def test_cars_still_running_are_still_checked(string, loop):
    string.step(without=[162])
    string.close_window()
    string.step(without=[loop])
    assert string.stopped == string.every_sector


def test_a_stop_is_latched_until_a_reset_of_a_clear_line(sparse):
    sparse.command(Stop())
    sparse.run_to(210).command(Reset())
    assert "occupied" in in_words(sparse.last(Refused).why)
    sparse.slots = []
    sparse.step(silent=[3])
    sparse.command(Reset())
    assert "receiver 3 is silent" in in_words(sparse.last(Refused).why)
    assert sparse.run_to(900).signals.permit == 0
    sparse.command(Reset())
    assert "the loops hear 0 of 3 cars" in in_words(sparse.last(Refused).why)
    for command in (Remove(), Remove(), Remove(), Reset()):
        sparse.command(command)
    sparse.slots = [905]
    assert (sparse.run_to(950).unpermitted(), sparse.count(Admitted)) == ([], 4)


def test_reset_needs_a_recent_sample_and_something_to_clear(site):
    bench = Bench(site)
    bench.command(Reset())
    assert in_words(bench.last(Refused).why) == "nothing is stopped"
    bench.command(Stop())
    bench.now_s += 1
    bench.command(Reset())
    assert "no fresh sample" in in_words(bench.last(Refused).why)


@pytest.mark.parametrize("sample", [Sample(205, 0), Sample(203, 0), Sample(204, 1 << 999)])
def test_a_skipped_repeated_or_impossible_sample_stops_everything(string, sample):
    assert string.supervisor.on_sample(sample, string.now_s).signals.permit == 0
    assert string.stopped == string.every_sector


def test_a_deferral_lasts_only_as_long_as_the_spacing_allows(sparse, site):
    sparse.step(without=[104])
    sparse.slots.remove(100)
    sparse.command(Defer(60.0))
    assert sparse.last(Deferred).until_s == site.guideway.check_time_s(204 + 30 - 21)
    assert sparse.unpermitted() == []
    sparse.run_to(208).command(Defer(60.0))
    assert "too close" in in_words(sparse.last(Refused).why)
    assert sparse.run_to(212).unpermitted() == []
    sparse.step()
    assert sparse.stopped == range(8, 22)


def test_a_short_deferral_can_be_renewed(sparse, site):
    sparse.step(without=[104])
    sparse.command(Defer(0.5))
    sparse.step()
    sparse.command(Defer(0.5))
    assert sparse.last(Deferred).until_s == site.guideway.check_time_s(207)
    assert sparse.run_to(207).supervisor.state is State.STOPPED


def test_the_car_ahead_limits_a_deferral_too(site):
    """The missing car might be running away, gaining a tenth of a loop each interval."""
    bench = Bench(site, [0, 21, 330]).run_to(340)
    bench.step(without=[320])
    bench.command(Defer(1000.0))
    assert 100 < bench.last(Deferred).until_s / site.guideway.interval_s - 341 < 130


def test_a_car_that_has_yet_to_enter_counts_as_the_follower(site):
    bench = Bench(site, [0]).run_to(9)
    bench.step(without=[10])
    bench.command(Defer(5.0))
    assert "too close" in in_words(bench.last(Refused).why)


def test_no_deferral_at_the_least_headway(string):
    string.step(without=[162])
    string.command(Defer(5.0))
    assert "too close" in in_words(string.last(Refused).why)
    assert string.supervisor.state is State.WARNING


@pytest.mark.parametrize("duration_s", [0.0, -1.0, 0.1, math.nan, math.inf])
def test_no_deferral_of_a_senseless_length(sparse, duration_s):
    sparse.step(without=[104])
    sparse.command(Defer(duration_s))
    assert (sparse.count(Deferred), sparse.count(Refused)) == (0, 1)


def test_no_deferral_before_an_alarm_or_after_the_window(sparse):
    sparse.command(Defer(1.0))
    assert in_words(sparse.last(Refused).why) == "no stop is waiting"
    sparse.step(without=[104])
    sparse.now_s = sparse.supervisor.window_closes_s
    sparse.command(Defer(1.0))
    assert sparse.supervisor.state is State.STOPPED


def test_no_deferral_for_a_receiver_fault(sparse):
    sparse.step(silent=[15])
    assert sparse.supervisor.stop_pending
    sparse.command(Defer(10.0))
    assert "receiver or link fault" in in_words(sparse.last(Refused).why)


@pytest.mark.parametrize("second", [{"without": [75]}, {"silent": [30]}, {"extra": [300]}])
def test_a_second_alarm_ends_a_deferral(sparse, second):
    sparse.step(without=[104])
    sparse.command(Defer(60.0))
    sparse.step(**second)
    assert sparse.stopped == sparse.every_sector


def test_an_upstream_stop_waits_only_for_spare_spacing(string, site):
    string.step(without=[162])
    string.close_window()
    string.command(Defer(60.0))
    assert "too close" in in_words(string.last(Refused).why)

    spaced = Bench(site, [0, 21, 42, 68]).run_to(203)
    spaced.step(without=[183])
    spaced.close_window()
    spaced.command(Defer(60.0))
    due = 204 + site.upstream_checks + 5
    assert spaced.last(Deferred) == Deferred(spaced.now_s, site.guideway.check_time_s(due), True)
    assert spaced.run_to(due - 1).count(Stopped) == 1
    assert spaced.run_to(due).count(Stopped) == 2


def test_a_stop_before_the_first_sample_is_given_for_check_0(site):
    assert Supervisor(site.compiled).step(Stop(), 0.0).signals.check == 0


def test_there_is_traffic_until_the_entry_has_stopped_and_the_last_car_has_run_out(site):
    assert not Supervisor(site.compiled).has_traffic
    assert Bench(site).supervisor.has_traffic
    bench = Bench(site, [0, 21, 42]).run_to(60)
    bench.step(without=[19])
    bench.close_window()
    assert (bench.stopped.start, bench.supervisor.stop_pending) == (0, False)
    bench.slots = [0]
    assert bench.run_to(site.layout.exit_loop).supervisor.has_traffic
    assert not bench.run_to(site.layout.exit_loop + 1).supervisor.has_traffic
