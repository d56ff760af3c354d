"""How processors find each other, take the lead's time, and begin a lockstep run.

It has no clock and does no I/O. `own_s` is on this machine's clock.
"""

import math
import secrets

from headway_controller.errors import quoted
from headway_wayside.core.messages import Memory
from headway_wayside.peers.clock_bounds import ClockBounds
from headway_wayside.peers.notes import Begin, Fingerprint, Hello, Ping, Pong, Rank
from headway_wayside.site.group import Group

_RECENT_S = 1.0


class Discovery:
    """What one processor knows of the others, and of the lead's clock."""

    def __init__(self, group: Group, name: str, fingerprint: Fingerprint) -> None:
        self._group = group
        self._name = name
        self._fingerprint = fingerprint
        self._boot, self._ticket = secrets.token_hex(8), secrets.token_hex(8)
        self._bounds = ClockBounds()
        self._pong: Pong | None = None
        self._hellos: dict[str, tuple[Hello, float]] = {}
        self._unsigned_s = -math.inf

    def start_afresh(self) -> None:
        """Takes a new ticket, so that no earlier note can begin another lockstep run."""
        self._ticket = secrets.token_hex(8)
        self._hellos.clear()

    def offset_s(self, own_s: float) -> tuple[float, float]:
        """The least that the lead's clock can be ahead by, and how much more it may be."""
        if self._name == self._group.lead:
            return 0.0, 0.0
        least_s, most_s = self._bounds.at(own_s)
        return least_s, most_s - least_s

    def knows_the_time(self, own_s: float) -> bool:
        return self.offset_s(own_s)[1] <= self._group.clock_error_s

    def ping(self, own_s: float) -> Ping:
        return Ping(sender=self._name, boot=self._boot, asked_s=own_s)

    def pong(self, ping: Ping, own_s: float) -> Pong:
        return Pong(
            sender=self._name, ping=ping, boot=self._boot, ticket=self._ticket, lead_s=own_s
        )

    def is_news(self, pong: Pong) -> bool:
        """Whether the pong answers a later ping of ours than the last one did."""
        later = self._pong is None or pong.ping.asked_s > self._pong.ping.asked_s
        return later and pong.ping.boot == self._boot

    def is_from_a_new_lead(self, pong: Pong) -> bool:
        return self._pong is None or pong.boot != self._pong.boot

    def take_time(self, pong: Pong, own_s: float) -> bool:
        """Narrows the bounds on the lead's clock. Returns False if a clock has jumped."""
        if self.is_from_a_new_lead(pong):
            self._bounds = ClockBounds()
        self._pong = pong
        return self._bounds.narrow(pong.ping.asked_s, pong.lead_s, own_s)

    def hello(
        self,
        own_s: float,
        site_s: float,
        memory: Memory,
        rank: Rank,
        count_problem: str | None = None,
    ) -> Hello:
        hello = Hello(
            sender=self._name,
            fingerprint=self._fingerprint,
            ticket=self._ticket,
            lead_ticket=self._lead_ticket,
            knows_the_time=self.knows_the_time(own_s),
            site_s=site_s,
            memory=memory,
            rank=rank,
            count_problem=count_problem,
        )
        self.receive(hello, own_s)
        return hello

    def receive(self, hello: Hello, own_s: float) -> None:
        # A replayed hello must not displace one that has the lead's present ticket.
        earlier = self._recent(own_s).get(hello.sender)
        if not earlier or self._answers(hello) or not self._answers(earlier):
            self._hellos[hello.sender] = hello, own_s

    def note_unsigned(self, own_s: float) -> None:
        self._unsigned_s = own_s

    def obstacle(self, own_s: float) -> str | None:
        """Why no lockstep run can begin, or None."""
        hellos, names = self._recent(own_s), self._group.names
        for name, hello in hellos.items():
            ours, theirs = self._fingerprint, hello.fingerprint
            if keys := [key for key in ours | theirs if ours.get(key) != theirs.get(key)]:
                return (
                    f"processor {quoted(name)} is refused: its site differs from this one in "
                    + ", ".join(keys)
                )
        if absent := [name for name in names if name not in hellos and name != self._name]:
            unsigned = own_s - self._unsigned_s < _RECENT_S
            return f"there is no word from {processors(absent)}" + (
                "; something is using another exchange key" * unsigned
            )
        if lost := [name for name in names if name in hellos and not hellos[name].knows_the_time]:
            return f"round trips from {processors(lost)} take longer than exchange.clock_error"
        if not all(name in hellos and self._answers(hellos[name]) for name in names):
            return "the processors have yet to agree"
        return None

    def latest_site_s(self) -> float:
        return max(hello.site_s for hello, _ in self._hellos.values())

    def begin(self, epoch_s: float, check: int) -> Begin:
        """The lead's note that begins a lockstep run. There must be no `obstacle`."""
        hellos = [self._hellos[name][0] for name in self._group.names]
        return Begin(
            sender=self._name,
            agreement=self._ticket,
            tickets={hello.sender: hello.ticket for hello in hellos},
            epoch_s=epoch_s,
            check=check,
            memory=_pooled(hellos),
            rank=max(hello.rank for hello in hellos),
        )

    def is_invited(self, begin: Begin) -> bool:
        return (begin.agreement, begin.tickets.get(self._name)) == (self._lead_ticket, self._ticket)

    @property
    def _lead_ticket(self) -> str | None:
        if self._name == self._group.lead:
            return self._ticket
        return self._pong.ticket if self._pong else None

    def _answers(self, hello: Hello) -> bool:
        return hello.lead_ticket is not None and hello.lead_ticket == self._lead_ticket

    def _recent(self, own_s: float) -> dict[str, Hello]:
        return {
            name: hello for name, (hello, at_s) in self._hellos.items() if own_s - at_s < _RECENT_S
        }


def _pooled(hellos: list[Hello]) -> Memory:
    """The memory of the processor that got furthest, or the worst of those that tie.

    They differ only if all have started again, each from its own count file.
    """
    rank = max(hello.rank for hello in hellos)
    memories = [hello.memory for hello in hellos if hello.rank == rank]
    fullest = max(memories, key=lambda m: (m.cars, m.places is not None))
    failed = max(memories, key=lambda m: (m.failed_loop is not None, len(m.later_failed_loops)))
    doubts = [m.count_unknown for m in memories] + [hello.count_problem for hello in hellos]
    return fullest._replace(
        failed_loop=failed.failed_loop,
        later_failed_loops=failed.later_failed_loops,
        count_unknown=next(filter(None, doubts), None),
    )


def processors(names: list[str]) -> str:
    return f"processor{'s' * (len(names) > 1)} {', '.join(map(quoted, names))}"
