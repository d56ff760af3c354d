"""Makes cases: from a table's rows, at random, and near another case."""

import math
import re
from dataclasses import replace

from headway_controller.errors import InputError, quoted
from headway_controller.track.guideway.model import HAZARDS, Hazard
from headway_hil.campaign.arena import Arena
from headway_hil.campaign.case import CarPlan, Case, Control, Failure, Family, Pose
from headway_hil.campaign.dice import SECTOR_LOOPS, Dice, clamped
from headway_hil.campaign.mishaps import ELSEWHERE, FRAME_KINDS, ON_THE_WIRE, Mishap
from headway_vehicle_sim.cars.faults import FAULT_KINDS
from headway_vehicle_sim.cars.forces import STOPS_SHORT, stops_long

_FAMILIES: dict[Family, int] = {
    "edge": 45,
    "anywhere": 22,
    "deferral": 15,
    "string": 12,
    "healthy": 6,
}
_MOST_CARS = 8
_EVERY_SECTOR = -1


def named_case(arena: Arena, name: str) -> Case:
    """A row as "stop-54", a drawn case as "123", and either with nudges, as "123.4007.4011"."""
    match = re.fullmatch(r"(?:(stop|overspeed)-)?([0-9]{1,12})((?:\.[0-9]{1,12}){0,2000})", name)
    if match is None or (match[1] and arena.setup.mode == "links"):
        raise InputError(f"{quoted(name)} is not the name of a case in this mode")
    hazard = next((hazard for hazard in HAZARDS if hazard == match[1]), None)
    if hazard:
        case = row_case(arena, hazard, arena.table.guideway.row_of(int(match[2]))[1])
    else:
        case = drawn_case(arena, int(match[2]))
    for number in match[3].split(".")[1:]:
        case = nudged_case(arena, case, int(number))
    return case


def row_case(arena: Arena, hazard: Hazard, loop: int) -> Case:
    rows = arena.table.rows(hazard)
    poses = [
        Pose(float(phases[loop]), 1.0) for phases in (rows.failed_phase_deg, rows.other_phase_deg)
    ]
    leader, follower = poses if hazard == "stop" else reversed(poses)
    return Case(
        f"{hazard}-{loop}",
        "row",
        arena.setup.sector_loops,
        uneven_stops=False,
        cars=(
            CarPlan(0, 1.0, leader, STOPS_SHORT),
            CarPlan(0, -1.0, follower, stops_long(arena.guideway)),
        ),
        failure=Failure(hazard, int(hazard == "overspeed"), loop, 1.0, aimed=True, moment=0.99),
        stops_lost=_EVERY_SECTOR,
    )


def drawn_case(arena: Arena, number: int) -> Case:
    return _Dice(arena, number).case(str(number))


def nudged_case(arena: Arena, case: Case, number: int) -> Case:
    return _Dice(arena, number).near(case, f"{case.name}.{number}")


class _Dice(Dice):
    def __init__(self, arena: Arena, number: int) -> None:
        super().__init__(arena.guideway, arena.headway_loops, arena.setup.seed, number)
        self._arena = arena

    def case(self, name: str) -> Case:
        arena = self._arena
        links = arena.setup.mode == "links"
        family = "link" if links else self._weighted(_FAMILIES)
        sector_loops = arena.setup.sector_loops
        if sector_loops is None and not links:
            sector_loops = self._one_of(SECTOR_LOOPS)
        case = Case(name, family, sector_loops, links or self._chance(0.25), ())
        case = replace(case, link_share=self._between(0.001, 0.999), stops_lost=self._lost(case))
        fill = {
            "edge": self._edge,
            "anywhere": self._anywhere,
            "deferral": self._deferral,
            "string": self._string,
            "healthy": self._healthy,
            "link": self._link,
        }
        return fill[family](case)

    def near(self, case: Case, name: str) -> Case:
        self._choose_a_step()
        moved = self._moved
        failure, mishap = case.failure, case.mishap
        if failure:
            last_loop = self._arena.guideway.loop_count - 1
            failure = replace(
                failure,
                loop=round(clamped(moved(failure.loop, 12), 0, last_loop)),
                strength=clamped(moved(failure.strength, 1), 0.001, 1),
                aimed=failure.aimed or self._chance(0.2),
                moment=clamped(moved(failure.moment, 1), 0, 0.999),
            )
        control = case.control
        if control.stop_check is not None:
            control = replace(control, stop_check=max(moved(control.stop_check, 1), 0))
        if mishap:
            mishap = mishap._replace(
                from_check=max(moved(mishap.from_check, 12), 0),
                size=clamped(moved(mishap.size, 1), 0, 0.999),
            )
        return replace(
            case,
            name=name,
            family="edge" if case.family == "row" else case.family,
            cars=tuple(map(self._moved_car, case.cars)),
            failure=failure,
            control=control,
            link_share=clamped(moved(case.link_share, 1), 0.001, 0.999),
            mishap=mishap,
        )

    def _edge(self, case: Case) -> Case:
        """A pair at or near its worst, with a failure that only just passes a check."""
        hazard, loop = self._row(case)
        row = row_case(self._arena, hazard, loop)
        assert row.failure is not None
        cars = row.cars
        if self._chance(0.6):  # Or the campaign would look only where the kernel points.
            cars = self._opposed_cars(2)
        failure = replace(row.failure, strength=self._strength(0.7), moment=self._share())
        if self._chance(0.15):  # On a ramp, a weak failure strays the other way.
            failure = replace(failure, kind=HAZARDS[hazard == "stop"], strength=self._strength(0))
        # An operator's stop just after the check reaches a leader long before a permit runs out.
        control = Control(stop_check=1.2 * self._share() ** 2 if self._chance(0.12) else None)
        return replace(case, cars=cars, failure=failure, control=control)

    def _deferral(self, case: Case) -> Case:
        case = self._edge(case)
        spare_loops = self._below(3) * self._below(self._arena.headway_loops // 2 + 2)
        leader, follower = case.cars
        cars = (leader, replace(follower, spare_loops=spare_loops))
        return replace(case, cars=cars, control=self._deferring())

    def _string(self, case: Case) -> Case:
        """The first car fails far down the line, and the stop has to spread back."""
        loop_count = self._arena.guideway.loop_count
        loop = max(self._below(loop_count), self._below(loop_count))
        count = min(loop // self._arena.headway_loops + 3, _MOST_CARS)
        kind = "beacon" if self._chance(0.5) else HAZARDS[self._below(2)]
        return replace(
            case,
            cars=tuple(self._spaced(car) for car in self._opposed_cars(count)),
            failure=Failure(kind, 0, loop, self._strength(0.5), True, self._share()),
            control=self._deferring() if self._chance(0.5) else Control(),
        )

    def _anywhere(self, case: Case) -> Case:
        arena = self._arena
        count = 2 + self._below(2)
        car, loop = self._below(count), self._below(arena.guideway.loop_count)
        kind = FAULT_KINDS[self._below(len(FAULT_KINDS))] if self._chance(0.4) else None
        failure = Failure(
            kind or HAZARDS[self._below(2)], car, loop, self._strength(0.3), False, self._share()
        )
        control = self._deferring() if self._chance(0.3) else Control()
        if self._chance(0.15):
            control = replace(control, stop_check=self._between(0, 12))
        return replace(case, cars=self._wandering_cars(count), failure=failure, control=control)

    def _healthy(self, case: Case) -> Case:
        count = 2 + self._below(3)
        if self._chance(0.6):
            return replace(case, cars=self._wandering_cars(count))
        control = Control(stop_check=self._busy_check(count))
        return replace(case, cars=self._opposed_cars(count), control=control)

    def _link(self, case: Case) -> Case:
        kinds = ON_THE_WIRE if self._chance(0.65) else ELSEWHERE
        kind = kinds[self._below(len(kinds))]
        frames = list(FRAME_KINDS)[self._below(len(FRAME_KINDS))]
        count = len(self._arena.usual_site.layout.receivers)
        first = self._below(count)
        receivers = range(first, first + 1)
        if kind in ON_THE_WIRE and self._chance(0.6):
            receivers = range(first + 1) if self._chance(0.7) else range(count)
        mishap = Mishap(kind, frames, receivers, 0.0, math.inf, self._share())
        if mishap.harmless:  # It must be so even beside the worst of failures.
            case = replace(self._edge(case), mishap=mishap)
            return self._neediest(case) if self._chance(0.5) else case
        cars = 2 + self._below(2)
        checks = self._between(0.5, 4) if self._chance(0.7) else math.inf
        return replace(
            case,
            cars=self._opposed_cars(cars) if self._chance(0.3) else self._wandering_cars(cars),
            mishap=mishap._replace(from_check=self._busy_check(cars), checks=checks),
        )

    def _neediest(self, case: Case) -> Case:
        """One of the governing rows, with the mishap on every receiver short of the leader's."""
        assert case.mishap is not None
        site = self._arena.usual_site
        hazard, loop = self._arena.row(self._below(min(3, self._arena.row_count)))
        leader = min(loop + site.headway_loops * (hazard == "overspeed"), site.layout.exit_loop)
        behind = sum(loops.stop <= leader for loops in site.layout.receivers)
        row, mishap = row_case(self._arena, hazard, loop), case.mishap
        mishap = mishap._replace(receivers=range(max(behind, 1)))
        return replace(case, cars=row.cars, failure=row.failure, mishap=mishap)

    def _row(self, case: Case) -> tuple[Hazard, int]:
        arena = self._arena
        if self._chance(0.35):
            return arena.row(int(arena.row_count * self._share() ** 4))
        hazard, loop = arena.row(self._below(arena.row_count))
        if self._chance(0.5):  # One of the pair will be at a sector boundary.
            site = arena.site(case.sector_loops, uneven_stops=case.uneven_stops)
            other = site.headway_loops * self._below(2) * (1 if hazard == "overspeed" else -1)
            boundary = site.layout.sectors[site.layout.sector_of(loop + other)].start
            near = boundary - other - 4 + self._below(7)
            loop = near if 0 <= near < arena.guideway.loop_count else loop
        return hazard, loop

    def _lost(self, case: Case) -> int:
        if case.uneven_stops:  # The harmful way round: upstream sectors are the late ones.
            site = self._arena.site(case.sector_loops, uneven_stops=True)
            return (1 << self._below(len(site.layout.sectors) + 1)) - 1
        return _EVERY_SECTOR if self._chance(0.7) else 0

    def _busy_check(self, car_count: int) -> float:
        """A time at which some car is on the line."""
        entry_check = self._below(car_count) * self._arena.headway_loops
        return entry_check + self._between(0, self._arena.guideway.loop_count)
