"""A course against a car that is stepped along the same route, tick by tick."""

import itertools

import pytest

from headway_wayside.site.validation import derive_site
from tests.controller.track.tracks import section, table
from tests.wayside.network_bench import example_site, loop_of

SHORT_LOOPS_FIRST = table(section("a", "b", 60, interval="1/3"), section("b", "", 60))
COURSES = [
    pytest.param(site.layout, course, id=f"{name}-{number}")
    for site, names in (
        (example_site(), ("north-out", "west", "south-in")),
        (derive_site(SHORT_LOOPS_FIRST, 16), ("b",)),
    )
    for name in names
    for number, course in enumerate(site.compiled.courses_through(loop_of(site, name, 0)))
]


def loops_along(course):
    return [loop for section, *_ in course.visits for loop in section.loops]


@pytest.mark.parametrize(("layout", "course"), COURSES)
def test_places_and_loops_stand_for_each_other(layout, course):
    loops = loops_along(course)
    assert course.length == len(loops)
    for place, loop in enumerate(loops):
        assert course.scatter(range(place, place + 1)) == 1 << loop
        assert course.gather(1 << loop) == sum(1 << n for n, own in enumerate(loops) if own == loop)
    assert course.scatter(range(-5, course.length + 5)) == sum({1 << loop for loop in loops})


@pytest.mark.parametrize(("layout", "course"), COURSES)
def test_each_place_is_checked_when_the_loop_map_brings_a_car_to_it(layout, course):
    loops = loops_along(course)
    first = course.visits[0][0]
    ticks = [7 * layout.ticks + first.phase(0)]  # The car starts in interval 7.
    for loop, following in itertools.pairwise(loops):
        tick = ticks[-1] + 1
        while not layout.advance(1 << loop, tick)[1] >> following & 1:
            tick += 1
        ticks.append(tick)
    assert [course.slot(place, tick) for place, tick in enumerate(ticks)] == [7] * len(loops)
    assert [course.ticks_to(place) + 7 * layout.ticks for place in range(len(loops))] == ticks
    for place in range(0, len(loops) - 12, 5):
        for later in range(10):
            passed = sum(tick <= ticks[place] + later for tick in ticks)
            assert course.place_after(place, later) == passed - 1
