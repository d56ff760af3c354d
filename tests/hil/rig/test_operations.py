"""Whole systems under the real processor, in virtual time."""

import itertools
import math

import pytest

import headway
from headway_controller.errors import InputError
from headway_hil.rig.processor_rig import Rig
from headway_hil.scenario.model import Scenario, usual_car_count
from headway_hil.scenario.network_worst_case import network_worst_case, row_scenario
from headway_hil.scenario.notation import SilentReceiver, parse_fault
from headway_vehicle_sim.cars.faults import Fault
from headway_wayside.core import start_order
from headway_wayside.core.messages import Alarm, Cleared, Refused, Removed, Reset, Speed, Stop
from headway_wayside.site.validation import derive_site
from tests import generated_networks
from tests.controller.track import tracks
from tests.wayside.network_bench import example_site

MARGIN_M = 1.5


@pytest.fixture(scope="module")
def site():
    return example_site()


def run(site, *texts, duration_s=0.0, cars=None, watch=None, **options):
    faults = tuple(parse_fault(text, site.network.sections[0].line) for text in texts)
    scenario = Scenario(site, cars or usual_car_count(site), duration_s, faults, **options)
    return Rig(scenario, watch=watch).simulate()


def of_kind(record, kind):
    return [event for event in record.events if isinstance(event, kind)]


def test_cars_leave_dwell_and_rejoin_in_their_slots(site):
    record = run(site, duration_s=900)
    assert (record.events, record.least_gap.gap_m > MARGIN_M) == ([], True)
    assert record.admitted >= record.released > 60
    trips = sorted(record.world.ended, key=lambda trip: trip.from_s)
    assert {c.name for t in trips for c in t.path.chains} == {c.name for c in site.network.chains}
    for car in range(7):
        own = [trip for trip in trips if trip.car == car]
        for earlier, later in itertools.pairwise(own):
            if later.path.chains[0].opening == "entry" and later.motion.at(later.from_s)[1] < 0:
                assert later.path.chains[0].name[:5] == earlier.path.chains[-1].name[:5]
                arrives_s = float(earlier.motion.time_s(earlier.path.end_m))
                assert float(later.motion.time_s(0.0)) - arrives_s > 20 - 0.3


@pytest.mark.parametrize(
    ("fault", "kind", "removed"),
    [
        ("stop:0@25s", "late", [0]),
        ("overspeed:1@12s", "early", [1]),
        ("no-slow:2@0s", "early", [2]),
        ("beacon:3@15s", "missing", [3]),
        ("silent:4@30s", "silent-receiver", []),
        ("ramp:1@20s", "ramp-too-soon", []),
        ("merge:1@20s", "merge-conflict", []),
    ],
)
def test_trip_reset_and_return_to_full_speed(site, fault, kind, removed):
    record = run(site, fault, restart=True, duration_s=400)
    assert [alarm.kind for alarm in of_kind(record, Alarm)] == [kind]
    [reset] = of_kind(record, Cleared)
    assert len(reset.starts) >= 2
    assert [car for _, car in record.removals] == removed
    assert (record.missed, record.false_alarms, record.world.down) == ([], [], 0)
    assert record.least_gap.gap_m > MARGIN_M
    assert record.world.clock.rates(record.now_s) == 1
    later = {t.car for t in record.world.ended if t.from_s > reset.time_s + 20}
    assert later
    assert not later & set(removed)


@pytest.mark.parametrize("kind", ["stop", "overspeed", "beacon"])
@pytest.mark.parametrize("after_s", [1, 6, 14, 20])
def test_a_failure_during_a_restart(site, kind, after_s):
    def fail_after_the_reset(record, supervisor):
        resets = of_kind(record, Cleared)
        if resets and not (record.waiting or record.injections):
            car = record.car_on(resets[0].starts[0][0])
            text = f"{kind}:{car}@{resets[0].time_s + after_s}s"
            record.schedule(parse_fault(text, site.network.sections[0].line))

    record = run(site, commands=((41.0, Stop()),), restart=True, watch=fail_after_the_reset)
    assert (len(record.injections), record.missed, record.false_alarms) == (1, [], [])
    assert len(of_kind(record, Cleared)) == 2
    assert record.least_gap.gap_m > MARGIN_M


def test_cars_follow_the_clock_down_and_up_again(site):
    commands = ((30.0, Speed(0.3)), (150.0, Speed(1.0)))
    record = run(site, commands=commands, duration_s=240)
    assert (of_kind(record, Alarm), of_kind(record, Refused)) == ([], [])
    assert record.world.clock.rates([20.0, 140.0, 239.0]).tolist() == pytest.approx([1, 0.3, 1])
    on_main = [t.motion.at(140.0).speed_mps for t in record.world.ended if t.from_s < 140 < t.to_s]
    assert 2.5 < max(on_main) < 3.5


def test_a_restart_that_ignores_its_waits_is_exposed(site, monkeypatch):
    monkeypatch.setattr(start_order, "_least_waits", lambda count, shortfalls: [0] * count)
    records = (run(site, commands=((s, Stop()),), restart=True) for s in range(40, 100, 5))
    assert any(record.false_alarms for record in records)


def test_a_failed_car_that_is_left_on_the_track_fails_again(site):
    def reset_regardless(record, supervisor):
        if supervisor.stopped and not of_kind(record, Cleared):
            rig.submit(Reset())
        elif len(record.injections) == 2 and supervisor.stopped:
            rig.operations.finish()

    fault = parse_fault("stop:0@20.01s", site.network.sections[0].line)
    scenario = Scenario(site, 3, math.inf, (fault,), commands=((20.1, Stop()),))
    rig = Rig(scenario, watch=reset_regardless)
    assert [injection.fault.car for injection in rig.simulate().injections] == [0, 0]


def test_a_car_that_slides_out_over_a_dead_receiver_is_accounted_for(site):
    dead = site.layout.sector_of(site.network.sections[6].loops[-1])
    receiver = max(
        n for n, r in enumerate(site.layout.receivers) if r[0] in site.layout.sectors[dead]
    )

    def kill_it_as_a_car_leaves(record, supervisor):
        if supervisor.due >> site.network.sections[6].loops[-5] & 1 and not record.injections:
            record.schedule(SilentReceiver(receiver, record.now_s))

    record = run(site, duration_s=120, restart=True, watch=kill_it_as_a_car_leaves)
    assert [len(of_kind(record, kind)) for kind in (Removed, Refused, Cleared)] == [1, 0, 1]
    assert (record.removals, record.world.down) == ([], 0)


@pytest.mark.parametrize("seed", range(6, 12))
@pytest.mark.slow
def test_generated_networks_run_without_a_stop_and_restart_where_they_can(seed):
    table = generated_networks.table(seed, generated_networks.KINDS[seed % 6], spare_loops=16)
    site = derive_site(table, table.slot_loops)
    can = site.pacing.restart_problem is None
    record = run(site, "stop:0@200s", restart=can, seed=seed)
    assert (len(record.injections), record.missed, record.false_alarms) == (1, [], [])
    assert record.least_gap.gap_m >= site.network.file.protection.safety_margin_m
    assert bool(record.world.down) != can


def test_a_circuit_with_no_entry_starts_its_cars_from_rest():
    table = generated_networks.table(7, "ring", spare_loops=8)
    site = derive_site(table, table.slot_loops)
    slots = site.network.chains[0].intervals // table.slot_loops
    record = run(site, cars=slots, duration_s=600)
    assert [len(reset.starts) for reset in of_kind(record, Cleared)] == [slots]
    assert of_kind(record, Alarm) == []
    with pytest.raises(InputError, match=f"do not fit on a circuit of {slots} slots"):
        run(site, cars=slots + 1)
    with pytest.raises(InputError, match="come from entries"):
        network_worst_case(site, "stop", 3)


@pytest.mark.parametrize(
    ("hazard", "loop", "spare_m"),
    [
        ("stop", 50, 0.0),
        ("stop", 79, 0.0),
        ("stop", 245, 0.0),
        ("overspeed", 9, 0.0),
        ("overspeed", 190, 0.2),  # The kernel gives the leader a main line's corridor there.
    ],
)
def test_a_worst_case_on_a_network_ends_with_the_kernels_gap(site, hazard, loop, spare_m):
    scenario = network_worst_case(site, hazard, loop)
    record = Rig(scenario).simulate()
    assert of_kind(record, Alarm)[0].loops.start == loop + 1
    assert -1e-3 < record.least_gap.gap_m - scenario.implied_gap_m < spare_m + 1e-3


@pytest.mark.parametrize("seed", [22, 34])
def test_the_follower_is_there_when_a_car_fails_on_its_first_loop(seed):
    table = generated_networks.table(seed, spare_loops=0)
    assert headway.simulate(table, worst_case="stop:0").min_gap_m is not None


def test_a_slot_that_is_too_short_breaks_the_margin():
    table = headway.network("example:station-loop")
    case = f"{table.governing.hazard}:{table.governing.loop}"
    runs = [
        headway.simulate(table, worst_case=case, headway=f"{loops} loops", allow_unsafe=True)
        for loops in (table.required_loops, table.required_loops - 1)
    ]
    assert [run.margin_kept for run in runs] == [True, False]


@pytest.mark.parametrize("time_s", [-5.0, math.nan])
def test_a_fault_before_the_traffic_is_refused(site, time_s):
    for fault in (SilentReceiver(0, time_s), Fault("stop", 0, time_s, 9.8)):
        with pytest.raises(InputError, match="before time 0"):
            Scenario(site, 3, 0.0, (fault,))


@pytest.mark.parametrize("stop", ["brick wall", "1 g"])
def test_a_stop_on_a_switch_is_caught_late_but_within_the_need_before_the_diverge(stop):
    made = tracks.document(
        tracks.section("trunk", "main ramp", 90, diverge_clearance="15 m"),
        tracks.section("main", "", 60),
        tracks.section("ramp", "", 60, interval="1/5"),
    )
    made["failure"]["stop_deceleration"] = stop
    table = tracks.solved(made)
    site = derive_site(table, table.slot_loops)
    spare_m = (table.slot_s - table.requirement.rows.chain_needs_s()[0]) * 10
    waits_s = []
    for pairing in (each for each in site.conflicts.pairings if each.section.name == "ramp"):
        record = Rig(row_scenario(site, pairing, "stop", 0)).simulate()
        assert record.least_gap.gap_m >= MARGIN_M + spare_m
        [(_, trip)] = record.injections
        waits_s.append(of_kind(record, Alarm)[0].time_s - trip.due_s(30 + 1.5 / 5))
    assert min(waits_s) > 0.05  # After the check on the ramp's second loop.


def test_a_failed_car_fails_once_after_each_reset_however_many_there_are(site):
    def stop_and_reset(record, supervisor):
        if supervisor.stopped and len(of_kind(record, Cleared)) == 3:
            rig.operations.finish()
        elif supervisor.stopped:
            rig.submit(Reset())
        elif len(record.injections) > len(of_kind(record, Cleared)):
            rig.submit(Stop())  # Before the failure shows, so that no reset waits for its removal.

    fault = parse_fault("stop:0@20.01s", site.network.sections[0].line)
    rig = Rig(Scenario(site, 3, math.inf, (fault,)), watch=stop_and_reset)
    record = rig.simulate()
    times_s = [injection.fault.time_s for injection in record.injections]
    assert (len(times_s), len(set(times_s)), record.waiting) == (4, 4, [])
