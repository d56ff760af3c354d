"""A gentle failure can leave its corridor the other way first, and then has further to fall."""

from pathlib import Path

import numpy as np
import pytest

from headway_controller.kernel.binding import Allowance, Kernel
from headway_controller.track.guideway.model import HAZARDS
from tests import generated
from tests.controller.kernel.internals import Opened, ffi
from tests.controller.variants import variant
from tests.exact_rows import from_the_corridor
from tests.lines import load_line, table_of_line

CASES = Path(__file__).parents[2] / "cases"


def slowest_to_pass_mps(guideway, failures):
    """For each check, the least speed of the cars that have passed it and every one before.

    `failures` gives their places and speeds at a time, and knows nothing of the kernel.
    """
    edges_m, half_beam_m = guideway.boundaries_m(guideway.loop_count), guideway.corridor.offset_m
    unseen, found = True, []
    for loop, sample_s in enumerate(guideway.sample_times_s(np.arange(guideway.loop_count))):
        places_m, speeds_mps = failures(sample_s)
        unseen &= abs(places_m - edges_m[loop : loop + 2].mean()) <= (
            np.diff(edges_m[loop : loop + 2]) / 2 + half_beam_m
        )
        found.append(speeds_mps[unseen].min(initial=np.inf))
    return np.array(found)


def kernels_speeds_mps(guideway):
    rows = Kernel(guideway).table()["stop"]
    return rows["catch_speed_mps"] + rows["failure_mps2"] * guideway.file.protection.sample_time_s


def assert_only_the_whole_kernel_covers(guideway, failures):
    slowest_mps = slowest_to_pass_mps(guideway, failures)
    assert (slowest_mps - kernels_speeds_mps(guideway)).min() > 0
    assert (slowest_mps - from_the_corridor(kernels_speeds_mps)(guideway)).min() < -0.2


def test_a_stop_that_is_gentler_than_a_ramp_draws_ahead_and_falls_back_after_it():
    guideway = load_line(CASES / "ramp-drift.toml")
    onsets_s, rates_mps2, swings = np.meshgrid(
        np.linspace(4.6, 7, 61), np.linspace(1, 1.5, 51), [-1, 0, 1]
    )
    due_m, due_mps = guideway.nominal.position_m(onsets_s), guideway.nominal.speed_mps(onsets_s)
    first_mps = due_mps + swings * guideway.corridor.speed_deviation_mps(due_mps)

    def failures(time_s):
        age_s, nominal = time_s - onsets_s, guideway.nominal.at(time_s)
        places_m = due_m + (first_mps - rates_mps2 * age_s / 2) * age_s
        speeds_mps = first_mps - rates_mps2 * age_s
        begun = age_s > 0
        return np.where(begun, places_m, nominal.position_m), np.where(begun, speeds_mps, 99)

    assert_only_the_whole_kernel_covers(guideway, failures)
    # Such a leader is hit at 41 and 42 loops.
    assert from_the_corridor(table_of_line)(guideway).required_loops == 41
    assert table_of_line(guideway).required_loops >= 43


def test_a_weak_runaway_draws_ahead_on_the_level_and_falls_back_on_a_climb():
    guideway = load_line(CASES / "grade-drift.toml")
    speed_mps, foot_m, pull_mps2 = 24.8, 359.95, 9.80665 * np.sin(np.arctan(0.1039))
    runs_m, rates_mps2 = np.meshgrid(np.linspace(5, 355, 141), np.linspace(0.05, 1.0, 191))
    foot_mps = np.sqrt(speed_mps**2 + 2 * rates_mps2 * runs_m)
    foot_s = (foot_m - runs_m) / speed_mps + (foot_mps - speed_mps) / rates_mps2

    def failures(time_s):
        level_s = np.clip(time_s - (foot_m - runs_m) / speed_mps, 0, None)
        climb_s = np.clip(time_s - foot_s, 0, None)
        places_m = speed_mps * time_s + (rates_mps2 * level_s**2 - pull_mps2 * climb_s**2) / 2
        return places_m, speed_mps + rates_mps2 * level_s - pull_mps2 * climb_s

    assert_only_the_whole_kernel_covers(guideway, failures)


@pytest.mark.parametrize("hazard", HAZARDS)
def test_the_bound_adds_nothing_before_a_ramp_or_long_after_it(hazard):
    long = {"guideway.segments[2].duration": "60 s", "failure.overspeed_acceleration": "0.2 m/s^2"}
    guideway = load_line(CASES / "ramp-drift.toml", long)
    whole, exact = (
        table(guideway).rows(hazard).headway_s
        for table in (table_of_line, from_the_corridor(table_of_line))
    )
    assert (whole > exact).any()
    np.testing.assert_array_equal(whole[np.r_[:25, -200:0]], exact[np.r_[:25, -200:0]])


@pytest.mark.parametrize("seed", [11, 18, 434])
def test_a_drifted_rows_onset_leads_to_its_place_at_the_check(seed):
    """The simulator replays a row from its onset."""
    guideway = generated.guideway(seed)
    whole, exact = Kernel(guideway).table(), from_the_corridor(lambda: Kernel(guideway).table())()
    misses_m = []
    for hazard, sign in (("stop", -1), ("overspeed", 1)):
        rows = whole[hazard]
        rows = rows[
            (rows["headway_s"] > exact[hazard]["headway_s"]) & (rows["catch_speed_mps"] > 0)
        ]
        rows = rows[rows["catch_speed_mps"] < guideway.max_speed_mps]
        gained_m = (rows["catch_speed_mps"] ** 2 - rows["onset_speed_mps"] ** 2) / (
            2 * sign * rows["failure_mps2"]
        )
        misses_m += list(abs(rows["onset_position_m"] + gained_m - rows["catch_position_m"]))
    assert max(misses_m) < 1e-6


def test_an_explanation_says_when_its_row_is_a_bound(cli):
    drifted, steady = (cli(f"table {CASES / 'ramp-drift.toml'} --explain {n}") for n in (63, 2))
    assert "drifted" in drifted.out
    assert "drifted" not in steady.out


def test_a_failure_that_an_earlier_check_would_catch_sets_no_row():
    """A gentle runaway from this line's ramp up is back on its loop far down the next ramp."""
    guideway = generated.guideway(39)
    whole, exact = table_of_line(guideway), from_the_corridor(table_of_line)(guideway)
    assert whole.required_loops == exact.required_loops


def test_a_clock_that_changes_its_rate_is_a_ramp_at_every_loop():
    gentle = {"failure.stop_deceleration": "0.5 m/s^2", "ramp.speed": "30 m/s"}
    guideway = load_line(CASES / "ramp-drift.toml", gentle)
    steady, changing = (
        Kernel(guideway, allowance=Allowance(clock_ramp_mps2=rate)).table()["stop"]
        for rate in (0.0, 0.125)
    )
    assert (changing["headway_s"] > steady["headway_s"] + 0.05).all()


@pytest.mark.parametrize("make", [generated.guideway, generated.exposed_guideway])
def test_the_bound_shortens_no_row(make):
    for guideway in map(make, generated.some_seeds(15)):
        whole, exact = Kernel(guideway), Kernel(guideway)
        exact.struct.parameters.from_corridor = True
        whole, exact = whole.table(), exact.table()
        for hazard in HAZARDS:
            assert (whole[hazard]["headway_s"] - exact[hazard]["headway_s"]).min() > -1e-6


def test_a_usual_car_costs_little_more_work(internal):
    calls = []
    for exact in (False, True):
        opened = Opened(internal, variant("baseline"))
        opened.struct.parameters.from_corridor = exact
        rows = [ffi.new("hw_row[]", opened.struct.loop_count) for _ in HAZARDS]
        internal.nominal_calls = 0
        internal.hw_table(opened.struct, opened.cells, len(opened.cells), *rows)
        calls.append(internal.nominal_calls)
    assert calls[1] < calls[0] < 1.6 * calls[1]
