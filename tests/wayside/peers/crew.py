"""Three processors in virtual time, each with a clock of its own, behind a broker that meddles.

The carriers are judged on the event loop's clock, which no processor sees as it is.
"""

import asyncio
import functools
import inspect
import json
import math
import random

import headway
from headway_hil.rig.virtual_time import run_virtually
from headway_wayside.core.masks import mask_of, members_of
from headway_wayside.core.messages import Alarm, Cleared, Reset, Sample, Stopped
from headway_wayside.peers.member import Member, Membership
from headway_wayside.runtime.clock import SiteClock
from headway_wayside.site.group import Group
from headway_wayside.site.validation import derive_site
from headway_wayside.wording import in_words

NAMES = ("a", "b", "c")
GROUP = Group(NAMES, {}, latency_s=0.005, clock_error_s=0.005)
KEY = bytes(range(32))


def body_of(message):
    return json.loads(message.partition(b" ")[2])


class Machine:
    """One start of one processor, and its link."""

    def __init__(self, crew, name, key=KEY, fingerprint=None, record=None, count_file=None):
        self.crew, self.name, self.alive, self.events = crew, name, True, []
        self.record, self.times_s, self.silent = record, [], frozenset()
        count, at = len(crew.site.layout.sectors), NAMES.index(name)
        self.sectors = mask_of(range(count * at // 3, count * (at + 1) // 3))
        rate = 1 + crew.random.uniform(-4.5e-4, 4.5e-4)
        self.clock = SiteClock(crew.loop.time() - crew.random.uniform(0, 1e4), rate)
        membership = Membership(GROUP, name, key, fingerprint or {"budget": "0"}, self.post)
        self.member = Member(crew.site, self, self.on_event, membership, self.note, count_file)
        self.supervisor = self.member.supervisor
        self.task = asyncio.create_task(self.member.run(lambda check: True))

    def kill(self):
        self.alive = False
        self.task.cancel()

    @property
    def faults(self):
        return [in_words(event.why) for event in self.events if isinstance(event, Alarm)]

    def post(self, to, message):
        for name in NAMES if to is None else [to]:
            if self.alive:
                self.crew.carry(name, message)

    def on_event(self, event):
        if self.alive:
            self.events.append(event)
            self.crew.witness(self, event)

    def note(self, now_s, given, decision):
        self.times_s.append(now_s)
        if self.record and self.alive:
            self.record(now_s, given, decision)

    async def poll(self, check, deadline_s):
        crew = self.crew
        if self.member.waiting is None and crew.lead.alive:
            crew.lateness_s.append(crew.site_s - self.supervisor.clock.time_s(check))
        loops = crew.loops(self.supervisor.clock.tick(check)[0])
        await asyncio.sleep(
            self.clock.loop_s(deadline_s) - crew.loop.time() if self.silent else 0.01
        )
        occupied = sum(1 << loop for loop in loops) & crew.site.layout.loops_in(self.sectors)
        return Sample(check, occupied, self.silent)

    def send(self, signals):
        if not self.alive:
            return
        crew, now_s = self.crew, self.crew.loop.time()
        for sector in members_of(signals.stop & self.sectors):
            crew.up_until_s[sector] = min(crew.up_until_s[sector], now_s)
        for sector in members_of(signals.permit & self.sectors):
            until_s = crew.up_until_s[sector] = self.clock.loop_s(signals.expiry_s)
            earned_s = crew.site.compiled.permit_expiry_s(signals.check, self.supervisor.clock)
            crew.overruns_s.append(crew.lead.clock.site_s(until_s) - earned_s)
            crew.overruns_s.append(until_s - crew.down_by_s[sector])


class Crew:
    """`meddle` gives the delays of each copy of a note that is delivered."""

    def __init__(self, site, seed=0):
        self.site, self.random = site, random.Random(seed)
        self.loop = asyncio.get_running_loop()
        self.meddle = lambda to, body: None
        self.on_event = lambda machine, event: None
        self.loops = lambda tick: ()
        self.machines, self.wire, self.lateness_s, self.overruns_s = {}, [], [], []
        self.up_until_s = [-math.inf] * len(site.layout.sectors)
        self.down_by_s = [math.inf] * len(site.layout.sectors)
        self._last_arrival_s = dict.fromkeys(NAMES, 0.0)

    def __getitem__(self, name):
        return self.machines[name]

    def __iter__(self):
        return iter(self.machines.values())

    @property
    def lead(self):
        return self["a"]

    @property
    def site_s(self):
        return self.lead.member.now_s

    @property
    def tick(self):
        clock = self.lead.supervisor.clock
        return clock.tick(clock.first_poll_from(self.site_s))[0]

    @property
    def carriers(self):
        return sum(1 << n for n, s in enumerate(self.up_until_s) if s > self.loop.time())

    @property
    def all_run(self):
        return self.carriers == mask_of(range(len(self.up_until_s)))

    def start(self, name, **options):
        self.machines[name] = Machine(self, name, **options)

    def carry(self, to, message):
        self.wire.append((to, message))
        delays_s = self.meddle(to, body_of(message))
        if delays_s is None:  # A sound broker keeps the order.
            arrival_s = self.loop.time() + self.random.uniform(2e-4, 2e-3)
            self._last_arrival_s[to] = max(arrival_s, self._last_arrival_s[to] + 1e-7)
            delays_s = [self._last_arrival_s[to] - self.loop.time()]
        for delay_s in delays_s:
            self.loop.call_later(delay_s, self.deliver, to, message)

    def deliver(self, to, message):
        if to in self.machines and self[to].alive:
            self[to].member.receive(message)

    def witness(self, machine, event):
        """Whoever decides a stop, its carriers drop in the next check's budget, until a reset."""
        if isinstance(event, Stopped):
            clock = machine.supervisor.clock
            next_s = clock.time_s(clock.first_poll_from(self.site_s + 1e-9))
            by_s = self.lead.clock.loop_s(next_s + self.site.budget.carrier_drop_s)
            for sector in event.sectors:
                self.down_by_s[sector] = min(self.down_by_s[sector], by_s)
                self.overruns_s.append(self.up_until_s[sector] - by_s)
        elif isinstance(event, Cleared) and machine is self.lead:
            self.down_by_s = [math.inf] * len(self.down_by_s)
        self.on_event(machine, event)

    def assert_safe(self):
        assert max(self.overruns_s, default=0) <= 0
        assert all(0 <= late_s <= GROUP.clock_error_s for late_s in self.lateness_s)

    async def until(self, condition, patience_s=5.0):
        give_up_s = self.loop.time() + patience_s
        while not condition():
            assert self.loop.time() < give_up_s, [(m.member.waiting, m.faults) for m in self]
            await asyncio.sleep(0.01)

    async def polls(self, count):
        await asyncio.sleep(count * self.site.network.tick_s)

    async def order(self, command):
        answer, lead = self.loop.create_future(), self.lead.member
        lead.when_ready(lambda: answer.set_result(lead.submit(command)))
        return await answer

    async def agree(self):
        await self.until(lambda: not any(machine.member.waiting for machine in self))

    async def start_traffic(self):
        for name in NAMES:
            if name not in self.machines:
                self.start(name)
        await self.agree()
        assert await self.order(Reset()) is None
        await self.until(lambda: self.all_run)
        for machine in self:
            machine.events.clear()

    def send_car(self, vanishes_on=math.inf):
        slot, last = self.tick + 2, min(vanishes_on - 1, self.site.layout.exit_loop)
        self.loops = lambda tick: [tick - slot] * (0 <= tick - slot <= last)


@functools.cache
def line_site():
    """Nine sectors, with room between cars for a deferral."""
    changes = {"guideway.segments[0].length": "400 m", "ramp.speed": "30 mph"}
    table = headway.table(headway.load("example:baseline", changes))
    return derive_site(table, 32, sector_loops=16, uneven_stops=True, for_restart=True)


def virtual(test):
    """Gives the test a crew, and checks every poll and permit of the run."""

    def run(**arguments):
        async def main():
            crew = Crew(line_site(), arguments.get("seed", 0))
            await test(crew, **arguments)
            crew.assert_safe()
            for machine in crew:
                assert not (machine.alive and machine.task.done())

        run_virtually(main)

    run.__signature__ = inspect.Signature(list(inspect.signature(test).parameters.values())[1:])
    run.pytestmark = getattr(test, "pytestmark", [])
    return run
