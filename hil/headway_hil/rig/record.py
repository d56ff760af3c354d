"""A run of a whole system so far, or a finished one."""

import bisect
import math
from collections import Counter
from dataclasses import replace
from typing import NamedTuple

from headway_hil.rig.carriers import Carriers, RisingCarriers
from headway_hil.rig.logbook import Logbook
from headway_hil.scenario.notation import SilentReceiver, Upset
from headway_hil.scenario.script import Script
from headway_vehicle_sim.cars.faults import Fault
from headway_vehicle_sim.track.trip import Trip
from headway_vehicle_sim.track.world import SystemWorld
from headway_wayside.core.messages import Alarm, Cleared


class Strike(NamedTuple):
    """An upset that has happened. Its time is when it did, which may be later than asked for."""

    upset: Upset
    trip: Trip | None  # None for a receiver.


class SystemRecord(Logbook):
    def __init__(self, script: Script, world: SystemWorld, start_s: float) -> None:
        super().__init__(script.site, start_s, {}, slowest=script.slowest)
        self.script = script
        self.world = world
        self.waiting: list[Upset] = []  # Those that have not struck.
        self.strikes: list[Strike] = []
        self.failed_cars: list[int] = []  # Those that have not been taken off.
        self.removals: list[tuple[float, int]] = []  # Each with its car.
        self.mended: list[tuple[float, int]] = []  # Each with its receiver.
        self.running_from_s = math.inf
        for upset in script.upsets:
            self.expect(upset)

    @property
    def quiet_s(self) -> float:
        return self.quiet_after(max(self.world.settled_s, self.start_s))

    @property
    def missed(self) -> list[Strike]:
        """Those that no stop has answered."""
        return [strike for strike in self.strikes if not self._was_caught(strike)]

    @property
    def false_alarms(self) -> list[Alarm]:
        """The first of each stop that no upset accounts for."""
        found, cleared_s, stopped = [], -math.inf, False
        for event in self.events:
            if isinstance(event, Cleared):
                cleared_s, stopped = event.time_s, False
            elif isinstance(event, Alarm) and not stopped:
                stopped, until_s = True, event.time_s + self.site.budget.collection_s
                if not any(cleared_s <= each.upset.time_s <= until_s for each in self.strikes):
                    found.append(event)
        return found

    @property
    def most_at_once(self) -> int:
        """The most upsets between one reset and the next."""
        resets_s = [event.time_s for event in self.events if isinstance(event, Cleared)]
        spells = Counter(bisect.bisect(resets_s, each.upset.time_s) for each in self.strikes)
        return max(spells.values(), default=0)

    def expect(self, upset: Upset) -> None:
        if isinstance(upset, SilentReceiver):
            earlier_s = self.silent_from_s.get(upset.receiver, math.inf)
            self.silent_from_s[upset.receiver] = min(upset.time_s, earlier_s)
        self.waiting.append(upset)

    def strike(self, upset: Upset, trip: Trip | None) -> None:
        self.strikes.append(Strike(upset, trip))
        if isinstance(upset, Fault) and upset.car not in self.failed_cars:
            self.failed_cars.append(upset.car)

    def mend_receivers(self) -> None:
        self.mended += [(self.now_s, receiver) for receiver in sorted(self.silent_at(self.now_s))]
        later = [each for each in self.waiting if isinstance(each, SilentReceiver)]
        self.silent_from_s = {
            each.receiver: each.time_s for each in sorted(later, key=lambda each: -each.time_s)
        }

    def car_on(self, loop: int) -> int | None:
        for trip in self.world.trips:
            if trip.path.hearing(trip.position_m(self.now_s)) >> loop & 1:
                return trip.car
        return None

    def sense(self, check: int, time_s: float) -> int:
        self.strike_cars(time_s)
        return self.world.sense(time_s)

    def strike_cars(self, time_s: float) -> None:
        """A fault waits until its car is under way, and has been seen by the loops."""
        for fault in [each for each in self.waiting if each.time_s <= time_s]:
            if not isinstance(fault, Fault):
                continue
            trips = [t for t in self.world.trips if t.car == fault.car and not t.has_left]
            due = replace(fault, time_s=self.world.free_from_s(fault.time_s))
            for trip in trips if self.running_from_s < math.inf else ():
                if struck := trip.fail(due, time_s, posed=bool(self.script.posed)):
                    self.waiting.remove(fault)
                    self.strike(struck, trip)

    def simulated_carriers(self) -> Carriers:
        return RisingCarriers(self.site.layout, self.world, self.dropped_s)

    def drop_carrier(self, loops: range, time_s: float) -> None:
        self.world.drop_carrier(loops, time_s)

    def regain_carrier(self, receiver: int, time_s: float) -> None:
        self.receivers_dropped.discard(receiver)
        self.world.raise_carrier(self.site.layout.receivers[receiver], time_s)

    def _has_begun(self, time_s: float) -> bool:
        return time_s > max(self.running_from_s, self.start_s)

    def _was_caught(self, strike: Strike) -> bool:
        if strike.trip is not None:
            return strike.trip.brake_s < math.inf
        since_s = strike.upset.time_s - self.site.budget.collection_s
        return any(isinstance(event, Alarm) and event.time_s >= since_s for event in self.events)
