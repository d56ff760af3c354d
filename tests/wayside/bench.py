"""A supervisor fed by hand, with ideal cars that a test can misplace."""

from headway_wayside.core.masks import mask_of, members_of, runs_of
from headway_wayside.core.messages import Admitted, Cleared, Released, Reset, Sample, WindowClosed
from headway_wayside.core.supervisor import Supervisor


class Bench:
    def __init__(self, site, slots=()):
        self.site, self.slots = site, list(slots)
        self.supervisor = Supervisor(site.compiled)
        self.check = -2
        self.events = []
        self.step()
        self.command(Reset())

    def loops(self):
        return {self.check - slot for slot in self.slots} & set(range(self.site.layout.loop_count))

    def step(self, *, without=(), extra=(), silent=()):
        self.check += 1
        occupied = sum(1 << loop for loop in self.loops() - set(without) | set(extra))
        self.now_s = self.site.guideway.check_time_s(self.check) + self.site.budget.collection_s
        return self.give(Sample(self.check, occupied, frozenset(silent)))

    def run_to(self, check):
        while self.check < check:
            self.step()
        return self

    def command(self, command):
        return self.give(command)

    def give(self, given):
        return self._keep(self.supervisor.step(given, self.now_s))

    def close_window(self):
        self.now_s = self.supervisor.window_closes_s
        return self._keep(self.supervisor.step(WindowClosed(), self.now_s))

    def last(self, kind):
        return [event for event in self.events if isinstance(event, kind)][-1]

    def count(self, kind):
        return sum(isinstance(event, kind) for event in self.events)

    @property
    def troubles(self):
        return [e for e in self.events if not isinstance(e, Admitted | Released | Cleared)]

    @property
    def every_sector(self):
        return range(len(self.site.layout.sectors))

    @property
    def stopped(self):
        """The stopped sectors, which on a single line are one run."""
        [run] = list(runs_of(self.supervisor.stopped)) or [range(0)]
        return run

    def unpermitted(self):
        return list(members_of(mask_of(self.every_sector) & ~self.signals.permit))

    def _keep(self, decision):
        self.events += decision.events
        self.signals = decision.signals
        assert not self.signals.permit & self.signals.stop
        return decision.signals
