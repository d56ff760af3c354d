"""Turns samples and commands into permits and stops. It has no clock and does no I/O."""

import functools
import math
import operator
from dataclasses import dataclass

from headway_wayside.core import equipment, restart, stop_plan
from headway_wayside.core.census import Census
from headway_wayside.core.masks import lowest_of, mask_of, members_of, runs_of
from headway_wayside.core.messages import (
    Alarm,
    AlarmKind,
    Cleared,
    Command,
    Decision,
    Defer,
    Deferred,
    Doubt,
    Event,
    Input,
    Join,
    Joined,
    LinkFault,
    Memory,
    Paced,
    Recall,
    Refused,
    Remove,
    Removed,
    Sample,
    Signals,
    Speed,
    Stop,
    Stopped,
    WindowClosed,
)
from headway_wayside.core.states import TRANSITIONS, State, Trigger
from headway_wayside.core.tracker import EVERY_LOOP, Tracker
from headway_wayside.site.model import Site

# Only for these is the car known, and with it the spacing that a deferral rests on.
_KNOWN_CAR = {AlarmKind.MISSING, AlarmKind.EARLY, AlarmKind.LATE}
_NOTICE_S = 1.0  # For cars to learn of a change of speed.


@dataclass
class _Suspect:
    """A car that failed a check, and whose stop has not gone out yet."""

    loop: int
    failed_check: int
    stop_check: int


class Supervisor:
    """One failure at a time is planned for. Any second alarm stops every sector at once."""

    def __init__(self, site: Site) -> None:
        self._site = site
        self._every_sector = mask_of(range(len(site.layout.sectors)))
        self._boot(site)

    def _boot(self, site: Site) -> None:
        self.state = State.STOPPED
        self.stopped = self._every_sector  # Bit n is sector n.
        self._cleared = 0  # The sectors that a reset has let run, and no stop has reached since.
        self.clock = site.clock
        self.failed_loop: int | None = None  # Where a car failed that has not been taken off.
        self._later_failed_loops: tuple[int, ...] = ()
        self.count_unknown: str | None = None  # Why there may be more cars than are counted.
        self._tracker = Tracker(site)
        self._census = Census(site.layout)
        self._sample: Sample | None = None
        self._poll = 0
        self._suspect: _Suspect | None = None
        self._waves: list[stop_plan.Wave] = []
        self._next_wave_check: int | None = None
        self._equipment_fault = False
        self._events: list[Event] = []

    @property
    def window_closes_s(self) -> float | None:
        """When `on_time` must next be called, if before the next sample."""
        if self.state is not State.WARNING:
            return None
        return self.clock.time_s(self._poll) + self._site.budget.decision_s

    @property
    def stop_pending(self) -> bool:
        """Whether a stop is still to come without any further cause."""
        return self._suspect is not None or self._next_wave_check is not None

    @property
    def due(self) -> int:
        """The loops of the cars that are being checked."""
        return 0 if self.stopped == self._every_sector else self._tracker.due

    @property
    def is_steady(self) -> bool:
        """Whether the master clock has done changing its rate."""
        return self.clock.is_steady(self._poll)

    @property
    def has_traffic(self) -> bool:
        """Whether a car may still enter under a permit, or fail a check."""
        layout = self._site.layout
        closed = self.stopped and not layout.entries & ~layout.loops_in(self.stopped)
        return bool(not closed or self.due or self.stop_pending)

    @property
    def memory(self) -> Memory:
        census = self._census
        return Memory(
            census.cars,
            tuple(members_of(census.at_ends)),
            self.failed_loop,
            self.clock.rate if self.clock.plan else None,
            census.places,
            self._later_failed_loops,
            self.count_unknown,
        )

    def step(self, given: Input, now_s: float) -> Decision:
        if isinstance(given, Sample):
            return self.on_sample(given, now_s)
        if isinstance(given, WindowClosed):
            return self.on_time(now_s)
        if isinstance(given, LinkFault):
            return self.on_link_fault(given.detail, now_s)
        if isinstance(given, Join):
            return self.on_join(given, now_s)
        if isinstance(given, Recall):
            self._recall(given.memory)
        elif isinstance(given, Doubt):
            self.count_unknown = given.reason
        else:
            return self.on_command(given, now_s)
        return self._decide(renew=False)

    def on_join(self, join: Join, now_s: float) -> Decision:
        self._recall(join.memory)
        self._poll, rate = join.check - 1, join.memory.rate
        self._events.append(Joined(now_s))
        if rate is not None:
            self.clock = self.clock.replanned(self._poll, join.check, rate, 0, ())
            self._events.append(Paced(now_s, rate * self._site.network.speed, self.clock.plan))
        return self._decide(renew=False)

    def on_sample(self, sample: Sample, now_s: float) -> Decision:
        if self.state is State.WARNING:
            self._stop_for_suspect(now_s)
        layout, time_s = self._site.layout, self.clock.time_s(sample.check)
        previous, self._sample, self._poll = self._sample, sample, sample.check
        alarms: list[Alarm] = []
        unheard = 0
        if trouble := equipment.link_trouble(layout, previous, sample):
            alarms, unheard = [equipment.link_alarm(layout, time_s, trouble)], EVERY_LOOP
        elif sample.silent:
            alarms = equipment.silent_alarms(layout, previous, sample, time_s)
            unheard = equipment.unheard_loops(layout, sample)
        self._equipment_fault |= bool(alarms)
        self._events += alarms
        self._census.note(sample.occupied, unheard, time_s, running=self.state is State.RUNNING)
        if self.stopped != self._every_sector:
            if not trouble and (found := self._check_cars(sample, unheard, time_s)):
                self._events += found
                alarms += [event for event in found if isinstance(event, Alarm)]
            if alarms:
                self._raise(alarms, now_s)
            self._stop_what_is_due(now_s)
        return self._decide(renew=True)

    def on_time(self, now_s: float) -> Decision:
        self._close_window(now_s)
        return self._decide(renew=False)

    def on_link_fault(self, detail: str, now_s: float) -> Decision:
        self._sample = None  # A reset needs a new reading.
        self._census.lose_sight()
        if not (self._equipment_fault and self.stopped == self._every_sector):
            self._events.append(equipment.link_alarm(self._site.layout, now_s, detail))
        self._equipment_fault = True
        self._latch(self._every_sector, now_s, "link fault")
        return self._decide(renew=False)

    def on_command(self, command: Command, now_s: float) -> Decision:
        self._close_window(now_s)
        refusal = None
        if isinstance(command, Stop):
            self._latch(self._every_sector, now_s, "commanded")
        elif isinstance(command, Defer):
            refusal = self._defer(command.duration_s, now_s)
        elif isinstance(command, Remove):
            refusal = self._remove(now_s)
        elif isinstance(command, Speed):
            refusal = self._change_speed(command.speed, now_s)
        elif self.count_unknown and not command.track_checked and self._allows(Trigger.RESET):
            refusal = (
                f"the count of cars is unknown, since {self.count_unknown}; search the whole "
                "track for failed and unheard cars, then reset with word that it has been checked"
            )
        else:
            refusal = self._reset(now_s)
        if refusal:
            self._events.append(Refused(now_s, command, refusal))
        # The permits that the window withheld are due now; after a reset, a check must come first.
        return self._decide(renew=self.state is State.DEFERRED)

    def _recall(self, memory: Memory) -> None:
        self._boot(self._site)
        self._census.recall(memory.cars, memory.end_loops, memory.places)
        self.failed_loop, self._later_failed_loops = memory.failed_loop, memory.later_failed_loops
        self.count_unknown = memory.count_unknown

    def _allows(self, trigger: Trigger) -> bool:
        return (self.state, trigger) in TRANSITIONS

    def _fire(self, trigger: Trigger) -> None:
        self.state = TRANSITIONS[self.state, trigger]

    def _decide(self, *, renew: bool) -> Decision:
        # A permit needs the state and both masks to agree. If they do not, something is broken.
        if self.stopped ^ self._cleared != self._every_sector or (
            self.state is State.STOPPED and not self.stopped
        ):
            time_s = self.clock.time_s(self._poll)
            self._latch(self._every_sector, time_s, "the logic contradicts itself")
        permit = self._cleared if renew else 0
        if self.state is State.WARNING:
            permit &= ~self._suspect_sectors()
        events, self._events = self._events, []
        expiry_s = self._site.permit_expiry_s(self._poll, self.clock)
        return Decision(Signals(self._poll, permit, expiry_s, self.stopped), events)

    def _check_cars(self, sample: Sample, unheard: int, time_s: float) -> list[Event]:
        site, layout, tracker = self._site, self._site.layout, self._tracker
        tracker.advance(self.clock.tick(sample.check)[1])
        self._count_checked_cars(sample.occupied, unheard)
        clear = EVERY_LOOP
        if (suspect := self._suspect) is not None:
            age_checks = tracker.check - suspect.failed_check
            clear = ~stop_plan.whereabouts(site, tracker, suspect.loop, age_checks) | layout.entries
        elif self.stopped:
            # Braking cars slide on out of their sectors, as far as the last car still running.
            loops = near = layout.loops_in(self.stopped)
            tracker.excuse(loops)
            for _ in range(layout.beam_reach):
                near |= layout.before(near)
            # While an entry runs, it must admit cars, or a deferral would overlook them.
            clear = ~(near | layout.flood(loops, tracker.due)) | layout.entries & ~loops
        return tracker.judge(sample.occupied, unheard, clear, time_s)

    def _count_checked_cars(self, occupied: int, unheard: int) -> None:
        layout, tracker, census = self._site.layout, self._tracker, self._census
        halted = unheard | layout.loops_in(self.stopped) if self.stopped else unheard
        census.note_exits(tracker.just_left, occupied, halted, tracker.lately_left)
        # Cars that follow very closely may never clear the entry's loops between them.
        census.cars = max(census.cars, tracker.cars)

    def _raise(self, alarms: list[Alarm], now_s: float) -> None:
        site, tracker = self._site, self._tracker
        failures = [alarm.loops.start for alarm in alarms if alarm.kind in _KNOWN_CAR]
        self._later_failed_loops += tuple(failures)
        if self.state is State.RUNNING and all(a.kind is AlarmKind.UNEXPLAINED for a in alarms):
            # Every known car is in its place, so this is one more, even if it is not heard again.
            self._census.cars = max(self._census.cars, tracker.cars + 1)
        if self.failed_loop is None:
            self._name_next_failed_car()
        if not self._allows(Trigger.WARN):
            self._latch(self._every_sector, now_s, "second alarm")
        elif self.clock.rate < 1 or not self.is_steady:  # Lesser stops are timed for full speed.
            self._latch(self._every_sector, now_s, "alarm below full speed")
        elif len(alarms) == len(failures) == 1:
            due_check = site.layout.last_check(failures[0], tracker.check)
            self._suspect = _Suspect(failures[0], due_check, tracker.check)
            self._fire(Trigger.WARN)
        else:
            sectors, trouble = 0, functools.reduce(operator.or_, (mask_of(a.loops) for a in alarms))
            for section in site.network.sections:
                if own := trouble & mask_of(section.loops):
                    hull = range(lowest_of(own), own.bit_length())
                    sectors |= stop_plan.first_stop(site, tracker, hull)
            self._latch(sectors, now_s, "alarm")

    def _name_next_failed_car(self) -> None:
        loops = self._later_failed_loops
        self.failed_loop, self._later_failed_loops = loops[0] if loops else None, loops[1:]

    def _stop_what_is_due(self, now_s: float) -> None:
        check = self._tracker.check
        if self.state is State.DEFERRED and self._suspect and check >= self._suspect.stop_check:
            self._stop_for_suspect(now_s)
        elif self._next_wave_check is not None and check >= self._next_wave_check:
            sectors = stop_plan.next_upstream(self._site, self._tracker, self.stopped)
            self._latch(sectors, now_s, "upstream")

    def _close_window(self, now_s: float) -> None:
        closes_s = self.window_closes_s
        if closes_s is not None and now_s >= closes_s:
            self._stop_for_suspect(now_s)

    def _suspect_sectors(self) -> int:
        assert self._suspect is not None
        loop, age_checks = self._suspect.loop, self._tracker.check - self._suspect.failed_check
        return stop_plan.first_stop(self._site, self._tracker, range(loop, loop + 1), age_checks)

    def _stop_for_suspect(self, now_s: float) -> None:
        cause = "not deferred" if self.state is State.WARNING else "deferral over"
        self._latch(self._suspect_sectors(), now_s, cause)

    def _latch(self, sectors: int, now_s: float, cause: str) -> None:
        """`sectors` includes those already stopped."""
        site, check = self._site, self._tracker.check
        self._fire(Trigger.STOP)
        self._suspect = None
        self._cleared &= ~sectors
        if sectors == self.stopped:
            return
        self._events += [Stopped(now_s, run, cause) for run in runs_of(sectors & ~self.stopped)]
        self.stopped = sectors
        self._census.still_since_s = self.clock.time_s(self._poll + 1)
        first_loop = site.layout.sectors[lowest_of(sectors)].start
        self._waves.append(stop_plan.Wave(check, first_loop))
        spreads = stop_plan.upstream_edges(site, sectors)
        self._next_wave_check = check + site.upstream_checks if spreads else None

    def _defer(self, duration_s: float, now_s: float) -> str | None:
        site, tracker, suspect = self._site, self._tracker, self._suspect
        if self._equipment_fault:
            return "no deferral is granted for a receiver or link fault"
        planned = suspect.stop_check if suspect else self._next_wave_check
        if not self._allows(Trigger.DEFER) or planned is None:
            return "no stop is waiting"
        interval_s = site.network.interval_s
        if not math.isfinite(duration_s / site.network.tick_s) or (
            site.whole_checks(duration_s) < site.layout.ticks
        ):
            return f"a deferral lasts one interval ({interval_s:.3f} s) or more"
        wanted = tracker.check + site.whole_checks(duration_s)
        if suspect:
            latest = stop_plan.latest_first_stop(
                site, tracker, suspect.loop, suspect.failed_check, wanted
            )
        else:
            latest = stop_plan.latest_upstream_stop(site, tracker, self._waves)
        if isinstance(latest, str):
            return latest
        if wanted <= planned:
            return "the stop is not due that soon"
        if latest <= planned:
            return "the cars are too close for the stop to wait any longer"
        granted = min(wanted, latest)
        if suspect:
            suspect.stop_check = granted
        else:
            self._next_wave_check = granted
        self._fire(Trigger.DEFER)
        until_s = self.clock.time_s(self._poll + granted - tracker.check)
        self._events.append(Deferred(now_s, until_s, suspect is None))
        return None

    def _remove(self, now_s: float) -> str | None:
        if not self._allows(Trigger.RESET):
            return "nothing is stopped"
        if self.failed_loop is None and self._census.cars and self._census.may_be_short:
            # The car that is off may never have been counted, and another would be written off.
            return "a car may have entered unseen; mend every receiver and link first"
        self._census.remove()
        self._name_next_failed_car()
        self._events.append(Removed(now_s))
        return None

    def _change_speed(self, speed: float, now_s: float) -> str | None:
        site, clock = self._site, self.clock
        if not site.paced:
            return "this site's links keep the master clock at one rate"
        if self.state is not State.RUNNING:
            return "the speed changes only while every sector runs"
        if not self.is_steady:
            return "the speed is still changing"
        steps = site.pacing.change(clock.rate, speed / site.network.speed)
        if isinstance(steps, str):
            return steps
        if steps:
            first = clock.next_tick_poll(max(self._poll, clock.first_poll_from(now_s + _NOTICE_S)))
            self.clock = clock.replanned(self._poll, first, clock.rate, 0, steps)
        self._events.append(Paced(now_s, speed, self.clock.plan if steps else ()))
        return None

    def _reset(self, now_s: float) -> str | None:
        site, sample = self._site, self._sample
        if not self._allows(Trigger.RESET):
            return "nothing is stopped"
        if sample is None or now_s > site.permit_expiry_s(sample.check, self.clock):
            return "there is no fresh sample"
        if sample.silent:
            return equipment.silence(sample, min(sample.silent))
        if not sample.occupied:
            if self.failed_loop is not None:
                return self._failed_car_stands  # Without a beacon, or just past an exit.
            if self._census.cars > 0:
                return restart.miscount(0, self._census.cars)
            self._tracker.restart(self.clock.tick(sample.check)[0])
            self._events.append(Cleared(now_s))
        elif refusal := self._restart(sample, now_s):
            return refusal
        self._fire(Trigger.RESET)
        self.stopped, self._cleared, self.count_unknown = 0, self._every_sector, None
        self._waves, self._next_wave_check = [], None
        self._equipment_fault = False
        self._census.restart(self._tracker.due.bit_count())
        return None

    @property
    def _failed_car_stands(self) -> str:
        return f"the car that failed on loop {self.failed_loop} has not been taken off"

    def _restart(self, sample: Sample, now_s: float) -> str | None:
        """With cars on the track."""
        site, census = self._site, self._census
        occupied = f"loop {sample.occupied.bit_length() - 1} is occupied"
        if not site.paced:
            return f"{occupied}, and this site's links cannot restart cars"
        if self.due or self.stop_pending:
            return f"{occupied}, and some sectors still run; wait, or stop them all"
        wait_s = census.still_since_s + site.pacing.rest_s - self.clock.time_s(sample.check)
        if wait_s > 0:
            return f"{occupied}, and cars may still be moving for {math.ceil(wait_s)} s more"
        if problem := site.pacing.restart_problem:
            return f"{occupied}, and no car can restart here: {problem}"
        if self.failed_loop is not None:
            return self._failed_car_stands
        plan = restart.plan(site, self.clock, sample, census.cars)
        if isinstance(plan, str):
            return plan
        clock = self.clock = plan.clock
        self._tracker.restart(plan.first_tick - 1, plan.starts, plan.passages)
        starts = tuple((loop, clock.master_s(tick)) for loop, tick in plan.starts)
        self._events += [
            Cleared(now_s, starts),
            Paced(now_s, clock.rate * site.network.speed, clock.plan),
        ]
        return None
