"""A network's sections and rules as records and sentences, for every form of output."""

from dataclasses import asdict, dataclass

import numpy as np

from headway.render.display import Display, counted, needed_s
from headway_controller.tables.conflicts import Meeting
from headway_controller.tables.table import StationRule, Table
from headway_controller.track.guideway.model import HAZARDS, Hazard
from headway_controller.track.network.model import Section

_NUMBERS = ("two", "three", "four", "five", "six", "seven", "eight", "nine", "ten")
_MEETINGS = {"route": "", "diverge": " across a diverge", "merge": " across a merge"}
_MOST_NAMED_PLACES = 3
SECTION_HEADINGS = ("section", "leads to", "length", "loops", "needs", "set by", "cars keep")


@dataclass(frozen=True)
class SectionFacts:
    """One section's row of the summary.

    The need and the spacing hold from the junction before the section to the one after.
    """

    name: str
    next: tuple[str, ...]
    length_m: float
    interval_s: float
    first_loop: int
    last_loop: int
    headway_s: float
    governing_hazard: Hazard
    governing_loop: int
    governing_meeting: Meeting
    spacing_loops: int
    spacing_s: float
    run_out_m: float | None  # At an exit.
    curves: list[dict[str, float]]


def sections(table: Table) -> list[SectionFacts]:
    return [_facts(table, section) for section in table.guideway.sections]


def _facts(table: Table, section: Section) -> SectionFacts:
    network, line = table.guideway, section.line
    chain = network.chain_of(section.number).number
    return SectionFacts(
        section.name,
        tuple(network.sections[number].name for number in section.next),
        line.length_m,
        line.interval_s,
        section.loops[0],
        section.loops[-1],
        *table.worsts[chain],
        table.spacings[chain],
        table.spacings[chain] * table.interval_s,
        table.run_outs_m.get(section.number),
        [curve._asdict() for curve in line.curves],
    )


def as_json(table: Table) -> dict[str, object]:
    return {
        "sections": [asdict(facts) for facts in sections(table)],
        "stations": [asdict(rule) for rule in table.stations],
    }


def capacity_as_json(table: Table) -> dict[str, object]:
    bottleneck = table.tightest
    return {"bottleneck_cars_per_hour": bottleneck.cars_per_hour, "bottlenecks": bottleneck.places}


def section_rows(table: Table, display: Display) -> list[tuple[str, ...]]:
    """Returns each section's cells, in the order of SECTION_HEADINGS."""
    platforms = {station.arrival: station.name for station in table.guideway.stations}
    return [
        (
            facts.name,
            ", ".join(facts.next) or (f"({platforms[n]})" if n in platforms else "(exit)"),
            display.length(facts.length_m, 1),
            f"{facts.first_loop}-{facts.last_loop}",
            f"{needed_s(facts.headway_s)} s",
            f"{facts.governing_hazard} {facts.governing_loop}",
            f"{facts.spacing_s:.2f} s",
        )
        for n, facts in enumerate(sections(table))
    ]


def extent(table: Table, display: Display) -> str:
    network = table.guideway
    return (
        f"{display.length(network.length_m, 1)} in {counted(len(network.sections), 'section')}, "
        f"with {counted(network.wired_loop_count, 'loop')}; the master interval is "
        f"{table.interval_s:.3f} s"
    )


def in_loops(table: Table, loops: int) -> str:
    return f"{loops * table.interval_s:.2f} s ({counted(loops, 'loop')})"


def governor(table: Table) -> str:
    worst = table.governing
    section = table.guideway.section_of(worst.loop)
    cause = f"{worst.hazard}{_MEETINGS[worst.meeting]} at loop {worst.loop}, in {section.name}"
    if worst.need_s <= (table.required_loops - 1) * table.interval_s:
        return f"the loops that it takes to tell a car's branch, and then by {cause}"
    return cause


def share_of_slots(every: int) -> str:
    if every == 1:
        return "every slot"
    return f"one slot in {_NUMBERS[every - 2] if every - 2 < len(_NUMBERS) else every}"


def capacity(table: Table) -> str:
    """The cars an hour that the bottleneck allows, where it is, and what that assumes."""
    flow, every, places, on_every_trip = table.tightest
    cars = f"{counted(flow, 'car')} an hour"
    if not places:
        return f"{cars}, with cars one {table.slot_word} apart."
    *others, last = places
    if len(places) > _MOST_NAMED_PLACES:
        others, last = [places[0]], f"{len(others)} other places"
    where = f"each of {', '.join(others)} and {last}" if others else last
    through = f"{cars} through {where}, which take{'' if others else 's'} {share_of_slots(every)}."
    line = f"The main line has slots for {table.cars_per_hour:,}"
    if on_every_trip:
        return f"{through} Every trip uses {'both' if others else 'it'}. {line}."
    one = "one of them is on every trip" if others else "every trip uses it"
    return f"{through} That is the limit if {one}. {line}."


def rules(table: Table, display: Display) -> list[tuple[str, str]]:
    """Each station, then each other side track and exit, with what holds there."""
    network = table.guideway
    found = [
        (rule.name, _station(table, rule, network.sections[station.arrival], display))
        for station, rule in zip(network.stations, table.stations, strict=True)
    ]
    platforms = {n for station in network.stations for n in (station.arrival, station.departure)}
    for chain in network.chains:
        first, last, said = chain.sections[0], chain.sections[-1], []
        if chain.side and platforms.isdisjoint(section.number for section in chain.sections):
            every = table.spacings[chain.number] // table.slot_loops
            said.append(_rule(table, every, "enter", table.worsts[chain.number].need_s))
        if not last.next and all(station.arrival != last.number for station in network.stations):
            said.append(_run_out(last, table.run_outs_m[last.number], display))
        if said:
            found.append((first.name, " ".join(said)))
    return found


def _station(table: Table, rule: StationRule, arrival: Section, display: Display) -> str:
    return (
        f"{_rule(table, rule.enter_every, 'enter', rule.entry_headway_s)} "
        f"{_rule(table, rule.leave_every, 'leave', rule.exit_headway_s)} "
        f"{_run_out(arrival, rule.run_out_m, display)}"
    )


def _rule(table: Table, every: int, verb: str, need_s: float) -> str:
    asked = ", as the file asks" if need_s <= (every - 1) * table.slot_s else ""
    slots = share_of_slots(every).capitalize()
    return f"{slots} may {verb}{asked}; that track needs {needed_s(need_s)} s."


def _run_out(last: Section, run_out_m: float, display: Display) -> str:
    tenth_m = display.length_m / 10
    shown = display.length(np.ceil(run_out_m / tenth_m) * tenth_m, 1)
    return f"Keep {shown} clear past loop {last.loops[-1]}, as run-out."


def other_branch_remarks(table: Table) -> dict[int, str]:
    """Returns a remark for each row in which a car on the other track sets a need."""
    return {
        int(table.loop[row]): f"  {meetings[row]}"
        for meetings in map(table.meetings, HAZARDS)
        for row in np.flatnonzero(meetings != "route")
    }
