"""Turns samples and commands into permits and stops. It has no clock and does no I/O."""

import math
from dataclasses import dataclass

from wayside.layout import mask_of
from wayside.logic import stop_plan
from wayside.logic.states import TRANSITIONS, State, Trigger
from wayside.logic.tracker import EVERY_LOOP, Tracker
from wayside.messages import (
    Alarm,
    AlarmKind,
    Cleared,
    Command,
    Decision,
    Defer,
    Deferred,
    Event,
    Input,
    LinkFault,
    Refused,
    Sample,
    Signals,
    Stop,
    Stopped,
    WindowClosed,
)
from wayside.site import Site

# Only for these is the car known, and with it the spacing that a deferral rests on.
_KNOWN_CAR = {AlarmKind.MISSING, AlarmKind.EARLY, AlarmKind.LATE}
_NO_SECTORS = range(0)


@dataclass
class _Suspect:
    """A car that failed a check, and whose stop has not gone out yet."""

    slot: int
    failed_check: int
    stop_check: int


class Supervisor:
    """One failure at a time is planned for. Any second alarm stops every sector at once."""

    def __init__(self, site: Site) -> None:
        self._site = site
        self._every_sector = range(len(site.layout.sectors))
        self.state = State.STOPPED
        self.stopped = self._every_sector  # Always one unbroken run.
        self._tracker = Tracker(site)
        self._sample: Sample | None = None
        self._suspect: _Suspect | None = None
        self._waves: list[stop_plan.Wave] = []
        self._next_wave_check = 0
        self._equipment_fault = False
        self._events: list[Event] = []

    @property
    def window_closes_s(self) -> float | None:
        """When `on_time` must next be called, if before the next sample."""
        if self.state is not State.WARNING:
            return None
        return self._site.guideway.check_time_s(self._tracker.check) + self._site.budget.decision_s

    @property
    def stop_pending(self) -> bool:
        """Whether a stop is still to come without any further cause."""
        return self._suspect is not None or self.stopped.start > 0

    def step(self, given: Input, now_s: float) -> Decision:
        if isinstance(given, Sample):
            return self.on_sample(given, now_s)
        if isinstance(given, WindowClosed):
            return self.on_time(now_s)
        if isinstance(given, LinkFault):
            return self.on_link_fault(given.detail, now_s)
        return self.on_command(given, now_s)

    def on_sample(self, sample: Sample, now_s: float) -> Decision:
        if self.state is State.WARNING:
            self._stop_for_suspect(now_s)
        previous, self._sample = self._sample, sample
        alarms = self._equipment_alarms(previous, sample)
        self._equipment_fault |= bool(alarms)
        self._events += alarms
        if self.stopped != self._every_sector:
            usable = not alarms or alarms[0].kind is not AlarmKind.LINK_FAULT
            if usable and (found := self._check_cars(sample)):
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
        if not (self._equipment_fault and self.stopped == self._every_sector):
            self._events.append(self._link_alarm(now_s, detail))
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
        else:
            refusal = self._reset(now_s)
        if refusal:
            self._events.append(Refused(now_s, command, refusal))
        # The permits that the window withheld are due now; after a reset, a check must come first.
        return self._decide(renew=self.state is State.DEFERRED)

    def _allows(self, trigger: Trigger) -> bool:
        return (self.state, trigger) in TRANSITIONS

    def _fire(self, trigger: Trigger) -> None:
        self.state = TRANSITIONS[self.state, trigger]

    def _decide(self, *, renew: bool) -> Decision:
        check = self._tracker.check
        stop = mask_of(self.stopped)
        permit = mask_of(self._every_sector) & ~stop if renew else 0
        if self.state is State.WARNING:
            permit &= ~mask_of(self._suspect_sectors())
        events, self._events = self._events, []
        return Decision(Signals(check, permit, self._site.permit_expiry_s(check), stop), events)

    def _link_alarm(self, time_s: float, detail: str) -> Alarm:
        return Alarm(time_s, AlarmKind.LINK_FAULT, range(self._site.layout.loop_count), detail)

    def _equipment_alarms(self, previous: Sample | None, sample: Sample) -> list[Alarm]:
        layout = self._site.layout
        in_step = previous is None or sample.check == previous.check + 1
        if in_step and not sample.silent and not sample.occupied >> layout.loop_count:
            return []
        time_s = self._site.guideway.check_time_s(sample.check)
        if previous is not None and not in_step:
            return [self._link_alarm(time_s, f"check {sample.check} came after {previous.check}")]
        if sample.occupied >> layout.loop_count or not all(
            0 <= receiver < len(layout.receivers) for receiver in sample.silent
        ):
            return [self._link_alarm(time_s, "a sample names loops or receivers that do not exist")]
        newly_silent = sample.silent - previous.silent if previous else sample.silent
        causes = dict(sample.causes)
        return [
            Alarm(
                time_s,
                AlarmKind.SILENT_RECEIVER,
                layout.receivers[n],
                f"receiver {n} {causes.get(n, 'is silent')}",
            )
            for n in sorted(newly_silent)
        ]

    def _check_cars(self, sample: Sample) -> list[Event]:
        layout = self._site.layout
        tracker = self._tracker
        tracker.advance()
        unheard = 0
        for receiver in sample.silent:
            unheard |= mask_of(layout.receivers[receiver])
        clear = EVERY_LOOP
        if self._suspect is not None:
            # The suspect may be anywhere between its neighbours; loop 0 must still admit cars.
            follower, leader = tracker.neighbours(self._suspect_loop())
            clear = ~mask_of(range((follower or 0) + 1, min(leader, layout.loop_count)))
        elif self.stopped:
            # Braking cars slide on out of their sectors, as far as the last car still running.
            loops = layout.loops_of(self.stopped)
            tracker.excuse(mask_of(loops))
            ahead = tracker.due >> loops.stop << loops.stop
            # While the entry runs, loop 0 must admit cars, or a deferral would overlook them.
            behind = mask_of(range(loops.start - layout.beam_reach)) | (loops.start > 0)
            clear = behind | -(ahead & -ahead)
        return tracker.judge(sample.occupied, unheard, clear)

    def _raise(self, alarms: list[Alarm], now_s: float) -> None:
        if not self._allows(Trigger.WARN):
            self._latch(self._every_sector, now_s, "second alarm")
        elif len(alarms) == 1 and alarms[0].kind in _KNOWN_CAR:
            check = self._tracker.check
            self._suspect = _Suspect(check - alarms[0].loops.start, check, check)
            self._fire(Trigger.WARN)
        else:
            trouble = range(min(a.loops.start for a in alarms), max(a.loops.stop for a in alarms))
            self._latch(stop_plan.first_stop(self._site, self._tracker, trouble), now_s, "alarm")

    def _stop_what_is_due(self, now_s: float) -> None:
        check = self._tracker.check
        if self.state is State.DEFERRED and self._suspect and check >= self._suspect.stop_check:
            self._stop_for_suspect(now_s)
        elif self.stopped.start > 0 and check >= self._next_wave_check:
            self._latch(stop_plan.next_upstream(self._site, self.stopped), now_s, "upstream")

    def _close_window(self, now_s: float) -> None:
        closes_s = self.window_closes_s
        if closes_s is not None and now_s >= closes_s:
            self._stop_for_suspect(now_s)

    def _suspect_loop(self) -> range:
        assert self._suspect is not None
        loop = self._tracker.check - self._suspect.slot
        return range(loop, loop + 1)

    def _suspect_sectors(self) -> range:
        return stop_plan.first_stop(self._site, self._tracker, self._suspect_loop())

    def _stop_for_suspect(self, now_s: float) -> None:
        cause = "not deferred" if self.state is State.WARNING else "deferral over"
        self._latch(self._suspect_sectors(), now_s, cause)

    def _latch(self, sectors: range, now_s: float, cause: str) -> None:
        """`sectors` includes those already stopped."""
        self._fire(Trigger.STOP)
        self._suspect = None
        if sectors == self.stopped:
            return
        added = sectors
        if self.stopped and sectors.stop == self.stopped.stop:
            added = range(sectors.start, self.stopped.start)
        self._events.append(Stopped(now_s, added, cause))
        self.stopped = sectors
        loops = self._site.layout.loops_of(sectors)
        self._waves.append(stop_plan.Wave(self._tracker.check, loops.start))
        self._next_wave_check = self._tracker.check + self._site.upstream_checks

    def _defer(self, duration_s: float, now_s: float) -> str | None:
        site, tracker, suspect = self._site, self._tracker, self._suspect
        if self._equipment_fault:
            return "no deferral is granted for a receiver or link fault"
        if not self._allows(Trigger.DEFER) or not self.stop_pending:
            return "no stop is waiting"
        countable = math.isfinite(duration_s / site.guideway.interval_s)
        if not countable or site.whole_checks(duration_s) < 1:
            return f"a deferral lasts one interval ({site.guideway.interval_s:.3f} s) or more"
        wanted = tracker.check + site.whole_checks(duration_s)
        if suspect:
            planned = suspect.stop_check
            latest = stop_plan.latest_first_stop(
                site, tracker, suspect.slot, suspect.failed_check, wanted
            )
        else:
            planned = self._next_wave_check
            latest = stop_plan.latest_upstream_stop(site, tracker, self._waves)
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
        self._events.append(Deferred(now_s, site.guideway.check_time_s(granted), suspect is None))
        return None

    def _reset(self, now_s: float) -> str | None:
        sample = self._sample
        if not self._allows(Trigger.RESET):
            return "nothing is stopped"
        if sample is None or now_s > self._site.permit_expiry_s(sample.check):
            return "there is no fresh sample"
        if sample.silent:
            receiver = min(sample.silent)
            return f"receiver {receiver} {dict(sample.causes).get(receiver, 'is silent')}"
        if sample.occupied:
            return f"loop {sample.occupied.bit_length() - 1} is occupied"
        self._fire(Trigger.RESET)
        self.stopped = _NO_SECTORS
        self._tracker.restart(sample.check)
        self._waves = []
        self._equipment_fault = False
        self._events.append(Cleared(now_s))
        return None
