"""Finds a table in a file by its headings, and reads its columns into SI."""

import contextlib
import functools
import itertools
import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from headway_controller.errors import InputError, quoted
from headway_controller.inputs import units
from headway_controller.inputs.documents import check_size
from headway_controller.inputs.notation.compounds import station_digits
from headway_controller.inputs.notation.numerals import evident_mark, split_number
from headway_controller.inputs.sheets.cells import (
    ReadCell,
    Style,
    check_agreement,
    check_filled,
    read_quantity,
)
from headway_controller.inputs.sheets.clock_times import read_clock
from headway_controller.inputs.sheets.delimited import text_grids
from headway_controller.inputs.sheets.grid import Cell, Clock, Grid, Row
from headway_controller.inputs.sheets.headings import Wanted, matching_columns, split_heading

MAX_ROWS_ABOVE_HEADINGS = 100
_MOST_HEADINGS_SHOWN = 12
_LONGEST_CLOCK_STEP_S = 600
_INVERSE_UNIT = re.compile(r"1 ?(?:/|:|in) ?[a-zA-Z]*")
_ZIP, _OLD_OFFICE = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"

Requirements = Sequence[Sequence[Wanted]]


@dataclass(frozen=True, eq=False)
class DataTable:
    grid: Grid
    headings: Row
    units_row: Row | None
    rows: list[Row]
    columns: dict[Wanted, list[int]]  # All that match, of which there should be one.

    def has(self, wanted: Wanted) -> bool:
        return bool(self.columns[wanted])

    def heading(self, wanted: Wanted) -> str:
        return str(self.headings.cell(self._column(wanted)))

    def other_columns(self, *used: Wanted) -> list[tuple[str, list[Cell]]]:
        """The heading and the filled cells of each other column that has any."""
        taken = set(map(self._column, used))
        filled: dict[int, list[Cell]] = {}
        for row in self.rows:
            for column, cell in enumerate(row.cells):
                if cell and column not in taken:
                    filled.setdefault(column, []).append(cell)
        return [(self._label(column), filled[column]) for column in sorted(filled)]

    def _label(self, column: int) -> str:
        heading = self.headings.cell(column)
        return heading if heading and isinstance(heading, str) else f"number {column + 1}"

    def row_name(self, index: int) -> str:
        return f"row {self.rows[index].number}"

    def between(self, first_row: int | None, last_row: int | None) -> "DataTable":
        last = last_row or math.inf
        return replace(self, rows=[r for r in self.rows if (first_row or 0) <= r.number <= last])

    def without_blanks(self, *wanted: Wanted) -> "DataTable":
        """Returns the table without the rows that have nothing in any of these columns."""
        columns = [self._column(one) for one in wanted]
        return replace(self, rows=[r for r in self.rows if any(map(r.cell, columns))])

    def values(self, wanted: Wanted) -> NDArray[np.float64]:
        """Returns a column's values in SI. Clock times count from the first row's."""
        if not self.rows:
            raise InputError(f"has no rows to use below the headings in row {self.headings.number}")
        column = self._column(wanted)
        first = self.rows[0].cell(column)
        is_clock = isinstance(first, Clock) or (isinstance(first, str) and ":" in first)
        if is_clock and wanted.dimension is units.TIME:
            return self._clock_times_s(column, self.unit(wanted))
        if wanted.dimension is units.LENGTH:
            self._check_stations(wanted)
        return self.read(wanted, read_quantity)

    def cells(self, wanted: Wanted) -> list[Cell]:
        column = self._column(wanted)
        return [row.cell(column) for row in self.rows]

    def read(self, wanted: Wanted, read_cell: ReadCell) -> NDArray[np.float64]:
        """Returns what `read_cell` makes of each cell of a column."""
        column = self._column(wanted)
        style = Style(wanted, self.unit(wanted), self._decimal_marks(column))
        values: dict[Cell, float] = {}
        for row in self.rows:
            cell = row.cell(column)
            if cell not in values or len(row.cells) > self._width:
                with self._cell_context(row, column):
                    self._check_width(row)
                    values[cell] = read_cell(cell, style)
        return np.array([values[row.cell(column)] for row in self.rows])

    def _check_stations(self, wanted: Wanted) -> None:
        """Among stations such as 1+250, one written 2+50 is not 250."""
        digits = [station_digits(c) if isinstance(c, str) else 0 for c in self.cells(wanted)]
        if 2 in digits and 3 in digits:
            short, long = (self.row_name(digits.index(count)) for count in (2, 3))
            raise InputError(
                f"column {quoted(self.heading(wanted))} has two digits after the plus in {short}, "
                f"and three in {long}; write all its stations alike"
            )

    def _column(self, wanted: Wanted) -> int:
        first, *others = self.columns[wanted]
        if others:
            both = " and ".join(quoted(self.headings.cell(n)) for n in (first, others[0]))
            by_key = f"name one in full with {wanted.role}_column, or " * wanted.has_key
            raise InputError(
                f"columns {both} could each be the {wanted.role}; {by_key}change a heading"
            )
        return first

    def unit(self, wanted: Wanted) -> str:
        column = self._column(wanted)
        with self._cell_context(self.headings, column):
            above = split_heading(self.heading(wanted).lstrip("# "), wanted.dimension)[1]
            below = str(self.units_row.cell(column)).strip("()[]- ") if self.units_row else ""
            if above and below and above != below:
                check_agreement(below, above, wanted.dimension)
        return above or below

    @contextlib.contextmanager
    def _cell_context(self, row: Row, column: int) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            heading = quoted(self.headings.cell(column))
            raise InputError(f"row {row.number}, column {heading}: {error}") from None

    @functools.cached_property
    def _width(self) -> int:
        return max(column for column, cell in enumerate(self.headings.cells) if cell) + 1

    def _check_width(self, row: Row) -> None:
        if self.grid.separator == "," and any(row.cells[self._width :]):
            raise InputError(
                "the row has more cells than there are headings; if its numbers have commas, "
                "put them in quotes or separate the cells with semicolons"
            )

    def _decimal_marks(self, column: int) -> str:
        """What settles a cell such as 1,250: its own column, or else the others that are read."""
        if own := self._evident_marks[column]:
            return "".join(own)
        others = "".join(set().union(*self._evident_marks.values()))
        has_points = any("." in c for row in self.rows if isinstance(c := row.cell(column), str))
        if has_points:  # Semicolons are the sign of a country that writes 1.250 for 1250.
            return others if others == "." else ".," if others or self.grid.separator == ";" else ""
        return others if len(others) == 1 else ""

    @functools.cached_property
    def _evident_marks(self) -> dict[int, set[str]]:
        marks: dict[int, set[str]] = {}
        for column in itertools.chain(*self.columns.values()):
            cells = {row.cell(column) for row in self.rows}
            numbers = (split_number(cell) for cell in cells if isinstance(cell, str))
            marks[column] = {mark for each in numbers if each and (mark := evident_mark(each[0]))}
        return marks

    def _clock_times_s(self, column: int, unit: str) -> NDArray[np.float64]:
        times: list[tuple[str, float]] = []
        for row in self.rows:
            with self._cell_context(row, column):
                times.append(_clock(row.cell(column), unit))
                if times[-1][0] != times[0][0]:
                    raise InputError(
                        "its date or its form differs from the first row's; write every row "
                        "as in 2024-05-31T14:00:05"
                    )
                if len(times) > 1 and times[-1][1] - times[-2][1] > _LONGEST_CLOCK_STEP_S:
                    raise InputError(
                        f"it is over {_LONGEST_CLOCK_STEP_S // 60} minutes after the row before; "
                        "if these are plain numbers, format them as numbers"
                    )
        return np.array([seconds - times[0][1] for _, seconds in times])


def read_table(
    content: bytes,
    requirements: Requirements,
    sheet: str | None = None,
    optional: Sequence[Wanted] = (),
    usual_sheet: str | None = None,
) -> DataTable:
    """The table under the first row that has a heading for one column or more of each need.

    `usual_sheet` is taken from among several, where no key can choose one.
    """
    check_size(content)
    grids = _grids(content, sheet)
    found: list[tuple[Grid, Row]] = []
    refusals = []
    for grid in grids:
        try:
            fitting = (row for row in _top_rows(grid) if not _unmet(row, requirements))
            found += [(grid, row) for row in itertools.islice(fitting, 1)]
        except InputError as refusal:  # Another separator, or another sheet, may still serve.
            refusals.append(refusal)
    if not found:
        raise refusals[0] if refusals else InputError(_what_is_missing(grids, requirements))
    found = [each for each in found if usual_sheet and each[0].sheet == usual_sheet] or found
    grid, headings = found[0]
    if grid.sheet and len(found) > 1:
        names = ", ".join(quoted(other.sheet) for other, _ in found[:_MOST_HEADINGS_SHOWN])
        remedy = f"name one {quoted(usual_sheet)}" if usual_sheet else "choose one with sheet"
        raise InputError(f"sheets {names} each have such a table; {remedy}")
    every = itertools.chain(*requirements, optional)
    columns = {wanted: matching_columns(headings, wanted) for wanted in every}
    rows = [row for row in grid.rows() if row.number > headings.number and not _is_remark(row)]
    has_units = bool(rows) and _is_units_row(rows[0], [n for ns in columns.values() for n in ns])
    return DataTable(grid, headings, rows.pop(0) if has_units else None, rows, columns)


def _grids(content: bytes, sheet: str | None) -> list[Grid]:
    if content.startswith(_OLD_OFFICE):
        raise InputError("is an old XLS workbook, or has a password; save it as XLSX or CSV")
    if content.startswith(_ZIP):
        from headway_controller.inputs.sheets.workbook import (
            workbook_grids,  # openpyxl is slow to import.
        )

        return workbook_grids(content, sheet)
    if sheet is not None:
        raise InputError("is text, and has no sheets; leave sheet out")
    return text_grids(content)


def _top_rows(grid: Grid) -> Iterator[Row]:
    return itertools.islice(grid.rows(), MAX_ROWS_ABOVE_HEADINGS + 1)


def _unmet(row: Row, requirements: Requirements) -> Requirements:
    return [
        need for need in requirements if not any(matching_columns(row, wanted) for wanted in need)
    ]


def is_word(cell: Cell) -> bool:
    if not cell or not isinstance(cell, str):
        return False
    return split_number(cell) is None and not station_digits(cell)


def _is_remark(row: Row) -> bool:
    """A spreadsheet's errors, such as #N/A, start with the same sign."""
    first = row.cells[0]
    return isinstance(first, str) and (first == "#" or first.startswith(("# ", "##")))


def _is_units_row(row: Row, columns: list[int]) -> bool:
    cells = [cell for column in columns if (cell := row.cell(column))]
    return bool(cells) and all(is_word(c) or _INVERSE_UNIT.fullmatch(str(c)) for c in cells)


def _what_is_missing(grids: list[Grid], requirements: Requirements) -> str:
    rows = [(grid, row) for grid in grids for row in _top_rows(grid)]
    if not rows:
        return "is empty"
    grid, row = min(
        rows,
        key=lambda pair: (len(_unmet(pair[1], requirements)), -sum(map(is_word, pair[1].cells))),
    )
    need = _unmet(row, requirements)[0]
    words = [quoted(cell) for cell in row.cells if is_word(cell)]
    seen = f"row {row.number} has {', '.join(words[:_MOST_HEADINGS_SHOWN])}"
    if not words:
        seen = "it has no headings"
    elif grid.assumed_western and not seen.isascii():
        seen += " (if those are garbled, save the file as UTF-8)"
    if need[0].heading is not None:
        return f"has no column {quoted(need[0].heading)}; {seen}"
    if not any(wanted.has_key for wanted in need):
        return f"has no column headed {' or '.join(quoted(each.role) for each in need[:4])}; {seen}"
    need = [wanted for wanted in need if wanted.has_key]
    return (
        f"has no column of {' or '.join(wanted.role for wanted in need)}; {seen}. Head one as in "
        f'"{need[0].role} ({need[0].dimension.example_unit})", or name it with '
        + " or ".join(f"{wanted.role}_column" for wanted in need)
    )


def _clock(cell: Cell, unit: str) -> tuple[str, float]:
    check_filled(cell)
    if isinstance(cell, Clock):
        return "workbook", cell.seconds
    if not isinstance(cell, str):
        raise InputError("is a plain number, but the first row has a clock time")
    return read_clock(cell, unit)
