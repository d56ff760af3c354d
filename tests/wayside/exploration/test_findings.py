"""Corners of the decision logic that the search and the machine guard, each by name."""

import sys

import pytest

from headway_wayside.core.messages import Admitted, Alarm, Defer, Deferred, Refused, Stopped
from headway_wayside.site.validation import derive_site
from tests.wayside.bench import Bench
from tests.wayside.exploration.tracks import track


@pytest.fixture
def entry_running(main_line):
    """A stop has spread to every sector but the first, which is a single loop."""
    bench = Bench(derive_site(main_line, 21, sector_loops=1), [0, 21]).run_to(47)
    bench.step(without=[48])
    bench.close_window()
    bench.slots = []
    assert bench.run_to(60).stopped.start == 1
    return bench


def hold_back(bench, until_check):
    while bench.check < until_check:
        bench.command(Defer(60.0))
        bench.step()


def test_a_late_cars_beam_does_not_hide_its_follower():
    """Unseen, the follower would count as further back, and the stop could wait."""
    bench = Bench(track("tight").site, [0, 2]).run_to(1)
    bench.step(without=[2], extra=[1])
    bench.command(Defer(60.0))
    assert (bench.count(Admitted), bench.count(Deferred)) == (2, 0)


def test_a_car_that_enters_just_before_a_stopped_sector_limits_the_deferral(entry_running):
    entry_running.slots = [62]
    hold_back(entry_running, 63 + entry_running.site.upstream_checks)
    assert entry_running.count(Admitted) == 3
    assert entry_running.stopped == entry_running.every_sector


def test_an_upstream_step_waits_while_no_car_comes_and_control_renews_it(entry_running):
    hold_back(entry_running, 1_000)
    assert entry_running.stopped.start == 1
    entry_running.run_to(1_000 + entry_running.site.upstream_checks)
    assert entry_running.stopped == entry_running.every_sector


@pytest.mark.parametrize("duration_s", [sys.float_info.max, -sys.float_info.max])
def test_a_deferral_too_long_to_count_is_refused(entry_running, duration_s):
    entry_running.command(Defer(duration_s))
    assert entry_running.last(Refused).command == Defer(duration_s)


def test_alarms_at_one_check_share_one_first_stop(main_line):
    bench = Bench(derive_site(main_line, 21, sector_loops=10), range(0, 400, 21)).run_to(203)
    bench.step(without=[120, 162])
    assert (bench.count(Alarm), bench.last(Stopped).sectors) == (2, range(9, 19))
