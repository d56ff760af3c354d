"""Makes cases for a whole system: from the table's rows, at random, and near another case."""

import re
from dataclasses import replace

from headway_controller.errors import InputError, quoted
from headway_controller.track.network.model import Chain
from headway_hil.campaign.case import CarPlan, Control, Family
from headway_hil.campaign.dice import SECTOR_LOOPS, Dice, clamped
from headway_hil.campaign.network.arena import NetworkArena
from headway_hil.campaign.network.case import (
    PACE_PHASES,
    RESTART_PHASES,
    Blow,
    Kind,
    NetworkCase,
    Phase,
    Platoon,
    Row,
)
from headway_hil.scenario.bookings import circuit
from headway_hil.scenario.script import usual_car_count
from headway_vehicle_sim.cars.faults import next_slowing_s

_FAMILIES: dict[Family, int] = {
    "junction": 42,
    "edge": 8,
    "deferral": 8,
    "dispatch": 6,
    "anywhere": 6,
    "healthy": 2,
    "restart": 18,
    "pace": 10,
}
_KINDS: dict[Kind, int] = {
    "stop": 32,
    "overspeed": 32,
    "no-slow": 8,
    "beacon": 9,
    "silent": 13,
    "order": 6,
}
_MOST_CARS = 24  # A run's time grows with them, and a stop involves few.
_EVERY_SECTOR = -1


def named_case(arena: NetworkArena, name: str) -> NetworkCase:
    """A row as "stop-54-7", a drawn case as "123", and either with nudges, as "123.4007.4011"."""
    match = re.fullmatch(r"([a-z]+-[0-9-]{3,25}|[0-9]{1,12})((?:\.[0-9]{1,12}){0,2000})", name)
    case = None
    if match and match[1].isdigit():
        case = drawn_case(arena, int(match[1]))
    elif match:
        case = next((row_case(arena, row) for row in arena.rows if _name(row) == match[1]), None)
    if match is None or case is None:
        raise InputError(f"{quoted(name)} is not the name of a case on this track")
    for number in match[2].split(".")[1:]:
        case = nudged_case(arena, case, int(number))
    return case


def row_case(arena: NetworkArena, row: Row) -> NetworkCase:
    blow = Blow(row.hazard, "steady", 1.0, True, 0.0, 0.0)
    sector_loops = arena.setup.sector_loops
    case = NetworkCase(_name(row), "row", sector_loops, False, 0.5, _EVERY_SECTOR, 0)
    return replace(case, posed=row, blows=(blow,))


def drawn_case(arena: NetworkArena, number: int) -> NetworkCase:
    return _Dice(arena, number).case(str(number))


def nudged_case(arena: NetworkArena, case: NetworkCase, number: int) -> NetworkCase:
    return _Dice(arena, number).near(case, f"{case.name}.{number}")


def _name(row: Row) -> str:
    return f"{row.hazard}-{row.loop}-{row.pairing}"


class _Dice(Dice):
    def __init__(self, arena: NetworkArena, number: int) -> None:
        line = arena.network.sections[0].line
        super().__init__(line, arena.headway_loops, arena.setup.seed, number)
        self._arena, self._network = arena, arena.network

    def case(self, name: str) -> NetworkCase:
        arena, family = self._arena, self._family()
        uneven = self._chance(0.25) and arena.bears_uneven_stops
        uneven = uneven and not (family == "restart" and arena.restart_problem(True))
        sector_loops = arena.setup.sector_loops or self._one_of(SECTOR_LOOPS)
        lost = _EVERY_SECTOR if self._chance(0.7) else 0
        if uneven:
            sectors = arena.site(sector_loops, True).layout.sectors
            lost = self._lost_unevenly(len(sectors))
        link_share = self._one_of((0.001, 0.999, self._between(0.001, 0.999)))
        case = NetworkCase(name, family, sector_loops, uneven, link_share, lost, self._below(2**32))
        fill = {
            "junction": self._junction,
            "edge": self._edge,
            "deferral": self._deferral,
            "dispatch": self._dispatch,
            "anywhere": self._anywhere,
            "healthy": self._healthy,
            "restart": self._restart,
            "pace": self._pace,
        }
        return fill[family](case)

    def near(self, case: NetworkCase, name: str) -> NetworkCase:
        self._choose_a_step()
        posed, moved = case.posed, self._moved
        if isinstance(posed, Row):
            posed = self._at_loop(posed.loop, case.blows[0].kind)
        elif posed:
            spot_m = moved(posed.spot_m, 12 * self._line.max_speed_mps * self._line.interval_s)
            posed = replace(posed, spot_m=spot_m, cars=tuple(map(self._moved_car, posed.cars)))
        blows = [
            replace(
                blow,
                strength=clamped(moved(blow.strength, 1), 0.001, 1),
                aimed=blow.aimed or self._chance(0.2),
                moment=clamped(moved(blow.moment, 1), 0, 0.999),
                pick=clamped(moved(blow.pick, 1), 0, 0.999),
            )
            for blow in case.blows
        ]
        return replace(
            case,
            name=name,
            family="edge" if case.family == "row" else case.family,
            link_share=clamped(moved(case.link_share, 1), 0.001, 0.999),
            posed=posed,
            blows=tuple(blows),
        )

    def _family(self) -> Family:
        """Of those that this track allows."""
        arena = self._arena
        posable = arena.has_entries and bool(arena.places)
        while True:
            family = self._weighted(_FAMILIES)
            if family == "restart":
                allowed = not arena.restart_problem()
            elif family == "pace":
                allowed = bool(arena.usual_site.pacing.rates)
            else:
                allowed = arena.setup.mode == "cars" and (
                    posable or family not in ("junction", "dispatch")
                )
            if allowed:
                return family

    def _junction(self, case: NetworkCase) -> NetworkCase:
        blow = self._blow("steady")
        return self._struck(case, self._at_a_junction(blow.kind), blow)

    def _edge(self, case: NetworkCase) -> NetworkCase:
        """At any loop, but most often a needy one."""
        blow, rows = self._blow("steady"), self._arena.rows
        loop = self._below(self._network.wired_loop_count)
        if rows and self._chance(0.6):
            _, hazard, loop = rows[int(len(rows) * self._share() ** 4)]
            blow = replace(blow, kind=hazard)
        return self._struck(case, self._at_loop(loop, blow.kind), blow)

    def _deferral(self, case: NetworkCase) -> NetworkCase:
        case = self._edge(case)
        if isinstance(platoon := case.posed, Platoon):
            spare = self._below(3) * self._below(self._headway_loops + 1)
            cars = tuple(replace(car, spare_loops=spare) for car in platoon.cars)
            case = replace(case, posed=replace(platoon, cars=cars))
        return replace(case, control=self._deferring())

    def _dispatch(self, case: NetworkCase) -> NetworkCase:
        """A ramp can be entered too soon only if its rule is stricter than its trunk's."""
        spacings = self._arena.site(case.sector_loops, case.uneven_stops).spacings
        places = [
            place
            for place in self._arena.places
            if place.junction == "merge"
            or spacings[place.second.number] > spacings[place.first.number]
        ]
        if not places:
            return self._junction(replace(case, family="junction"))
        place = self._one_of(places)
        kind: Kind = "merge" if place.junction == "merge" else "ramp"
        platoon = self._platoon((place.first, place.second), place.second, 0.0, kind)
        platoon = replace(platoon, marked=max(platoon.marked, 1), spot_m=place.first.length_m)
        return replace(case, posed=platoon, blows=(replace(self._blow("steady"), kind=kind),))

    def _anywhere(self, case: NetworkCase) -> NetworkCase:
        control = self._deferring() if self._chance(0.3) else Control()
        return replace(self._healthy(case), blows=(self._blow("steady"),), control=control)

    def _healthy(self, case: NetworkCase) -> NetworkCase:
        return replace(case, dispatched=self._busy_count())

    def _restart(self, case: NetworkCase) -> NetworkCase:
        arena = self._arena
        if arena.has_entries and arena.places and self._chance(0.1):
            case = replace(self._dispatch(case), family="restart")
        else:
            first = self._blow("steady")
            case = replace(self._busy(case, first.kind), blows=(first,))
            if self._chance(0.12):
                case = replace(case, speeds=(self._speed(),))
        case = replace(case, hasty=self._chance(0.25), mute=self._chance(0.12))
        if not (case.hasty or case.mute) and self._chance(0.7):
            case = replace(case, shunted=True)
        if self._chance(0.15):
            return replace(case, recovers=True)
        second = self._blow(self._one_of((*RESTART_PHASES, "steady")))
        if second.phase in (
            "standing",
            "moving off",
        ):  # Aiming often puts the onset past them.
            second = replace(second, aimed=self._chance(0.3))
        if self._chance(0.15):  # A runaway at the first instant, before the car ahead has moved.
            second = Blow("overspeed", "standing", 1.0, self._chance(0.5), 0.0, self._share())
        return replace(case, blows=(*case.blows, second), recovers=self._chance(0.1))

    def _pace(self, case: NetworkCase) -> NetworkCase:
        blow = self._blow(self._one_of((*PACE_PHASES, "slowing", "speeding up")))
        speeds = (self._speed(), 1.0)[: 1 + (blow.phase == "speeding up")]
        blows = (blow,) if self._chance(0.92) else ()
        return replace(self._busy(case, blow.kind), speeds=speeds, blows=blows)

    def _struck(self, case: NetworkCase, platoon: Platoon, blow: Blow) -> NetworkCase:
        if not self._arena.has_entries:
            return replace(self._healthy(case), blows=(blow,))
        # An operator's stop just after the check reaches a leader long before a permit runs out.
        control = Control(stop_check=1.2 * self._share() ** 2 if self._chance(0.1) else None)
        return replace(case, posed=platoon, blows=(blow,), control=control)

    def _busy(self, case: NetworkCase, kind: Kind) -> NetworkCase:
        if not self._arena.has_entries or self._chance(0.2):
            return self._healthy(case)
        if self._arena.places and self._chance(0.8):
            platoon = self._at_a_junction(kind)
        else:
            platoon = self._at_loop(self._below(self._network.wired_loop_count), kind)
        return replace(case, posed=platoon, dispatched=self._below(3))

    def _busy_count(self) -> int:
        site = self._arena.usual_site
        usual = usual_car_count(site)
        if self._arena.has_entries:
            return min(usual + self._below(usual + 1), _MOST_CARS)
        # The cars stand evenly, so only a full circuit has them at their least spacing.
        slots = sum(chain.intervals for chain in circuit(self._network)) // site.headway_loops
        return max(slots - self._below(2), 1)

    def _at_a_junction(self, kind: Kind) -> Platoon:
        """Most often near the switch."""
        places = self._arena.places
        if kind == "no-slow":
            places = [p for p in places if _slows(p.second) and p.side != "before"] or places
        place = self._one_of(places)
        near_m, far_m = sorted((place.from_m, place.to_m), key=abs)
        spot_m = near_m + (far_m - near_m) * self._share() ** self._one_of((1, 2))
        shared = place.second if place.junction == "merge" else place.first
        chains = place.first, place.second
        return self._platoon(chains, shared, place.first.length_m + spot_m, kind)

    def _at_loop(self, loop: int, kind: Kind) -> Platoon:
        section = self._network.section_of(loop)
        chain = self._network.chain_of(section.number)
        spot_m = chain.offset_m(section)
        spot_m += section.line.nominal.at(
            section.line.check_time_s(loop - section.first_loop)
        ).position_m
        return self._platoon((chain,), chain, spot_m, kind)

    def _platoon(
        self, chains: tuple[Chain, ...], shared: Chain, spot_m: float, kind: Kind
    ) -> Platoon:
        count = 3 + self._below(3)
        cars: tuple[CarPlan, ...] = self._opposed_cars(count)
        # A stop is worst for a car that stops short, and a runaway for one that stops long.
        apt = [n for n, car in enumerate(cars) if (car.brake > 0) == (kind == "stop")]
        apt = [n for n in apt if n != (count - 1 if kind == "stop" else 0)]
        marked = self._one_of(apt) if apt and self._chance(0.85) else self._below(count)
        if self._chance(0.15):
            cars = self._wandering_cars(count)
        numbers = tuple(chain.number for chain in chains)
        return Platoon(numbers, shared.number, spot_m, cars, marked, self._below(2**32))

    def _blow(self, phase: Phase) -> Blow:
        kind = self._weighted(_KINDS)
        return Blow(
            kind, phase, self._strength(0.65), self._chance(0.8), self._share(), self._share()
        )

    def _speed(self) -> float:
        least = self._arena.usual_site.pacing.crawl_rate
        return least if self._chance(0.08) else self._between(max(least, 0.25), 0.95)

    def _lost_unevenly(self, sectors: int) -> int:
        """Sectors are numbered along the track, so a late run of them lies behind a quick one."""
        if self._chance(0.5):
            return sum(self._below(2) << sector for sector in range(sectors))
        return ((1 << self._below(sectors + 1)) - 1) ^ ((1 << self._below(sectors + 1)) - 1)


def _slows(chain: Chain) -> bool:
    return any(next_slowing_s(section.line.nominal, 0.0) is not None for section in chain.sections)
