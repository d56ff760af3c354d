"""The kernel's bounds on grades, wind, load and grip, against the simulator's forces."""

import dataclasses

import pytest

import headway
from headway_controller.kernel import binding
from headway_controller.track.guideway.model import HAZARDS
from tests import generated
from tests.hil.campaign.lines import generator_of, least_allowed, tally_of

CLAMPED = {"brake.kind": "clamp", "car.empty_mass": "2 t", "car.payload": "400 kg"}


@pytest.mark.parametrize("seed", range(8))  # On 6, the leader brakes beyond a row's stretch.
@pytest.mark.slow
def test_guideways_in_real_conditions_hold(seed):
    line = generated.exposed_guideway(seed)
    assert tally_of(generator_of(line, headway_loops=least_allowed(line)), 120).findings == {}


def test_a_row_whose_failure_starts_off_its_loop_at_a_sample_is_replayed_as_it_is():
    generator = generator_of(generated.exposed_guideway(35))
    row = generator.system.table.stop
    assert row.onset_time_s[29] == pytest.approx(generator.line.sample_times_s(25), abs=1e-4)
    expected_m = binding.Kernel(generator.line).encounter(
        "stop", 29, row.loops[29] * generator.line.interval_s
    )["gap_m"]
    assert 0 <= generator.run(generator.row_at("stop", 29)).own_headway.gap_m - expected_m < 0.1


@pytest.mark.parametrize(("seed", "hazard", "loop"), [(6, "overspeed", 33), (27, "stop", 185)])
def test_a_rows_rate_holds_from_its_own_onset_on(seed, hazard, loop):
    generator = generator_of(generated.rugged_guideway(seed))
    assert generator.judge(generator.run(generator.row_at(hazard, loop))).breaches == ()


def slow_line(changes):
    slow = {"car.length": "3 m", "protection.safety_margin": "1 m", "protection.interval": "0.6 s"}
    slow |= {"brake.deceleration": "2.5 m/s^2", "protection.beam_width": "0.1 m"}
    return headway.load("example:baseline", slow | changes)


def test_a_leader_that_crawls_downhill_need_not_roll_while_its_clamp_closes():
    changes = {"brake.kind": "clamp", "brake.jerk": "1 m/s^3", "car.max_speed": "1.5 m/s"}
    changes |= {"car.correction_acceleration": "2 m/s^2", "car.deviation": "bang-bang"}
    changes |= {"guideway.entry_speed": "1 m/s", "guideway.entry_grade": "-15 %"}
    guideway = slow_line(changes | {"guideway.segments": [{"length": "30 m"}]})
    assert tally_of(generator_of(guideway), 100).findings == {}


def test_a_runaway_that_a_climb_holds_back_until_the_crest():
    changes = {"car.correction_acceleration": "1 m/s^2", "car.max_speed": "13 m/s"}
    changes |= {"brake.jerk": "3.7 m/s^3", "protection.reaction_delay": "0.47 s"}
    changes |= {"failure.stop_deceleration": "3 m/s^2", "protection.corridor_length": "0.5 m"}
    changes |= {"failure.overspeed_acceleration": "0.6 m/s^2", "guideway.entry_speed": "5 m/s"}
    changes |= {"guideway.entry_grade": "6 %", "guideway.segments": [{"length": "120 m"}]}
    guideway = slow_line(changes | {"guideway.grades": [{"start": "60 m", "grade": "-6 %"}]})
    required = headway.table(guideway).required_loops

    def kept(loops):
        fault = f"overspeed:1@{loops * 0.6 + 7.179}s"
        options = {"cars": 2, "seed": 403, "sector_loops": 100, "allow_unsafe": True}
        return headway.simulate(guideway, headway=f"{loops} loops", faults=[fault], **options).safe

    assert (kept(7), kept(required)) == (False, True)


@pytest.mark.parametrize(
    ("grade", "hazard"), [("-6 %", "stop"), ("7 %", "stop"), ("7 %", "overspeed")]
)
def test_on_an_even_grade_a_clamps_rows_are_exact(grade, hazard):
    guideway = headway.load("example:baseline", CLAMPED | {"guideway.entry_grade": grade})
    for loop in (15, 47, 90):
        loops = int(headway.table(guideway).rows(hazard).loops[loop])
        generator = generator_of(guideway, headway_loops=loops)
        case = dataclasses.replace(generator.row_at(hazard, loop), family="edge")
        assert 0 <= generator.judge(generator.run(case)).row_slack_m < 0.001, loop


def test_aimed_failures_pass_their_check_only_just_where_the_grade_changes():
    generator = generator_of(headway.load("example:hillside"))
    for hazard, side in zip(HAZARDS, (-1, 1), strict=True):
        case = dataclasses.replace(generator.row_at(hazard, 48), family="edge")
        car = generator.run(case).record.world.trips[case.failure.car]
        sampled_m = car.motion.at(car.orders.start_s + generator.line.sample_times_s(48)).position_m
        edge_m = generator.line.boundaries_m(49)[48 + (side > 0)] + side * 0.075
        assert 0 < side * (edge_m - sampled_m) < 1e-4


@pytest.mark.parametrize(
    "forgotten",
    [{"load_ratio": 1.0}, {"wind_mps": 0.0}, {"adhesion": 9.0}, {"clamp_brake": False}, "grades"],
    ids=str,
)
def test_a_kernel_that_forgets_a_condition_is_caught(monkeypatch, forgotten):
    changes = {"guideway.grades": [], "guideway.entry_grade": "-3 %"}
    changes["conditions.wind"] = "90 km/h" if "wind_mps" in forgotten else "0 km/h"
    changes["conditions.adhesion"] = 0.18 if "adhesion" in forgotten else 0.5
    guideway, start = headway.load("example:hillside", changes), binding.Kernel.__init__

    def forgetful(kernel, *arguments, **options):
        start(kernel, *arguments, **options)
        if forgotten == "grades":
            kernel.struct.grade_count = 0
            return
        for name, value in forgotten.items():
            setattr(kernel.struct.parameters, name, value)

    monkeypatch.setattr(binding.Kernel, "__init__", forgetful)
    assert tally_of(generator_of(guideway), 40).breaches["margin"]
