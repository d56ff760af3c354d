"""Reads a sheet of where the loops really lie, as errors from where a track would have them."""

import re

import numpy as np
from numpy.typing import NDArray

from headway_controller.errors import InputError, quoted
from headway_controller.inputs import units
from headway_controller.inputs.sheets.cells import Style, check_filled
from headway_controller.inputs.sheets.columns import DataTable, is_word, read_table
from headway_controller.inputs.sheets.grid import Cell, Number
from headway_controller.inputs.sheets.headings import Wanted, split_heading
from headway_controller.track.alignment.chainage import Chainage
from headway_controller.track.alignment.sheet_columns import is_label
from headway_controller.track.alignment.survey import ROUNDED_PLACE_M
from headway_controller.track.guideway.trajectory import Floats
from headway_controller.track.network.model import Network
from headway_controller.track.network.placing import ROUNDED_M

_MEASURED = ("surveyed", "as built", "measured", "actual")
_ENDS = (("start", "from"), ("end", "to"))
_DATE = re.compile(r"[0-9]+[-/.]\w+[-/.][0-9]+|[0-9]+:[0-9]+|[0-9]+ [a-zA-Z]+ [0-9]{4}")


def _wanted(*names: str, measured: bool = False) -> Wanted:
    if measured:
        pairs = [(word, name) for name in names for word in _MEASURED]
        names = tuple(" ".join(words) for pair in pairs for words in (pair, pair[::-1]))
    return Wanted(names[0], units.LENGTH, names, has_key=False)


_LOOP = _wanted("loop", "loop no", "loop no.", "loop number")
_SECTION = _wanted("section")
# Each with the end that it gives, whether it is a chainage, and whether it says it was measured.
_COLUMNS = {
    _wanted(*(name + kind for name in names), measured=measured): (end, bool(kind), measured)
    for measured in (False, True)
    for kind in ("", " chainage")
    for end, names in enumerate(_ENDS)
}
_LENGTHS = [_wanted("length", measured=measured) for measured in (False, True)]
# The loop schedule's other columns of numbers.
_IDLE = [
    Wanted("speed", units.SPEED, ("speed",), has_key=False),
    *map(_wanted, ("sector", "receiver", "input")),
]


def placing_errors(content: bytes, track: Network) -> list[dict[str, object]]:
    """Returns the entries of `protection.placing_errors`.

    An end that two columns give has the greater error, so that a copy of the loop schedule may be
    filled in by either.
    """
    others = [_SECTION, *_LENGTHS, *_IDLE]
    table = read_table(content, [[_LOOP], list(_COLUMNS)], None, others, "Loop schedule")
    _check_other_columns(table)
    given = [wanted for wanted in _COLUMNS if table.has(wanted)]
    errors_m = np.full((track.wired_loop_count, 2), np.nan)
    is_measured = np.zeros(errors_m.shape, bool)
    for wanted in given:
        if not (filled := table.without_blanks(wanted)).rows:
            continue
        loops, (end, is_chainage, measured) = _loops(filled, track), _COLUMNS[wanted]
        designed_m, signs = _designed(track, end, is_chainage=is_chainage)
        found_m = (filled.values(wanted) - designed_m[loops]) * signs[loops]
        greater = ~(np.abs(errors_m[loops, end]) > np.abs(found_m))
        errors_m[loops[greater], end] = found_m[greater]
        is_measured[loops, end] |= measured
    # Beside a column of measurements, the design's own place is not one.
    errors_m[is_measured.any(axis=0) & ~is_measured & (np.abs(errors_m) < ROUNDED_M)] = np.nan
    _check_coverage(errors_m, track)
    _share_ends(errors_m, track)
    _check_lengths(table, errors_m, track)
    _check_sections(table, track)
    # Rounded away from zero, to a tenth of a millimetre.
    rounded = np.sign(errors_m) * np.ceil(np.abs(errors_m) * 1e4 - 1e-3) / 1e4
    tolerance_m = track.file.protection.placing_tolerance_m
    ends_m = np.where(np.isnan(rounded), (-tolerance_m, tolerance_m), rounded)
    return [
        {"loop": loop, "start": f"{ends_m[loop, 0]:z.4f} m", "end": f"{ends_m[loop, 1]:z.4f} m"}
        for loop in np.flatnonzero(~np.isnan(errors_m).all(axis=1)).tolist()
    ]


def _check_other_columns(table: DataTable) -> None:
    """Any other column of numbers may hold the measurements. Words and dates are remarks."""
    for heading, cells in table.other_columns(*filter(table.has, table.columns)):
        has_unit = split_heading(heading, units.LENGTH)[1]
        if (has_unit or not is_label(heading)) and any(map(_is_measurement, cells)):
            raise InputError(
                f"its column {quoted(heading)} would be left out; head measured places as in "
                '"surveyed start (m)" and "surveyed end (m)", or delete it'
            )


def _is_measurement(cell: Cell) -> bool:
    if not isinstance(cell, str):
        return isinstance(cell, Number)
    return not is_word(cell) and not _DATE.match(cell)


def _check_lengths(table: DataTable, errors_m: Floats, track: Network) -> None:
    """A length is the design's, as in the schedule, or else agrees with the surveyed ends."""
    starts_m, ends_m = (_designed(track, end, is_chainage=False)[0] for end in (0, 1))
    for wanted in filter(table.has, _LENGTHS):
        if (filled := table.without_blanks(wanted)).rows:
            loops = _loops(filled, track)
            longer_m = filled.values(wanted) - (ends_m - starts_m)[loops]
            surveyed_m = np.diff(errors_m[loops])[:, 0]
            agrees = np.fmin(np.abs(longer_m), np.abs(longer_m - surveyed_m)) <= ROUNDED_PLACE_M
            for row in np.flatnonzero(~agrees)[:1].tolist():
                raise InputError(
                    f"{filled.row_name(row)}: its length is not the design's, and its start and "
                    "end do not account for that; give both as they were measured"
                )


def _check_sections(table: DataTable, track: Network) -> None:
    if not table.has(_SECTION) or track.is_line:
        return
    named = table.without_blanks(_SECTION)
    owners = [section.name for section in track.sections for _ in section.loops]
    for row, (loop, cell) in enumerate(
        zip(_loops(named, track), named.cells(_SECTION), strict=True)
    ):
        if cell != owners[loop] and cell in owners:
            raise InputError(
                f"{named.row_name(row)}: loop {loop} is on {quoted(owners[loop])}, not on "
                f"{quoted(cell)}; loops are numbered through the whole track, as in its schedule"
            )


def _loops(table: DataTable, track: Network) -> NDArray[np.intp]:
    def number(cell: Cell, _: Style) -> float:
        check_filled(cell)
        text = f"{cell.value:g}" if isinstance(cell, Number) else str(cell)
        if not re.fullmatch(r"[0-9]{1,7}([.,]0)?", text):
            raise InputError(f"{quoted(text)} is not the number of a loop")
        if (loop := int(re.split("[.,]", text)[0])) >= track.wired_loop_count:
            raise InputError(f"the loops count from 0 to {track.wired_loop_count - 1}")
        return loop

    loops = table.read(_LOOP, number).astype(np.intp)
    _, firsts = np.unique(loops, return_index=True)
    for row in np.setdiff1d(np.arange(len(loops)), firsts)[:1].tolist():
        raise InputError(f"{table.row_name(row)}: loop {loops[row]} is listed twice")
    return loops


def _designed(track: Network, end: int, *, is_chainage: bool) -> tuple[Floats, Floats]:
    """Where one end of each loop belongs, and whether that figure rises or falls along it."""
    places, signs = [], []
    for section in track.sections:
        chainage = Chainage.of(section.line.file.profile.chainage if is_chainage else None)
        count = len(section.loops)
        own_m = section.line.boundaries_m(count)[end : count + end]
        places.append(chainage.at_m(own_m))
        signs.append(np.sign(chainage.at_m(own_m + 1e-6) - places[-1]))
    return np.concatenate(places), np.concatenate(signs)


def _share_ends(errors_m: Floats, track: Network) -> None:
    """In a sheet that gives only one end of each loop, a loop starts where the last one ends."""
    has_starts, has_ends = (not np.isnan(column).all() for column in errors_m.T)
    for section in track.sections:
        own_m = errors_m[section.loops.start : section.loops.stop]
        if not has_starts:
            own_m[1:, 0] = own_m[:-1, 1]
        elif not has_ends:
            own_m[:-1, 1] = own_m[1:, 0]


def _check_coverage(errors_m: Floats, track: Network) -> None:
    unknown = np.isnan(errors_m)
    if unknown.all():
        raise InputError("has no places below its headings")
    missing = np.flatnonzero(unknown[:, ~unknown.all(axis=0)].any(axis=1))
    if len(missing) and "placing_tolerance_m" not in track.file.protection.model_fields_set:
        raise InputError(
            f"it lacks a place for {len(missing):,} of the {track.wired_loop_count:,} loops, first "
            f"loop {missing[0]}; add them, or give protection.placing_tolerance for those"
        )
