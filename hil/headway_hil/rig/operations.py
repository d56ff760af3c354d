"""Everything round the wayside in a run of a whole system. It needs no event loop."""

import math
from collections.abc import Callable
from dataclasses import replace

from headway_controller.errors import InputError
from headway_hil.rig.record import SystemRecord
from headway_hil.scenario.bookings import total_intervals
from headway_hil.scenario.dispatcher import Dispatcher
from headway_hil.scenario.notation import Misdispatch, SilentReceiver, Upset
from headway_hil.scenario.operator import Operator
from headway_hil.scenario.script import Script
from headway_vehicle_sim.track.trip import Trip
from headway_vehicle_sim.track.world import SystemWorld
from headway_wayside.core.messages import (
    Alarm,
    Cleared,
    Command,
    Event,
    Paced,
    Remove,
    Removed,
    Reset,
    Stopped,
)
from headway_wayside.core.supervisor import Supervisor

_FIRST_INTERVAL = -2  # Car 0 is booked then, to enter at time 0.
_PATIENCE_LENGTHS = 20  # Of the whole network: how long an upset may wait for its chance.
_SHOWN_SLOTS = 2  # Of running, once the speed has stopped changing.


class Operations:
    """Tell it every event, and call `after_poll` after every poll."""

    def __init__(
        self, script: Script, application_s: float, submit: Callable[[Command], str | None]
    ) -> None:
        site, network = script.site, script.site.network
        self._submit = submit
        world = SystemWorld(network, application_s)
        self.dispatcher = Dispatcher(script, world, self._erred)
        start_s = _FIRST_INTERVAL * network.interval_s
        if not self.dispatcher.has_entries:
            problem = site.pacing.restart_problem if site.paced else "Modbus needs a steady clock"
            if problem:
                raise InputError(f"with no entry, cars must start from rest, but {problem}")
            start_s = -site.pacing.rest_s
            self.dispatcher.stand_on_circuit(start_s - 2 * site.pacing.rest_s)
        self.record = SystemRecord(script, world, start_s)
        self._operator = Operator(self.record, submit, self.take_off) if script.restart else None
        self._commands = sorted(script.commands, key=lambda timed: timed[0])
        self._until_s = script.duration_s
        self._patience_s = _PATIENCE_LENGTHS * total_intervals(network) * network.interval_s
        self._changed_s = self._removed_s = -math.inf
        self._cleared: Cleared | None = None
        self._supervisor: Supervisor | None = None

    def inject(self, upset: Upset) -> None:
        self.record.script.check(upset)
        self.record.expect(upset)

    def take_off(self, car: int | None = None) -> str | None:
        """The car that is named, or a failed one. With neither, it is word that one has left.

        Gives the reason for any refusal.
        """
        record = self.record
        if car is None:
            car = next(iter(record.failed_cars), None)
        if record.world.settled_s > record.now_s:
            return "cars are still moving"
        if refusal := self._submit(Remove()):
            return refusal
        if car is not None:
            self.dispatcher.withdraw(car, record.now_s)
            record.failed_cars = [each for each in record.failed_cars if each != car]
            record.removals.append((self._removed_s, car))
        self._report_departures()
        return None

    def finish(self) -> None:
        """Ends the run at the next poll."""
        self._until_s = -math.inf

    def hear(self, event: Event) -> None:
        record = self.record
        if isinstance(event, Alarm | Stopped):
            self.dispatcher.halted = True
        elif isinstance(event, Paced) and event.plan:
            record.world.change_pace(event.plan)
            self._changed_s = event.plan[-1][0]
        elif isinstance(event, Removed):
            self._removed_s = event.time_s
        elif isinstance(event, Cleared):
            self._cleared = event
        # Cars that start from rest need the clock's new plan, which comes next.
        if self._cleared and (isinstance(event, Paced) or not self._cleared.starts):
            record.running_from_s = min(record.running_from_s, event.time_s)
            self._changed_s = max(self._changed_s, event.time_s)
            self.dispatcher.resume(self._cleared.starts, event.time_s)
            self._cleared = None
            self._fail_again(event.time_s)

    def after_poll(self, supervisor: Supervisor) -> bool:
        """Says whether the run goes on."""
        record, now_s = self.record, self.record.now_s
        self._supervisor = supervisor
        self._report_departures()
        while self._commands and self._commands[0][0] <= now_s:
            self._submit(self._commands.pop(0)[1])
        if record.waiting:
            self._strike(now_s)
        if now_s >= record.start_s:
            self.dispatcher.step(now_s)
        if record.running_from_s == math.inf:
            if now_s >= 0 and not self.dispatcher.has_entries:
                self._submit(Reset())
            return now_s < record.site.headway_s and self._until_s > -math.inf
        if self._operator and supervisor.stopped:
            self._operator.step(supervisor)
        if math.isinf(self._until_s):
            return self._until_s > 0
        if supervisor.stopped:
            mending = self._operator and not self._operator.has_given_up
            return bool(mending or supervisor.stop_pending or now_s < self._quiet_s())
        return now_s < self._until_s or self._has_more_to_show(now_s)

    def close(self) -> None:
        record = self.record
        for trip in list(record.world.trips):
            record.world.end(trip, record.now_s)
        record.least_gap = record.world.least_gap

    def _report_departures(self) -> None:
        """The staff at the exits give their word for each car that slid out during a stop."""
        record, supervisor = self.record, self._supervisor
        if not supervisor or not supervisor.stopped or supervisor.due or record.failed_cars:
            return
        if supervisor.failed_loop is None and record.world.settled_s <= record.now_s:
            trips = record.world.trips
            on_loops = sum(bool(t.path.hearing(t.position_m(record.now_s))) for t in trips)
            for _ in range(supervisor.memory.cars - on_loops):
                self._submit(Remove())

    def _quiet_s(self) -> float:
        """A failed car that nothing stops may go round a circuit for ever."""
        quiet_s = self.record.quiet_s
        if quiet_s < math.inf:
            return quiet_s
        return self.record.quiet_after(self.record.start_s) + self._patience_s

    def _has_more_to_show(self, now_s: float) -> bool:
        record = self.record
        latest_s = max(self._changed_s, 0.0)
        errors = self.dispatcher.errors.values()
        asked_s = [upset.time_s for upset in (*record.waiting, *errors)]
        return (
            bool(self._commands)
            or now_s < latest_s + _SHOWN_SLOTS * record.site.headway_s
            or any(now_s < max(time_s, latest_s) + self._patience_s for time_s in asked_s)
            or any(
                now_s < strike.upset.time_s + self._patience_s
                for strike in record.missed
                if strike.trip is None or strike.trip in record.world.trips
            )
            or any(trip.brake_s < math.inf for trip in record.world.trips)
        )

    def _strike(self, now_s: float) -> None:
        record = self.record
        for upset in [each for each in record.waiting if each.time_s <= now_s]:
            if isinstance(upset, SilentReceiver):
                record.waiting.remove(upset)
                record.strike(upset, None)
            elif isinstance(upset, Misdispatch) and upset.car not in self.dispatcher.errors:
                record.waiting.remove(upset)
                self.dispatcher.errors[upset.car] = upset

    def _erred(self, error: Misdispatch, trip: Trip) -> None:
        self.record.strike(replace(error, time_s=trip.from_s), trip)

    def _fail_again(self, now_s: float) -> None:
        """A failed car that was left on the track is as faulty as before."""
        record, running = self.record, self.record.world.trips
        # A fault has a strike for each earlier reset, and may still be waiting from the last.
        due = [replace(upset, time_s=now_s) for upset in record.waiting if upset.time_s <= now_s]
        for upset, trip in record.strikes:
            again = replace(upset, time_s=now_s)
            left = trip and trip.faults and trip.car in record.failed_cars and trip not in running
            if left and again not in due:
                due.append(again)
                record.waiting.append(again)
