"""Stops that are traced along changing grades, against hand sums and the true equations."""

import math
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from headway_controller.kernel._native import ffi as shipped_ffi
from headway_controller.kernel._native import lib
from headway_controller.kernel.binding import Kernel
from headway_controller.track.guideway.model import HAZARDS
from tests import generated
from tests.controller.kernel import brute_force
from tests.controller.kernel.internals import Opened, ffi
from tests.lines import load_line, table_of_line

G = 9.80665
SHORT_DIP = Path(__file__).parents[2] / "cases/short-dip.toml"
FULL_CLAMP_MPS2 = 0.2 * G * 0.95 * 900 / 1300
INTEGRATION_M = 1e-3  # The brute force's own error.


def short_dip(grades=None, **changes):
    keys = {key.replace("__", "."): value for key, value in changes.items()}
    if grades is not None:
        keys["guideway.grades"] = [{"start": f"{m} m", "grade": f"{n} %"} for m, n in grades]
    return load_line(SHORT_DIP, keys)


def traced_m(internal, guideway, side, place_m, speed_mps, *, skids=False, loop_m=0.01, back_m=0):
    opened = Opened(internal, guideway)
    car = ffi.new(
        "hw_trace *", [side, skids, place_m, speed_mps, place_m - back_m, place_m, loop_m]
    )
    return internal.hw_traced_stop(opened.model, car) - place_m


def test_a_short_dip_costs_about_the_height_that_it_loses():
    line = short_dip()
    table, level = table_of_line(line), table_of_line(short_dip([]))
    assert table.required_loops == 24
    height_s = G * 1.0 / FULL_CLAMP_MPS2 / 10
    assert height_s < table.stop.headway_s.max() - level.stop.headway_s.max() < 2 * height_s
    worst = [table.stop.headway_s.argmax()]
    kept_m, broken_m = (brute_force.least_gaps_m(line, "stop", worst, [n * 0.3]) for n in (24, 22))
    assert broken_m < 1.5 < kept_m


@given(generated.seeds, st.floats(0, 1), st.sampled_from([1e-3, 1, 1e3]))
def test_on_an_even_grade_a_trace_is_the_closed_form(internal, seed, share, loop_m):
    line = generated.exposed_guideway(seed, even=True)
    opened, speed_mps = Opened(internal, line), share**3 * line.max_speed_mps + 1e-3
    weak, strong = opened.model.weak_brake, opened.model.strong_brake
    skidding = ffi.new("hw_brake *", strong)
    skidding.floor_mps2 = max(strong.floor_mps2, min(opened.model.failure_mps2[0], 1e300))

    def closed_m(brake, speed_mps):
        return internal.hw_brake_stopping(ffi.new("hw_brake *", brake), speed_mps).distance_m

    # On a fall, a follower holds its speed while its clamp closes, and is lent energy for that.
    pull_mps2, holding = max(-weak.pull_mps2, 0), ffi.new("hw_brake *", weak)
    holding.pull_mps2 += pull_mps2
    closing_s = pull_mps2 / weak.jerk_mps3
    fastest_mps = speed_mps + (weak.deceleration_mps2 + pull_mps2 / 2) * closing_s
    lent_mps = math.sqrt(speed_mps**2 + pull_mps2 * closing_s * fastest_mps)
    follower_m = lent_mps * closing_s + closed_m(holding[0], lent_mps)
    assert follower_m > closed_m(weak, speed_mps) - 1e-9
    cases = [(1, False, follower_m), (-1, False, closed_m(strong, speed_mps))]
    if math.isfinite(opened.model.failure_mps2[0]):
        cases.append((-1, True, closed_m(skidding[0], speed_mps)))
    for side, skids, expected_m in cases:
        found_m = traced_m(internal, line, side, 0.0, speed_mps, skids=skids, loop_m=loop_m)
        assert found_m == pytest.approx(expected_m, abs=1e-6)


def test_a_car_that_stops_in_a_dip_gets_no_credit_for_the_climb_after_it(internal):
    falling, dipped = short_dip([(20, -5)]), short_dip([(20, -5), (90, 12)])
    assert 20 < (stop_m := traced_m(internal, falling, 1, 0.0, 10.0)) < 80
    assert traced_m(internal, dipped, 1, 0.0, 10.0) == stop_m
    assert traced_m(internal, dipped, 1, 40.0, 10.0) < traced_m(internal, falling, 1, 40.0, 10.0)


def lost_over_a_step_m(internal, side, brake_mps2):
    """Returns how many metres of a 10 % grade a trace feels, where the track has five."""
    line = short_dip([(16, -10 * side), (21, 0)], brake__jerk="10 g/s")
    plain_m = traced_m(internal, short_dip([], brake__jerk="10 g/s"), side, 0.0, 14.0)
    more_m = side * (traced_m(internal, line, side, 0.0, 14.0) - plain_m)
    return more_m * brake_mps2 / (G * math.sin(math.atan(0.1)))


def test_a_follower_with_a_clamp_is_charged_the_height_of_a_dip(internal):
    """Where the stop starts and ends on the level, the mass's place in the car changes nothing."""
    assert lost_over_a_step_m(internal, 1, FULL_CLAMP_MPS2) == pytest.approx(5, abs=1e-3)


def test_a_leader_takes_the_highest_grade_under_it_or_a_follower_at_the_margin(internal):
    """A step is a sixteenth of the way so far, and one may lie across each end of the 5 m."""
    assert 12.5 < lost_over_a_step_m(internal, -1, 0.2 * G * 1.05) < 12.5 + (16 + 21 + 7.5) / 16


@pytest.mark.parametrize("seed", generated.some_seeds(6))
def test_no_follower_outruns_its_trace_wherever_its_mass_lies(internal, monkeypatch, seed):
    """Short stops over teeth of about a car's length, which give back the most."""
    draw = np.random.default_rng(seed)
    places_m, percents = np.cumsum(draw.uniform(0.3, 4, 40)), draw.uniform(-12, 12, 40)
    jerk = f"{draw.choice([0.05, 0.3, 3])} g/s"
    air = {"car__drag_area": "6 m^2", "conditions__wind": "3 m/s"} if seed % 2 else {}
    line = short_dip(zip(places_m, percents, strict=True), brake__jerk=jerk, **air)
    starts_m, speed_mps = np.arange(2.0, 30.0, 0.5), draw.uniform(0.5, 9)
    monkeypatch.setattr(brute_force, "STEPS", 2000)  # Each tooth is a step in the force.
    stops_m = brute_force.stops_m(line, starts_m, speed_mps, leads=False)
    for first, start_m in enumerate(starts_m[3:]):
        trace_m = start_m + traced_m(internal, line, 1, start_m, speed_mps, loop_m=0.3, back_m=1.5)
        assert trace_m > stops_m[first : first + 4].max() - INTEGRATION_M


def test_a_stop_that_never_ends_has_no_safe_headway(internal):
    opened = Opened(internal, short_dip())
    internal.hw_traced_stop(opened.model, ffi.new("hw_trace *", [1, False, 0, 10, 0, 0, 1e-30]))
    assert opened.model.status == internal.HW_NO_SAFE_HEADWAY


@pytest.mark.parametrize("seed", generated.some_seeds(12))
def test_the_true_equations_never_need_more_than_a_row(seed):
    for left_m in brute_force.room_left_m(generated.rugged_guideway(seed), 7).values():
        assert -INTEGRATION_M < left_m.min() < math.inf


def test_they_catch_a_kernel_that_takes_a_dip_for_half_of_what_it_is():
    loops = np.arange(48, 72, 2)
    headways_s = Kernel(short_dip([(150, -5), (160, 0)])).table()["stop"]["headway_s"][loops]
    assert brute_force.least_gaps_m(short_dip(), "stop", loops, headways_s).min() < 1.5


@pytest.mark.parametrize("hazard", HAZARDS)
def test_cars_astride_a_crest_keep_the_margin_in_mid_stop(hazard):
    """The follower is on the climb and the leader on the fall, and their brakes are alike."""
    alike = {"brake__tolerance": 0, "car__payload": "0 kg", "protection__safety_margin": "25 m"}
    alike |= {"failure__stop_deceleration": "0.05 g", "protection__interval": "0.1 s"}
    line = short_dip([(0, 15), (150, -15)], brake__jerk="5 g/s", **alike)
    loops = np.arange(120, 180, 3)
    headways_s = Kernel(line).table()[hazard]["headway_s"][loops]
    assert brute_force.least_gaps_m(line, hazard, loops, headways_s).min() > 25 - INTEGRATION_M


@pytest.mark.parametrize("seed", generated.some_seeds(4))
def test_a_follower_does_not_reach_its_leader_before_its_mass_reaches_a_hump(seed):
    """The clamp barely holds the fall. The hump stops the follower, and the leader slides on."""
    draw = np.random.default_rng(seed)
    length_m, percent, spare_mps2 = draw.uniform([20, 8, 0.04], [40, 13, 0.12])
    changes = {"car__length": f"{length_m} m", "car__payload": "0 kg", "brake__tolerance": 0}
    changes |= {"brake__deceleration": f"{G * percent / 100 + spare_mps2} m/s^2"}
    changes |= {"car__correction_acceleration": "0.05 m/s^2", "car__max_speed": "5.4 m/s"}
    changes |= {"guideway__entry_speed": "3 m/s", "guideway__entry_grade": f"{-percent} %"}
    line = short_dip([(56, percent), (56 + length_m / 6, -percent)], brake__jerk="1 g/s", **changes)
    loops = np.arange(30, 80, 4)
    for hazard, rows in Kernel(line).table().items():
        gaps_m = brute_force.least_gaps_m(line, hazard, loops, rows["headway_s"][loops])
        assert gaps_m.min() > 1.5 - INTEGRATION_M


def test_no_follower_that_starts_further_back_outruns_the_trace(internal):
    """On a fall it gains speed while its slow clamp closes, and then meets a climb."""
    line = short_dip([(0, -12), (100, 12)], brake__jerk="0.05 g/s")
    starts_m = np.arange(80.0, 112.0)
    stops_m = brute_force.stops_m(line, starts_m, 1.0, leads=False)
    furthest_m = np.maximum.accumulate(stops_m)
    assert (furthest_m > stops_m + 0.5).any()
    traces_m = [m + traced_m(internal, line, 1, m, 1.0, back_m=m - 80) for m in starts_m]
    assert (furthest_m < traces_m).all()


@pytest.mark.parametrize(("seed", "loop"), [(4, 23), (34, 162), (39, 73), (50, 27)])
def test_a_runaway_that_only_matches_a_ramp_keeps_what_a_grade_behind_gave_it(seed, loop):
    line = generated.rugged_guideway(seed)
    assert -3 < brute_force.speeds_beaten_mps(line, "overspeed", [loop, loop + 1]).max() <= 0


def test_strings_deferrals_and_spans_of_rates_see_a_short_dip_for_what_it_is():
    """Each answer lies much nearer the level line's than that of a fall that goes on."""

    def answers(line):
        kernel, span = Kernel(line), Kernel(line.at_speed(0.9), rate_ratio=1.1).table()
        return np.array(
            [
                kernel.string_limits(9.0).upstream_delay_s,
                min(kernel.longest_deferral(loop, 12, 12, 99) for loop in range(30, 90, 4)),
                -span["stop"]["headway_s"].max(),
            ]
        )

    level, dipped, falling = map(answers, (short_dip([]), short_dip(), short_dip([(150, -10)])))
    assert (level > dipped).all()
    assert (dipped - falling > 2 * (level - dipped)).all()


def test_a_strings_delay_is_one_that_the_true_equations_bear():
    line = short_dip()
    delay_s = Kernel(line).string_limits(9.0).upstream_delay_s
    back_m, swing_mps = line.corridor.half_width_m(10), line.corridor.speed_deviation_mps(10)
    due_m, lead_m = np.arange(130.0, 230.0, 2), 10 * (9.0 - delay_s)
    ahead_m = brute_force.stops_m(line, due_m - 0.28 * back_m, 10 - 0.96 * swing_mps, leads=True)
    behind_m = brute_force.stops_m(line, due_m - lead_m + 0.5 * back_m, 11.0, leads=False)
    assert 4.5 < (ahead_m - behind_m).min() < 4.5 + 3 * 3  # Within three loops.


def test_fixed_phases_are_traced_as_they_are():
    searched, fixed = (table_of_line(short_dip(phases__mode=mode)) for mode in ("search", "fixed"))
    assert searched.required_loops - 3 <= fixed.required_loops <= searched.required_loops


def test_traces_need_cells_of_their_own():
    kernel = Kernel(short_dip())
    enough = lib.HW_CELLS_PER_PIECE * kernel.struct.piece_count + lib.HW_TRACE_CELLS
    cells, limits = shipped_ffi.new("hw_cell[]", enough), shipped_ffi.new("hw_string_limits *")
    statuses = [lib.hw_string(kernel.struct, 9, cells, n, limits) for n in (enough, enough - 1, 99)]
    assert statuses == [lib.HW_OK, lib.HW_SMALL_WORKSPACE, lib.HW_SMALL_WORKSPACE]
