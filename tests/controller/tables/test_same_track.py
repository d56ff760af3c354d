"""Checks that need no second model: one track gives one result, however it is written."""

import random

import numpy as np
import pytest

from headway_controller.tables.headway_rule import headway_requirement
from headway_controller.tables.table import Table
from headway_controller.track.guideway.model import HAZARDS
from headway_controller.track.network.joining import lay_out_track
from tests import generated
from tests.rewritten_tracks import cut, hilly_line, hilly_network, in_other_units, shuffled

TRACKS = [
    *(pytest.param(hilly_line, seed, id=f"line {seed}") for seed in generated.some_seeds(6)),
    *(pytest.param(hilly_network, seed, id=f"network {seed}") for seed in generated.some_seeds(6)),
]


def results(made, order=None):
    """What a table and a site take from a track, for its sections in the order of their names."""
    network = lay_out_track(made, "test")
    requirement = headway_requirement(network)
    requirements = requirement.rows
    table = Table(network, requirement, max(requirement.chain_loops) + 2)
    named = {section.name: section for section in network.sections}
    sections = [named[name] for name in order or named]
    loops = np.concatenate([np.arange(network.wired_loop_count)[s.rows] for s in sections])
    rows = table.loop.searchsorted(loops)
    legs = [c for c in network.chains if any(n.opening == "merge" for n in network.after(c))]
    return {
        **{
            f"{hazard}, across: {across}": table.headway_s(hazard, other_branch=across)[rows]
            for hazard in HAZARDS
            for across in (False, True)
        },
        "required loops": table.required_loops,
        "run-outs": [table.run_outs_m[s.number] for s in sections if not s.next],
        "merges": sorted(map(requirements.committed, legs)),
        "strings": list(vars(requirements.string_limits(table.spacings)).values()),
        "curves": [curve.speed_mps for s in sections for curve in s.line.curves],
    }


def assert_same(found, expected):
    for name, values in expected.items():
        np.testing.assert_allclose(found[name], values, rtol=0, atol=1e-5, err_msg=name)


@pytest.mark.parametrize(("track", "seed"), TRACKS)
def test_cuts_order_names_and_units_change_no_result(track, seed):
    made, draw = track(seed), random.Random(seed)
    expected = results(made)
    made = cut(cut(made, draw), draw)
    made, names = shuffled(in_order := made, draw)
    order = [names[keys["name"]] for keys in in_order["sections"]]
    assert_same(results(in_other_units(made), order), expected)
