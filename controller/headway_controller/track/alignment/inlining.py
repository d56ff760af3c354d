"""Puts an `alignment` file's track into the table that names it, which then needs no file."""

import itertools
import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from pydantic import Field

from headway_controller.errors import InputError
from headway_controller.inputs.documents import check_size, error_context
from headway_controller.inputs.fields import Section
from headway_controller.inputs.foreign_formats import naming_foreign_format
from headway_controller.inputs.plausibility import RANGES
from headway_controller.inputs.validation import validate
from headway_controller.track.alignment import landxml, sheet
from headway_controller.track.alignment.chainage import Chainage
from headway_controller.track.alignment.survey import (
    ROUNDED_PLACE_M,
    SAME_PLACE_M,
    Survey,
    Unit,
    value_at,
)
from headway_controller.track.alignment.surveyed_curves import curve_tables
from headway_controller.track.guideway.survey_keys import Limit, SurveyFileKeys
from headway_controller.track.guideway.values import Length

Table = dict[str, Any]
# Surveys that have been read, by the keys that chose them, so that sections can share one.
Surveys = dict[str, Survey]

FILE_KEYS = tuple(field.alias or name for name, field in SurveyFileKeys.model_fields.items())
_CHAINAGE_KEYS = ("origin", "direction", "equations")
_TYPED_PLACE_M = 0.5  # A place or a length that is typed in another unit is this near.
_SAME_GRADE = 1e-10
_DIRECTIONS = {1: "rising", -1: "falling"}


class _Beside(Section):
    """The table's own keys that an alignment must be reconciled with."""

    length_m: Length | None = Field(None, alias="length")
    limits: list[Limit] = Field([])


def inline_alignment(
    table: Table,
    read_named: Callable[[str], bytes],
    where: str,
    *,
    most_entries: int,
    rail: bool = False,
    is_entry: bool = True,
    is_exit: bool = True,
    surveys: Surveys | None = None,
) -> list[str]:
    """Replaces a table's alignment keys by its length, limits, grades, curves and chainage.

    `where` is the table's name in messages. Grades past the end are kept if it `is_exit`; otherwise
    the next section has them. Returns the notes that the table's author should read.
    """
    given = {key: table.pop(key) for key in FILE_KEYS if key in table}
    if not given:
        return []
    if "alignment" not in given:
        raise InputError(f"{where}.{next(iter(given))}: has no effect without alignment")
    try:
        keys = validate(given, SurveyFileKeys, 1)
        own = validate(
            {key: table[key] for key in ("length", "limits") if key in table}, _Beside, 1
        )
    except InputError as error:
        raise InputError(f"{where}.{error}") from None
    name, surveys = keys.alignment or "", {} if surveys is None else surveys
    with error_context(f"{where}.alignment"):
        if (choice := keys.model_dump_json(exclude={"from_m", "to_m"})) not in surveys:
            content = read_named(name)
            with error_context(name), naming_foreign_format(content):
                check_size(content)
                reader = landxml if landxml.is_xml(content) else sheet
                surveys[choice] = reader.read_survey(content, keys, with_curves=not rail)
    with error_context(f"{where}.alignment: {name}"):
        survey, start_m, end_m = _stretch(surveys[choice], keys)
        found: Table = {}
        notes = list(survey.notes)
        if survey.grades is not None:
            found |= _grades(survey, start_m, end_m, is_exit)
            notes += _behind_notes(survey, start_m) if is_entry else []
            notes += _steep_notes(survey, start_m, end_m)
        notes += _slower_behind_notes(survey, start_m) if is_entry else []
        if survey.bends:
            found["curves"] = list(curve_tables(survey, start_m, end_m))
        for key in ("grades", "curves"):
            if len(found.get(key, ())) > most_entries:
                raise InputError(
                    f"it has {len(found[key]):,} {key}, and the limit is {most_entries:,}; thin "
                    "out its rows, or use less of it with from_chainage and to_chainage"
                )
    length = survey.length_unit.write(end_m - start_m)
    if own.length_m is not None and abs(own.length_m - (end_m - start_m)) > _TYPED_PLACE_M:
        raise InputError(
            f"{where}.length: {table['length']} is not the {length} of {name}; leave it out, or "
            "choose a stretch with from_chainage and to_chainage"
        )
    for key in found:
        if key in table:
            what = "curves" if key == "curves" else "grades"
            raise InputError(f"{where}.{key}: {name} gives the {what}; keep them in one place")
    if survey.limits is not None:
        found["limits"] = _limits(
            survey, start_m, end_m, own.limits, table.get("limits", []), where
        )
    chainage = survey.chainage.between(start_m, end_m)
    notes += _place_notes(table, survey, chainage, start_m)
    if not table.keys().isdisjoint(("chainage", *_CHAINAGE_KEYS)):
        notes += ["Its chainage is not used, since this file gives one."] * (chainage != Chainage())
    elif chainage != Chainage():
        written = _chainage_table(chainage, survey.length_unit)
        found |= written if rail else {"chainage": written}
    table |= {"length": length} | {key: value for key, value in found.items() if value}
    return [f"{where}.alignment: {name}: {note}" for note in notes]


def _stretch(survey: Survey, keys: SurveyFileKeys) -> tuple[Survey, float, float]:
    """The survey in the direction of travel, with the places where the track starts and ends."""
    start_m = 0.0 if keys.from_m is None else _place_m(survey, keys.from_m, "from_chainage")
    end_m = survey.length_m if keys.to_m is None else _place_m(survey, keys.to_m, "to_chainage")
    if abs(end_m - start_m) < ROUNDED_PLACE_M:
        raise InputError(
            f"the track starts and ends at {survey.name(start_m)}; give both from_chainage and "
            "to_chainage"
        )
    if start_m < end_m:
        return survey, start_m, end_m
    return survey.reversed(), survey.length_m - start_m, survey.length_m - end_m


def _place_m(survey: Survey, chainage_m: float, key: str) -> float:
    exact_m = survey.chainage.places_m(chainage_m, survey.length_m, SAME_PLACE_M)
    places_m = exact_m or survey.chainage.places_m(chainage_m, survey.length_m, _TYPED_PLACE_M)
    if len(places_m) == 1:
        return places_m[0]
    written = f"{key}, {survey.length_unit.write(chainage_m)},"
    if places_m:
        raise InputError(f"{written} is on it twice, because of an equation; choose a place nearby")
    skips = ", less what its equations skip" * (len(survey.chainage.runs) > 1)
    raise InputError(
        f"{written} is not on it: it runs from {survey.name(0.0)} to "
        f"{survey.name(survey.length_m)}{skips}"
    )


def _grades(survey: Survey, start_m: float, end_m: float, is_exit: bool) -> Table:
    points = survey.grades
    assert points is not None
    first_m, last_m = points[[0, -1], 0]
    if first_m > start_m + _TYPED_PLACE_M or last_m < end_m - _TYPED_PLACE_M:
        raise InputError(
            f"it has grades only from {survey.name(first_m)} to {survey.name(last_m)}, and the "
            f"track runs from {survey.name(start_m)} to {survey.name(end_m)}; extend them, or "
            "choose that stretch with from_chainage and to_chainage"
        )
    places_m = points[:, 0]
    within = (places_m > start_m + SAME_PLACE_M) & (is_exit | (places_m < end_m - SAME_PLACE_M))
    rows = [(start_m, value_at(points, start_m, ahead=True)), *points[within].tolist()]
    rows += [] if is_exit else [(end_m, value_at(points, end_m, ahead=False))]
    length, slope = survey.length_unit, survey.grade_unit
    changes = [
        {"start": length.write(from_m - start_m), "grade": slope.write(grade)}
        | ({"vertical_curve": length.write(to_m - from_m)} if to_m - from_m > 1e-5 else {})
        for (from_m, before), (to_m, grade) in itertools.pairwise(rows)
        if abs(grade - before) > _SAME_GRADE
    ]
    return {"entry_grade": slope.write(rows[0][1]), "grades": changes}


def _behind_notes(survey: Survey, start_m: float) -> Iterator[str]:
    assert survey.grades is not None
    places_m, grades = survey.grades.T
    entry_grade = value_at(survey.grades, start_m, ahead=True)
    differs = (places_m < start_m + SAME_PLACE_M) & (np.abs(grades - entry_grade) > _SAME_GRADE)
    if differs.any():
        yield (
            f"It has other grades behind {survey.name(places_m[differs][-1])}, and they are not "
            f"used: the {entry_grade * 100:z.4g} % at the start is taken to hold there."
        )


def _slower_behind_notes(survey: Survey, start_m: float) -> Iterator[str]:
    zones = [zone for zone in survey.limits or () if zone.start_m < start_m + SAME_PLACE_M]
    ends_m = [b.start_m for a, b in itertools.pairwise(zones) if a.speed_mps < zones[-1].speed_mps]
    ends_m += [bend.end_m for bend in survey.bends if bend.end_m < start_m + SAME_PLACE_M]
    if ends_m:
        yield (
            f"It has a lower limit or a curve behind {survey.name(max(ends_m))}, which is not "
            "used: cars enter as if their rears were clear of it."
        )


def _steep_notes(survey: Survey, start_m: float, end_m: float) -> Iterator[str]:
    assert survey.grades is not None
    places_m, grades = survey.grades.T
    sizes = np.abs(grades) * (places_m >= start_m) * (places_m <= end_m)
    if sizes.max() > RANGES["grade"].most:
        yield (
            f"Its grade of {grades[sizes.argmax()]:.1%} at {survey.name(places_m[sizes.argmax()])} "
            "is implausible; check the number and its unit."
        )


def _limits(
    survey: Survey, start_m: float, end_m: float, own: list[Limit], written: list[Table], where: str
) -> list[Table]:
    """The lower of the survey's limit and the table's own, at each place."""
    for number, limit in enumerate(own):
        if limit.start_m >= end_m - start_m or (
            number and limit.start_m <= own[number - 1].start_m
        ):
            raise InputError(
                f"{where}.limits[{number}].start: must come after the one before it, and before "
                f"the end of the track, which is {survey.length_unit.write(end_m - start_m)} long"
            )
    changes = [
        (
            max(zone.start_m - start_m, 0.0),
            0,
            zone.speed_mps,
            survey.speed_unit.write(zone.speed_mps),
        )
        for zone in survey.limits or ()
        if zone.start_m < end_m - SAME_PLACE_M
    ]
    changes += [
        (limit.start_m, 1, limit.speed_mps, text["speed"])
        for limit, text in zip(own, written, strict=True)
    ]
    changes.sort(key=lambda change: change[0])
    in_force, lowest_mps, limits = [(math.inf, "")] * 2, math.inf, list[Table]()
    for number, (place_m, source, speed_mps, text) in enumerate(changes, 1):
        in_force[source] = speed_mps, text
        is_last_here = number == len(changes) or changes[number][0] > place_m + 10 * SAME_PLACE_M
        if is_last_here and not math.isclose(min(in_force)[0], lowest_mps):
            lowest_mps, speed = min(in_force)
            start = survey.length_unit.write(place_m if limits else 0.0)
            limits.append({"start": start, "speed": speed})
    return limits


def _place_notes(table: Table, survey: Survey, chainage: Chainage, start_m: float) -> Iterator[str]:
    listed = [key for key in ("limits", "grades", "curves", "stops") if table.get(key)]
    if listed and chainage != Chainage():
        yield (
            f"This file's {' and '.join(listed)} are placed by distance from the start, at "
            f"{survey.name(start_m)}, and not by chainage."
        )


def _chainage_table(chainage: Chainage, unit: Unit) -> Table:
    first = chainage.runs[0]
    equations = [
        {"at": unit.write(run.start_m), "ahead": unit.write(run.chainage_m)}
        | ({"direction": _DIRECTIONS[run.direction]} if run.direction != before.direction else {})
        for before, run in itertools.pairwise(chainage.runs)
    ]
    table = {"origin": unit.write(first.chainage_m), "direction": _DIRECTIONS[first.direction]}
    return table | ({"equations": equations} if equations else {})
