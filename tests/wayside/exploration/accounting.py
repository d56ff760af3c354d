"""Breadth first through every history of a few true cars, with resets, removals and restarts."""

import math
from collections import Counter

from headway_wayside.core.messages import Cleared, Refused
from headway_wayside.wording import in_words
from tests.wayside.exploration.state_key import Keys
from tests.wayside.exploration.tracks import track
from tests.wayside.exploration.true_cars import Scene, Step, UnaccountedError, moves, site_of


class _Keys(Keys):
    """The whole supervisor, with its count, and with times told from the latest check."""

    def __init__(self, limits):
        super().__init__(limits)
        del self.rules["_count"]
        self.rules |= {
            "_sample": lambda sample: sample and (sample.check - self._now, *sample[1:]),
            "_starts": lambda starts: tuple((tick - self._now, loop) for tick, loop in starts),
            "clock": lambda clock: (
                max(clock.stages[-1].first_poll - self._now, 0) * bool(clock.plan)
            ),
            "still_since_s": self._stillness,
        }

    def of(self, supervisor, check):
        self._supervisor, self._now = supervisor, check
        return self._frozen(supervisor)

    def _stillness(self, since_s):
        """When a car last moved, in checks from now. Every car is at rest after two."""
        if math.isinf(since_s):
            return None
        return max(round(since_s / self.limits.interval_s - 0.5) - self._now, -2)


def explore(name, faults, *, paced, cars=2):
    """Counts the states, and what was seen. An error's note has the shortest way to it."""
    site, keys = site_of(name, paced), _Keys(track(name))
    first = Scene(tuple(sorted(faults.split())), cars)
    states, known, seen = [(first, None, 0, None)], set(), Counter()
    for state in states:  # It grows as it is read.
        scene, supervisor, check, _ = state
        for move in moves(site, scene):
            try:
                step = Step(site, scene, supervisor, check).make(move)
            except UnaccountedError as error:
                error.add_note("\n  ".join(["From the first start:", *_way(state), str(move)]))
                raise
            seen.update(_sights(step, move))
            after = step.processor.supervisor if step.scene.alive else None
            key = step.scene, after and keys.of(after, step.check)
            if key not in known:
                known.add(key)
                states.append((step.scene, after, step.check, (state, move)))
    seen["states"] = len(states)
    return seen


def _sights(step, move):
    for event in step.events:
        if isinstance(event, Refused):
            for words in ("unknown", "taken off", "loops hear"):
                yield from [words] * (words in in_words(event.why))
        elif isinstance(event, Cleared):
            yield "restart" if event.starts else "reset"
    if step.scene.carriers and not step.scene.faults and move[0] == "poll":
        yield "running after every fault"


def _way(state):
    way = []
    while state[-1]:
        state, move = state[-1]
        way.append(str(move))
    return way[::-1]
