"""How far a first stop reaches on a network, loop by loop. A slot is 16, and a beam reaches 1."""

import dataclasses

import pytest

from headway_wayside.core import stop_plan
from headway_wayside.core.masks import members_of
from headway_wayside.core.states import Suspect
from headway_wayside.core.tracker import Tracker
from headway_wayside.site.validation import derive_site
from tests.controller.track.tracks import section, table
from tests.wayside.network_bench import NetworkBench, loop_of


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
