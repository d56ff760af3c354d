"""Which column is which, and the unit that its heading gives."""

import functools
import re
from collections.abc import Iterator
from dataclasses import dataclass

from headway_controller.inputs import units
from headway_controller.inputs.notation.typography import folded
from headway_controller.inputs.sheets.grid import Row
from headway_controller.inputs.slopes import SLOPE, is_slope_unit

_LONGEST_HEADING = 100
_LONGEST_UNIT = 30
_BRACKETED = re.compile(r"([^(\[{]*?)[ ,/_]*[(\[{] ?(?:in )?(.*?) ?[)\]}]", re.IGNORECASE)
_BREAK = re.compile(r"[ _,/:.-]+(?:in[ _])?|(?<=[a-z])(?=[A-Z%‰°])")
_SCALE = re.compile(r"(?<![0-9])(?:0[.,]0*1|10+)$")


@dataclass(frozen=True)
class Wanted:
    """A column to look for. Messages tell users to choose it with the key `ROLE_column`."""

    role: str
    dimension: units.Dimension
    names: tuple[str, ...]  # What it is usually called.
    heading: str | None = None  # The user's choice, with or without its unit.
    has_key: bool = True
    example_unit: str = ""  # For messages, where its dimension's would mislead.


def matching_columns(row: Row, wanted: Wanted) -> list[int]:
    headings = {
        column: cell.lstrip("# ")
        for column, cell in enumerate(row.cells)
        if isinstance(cell, str) and 0 < len(cell) <= _LONGEST_HEADING
    }
    if wanted.heading is not None:
        names = {folded(wanted.heading)}
        if whole := [column for column, text in headings.items() if folded(text) in names]:
            return whole
    else:
        names = set(map(folded, wanted.names))
    starts = tuple(names)
    likely = (
        (column, text) for column, text in headings.items() if folded(text).startswith(starts)
    )
    return [
        column
        for column, text in likely
        if folded(split_heading(text, wanted.dimension, frozenset(names))[0]) in names
    ]


@functools.lru_cache(maxsize=1024)
def split_heading(
    heading: str, dimension: units.Dimension, names: frozenset[str] | None = None
) -> tuple[str, str]:
    """Splits a heading such as "Speed (mph)" or "speed_km_h" into a name and a unit, if any.

    Trying a unit is slow, so a search for certain folded names tries only what follows those.
    """
    if bracketed := _BRACKETED.fullmatch(heading):
        return bracketed[1], bracketed[2]
    for name, unit in _splits(heading):
        if len(unit) > _LONGEST_UNIT or (names is not None and folded(name) not in names):
            continue
        # In time_100_ms, the unit is not the millisecond.
        if not _SCALE.search(name) and _is_unit(unit, dimension):
            return name, unit
    return heading, ""


def _is_unit(word: str, dimension: units.Dimension) -> bool:
    if dimension is SLOPE:  # Cant may be a height.
        return is_slope_unit(word) or units.is_everyday_unit(word, units.LENGTH)
    return units.is_everyday_unit(word, dimension)


def _splits(heading: str) -> Iterator[tuple[str, str]]:
    yield "", heading
    for gap in _BREAK.finditer(heading):
        unit = heading[gap.end() :]
        yield heading[: gap.start()], unit
        yield heading[: gap.start()], unit.replace("_", "/")
