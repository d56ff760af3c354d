"""The search and its monitor can fail: every rule catches a fault planted against it."""

import pytest

from headway_wayside.core.supervisor import Supervisor
from tests.wayside.exploration.monitor import Monitor
from tests.wayside.exploration.moves import every_move
from tests.wayside.exploration.planted import FAULTS
from tests.wayside.exploration.rules import Rule, Violation
from tests.wayside.exploration.search import explore, play
from tests.wayside.exploration.tracks import track


def violation_of(fault):
    limits = track(fault.track)
    with fault.planted(), pytest.raises(Violation) as caught:
        explore(limits, every_move(limits, crossed=False))
    return caught.value


def replay(limits, trace):
    supervisor, monitor = Supervisor(limits.site.compiled), Monitor(limits)
    for move in trace:
        play(limits, supervisor, monitor, move)


def test_every_rule_has_a_planted_fault():
    assert {fault.rule for fault in FAULTS.values()} == set(Rule)


@pytest.mark.parametrize("name", FAULTS)
@pytest.mark.slow
def test_the_search_catches(name):
    fault = FAULTS[name]
    violation = violation_of(fault)
    assert violation.rule is fault.rule, violation
    replay(track(fault.track), violation.trace)  # It is the fault that fails, not the trace.
    with fault.planted(), pytest.raises(Violation, match=fault.rule.name):
        replay(track(fault.track), violation.trace)


def test_a_violation_shows_the_shortest_way_to_it():
    violation = violation_of(FAULTS["the_followers_sector_is_left_out"])
    assert violation.__notes__[0].splitlines() == [
        "From boot:",
        "  next sample, occupied 0b0, silent [], as the sample comes in",
        "  Reset(track_checked=False), as the sample comes in",
        "  next sample, occupied 0b0, silent [1], as the sample comes in",
    ]
