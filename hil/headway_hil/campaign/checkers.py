"""The judges of a run. They go by where the cars really were, not by what the wayside believed."""

import functools
import itertools
import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Literal, NamedTuple, get_args

import numpy as np

from headway_controller.kernel.binding import Kernel
from headway_controller.track.guideway.model import Guideway, Hazard
from headway_hil.campaign.trace import Trace
from headway_hil.rig.logbook import Logbook
from headway_vehicle_sim.cars.motion import rest_time_s
from headway_wayside.core.masks import mask_of, members_of
from headway_wayside.core.messages import Alarm, Deferred, Event, Stopped
from headway_wayside.wording import in_words

Check = Literal[
    "margin", "missed-fault", "false-stop", "permit-after-trip", "row", "restart", "recovery"
]
CHECKS: tuple[Check, ...] = get_args(Check)
RESTART_CHECKS: tuple[Check, ...] = ("restart", "recovery")
Reach = Literal["covered", "before-entry", "past-exit"]

# Far below anything physical; they only keep rounding from deciding a limit that is exactly met.
ROUNDING_M = 1e-6
ROUNDING_S = 1e-9
# The kernel's searches are not exact to rounding.
ROW_TOLERANCE_M = 1e-3


class Breach(NamedTuple):
    check: Check
    detail: str
    severity: float  # Orders the breaches of one check, greatest first.


class Cover(NamedTuple):
    """Where and when something really went wrong, in a run of a whole system."""

    kind: str
    phase: str
    place: int | None  # One of the arena's places. None counts the failure itself, wherever it was.


@dataclass(frozen=True)
class Verdict:
    breaches: tuple[Breach, ...]
    reach: Reach
    tripped: bool
    deferred: bool
    gap_m: float | None
    row_slack_m: float | None  # By how much the cars stopped further apart than the kernel's bound.
    covers: tuple[Cover, ...] = ()
    facts: tuple[str, ...] = ()  # Anything else that is counted.

    @property
    def collided(self) -> bool:
        return self.gap_m is not None and not self.gap_m >= -ROUNDING_M


class _Stray(NamedTuple):
    """The first check at which the failed car was not to be heard on its own loop."""

    car: int
    loop: int
    time_s: float


def judge_trace(trace: Trace) -> Verdict:
    record = trace.record
    reach, stray = _first_stray(trace)
    alarm = next((event for event in record.events if isinstance(event, Alarm)), None)
    gap_m = row_slack_m = None
    breaches = [*_no_permit_after_a_trip(trace), *_own_headway_suffices(trace)]
    if reach != "before-entry":
        record.least_gap = record.world.least_gap(
            _protected_from_s(trace), _protected_until_s(trace, reach)
        )
        gap_m = record.least_gap.gap_m if record.least_gap else None
        breaches += margin_kept(record)
        breaches += _no_stop_without_a_cause(trace, reach, stray, alarm)
        breaches += _car_fault_caught(trace, stray, alarm)
        breaches += _order_obeyed(trace)
        breaches += _mishap_caught(trace, alarm)
        breaches += _stop_reaches_every_follower(trace)
    if stray and (slacks := list(_row_slacks(trace, stray))):
        row_slack_m, hazard = min(slacks)
        if not row_slack_m >= -ROW_TOLERANCE_M:
            detail = (
                f"the cars stopped {-row_slack_m:.3f} m closer than the kernel allows for "
                f"{hazard} at loop {stray.loop - 1}"
            )
            breaches.append(Breach("row", detail, -row_slack_m))
    deferred = any(isinstance(event, Deferred) for event in record.events)
    return Verdict(tuple(breaches), reach, alarm is not None, deferred, gap_m, row_slack_m)


def _first_stray(trace: Trace) -> tuple[Reach, _Stray | None]:
    scenario = trace.record.scenario
    if not scenario.faults:
        return "covered", None
    guideway, [fault] = scenario.site.guideway, scenario.faults
    car, boundaries_m = scenario.cars[fault.car], trace.record.world.boundaries_m
    samples_s = car.entry_s + guideway.sample_times_s(np.arange(-1, len(boundaries_m) - 1))
    places_m = car.motion.position_m(samples_s)
    half_beam_m = guideway.file.protection.beam_width_m / 2
    heard = (boundaries_m[:-1] - half_beam_m <= places_m[1:]) & (samples_s[1:] < car.beacon_lost_s)
    heard &= places_m[1:] <= boundaries_m[1:] + half_beam_m
    arrived = heard[0] and places_m[0] < -half_beam_m  # On its own slot, and not on the one before.
    if not arrived and fault.time_s < samples_s[1]:
        return "before-entry", None
    if heard.all():
        return "past-exit", None
    loop = int(heard.argmin())
    return "covered", _Stray(fault.car, loop, car.entry_s + guideway.check_time_s(loop))


def _protected_from_s(trace: Trace) -> float:
    """A car may fail before the entry and still arrive on time. No loop saw what it did there."""
    scenario = trace.record.scenario
    for fault in scenario.faults:
        first_s = scenario.cars[fault.car].entry_s + float(scenario.site.guideway.sample_times_s(0))
        if fault.time_s < first_s:
            return first_s
    return trace.record.start_s


def _protected_until_s(trace: Trace, reach: Reach) -> float | None:
    """A car that passes its last check has left. No loop can tell what it does next."""
    if reach != "past-exit":
        return None
    scenario = trace.record.scenario
    entry_s = scenario.cars[scenario.faults[0].car].entry_s
    return entry_s + scenario.site.guideway.check_time_s(scenario.site.layout.exit_loop)


def margin_kept(record: Logbook) -> Iterator[Breach]:
    gap, margin_m = record.least_gap, record.site.network.file.protection.safety_margin_m
    if gap and not gap.gap_m >= max(margin_m, 0.0) - ROUNDING_M:
        detail = f"cars {gap.leader} and {gap.follower} came to a gap of {gap.gap_m:.3f} m"
        yield Breach("margin", detail, -gap.gap_m)


def _no_stop_without_a_cause(
    trace: Trace, reach: Reach, stray: _Stray | None, alarm: Alarm | None
) -> Iterator[Breach]:
    record = trace.record
    scenario = record.scenario
    cause_s = min(
        stray.time_s if stray else _protected_until_s(trace, reach) or math.inf,
        trace.commanded_s,
        # An alarm bears the time of its check, and the mishap may fall inside that scan.
        trace.mishap_s - scenario.site.budget.decision_s,
    )
    stop_s = min([alarm.time_s if alarm else math.inf, *(car.brake_s for car in scenario.cars)])
    if stop_s < cause_s - ROUNDING_S:
        what = in_words(alarm.why) if alarm and alarm.time_s == stop_s else "a car lost its carrier"
        yield Breach("false-stop", f"at {stop_s:.2f} s, with no cause: {what}", 0.0)


def _car_fault_caught(trace: Trace, stray: _Stray | None, alarm: Alarm | None) -> Iterator[Breach]:
    """The failed car and its follower must brake within the reaction delay and any deferral."""
    if (
        stray is None
        or trace.commanded_s < stray.time_s + trace.record.scenario.site.budget.decision_s
    ):
        return
    scenario = trace.record.scenario
    if alarm is None or alarm.time_s > stray.time_s + ROUNDING_S:
        detail = f"car {stray.car} was off loop {stray.loop} at {stray.time_s:.2f} s, with no alarm"
        yield Breach("missed-fault", detail, math.inf)
        return
    delay_s = scenario.site.guideway.file.protection.reaction_delay_s
    deadline_s = (
        deferred_until_s(trace.record.events, trace.deferrals_asked, alarm.time_s) + delay_s
    )
    for number, car in enumerate(scenario.cars[stray.car : stray.car + 2], start=stray.car):
        if (late_s := car.brake_s - deadline_s) > ROUNDING_S:
            when = "never acted" if math.isinf(late_s) else f"acted {late_s:.3f} s too late"
            yield Breach("missed-fault", f"car {number}'s brakes {when}", late_s)
            return


def deferred_until_s(
    events: Iterable[Event], deferrals_asked: Iterable[tuple[float, float]], alarm_s: float
) -> float:
    """A grant counts only as far as it was asked for."""
    asked_s = dict(deferrals_asked)
    grants_s = (
        min(event.until_s, event.time_s + asked_s.get(event.time_s, 0.0))
        for event in events
        if isinstance(event, Deferred) and not event.upstream
    )
    return max(grants_s, default=alarm_s)


def _order_obeyed(trace: Trace) -> Iterator[Breach]:
    """Even a car that misses the STOP has only the last check's permit."""
    guideway = trace.record.scenario.site.guideway
    deadline_s = trace.commanded_s + guideway.interval_s + guideway.file.protection.reaction_delay_s
    if trace.record.now_s > deadline_s:
        for number, car in enumerate(trace.record.scenario.cars):
            if car.brake_s > deadline_s + ROUNDING_S:
                detail = f"car {number} ran on after the stop ordered at {trace.commanded_s:.2f} s"
                yield Breach("missed-fault", detail, car.brake_s - deadline_s)
                return


def _own_headway_suffices(trace: Trace) -> Iterator[Breach]:
    margin_m = trace.record.scenario.site.guideway.file.protection.safety_margin_m
    if (row := trace.own_headway) and not row.gap_m >= margin_m - ROW_TOLERANCE_M:
        detail = (
            f"at its own {row.loops} loops, the row for {row.hazard} at loop {row.loop} "
            f"leaves a gap of {row.gap_m:.3f} m"
        )
        yield Breach("row", detail, margin_m - row.gap_m)


def _mishap_caught(trace: Trace, alarm: Alarm | None) -> Iterator[Breach]:
    if trace.due is None:
        return
    site, (check, receiver) = trace.record.scenario.site, trace.due
    check_s = site.guideway.check_time_s(check)
    sector = site.layout.sector_of(site.layout.receivers[receiver].start)
    late_s = trace.record.dropped_s.get(sector, math.inf) - check_s - site.budget.carrier_drop_s
    if alarm is None or alarm.time_s > check_s + site.budget.decision_s:
        detail = f"receiver {receiver} was unsound at {check_s:.2f} s, with no alarm"
        yield Breach("missed-fault", detail, math.inf)
    elif late_s > ROUNDING_S:
        yield Breach(
            "missed-fault", f"sector {sector}'s carrier was up {late_s:.3f} s too long", late_s
        )


def _stop_reaches_every_follower(trace: Trace) -> Iterator[Breach]:
    for number, (leader, follower) in enumerate(itertools.pairwise(trace.record.scenario.cars)):
        if leader.brake_s < math.inf == follower.brake_s:
            yield Breach("missed-fault", f"car {number} braked, and the next never did", math.inf)


def _no_permit_after_a_trip(trace: Trace) -> Iterator[Breach]:
    signalling_s = trace.record.scenario.site.budget.signalling_s
    for stop in trace.record.events:
        if not isinstance(stop, Stopped):
            continue
        wrong = mask_of(stop.sectors)
        for time_s, signals in reversed(trace.signals):
            if time_s < stop.time_s:
                break
            # A sample and a command may share an instant, and the stop may be the second of them.
            if signals.permit & wrong and (time_s > stop.time_s or signals.stop & wrong):
                sector = next(members_of(signals.permit & wrong))
                detail = f"stopped sector {sector} got a permit at {time_s:.2f} s"
                yield Breach("permit-after-trip", detail, 0.0)
                return
        for sector, raised_s in trace.raised_s.items():
            if sector in stop.sectors and raised_s > stop.time_s + signalling_s:
                detail = f"stopped sector {sector}'s carrier came back at {raised_s:.2f} s"
                yield Breach("permit-after-trip", detail, 0.0)
                return


def _row_slacks(trace: Trace, stray: _Stray) -> Iterator[tuple[float, Hazard]]:
    """Holds the failed car's neighbours against the row that it last passed.

    Only the governing rows show in the margin. This tests the others, which block design uses.
    """
    scenario = trace.record.scenario
    guideway = scenario.site.guideway
    pairs: tuple[tuple[Hazard, int], ...] = (("stop", stray.car), ("overspeed", stray.car - 1))
    for hazard, first in pairs:
        if stray.loop == 0 or not 0 <= first < len(scenario.cars) - 1:
            continue
        leader, follower = scenario.cars[first : first + 2]
        delay_s, early_s = follower.brake_s - stray.time_s, follower.brake_s - leader.brake_s
        if not (ROUNDING_S < delay_s < math.inf and 0 <= early_s <= delay_s + guideway.interval_s):
            continue
        extra_s = delay_s - guideway.file.protection.reaction_delay_s
        row = _kernel(guideway, extra_s, early_s).encounter(
            hazard, stray.loop - 1, follower.entry_s - leader.entry_s
        )
        ahead_m, behind_m = (
            car.motion.at(rest_time_s(car.motion)).position_m for car in (leader, follower)
        )
        yield ahead_m - behind_m - guideway.file.car.length_m - float(row["gap_m"]), hazard


@functools.lru_cache(maxsize=64)
def _kernel(guideway: Guideway, extra_s: float, early_s: float) -> Kernel:
    """Runs whose stop signals are lost all have the same delays."""
    return Kernel(guideway, extra_delay_s=extra_s, early_leader_s=early_s)
