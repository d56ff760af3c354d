import dataclasses
import gc
from collections import Counter

import pytest

import headway
from headway_controller.kernel.binding import Kernel
from headway_hil.campaign import jobs
from headway_hil.campaign.case import Control
from headway_hil.campaign.direct_rig import DirectRig
from headway_hil.campaign.line import execution
from headway_hil.campaign.link_faults import ELSEWHERE, ON_THE_WIRE
from headway_hil.campaign.tally import MOST_FINDINGS, Tally
from headway_hil.rig.processor_rig import Rig
from headway_hil.scenario.notation import parse_fault
from headway_hil.scenario.single_pass import seeded_traffic
from headway_wayside.core.messages import Alarm
from headway_wayside.site.validation import derive_site
from tests import generated
from tests.hil.campaign.lines import generator_of, tally_of

MARGIN_M = 5 * 0.3048


@pytest.mark.slow
def test_the_baseline_holds_and_the_campaign_is_not_idle(baseline):
    tally = tally_of(generator_of(baseline.guideway), 2000)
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
    assert tally_of(generator_of(generated.guideway(seed)), 200).findings == {}


@pytest.mark.parametrize("seed", [1, 3, 4, 7])
@pytest.mark.slow
def test_generated_guideways_hold_over_faulty_links(seed):
    assert tally_of(generator_of(generated.guideway(seed), "links"), 40).findings == {}


def test_random_cases_find_a_short_headway_without_the_kernels_help(baseline):
    generator = generator_of(baseline.guideway, headway_loops=69)
    phases = {generator.row(rank).cars for rank in range(generator.row_count)}
    own = (
        case for case in (generator.generated(n) for n in range(3000)) if case.cars not in phases
    )
    assert any(
        generator.judge(generator.run(case)).breaches for case in own if case.family == "edge"
    )


@pytest.mark.parametrize("seed", [11, 19])
def test_an_operators_stop_that_a_runaway_does_not_hear(seed):
    """The leader brakes just after a check, and the runaway over an interval later."""
    generator = generator_of(generated.guideway(seed))
    hazard, loop = generator.ranked(0)
    site = generator.system.site(1, True)
    leader = min(loop + site.headway_loops * (hazard == "overspeed") - 3, site.layout.exit_loop)
    case = dataclasses.replace(
        generator.row_at(hazard, loop),
        family="edge",
        sector_loops=1,
        uneven_stops=True,
        stops_lost=(1 << max(leader, 0)) - 1,
        link_share=0.001,
        control=Control(stop_check=0.01),
    )
    trace = generator.run(case)
    first, second = trace.record.world.trips
    assert second.brake_s - first.brake_s > generator.line.interval_s
    assert generator.judge(trace).breaches == ()


@pytest.mark.parametrize(("loops", "collides"), [(None, False), (24, True)])
def test_an_operators_stop_just_after_a_runaways_first_check(loops, collides):
    """The leader is on a climbing ramp. With the whole delay spent, 24 loops would be enough."""
    guideway = generated.guideway(19)
    assert Kernel(guideway, whole_delay=True).table()["overspeed"]["loops"].max() == 24
    generator = generator_of(guideway, headway_loops=loops)
    case = dataclasses.replace(
        generator.row_at("overspeed", 0),
        family="edge",
        link_share=0.001,
        stops_lost=0,
        control=Control(stop_check=0.2),
    )
    verdict = generator.judge(generator.run(case))
    assert (verdict.gap_m < 0, bool(verdict.breaches)) == (collides, collides)


@pytest.mark.slow
def test_a_short_headway_is_found_over_links_too(baseline):
    assert tally_of(generator_of(baseline.guideway, "links", headway_loops=66), 24).breaches[
        "margin"
    ]


@pytest.mark.slow
def test_what_is_kept_stays_one_size(baseline):
    tally = tally_of(generator_of(baseline.guideway, headway_loops=30), 600)
    assert tally.breaches["margin"] > 100
    assert len(tally.findings["margin"]) == MOST_FINDINGS
    assert tally.counts["collided"] > 0


def test_cases_run_together_as_they_do_alone(baseline):
    generator, alone = generator_of(baseline.guideway, headway_loops=60), Tally()
    for case in (generator.generated(number) for number in range(100)):
        alone.add(case, generator.judge(generator.run(case)))
    assert alone.findings
    assert jobs.work(generator.system.setup, jobs.Samples(range(100))) == alone


def test_a_case_that_crashes_among_others_is_named(baseline, monkeypatch):
    run = execution._run_directly
    monkeypatch.setattr(
        execution,
        "_run_directly",
        lambda scenario, case: 1 / 0 if case.name == "7" else run(scenario, case),
    )
    with pytest.raises(RuntimeError, match="case 7 crashed"):
        jobs.work(generator_of(baseline.guideway).system.setup, jobs.Samples(range(10)))
    assert gc.isenabled()


@pytest.mark.slow
def test_a_name_makes_the_same_case_again(baseline):
    generator = generator_of(baseline.guideway, seed=7)
    leads = [
        lead
        for kept in tally_of(generator, 600).leads.items()
        if kept[0].aim == "gap"
        for lead in kept[1]
    ]
    assert any("." in lead.case for lead in leads)
    for lead in leads:
        assert generator.judge(generator.run(generator.named(lead.case))).gap_m == lead.closeness_m


@pytest.mark.parametrize("hazard", ["stop", "overspeed"])
def test_the_simulator_aims_at_the_same_failure_as_the_kernel(baseline, hazard):
    for loop in (15, 47, 54, 90):
        generator = generator_of(
            baseline.guideway, headway_loops=int(baseline.rows(hazard).loops[loop])
        )
        case = dataclasses.replace(generator.row_at(hazard, loop), family="edge")
        assert 0 <= generator.judge(generator.run(case)).row_slack_m < 0.001, loop


@pytest.mark.parametrize("fault", ["stop:0@5s", "overspeed:1@25s", "beacon:1@30s", "no-slow:0@0s"])
def test_the_direct_run_is_the_processors_run(baseline, fault):
    site = derive_site(baseline, 70, sector_loops=8)
    scenario = seeded_traffic(site, 3, [parse_fault(fault, site.guideway)], 1)
    usual, rig = Rig(scenario).simulate(), DirectRig(scenario, Control())
    rig.run_until(lambda: not rig.operations.goes_on())
    direct = rig.record
    assert (direct.events[0], direct.now_s) == (usual.events[0], pytest.approx(usual.now_s))
    assert direct.dropped_s == pytest.approx(usual.dropped_s)
    brakes_s = [[trip.brake_s for trip in record.world.trips] for record in (direct, usual)]
    assert brakes_s[0] == pytest.approx(brakes_s[1])


def test_healthy_cars_brake_inside_their_corridors():
    """Or a finding would be the campaign's own doing."""
    generator = generator_of(generated.guideway(77))
    cases = [generator.generated(n) for n in range(150)] + [generator.row_at("stop", 20)]
    for case in cases:
        for trip in generator.run(case).record.world.trips:
            if all(fault.kind == "beacon" for fault in trip.faults):
                assert execution.brakes_in_corridor(trip), case.name


@pytest.mark.slow
def test_every_link_fault_is_generated_and_each_has_its_effect():
    changes = {"ramp.speed": "30 mph"}
    generator = generator_of(headway.load("example:baseline", changes), "links")
    effects = {kind: Counter() for kind in (*ON_THE_WIRE, *ELSEWHERE)}
    for number in range(150):
        case = generator.generated(number)
        trace = generator.run(case)
        assert generator.judge(trace).breaches == ()
        alarms = [event.kind for event in trace.record.events if isinstance(event, Alarm)]
        effects[case.link_fault.kind].update([*alarms[:1], *trace.record.bad_traffic])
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
