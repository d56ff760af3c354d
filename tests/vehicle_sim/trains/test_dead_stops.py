"""The simulator and the safe braking distance share no formula, so each can expose the other."""

import random
from dataclasses import replace

import numpy as np
import pytest

from headway_controller.rail.layout import Aspect, Layout
from headway_controller.rail.safe_braking import safe_braking_m
from headway_vehicle_sim.trains.disturbances import DeadStop
from headway_vehicle_sim.trains.fleet import Fleet
from tests.generated_railways import designed, document, from_document

LONG_AFTER_S = 5000.0


def gaps_behind_each_boundary_m(line):
    """A rear that is just inside a block leaves the least room that the signals ever allow."""
    fleet, noses_m = Fleet(line, worst_case=True), line.blocks.edges_m[1:] + line.train.length_m
    stops = (DeadStop(0, place_m=m + 0.001) for m in noses_m if m < line.path.length_m - 1)
    approaches = (list(fleet.run(2, LONG_AFTER_S, [stop]))[1][1] for stop in stops)
    return [approach.gap_m for approach in approaches if approach]


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.slow
def test_on_a_designed_layout_the_worst_follower_keeps_the_margin_at_every_boundary(seed):
    line, _ = designed(seed)
    gaps_m = gaps_behind_each_boundary_m(line)
    assert len(gaps_m) > 3
    assert min(gaps_m) >= line.safe_braking.margin_m


@pytest.mark.parametrize("worst_case", [False, True])
@pytest.mark.parametrize("seed", range(6))
def test_on_a_designed_layout_a_train_that_stops_dead_in_traffic_is_never_hit(seed, worst_case):
    (line, headway_s), draw = designed(seed), random.Random(seed)
    fleet = Fleet(line, worst_case=worst_case)
    for _ in range(4):
        train, lasts_s = draw.randrange(3), draw.choice([np.inf, 40.0])
        stop = DeadStop(train, train * headway_s + draw.uniform(20, 200), lasts_s=lasts_s)
        gaps_m = [approach.gap_m for _, approach in fleet.run(5, headway_s, [stop]) if approach]
        assert min(gaps_m, default=np.inf) >= line.safe_braking.margin_m


@pytest.mark.parametrize("seed", range(3))
def test_a_follower_that_reacts_later_than_was_designed_for_hits(seed):
    line, _ = designed(seed)
    slow = line.safe_braking.model_copy(update={"reaction_s": line.safe_braking.reaction_s + 15})
    assert min(gaps_behind_each_boundary_m(replace(line, safe_braking=slow))) == 0


@pytest.mark.parametrize("seed", range(12))
def test_the_worst_follower_runs_just_the_safe_braking_distance(seed):
    keys = document(seed)
    keys["path"]["length"], keys["safe_braking"]["load"] = "6000 m", "full"
    keys["path"]["limits"] = []
    line, edge_m, speed_mps = from_document(keys), 900.0 + 97 * seed, 7.0
    edges_m = np.array([0.0, edge_m, 5000.0, 6000.0])
    line = replace(line, layout=Layout(edges_m, ("a",) * 3, ((Aspect(speed_mps, 1),),) * 3))
    _, (follower, _) = Fleet(line, worst_case=True).run(
        2, LONG_AFTER_S, [DeadStop(0, place_m=5900)]
    )
    promised_m = safe_braking_m(line, speed_mps, edge_m)[0] - line.safe_braking.margin_m
    assert 0 <= promised_m - (follower.places_m[-1] - edge_m) < 0.5
