"""Turns a case into cars on the guideway, and runs it."""

import copy
import itertools
import math
from collections.abc import Sequence
from dataclasses import replace

from headway_controller.errors import InputError
from headway_controller.kernel.binding import Kernel
from headway_controller.track.guideway.model import Guideway, Hazard
from headway_controller.track.guideway.trajectory import Trajectory
from headway_hil.campaign.arena import Arena
from headway_hil.campaign.case import Case, Control, Failure, Pose, failure_mps2
from headway_hil.campaign.direct_run import run_directly
from headway_hil.campaign.posing import aimed_onset_s, posed_state
from headway_hil.campaign.trace import OwnHeadway, Trace
from headway_hil.campaign.wired_run import run_over_wires
from headway_hil.scenario.line_scenario import Scenario
from headway_hil.scenario.worst_case import posed_pair, worst_case
from headway_vehicle_sim.cars.car import Car
from headway_vehicle_sim.cars.faults import Fault
from headway_vehicle_sim.cars.motion import closest_approach, outcome_time_s
from headway_vehicle_sim.cars.wander import ON_SCHEDULE, corridor_fullness, passing_through
from headway_wayside.site.model import Site

_SAME_TIME_S = 1e-7
_ROUNDING_MPS = 1e-6
_RIM_ROUNDING = 5e-7
# A car that brakes on entering a stopped sector moves that moment by moving. If it then brakes
# outside its corridor, the run proves nothing, and it is tried again further in.
_FULLNESS_BY_TRY = {"direct": (1.0, 0.999, 0.7, 0.0), "wired": (0.98, 0.98, 0.7, 0.0)}


def play(arena: Arena, case: Case) -> Trace:
    if case.family != "row":
        return play_together(arena, [case])[0]
    site = arena.site(case.sector_loops, uneven_stops=case.uneven_stops)
    assert case.failure is not None
    hazard: Hazard = "stop" if case.failure.kind == "stop" else "overspeed"
    trace = run_directly(worst_case(site, hazard, case.failure.loop, 2, 0), case)
    # Where another check catches the failure, the other car brakes in the middle of its swing.
    other = trace.record.scenario.cars[1 - case.failure.car]
    if math.isfinite(other.brake_s) and not _in_corridor(site.guideway, other):
        [trace] = play_together(arena, [case])
    trace.own_headway = _at_its_own_headway(arena, hazard, case.failure.loop)
    return trace


def play_together(arena: Arena, cases: Sequence[Case]) -> list[Trace]:
    """Stages cases from their poses. A step is quicker when taken for all of them in turn."""
    stages = [_Stage(arena, case) for case in cases]
    for step in (_Stage.time_the_brakes, _Stage.pose_the_cars):
        for stage in stages:
            step(stage)
    return [stage.run() for stage in stages]


def _at_its_own_headway(arena: Arena, hazard: Hazard, loop: int) -> OwnHeadway:
    """No wayside takes part, since the rest of the line may not bear so short a headway."""
    guideway, loops = arena.guideway, int(arena.table.rows(hazard).loops[loop])
    row = Kernel(guideway).encounter(hazard, loop, loops * guideway.interval_s)
    (leader, follower), _ = posed_pair(guideway, hazard, row, watched=False)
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
    position = (state.position_m - due.position_m) / max(half_width_m, 1e-9)
    speed = (state.speed_mps - due.speed_mps) / max(swing_mps, 1e-9)
    inside = float(corridor_fullness(corridor, position, speed)) <= 1 + _RIM_ROUNDING
    return inside and -_ROUNDING_MPS <= state.speed_mps <= guideway.max_speed_mps + _ROUNDING_MPS


class _Stage:
    """Holds what stays the same from one try to the next. Times are the site's."""

    def __init__(self, arena: Arena, case: Case) -> None:
        site = arena.site(case.sector_loops, uneven_stops=case.uneven_stops)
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
        self._faults = (self._failing(case.failure),) if case.failure else ()
        self._posed = [n for n in range(len(case.cars)) if n not in self._deviations]
        self._set_cars = {n: self._car(n, deviation) for n, deviation in self._deviations.items()}
        self._planned_s: dict[int, float] = {}  # When the posed cars' brakes are to act.
        self._fullnesses = list(_FULLNESS_BY_TRY["wired" if case.mishap else "direct"])

    def time_the_brakes(self) -> None:
        self._planned_s = self._expected_brake_times_s()
        if not self._planned_s and self._posed:  # A trial on schedule shows when they will act.
            trial = self._scenario(0.0)
            run_directly(trial, _without_wires(self._case, self._site))
            self._planned_s = self._brake_times_s(trial)

    def pose_the_cars(self) -> None:
        self._next_try = self._scenario(self._fullnesses.pop(0))

    def run(self) -> Trace:
        case = self._case
        while True:
            scenario = self._next_try
            if case.mishap:
                trace = run_over_wires(self._arena, scenario, case)
            else:
                trace = run_directly(scenario, case)
            times_s = self._brake_times_s(scenario)
            if not self._fullnesses or all(
                abs(time_s - self._planned_s.get(n, math.inf)) < _SAME_TIME_S
                or _in_corridor(self._guideway, scenario.cars[n])
                for n, time_s in times_s.items()
            ):
                return trace
            self._planned_s = times_s
            self.pose_the_cars()

    def _expected_brake_times_s(self) -> dict[int, float]:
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
        return dict.fromkeys(self._posed, check_s + delay_s + budget.brake_application_s)

    def _brake_times_s(self, scenario: Scenario) -> dict[int, float]:
        """Of the posed cars that braked."""
        return {n: s for n in self._posed if (s := scenario.cars[n].brake_s) < math.inf}

    def _scenario(self, fullness: float) -> Scenario:
        cars = [
            copy.copy(self._set_cars[n]) if n in self._set_cars else self._posed_car(n, fullness)
            for n in range(len(self._case.cars))
        ]
        return Scenario(self._site, cars, self._faults)

    def _posed_car(self, number: int, fullness: float) -> Car:
        pose = self._case.cars[number].motion
        if not (number in self._planned_s and isinstance(pose, Pose) and fullness):
            return self._car(number, ON_SCHEDULE)
        pose = Pose(pose.phase_deg, pose.fullness * fullness)
        state = posed_state(self._guideway, pose, self._planned_s[number] - self._entries_s[number])
        return self._car(number, passing_through(self._guideway, state))

    def _car(self, number: int, deviation: Trajectory) -> Car:
        plan = self._case.cars[number]
        factor = 1 + plan.brake * self._guideway.file.brake.tolerance
        faults = [fault for fault in self._faults if fault.car == number]
        return Car(
            self._guideway, self._entries_s[number], deviation, factor, faults, plan.exposure
        )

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
        strength_mps2 = failure_mps2(guideway, failure.kind, failure.strength)
        if isinstance(pose, Pose):
            if failure.aimed:
                exposure = self._case.cars[car].exposure
                onset_s = aimed_onset_s(guideway, failure, pose, strength_mps2, exposure)
            self._deviations[car] = passing_through(guideway, posed_state(guideway, pose, onset_s))
        return Fault(failure.kind, car, self._entries_s[car] + onset_s, strength_mps2)
