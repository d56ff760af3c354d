"""Checks that need no second model: a worse car or a slower wayside never needs less room."""

import copy
import random

import numpy as np
import pytest

from headway_controller.tables.conflicts import ConflictAnalysis
from headway_controller.tables.requirements import Requirements
from headway_controller.tables.table import compute_table
from headway_controller.track.guideway.model import HAZARDS
from headway_controller.track.network.joining import lay_out_track
from tests import generated
from tests.rewritten_tracks import hilly_network

KEYS = ["car.length", "protection.reaction_delay", "protection.safety_margin", "brake.tolerance"]


def worsened(made, key, seed):
    made, (table, name) = copy.deepcopy(made), key.split(".")
    more = 10 ** random.Random(f"{key} {seed}").uniform(-3, 0)
    if name == "tolerance":
        made[table][name] += 0.1 * more
    else:
        figure, unit = made[table][name].split()
        made[table][name] = f"{float(figure) + more * (3 if unit == 'm' else 1)} {unit}"
    return made


@pytest.mark.parametrize("document", [generated.document, generated.exposed_document])
@pytest.mark.parametrize("key", KEYS)
def test_no_row_of_a_line_gets_shorter(document, key):
    for seed in (223, 724, *generated.some_seeds(20)):  # The first two have slow failures.
        made = document(seed)
        before, after = (
            compute_table(lay_out_track(m, "")) for m in (made, worsened(made, key, seed))
        )
        for hazard in HAZARDS:
            gains_s = after.rows(hazard).headway_s - before.rows(hazard).headway_s
            assert gains_s.min() > -1e-6, (seed, hazard, gains_s.argmin())


@pytest.mark.parametrize("seed", generated.some_seeds(6))
def test_no_spacing_or_run_out_of_a_network_gets_shorter(seed):
    def needed(made):
        requirements = Requirements(ConflictAnalysis(lay_out_track(made, "")))
        exits = (section for section in requirements.conflicts.network.sections if not section.next)
        return np.array([*requirements.chain_needs_s(), *map(requirements.run_out_m, exits)])

    before = needed(made := hilly_network(seed))
    for key in KEYS:
        assert (needed(worsened(made, key, seed)) - before).min() > -1e-6, key
