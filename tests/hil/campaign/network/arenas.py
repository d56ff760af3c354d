"""Small networks at exactly their required slot. Those that no test alters are built once."""

import functools
import itertools
import json

from headway_hil.campaign.arena import Setup
from headway_hil.campaign.network.arena import NetworkArena
from headway_hil.campaign.repertoire import repertoire_of
from tests import generated_networks

SIDING, RING, STATION, MERGE = 0, 1, 3, 5  # Seeds. Cars can restart on the first two.


@functools.cache
def document_of(seed):
    return generated_networks.document(seed, spare_loops=0)


def fresh_arena(document, headway_loops=None):
    return NetworkArena(Setup(json.dumps(document), "a network", "cars", 0, headway_loops, None))


@functools.cache
def arena_of(seed):
    return fresh_arena(document_of(seed))


def drawn(arena, wanted):
    return filter(wanted, map(repertoire_of(arena).drawn, itertools.count()))


def verdicts(arena, cases, most):
    for case in itertools.islice(cases, most):
        yield repertoire_of(arena).verdicts([case])[0]


def first_found(arena, check, family, most=60, wanted=lambda case: True):
    """What the first of a family's cases to break a check says."""
    cases = drawn(arena, lambda case: case.family == family and wanted(case))
    breaches = (breach for verdict in verdicts(arena, cases, most) for breach in verdict.breaches)
    return next((breach.detail for breach in breaches if breach.check == check), "")
