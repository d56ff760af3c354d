import bisect
import itertools
import random

import numpy as np
import pytest

from headway_controller.rail.checking import check_layout
from headway_controller.rail.placing import Level, Rules, fewest_boundaries
from headway_controller.rail.run_curve import run_curve
from tests.controller.rail import plain_blocks
from tests.generated_railways import design, designed, from_text

STATION = {"stops": [{"at": "1500 m", "name": "Mid"}], "dwell": "30 s"}


def drawn_rules(seed, count=15):
    draw, numbers = random.Random(seed), range(count)
    reaches = itertools.accumulate((min(n + draw.randint(1, 3), count - 1) for n in numbers), max)
    earliest = itertools.accumulate((max(n - draw.randint(5, 8), 0) for n in numbers), max)
    level = Level([0] * count, list(reaches))
    return Rules((level,), list(earliest), [n - 1 for n in numbers], [n + 1 for n in numbers], [])


def obeys(rules, edges):
    reaches = rules.levels[0].reaches
    return all(
        start >= rules.earliest[edges[bisect.bisect_left(edges, reaches[end])]]
        for start, end in itertools.pairwise(edges)
    )


@pytest.mark.parametrize("seed", range(20))
def test_the_search_finds_the_fewest_blocks_on_a_line_small_enough_to_try_all(seed):
    rules = drawn_rules(seed)
    every = (
        [0, *inner, 14]
        for size in range(14)
        for inner in itertools.combinations(range(1, 14), size)
    )
    fewest = next(edges for edges in every if obeys(rules, edges))
    found = fewest_boundaries(rules)
    assert obeys(rules, found)
    assert (found[0], found[-1], len(found)) == (0, 14, len(fewest))


@pytest.mark.parametrize("seed", range(6))
def test_a_design_passes_check_at_its_headway(seed):
    railway, headway_s = designed(seed)
    findings = check_layout(railway)
    assert not findings.shortfalls
    assert findings.closest.headway_s <= headway_s
    assert findings.unhindered.curve.time_s == pytest.approx(run_curve(railway).time_s, abs=0.2)
    assert np.diff(railway.blocks.edges_m).min() >= min(30, railway.train.length_m) - 1e-5


def test_a_longer_headway_takes_fewer_blocks_down_to_one():
    railway = plain_blocks.railway(path=STATION)
    counts = [design(railway, s).check.block_count for s in (100, 120, 160, 400)]
    assert counts == sorted(set(counts), reverse=True)
    assert counts[-1] == 1


def test_trains_are_slowed_only_if_they_must_be():
    railway = plain_blocks.railway(path=STATION, safe_braking={"reaction": "3 s", "derating": 0.5})
    at_full_s = design(railway, 1).attempts[0].floor_s
    assert design(railway, at_full_s + 10).speed_mps == 20
    assert design(railway, at_full_s - 1).speed_mps < 20
    assert design(railway, at_full_s + 10, speed="12 m/s").speed_mps == 12


def test_the_least_headway_is_that_of_a_moving_block():
    attempt = design(plain_blocks.railway(path=STATION), 1, ["20 m/s"]).attempts[0]
    # From each speed on the approach: to stop, to dwell, and to get the rear 400 m past there.
    by_hand_s = max(
        mps / 0.5 + 30 + (np.sqrt(2 * run_m) if run_m < 200 else 10 + run_m / 20)
        for mps in np.linspace(0, 20, 201)
        for run_m in [400.1 - mps**2 + 100]
    )
    assert attempt.floor_s == pytest.approx(by_hand_s, abs=0.05)


def test_blocks_keep_the_least_length_and_the_given_commands():
    made = design(plain_blocks.railway(path=STATION), 130, ["8 m/s", "20 m/s"], None, "180 m")
    layout = from_text(made.toml).blocks
    assert np.diff(layout.edges_m).min() >= 180 - 1e-6
    assert set(layout.speeds_mps) <= {8, 20}
