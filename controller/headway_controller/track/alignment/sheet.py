"""An alignment in a CSV or XLSX sheet. Each row holds until the next, and the last ends it."""

from collections.abc import Iterator

import numpy as np

from headway_controller.errors import InputError
from headway_controller.inputs import units
from headway_controller.track.alignment.chainage import Chainage, Run
from headway_controller.track.alignment.sheet_columns import Columns
from headway_controller.track.alignment.sheet_plan import WIDEST_SAMPLES_M, read_plan
from headway_controller.track.alignment.sheet_rows import Rows, read_rows, written_unit
from headway_controller.track.alignment.survey import (
    METRE,
    METRE_A_SECOND,
    PERCENT,
    Survey,
    Zone,
    grade_profile,
)
from headway_controller.track.guideway.survey_keys import SurveyFileKeys
from headway_controller.track.guideway.trajectory import Floats
from headway_controller.track.guideway.values import NO_ZERO_SPEED

_ROUNDED_HEIGHT_M = 0.11
_ROUNDED_GRADE = 1e-3


def read_survey(content: bytes, keys: SurveyFileKeys, *, with_curves: bool) -> Survey:
    for name in sorted(keys.model_fields_set & {"alignment_name", "profile_name"}):
        raise InputError(f"is a sheet, and {name} is only for LandXML")
    columns = Columns(content, keys)
    notes = list(columns.unused_notes(with_curves=with_curves))
    columns.check_named_points(keys.vertical_curves_at)
    rows = read_rows(columns, keys.gauge_m, with_curves=with_curves)
    grades, limits = _grades(rows, keys, notes), _limits(rows, notes)
    bends, banks, more = read_plan(rows) if "curvature" in rows.values else ((), None, [])
    unit = written_unit(columns, "chainage", METRE)
    if rows.direction < 0:
        notes.append("Its chainage falls, and each row holds until the next one down the sheet.")
    return Survey(
        float(rows.places_m[-1]),
        Chainage((Run(0.0, float(rows.chainages_m[0]), rows.direction),)),
        unit,
        grades,
        bends,
        banks,
        limits,
        written_unit(columns, "grade", PERCENT),
        written_unit(columns, "radius", METRE),
        written_unit(columns, "limit", METRE_A_SECOND),
        (*notes, *rows.notes, *more, *_end_notes(rows), *_idle_notes(rows, keys)),
        gives_spirals="spiral" in rows.values or any(b.start_per_m != b.end_per_m for b in bends),
    )


def _filled(rows: Rows, role: str, notes: list[str]) -> Floats:
    """A column in which an empty cell has the value of the one above it."""
    values = rows.values[role]
    blank = np.isnan(values)
    if blank[0]:
        raise InputError(
            f"{rows.name(0)}: it has no {role}, and each row gives the track from there on; fill "
            "it in"
        )
    if blank[:-1].any():
        first = rows.name(int(blank.argmax()))
        notes.append(f"A row with no {role} keeps the one before it, first at {first}.")
    return values[np.maximum.accumulate(np.where(blank, 0, np.arange(len(values))))]


def _limits(rows: Rows, notes: list[str]) -> tuple[Zone, ...] | None:
    if np.isnan(rows.values.get("limit", np.nan)).all():
        return None
    speeds_mps = _filled(rows, "limit", notes)[:-1]
    for wrong, cause in (
        (speeds_mps == 0, f"the limit is zero, and {NO_ZERO_SPEED}"),
        (speeds_mps < units.SPEED.smallest, "the limit must be greater than zero"),
        (speeds_mps > units.SPEED.largest, "the limit is out of range; check its unit"),
    ):
        if wrong.any():
            raise InputError(f"{rows.name(int(wrong.argmax()))}: {cause}")
    changes = np.flatnonzero(np.diff(speeds_mps, prepend=0.0))
    return tuple(map(Zone, rows.places_m[changes].tolist(), speeds_mps[changes].tolist()))


def _grades(rows: Rows, keys: SurveyFileKeys, notes: list[str]) -> Floats | None:
    has_grades, has_elevations = (
        not np.isnan(rows.values.get(role, np.nan)).all() for role in ("grade", "elevation")
    )
    places_m = rows.places_m
    curves_m = np.nan_to_num(rows.values.get("vertical curve", np.zeros_like(places_m)))
    if (curves_m < 0).any():
        raise InputError(f"{rows.name(int(curves_m.argmin()))}: the vertical curve is negative")
    if not has_grades and not has_elevations:
        if curves_m.any():
            raise InputError("it has vertical curves, but no grades or elevations")
        return None
    if not has_grades:
        return _grades_of_elevations(rows, curves_m, keys)
    grades = _filled(rows, "grade", notes)
    grades = grades * _grade_sign(rows, grades, keys, notes, has_elevations)
    if has_elevations:
        _check_elevations(rows, grades)
    if curves_m.any() and keys.vertical_curves_at is None:
        raise InputError(
            "a row may mark the start of its vertical curve, or the middle, where the two grades "
            'meet; say which with vertical_curves_at = "start" or "middle"'
        )
    if grades[-1] == 0 and grades[-2] < 0:  # That 0 may only fill the cell.
        grades[-1] = grades[-2]
        notes.append(f"{rows.name(-1).capitalize()} ends it, so its fall is taken to go on beyond.")
    # A vertical curve, or the last row's grade, may lie past the end.
    shift_m = curves_m / 2 * (keys.vertical_curves_at == "start")
    middles_m = np.append(places_m + shift_m, places_m[-1] + curves_m[-1])
    kept = np.flatnonzero(np.diff(grades, prepend=np.nan, append=np.nan) != 0)
    if curves_m[0]:
        notes.append(f"The vertical curve of {rows.name(0)} is not used: no grade leads into it.")
    middles_m[0] = curves_m[0] = 0.0
    halves_m = np.append(curves_m, 0.0)[kept] / 2
    middles_m[-1] = max(places_m[-1], middles_m[kept[-2]] + halves_m[-2])
    return grade_profile(
        middles_m[kept],
        grades[kept[:-1]],
        np.column_stack([halves_m, halves_m]),
        lambda index: rows.name(min(kept[index], len(places_m) - 1)),
    )


def _grades_of_elevations(rows: Rows, curves_m: Floats, keys: SurveyFileKeys) -> Floats:
    heights_m = rows.values["elevation"]
    needed = curves_m > 0
    needed[[0, -1]] = True
    if (lacking := needed & np.isnan(heights_m)).any():
        raise InputError(
            f"{rows.name(int(lacking.argmax()))}: it has no elevation, and one is needed at each "
            "end of the track and at each vertical curve"
        )
    if keys.vertical_curves_at == "start":
        raise InputError("with elevations, a row is where two grades meet: the middle of its curve")
    kept = np.flatnonzero(~np.isnan(heights_m))
    places_m, halves_m = rows.places_m[kept], curves_m[kept] / 2
    grades = np.diff(heights_m[kept]) / np.diff(places_m)
    reaches_m = np.column_stack([halves_m, halves_m])
    return grade_profile(places_m, grades, reaches_m, lambda index: rows.name(kept[index]))


def _grade_sign(
    rows: Rows, grades: Floats, keys: SurveyFileKeys, notes: list[str], has_elevations: bool
) -> int:
    """-1 if a positive grade climbs against the order of the rows."""
    if keys.grades_toward is not None:
        return rows.direction * (1 if keys.grades_toward == "rising chainage" else -1)
    if rows.direction > 0 or not grades.any():
        return 1
    if has_elevations:
        fitting = [sign for sign in (1, -1) if _misfit(rows, sign * grades) is None]
        if len(fitting) < 2:
            return fitting[0] if fitting else 1
    notes.append(
        "Its chainage falls, and a positive grade is taken to climb as the rows run. If it climbs "
        'toward higher chainage, every hill is the wrong way up: set grades_toward = "rising '
        'chainage".'
    )
    return 1


def _misfit(rows: Rows, grades: Floats) -> tuple[int, int] | None:
    """The first two rows whose elevations the grades between them cannot account for."""
    heights_m, runs_m = rows.values["elevation"], np.diff(rows.places_m)
    # Along a vertical curve, or between two samples of one, the grade moves between its rows'.
    own, before = grades[:-1], np.append(grades[0], grades[:-2])
    has_curve = rows.values.get("vertical curve", np.zeros_like(grades)) > 0
    before = np.where(has_curve[:-1], before, own)
    after = np.where(has_curve[1:] | (runs_m <= WIDEST_SAMPLES_M), grades[1:], own)
    least, most = np.min([before, own, after], axis=0), np.max([before, own, after], axis=0)
    known = np.flatnonzero(~np.isnan(heights_m))
    for bounds, side in ((least - _ROUNDED_GRADE, 1), (most + _ROUNDED_GRADE, -1)):
        # The excess may never fall back, whether in one row or a little in each of many.
        excess_m = side * (heights_m - np.append(0.0, np.cumsum(bounds * runs_m)))[known]
        if (wrong := np.maximum.accumulate(excess_m) - excess_m > _ROUNDED_HEIGHT_M).any():
            last = int(wrong.argmax())
            return int(known[excess_m[:last].argmax()]), int(known[last])
    return None


def _check_elevations(rows: Rows, grades: Floats) -> None:
    if misfit := _misfit(rows, grades):
        raise InputError(
            f"from {rows.name(misfit[0])} to {rows.name(misfit[1])} its grades and its elevations "
            "disagree; check their units, or list one of the two in ignore_columns"
        )


def _end_notes(rows: Rows) -> Iterator[str]:
    for role, noun in (("limit", "limit"), ("curvature", "radius")):
        if role in rows.values:
            *earlier, last = np.nan_to_num(rows.values[role]).tolist()
            if last and last != next((value for value in earlier[::-1] if value), 0):
                yield f"{rows.name(-1).capitalize()} ends the track, so its {noun} is not used."


def _idle_notes(rows: Rows, keys: SurveyFileKeys) -> Iterator[str]:
    for key, value, role in (
        ("gauge", keys.gauge_m, "cant"),
        ("grades_toward", keys.grades_toward, "grade"),
        ("vertical_curves_at", keys.vertical_curves_at, "vertical curve"),
    ):
        if value is not None and role not in rows.values:
            yield f"No {role} is read from it, so {key} has no effect."
