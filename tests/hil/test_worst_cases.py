"""The simulator and the kernel as witnesses against each other."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

import headway
from headway_controller.track.guideway.model import HAZARDS
from tests import generated
from tests.exact_rows import from_the_corridor
from tests.lines import table_of_line


@pytest.mark.parametrize("hazard", HAZARDS)
def test_every_baseline_row_is_enough_and_no_more(baseline, hazard):
    guideway, rows = baseline.guideway, baseline.rows(hazard)
    margin_m = guideway.file.protection.safety_margin_m
    for loop in range(guideway.loop_count):
        enough, short = (
            headway.simulate(
                guideway, worst_case=f"{hazard}:{loop}", headway=f"{loops} loops", allow_unsafe=True
            )
            for loops in (rows.loops[loop], rows.loops[loop] - 1)
        )
        assert short.min_gap_m < margin_m <= enough.min_gap_m, loop
        assert (enough.safe, short.safe) == (True, False)
        for run in (enough, short):
            assert run.min_gap_m == pytest.approx(run.implied_gap_m, abs=0.05), loop
        failed = 0 if hazard == "stop" else 1
        assert enough.position_m(failed, 1e3) == pytest.approx(rows.failed_stop_m[loop], abs=0.05)
        expected_s = failed * enough.headway_s + guideway.line.check_time_s(loop + 1)
        assert enough.trip_time_s == pytest.approx(expected_s)


@pytest.mark.parametrize(
    "changes",
    [
        {"failure.stop_deceleration": "brick wall"},
        {"failure.stop_deceleration": "0.15 g"},
        {"failure.overspeed_acceleration": "0.05 g"},
        {"car.deviation": "bang-bang"},
        {"car.correction_acceleration": "0 g"},
        {"protection.corridor_length": "2 ft"},
        {"protection.reaction_delay": "0.6 s"},
        {"phases.mode": "fixed"},
        {"ramp.speed": "2 mph"},
    ],
    ids=str,
)
@pytest.mark.parametrize("hazard", HAZARDS)
@from_the_corridor
def test_the_witnesses_agree_under_every_option(changes, hazard):
    table = headway.table(headway.load("example:baseline", changes))
    rows = table.rows(hazard)
    for loop in (15, int(rows.headway_s.argmax()), 100):
        run = headway.simulate(
            table.guideway,
            worst_case=f"{hazard}:{loop}",
            headway=f"{rows.loops[loop]} loops",
            allow_unsafe=True,
        )
        assert run.min_gap_m == pytest.approx(run.implied_gap_m, abs=0.05), loop
        assert run.safe


def test_a_car_with_no_speed_to_spare_is_caught_only_on_the_ramp():
    guideway = headway.load("example:baseline", {"car.max_speed": "30 mph"})
    run = headway.simulate(guideway, worst_case="overspeed:15")
    assert run.safe
    assert run.trip_time_s == pytest.approx(run.headway_s + guideway.line.check_time_s(27))
    assert "another check" in run.notes[0]


@given(generated.protectable_seeds, st.sampled_from(HAZARDS), st.floats(0, 1, exclude_max=True))
def test_generated_worst_cases_keep_the_margin(seed, hazard, place):
    table = table_of_line(generated.guideway(seed))
    cases = [(table.governing_hazard, table.governing_loop)]
    cases.append((hazard, int(place * table.guideway.loop_count)))
    for case in cases:
        assert headway.simulate(table.guideway, worst_case="{}:{}".format(*case), cars=3).safe
