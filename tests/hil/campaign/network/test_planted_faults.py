"""A campaign that finds nothing on a network is evidence only if it finds faults that are there."""

import numpy as np
import pytest

from headway.verification import case_summary
from headway_controller.kernel.binding import Kernel
from headway_controller.tables.conflicts import ConflictAnalysis
from headway_controller.tables.pacing import Pacing
from headway_controller.tables.requirements import Requirements
from headway_wayside.core import restart, start_order, stop_plan
from headway_wayside.core.compiled_site import CompiledSite
from headway_wayside.core.masks import mask_of
from headway_wayside.core.reasons import Reason, Refusal
from headway_wayside.core.supervisor import Supervisor
from headway_wayside.core.tracker import Tracker
from headway_wayside.site.limits import KernelLimits
from tests import generated_networks
from tests.hil.campaign import lines
from tests.hil.campaign.network.systems import (
    MERGE,
    RING,
    SIDING,
    STATION,
    cases_where,
    document_of,
    first_found,
    fresh_generator,
    generator_of,
    verdicts,
)

# Its siding slows to a walk while it is still beside the main line.
SLOW_SIDING = [
    {
        "name": "approach",
        "entry_speed": "7 m/s",
        "next": ["main", "siding"],
        "diverge_clearance": "45 m",
        "segments": [{"duration": "10.95 s"}],
    },
    {"name": "main", "segments": [{"length": "90 m"}]},
    {
        "name": "siding",
        "segments": [
            {"length": "25 m"},
            {"speed": "2 m/s", "acceleration": "1.5 m/s^2", "jerk": "1.5 m/s^3"},
            {"length": "20 m"},
        ],
    },
]


def ignore_gates(monkeypatch, kind):
    too_close = Tracker._pass_gate

    def lenient(tracker, loop, time_s):
        gate, _ = tracker._since_last(loop)
        return [] if gate.kind == kind else too_close(tracker, loop, time_s)

    monkeypatch.setattr(Tracker, "_pass_gate", lenient)


def test_a_merge_gate_that_is_ignored(monkeypatch):
    ignore_gates(monkeypatch, "merge")
    assert "too close to another" in first_found(generator_of(MERGE), "missed-fault", "dispatch")
    assert "came to a gap of" in first_found(generator_of(MERGE), "margin", "dispatch")


def test_a_ramp_gate_that_is_ignored(monkeypatch):
    ignore_gates(monkeypatch, "branch")
    assert "too close to another" in first_found(generator_of(STATION), "missed-fault", "dispatch")


def test_a_stop_that_does_not_spread_up_the_second_leg(monkeypatch):
    generator, completed, edges = (
        generator_of(MERGE),
        stop_plan._completed,
        stop_plan.upstream_edges,
    )
    _, leg, trunk = generator.system.network.sections

    def spared(site, *rest):
        return completed(site, *rest) & ~site.layout.sectors_over(mask_of(leg.loops))

    monkeypatch.setattr(stop_plan, "_completed", spared)
    monkeypatch.setattr(
        stop_plan, "upstream_edges", lambda *given: edges(*given) & ~(1 << trunk.first_loop)
    )

    def past_the_merge(case):
        return case.placed.spot_m > generator.system.network.chains[case.placed.chains[0]].length_m

    assert "came to a gap of" in first_found(generator, "margin", "junction", wanted=past_the_merge)


def test_a_diverge_pairing_left_out(monkeypatch):
    document = document_of(SIDING) | {"sections": SLOW_SIDING}
    del document["slot"]
    sound = fresh_generator(document, 21)
    assert not first_found(sound, "margin", "junction", 15)
    every = ConflictAnalysis._of
    monkeypatch.setattr(
        ConflictAnalysis,
        "_of",
        lambda *given: (each for each in every(*given) if each.meeting != "diverge"),
    )
    # Healthy strings are held against the clearance too, and would refuse the site on their own.
    string = Requirements._string
    monkeypatch.setattr(
        Requirements,
        "_string",
        lambda requirements, pairing, *rest: (
            None if pairing.section.diverge_clearance_m else string(requirements, pairing, *rest)
        ),
    )
    forgetful = fresh_generator(document)
    assert (
        forgetful.system.headway_loops
        == forgetful.system.required_loops
        < sound.system.required_loops
    )
    assert "came to a gap of" in first_found(forgetful, "margin", "junction", 150)


@pytest.mark.parametrize("seed", [SIDING, MERGE])
def test_a_slot_one_loop_short(seed):
    short = fresh_generator(document_of(seed), generator_of(seed).system.required_loops - 1)
    rows = map(short.row, range(10))
    found = {breach.check for verdict in verdicts(short, rows, 10) for breach in verdict.breaches}
    assert found == {"margin"}


def test_restart_waits_that_are_ignored(monkeypatch):
    monkeypatch.setattr(start_order, "_least_waits", lambda count, shortfalls: [0] * count)
    assert "too close to another" in first_found(generator_of(RING), "restart", "restart")

    def back_at_speed(case):
        return case.bunched and case.fault == "stop" and case.failures[-1].phase == "steady"

    assert "came to a gap of" in first_found(
        generator_of(RING), "margin", "restart", 30, back_at_speed
    )


def test_a_restart_of_cars_that_stand_too_close(monkeypatch):
    standing = generator_of(RING).system.usual_site.pacing.standing
    closer = {meeting: np.minimum(needed, 2.0) for meeting, needed in standing.items()}
    monkeypatch.setattr(Pacing, "standing", property(lambda pacing: closer))
    assert "came to a gap of" in first_found(generator_of(RING), "margin", "restart")


def test_a_restart_with_the_failed_car(monkeypatch):
    reset = Supervisor._reset

    def forgetful(supervisor, now_s):
        supervisor._count.failed_loops = ()
        return reset(supervisor, now_s)

    monkeypatch.setattr(Supervisor, "_reset", forgetful)
    found = first_found(
        generator_of(RING), "restart", "restart", wanted=lambda case: case.early_reset
    )
    assert found.endswith("was on the track, failed")


def test_a_restart_without_a_car_that_is_undetected(monkeypatch):
    reset = Supervisor._reset

    def uncounted(supervisor, now_s):
        supervisor._count.cars = 0
        return reset(supervisor, now_s)

    monkeypatch.setattr(Supervisor, "_reset", uncounted)
    found = first_found(generator_of(RING), "restart", "restart", wanted=lambda case: case.mute)
    assert found.endswith("failed and undetected")


def test_a_restart_that_stays_at_a_crawl(monkeypatch):
    replanned = KernelLimits.replanned
    monkeypatch.setattr(
        KernelLimits,
        "replanned",
        lambda limits, clock, change: replanned(limits, clock, change._replace(steps=())),
    )
    found = first_found(
        generator_of(SIDING), "recovery", "restart", wanted=lambda case: case.recovers
    )
    assert "instead of" in found


def test_a_restart_that_is_always_refused(monkeypatch):
    refusal = Reason(Refusal.SPEED_NOT_ALLOWED, note="not today")
    monkeypatch.setattr(restart, "_start", lambda *given: refusal)
    assert first_found(generator_of(SIDING), "recovery", "restart").endswith("again: not today")


def test_a_deferral_that_carries_a_runaway_into_a_station(monkeypatch):
    generator = generator_of(STATION)
    [station] = generator.system.network.stations
    ramp = generator.system.network.chain_of(station.arrival).number

    def on_the_ramp(case):
        return case.placed.shared == ramp and case.fault == "overspeed"

    assert not first_found(generator, "margin", "deferral", 20, on_the_ramp)
    monkeypatch.setattr(KernelLimits, "longest_clear_checks", lambda limits, loop: 2_000)
    assert "past a station's exit" in first_found(generator, "margin", "deferral", 20, on_the_ramp)


def test_a_permit_that_lasts_a_poll_too_long(monkeypatch):
    expiry_s = CompiledSite.permit_expiry_s
    monkeypatch.setattr(
        CompiledSite, "permit_expiry_s", lambda site, poll, *rest: expiry_s(site, poll + 1, *rest)
    )
    generator = generator_of(MERGE)
    assert "too late" in first_found(generator, "missed-fault", "junction")
    found = first_found(
        generator, "missed-fault", "junction", wanted=lambda case: case.fault == "order"
    )
    assert "ran on after the stop" in found


def test_a_kernel_that_promises_a_centimetre_too_much(monkeypatch):
    generator, encounter = generator_of(MERGE), Kernel.encounter

    def hopeful(*given):
        row = encounter(*given).copy()
        row["gap_m"] += 0.01
        return row

    monkeypatch.setattr(Kernel, "encounter", hopeful)
    [verdict] = generator.verdicts([generator.row(0)])
    assert [breach.check for breach in verdict.breaches] == ["row"]


def test_a_silent_receiver_that_is_overlooked(monkeypatch):
    monkeypatch.setattr("headway_wayside.core.equipment.silent_alarms", lambda *given: [])
    found = first_found(
        generator_of(MERGE), "missed-fault", "junction", wanted=lambda case: case.fault == "silent"
    )
    assert "was silent" in found


def test_gates_that_ask_for_a_loop_too_many(monkeypatch):
    since_last = Tracker._since_last

    def stricter(tracker, loop):
        gate, since = since_last(tracker, loop)
        return gate._replace(spacing=gate.spacing + 1), since

    monkeypatch.setattr(Tracker, "_since_last", stricter)
    assert "with no cause" in first_found(generator_of(MERGE), "false-stop", "junction")


def test_a_permit_for_a_stopped_sector(monkeypatch):
    decide = Supervisor._decide

    def permit_all(supervisor, *, renew):
        decision = decide(supervisor, renew=renew)
        return decision._replace(
            signals=decision.signals._replace(permit=supervisor._stops.every_sector)
        )

    monkeypatch.setattr(Supervisor, "_decide", permit_all)
    generator = generator_of(MERGE)
    [verdict] = verdicts(generator, cases_where(generator, lambda case: case.fault == "beacon"), 1)
    assert "permit-after-trip" in {breach.check for breach in verdict.breaches}


@pytest.mark.slow
def test_a_car_caught_early_at_a_crawl_is_not_looked_for_after_the_next_reset(cli):
    result = cli("verify example:station-loop --replay 9263")
    assert result.out.index("alarm (early)") < result.out.rindex("to start at a crawl")
    assert result.status == 0


def test_a_reset_is_not_blamed_for_a_failure_that_no_check_had_shown():
    generator = lines.generator_of(generated_networks.network(0, spare_loops=8), "restarts")
    replay = case_summary.replayed(generator, "86")
    story = " ".join(text for _, text in replay.run.log)
    assert ("runs away" in story, "3 cars found" in story, "alarm" in story) == (True, True, False)
    assert not replay.verdict.breaches


def test_a_silent_receiver_that_is_believed_over_a_networks_links(monkeypatch):
    step = Supervisor.on_sample
    monkeypatch.setattr(
        Supervisor,
        "on_sample",
        lambda logic, sample, now_s: step(logic, sample._replace(silent=frozenset()), now_s),
    )
    generator = fresh_generator(generated_networks.document(SIDING, spare_loops=4), mode="links")
    found = first_found(
        generator, "missed-fault", "link", 20, lambda case: not case.link_fault.harmless
    )
    assert "was unsound" in found
