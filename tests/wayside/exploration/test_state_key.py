"""The search is exhaustive only if states with one key have one future."""

from collections import defaultdict

import pytest

from headway_controller.kernel.binding import MAX_HEADWAY_LOOPS
from headway_wayside.core.supervisor import Supervisor
from headway_wayside.core.tracker import Tracker
from tests.wayside.exploration.monitor import Monitor
from tests.wayside.exploration.moves import every_move
from tests.wayside.exploration.search import explore, play
from tests.wayside.exploration.state_key import Keys, copier
from tests.wayside.exploration.tracks import EXHAUSTIVE, NAMES, explored, track

_VALUES_EACH = 5 if EXHAUSTIVE else 3


def leaves(key, path=()):
    if not isinstance(key, tuple):
        yield path, key
        return
    for index, part in enumerate(key):
        yield from leaves(part, (*path, index))


def disagreements(limits, graph, keys):
    """Moves that lead elsewhere from a state's twins, which have its key and another past.

    A twin is followed if it gives any attribute a new value, up to a few for each.
    """
    exact, values, met = Keys(limits, merging=False), defaultdict(set), set()
    waiting = [(0, graph.states[0])]
    for number, state in waiting:
        copiers = [copier(part) for part in state]
        for target, move in dict(zip(graph.edges[number], graph.moves, strict=True)).items():
            after = [copy() for copy in copiers]
            play(limits, *after, move)
            if (target, key := exact.of(*after)) in met:
                continue
            met.add((target, key))
            if graph.numbers.get(keys.of(*after)) != target:
                yield number, move
            known = [(values[target, path], value) for path, value in leaves(key)]
            if any(value not in seen and len(seen) < _VALUES_EACH for seen, value in known):
                waiting.append((target, after))
                for seen, value in known:
                    seen.add(value)


@pytest.mark.parametrize("name", NAMES if EXHAUSTIVE else ["tiny"])
def test_states_with_one_key_go_the_same_way(name):
    assert next(disagreements(track(name), explored(name), Keys(track(name))), None) is None


def test_a_key_that_forgets_the_last_entry_is_exposed():
    limits = track("tiny")
    keys = Keys(limits)
    keys.rules |= dict.fromkeys(["_passages", "entry_wait"], lambda _: None)
    graph = explore(limits, every_move(limits, crossed=False), keys=keys)
    assert next(disagreements(limits, graph, keys), None) is not None


@pytest.mark.parametrize("name", NAMES)
def test_a_distant_leader_limits_no_deferral(name):
    limits = track(name)
    far = Keys(limits).far_loops
    for loop in range(1, limits.loop_count):
        for behind in range(limits.headway, far + 1):
            spacings = [*range(far, far + 10), MAX_HEADWAY_LOOPS]
            assert len({limits.deferral_checks(loop, behind, ahead) for ahead in spacings}) == 1


def test_a_new_attribute_is_in_the_key_or_is_refused():
    limits = track("tiny")
    keys, supervisor, monitor = Keys(limits), Supervisor(limits.site.compiled), Monitor(limits)
    found = set()
    for owner in (supervisor, supervisor._tracker):
        for value in (0, 1):
            owner.novelty = [value]
            found.add(keys.of(copier(supervisor)(), monitor))
    assert len(found) == 4
    supervisor.novelty = {}
    with pytest.raises(TypeError, match="copy and compare a dict"):
        keys.of(supervisor, monitor)


def test_a_new_check_number_keeps_the_search_from_closing(monkeypatch):
    restart = Tracker.restart

    def noting(tracker, check, *rest):
        restart(tracker, check, *rest)
        tracker.restarted_check = check

    monkeypatch.setattr(Tracker, "restart", noting)
    limits = track("tiny")
    with pytest.raises(OverflowError, match="does not close"):
        explore(limits, every_move(limits, crossed=False), most_states=200)
