"""The rates that a master clock may take. The example's slot is 16 loops, and its ramps keep 32."""

import math
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest

import headway
from headway_controller.tables.pacing import Pacing, rates_between
from headway_controller.tables.requirements import Requirements
from headway_wayside.site.validation import derive_site
from tests.controller.track.tracks import document, section, solved
from tests.wayside.network_bench import example_site

CASES = Path(__file__).parents[2] / "cases"


@pytest.fixture(scope="module")
def pacing():
    return example_site().pacing


@pytest.mark.parametrize(("crawl_polls", "steps"), [(2, 3), (9, 8), (40, 14)])
def test_each_rate_is_the_nearest_float_so_that_every_machine_agrees(crawl_polls, steps):
    low, high = 1 / crawl_polls, 0.9
    rates = rates_between(low, high)
    assert len(rates) == steps - 1
    for step, rate in enumerate(rates, 1):
        power = Fraction(low) ** (steps - step) * Fraction(high) ** step
        below, above = ((Fraction(rate) + Fraction(math.nextafter(rate, to))) / 2 for to in (0, 1))
        assert below**steps <= power <= above**steps


def test_the_example_takes_those_rates(pacing):
    assert pacing.rates == (1 / 9, *rates_between(1 / 9, 0.9), 0.9, 0.97, 1.0)


@pytest.mark.slow
def test_a_change_passes_every_rate_between_in_order(pacing):
    up, down = pacing.change(pacing.crawl_rate, 1.0), pacing.change(1.0, 0.5)
    assert [rate for rate, _ in up] == list(pacing.rates[1:])
    assert [rate for rate, _ in down] == [r for r in pacing.rates[-2::-1] if r > 0.5] + [0.5]
    assert pacing.change(0.7, 0.7) == []


@pytest.mark.slow
def test_a_change_takes_at_most_half_of_a_cars_correction(pacing):
    steps = pacing.change(pacing.crawl_rate, 1.0) + pacing.change(1.0, pacing.crawl_rate)
    assert all(0 < slope_per_s * 10 <= 0.15 * 9.80665 / 2 + 1e-9 for _, slope_per_s in steps)


@pytest.mark.parametrize("wanted", [0.0, 0.001, 1.01, float("nan")])
def test_a_rate_out_of_range_is_refused(pacing, wanted):
    assert "must lie between" in pacing.change(1.0, wanted)


def loops_at(pacing, rate):
    poll_s = pacing.conflicts.network.tick_s / rate / int(1 / rate)  # As the master clock polls.
    return np.array(
        Requirements(
            pacing.conflicts, pacing.at_full_rate.timing, rate, poll_s=poll_s
        ).chain_loops()
    )


def test_the_spacings_hold_at_every_rate_that_is_allowed(pacing):
    for rate in np.geomspace(pacing.crawl_rate, 1, 12):
        assert all(loops_at(pacing, rate) <= pacing.spacings)


@pytest.mark.parametrize("loops", range(28, 34))
def test_a_need_that_peaks_between_two_rates_is_not_missed(loops):
    """Over real links it is 28.1 loops at 72 and at 90 %, and 30.9 at 84 %."""
    table = headway.table(CASES / "slow-clock.toml")
    pacing = derive_site(table, loops, uneven_stops=True).pacing
    enough = all(loops_at(pacing, rate) <= loops for rate in np.linspace(0.8, 0.9, 26))
    assert enough == (loops >= 31)
    # Changing speed takes a little more than holding it.
    assert isinstance(pacing.change(1.0, 0.83), list) == (loops >= 32)
    assert (pacing.restart_problem is None) == (loops >= 32)


def test_a_slope_that_takes_too_long_to_prove_is_refused(monkeypatch):
    site = derive_site(headway.table("example:baseline"), 70)
    assert Pacing(site.network, site.spacings, site.budget).slope_per_s(0.97, 1, rising=True)
    monkeypatch.setattr("headway_controller.tables.pacing._MOST_SPANS", 2)
    assert not Pacing(site.network, site.spacings, site.budget).slope_per_s(0.97, 1, rising=True)


def test_spacings_with_no_room_to_spare_allow_no_restart(pacing):
    least = Requirements(pacing.conflicts, pacing.at_full_rate.timing).chain_loops()
    tight = Pacing(pacing.track, least, pacing.budget)
    assert pacing.restart_problem is None
    assert tight.restart_problem is not None
    assert "the headway is too short for losing speed" in tight.change(1.0, tight.crawl_rate)


def test_a_standing_car_must_be_at_least_a_car_and_the_margin_ahead(pacing):
    main_line = pacing.standing["route"][30:70]  # Loops of 3 m.
    assert (main_line * 3 > 4.5).all()
    assert (main_line + 1 <= 16).all()


def test_a_run_out_covers_a_runaway_under_a_clock_that_an_operator_has_slowed():
    """Just over half speed, polls are furthest apart."""
    made = document(section("ramp", "end", 6, speed=2), section("end", "", 12, speed=2))
    full, slowed = solved(made), solved(made, speed=0.51)
    full_m, slowed_m = (
        each.requirement.rows.run_out_m(each.guideway.sections[1]) for each in (full, slowed)
    )
    assert full.run_outs_m[1] >= slowed_m > full_m + 0.1


def test_a_run_out_covers_a_peak_between_rates_and_a_clock_that_is_slowing():
    table = headway.network(CASES / "fall-at-exit-one-section.toml")
    conflicts, [last] = table.requirement.rows.conflicts, table.guideway.sections
    steady_m = [
        Requirements(conflicts, speed=rate, poll_s=0.3 / rate / int(1 / rate)).run_out_m(last)
        for rate in np.linspace(1 / 6, 1, 60)
    ]
    assert max(steady_m) < table.run_outs_m[0] < 1.05 * max(steady_m)
    # At full speed the next check is 0.3 s away. Here it is 10 % later, at the top speed of 11 m/s.
    later_m = Requirements(conflicts, wait_ratio=1.1).run_out_m(last)
    assert later_m - steady_m[-1] == pytest.approx(0.03 * 11)
