"""Which car a beacon is taken for, and where one needs no car at all."""

import pytest

from headway_wayside.core.messages import Admitted, Alarm, AlarmKind, Defer, Deferred
from headway_wayside.site.validation import derive_site
from tests.wayside.bench import Bench
from tests.wayside.exploration.tracks import track

EARLY, LATE, MISSING = AlarmKind.EARLY, AlarmKind.LATE, AlarmKind.MISSING
UNEXPLAINED = AlarmKind.UNEXPLAINED


def alarms(bench):
    return [(event.kind, *event.loops) for event in bench.events if isinstance(event, Alarm)]


@pytest.mark.parametrize(
    ("detected", "expected"),
    [
        ([114], [(EARLY, 104)]),
        ([115], [(MISSING, 104), (UNEXPLAINED, 115)]),
        ([94], [(LATE, 104)]),
        ([93], [(MISSING, 104), (UNEXPLAINED, 93)]),
        ([98, 107], [(EARLY, 104), (UNEXPLAINED, 98)]),
        ([101, 110], [(LATE, 104), (UNEXPLAINED, 110)]),
        ([101, 102], [(LATE, 104)]),
        ([106, 108], [(EARLY, 104), (UNEXPLAINED, 108)]),
    ],
)
def test_a_missing_car_is_the_nearest_beacon_within_half_a_headway(sparse, detected, expected):
    sparse.step(without=[104], extra=detected)
    assert alarms(sparse) == expected


def test_half_a_headway_is_rounded_down():
    bench = Bench(track("upstream").site, [0]).run_to(0)
    assert bench.site.headway_loops == 3
    bench.step(without=[1], extra=[3])
    assert alarms(bench) == [(MISSING, 1), (UNEXPLAINED, 3)]


def test_beacons_more_than_a_beam_apart_are_two(sparse):
    sparse.step(extra=[300, 302])
    assert alarms(sparse) == [(UNEXPLAINED, 300), (UNEXPLAINED, 302)]


def test_an_entering_car_explains_no_beacon_beyond_its_beam(site):
    bench = Bench(site, [0])
    bench.step(extra=[2])
    assert (bench.count(Admitted), alarms(bench)) == (1, [(UNEXPLAINED, 2)])


def test_a_car_that_stays_on_the_entry_loop_is_late_and_not_a_second_car(site):
    bench = Bench(site, [100]).run_to(100)
    bench.step(without=[1], extra=[0])
    assert alarms(bench) == [(LATE, 1)]


@pytest.mark.parametrize(
    ("loop", "explained"), [(60, False), (73, False), (77, True), (203, True), (207, False)]
)
def test_during_a_deferral_the_car_may_be_anywhere_between_its_neighbours(sparse, loop, explained):
    sparse.step(without=[104])
    sparse.command(Defer(60.0))
    sparse.step(extra=[loop])  # The neighbours are due on loops 75 and 205.
    assert alarms(sparse)[1:] == ([] if explained else [(UNEXPLAINED, loop)])


def test_a_deferred_car_with_no_follower_may_be_anywhere_but_on_the_entry_loop(site):
    bench = Bench(site, [0]).run_to(99)
    bench.step(without=[100])
    bench.command(Defer(60.0))
    bench.step(extra=[1])
    assert (bench.count(Deferred), bench.count(Admitted), len(alarms(bench))) == (1, 1, 1)
    bench.step(extra=[0])
    assert (bench.count(Admitted), len(alarms(bench))) == (2, 1)


@pytest.fixture
def braking(site):
    """Loops 130 to 189 are stopped. At the next check, cars run on over loops 235 and 275."""
    bench = Bench(site, [0, 40, 92, 113, 134]).run_to(273)
    bench.step(without=[161])
    bench.close_window()
    assert bench.stopped == range(13, 19)
    return bench


@pytest.mark.parametrize(
    ("loop", "explained"),
    [(128, False), (129, True), (190, True), (233, True), (237, False), (300, False)],
)
def test_braking_cars_may_be_detected_as_far_as_the_first_that_runs_on(braking, loop, explained):
    braking.step(extra=[loop])
    assert alarms(braking)[1:] == ([] if explained else [(UNEXPLAINED, loop)])


def test_a_car_that_runs_into_a_stopped_sector_may_brake(main_line):
    bench = Bench(derive_site(main_line, 21, sector_loops=40), [0, 21, 42, 63]).run_to(221)
    bench.step(without=[201])
    bench.close_window()
    bench.step(without=[160])
    assert (bench.stopped, alarms(bench)) == (range(4, 6), [(MISSING, 201)])


def test_a_beacon_on_a_stopped_entry_loop_is_no_new_car(site):
    bench = Bench(site, [0, 100]).run_to(149)
    bench.step(without=[50])
    bench.close_window()
    assert bench.stopped == range(16)
    bench.step(extra=[0])
    assert (bench.count(Admitted), len(alarms(bench))) == (2, 1)
