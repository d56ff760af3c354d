"""The monitor's own record of the cars, as a list of places that owes nothing to the tracker."""

from typing import NamedTuple

from headway_wayside.core.messages import Admitted, Alarm, AlarmKind, Released
from tests.wayside.exploration.rules import Rule, require

OUT_OF_PLACE = frozenset({AlarmKind.MISSING, AlarmKind.EARLY, AlarmKind.LATE})


class Car(NamedTuple):
    loop: int  # Where it is due, whatever has become of it.
    ahead_loops: int  # The spacing to its leader.
    brake_by_loop: int | None  # Set once its leader has braked.
    checked: bool = True
    braked: bool = False


class Traffic:
    def __init__(self, limits):
        self.limits = limits
        self.entry_wait = 0  # Checks until the next car may enter.
        self.forget()

    def forget(self):
        self.cars = ()  # Leader first.
        self.next_ahead_loops = self.limits.loop_count  # As if a car had only just left.
        self.next_brake_by_loop = None

    def wait(self, checks):
        self.entry_wait = max(self.entry_wait - checks, 0)

    def advance(self):
        gone = self.limits.loop_count + self.limits.reach
        self.cars = tuple(Car(car.loop + 1, *car[1:]) for car in self.cars if car.loop + 1 < gone)
        self.next_ahead_loops += 1

    def behind(self, loop):
        """Where the nearest car behind is due, if it has entered."""
        return next((car.loop for car in self.cars if car.loop < loop), None)

    def ahead(self, loop):
        """Where the nearest car on or ahead of this loop is due; failing that, past the exit."""
        return min((c.loop for c in self.cars if c.loop >= loop), default=self.limits.loop_count)

    @property
    def next_car_loop(self):
        """The least spacing to a car that has not yet entered."""
        return -max(self.entry_wait, 1)

    def brake(self, stopped):
        """Cars brake where they meet a stop, and that tells the next car where it must."""
        limits, cars, limit = self.limits, [], None
        for car in self.cars:
            if limit is not None:
                car, limit = car._replace(brake_by_loop=limit), None
            if not car.braked and limits.sector_of(car.loop) in stopped:
                # Each loop of spare spacing buys an interval, so the place does not depend on it.
                limit = car.loop + limits.bearable_checks - limits.headway
                car = Car(car.loop, car.ahead_loops, None, checked=False, braked=True)
            cars.append(car)
        self.cars = tuple(cars)
        if limit is not None:
            self.next_brake_by_loop = limit

    def require_braking_in_time(self):
        places = [(car.loop, car.brake_by_loop) for car in self.cars if not car.braked]
        for loop, limit in [*places, (self.next_car_loop, self.next_brake_by_loop)]:
            require(limit is None or loop < limit, Rule.SPACING, f"a car runs on at loop {loop}")

    def judge(self, detected, unread, excused, events):
        """Holds the events to the table of alarms. Beacons on `excused` loops need no car."""
        limits = self.limits
        due = {car.loop for car in self.cars if car.checked}
        missing = {loop for loop in due - detected - unread if loop < limits.loop_count}
        strays = {loop for loop in detected if loop not in excused}
        for loop in due - missing:
            strays -= limits.beam[loop]
        if missing:
            self.cars = tuple(
                c._replace(checked=False) if c.loop in missing else c for c in self.cars
            )

        kinds = [type(event) for event in events]
        released = limits.loop_count - 1 in due & detected
        require(kinds.count(Released) == released, Rule.REPORTED, "the release is wrong")
        entered = 0 in strays and self.entry_wait == 0
        require(kinds.count(Admitted) == entered, Rule.ENTRY, "the admission is wrong")
        alarms = [event for event in events if isinstance(event, Alarm)]
        self._judge_known_cars(missing, strays, alarms)
        if entered:
            self._admit()
        self._judge_strays(missing, strays, limits.beam[0] if entered else set(), alarms)

    def _admit(self):
        self.cars += (Car(0, self.next_ahead_loops, self.next_brake_by_loop),)
        self.entry_wait, self.next_ahead_loops = self.limits.headway, 0
        self.next_brake_by_loop = None

    def _judge_known_cars(self, missing, strays, alarms):
        known = {alarm.loops.start: alarm.kind for alarm in alarms if alarm.kind in OUT_OF_PLACE}
        require(missing <= known.keys(), Rule.CAUGHT, "a car is off its loop with no alarm")
        require(known.keys() <= missing, Rule.NO_FALSE_TRIP, "a car on its loop has an alarm")
        for loop, kind in known.items():
            if kind is AlarmKind.EARLY:
                fits = any(stray > loop for stray in strays)
            elif kind is AlarmKind.LATE:
                fits = any(stray < loop for stray in strays)
            else:  # Another missing car may have claimed the beacon.
                fits = len(missing) > 1 or not strays & {loop - 1, loop + 1}
            require(fits, Rule.CAUGHT, "an alarm is of the wrong kind")

    def _judge_strays(self, missing, strays, entry, alarms):
        limits, unclaimed = self.limits, strays - entry
        for alarm in alarms:
            loop = alarm.loops.start
            if alarm.kind in (AlarmKind.UNEXPLAINED, AlarmKind.CLOSE_ENTRY):
                require(loop in strays - entry, Rule.NO_FALSE_TRIP, "an alarm has no stray beacon")
                close = alarm.kind is AlarmKind.CLOSE_ENTRY
                require(close == (loop == 0), Rule.CAUGHT, "an alarm is of the wrong kind")
                unclaimed -= limits.beam[loop]
        # A car that is early or late accounts for one beacon, nearer to it than to a neighbour.
        for alarm in alarms:
            if alarm.kind in (AlarmKind.EARLY, AlarmKind.LATE):
                near = [s for s in strays if 2 * abs(s - alarm.loops.start) <= limits.headway]
                require(near, Rule.CAUGHT, "a distant beacon is taken for a known car")
                nearest = min(abs(stray - alarm.loops.start) for stray in near)
                for stray in near:
                    if abs(stray - alarm.loops.start) == nearest or len(missing) > 1:
                        unclaimed -= limits.beam[stray]
        require(not unclaimed, Rule.CAUGHT, "a stray beacon has no alarm")
