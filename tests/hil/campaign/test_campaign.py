import dataclasses
import gc
import math
from collections import Counter

import pytest

import headway
from headway_controller.kernel.binding import Kernel
from headway_hil.campaign import jobs, staging
from headway_hil.campaign.case import Case, Control
from headway_hil.campaign.checkers import judge_trace
from headway_hil.campaign.direct_run import run_directly
from headway_hil.campaign.drawing import drawn_case, named_case, row_case
from headway_hil.campaign.mishaps import ELSEWHERE, ON_THE_WIRE
from headway_hil.campaign.staging import play
from headway_hil.campaign.tally import MOST_FINDINGS, Tally
from headway_hil.rig.line_rig import run_scenario
from headway_hil.scenario.line_scenario import seeded_traffic
from headway_hil.scenario.notation import parse_fault
from headway_wayside.core.messages import Alarm
from headway_wayside.site.validation import derive_site
from tests import generated
from tests.hil.campaign.lines import arena_of, tally_of

MARGIN_M = 5 * 0.3048


@pytest.mark.slow
def test_the_baseline_holds_and_the_campaign_is_not_idle(baseline):
    tally = tally_of(arena_of(baseline.guideway), 2000)
    assert (tally.runs, tally.breaches) == (2000, {})
    assert tally.families["row"] == 220
    assert set(tally.families) == {"row", "edge", "deferral", "string", "anywhere", "healthy"}
    assert tally.counts["deferred"] > 200
    assert tally.counts["held against a row"] > 1500
    assert tally.counts["before-entry"] + tally.counts["past-exit"] < 40
    assert MARGIN_M < tally.closest("gap").closeness_m < MARGIN_M + 0.03


@pytest.mark.parametrize("seed", range(20))
@pytest.mark.slow
def test_generated_guideways_hold(seed):
    assert tally_of(arena_of(generated.guideway(seed)), 200).findings == {}


@pytest.mark.parametrize("seed", [1, 3, 4, 7])
@pytest.mark.slow
def test_generated_guideways_hold_over_faulty_links(seed):
    assert tally_of(arena_of(generated.guideway(seed), "links"), 40).findings == {}


def test_drawn_cases_find_a_short_headway_without_the_kernels_help(baseline):
    arena = arena_of(baseline.guideway, headway_loops=69)
    phases = {row_case(arena, *arena.row(rank)).cars for rank in range(arena.row_count)}
    own = (case for case in (drawn_case(arena, n) for n in range(3000)) if case.cars not in phases)
    assert any(judge_trace(play(arena, case)).breaches for case in own if case.family == "edge")


@pytest.mark.parametrize("seed", [11, 19])
def test_an_operators_stop_that_a_runaway_does_not_hear(seed):
    """The leader brakes just after a check, and the runaway over an interval later."""
    arena = arena_of(generated.guideway(seed))
    hazard, loop = arena.row(0)
    site = arena.site(1, uneven_stops=True)
    leader = min(loop + site.headway_loops * (hazard == "overspeed") - 3, site.layout.exit_loop)
    case = dataclasses.replace(
        row_case(arena, hazard, loop),
        family="edge",
        sector_loops=1,
        uneven_stops=True,
        stops_lost=(1 << max(leader, 0)) - 1,
        link_share=0.001,
        control=Control(stop_check=0.01),
    )
    trace = play(arena, case)
    first, second = trace.record.scenario.cars
    assert second.brake_s - first.brake_s > arena.guideway.interval_s
    assert judge_trace(trace).breaches == ()


@pytest.mark.parametrize(("loops", "collides"), [(None, False), (24, True)])
def test_an_operators_stop_just_after_a_runaways_first_check(loops, collides):
    """The leader is on a climbing ramp. With the whole delay spent, 24 loops would be enough."""
    guideway = generated.guideway(19)
    assert Kernel(guideway, whole_delay=True).table()["overspeed"]["loops"].max() == 24
    arena = arena_of(guideway, headway_loops=loops)
    case = dataclasses.replace(
        row_case(arena, "overspeed", 0),
        family="edge",
        link_share=0.001,
        stops_lost=0,
        control=Control(stop_check=0.2),
    )
    verdict = judge_trace(play(arena, case))
    assert (verdict.gap_m < 0, bool(verdict.breaches)) == (collides, collides)


@pytest.mark.slow
def test_a_short_headway_is_found_over_links_too(baseline):
    assert tally_of(arena_of(baseline.guideway, "links", headway_loops=66), 24).breaches["margin"]


@pytest.mark.slow
def test_what_is_kept_stays_one_size(baseline):
    tally = tally_of(arena_of(baseline.guideway, headway_loops=30), 600)
    assert tally.breaches["margin"] > 100
    assert len(tally.findings["margin"]) == MOST_FINDINGS
    assert tally.counts["collided"] > 0


def test_cases_run_together_as_they_do_alone(baseline):
    arena, alone = arena_of(baseline.guideway, headway_loops=60), Tally()
    for case in (drawn_case(arena, number) for number in range(100)):
        alone.add(case, judge_trace(play(arena, case)))
    assert alone.findings
    assert jobs.work(arena.setup, jobs.Draws(range(100))) == alone


def test_a_case_that_crashes_among_others_is_named(baseline, monkeypatch):
    monkeypatch.setattr(
        staging,
        "run_directly",
        lambda scenario, case: 1 / 0 if case.name == "7" else run_directly(scenario, case),
    )
    with pytest.raises(RuntimeError, match="case 7 crashed"):
        jobs.work(arena_of(baseline.guideway).setup, jobs.Draws(range(10)))
    assert gc.isenabled()


@pytest.mark.slow
def test_a_name_makes_the_same_case_again(baseline):
    arena = arena_of(baseline.guideway, seed=7)
    leads = [
        lead
        for kept in tally_of(arena, 600).leads.items()
        if kept[0].aim == "gap"
        for lead in kept[1]
    ]
    assert any("." in lead.case for lead in leads)
    for lead in leads:
        assert judge_trace(play(arena, named_case(arena, lead.case))).gap_m == lead.closeness_m


@pytest.mark.parametrize("hazard", ["stop", "overspeed"])
def test_the_simulator_aims_at_the_same_failure_as_the_kernel(baseline, hazard):
    for loop in (15, 47, 54, 90):
        arena = arena_of(baseline.guideway, headway_loops=int(baseline.rows(hazard).loops[loop]))
        case = dataclasses.replace(row_case(arena, hazard, loop), family="edge")
        assert 0 <= judge_trace(play(arena, case)).row_slack_m < 0.001, loop


@pytest.mark.parametrize("fault", ["stop:0@5s", "overspeed:1@25s", "beacon:1@30s", "no-slow:0@0s"])
def test_the_direct_run_is_the_processors_run(baseline, fault):
    site = derive_site(baseline, 70, sector_loops=8)
    scenarios = [seeded_traffic(site, 3, [parse_fault(fault, site.guideway)], 1) for _ in "ab"]
    case = Case("", "anywhere", 8, False, (), link_share=scenarios[0].link_share)
    direct, usual = run_directly(scenarios[0], case).record, run_scenario(scenarios[1])
    assert direct.events[0] == usual.events[0]
    assert direct.dropped_s == pytest.approx(usual.dropped_s)
    brakes_s = [[car.brake_s for car in scenario.cars] for scenario in scenarios]
    assert brakes_s[0] == pytest.approx(brakes_s[1])


def test_healthy_cars_brake_inside_their_corridors():
    """Or a finding would be the campaign's own doing."""
    arena = arena_of(generated.guideway(77))
    cases = [drawn_case(arena, n) for n in range(150)] + [row_case(arena, "stop", 20)]
    for case in cases:
        scenario = play(arena, case).record.scenario
        failed = {fault.car for fault in scenario.faults if fault.kind != "beacon"}
        for number, car in enumerate(scenario.cars):
            if number not in failed and car.brake_s < math.inf:
                assert staging._in_corridor(arena.guideway, car), case.name


@pytest.mark.slow
def test_every_mishap_is_drawn_and_each_has_its_effect():
    changes = {"ramp.speed": "30 mph"}
    arena = arena_of(headway.load("example:baseline", changes), "links")
    effects = {kind: Counter() for kind in (*ON_THE_WIRE, *ELSEWHERE)}
    for number in range(150):
        case = drawn_case(arena, number)
        trace = play(arena, case)
        assert judge_trace(trace).breaches == ()
        alarms = [event.kind for event in trace.record.events if isinstance(event, Alarm)]
        effects[case.mishap.kind].update([*alarms[:1], *trace.record.bad_traffic])
    expected = {
        "lose": "silent-receiver",
        "corrupt": "bad CRC",
        "delay": "late",
        "repeat": "late",
        "noise": "malformed",
        "forge": "wrong version or keying",
        "power-off": "silent-receiver",
        "reboot": "new boot identity",
        "stuck-on": "unexplained",
        "stuck-off": "missing",
        "unplug": "silent-receiver",
        "hang": "link-fault",
        "crash": "link-fault",
    }
    assert [kind for kind, seen in effects.items() if not seen[expected[kind]]] == []
