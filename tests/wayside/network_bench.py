"""A supervisor on a network, with cars exactly on schedule or standing where a test puts them."""

import copy
import dataclasses
import functools

import headway
from headway_vehicle_sim.track.path import path_along
from headway_wayside.core.masks import members_of
from headway_wayside.core.messages import Alarm, Refused, Reset, Sample, WindowClosed
from headway_wayside.core.supervisor import Supervisor
from headway_wayside.site.validation import derive_site
from headway_wayside.wording import in_words


@functools.cache
def example_site(**options):
    table = headway.network("example:station-loop")
    return derive_site(table, table.slot_loops, **options)


def with_limits(site, **answers):
    """The compiled site, with these functions in place of some of its limits."""
    limits = copy.copy(site.compiled.limits)
    vars(limits).update(answers)
    return dataclasses.replace(site.compiled, limits=limits)


def section(site, name):
    return next(each for each in site.network.sections if each.name == name)


def loop_of(site, name, own):
    return section(site, name).loops[own]


def path_of(site, names):
    chains = {chain.name: chain for chain in site.network.chains}
    return path_along(site.network, tuple(chains[name] for name in names.split()))


class NetworkBench:
    """`cars` are pairs of a way and an entry interval. They keep to a clock at its full rate."""

    def __init__(self, site, cars=(), *, standing=None):
        self.site = site
        self.supervisor = Supervisor(site.compiled)
        self.cars = [(path_of(site, names), interval) for names, interval in cars]
        self.standing = sum(1 << loop for loop in standing or ())
        self.events = []
        self.poll = -10
        self.step()
        if standing is None:
            assert self.command(Reset()) is None

    @property
    def now_s(self):
        return self.supervisor.clock.time_s(self.poll) + self.site.budget.collection_s

    @property
    def alarms(self):
        return [event for event in self.events if isinstance(event, Alarm)]

    @property
    def stopped_loops(self):
        return set(members_of(self.site.layout.loops_in(self.supervisor.stopped)))

    def count(self, kind):
        return sum(isinstance(event, kind) for event in self.events)

    def step(self, *, silent=()):
        self.poll += 1
        network, occupied = self.site.network, self.standing
        time_s = self.supervisor.clock.time_s(self.poll) - network.file.protection.sample_time_s
        for path, interval in self.cars:
            place_m = path.line.nominal.at(time_s - interval * network.interval_s).position_m
            occupied |= path.loops_under(place_m)
        sample = Sample(self.poll, occupied, frozenset(silent))
        self.signals, events = self.supervisor.step(sample, self.now_s)
        self.events += events
        return self

    def run_to(self, interval):
        """Until the poll in the middle of that interval, or the first alarm."""
        known = len(self.alarms)
        while self.poll < interval * self.site.layout.ticks and len(self.alarms) == known:
            self.step()
        return self

    def wait(self, duration_s):
        until_s = self.now_s + duration_s
        while self.now_s < until_s:
            self.step()
        return self

    def close_window(self):
        self.events += self.supervisor.step(WindowClosed(), self.supervisor.window_closes_s).events
        return self

    def command(self, command):
        events = self.supervisor.step(command, self.now_s).events
        self.events += events
        return next((in_words(event.why) for event in events if isinstance(event, Refused)), None)
