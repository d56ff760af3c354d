"""Rows where the loops change length, against random failures that are checked loop by loop."""

import numpy as np
import pytest

from tests.controller.track.tracks import SHARED, section, table

SPEED_MPS, TOP_MPS, SECTION_S = 10.0, 16.0, 9.0
SAMPLE_S, BEAM_M, DELAY_S, G_MPS2 = 0.01, 0.1, 0.2, 9.80665
DRAWS = 40_000


def last_passed_and_rest(divisions, design_mps2):
    """For each failure: the last loop whose check it passes, and where its car comes to rest."""
    draw = np.random.default_rng(0)
    loops_s = np.concatenate([np.full(30 * n, 0.3 / n) for n in divisions])
    ends_s = np.cumsum(loops_s)
    checks_s = ends_s - loops_s / 2
    onset_s = draw.uniform(SECTION_S - 4, SECTION_S + 5, (DRAWS, 1))
    half_m = SPEED_MPS * (loops_s[ends_s.searchsorted(onset_s)] / 2 - SAMPLE_S) + BEAM_M / 2
    phase = draw.uniform(0, 2 * np.pi, (DRAWS, 1))
    onset_m = SPEED_MPS * onset_s + half_m * np.sin(phase)
    onset_mps = SPEED_MPS + np.sqrt(0.15 * G_MPS2 * half_m) * np.cos(phase)
    rate_mps2 = design_mps2 * np.minimum(draw.uniform(0.1, 2, (DRAWS, 1)), 1)

    def state(times_s):
        age_s = np.maximum(times_s - onset_s, 0)
        speed_mps = np.clip(onset_mps + rate_mps2 * age_s, 0, TOP_MPS)
        changing_s = (speed_mps - onset_mps) / rate_mps2
        return onset_m + speed_mps * age_s - rate_mps2 * changing_s**2 / 2, speed_mps

    off_m = np.abs(state(checks_s - SAMPLE_S)[0] - SPEED_MPS * checks_s)
    failing = (off_m > (SPEED_MPS * loops_s + BEAM_M) / 2) & (checks_s - SAMPLE_S > onset_s)
    failed = failing.argmax(axis=1)
    position_m, speed_mps = state(checks_s[failed, None] + DELAY_S)
    weakest_mps2 = 0.95 * 0.4 * G_MPS2
    braking_m = (
        speed_mps * (speed_mps / weakest_mps2 + 1) / 2
        if design_mps2 > 0
        else speed_mps**2 / (2 * -design_mps2)
    )
    caught = failing.any(axis=1)
    return failed[caught] - 1, (position_m + braking_m)[caught, 0]


@pytest.mark.parametrize("divisions", [(1, 3), (3, 1), (2, 4)])
@pytest.mark.parametrize(("hazard", "design_g"), [("stop", -1), ("overspeed", 0.25)])
def test_no_failure_gets_further_than_its_row_and_some_come_close(divisions, hazard, design_g):
    first, second = ({"interval": f"1/{n}"} for n in divisions)
    result = table(
        section("a", "b", 90, **first),
        section("b", "", 90, **second),
        car=SHARED["car"] | {"max_speed": f"{TOP_MPS} m/s"},
        brake=SHARED["brake"] | {"deceleration": "0.4 g", "jerk": "0.4 g/s"},
    )
    claimed_m = result.rows(hazard).failed_stop_m + 90 * (np.array(result.section) == "b")
    loops, rests_m = last_passed_and_rest(divisions, design_g * G_MPS2)
    spare_m = np.sign(design_g) * (claimed_m[loops] - rests_m)
    assert spare_m.min() > -1e-9
    assert spare_m[loops > 30 * divisions[0] + 12 * divisions[1]].min() < 0.1


@pytest.mark.parametrize("hazard", ["stop", "overspeed"])
def test_a_row_on_short_loops_counts_its_headway_in_master_intervals(hazard):
    rows = table(section("a", "b", 90), section("b", "", 90, interval="1/3")).rows(hazard)
    assert rows.loops.tolist() == np.ceil(rows.headway_s / 0.3).tolist()
