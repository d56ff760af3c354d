"""The layout's work on masks, against the same questions put to a plain graph of loops."""

import dataclasses
import random

import pytest

from headway_wayside.core.masks import mask_of, members_of
from tests.wayside.network_bench import example_site


@pytest.fixture(scope="module")
def layout():
    return example_site().layout


@pytest.fixture(scope="module")
def following(layout):
    graph = {loop: {loop + 1} for loop in range(layout.loop_count)}
    for section in layout.sections:
        graph[section.loops[-1]] = {layout.sections[n].loops[0] for n in section.next}
    return graph


@pytest.fixture(scope="module")
def leading(following):
    return {loop: {other for other in following if loop in following[other]} for loop in following}


def mask(loops):
    return sum(1 << loop for loop in set(loops))


def test_each_loop_has_the_neighbours_that_the_track_gives_it(layout, following, leading):
    for loop in following:
        assert layout.after(1 << loop) == mask(following[loop])
        assert layout.before(1 << loop) == mask(leading[loop])


def test_a_beam_reaches_the_next_loops_and_every_track_at_a_switch(layout, following, leading):
    for loop in following:
        beside = [*map(leading.get, following[loop]), *map(following.get, leading[loop])]
        expected = {loop}.union(following[loop], leading[loop], *beside)
        assert set(members_of(layout.within_beam(1 << loop))) == expected


@pytest.mark.parametrize("way", ["next", "previous"])
@pytest.mark.parametrize("ticks", [0, 1, 2, 3, 4, 91, 400, 10**9])
def test_the_loops_within_some_ticks_by_any_route(layout, following, leading, way, ticks):
    graph = following if way == "next" else leading
    ends = [loop for section in layout.sections for loop in (*section.loops[:2], section.loops[-1])]
    for loop in ends:
        most_left, waiting = {}, [(loop, ticks)]
        while waiting:
            here, left = waiting.pop(0)
            for other in graph[here]:
                if left > most_left.get(other, 0):
                    most_left[other] = left
                    waiting.append((other, left - layout.section_of(other).stride))
        assert set(members_of(layout.within(loop, ticks, way))) == set(most_left)


def test_a_flood_stops_at_the_first_blocker_on_every_route(layout, following):
    pick = random.Random(0)
    for _ in range(100):
        seeds, blockers = (set(pick.sample(sorted(following), count)) for count in (2, 9))
        reached, waiting = set(), list(seeds)
        while waiting:
            if (loop := waiting.pop()) not in reached | blockers:
                reached.add(loop)
                waiting += following[loop]
        assert layout.flood(mask(seeds), mask(blockers)) == mask(reached)


def test_a_tick_belongs_to_the_interval_whose_middle_is_nearest(layout):
    for ticks in (1, 3, 4, 12):
        other = dataclasses.replace(layout, ticks=ticks)
        for tick in range(-13, 14):
            assert -ticks <= 2 * (tick - other.interval_of(tick) * ticks) < ticks


def test_a_range_that_runs_backwards_is_empty():
    assert (mask_of(range(5, 2)), mask_of(range(2, 5))) == (0, 0b11100)
