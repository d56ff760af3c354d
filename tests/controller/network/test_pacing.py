"""The rates that a master clock may take. The example's slot is 16 loops, and its ramps keep 32."""

import itertools
import math
from fractions import Fraction

import numpy as np
import pytest

from controller.network.needs import Needs
from controller.network.pacing import Pacing, rates_between
from controller.network.table import run_out
from tests.controller.network.tracks import document, section, solved
from tests.wayside.network_bench import example_site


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


def test_a_change_passes_every_rate_between_in_order(pacing):
    up, down = pacing.change(pacing.crawl_rate, 1.0), pacing.change(1.0, 0.5)
    assert [rate for rate, _ in up] == list(pacing.rates[1:])
    assert [rate for rate, _ in down] == [r for r in pacing.rates[-2::-1] if r > 0.5] + [0.5]
    assert pacing.change(0.7, 0.7) == []


def test_a_change_takes_at_most_half_of_a_cars_correction(pacing):
    steps = pacing.change(pacing.crawl_rate, 1.0) + pacing.change(1.0, pacing.crawl_rate)
    assert all(0 < slope_per_s * 10 <= 0.15 * 9.80665 / 2 + 1e-9 for _, slope_per_s in steps)


@pytest.mark.parametrize("wanted", [0.0, 0.001, 1.01, float("nan")])
def test_a_rate_out_of_range_is_refused(pacing, wanted):
    assert "must lie between" in pacing.change(1.0, wanted)


def test_the_spacings_hold_between_the_rates_that_were_checked(pacing):
    for low, high in itertools.pairwise(pacing.rates):
        rate = float(np.sqrt(low * high))
        poll_s = pacing.survey.network.tick_s / rate / int(1 / rate)  # As the master clock polls.
        needs = Needs(pacing.survey, pacing.timing, rate, poll_s=poll_s)
        assert all(np.array(needs.chain_loops()) <= pacing.spacings)


def test_spacings_with_no_room_to_spare_allow_no_restart(pacing):
    least = Needs(pacing.survey, pacing.timing).chain_loops()
    tight = Pacing(pacing.survey, pacing.timing, least)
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
    full_m, slowed_m = (run_out(each._needs, each.network.sections[1]) for each in (full, slowed))
    assert full._run_outs_m[1] >= slowed_m > full_m + 0.1
