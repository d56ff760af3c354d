"""Lands a blow in running traffic: on a platoon's marked car, or at a moment of some phase."""

import math
from dataclasses import replace
from typing import NamedTuple

from headway_hil.campaign.case import failure_mps2
from headway_hil.campaign.checkers import Cover
from headway_hil.campaign.network.arena import NetworkArena
from headway_hil.campaign.network.case import Blow, Kind, Phase
from headway_hil.campaign.network.places import places_at
from headway_hil.campaign.network.rig import DirectRig
from headway_hil.campaign.network.timetable import Timetable, checks_along
from headway_hil.campaign.network.trace import Struck
from headway_hil.campaign.network.traffic import Mark
from headway_hil.scenario.notation import Misdispatch, SilentReceiver
from headway_vehicle_sim.cars.faults import FAULT_KINDS, Fault, next_slowing_s
from headway_vehicle_sim.track.gaps import least_gap
from headway_vehicle_sim.track.trip import Trip
from headway_wayside.core.messages import Cleared, Paced, Stop

_NOTICE_S = 0.5  # A car is picked this long before it is struck.
_NEAR_RAMP_SLOTS = 2  # A car with no ramp so near runs away instead of failing to slow.
_STEADY_SLOTS = 3
_AT_JUNCTIONS = 3  # A car at a junction is this much likelier to be picked.
_CLOSEST_PAIR_ODDS = 0.6
_RAMP_GATE_INTERVALS = 2
_OF_ONE_CAR: tuple[Phase, ...] = ("standing", "moving off", "crawling")


class Landed(NamedTuple):
    shown_s: float  # By when a stop should have begun.
    covered: bool = True  # If not, the run is judged until then and no further.


class Aimer:
    """Each method runs the rig until its blow has struck. None says that it could not."""

    def __init__(self, arena: NetworkArena, rig: DirectRig) -> None:
        self._arena, self._rig = arena, rig
        self._record, self._world, self._site = rig.record, rig.record.world, rig.record.site

    def as_scripted(self) -> Landed | None:
        [fault] = self._record.waiting
        assert isinstance(fault, Fault)
        return self._await(fault, self.trip_of(fault.car))

    def at_mark(self, blow: Blow, mark: Mark) -> Landed | None:
        if (trip := self.trip_of(mark.car)) is None:
            return None
        table = self._timetable(trip)
        sample_s, next_s = table.samples_s[mark.check : mark.check + 2].tolist()
        if blow.kind == "ramp" or blow.kind == "merge":
            return self._misdispatch(Misdispatch(blow.kind, trip.car, trip.from_s), trip, mark)
        # A car is not protected until its first check.
        earliest_s = max(self._record.now_s, float(table.times_s[0]))
        time_s = max(sample_s + (1e-6 + blow.moment) * (next_s - sample_s), earliest_s)
        if fault := self._fault(blow, trip, time_s):
            if blow.aimed and fault.strength_mps2:
                fault = table.by_a_hair(replace(fault, time_s=earliest_s), mark.check)
            return self._inject(fault, trip)
        return self._from_the_wayside(blow, trip, time_s)

    def in_phase(self, blow: Blow) -> Landed | None:
        rig, record = self._rig, self._record
        trip = self._pick(blow, record.now_s) if blow.phase in _OF_ONE_CAR else None
        from_s, to_s = self._window_s(blow.phase, trip)
        time_s = max(from_s + blow.moment * (to_s - from_s), record.now_s)
        if trip is None or not self._is_watched(trip, time_s):
            rig.run_until(lambda: rig.stopped, time_s - _NOTICE_S)
            trip = self._pick(blow, time_s)
        if trip is None or rig.stopped:
            return None
        time_s = max(self._world.free_from_s(time_s), record.now_s)
        if (fault := self._fault(blow, trip, time_s)) is None:
            return self._from_the_wayside(blow, trip, time_s)
        if blow.aimed and fault.strength_mps2:
            table = self._timetable(trip)
            if (check := table.first_failed(fault, table.failing(fault))) is not None:
                fault = table.by_a_hair(fault, check)
        return self._inject(fault, trip)

    def mute(self, pick: float) -> None:
        """A braking car's beacon dies, which no check can see."""
        now_s = self._record.now_s
        trips = [
            trip
            for trip in self._world.trips
            if trip.brake_s < now_s and not trip.faults and self._is_watched(trip, now_s)
        ]
        if trips:
            trip = trips[int(pick * len(trips))]
            self._rig.operations.inject(Fault("beacon", trip.car, now_s))
            self._count("beacon", "stopped", trip, now_s)

    def trip_of(self, car: int) -> Trip | None:
        """Runs until a posed car has set out."""

        def found() -> Trip | None:
            return next((trip for trip in self._world.trips if trip.car == car), None)

        self._rig.run_until(lambda: self._rig.stopped or found())
        return found()

    def _timetable(self, trip: Trip) -> Timetable:
        return Timetable(trip, self._world.tempo, self._rig.coming_polls_s())

    def _is_watched(self, trip: Trip, time_s: float) -> bool:
        checks = checks_along(trip.path)
        return bool(checks.front_m[0] < trip.position_m(time_s) < checks.rear_m[-1])

    def _pick(self, blow: Blow, time_s: float) -> Trip | None:
        trips = []
        for trip in self._world.trips:
            if self._is_watched(trip, time_s):
                near = list(places_at(self._arena.places, trip.path, trip.position_m(time_s)))
                trips += [trip] * (_AT_JUNCTIONS if near else 1)
        if blow.pick * 16 % 1 < _CLOSEST_PAIR_ODDS:
            trips = self._of_the_closest_pair(blow, trips, time_s) or trips
        if blow.kind == "no-slow":
            trips = [trip for trip in trips if self._nears_a_ramp(trip, time_s)] or trips
        return trips[int(blow.pick * len(trips))] if trips else None

    def _of_the_closest_pair(self, blow: Blow, trips: list[Trip], time_s: float) -> list[Trip]:
        """The one that can do the more harm. A stop leaves some cars very near each other."""
        gap, watched = None, list(dict.fromkeys(trips))
        for number, trip in enumerate(watched):
            gap = least_gap(trip, watched[:number], time_s + _NOTICE_S, gap)
        car = gap and (gap.follower if blow.kind == "overspeed" else gap.leader)
        return [trip for trip in watched if trip.car == car]

    def _nears_a_ramp(self, trip: Trip, time_s: float) -> bool:
        own_s = self._world.tempo.master_s(time_s) - trip.orders.start_s
        ramp_s = next_slowing_s(trip.path.line.nominal, own_s)
        return ramp_s is not None and ramp_s < own_s + _NEAR_RAMP_SLOTS * self._site.headway_s

    def _fault(self, blow: Blow, trip: Trip, time_s: float) -> Fault | None:
        kind = next((kind for kind in FAULT_KINDS if kind == blow.kind), None)
        if kind == "no-slow" and not self._nears_a_ramp(trip, time_s):
            kind = "overspeed"
        if kind == "stop" or kind == "overspeed":
            visit, _ = trip.path.locate(trip.position_m(time_s))
            line = trip.path.route.sections[visit].line
            return Fault(kind, trip.car, time_s, failure_mps2(line, kind, blow.strength))
        return Fault(kind, trip.car, time_s) if kind else None

    def _inject(self, fault: Fault, trip: Trip) -> Landed | None:
        self._rig.operations.inject(fault)
        return self._await(fault, trip)

    def _await(self, fault: Fault, trip: Trip | None) -> Landed | None:
        rig, record = self._rig, self._record
        if trip is None:
            return None
        starting_s, polls_s = _starting_s(trip), rig.coming_polls_s()
        count = len(record.strikes)
        late_s = (
            fault.time_s + _NEAR_RAMP_SLOTS * self._site.headway_s / self._site.pacing.crawl_rate
        )
        rig.run_until(lambda: len(record.strikes) > count or rig.stopped, late_s)
        if len(record.strikes) == count:
            record.waiting.clear()
            return None
        struck, trip = record.strikes[count]  # On a circuit, it may have been given a new way.
        assert isinstance(struck, Fault)
        assert trip is not None
        table = Timetable(trip, self._world.tempo, polls_s)
        failed = table.first_failed(struck, trip.motion)
        shown_s = math.inf if failed is None else table.alarm_due_s(failed)
        rig.trace.struck.append(Struck(trip, struck.time_s, shown_s, known=True))
        if failed is None or (failed == 0 and trip.orders.standing_m is None):
            rig.trace.reach = "past-exit" if failed is None else "before-entry"
            return Landed(float(table.times_s[-1 if failed is None else 0]), covered=False)
        if shown_s > table.times_s[failed]:
            rig.trace.facts.append("waited for a branch")
        passed_s = max(float(table.samples_s[max(failed - 1, 0)]), struck.time_s)
        self._count(struck.kind, self._phase_at(struck.time_s, starting_s), trip, passed_s)
        return Landed(shown_s)

    def _from_the_wayside(self, blow: Blow, trip: Trip, time_s: float) -> Landed:
        """A receiver dies under the car or just beside it, or an operator orders a stop."""
        if blow.kind == "silent":
            receivers = self._site.layout.receivers
            beside_m = self._site.network.file.car.length_m * 4 * (blow.pick * 8 % 1 - 0.5)
            place_m = min(max(trip.position_m(time_s) + beside_m, 0.0), trip.path.end_m)
            loop = trip.path.hearing(place_m).bit_length() - 1
            receiver = next(n for n, loops in enumerate(receivers) if loop in loops)
            self._rig.operations.inject(SilentReceiver(receiver, time_s))
        else:
            self._rig.desk.plan(time_s, Stop())
        self._count(blow.kind, self._phase_at(time_s, _starting_s(trip)), trip, time_s)
        return Landed(time_s)

    def _misdispatch(self, error: Misdispatch, trip: Trip, mark: Mark) -> Landed:
        """Rivals for a merge must be seen before the first is there."""
        due = float(checks_along(trip.path).times[mark.check])
        passage = min(trip.path.passages[1:], key=lambda passage: abs(passage.interval - due))
        after = _RAMP_GATE_INTERVALS
        if error.kind == "merge":
            after = -self._site.spacings[passage.chain.number]
        shown_s = trip.due_s(passage.interval + after)
        self._record.strike(error, trip)
        self._rig.trace.struck.append(Struck(trip, trip.from_s, shown_s, known=False))
        self._count(error.kind, "steady", trip, trip.due_s(passage.interval + 0.5))
        return Landed(shown_s)

    def _plan(self) -> tuple[list[tuple[float, float, float, float]], bool]:
        """The clock's latest, and whether it is a restart's."""
        events = self._record.events
        for event in reversed(events):
            if isinstance(event, Paced) and event.plan:
                resets_s = [each.time_s for each in events if isinstance(each, Cleared)]
                return list(event.plan), event.time_s in resets_s
        return [(-math.inf, 0.0, 1.0, 0.0)], False

    def _window_s(self, phase: Phase, trip: Trip | None) -> tuple[float, float]:
        now_s, starts_s = self._record.now_s, [row[0] for row in self._plan()[0]]
        if phase in ("steady", "reduced") or starts_s[-1] <= now_s:
            return now_s, now_s + _STEADY_SLOTS * self._site.headway_s
        if trip:
            moves_s, joins_s = _starting_s(trip)
            ends_s = self._world.free_from_s(now_s), moves_s, joins_s, max(joins_s, starts_s[1])
            first = _OF_ONE_CAR.index(phase)
            return ends_s[first], ends_s[first + 1]
        return starts_s[phase == "gaining"], starts_s[-1]

    def _phase_at(self, time_s: float, starting_s: tuple[float, float]) -> Phase:
        plan, restarting = self._plan()
        if restarting and time_s < plan[-1][0]:
            ends_s = *starting_s, plan[1][0]
            return next(
                (p for p, s in zip(_OF_ONE_CAR, ends_s, strict=True) if time_s < s), "gaining"
            )
        _, _, rate, slope = next((row for row in plan[::-1] if row[0] <= time_s), plan[0])
        if slope:
            return "slowing" if slope < 0 else "speeding up"
        return "steady" if rate == 1 else "reduced"

    def _count(self, kind: Kind, phase: Phase, trip: Trip, time_s: float) -> None:
        places = places_at(self._arena.places, trip.path, trip.position_m(time_s))
        self._rig.trace.covers += [Cover(kind, phase, place) for place in (None, *places)]


def _starting_s(trip: Trip) -> tuple[float, float]:
    """When a car that starts from rest moves off, and when it has reached the crawl."""
    if trip.orders.standing_m is None:
        return -math.inf, -math.inf
    moves_s, joins_s = trip.motion.starts_s[1:3].tolist()
    return moves_s, joins_s
