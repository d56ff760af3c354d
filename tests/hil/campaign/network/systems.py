"""Small networks at exactly their required slot. Those that no test alters are built once."""

import functools
import itertools
import json

from headway_hil.campaign.network.generator import NetworkCases
from headway_hil.campaign.system_under_test import Setup, SystemUnderTest
from tests import generated_networks

SIDING, RING, STATION, MERGE = 0, 1, 3, 5  # Seeds. Cars can restart on the first two.


@functools.cache
def document_of(seed):
    return generated_networks.document(seed, spare_loops=0)


def fresh_generator(document, headway_loops=None, mode="cars"):
    setup = Setup(json.dumps(document), "a network", mode, 0, headway_loops, None)
    return NetworkCases(SystemUnderTest(setup))


@functools.cache
def generator_of(seed):
    return fresh_generator(document_of(seed))


def cases_where(generator, wanted):
    return filter(wanted, map(generator.generated, itertools.count()))


def verdicts(generator, cases, most):
    for case in itertools.islice(cases, most):
        yield generator.verdicts([case])[0]


def first_found(generator, check, family, most=60, wanted=lambda case: True):
    """What the first of a family's cases to break a check says."""
    cases = cases_where(generator, lambda case: case.family == family and wanted(case))
    breaches = (
        breach for verdict in verdicts(generator, cases, most) for breach in verdict.breaches
    )
    return next((breach.detail for breach in breaches if breach.check == check), "")
