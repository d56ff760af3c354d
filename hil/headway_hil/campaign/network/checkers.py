"""The judges of a run of a whole system. They go by where the cars really were."""

import math
from collections.abc import Iterator

from headway_controller.errors import quoted
from headway_hil.campaign.checkers import (
    ROW_TOLERANCE_M,
    Breach,
    Verdict,
    deferred_until_s,
    margin_kept,
)
from headway_hil.campaign.network.trace import NetworkTrace
from headway_hil.scenario.bookings import Bookings
from headway_vehicle_sim.cars.motion import rest_time_s
from headway_wayside.core.masks import lowest_of
from headway_wayside.core.messages import Alarm, Deferred, Refused, Stopped
from headway_wayside.wording import in_words

# The cars and the wayside each work out the time of a check for themselves.
_ROUNDING_S = 1e-6
_ROUNDING_MPS = 1e-3


def judge_trace(trace: NetworkTrace) -> Verdict:
    record = trace.record
    breaches = [*_no_permit_after_a_trip(trace), *_restarts_are_safe(trace)]
    breaches += _restarts_space_the_cars(trace)
    if trace.reach == "before-entry":
        record.least_gap = None
    else:
        breaches += margin_kept(record)
        breaches += _run_outs_kept(trace)
        for from_s, to_s in _spells_s(trace):
            breaches += _no_stop_without_a_cause(trace, from_s, to_s)
            breaches += _cars_caught(trace, from_s, to_s)
            breaches += _silence_caught(trace, from_s, to_s)
            breaches += _order_obeyed(trace, from_s, to_s)
        breaches += _back_at_speed(trace)
    if trace.row_slack_m is not None and not trace.row_slack_m >= -ROW_TOLERANCE_M:
        detail = f"the cars stopped {-trace.row_slack_m:.3f} m closer than the kernel allows"
        breaches.append(Breach("row", detail, -trace.row_slack_m))
    return Verdict(
        tuple(breaches),
        trace.reach,
        any(isinstance(event, Alarm) for event in record.events),
        any(isinstance(event, Deferred) for event in record.events),
        record.least_gap.gap_m if record.least_gap else None,
        trace.row_slack_m,
        tuple(trace.covers),
        tuple(dict.fromkeys(trace.facts)),
    )


def _run_outs_kept(trace: NetworkTrace) -> Iterator[Breach]:
    """A car may be standing at the platform, just past the run-out."""
    margin_m = trace.record.site.network.file.protection.safety_margin_m
    for trip, _, shown_s, _ in trace.struck:
        run_out_m = trace.run_outs_m.get(trip.path.route.sections[-1].number)
        if run_out_m is not None and shown_s < math.inf:
            past_m = trip.position_m(min(rest_time_s(trip.motion), trace.record.now_s))
            past_m -= trip.path.end_m
            if past_m > max(run_out_m - margin_m, 0.0) + ROW_TOLERANCE_M:
                detail = (
                    f"car {trip.car} slid {past_m:.3f} m past a station's exit loop, where the "
                    f"run-out is {run_out_m:.3f} m with the margin"
                )
                yield Breach("margin", detail, past_m - run_out_m)


def _spells_s(trace: NetworkTrace) -> list[tuple[float, float]]:
    """From each reset to the next."""
    resets_s = [restart.time_s for restart in trace.restarts]
    return list(zip(resets_s, [*resets_s[1:], math.inf], strict=False))


def _first_alarm(trace: NetworkTrace, from_s: float, to_s: float) -> Alarm | None:
    alarms = (event for event in trace.record.events if isinstance(event, Alarm))
    return next((alarm for alarm in alarms if from_s < alarm.time_s < to_s), None)


def _first_order_s(trace: NetworkTrace, from_s: float, to_s: float) -> tuple[float, float]:
    return next((each for each in trace.orders_s if from_s <= each[0] < to_s), (math.inf, math.inf))


def _no_stop_without_a_cause(trace: NetworkTrace, from_s: float, to_s: float) -> Iterator[Breach]:
    record, alarm = trace.record, _first_alarm(trace, from_s, to_s)
    causes_s = [strike.upset.time_s for strike in record.strikes]
    causes_s += [time_s for time_s, _ in trace.orders_s]
    # A failure that is posed may begin before the first reset.
    since_s = from_s if from_s > trace.restarts[0].time_s else -math.inf
    cause_s = min((time_s for time_s in causes_s if time_s >= since_s), default=math.inf)
    stops = [(alarm.time_s, in_words(alarm.why))] if alarm else []
    stops += [
        (event.time_s, f"sector {event.sectors.start} was stopped")
        for event in record.events
        if isinstance(event, Stopped) and from_s < event.time_s < to_s
    ]
    stops += [
        (journey.brake_s, f"car {journey.car} lost its carrier")
        for journey in record.world.journeys
        if from_s <= journey.from_s and journey.brake_s < min(to_s, journey.to_s)
    ]
    if stops and (stop := min(stops))[0] < cause_s - _ROUNDING_S:
        yield Breach("false-stop", f"at {stop[0]:.2f} s, with no cause: {stop[1]}", 0.0)


def _cars_caught(trace: NetworkTrace, from_s: float, to_s: float) -> Iterator[Breach]:
    """The failed car must brake within the reaction delay and any deferral."""
    record, alarm = trace.record, _first_alarm(trace, from_s, to_s)
    site, (order_s, _) = record.site, _first_order_s(trace, from_s, to_s)
    for trip, onset_s, shown_s, known in trace.struck:
        # By its onset: at a crawl, a car that was caught early may not be due until after a reset.
        if not from_s <= max(onset_s, trace.restarts[0].time_s) < to_s:
            continue
        if not from_s < shown_s < math.inf or order_s < shown_s + site.budget.decision_s:
            continue
        if alarm is None or alarm.time_s > shown_s + _ROUNDING_S:
            what = "off its loop" if known else "too close to another"
            detail = f"car {trip.car} was {what} at {shown_s:.2f} s, with no alarm"
            yield Breach("missed-fault", detail, math.inf)
            continue
        events = [event for event in record.events if from_s < event.time_s < to_s]
        deadline_s = deferred_until_s(events, trace.deferrals_asked, alarm.time_s)
        deadline_s += site.network.file.protection.reaction_delay_s
        if (late_s := trip.brake_s - deadline_s) > _ROUNDING_S and (known or math.isinf(late_s)):
            when = "never acted" if math.isinf(late_s) else f"acted {late_s:.3f} s too late"
            yield Breach("missed-fault", f"car {trip.car}'s brakes {when}", late_s)


def _silence_caught(trace: NetworkTrace, from_s: float, to_s: float) -> Iterator[Breach]:
    alarm = _first_alarm(trace, from_s, to_s)
    for poll_s, silent in trace.silences:
        if silent and from_s < poll_s < to_s and not (alarm and alarm.time_s <= poll_s):
            detail = f"receiver {min(silent)} was silent at {poll_s:.2f} s, with no alarm"
            yield Breach("missed-fault", detail, math.inf)


def _order_obeyed(trace: NetworkTrace, from_s: float, to_s: float) -> Iterator[Breach]:
    """Even a car that misses the STOP has only the last poll's permit."""
    order_s, poll_s = _first_order_s(trace, from_s, to_s)
    deadline_s = poll_s + trace.record.site.network.file.protection.reaction_delay_s
    for car, _, motion, begun_s, ended_s, brake_s in trace.record.world.journeys:
        running = begun_s <= order_s and deadline_s < ended_s and motion.at(deadline_s).speed_mps
        if running and brake_s > deadline_s + _ROUNDING_S:
            detail = f"car {car} ran on after the stop ordered at {order_s:.2f} s"
            yield Breach("missed-fault", detail, brake_s - deadline_s)


def _no_permit_after_a_trip(trace: NetworkTrace) -> Iterator[Breach]:
    for time_s, sectors in trace.permits_after_trips[:1]:
        detail = f"stopped sector {lowest_of(sectors)} got a permit at {time_s:.2f} s"
        yield Breach("permit-after-trip", detail, 0.0)


def _restarts_are_safe(trace: NetworkTrace) -> Iterator[Breach]:
    for time_s, cars, silent in trace.restarts:
        wrongs = [f"receiver {receiver} was silent" for receiver in sorted(silent)]
        for car, speed_mps, failed, named in cars:
            states = ["moving"] * bool(speed_mps) + ["failed"] * failed + ["unheard"] * (not named)
            wrongs += [f"car {car} was on the track, {' and '.join(states)}"] * bool(states)
        if wrongs:
            yield Breach("restart", f"a reset was accepted at {time_s:.2f} s: {wrongs[0]}", 0.0)


def _restarts_space_the_cars(trace: NetworkTrace) -> Iterator[Breach]:
    """Once they have all moved off, they must keep the rule of every track that they share."""
    for trips in trace.started:
        bookings = Bookings(trace.record.site)
        for trip in trips:
            if (standing_m := trip.orders.standing_m) is None:
                continue
            ahead = [p for p in trip.path.passages if standing_m < p.start_m + p.chain.length_m]
            way = tuple(passage.chain for passage in ahead)
            interval = trip.orders.interval + ahead[0].interval if ahead else 0
            if clash := bookings.first_clash(way, interval):
                detail = (
                    f"the reset at {trip.from_s:.2f} s started car {trip.car} too close to another "
                    f"for {quoted(clash.name)}"
                )
                yield Breach("restart", detail, 0.0)
                return
            bookings.add(trip.car, way, interval)


def _back_at_speed(trace: NetworkTrace) -> Iterator[Breach]:
    if (rate := trace.wanted_rate) is None:
        return
    record, world, now_s = trace.record, trace.record.world, trace.record.now_s
    if world.down:
        refusals = [in_words(event.why) for event in record.events if isinstance(event, Refused)]
        why = refusals[-1] if refusals else "the track never fell quiet"
        yield Breach("recovery", f"the cars could not be started again: {why}", 1.0)
        return
    for car, path, motion, _, ended_s, _ in world.journeys:
        here = motion.at(now_s)
        if ended_s == now_s and 0 <= here.position_m <= path.end_m:
            line = path.line
            # Where it is, and not where it is due, so a car that stands still shows too.
            near_m = float(line.corridor.half_width_m(line.max_speed_mps))
            places_m = [here.position_m - near_m, here.position_m + near_m]
            full_mps = float(line.nominal.speed_mps(line.nominal.time_s(places_m)).min())
            swing_mps = float(line.corridor.speed_deviation_mps(line.max_speed_mps))
            if here.speed_mps < rate * (full_mps - swing_mps) - _ROUNDING_MPS:
                detail = (
                    f"at {now_s:.2f} s, car {car} ran at {here.speed_mps:.2f} m/s "
                    f"instead of {rate * full_mps:.2f} m/s"
                )
                yield Breach("recovery", detail, 0.0)
                return
