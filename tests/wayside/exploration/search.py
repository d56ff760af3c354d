"""Breadth first through every state of the supervisor and its monitor, until none is new."""

from dataclasses import dataclass, field
from unittest import mock

from headway_wayside.core.messages import Alarm, Deferred, Stopped
from headway_wayside.core.states import TRANSITIONS
from headway_wayside.core.supervisor import Supervisor
from headway_wayside.wording import in_words
from tests.wayside.exploration.monitor import Monitor
from tests.wayside.exploration.rules import Violation
from tests.wayside.exploration.state_key import Keys, copier


@dataclass
class Graph:
    moves: list
    numbers: dict = field(default_factory=dict)  # Of each key.
    states: list = field(default_factory=list)  # The first supervisor and monitor with each key.
    origins: list = field(default_factory=list)  # The state and the move that first led there.
    edges: list = field(default_factory=list)  # For each state, where each move leads.
    seen: set = field(default_factory=set)  # See `sights`.
    rows: set = field(default_factory=set)  # Those of the transition table that were taken.

    @property
    def transitions(self):
        return sum(map(len, self.edges))

    def trace(self, number):
        moves = []
        while number:
            number, move = self.origins[number]
            moves.append(move)
        return moves[::-1]


def sights(events):
    """The kinds of event in a run, for tests that ask whether it went everywhere."""
    for event in events:
        if isinstance(event, Alarm):
            yield event.kind
        elif isinstance(event, Stopped):
            yield f"stop: {in_words(event.cause)}"
        elif isinstance(event, Deferred):
            yield "upstream deferral" if event.upstream else "first deferral"
        else:
            yield type(event).__name__.lower()


def play(limits, supervisor, monitor, move):
    return monitor.step(supervisor, *move.after(limits, monitor.check))


class _NotingTable(dict):
    def __init__(self, rows):
        super().__init__(TRANSITIONS)
        self._rows = rows

    def __getitem__(self, row):
        self._rows.add(row)
        return super().__getitem__(row)


def explore(limits, moves, *, keys=None, most_states=20_000):
    """A violation carries its `trace`: no shorter list of moves breaks any rule."""
    graph = Graph(moves)
    with mock.patch("headway_wayside.core.stops.TRANSITIONS", _NotingTable(graph.rows)):
        _fill(graph, limits, keys or Keys(limits), most_states)
    return graph


def _fill(graph, limits, keys, most_states):
    def number_of(supervisor, monitor, origin):
        number = graph.numbers.setdefault(keys.of(supervisor, monitor), len(graph.states))
        if number == len(graph.states):
            if number == most_states:
                raise OverflowError("the search does not close; does a key hold a check number?")
            graph.states.append((supervisor, monitor))
            graph.origins.append(origin)
        return number

    number_of(Supervisor(limits.site.compiled), Monitor(limits), None)
    for number, (supervisor, monitor) in enumerate(graph.states):  # It grows as it is read.
        graph.edges.append(edges := [])
        copy_supervisor, copy_monitor = copier(supervisor), copier(monitor)
        for move in graph.moves:
            after = copy_supervisor(), copy_monitor()
            try:
                decision = play(limits, *after, move)
            except Violation as violation:
                violation.trace = [*graph.trace(number), move]
                violation.add_note("\n  ".join(["From boot:", *map(str, violation.trace)]))
                raise
            graph.seen.update(sights(decision.events))
            edges.append(number_of(*after, (number, move)))
