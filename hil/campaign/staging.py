"""Turns a case into cars on the guideway, and runs it."""

import itertools
import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from controller.errors import InputError
from controller.guideway.model import Guideway, Hazard
from controller.guideway.trajectory import Floats, Piece
from controller.kernel.binding import Kernel
from hil.campaign.arena import Arena
from hil.campaign.case import Case, Control, Failure, Pose
from hil.campaign.direct_run import run_directly
from hil.campaign.trace import OwnHeadway, Trace
from hil.campaign.wired_run import run_over_wires
from hil.scenario import Scenario
from hil.worst_case import posed_pair, worst_case
from vehicle_sim.car import Car
from vehicle_sim.faults import Fault
from vehicle_sim.motion import closest_approach, outcome_time_s
from vehicle_sim.wander import ON_SCHEDULE, passing_through
from wayside.site import Site

_AGES_S = np.concatenate([[0.0], np.geomspace(1e-3, 200.0, 95)])
_STEPS = np.linspace(0.0, 1.0, 96)
_REFINEMENTS = 3
_JUST_INSIDE_M = 1e-6
_SAME_TIME_S = 1e-7
_ROUNDING = 1e-6
# A car that brakes on entering a stopped sector moves that moment by moving. If it then brakes
# outside its corridor, the run proves nothing, and it is tried again further in.
_FULLNESS_BY_TRY = {"direct": (1.0, 0.999, 0.7, 0.0), "wired": (0.98, 0.98, 0.7, 0.0)}


def play(arena: Arena, case: Case) -> Trace:
    site = arena.site(case.sector_loops, uneven_stops=case.uneven_stops)
    if case.family != "row":
        return _staged(arena, site, case)
    assert case.failure is not None
    hazard: Hazard = "stop" if case.failure.kind == "stop" else "overspeed"
    trace = run_directly(worst_case(site, hazard, case.failure.loop, 2, 0), case)
    # Where another check catches the failure, the other car brakes in the middle of its swing.
    other = trace.record.scenario.cars[1 - case.failure.car]
    if math.isfinite(other.brake_s) and not _in_corridor(site.guideway, other):
        trace = _staged(arena, site, case)
    trace.own_headway = _at_its_own_headway(arena, hazard, case.failure.loop)
    return trace


def _at_its_own_headway(arena: Arena, hazard: Hazard, loop: int) -> OwnHeadway:
    """No wayside takes part, since the rest of the line may not bear so short a headway."""
    guideway, loops = arena.guideway, int(arena.table.rows(hazard).loops[loop])
    row = Kernel(guideway).encounter(hazard, loop, loops * guideway.interval_s)
    (leader, follower), _ = posed_pair(guideway, hazard, row)
    failed, other = (leader, follower) if hazard == "stop" else (follower, leader)
    sample_s = failed.entry_s + float(guideway.sample_times_s(loop))
    brake_s = failed.entry_s + float(row["brake_time_s"])
    for car in (leader, follower):
        car.lose_carrier(-math.inf, math.inf, brake_s, 0.0)
    # A car staged for a closest approach before the brakes may be in no healthy state by then.
    at_rest_s = outcome_time_s(leader.motion, follower.motion)
    until_s = max(at_rest_s, brake_s) if _in_corridor(guideway, other) else brake_s
    distance_m, _ = closest_approach(leader.motion, follower.motion, sample_s, until_s)
    return OwnHeadway(hazard, loop, loops, distance_m - guideway.file.car.length_m)


def _staged(arena: Arena, site: Site, case: Case) -> Trace:
    stage = _Stage(arena, site, case)
    times_s = stage.expected_brake_times_s()
    if not times_s and stage.posed:  # A trial on schedule shows when the brakes will act.
        trial = stage.scenario({}, 0.0)
        run_directly(trial, _without_wires(case, site))
        times_s = stage.brake_times_s(trial)
    for fullness in _FULLNESS_BY_TRY["wired" if case.mishap else "direct"]:
        scenario = stage.scenario(times_s, fullness)
        trace = (
            run_over_wires(arena, scenario, case) if case.mishap else run_directly(scenario, case)
        )
        planned_s, times_s = times_s, stage.brake_times_s(scenario)
        if all(
            abs(time_s - planned_s.get(n, math.inf)) < _SAME_TIME_S
            or _in_corridor(site.guideway, scenario.cars[n])
            for n, time_s in times_s.items()
        ):
            break
    return trace


def _without_wires(case: Case, site: Site) -> Case:
    """Much the same run, for a trial."""
    mishap = case.mishap
    if mishap is None:
        return case
    if not mishap.harmless:
        return replace(case, stops_lost=0, control=Control(stop_check=mishap.from_check + 1))
    receivers = (site.layout.receivers[number] for number in mishap.receivers if mishap.loses_stops)
    return replace(case, stops_lost=sum({1 << site.layout.sector_of(r.start) for r in receivers}))


def _in_corridor(guideway: Guideway, car: Car) -> bool:
    state = car.motion.at(car.brake_s)
    due = guideway.nominal.at(car.brake_s - car.entry_s)
    corridor = guideway.corridor
    half_width_m = float(corridor.half_width_m(due.speed_mps))
    swing_mps = float(corridor.speed_deviation_mps(due.speed_mps))
    position = abs(state.position_m - due.position_m) / max(half_width_m, 1e-9)
    speed = (state.speed_mps - due.speed_mps) / max(swing_mps, 1e-9)
    inside = (position if corridor.bang_bang else position**2) + speed**2 <= 1 + _ROUNDING
    return inside and -_ROUNDING <= state.speed_mps <= guideway.max_speed_mps + _ROUNDING


def _posed_states(guideway: Guideway, pose: Pose, times_s: Floats) -> tuple[Floats, Floats]:
    corridor = guideway.corridor
    position, speed = (pose.fullness * float(part) for part in corridor.fractions(pose.phase_deg))
    _, due_m, due_mps, _, _ = guideway.nominal.split_at(times_s).T
    speeds_mps = due_mps + speed * corridor.speed_deviation_mps(due_mps)
    return (
        due_m + position * (1 - _JUST_INSIDE_M) * corridor.half_width_m(due_mps),
        np.minimum(np.maximum(speeds_mps, 0.0), guideway.max_speed_mps),
    )


class _Stage:
    """Holds what stays the same from one try to the next. Times are the site's."""

    def __init__(self, arena: Arena, site: Site, case: Case) -> None:
        self._arena, self._site, self._case = arena, site, case
        self._guideway = site.guideway
        spacings = (site.headway_loops + car.spare_loops for car in case.cars[1:])
        self._entries_s = [
            slot * site.guideway.interval_s for slot in itertools.accumulate(spacings, initial=0)
        ]
        self._deviations = {
            number: arena.wander(car.motion)
            for number, car in enumerate(case.cars)
            if not isinstance(car.motion, Pose)
        }
        self._fault = self._failing(case.failure) if case.failure else None
        self.posed = [n for n in range(len(case.cars)) if n not in self._deviations]

    def expected_brake_times_s(self) -> dict[int, float]:
        """Empty where only a trial can tell."""
        case, failure, budget = self._case, self._case.failure, self._site.budget
        if not (failure and failure.aimed) or failure.kind in ("beacon", "no-slow"):
            return {}
        if case.uneven_stops or case.control != Control():
            return {}
        delay_s = budget.carrier_drop_s
        if not case.stops_lost:
            delay_s = budget.decision_s + case.link_share * budget.signalling_s
        check_s = self._entries_s[failure.car] + self._guideway.check_time_s(failure.loop + 1)
        return dict.fromkeys(self.posed, check_s + delay_s + budget.brake_application_s)

    def brake_times_s(self, scenario: Scenario) -> dict[int, float]:
        """Of the posed cars that braked."""
        return {n: s for n in self.posed if (s := scenario.cars[n].brake_s) < math.inf}

    def scenario(self, brake_times_s: Mapping[int, float], fullness: float) -> Scenario:
        guideway, faults = self._guideway, (self._fault,) if self._fault else ()
        cars = []
        for number, (plan, entry_s) in enumerate(
            zip(self._case.cars, self._entries_s, strict=True)
        ):
            deviation = self._deviations.get(number, ON_SCHEDULE)
            if number in brake_times_s and isinstance(plan.motion, Pose) and fullness:
                pose = Pose(plan.motion.phase_deg, plan.motion.fullness * fullness)
                deviation = passing_through(
                    guideway, self._state(pose, brake_times_s[number] - entry_s)
                )
            factor = 1 + plan.brake * guideway.file.brake.tolerance
            own = [fault for fault in faults if fault.car == number]
            cars.append(Car(guideway, entry_s, deviation, factor, own))
        return Scenario(self._site, cars, faults)

    def _state(self, pose: Pose, own_time_s: float) -> Piece:
        positions_m, speeds_mps = _posed_states(self._guideway, pose, np.array([own_time_s]))
        return Piece(own_time_s, float(positions_m[0]), float(speeds_mps[0]))

    def _failing(self, failure: Failure) -> Fault:
        guideway, car = self._guideway, failure.car
        pose = self._case.cars[car].motion
        sample_s = float(guideway.sample_times_s(failure.loop))
        onset_s = sample_s + (1e-6 + failure.moment) * guideway.interval_s
        if failure.kind == "beacon":
            return Fault("beacon", car, self._entries_s[car] + onset_s)
        if failure.kind == "no-slow":
            fault = Fault("no-slow", car, self._entries_s[car] + onset_s)
            try:
                Car(guideway, self._entries_s[car], ON_SCHEDULE, 1.0, [fault])
            except InputError:  # No ramp is left.
                return Fault("beacon", car, fault.time_s)
            self._deviations.setdefault(car, ON_SCHEDULE)
            return fault
        strength_mps2 = guideway.design_failure_mps2(failure.kind) * failure.strength
        if math.isinf(strength_mps2) and failure.strength < 1:
            strength_mps2 = 10.0 * failure.strength / (1 - failure.strength)
        if isinstance(pose, Pose):
            if failure.aimed:
                onset_s = self._aimed_onset_s(failure, pose, strength_mps2, sample_s)
            self._deviations[car] = passing_through(guideway, self._state(pose, onset_s))
        return Fault(failure.kind, car, self._entries_s[car] + onset_s, strength_mps2)

    def _aimed_onset_s(
        self, failure: Failure, pose: Pose, strength_mps2: float, sample_s: float
    ) -> float:
        """An onset that leaves the car just inside its loop at the sample, by the loop's ends."""
        guideway = self._guideway
        half_beam_m = guideway.file.protection.beam_width_m / 2 - _JUST_INSIDE_M
        rear_m = guideway.nominal.at(failure.loop * guideway.interval_s).position_m - half_beam_m
        front_m = (
            guideway.nominal.at((failure.loop + 1) * guideway.interval_s).position_m + half_beam_m
        )
        limit_mps = 0.0 if failure.kind == "stop" else guideway.max_speed_mps

        def last_inside(ages_s: Floats) -> Floats:
            """The ages at which the car is on its loop, and at the next of which it is not."""
            onsets_m, speeds_mps = _posed_states(guideway, pose, sample_s - ages_s)
            changing_s = np.minimum(np.abs(limit_mps - speeds_mps) / strength_mps2, ages_s)
            gained_mps = np.sign(limit_mps - speeds_mps) * min(strength_mps2, 1e12) * changing_s
            sampled_m = onsets_m + (speeds_mps + gained_mps / 2) * changing_s
            sampled_m += limit_mps * (ages_s - changing_s)
            inside = (rear_m <= sampled_m) & (sampled_m <= front_m)
            found = np.flatnonzero(inside[:-1] & ~inside[1:])
            return np.stack([ages_s[found], ages_s[found + 1]], axis=1)

        brackets_s = last_inside(_AGES_S)
        if not len(brackets_s):
            return sample_s
        young_s, old_s = brackets_s[int(failure.moment * len(brackets_s))]
        for _ in range(_REFINEMENTS):
            finer_s = last_inside(young_s + (old_s - young_s) * _STEPS)
            young_s, old_s = finer_s[0] if len(finer_s) else (young_s, old_s)
        return sample_s - float(young_s)
