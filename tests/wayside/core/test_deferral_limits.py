"""Deferrals just inside and just outside each of their limits."""

import pytest

from headway_wayside.core.messages import Defer, Deferred, Refused, Reset, Stop
from headway_wayside.core.states import Suspect
from headway_wayside.core.stop_plan import latest_first_stop
from headway_wayside.core.tracker import EVERY_LOOP, Tracker
from headway_wayside.site.validation import derive_site
from headway_wayside.wording import in_words
from tests.wayside.bench import Bench

TOO_CLOSE = "the cars are too close for the stop to wait any longer"


def defer(bench, checks=10_000):
    """The check until which the stop now waits, or the reason why it does not."""
    site = bench.site
    bench.command(Defer(checks * site.guideway.interval_s))
    answer = bench.events[-1]
    if isinstance(answer, Refused):
        return in_words(answer.why)
    assert isinstance(answer, Deferred)
    return site.compiled.whole_checks(answer.until_s - site.guideway.check_time_s(0))


def test_one_interval_is_the_shortest_deferral(sparse):
    sparse.step(without=[104])
    assert defer(sparse, 0.999).startswith("a deferral lasts one interval")
    assert defer(sparse, 1) == 205


def test_a_renewal_must_move_the_stop_back(sparse):
    sparse.step(without=[104])
    assert defer(sparse, 3) == 207
    assert defer(sparse, 2) == defer(sparse, 3) == "the stop is not due that soon"
    assert defer(sparse, 4) == 208


def test_nothing_is_deferred_once_the_stop_has_reached_the_entry(sparse):
    sparse.command(Stop())
    assert not sparse.supervisor.stop_pending
    assert defer(sparse) == "no stop is waiting"


def test_the_limit_is_the_kernels_for_the_last_loop_that_the_car_passed(baseline):
    site = derive_site(baseline, 70)
    limits = []
    for loop in range(1, site.layout.loop_count):
        bench = Bench(site, [0, 75, 175]).run_to(175 + loop - 1)
        bench.step(without=[loop])
        limits.append(
            site.compiled.limits.longest_deferral_checks(loop, max(70, loop + 1), 100, 10_000)
        )
        if limits[-1]:
            assert defer(bench) == bench.check + limits[-1], loop
    assert len(set(limits)) > 2  # Or any loop would have given the same.


def test_the_kernel_searches_no_further_than_is_wanted(site):
    tracker = Tracker(site.compiled)
    for loop in range(100):
        tracker.advance()
        tracker.judge(1 << loop, 0, EVERY_LOOP, 0.0)
    assert latest_first_stop(site.compiled, tracker, Suspect(99, 100, 100), wanted=103) == 103


@pytest.mark.parametrize(("loop", "checks"), [(21, 1), (40, 20)])
def test_a_car_that_has_yet_to_enter_could_do_so_at_the_next_check(site, loop, checks):
    bench = Bench(site, [0]).run_to(loop - 1)
    bench.step(without=[loop])
    assert defer(bench) == loop + checks


def test_no_car_is_expected_sooner_than_a_headway_after_the_last(main_line):
    """An upstream stop may wait for as long as cars at the running headway can bear."""
    site = derive_site(main_line, 21, sector_loops=1, upstream_delay_s=main_line.interval_s)
    bench = Bench(site, [0, 21]).run_to(25)
    bench.step(without=[26])
    bench.close_window()
    assert defer(bench) == 26 + site.longest_upstream_checks


def test_a_deferral_can_be_renewed_until_the_car_is_due_past_the_exit(site):
    exit_check = 1_000 + site.layout.exit_loop
    bench = Bench(site, [1_000]).run_to(exit_check - 2)
    bench.step(without=[site.layout.exit_loop - 1])
    assert defer(bench, 2) == exit_check + 1
    assert defer(bench.run_to(exit_check), 2) == exit_check + 2
    assert defer(bench.run_to(exit_check + 1), 2) == TOO_CLOSE


@pytest.mark.parametrize(("loops_inside", "counts"), [(1, True), (2, False)])
def test_a_car_counts_as_running_until_it_is_well_inside_the_stopped_sectors(
    site, loops_inside, counts
):
    """Its beam and its corridor may each leave it a loop short of where it is due."""
    follower_loop = 160 + loops_inside
    bench = Bench(site, [0, 21, 42, 72]).run_to(42 + follower_loop - 1)
    bench.step(without=[follower_loop + 21])
    bench.close_window()
    assert bench.stopped.start == 16
    spare = bench.check + site.upstream_checks + 30 - 21
    assert defer(bench) == (TOO_CLOSE if counts else spare)


def test_a_stop_from_before_a_reset_limits_no_deferral(site):
    def limit(bench):
        bench.run_to(213).step(without=[183])
        bench.close_window()
        return defer(bench)

    slots = [10, 31, 52, 78]
    restarted = Bench(site, slots)
    restarted.command(Stop())
    restarted.command(Reset())
    assert limit(restarted) == limit(Bench(site, slots)) == 214 + site.upstream_checks + 5


@pytest.mark.parametrize(
    ("behind", "leader_brakes", "spare"),
    [([102], 204, 60 - 21), ([102, 123], 102 + 130 - 2, 0)],
    ids=["in the first step", "on reaching the second"],
)
def test_a_leader_brakes_with_the_first_step_that_it_meets(site, behind, leader_brakes, spare):
    """The steps reach back to loops 160 and 130. A car may meet one two loops before it is due."""
    bench = Bench(site, [0, 21, 42, *behind]).run_to(203)
    bench.step(without=[183])
    bench.close_window()
    assert bench.run_to(204 + site.upstream_checks).stopped.start == 13
    assert defer(bench) == leader_brakes + site.longest_upstream_checks + spare


def test_a_deferral_too_long_to_count_is_refused(sparse):
    sparse.step(without=[104])
    sparse.command(Defer(1e308))
    assert isinstance(sparse.events[-1], Refused)
