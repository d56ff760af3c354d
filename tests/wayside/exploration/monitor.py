"""Holds each decision to docs/wayside.md. It shares no code with wayside/headway_wayside/core.

It sees only what central control and the receivers see. Apart from `check`, all that it
remembers is counted from the latest check.
"""

import functools
import math
from typing import NamedTuple

from headway_wayside.core.messages import (
    Alarm,
    AlarmKind,
    Cleared,
    Defer,
    Deferred,
    LinkFault,
    Refused,
    Reset,
    Sample,
    Stop,
    Stopped,
)
from tests.wayside.exploration.rules import Rule, Violation, require
from tests.wayside.exploration.traffic import OUT_OF_PLACE, Traffic

NOTHING = frozenset()


@functools.lru_cache(maxsize=4096)
def bits(mask):
    return frozenset(n for n, digit in enumerate(reversed(f"{mask:b}")) if digit == "1")


class Failure(NamedTuple):
    """A car that is out of place, and whose stop has not gone out."""

    loop: int
    ahead_loops: int
    age_checks: int = 0
    granted_checks: int = 0  # Counted from the failed check. While 0, the window is open.


class Monitor:
    def __init__(self, limits):
        self.limits = limits
        self.traffic = Traffic(limits)
        self.booting = True
        self.check = None
        self.silent = None  # None while there is no sample to go by.
        self.line_clear = False
        self.stopped = limits.every_sector
        self.failure = None
        self.equipment_fault = False
        self.upstream_in_checks = None

    def step(self, supervisor, given, now_s):
        """Gives the input to the supervisor, and returns its decision if that keeps the rules."""
        if isinstance(given, Reset):  # Readings here are arbitrary; accounting.py has true cars.
            supervisor._count.cars, supervisor._count.failed_loops = 0, ()
        try:
            decision = supervisor.step(given, now_s)
        except Exception as error:
            raise Violation(Rule.NO_EXCEPTION, repr(error)) from error
        events = self._close_window(given, now_s, decision.events)
        stops = [event for event in events if isinstance(event, Stopped)]
        named = NOTHING.union(*(stop.sectors for stop in stops))
        verdict = False
        if isinstance(given, Sample):
            self._on_sample(given, events, named, decision.signals)
            verdict = True
        elif isinstance(given, LinkFault):
            self.silent, self.line_clear = None, False
            self._on_link_fault(events, named)
        elif isinstance(given, Stop):
            self._stop_all(named)
        else:
            require(not stops, Rule.NO_FALSE_TRIP, "there is a stop without a cause")
            if isinstance(given, Defer):
                verdict = self._on_defer(given.duration_s, events)
            elif isinstance(given, Reset):
                self._on_reset(now_s, events)
        self._judge_signals(decision.signals, verdict)
        self._judge_outlook(supervisor)
        return decision

    @property
    def window_open(self):
        return self.failure is not None and self.failure.granted_checks == 0

    def _close_window(self, given, now_s, events):
        """Returns the events that are left for the input itself."""
        if not self.window_open or isinstance(given, LinkFault):
            return events
        if not isinstance(given, Sample) and now_s < self.limits.window_closes_s(self.check):
            return events
        require(events and isinstance(events[0], Stopped), Rule.SILENCE_STOPS, "it does not")
        self._stop_for_failure(frozenset(events[0].sectors))
        return events[1:]

    def _on_sample(self, sample, events, named, signals):
        limits, before = self.limits, self.silent
        sound = (
            (before is None or sample.check == self.check + 1)
            and 0 <= sample.occupied < 1 << limits.loop_count
            and all(0 <= receiver < len(limits.receivers) for receiver in sample.silent)
        )
        if self.check is not None:
            self.traffic.wait(sample.check - self.check)
        self.check, self.silent = sample.check, sample.silent
        self.line_clear = not sample.occupied and not sample.silent
        if not sound:
            self._on_link_fault(events, named)
            return

        alarms = [event for event in events if isinstance(event, Alarm)]
        lost = [limits.receivers[n] for n in sorted(sample.silent - (before or NOTHING))]
        equipment = (AlarmKind.SILENT_RECEIVER, AlarmKind.LINK_FAULT)
        reported = [alarm.loops for alarm in alarms if alarm.kind in equipment]
        require(len(reported) <= len(lost), Rule.NO_FALSE_TRIP, "sound equipment has an alarm")
        require(reported == lost, Rule.CAUGHT, "a silent receiver has no alarm")
        if self.stopped == limits.every_sector:
            require(len(events) == len(lost), Rule.NO_FALSE_TRIP, "a stopped line has news")
            return
        self.equipment_fault |= bool(lost)
        self._advance()
        unread = {loop for n in sample.silent for loop in limits.receivers[n]}
        self.traffic.judge(bits(sample.occupied), unread, self._excused_loops(), events)
        if not alarms:
            self._on_passed_check(named)
        elif self.stopped or self.failure:
            self._stop_all(named)
        elif len(alarms) == 1 and alarms[0].kind in OUT_OF_PLACE:
            require(not named, Rule.NO_FALSE_TRIP, "central control has no window")
            car = next(car for car in self.traffic.cars if car.loop == alarms[0].loops.start)
            self.failure = Failure(car.loop, car.ahead_loops)
            self._judge_first_stop(limits.every_sector - bits(signals.permit), alarms[0].loops)
        else:
            require(named, Rule.SILENCE_STOPS, "it does not")
            loops = [loop for alarm in alarms for loop in alarm.loops]
            self._judge_first_stop(named, range(min(loops), max(loops) + 1))
            self._latch(named)

    def _advance(self):
        self.traffic.advance()
        if self.stopped:
            self.traffic.brake(self.stopped)
        if self.failure:
            self.failure = self.failure._replace(age_checks=self.failure.age_checks + 1)
        if self.upstream_in_checks is not None:
            self.upstream_in_checks -= 1

    def _excused_loops(self):
        """Where a failed or a braking car may be. Loop 0 is checked while its sector runs."""
        limits, traffic = self.limits, self.traffic
        if self.failure:
            due = self.failure.loop + self.failure.age_checks
            return range((traffic.behind(due) or 0) + 1, traffic.ahead(due + 1))
        if not self.stopped:
            return range(0)
        start, stop = (
            limits.sectors[min(self.stopped)].start,
            limits.sectors[max(self.stopped)].stop,
        )
        running = [car.loop for car in traffic.cars if car.checked and car.loop >= stop]
        first = max(start - limits.reach, 1) if start else 0
        return range(first, min(running, default=limits.loop_count))

    def _on_passed_check(self, named):
        limits, failure = self.limits, self.failure
        if failure and failure.age_checks >= failure.granted_checks:
            require(named, Rule.DEFERRAL_ENDS, "its time is up and nothing stops")
            self._stop_for_failure(named)
        elif self.upstream_in_checks == 0:
            require(named, Rule.UPSTREAM, "a step is missed")
            edge, first = min(self.stopped), min(named)
            span_loops = limits.sectors[edge].start - limits.sectors[first].start
            whole = named == frozenset(range(first, edge))
            wide = first == 0 or span_loops > limits.headway
            require(whole and wide, Rule.UPSTREAM, "a step is too short")
            self._latch(named)
        else:
            require(not named, Rule.NO_FALSE_TRIP, "there is a stop that is not due")
        if self.stopped and 0 not in self.stopped:
            self.traffic.require_braking_in_time()

    def _on_link_fault(self, events, named):
        alarmed = any(isinstance(e, Alarm) and e.kind is AlarmKind.LINK_FAULT for e in events)
        known = self.stopped == self.limits.every_sector
        require(alarmed or known, Rule.CAUGHT, "a link fault has no alarm")
        self._stop_all(named)

    def _stop_all(self, named):
        require(self.stopped | named == self.limits.every_sector, Rule.STOPS_ALL, "some run on")
        self._latch(named)

    def _stop_for_failure(self, sectors):
        failure = self.failure
        due = failure.loop + failure.age_checks
        self._judge_first_stop(sectors, range(due, due + 1))
        self._latch(sectors)

    def _judge_first_stop(self, sectors, trouble):
        """Between what must stop and what may, there is only room for a beam and rounding."""
        limits, traffic = self.limits, self.traffic
        follower = traffic.behind(trouble.start)
        if follower is None or limits.site.upstream_checks == 0:
            follower = 0
        leader = traffic.ahead(trouble.stop) if limits.leader_may_run_on else limits.loop_count
        must = range(limits.sector_of(follower), self._slip(leader, limits.slip_loops, 0) + 1)
        may = range(
            limits.sector_of(follower - limits.reach),
            self._slip(leader, limits.slip_loops + 2, limits.reach) + 1,
        )
        require(sectors.issuperset(must), Rule.FIRST_STOP, f"it does not cover sectors {must}")
        require(sectors.issubset(may), Rule.NO_FALSE_TRIP, f"the stop goes beyond sectors {may}")
        require(max(sectors) - min(sectors) < len(sectors), Rule.FIRST_STOP, "it has a hole")

    def _slip(self, leader, before_loops, after_loops):
        """The leader's sector, or the first after it with no car this near its end."""
        sector, sectors = self.limits.sector_of(leader), self.limits.sectors
        while sector < len(sectors) - 1 and any(
            car.checked and -before_loops <= car.loop - sectors[sector].stop < after_loops
            for car in self.traffic.cars
        ):
            sector += 1
        return sector

    def _latch(self, sectors):
        self.stopped |= sectors
        self.failure = None
        self.upstream_in_checks = None if 0 in self.stopped else self.limits.site.upstream_checks
        if self.stopped == self.limits.every_sector:
            self.traffic.forget()
            self.equipment_fault = False  # Nothing is left to defer.
        else:
            self.traffic.brake(self.stopped)

    def _on_defer(self, duration_s, events):
        granted = self._answer(events, Deferred)
        intervals = duration_s / self.limits.interval_s
        asked = math.floor(intervals + 1e-9) if math.isfinite(intervals) else 0
        checks = 0
        if granted:
            waiting = self.failure or self.upstream_in_checks
            require(waiting and not self.equipment_fault, Rule.DEFERRAL_CAUSE, "one is granted")
            require(granted.upstream == (not self.failure), Rule.REPORTED, "the wrong stop waits")
            checks = round(granted.until_s / self.limits.interval_s - 0.5) - self.check
            whole = granted.until_s == self.limits.guideway.check_time_s(self.check + checks)
            require(whole and 1 <= checks <= asked, Rule.DEFERRAL_LIMIT, "it is not as asked")
        if self.failure:
            self._defer_first_stop(asked, checks)
        elif granted:  # Rule.SPACING judges its length, by where each car comes to brake.
            require(checks > self.upstream_in_checks, Rule.DEFERRAL_LIMIT, "it defers nothing")
            self.upstream_in_checks = checks
        return bool(granted and self.failure)

    def _defer_first_stop(self, asked, checks):
        failure, traffic = self.failure, self.traffic
        due = failure.loop + failure.age_checks
        follower = traffic.behind(due)
        behind_loops = due - (traffic.next_car_loop if follower is None else follower)
        allowed = self.limits.deferral_checks(failure.loop, behind_loops, failure.ahead_loops)
        longest = min(failure.age_checks + asked, allowed)
        if longest <= failure.granted_checks or due >= self.limits.loop_count:
            require(not checks, Rule.DEFERRAL_LIMIT, "there is no time to grant")
            return
        total = failure.age_checks + checks
        require(total == longest, Rule.DEFERRAL_LIMIT, f"it is {total} intervals, not {longest}")
        self.failure = failure._replace(granted_checks=total)

    def _on_reset(self, now_s, events):
        accepted = self._answer(events, Cleared) is not None
        due = bool(self.stopped) and self.line_clear and now_s <= self.limits.expiry_s(self.check)
        require(accepted == due, Rule.RESET, "it is accepted" if accepted else "it is refused")
        if accepted:
            self.booting = False
            self.stopped, self.upstream_in_checks, self.equipment_fault = NOTHING, None, False
            self.traffic.forget()

    def _answer(self, events, consent):
        answered = len(events) == 1 and isinstance(events[0], consent | Refused)
        require(answered, Rule.REPORTED, "a command does not get one answer")
        return events[0] if isinstance(events[0], consent) else None

    def _judge_signals(self, signals, verdict):
        """`verdict` is whether this input is the one that lets the latest check's permits go."""
        limits, permit, stop = self.limits, bits(signals.permit), bits(signals.stop)
        require(not permit & stop, Rule.EXCLUSIVE, "one has")
        rule = Rule.BOOTS_STOPPED if self.booting else Rule.LATCH
        require(stop >= self.stopped, rule, "a stop is lifted")
        require(stop == self.stopped, Rule.REPORTED, "a stop has no event")
        running = limits.every_sector - stop
        if verdict and not self.window_open:
            require(
                permit == running, Rule.NO_FALSE_TRIP, "the permits are not the running sectors"
            )
        if permit:
            repeat = self.failure is not None and not self.window_open
            require((verdict or repeat) and signals.check == self.check, Rule.EARNED, "one is not")
            due_s = limits.expiry_s(self.check)
            require(abs(signals.expiry_s - due_s) < 1e-9, Rule.EXPIRY, f"not at {due_s} s")

    def _judge_outlook(self, supervisor):
        """The processor sets its timer by the first of these, and a rig waits on the second."""
        closes_s = self.limits.window_closes_s(self.check) if self.window_open else None
        require(supervisor.window_closes_s == closes_s, Rule.SILENCE_STOPS, "the timer is wrong")
        pending = self.failure is not None or self.upstream_in_checks is not None
        require(supervisor.stop_pending == pending, Rule.REPORTED, "stop_pending is wrong")
