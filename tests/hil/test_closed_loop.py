import dataclasses
import math
import re

import pytest
from hypothesis import given
from hypothesis import strategies as st

import headway
from headway_controller.track.guideway.model import HAZARDS
from headway_controller.track.network.joining import as_network
from headway_hil.rig.processor_rig import Rig
from headway_hil.rig.simulated_link import SimulatedLink
from headway_hil.scenario.model import Scenario
from headway_hil.scenario.notation import SilentReceiver
from headway_hil.scenario.single_pass import line_path, seeded_traffic
from headway_hil.scenario.worst_case import worst_case
from headway_vehicle_sim.cars.faults import Fault
from headway_vehicle_sim.cars.forces import EMPTY_IN_STILL_AIR
from headway_vehicle_sim.cars.wander import ON_SCHEDULE
from headway_vehicle_sim.track.trip import Orders
from headway_wayside.core import stop_plan
from headway_wayside.core.masks import mask_of
from headway_wayside.core.messages import Deferred
from headway_wayside.site.validation import derive_site
from tests import generated
from tests.lines import table_of_line

MARGIN_M = 5 * 0.3048


def on_schedule(site, brake_factors, fault, **options):
    trips = tuple(
        Orders(n, line_path(site), n * site.headway_loops, ON_SCHEDULE, factor, EMPTY_IN_STILL_AIR)
        for n, factor in enumerate(brake_factors)
    )
    return Scenario(site, len(trips), None, (fault,), first_trips=trips, **options)


@pytest.mark.slow
def test_a_thousand_healthy_cars_cause_no_stop(baseline):
    record = Rig(seeded_traffic(derive_site(baseline, 70), 1000, [], seed=1)).simulate()
    assert (record.events, record.dropped_s) == ([], {})
    assert (record.admitted, record.released) == (1000, 1000)
    assert record.least_gap.gap_m > MARGIN_M


@given(generated.protectable_seeds)
def test_healthy_cars_cause_no_stop_on_any_guideway(seed):
    run = headway.simulate(as_network(generated.guideway(seed)), cars=4, seed=seed)
    assert (run.tripped, run.safe) == (False, True)


@pytest.mark.parametrize("defer_s", [None, 100.0])
@pytest.mark.parametrize("hazard", HAZARDS)
@pytest.mark.parametrize(
    ("line", "loops", "sector_loops"),
    [("baseline", 70, None), ("baseline", 75, 8), ("main_line", 25, 60)],
)
@pytest.mark.slow
def test_failures_on_both_sides_of_every_sector_boundary(
    request, line, loops, sector_loops, hazard, defer_s
):
    table = request.getfixturevalue(line)
    site = derive_site(table, loops, sector_loops=sector_loops)
    deferrals = 0
    for sector in site.layout.sectors[1:]:
        for loop in range(sector.start - 2, sector.start + 1):
            onset_s = site.headway_s + loop * table.interval_s
            fault = Fault(hazard, 1, onset_s, table.guideway.line.stated_failure_mps2(hazard))
            for scenario in (
                worst_case(site, hazard, loop, 4, seed=loop, defer_s=defer_s),
                seeded_traffic(site, 4, [fault], seed=loop),
            ):
                record = Rig(scenario, defer_s=defer_s).simulate()
                assert len(record.alarms) == 1, loop
                assert record.least_gap.gap_m >= MARGIN_M, loop
                deferrals += record.deferral_s > 0
    assert bool(deferrals) == (defer_s is not None)


@given(
    generated.protectable_seeds,
    st.sampled_from([*HAZARDS, "beacon"]),
    st.floats(0, 1),
    st.floats(0.01, 1),
    st.sampled_from([None, 1, 7]),
    st.sampled_from([None, 100.0]),
)
def test_caught_failures_of_any_strength_keep_the_margin(
    seed, kind, place, share, sector_loops, defer_s
):
    table = table_of_line(generated.guideway(seed))
    guideway = table.guideway.line
    site = derive_site(table, table.required_loops + seed % 3, sector_loops=sector_loops)
    strength_mps2 = 0.0 if kind == "beacon" else share * guideway.design_failure_mps2(kind)
    passed = int(place * (guideway.loop_count - 1))
    onset_s = site.headway_s + guideway.check_time_s(passed) + 1e-6
    record = Rig(
        seeded_traffic(site, 4, [Fault(kind, 1, onset_s, strength_mps2)], seed), defer_s=defer_s
    ).simulate()
    margin_m = guideway.file.protection.safety_margin_m
    last_check_s = site.headway_s + guideway.check_time_s(site.layout.exit_loop)
    if record.alarms and record.alarms[0].time_s <= last_check_s + 1e-6:
        assert record.least_gap.gap_m >= margin_m
    else:  # It must really have been on the exit loop, with the margin kept until then.
        assert kind != "beacon"
        sample_s = last_check_s - guideway.file.protection.sample_time_s
        beacon_m = record.world.trips[1].motion.at(sample_s).position_m
        start_m, end_m = guideway.boundaries_m(site.layout.loop_count)[-2:]
        assert (
            start_m - guideway.corridor.offset_m <= beacon_m <= end_m + guideway.corridor.offset_m
        )
        record.measure_gaps(to_s=last_check_s)
        assert record.least_gap.gap_m >= margin_m


def test_a_deferral_is_no_shorter_than_it_needs_to_be(main_line):
    site = derive_site(main_line, 30)
    record = Rig(worst_case(site, "stop", 200, 2, 0, 100.0), defer_s=100.0).simulate()
    assert record.deferral_s == pytest.approx(9 * main_line.interval_s)
    assert record.least_gap.gap_m == pytest.approx(record.scenario.implied_gap_m, abs=0.05)
    assert MARGIN_M <= record.least_gap.gap_m < MARGIN_M + main_line.length_m[200]


def upstream_gap_m(site, defer_s=None):
    """Over strings with alternating brakes, the least gap that an upstream stop leaves."""
    guideway, gaps_m = site.guideway, []
    for step in range(0, 64, 4):
        fault = Fault("beacon", 0, 60 + step * guideway.interval_s)
        scenario = on_schedule(site, [0.95, 1.05] * 4, fault)
        gaps_m.append(Rig(scenario, defer_s=defer_s).simulate().least_gap.gap_m)
    return min(gaps_m)


def test_the_upstream_delay_is_safe_and_a_longer_one_would_not_be(main_line):
    site = derive_site(main_line, 21, sector_loops=64)
    assert upstream_gap_m(site) >= MARGIN_M
    # These cars do not wander, which is worth about five intervals.
    longer = dataclasses.replace(site, upstream_checks=site.upstream_checks + 8)
    assert upstream_gap_m(longer) < MARGIN_M


def test_deferred_upstream_stops_keep_the_margin(main_line):
    site = derive_site(main_line, 21, sector_loops=16, upstream_delay_s=0.5)
    record = Rig(seeded_traffic(site, 12, [Fault("beacon", 0, 60.0)], 0), defer_s=100.0).simulate()
    assert any(isinstance(event, Deferred) and event.upstream for event in record.events)
    assert upstream_gap_m(site, defer_s=100.0) >= MARGIN_M


def test_leaving_the_followers_sector_out_breaks_the_margin(main_line, monkeypatch):
    site = derive_site(main_line, 21)
    assert Rig(worst_case(site, "stop", 200, 2, 0)).simulate().least_gap.gap_m >= MARGIN_M

    def own_sector_onward(site, tracker, trouble, *rest):
        return mask_of(range(site.layout.sector_of(trouble.start), len(site.layout.sectors)))

    monkeypatch.setattr(stop_plan, "first_stop", own_sector_onward)
    assert Rig(worst_case(site, "stop", 200, 2, 0)).simulate().least_gap.gap_m < MARGIN_M


def test_a_worst_case_spends_the_whole_delay_and_a_stop_signal_saves_some(baseline):
    site = derive_site(baseline, 70)
    slowest = Rig(worst_case(site, "overspeed", 47, 2, 0)).simulate()
    usual = Rig(seeded_traffic(site, 2, [Fault("overspeed", 1, 25.0, 2.0)], 0)).simulate()
    delays_s = [run.world.trips[1].brake_s - run.alarms[0].time_s for run in (slowest, usual)]
    assert delays_s == pytest.approx(
        [0.2, 0.2 - site.budget.signalling_s * (1 - usual.scenario.link_share)]
    )


def test_cars_stop_in_time_when_the_processor_falls_silent(baseline, monkeypatch):
    send = SimulatedLink.send
    monkeypatch.setattr(
        SimulatedLink, "send", lambda link, signals: signals.check < 20 and send(link, signals)
    )
    record = Rig(seeded_traffic(derive_site(baseline, 70), 2, [], 0)).simulate()
    expected_s = baseline.guideway.line.check_time_s(20) + 0.2
    assert [car.brake_s for car in record.world.trips] == pytest.approx([expected_s] * 2)


@pytest.mark.parametrize(
    ("fault", "alarm", "by_s"),
    [
        ("stop:0@5s", "late", 6.2),
        ("stop:0@5s:brick wall", "late", 5.5),
        ("stop:0@1s:0.05g", "late", 6.0),
        ("overspeed:1@25s", "early", 27.0),
        ("overspeed:1@12s", "close-entry", 16.0),
        ("no-slow:1@0s", "early", 26.0),
        ("beacon:0@5s", "missing", 5.3),
        ("silent:2@5s", "silent-receiver", 5.3),
    ],
)
def test_each_kind_of_fault_is_caught(baseline, fault, alarm, by_s):
    run = headway.simulate(baseline.guideway, faults=[fault])
    assert (run.tripped, run.safe) == (True, True)
    assert run.trip_time_s < by_s
    assert sum(f"alarm ({alarm})" in text for _, text in run.log) == 1
    assert run.speed_mps(1, 1e3) == 0


def test_a_fault_that_no_loop_can_see_is_not_called_safe(baseline):
    run = headway.simulate(baseline.guideway, cars=1, faults=["overspeed:0@25s:0.01g"])
    assert (run.tripped, run.missed_fault, run.safe, run.min_gap_m) == (False, True, False, None)
    outside = headway.simulate(baseline.guideway, faults=["stop:1@5s"])
    assert outside.collided
    assert "before the entry is not protected" in outside.notes[0]


def test_the_seed_settles_the_run(baseline):
    gaps_m = [headway.simulate(baseline.guideway, seed=seed).min_gap_m for seed in (1, 1, 2)]
    assert gaps_m[0] == gaps_m[1] != gaps_m[2]


def test_real_time_waits_for_the_wall_clock_and_changes_nothing(baseline, monkeypatch):
    slept_s = []
    monkeypatch.setattr("time.monotonic", lambda: math.fsum(slept_s))
    monkeypatch.setattr("time.sleep", slept_s.append)
    site = derive_site(baseline, 70)
    fast = Rig(worst_case(site, "stop", 5, 2, 0)).simulate()
    assert not slept_s
    paced = Rig(worst_case(site, "stop", 5, 2, 0)).simulate(real_time=True)
    assert (paced.events, paced.least_gap) == (fast.events, fast.least_gap)
    assert math.fsum(slept_s) == pytest.approx(paced.now_s - paced.start_s, abs=1.0)


def test_a_failure_that_leaves_unseen_is_followed_to_its_collision():
    level = headway.load("example:baseline", {"ramp.speed": "30 mph"})
    for fault in ("stop:0@6.5s:0.1g", "overspeed:1@11.5s"):
        run = headway.simulate(level, cars=2, faults=[fault])
        assert (run.tripped, run.collided, run.margin_kept) == (False, True, False)
        assert "past the exit is not protected" in run.notes[0]


def test_a_site_must_bear_the_spread_of_its_sectors_stops():
    """With so gentle a failure, the table alone leaves healthy cars no time in hand."""
    changes = {
        "ramp.speed": "30 mph",
        "guideway.segments[0].length": "400 m",
        "failure.stop_deceleration": "0.001 g",
        "failure.overspeed_acceleration": "0.001 g",
        "protection.reaction_delay": "3 s",
        "protection.corridor_length": "0.88 ft",  # No wander, so cars on schedule are the worst.
        "protection.beam_width": "0 ft",
    }
    table = headway.table(headway.load("example:baseline", changes))
    with pytest.raises(headway.InputError, match=r"use a headway of (\d+) loops") as refusal:
        derive_site(table, table.required_loops)
    enough = int(re.search(r"headway of (\d+)", str(refusal.value))[1])

    def least_gap_m(loops):
        site = derive_site(table, loops, allow_unsafe=loops < enough)
        gaps_m = []
        for step in range(24):
            silent = SilentReceiver(4, 5 + step * table.interval_s)
            scenario = on_schedule(site, [1.05, 0.95] * 3, silent, link_share=0.01)
            gaps_m.append(Rig(scenario).simulate().least_gap.gap_m)
        return min(gaps_m)

    assert least_gap_m(table.required_loops) < MARGIN_M <= least_gap_m(enough)
