import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from headway_wayside.core.master_clock import RateChange
from headway_wayside.site.poll_times import at_full_rate, replanned

TICK_S = 0.1
FULL = at_full_rate(TICK_S, 3)
rates = st.floats(0.05, 1.0)


def master_s(plan, time_s):
    start_s, start, rate, slope = [row for row in plan if row[0] <= time_s + 1e-9][-1]
    return start + rate * (time_s - start_s) + slope * (time_s - start_s) ** 2 / 2


def test_at_full_rate_tick_0_is_in_the_middle_of_interval_0():
    assert [FULL.time_s(poll) for poll in (-1, 0, 3)] == pytest.approx([0.05, 0.15, 0.45])
    assert [FULL.tick(poll) for poll in (-1, 7)] == [(-1, True), (7, True)]
    assert [FULL.first_poll_from(time_s) for time_s in (-0.2, 0.149, 0.151)] == [-3, 0, 1]
    assert (FULL.is_steady(0), FULL.rate_at(5.0)) == (True, 1.0)


@given(rates, rates, rates, st.integers(0, 20), st.floats(0.02, 1.0))
def test_polls_follow_the_plan_and_are_never_two_ticks_apart(first, middle, last, steady, slope):
    steps = [(b, slope) for a, b in itertools.pairwise((first, middle, last)) if abs(b - a) > 1e-6]
    clock = replanned(FULL, RateChange(8, 10, first, steady, steps))
    polls = range(8, clock.stages[-1].first_poll + 50)
    times_s = [clock.time_s(poll) for poll in polls]
    assert times_s[:3] == [FULL.time_s(poll) for poll in (8, 9, 10)]
    assert np.diff(times_s).min() > TICK_S * (1 - 1e-5)
    assert np.diff(times_s).max() < 2 * TICK_S
    ticks = [(clock.tick(poll), time_s) for poll, time_s in zip(polls, times_s, strict=True)][2:]
    checks = [(tick, time_s) for (tick, on_it), time_s in ticks if on_it]
    assert [tick for tick, _ in checks] == list(range(10, 10 + len(checks)))
    for tick, time_s in checks:
        assert master_s(clock.plan, time_s) == pytest.approx(clock.master_s(tick), abs=1e-6)
    for poll, time_s in zip(polls, times_s, strict=True):
        assert clock.first_poll_from(time_s - 1e-6) == poll
        assert clock.tick(clock.next_tick_poll(poll)) == (clock.tick(poll)[0] + 1, True)
        if clock.is_steady(poll):
            assert clock.rate_at(time_s) == pytest.approx(clock.rate)
    assert clock.rate == (steps[-1][0] if steps else first)


def test_a_new_plan_leaves_the_polls_before_it_as_they_were():
    slowing = replanned(FULL, RateChange(0, 5, 1.0, 0, [(0.2, 0.1)]))
    first = slowing.next_tick_poll(60)
    again = replanned(slowing, RateChange(55, first, 0.1, 6, [(1.0, 0.2)]))
    assert [again.time_s(n) for n in range(55, first + 1)] == pytest.approx(
        [slowing.time_s(n) for n in range(55, first + 1)], abs=1e-12
    )
    assert again.rate_at(again.plan[1][0] + 1) == pytest.approx(0.3)
    assert (again.is_steady(first + 60), again.is_steady(first + 110)) == (False, True)


def test_master_time_is_site_time_at_full_rate():
    assert [FULL.master_s(tick) for tick in (0, 5)] == [FULL.time_s(0), FULL.time_s(5)]


def test_the_rate_that_is_shown_follows_the_plan():
    clock = replanned(FULL, RateChange(0, 5, 1.0, 10, [(0.5, 0.1)]))
    slows_s = FULL.time_s(15)
    shown = [clock.rate_at(slows_s + later_s) for later_s in (-9, 0, 0.5, 2, 5, 9)]
    assert shown == pytest.approx([1, 1, 0.95, 0.8, 0.5, 0.5])
    at_once = replanned(FULL, RateChange(0, 5, 0.5, 0, ()))
    assert at_once.rate_at(0.0) == 0.5


@given(st.floats(0.1, 0.9), st.floats(0.02, 1.0))
def test_the_clock_is_steady_from_the_second_tick_at_its_new_rate(rate, slope):
    clock = replanned(FULL, RateChange(0, 5, 1.0, 0, [(rate, slope)]))
    first = next(poll for poll in itertools.count(5) if clock.is_steady(poll))
    tick, on_it = clock.tick(first)
    assert on_it
    assert clock.master_s(tick - 2) < clock.plan[-1][1] <= clock.master_s(tick - 1) + 1e-9


@pytest.mark.parametrize("parts", [2, 3, 5, 7])
def test_at_a_whole_fraction_of_the_rate_polls_keep_their_spacing(parts):
    clock = replanned(FULL, RateChange(0, 5, 1 / parts, 9, ()))
    assert np.diff([clock.time_s(poll) for poll in range(90)]) == pytest.approx([TICK_S] * 89)


def test_before_a_plan_begins_the_rate_is_its_first():
    clock = replanned(FULL, RateChange(0, 5, 1.0, 0, [(0.5, 0.1)]))
    assert (clock.rate_at(0.0), clock.rate_at(99.0)) == (1.0, 0.5)
