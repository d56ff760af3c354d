"""How far a first stop reaches on a network, loop by loop. A slot is 16, and a beam reaches 1."""

import dataclasses

import pytest

from headway_wayside.core import stop_plan
from headway_wayside.core.masks import members_of
from headway_wayside.core.messages import Admitted
from headway_wayside.core.reasons import AlarmCause, Reason, Refusal
from headway_wayside.core.states import Suspect
from headway_wayside.core.stops import Stops
from headway_wayside.core.tracker import EVERY_LOOP, Tracker
from headway_wayside.site.validation import derive_site
from tests.controller.track.tracks import section, table
from tests.wayside.network_bench import NetworkBench, loop_of, with_limits


@pytest.fixture(scope="module")
def site():
    """A trunk of 300 loops and two branches of 200, with a sector for each loop."""
    trunk = section("trunk", "left right", 900, diverge_clearance="15 m")
    made = table(trunk, section("left", "", 600), section("right", "", 600), slot="16 loops")
    site = derive_site(made, 16, sector_loops=1, upstream_delay_s=0.6)
    assert (site.compiled.span_checks, site.upstream_checks, site.downstream_runs_on) == (
        20,
        2,
        True,
    )
    return site


def with_cars(site, *loops):
    tracker = Tracker(site.compiled)
    tracker.due = sum(1 << loop for loop in loops)
    return tracker


def stopped(site, tracker, loop):
    sectors = stop_plan.first_stop(site.compiled, tracker, range(loop, loop + 1))
    return set(members_of(site.layout.loops_in(sectors)))


def test_a_failed_car_may_be_anywhere_between_its_neighbours(site):
    def whereabouts(*cars, age_checks=0):
        return list(
            members_of(
                stop_plan.whereabouts(
                    site.compiled, with_cars(site, *cars), Suspect(100, -age_checks, 0)
                )
            )
        )

    assert whereabouts(60, 101, 150) == list(range(61, 101))
    assert whereabouts(150) == list(range(150))
    assert whereabouts(103, 150, age_checks=5) == list(range(104, 150))


def test_a_stop_runs_from_behind_the_follower_until_the_leader_cannot_slip_past(site):
    assert stopped(site, with_cars(site, 60, 150), 100) == set(range(59, 154))
    assert stopped(site, with_cars(site, 150), 100) == set(range(154))


def test_beside_close_cars_a_stop_still_spans_a_spacing_each_way(site):
    """They might be bound for another branch. Upstream, it also covers one step of the spread."""
    assert stopped(site, with_cars(site, 95, 105), 100) == set(range(100 - 22, 100 + 21))


def test_a_car_on_the_first_loop_past_a_stop_is_stopped_too(site):
    assert max(stopped(site, with_cars(site, 95, 105, 121), 100)) == 124
    assert max(stopped(site, with_cars(site, 95, 105, 122), 100)) == 120


def test_a_car_lost_just_past_a_diverge_stops_the_other_branch_as_far_as_its_leader(site):
    far = loop_of(site, "right", 150)
    tracker = with_cars(site, 200, loop_of(site, "left", 50), far)
    assert far in stopped(site, tracker, loop_of(site, "left", 0))
    assert far not in stopped(site, tracker, loop_of(site, "left", 10))


def test_where_no_leader_may_run_on_a_stop_reaches_every_exit(site):
    cautious = dataclasses.replace(site, downstream_runs_on=False)
    everything = set(range(59, site.layout.loop_count))
    assert stopped(cautious, with_cars(site, 60, 150), 100) == everything


def test_with_no_upstream_delay_a_stop_reaches_the_entry(site):
    at_once = dataclasses.replace(site, upstream_checks=0)
    assert stopped(at_once, with_cars(site, 160, 250), 200) == set(range(254))


def test_a_stop_leaves_the_entry_running_when_nothing_needs_it(site):
    bench = NetworkBench(site, [("trunk left", 0), ("trunk left", 40)]).run_to(150)
    del bench.cars[0]
    assert min(bench.step().close_window().stopped_loops) == 110


def test_a_leader_that_is_no_longer_checked_is_the_end_of_the_stop(site):
    tracker = with_cars(site, 60, 150)
    tracker.excuse(1 << 150)
    assert stopped(site, tracker, 100) == set(range(59, 151))


def test_a_car_on_the_very_next_loop_is_the_leader(site):
    stops = Stops(site.compiled)
    stops.suspect = Suspect(100, 0, 0)
    assert max(members_of(stops.suspect_sectors(with_cars(site, 101, 150)))) == 120
    far = loop_of(site, "right", 150)
    tracker = with_cars(site, loop_of(site, "right", 0), far)
    assert far not in stopped(site, tracker, loop_of(site, "left", 1))


@pytest.mark.parametrize(("loop", "last"), [(122, 125), (123, 120)])
def test_a_car_whose_wide_beam_reaches_back_into_a_stop_is_stopped_too(site, loop, last):
    layout = site.compiled.layout
    beams = layout.beams._replace(overlaps=layout.beams.overlaps * 2)
    wide = dataclasses.replace(site.compiled, layout=dataclasses.replace(layout, beams=beams))
    sectors = stop_plan.first_stop(wide, with_cars(site, 95, 105, loop), range(98, 99))
    assert max(members_of(sectors)) == last


def test_no_stop_waits_for_a_car_that_may_be_on_either_branch(site):
    """Even if the limits were to find room."""
    compiled = with_limits(
        site, longest_clear_checks=lambda loop: 9, longest_deferral_checks=lambda *_: 9
    )
    refused = {
        loop
        for loop in range(site.layout.loop_count)
        if stop_plan.latest_first_stop(compiled, with_cars(site), Suspect(loop, 0, 0), 9)
        == Reason(Refusal.NEAR_JUNCTION_OR_EXIT)
    }
    branches = {loop_of(site, name, own) for name in ("left", "right") for own in (0, 1)}
    assert refused == {loop_of(site, "trunk", -1), *branches}


@pytest.mark.parametrize("name", ["left", "right"])
def test_a_deferral_on_a_branch_rests_on_the_cars_of_that_route(site, name):
    asked = []
    compiled = with_limits(site, longest_deferral_checks=lambda *given: asked.append(given) or 1)
    loop = loop_of(site, name, 20)
    tracker = with_cars(site, loop_of(site, "trunk", -10), loop, loop + 45)
    assert stop_plan.latest_first_stop(compiled, tracker, Suspect(loop, 0, 0), 3) == 1
    assert asked == [(loop, 30, 45, 3)]


def test_a_beacon_on_the_second_loop_of_each_branch_is_an_alarm_there_and_nowhere_else(site):
    tracker = with_cars(site, loop_of(site, "left", 0), loop_of(site, "right", 0))
    tracker.advance()
    *alarms, entering = tracker.judge(tracker.due | 1, 0, EVERY_LOOP, 0.0)
    assert {alarm.why.code for alarm in alarms} == {AlarmCause.CAR_ON_BOTH_BRANCHES}
    assert entering == Admitted(0.0)
