"""From a file's sections to a network: who leads to whom, at what speed, over which loops."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from headway_controller.errors import InputError, quoted, suggestion
from headway_controller.inputs.validation import validate
from headway_controller.notes import Note, Quantity
from headway_controller.track.guideway.conditions import USUAL_ADHESION
from headway_controller.track.guideway.limits import (
    LAYOUT,
    as_segments,
    check_entry_speed,
    top_speed_notes,
)
from headway_controller.track.guideway.model import MAX_LOOPS, Guideway, lay_out, lay_out_straight
from headway_controller.track.guideway.schema import FORMAT, Car, GuidewayFile, Profile
from headway_controller.track.network import fitting
from headway_controller.track.network.geometry import reached, with_geometry
from headway_controller.track.network.joint_speeds import all_entered, derived_runs
from headway_controller.track.network.model import Network, Section, Station, section_context
from headway_controller.track.network.placing import with_placing
from headway_controller.track.network.schema import NetworkFile, SectionKeys

MOST_TICKS = 12
# Anderson 3.4.6: the longest transition to a parallel line takes this long.
_USUAL_CLEARANCE_S = 4.0
_SAME_SPEED_MPS = 1e-7
_SAME_INTERVAL = 0.005  # "0.0758 s" may stand for a third of 0.227 s.
_REFITTED = (
    "A section's longest hold was altered so that it takes a whole number of intervals. "
    "`headway layout` with these values trims the speeds instead."
)
_OWN_KEYS = ("slot", "sections", "stations")
_TO_FIT = ("length", "limits", "curves", "acceleration", "jerk")
_PROFILE_KEYS = {field.alias or name for name, field in Profile.model_fields.items()}


def lay_out_track(document: dict[str, Any], source: str, *, refit: bool = False) -> Network:
    """Checks a parsed guideway file of either form. A `[guideway]` becomes one section.

    `refit` is for studies: segments are taken as they come, whatever the track's length and its
    limits, and a section that takes no whole number of intervals is altered, with a note.
    """
    if "sections" in document:
        return with_placing(with_geometry(join_sections(document, source, refit=refit)))
    file = validate(document, GuidewayFile, FORMAT)
    if refit and file.profile.segments and file.profile.length_m:
        line = lay_out(_segments_alone(document), source)
    else:
        line = lay_out(document, source, file)
    notes = top_speed_notes([(file.profile, line.nominal)], file.car)
    track = replace(as_network(line), document=document, file=file, slot=file.slot, notes=notes)
    return with_placing(track)


def _segments_alone(document: dict[str, Any]) -> dict[str, Any]:
    """A surveyed line without what its segments must fit, none of which changes a headway."""
    kept = {key: value for key, value in document["guideway"].items() if key not in _TO_FIT}
    return document | {"guideway": kept}


def as_network(line: Guideway) -> Network:
    """The network whose only section is this line."""
    sections = (Section("line", 0, line, 1, 0, (), ()),)
    shared = line.source, line.document, line.file
    return Network(*shared, sections, (), line.conditions, line.interval_s, line.speed)


def line_document(document: dict[str, Any], number: int) -> dict[str, Any]:
    """A section as a single line's file would have it. The two share their segments."""
    keys = document["sections"][number]
    shared = {key: value for key, value in document.items() if key not in _OWN_KEYS}
    return shared | {"guideway": {key: keys[key] for key in keys if key in _PROFILE_KEYS}}


def join_sections(document: dict[str, Any], source: str, *, refit: bool = False) -> Network:
    """Joins a file's sections. Each has only the grades that it states, and no curves yet."""
    file = validate(document, NetworkFile, FORMAT)
    numbers, nexts, previous = connections(file)
    derived = derived_runs(file.sections, file.car, nexts)
    speeds_mps = [p.entry_speed_mps or 0.0 for p in all_entered(file.sections, nexts, derived)]
    interval_s = file.protection.interval_s or (file.protection.loop_length_m or 0) / speeds_mps[0]
    sections: list[Section] = []
    notes = _order_notes(file, speeds_mps)
    misfits: list[str] = []
    for number, keys in enumerate(file.sections):
        with section_context(number):
            division = _division(keys, interval_s)
            own = _laid_keys(document, number, speeds_mps[number], interval_s / division)
            if file.protection.placing_errors:  # Or each section would read them all again.
                del own["protection"]["placing_errors"]
                own["protection"]["placing_tolerance"] = f"{file.protection.worst_placing_m!r} m"
            if number in derived:
                check_entry_speed(keys.entry_speed_mps, speeds_mps[number])
                own["guideway"]["segments"] = as_segments(derived[number])
            line = lay_out_straight(
                _segments_alone(own) if refit and keys.length_m else own, source
            )
            if nexts[number]:
                misfit = fitting.interval_misfit(line, interval_s, keys.name)
                misfits += filter(None, [misfit])
                if refit or not misfit:
                    line = fitting.in_whole_intervals(line, interval_s)
            first_loop = sections[-1].loops.stop if sections else 0
            section = Section(
                keys.name, number, line, division, first_loop, nexts[number], previous[number]
            )
            section = replace(section, key=f"sections[{number}]")
            sections.append(_with_clearances(section, keys, notes))
    _check_speeds(sections)
    sections = _under_one_protection(file, sections, speeds_mps[0])
    runs = [(keys, s.line.nominal) for keys, s in zip(file.sections, sections, strict=True)]
    network = Network(
        source,
        document,
        file,
        tuple(sections),
        _stations(file, sections, numbers),
        sections[0].line.conditions,
        interval_s,
        has_slot=True,
        slot=file.slot,
        notes=(*notes, *top_speed_notes(runs, file.car), *[_REFITTED] * bool(misfits)),
    )
    _check_size(network)
    _check_ways_out(network)
    fitting.refuse([*(() if refit else misfits), *fitting.branch_misfits(network)])
    return network


def connections(
    file: NetworkFile,
) -> tuple[dict[str, int], list[tuple[int, ...]], list[tuple[int, ...]]]:
    """Each section's number by its name, the sections after each, and those before each."""
    numbers = _numbered([keys.name for keys in file.sections], "sections")
    nexts = [_following(file, number, numbers) for number in range(len(numbers))]
    previous = [tuple(n for n, ns in enumerate(nexts) if own in ns) for own in range(len(nexts))]
    _check_junctions(file, nexts, previous)
    return numbers, nexts, previous


def _numbered(names: Sequence[str], key: str) -> dict[str, int]:
    numbers: dict[str, int] = {}
    for number, name in enumerate(names):
        if numbers.setdefault(name, number) != number:
            raise InputError(f"{key}[{number}].name: {quoted(name)} is {key}[{numbers[name]}]'s")
    return numbers


def _named(name: str, numbers: dict[str, int], key: str) -> int:
    if name not in numbers:
        raise InputError(f"{key}: there is no section {quoted(name)}; {suggestion(name, numbers)}")
    return numbers[name]


def _following(file: NetworkFile, number: int, numbers: dict[str, int]) -> tuple[int, ...]:
    names, key = file.sections[number].next, f"sections[{number}].next"
    if len(names) > 2 or len(set(names)) < len(names):
        raise InputError(f"{key}: name one section, or two different ones for a diverge")
    return tuple(_named(name, numbers, key) for name in names)


def _check_junctions(
    file: NetworkFile, nexts: list[tuple[int, ...]], previous: list[tuple[int, ...]]
) -> None:
    for number, legs in enumerate(previous):
        name = quoted(file.sections[number].name)
        if len(legs) > 2:
            raise InputError(
                f"sections[{legs[2]}].next: {len(legs)} sections lead into {name}, and a merge has "
                "two legs; put a section between two merges"
            )
        for leg in legs if len(legs) == 2 else ():
            if len(nexts[leg]) == 2:
                raise InputError(
                    f"sections[{leg}].next: this diverge leads straight into the merge at {name}; "
                    "put a section between them"
                )


def _end_speed_mps(line: Guideway) -> float:
    return float(line.nominal.pieces[-1, 2])


def _laid_keys(
    document: dict[str, Any], number: int, entry_mps: float, interval_s: float
) -> dict[str, Any]:
    own = line_document(document, number)
    own["guideway"] |= {"entry_speed": f"{entry_mps:.17e} m/s"}
    own["protection"] = {
        key: value
        for key, value in own["protection"].items()
        if key not in ("loop_length", "corridor_length")
    } | {"interval": f"{interval_s:.17e} s"}
    return own


def _order_notes(file: NetworkFile, speeds_mps: Sequence[float]) -> list[str]:
    """Two keys are lengths at the first section's speed, so another order would change them."""
    protection = file.protection
    lengths_m = {"loop_length": protection.loop_length_m}
    lengths_m["corridor_length"] = protection.corridor_length_m
    if max(speeds_mps) - min(speeds_mps) <= _SAME_SPEED_MPS:
        return []
    return [
        Note(
            f"protection.{key} is taken at the ",
            Quantity(speeds_mps[0], "m/s", ".4g"),
            f" of {quoted(file.sections[0].name)}, so keep that section first.",
        )
        for key, length_m in lengths_m.items()
        if length_m is not None
    ]


def _division(keys: SectionKeys, interval_s: float) -> int:
    if keys.interval is None:
        return 1
    share = keys.interval[0] or keys.interval[1] / interval_s
    division = max(1, round(1 / share)) if share * MOST_TICKS > 0.9 else 0
    if not division or abs(share * division - 1) > _SAME_INTERVAL:
        raise InputError(
            f"guideway.interval: must be a whole fraction of the master clock's {interval_s:.4g} "
            f's, such as "1/3" ({interval_s / 3:.4g} s), and no less than 1/{MOST_TICKS - 1}'
        )
    return division


def clearance_m(stated_m: float | None, speed_mps: float, car: Car) -> float:
    """A tail that has not yet cleared the switch is in the way however sharp the turn."""
    return max(stated_m or _USUAL_CLEARANCE_S * speed_mps, car.length_m)


def _with_clearances(section: Section, keys: SectionKeys, notes: list[str]) -> Section:
    line, found = section.line, []
    for kind, stated_m, ways, speed_mps in (
        ("diverge", keys.diverge_clearance_m, section.next, _end_speed_mps(line)),
        ("merge", keys.merge_clearance_m, section.previous, float(line.nominal.pieces[0, 2])),
    ):
        if len(ways) < 2:
            if stated_m is not None:
                end = "end at a diverge" if kind == "diverge" else "start at a merge"
                raise InputError(f"guideway.{kind}_clearance: this section does not {end}")
            found.append(0.0)
            continue
        found.append(clearance_m(stated_m, speed_mps, line.file.car))
        if stated_m is None:
            notes.append(
                Note(
                    f"Section {quoted(keys.name)} has no {kind}_clearance, so cars on its two "
                    "tracks are taken to touch within ",
                    Quantity(found[-1], "m", ".1f"),
                    " of the switch. Measure it.",
                )
            )
    return replace(section, diverge_clearance_m=found[0], merge_clearance_m=found[1])


def _check_speeds(sections: Sequence[Section]) -> None:
    for section in sections:
        speed_mps = _end_speed_mps(section.line)
        for heir in (sections[number] for number in section.next):
            key, entry_mps = f"sections[{heir.number}]", heir.line.entry_speed_mps
            if abs(entry_mps - speed_mps) > _SAME_SPEED_MPS:
                raise InputError(
                    f"{key}: {quoted(heir.name)} starts at {entry_mps:.9g} m/s, but "
                    f"{quoted(section.name)} leads into it at {speed_mps:.9g} m/s; "
                    f"{LAYOUT} slows the faster to suit"
                )


def _under_one_protection(
    file: NetworkFile, sections: Sequence[Section], first_speed_mps: float
) -> list[Section]:
    """One section's grades bring the usual adhesion to all, and one corridor narrows them all."""
    ideal = all(section.line.conditions.ideal for section in sections)
    adhesion = file.conditions.adhesion or (math.inf if ideal else USUAL_ADHESION)
    span_s = (file.protection.corridor_length_m or math.inf) / first_speed_mps
    lead_s = span_s / 2 - file.protection.sample_time_s
    if lead_s < 0:
        raise InputError("protection.corridor_length: is less than is run in two sample times")

    def adjusted(line: Guideway) -> Guideway:
        return replace(
            line,
            conditions=replace(line.conditions, adhesion=adhesion, ideal=ideal),
            corridor=replace(line.corridor, lead_s=min(line.corridor.lead_s, lead_s)),
        )

    return [replace(section, line=adjusted(section.line)) for section in sections]


def _stations(
    file: NetworkFile, sections: Sequence[Section], numbers: dict[str, int]
) -> tuple[Station, ...]:
    _numbered([keys.name for keys in file.stations], "stations")
    stations, taken = [], set()
    for number, keys in enumerate(file.stations):
        key = f"stations[{number}]"
        arrival = _named(keys.arrival, numbers, f"{key}.arrival")
        departure = _named(keys.departure, numbers, f"{key}.departure")
        if sections[arrival].next:
            raise InputError(
                f"{key}.arrival: {quoted(keys.arrival)} must end at the platform, with no next"
            )
        if sections[departure].previous:
            raise InputError(
                f"{key}.departure: {quoted(keys.departure)} must start at the platform, so no "
                "section may lead into it"
            )
        for end in (("arrival", arrival), ("departure", departure)):
            if end in taken:
                raise InputError(f"{key}.{end[0]}: another station has this section")
            taken.add(end)
        rules = keys.enter_every, keys.leave_every
        stations.append(Station(keys.name, arrival, departure, keys.dwell_s, *rules))
    return tuple(stations)


def _check_size(network: Network) -> None:
    if network.ticks > MOST_TICKS:
        shares = sorted({section.division for section in network.sections} - {1})
        raise InputError(
            f"sections: intervals of {', '.join(f'1/{n}' for n in shares)} take {network.ticks} "
            f"polls an interval, and the limit is {MOST_TICKS}; an odd fraction takes the fewest"
        )
    if network.wired_loop_count > MAX_LOOPS:
        raise InputError(f"sections: the limit is {MAX_LOOPS:,} loops in all")


def _check_ways_out(network: Network) -> None:
    sections = network.sections
    entered = reached([s.number for s in sections if not s.previous], [s.next for s in sections])
    leaving = reached([s.number for s in sections if not s.next], [s.previous for s in sections])
    if trapped := entered - leaving:
        raise InputError(
            f"sections[{min(trapped)}]: cars can enter {quoted(sections[min(trapped)].name)} and "
            "never reach an exit, so the circuit would fill up; give it a way out"
        )
