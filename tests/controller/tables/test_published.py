"""The report stopped iterating at 0.1 ft, which is what the tolerances here allow for."""

import numpy as np
import pytest

import headway
from tests.controller.whitten_1975 import PRINTOUT, SENSITIVITY

MODES = ["fixed", "search"]
FOOT_M, MPH_MPS = 0.3048, 0.44704


def solve(mode, changes=()):
    return headway.table(headway.load("example:baseline", {"phases.mode": mode, **dict(changes)}))


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize(("hazard", "tolerance_s"), [("stop", 0.04), ("overspeed", 0.10)])
def test_printout_rows(mode, hazard, tolerance_s):
    table = solve(mode)
    rows = table.rows(hazard)
    for loop, (headway_s, whole_s) in PRINTOUT[hazard].items():
        assert rows.headway_s[loop] == pytest.approx(headway_s, abs=tolerance_s), loop
        assert abs(rows.loops[loop] - round(whole_s / table.interval_s)) <= 1, loop


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("case", SENSITIVITY)
def test_sensitivity_entries(mode, case):
    main_line_s, ramp_s, changes = SENSITIVITY[case]
    table = solve(mode, changes)
    assert abs(table.stop.loops[0] - round(main_line_s / table.interval_s)) <= 1
    ramp_error = table.overspeed.loops.max() - round(ramp_s / table.interval_s)
    assert abs(ramp_error) <= (2 if case == "gentle ramp" else 1)


def test_exact_ramp_peak(baseline):
    assert baseline.overspeed.headway_s.max() == pytest.approx(15.90, abs=0.005)
    assert (baseline.governing_hazard, baseline.governing_loop) == ("overspeed", 47)
    assert (baseline.required_loops, baseline.cars_per_hour) == (70, 226)


def test_long_output_of_the_first_rows():
    """Figure 3-6, row 0 of each hazard: feet from the start of the ramp, and mph."""
    table = solve("fixed")
    printed = {
        "stop": {
            "catch_position_m": -277.59,
            "catch_speed_mps": 12.77,
            "onset_position_m": -302.24,
            "failed_stop_m": -272.18,
            "other_brake_position_m": -457.51,
            "other_brake_speed_mps": 32.59,
            "other_stop_m": -292.18,
        },
        "overspeed": {
            "catch_position_m": -266.78,
            "onset_position_m": -394.79,
            "failed_brake_position_m": -246.10,
            "failed_brake_speed_mps": 33.00,
            "failed_stop_m": -76.81,
            "other_brake_speed_mps": 27.48,
            "other_stop_m": -56.81,
        },
    }
    for hazard, values in printed.items():
        for name, value in values.items():
            exact = getattr(table.rows(hazard), name)[0]
            shown = exact / MPH_MPS if name.endswith("mps") else exact / FOOT_M - 277.52
            assert shown == pytest.approx(value, abs=0.2), (hazard, name)


def test_search_finds_the_phases_that_the_report_found_by_trial(baseline):
    """Section 4.2, whose trials were some 15 degrees apart."""
    assert baseline.stop.failed_phase_deg[0] == pytest.approx(270, abs=0.1)
    assert baseline.stop.other_phase_deg[0] == pytest.approx(195, abs=10)
    assert baseline.overspeed.failed_phase_deg[47] == pytest.approx(90, abs=10)
    assert baseline.overspeed.other_phase_deg[47] == pytest.approx(20, abs=10)


def test_advanced_example_is_the_reports_advanced_case():
    bundled = headway.table("example:advanced")
    published = solve("search", SENSITIVITY["advanced"][2])
    np.testing.assert_array_equal(bundled.overspeed.headway_s, published.overspeed.headway_s)
    np.testing.assert_array_equal(bundled.stop.headway_s, published.stop.headway_s)
