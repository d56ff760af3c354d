"""Reads a sheet of where the loops really lie, as errors from where a track would have them."""

import re

import numpy as np
from numpy.typing import NDArray

from headway_controller.errors import InputError, quoted
from headway_controller.inputs import units
from headway_controller.inputs.sheets.cells import Style, check_filled
from headway_controller.inputs.sheets.columns import DataTable, read_table
from headway_controller.inputs.sheets.grid import Cell, Number
from headway_controller.inputs.sheets.headings import Wanted
from headway_controller.track.alignment.chainage import Chainage
from headway_controller.track.guideway.trajectory import Floats
from headway_controller.track.network.model import Network


def _places(role: str, *names: str) -> Wanted:
    spellings = (f"{lead}{name}" for name in names for lead in ("", "surveyed ", "as built "))
    return Wanted(role, units.LENGTH, tuple(spellings), has_key=False)


_LOOP = Wanted("loop", units.LENGTH, ("loop", "loop no", "loop no.", "loop number"), has_key=False)
# Each with the end of its loop that it gives, and whether it is a chainage.
_COLUMNS = {
    _places("start", "start", "from"): (0, False),
    _places("end", "end", "to"): (1, False),
    _places("start chainage", "start chainage", "from chainage"): (0, True),
    _places("end chainage", "end chainage", "to chainage"): (1, True),
}


def placing_errors(content: bytes, track: Network) -> list[dict[str, object]]:
    """Returns the entries of `protection.placing_errors`.

    An end that two columns give has the greater error, so that a copy of the loop schedule may be
    filled in by either.
    """
    table = read_table(content, [[_LOOP], list(_COLUMNS)])
    given = [wanted for wanted in _COLUMNS if table.has(wanted)]
    errors_m = np.full((track.wired_loop_count, 2), np.nan)
    for wanted in given:
        if not (filled := table.without_blanks(wanted)).rows:
            continue
        loops, (end, is_chainage) = _loops(filled, track), _COLUMNS[wanted]
        designed_m, signs = _designed(track, end, is_chainage=is_chainage)
        found_m = (filled.values(wanted) - designed_m[loops]) * signs[loops]
        greater = ~(np.abs(errors_m[loops, end]) > np.abs(found_m))
        errors_m[loops[greater], end] = found_m[greater]
    _check_coverage(errors_m, track)
    _share_ends(errors_m, track)
    # Rounded away from zero, to a tenth of a millimetre.
    rounded = np.sign(errors_m) * np.ceil(np.abs(errors_m) * 1e4 - 1e-3) / 1e4
    tolerance_m = track.file.protection.placing_tolerance_m
    ends_m = np.where(np.isnan(rounded), (-tolerance_m, tolerance_m), rounded)
    return [
        {"loop": loop, "start": f"{ends_m[loop, 0]:z.4f} m", "end": f"{ends_m[loop, 1]:z.4f} m"}
        for loop in np.flatnonzero(~np.isnan(errors_m).all(axis=1)).tolist()
    ]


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
