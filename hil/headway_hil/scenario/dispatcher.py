"""A simple slot dispatcher: a car leaves only once every slot of its way is booked for it."""

import itertools
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from headway_controller.errors import InputError
from headway_controller.track.network.model import Chain
from headway_hil.scenario.bookings import (
    Bookings,
    Way,
    circuit,
    onward,
    slot_phases,
    total_intervals,
)
from headway_hil.scenario.model import Scenario
from headway_hil.scenario.notation import Misdispatch
from headway_vehicle_sim.cars.forces import Exposure
from headway_vehicle_sim.track.path import path_along
from headway_vehicle_sim.track.trip import Orders, Trip
from headway_vehicle_sim.track.world import World

_NOTICE_INTERVALS = 2  # Between a booking and the entry, and between a start and any wander.
_LINGER_INTERVALS = 4  # Past an exit, until any failure of the car behind has shown.
_TRIES = 6


class _Waiting(NamedTuple):
    car: int
    ready_s: float


class Dispatcher:
    """Cars wait at the entries, take a way drawn at random, and come back to an entry."""

    def __init__(
        self, scenario: Scenario, world: World, on_error: Callable[[Misdispatch, Trip], None]
    ) -> None:
        self._site, self._world, self._on_error = scenario.site, world, on_error
        network = self._network = scenario.site.network
        self.errors: dict[int, Misdispatch] = {}  # To be made with each of these cars.
        self.withdrawn: set[int] = set()  # Cars that are not sent out again.
        self.halted = True
        self._bookings = Bookings(scenario.site)
        self._phases = slot_phases(network)
        self._randoms = [
            np.random.default_rng([scenario.seed, n]) for n in range(scenario.car_count)
        ]
        # Each car's brake factor and exposure, for any trip that the scenario does not give.
        self.builds = [self._build(random) for random in self._randoms]
        self._queues: dict[Chain, list[_Waiting]] = {
            chain: [] for chain in network.chains if chain.opening == "entry"
        }
        self._renewals: dict[Trip, int] = {}  # When a way that has no exit is chosen again.
        self._erring = False
        self._interval: int | None = None
        self._opens_s = -math.inf
        self.first_trips = list(scenario.first_trips)  # Those that have yet to set out.
        for car, entry in zip(
            range(len(scenario.first_trips), scenario.car_count), itertools.cycle(self._queues)
        ):
            self._queues[entry].append(_Waiting(car, -math.inf))

    @property
    def has_entries(self) -> bool:
        return bool(self._queues)

    def stand_on_circuit(self, now_s: float) -> None:
        """With no entry, the cars stand round a circuit, and have to be started from rest."""
        network, slot = self._network, self._site.headway_loops
        lap = circuit(network)
        slots, count = sum(chain.intervals for chain in lap) // slot, len(self._randoms)
        if count > slots:
            raise InputError(f"{count} cars do not fit on a circuit of {slots} slots")
        path = path_along(network, (lap[-1], *lap))
        for car in range(count):
            due = lap[-1].intervals + (count - 1 - car) * slots // count * slot + 0.5
            standing_m = float(path.line.nominal.position_m(due * network.interval_s))
            orders = self._orders(car, path.chains, 0, math.inf, standing_m)
            self._world.begin(orders, now_s).stand()

    def step(self, now_s: float) -> None:
        interval = math.floor(self._world.clock.master_s(now_s) / self._network.interval_s)
        if interval == self._interval:
            return
        self._interval = interval
        for trip in list(self._world.trips):
            self._follow(trip, interval, now_s)
        # A car that set out under a dropped carrier would latch its brake out of the loops' sight.
        if self.halted or now_s < self._opens_s or self._world.down:
            return
        self._bookings.keep_between(interval - max(self._site.spacings), math.inf)
        for orders in list(self.first_trips):
            # Early enough to be there when the car ahead fails on its first loop.
            if orders.interval <= interval + 2 * self._site.spacings[orders.path.chains[0].number]:
                self.first_trips.remove(orders)
                self._world.begin(orders, now_s)
        for entry, queue in self._queues.items():
            ready = next((each for each in queue if each.car not in self.errors), None)
            for waiting in [each for each in queue if each.car in self.errors or each is ready]:
                if self._send(entry, waiting, interval, now_s):
                    queue.remove(waiting)
                    break

    def withdraw(self, car: int, now_s: float) -> None:
        self.withdrawn.add(car)
        for queue in self._queues.values():
            queue[:] = (waiting for waiting in queue if waiting.car != car)
        for trip in [trip for trip in self._world.trips if trip.car == car]:
            self._end(trip, now_s)

    def resume(self, starts: Sequence[tuple[int, float]], now_s: float) -> None:
        """After a reset. `starts` has each car's loop, and the master time at which it is due."""
        world, interval_s = self._world, self._network.interval_s
        master_s = world.clock.master_s(now_s)
        self._bookings.keep_between(-math.inf, master_s / interval_s)
        found = []
        for trip in list(world.trips):
            place_m = trip.position_m(now_s)
            occupied = trip.occupied_loops(now_s)
            if start := next((each for each in starts if occupied >> each[0] & 1), None):
                found.append((trip.car, *self._found(trip, place_m, *start)))
            elif 0 <= place_m <= trip.path.end_m:
                continue  # The loops have missed it, so it stays in everybody's way.
            elif not trip.has_left:
                self._berth(trip, trip.path.chains[0 if place_m < 0 else -1], now_s)
            self._end(trip, now_s)
        # The wayside has spaced the cars for the through lines, so those are booked first.
        for car, kept, interval, _, _ in found:
            self._bookings.add(car, onward(self._network, kept), interval)
        self._erring = False
        # The stop before this reset may still be on its way to the carriers.
        self._opens_s = now_s + self._site.budget.carrier_drop_s
        if starts:
            first_s = min(due_s for _, due_s in starts) - interval_s
            self._opens_s = float(world.clock.times_s(first_s))
            world.hold(self._opens_s)
        for car, kept, interval, own_s, standing_m in found:
            self._carry_on(car, kept, interval, own_s, now_s, standing_m)
        for orders in self.first_trips:
            self._bookings.add(orders.car, orders.path.chains, orders.interval)
        self.halted = False

    def _build(self, random: np.random.Generator) -> tuple[float, Exposure]:
        brake_factor = 1 + self._network.file.brake.tolerance * random.uniform(-1.0, 1.0)
        return brake_factor, Exposure(random.random(), random.uniform(-1.0, 1.0), random.random())

    def _follow(self, trip: Trip, interval: int, now_s: float) -> None:
        path, own = trip.path, interval - trip.orders.interval
        if trip.position_m(now_s) > path.end_m:
            if not trip.has_left:
                trip.has_left = True
                self._berth(trip, path.chains[-1], now_s)
            spacing = self._site.spacings[path.chains[-1].number]
            if not self._world.down and own > path.route.starts[-1] + spacing + _LINGER_INTERVALS:
                self._end(trip, now_s)
        elif interval >= self._renewals.get(trip, math.inf):
            if trip.faults or trip.brake_s < math.inf:
                return
            at = max(n for n, passage in enumerate(path.passages) if passage.interval <= own)
            first = self._first_kept(trip, at)
            begins = trip.orders.interval + path.passages[first].interval
            self._bookings.cancel(trip.car, path.chains[first:], begins)
            self._bookings.add(trip.car, onward(self._network, path.chains[first : at + 2]), begins)
            self._end(trip, now_s)
            own_s = (interval - begins) * self._network.interval_s
            self._carry_on(trip.car, path.chains[first : at + 2], begins, own_s, now_s)

    def _first_kept(self, trip: Trip, at: int) -> int:
        """The chains just behind a car still have a claim on it."""
        passages = trip.path.passages
        since = passages[at].interval - max(self._site.spacings)
        return max((n for n in range(at) if passages[n].interval <= since), default=0)

    def _berth(self, trip: Trip, chain: Chain, now_s: float) -> None:
        if trip.faults:
            self.withdrawn.add(trip.car)
        if trip.car in self.withdrawn or not self._queues:
            return
        network, last = self._network, chain.sections[-1].number
        station = next((each for each in network.stations if each.arrival == last), None)
        if trip.position_m(now_s) < 0:
            self._queues[chain].insert(0, _Waiting(trip.car, now_s))
        elif station:
            departure = network.chain_of(station.departure)
            self._queues[departure].append(_Waiting(trip.car, now_s + station.dwell_s))
        else:  # It has left the system, and comes back by an entry that is no station's.
            platforms = {network.chain_of(each.departure) for each in network.stations}
            entries = [entry for entry in self._queues if entry not in platforms]
            entry = min(entries or self._queues, key=lambda entry: len(self._queues[entry]))
            self._queues[entry].append(_Waiting(trip.car, now_s))

    def _end(self, trip: Trip, now_s: float) -> None:
        self._renewals.pop(trip, None)
        self._world.end(trip, now_s)

    def _send(self, entry: Chain, waiting: _Waiting, interval: int, now_s: float) -> bool:
        site, car = self._site, waiting.car
        ready_s = self._world.clock.master_s(max(waiting.ready_s, now_s))
        first = max(interval + _NOTICE_INTERVALS, math.ceil(ready_s / self._network.interval_s))
        first += (self._phases[entry.number] - first) % site.headway_loops
        last = interval + site.spacings[entry.number] + _NOTICE_INTERVALS
        for leaves in range(first, last + 1, site.headway_loops):
            if self._bookings.first_clash((entry,), leaves) is None and (
                way := self._choose(car, (entry,), leaves, ())
            ):
                self._begin(self._orders(car, way, leaves, -math.inf), interval, now_s)
                return True
        return False

    def _choose(self, car: int, kept: Way, interval: int, sure: Way) -> Way | None:
        """`sure` is a way that is known to be free. A car with an error to make takes no such."""
        error = self.errors.get(car)
        for _ in range(_TRIES if sure else 1):
            way = onward(self._network, kept, self._randoms[car])
            same = sum(1 for _ in itertools.takewhile(bool, map(lambda a, b: a is b, way, sure)))
            clash = self._bookings.first_clash(way, interval, same)
            if (clash and clash.opening) == (error and error.opening):
                return way
        return None

    def _carry_on(
        self,
        car: int,
        kept: Way,
        interval: int,
        own_s: float,
        now_s: float,
        standing_m: float | None = None,
    ) -> None:
        """For a car that is booked along the through lines."""
        sure = onward(self._network, kept)
        self._bookings.cancel(car, sure, interval)
        # A change of way might undo the clash that an error has been arranged for.
        way = (
            None
            if self._erring or (self.halted and standing_m is None)
            else self._choose(car, kept, interval, sure)
        )
        wanders_s = own_s + _NOTICE_INTERVALS * self._network.interval_s
        orders = self._orders(car, way or sure, interval, wanders_s, standing_m)
        reached = interval + math.floor(own_s / self._network.interval_s)
        self._begin(orders, reached, now_s, chosen=way is not None)

    def _begin(self, orders: Orders, reached: int, now_s: float, *, chosen: bool = True) -> None:
        self._bookings.add(orders.car, orders.path.chains, orders.interval)
        trip = self._world.begin(orders, now_s)
        if chosen and (error := self.errors.pop(orders.car, None)):
            self._erring = True
            self._on_error(error, trip)
        elif not orders.path.exits:
            self._renewals[trip] = max(reached, orders.interval) + self._renewal_intervals

    @property
    def _renewal_intervals(self) -> int:
        return total_intervals(self._network) + _NOTICE_INTERVALS

    def _orders(
        self, car: int, way: Way, interval: int, wanders_s: float, standing_m: float | None = None
    ) -> Orders:
        path, until_s = path_along(self._network, way), math.inf
        if not path.exits:  # The wander must have died away when the car is given its next way.
            until_s = max(wanders_s, 0.0) + (self._renewal_intervals - 4) * self._network.interval_s
        deviation = path.wander.draw(self._randoms[car], wanders_s, until_s)
        return Orders(car, path, interval, deviation, *self.builds[car], standing_m)

    def _found(
        self, trip: Trip, place_m: float, loop: int, due_s: float
    ) -> tuple[Way, int, float, float]:
        """Its chains so far, the interval of their start, and its time and place along them."""
        network, passages = self._network, trip.path.passages
        section = network.section_of(loop)
        chain = network.chain_of(section.number)
        # A chain that leads into itself is passed at both ends of one place.
        loop_m = chain.offset_m(section)
        loop_m += section.line.boundaries_m(loop - section.first_loop)[-1]
        at = min(
            (n for n, passage in enumerate(passages) if passage.chain is chain),
            key=lambda n: abs(passages[n].start_m + loop_m - place_m),
        )
        first = self._first_kept(trip, at)
        own = passages[at].interval - passages[first].interval + chain.offset(section)
        own_s = (own + (loop - section.first_loop + 0.5) / section.division) * network.interval_s
        interval = round((due_s - own_s) / network.interval_s)
        kept = trip.path.chains[first : at + 1]
        merging = [ahead for ahead in network.after(chain) if ahead.opening == "merge"]
        for each in (*kept, *merging):
            self._bookings.close_until_after(each, interval)
            interval += each.intervals
        begins = interval - sum(each.intervals for each in (*kept, *merging))
        return kept, begins, own_s, place_m - passages[first].start_m
