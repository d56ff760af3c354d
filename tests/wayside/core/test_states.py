"""The state machine against docs/wayside.md, and what a broken state leads to."""

import itertools
import re
from pathlib import Path

import pytest

from headway_wayside.core.messages import Stopped, WindowClosed
from headway_wayside.core.reasons import StopCause
from headway_wayside.core.states import TRANSITIONS, PendingUpstream, State, Suspect
from headway_wayside.core.stops import Stops

PAGE = (Path(__file__).parents[3] / "docs" / "wayside.md").read_text("utf-8")
_MAY_HOLD = {"none": [0], "no": [0], "some": [1], "yes": [1], "maybe": [0, 1]}


def test_the_state_diagram_is_the_transition_table():
    drawn = set(re.findall(r"(\w+) --> (\w+): (\w+)", PAGE))
    assert drawn == {(state, after, trigger) for (state, trigger), after in TRANSITIONS.items()}


@pytest.mark.parametrize("state", State)
def test_a_state_may_hold_only_what_the_docs_say(site, state):
    [row] = re.findall(rf"^\| `{state}` \| (.*) \|$", PAGE, re.MULTILINE)
    allowed = set(itertools.product(*(_MAY_HOLD[cell] for cell in row.split(" | "))))
    for held in itertools.product([0, 1], repeat=4):
        stops = Stops(site.compiled)
        stops.state, stops.stopped, stops.cleared = state, held[0], stops.every_sector ^ held[0]
        stops.suspect = Suspect(5, 5, 5) if held[1] else None
        stops.upstream = PendingUpstream(5, ()) if held[2] else None
        stops.equipment_fault = bool(held[3])
        assert stops.is_consistent() == (held in allowed), held


@pytest.mark.parametrize(
    ("name", "value"),
    [("suspect", Suspect(5, 5, 5)), ("equipment_fault", True), ("cleared", 1), ("stopped", 1)],
)
def test_a_running_state_that_holds_anything_else_stops_every_sector(string, site, name, value):
    setattr(string.supervisor._stops, name, value)
    string.give(WindowClosed())
    assert (string.stopped, string.supervisor.state) == (string.every_sector, State.STOPPED)
    stop = string.last(Stopped)
    assert (stop.cause, stop.time_s) == (StopCause.INCONSISTENT_STATE, site.clock.time_s(203))


def test_each_sector_is_either_stopped_or_cleared_from_the_start(site):
    stops = Stops(site.compiled)
    assert stops.is_consistent()
    stops.cleared = 1
    assert not stops.is_consistent()
