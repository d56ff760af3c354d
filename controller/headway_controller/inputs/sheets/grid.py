"""Rows of cells, whichever kind of file they came from, and the limits on them."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from headway_controller.errors import InputError

MAX_ROWS = 100_000
MAX_COLUMNS = 256
MAX_CELLS = 1_000_000


class Number(NamedTuple):
    """A workbook's number, with any unit that its format shows beside it."""

    value: float
    unit: str = ""


class Clock(NamedTuple):
    """A workbook's date, time or duration."""

    seconds: float


class Unusable(NamedTuple):
    """A cell that is an error only if it is needed."""

    cause: str
    clock_s: float | None = None  # If it is a time that shows no seconds.


Cell = str | Number | Clock | Unusable  # An empty one is "".


class Row(NamedTuple):
    number: int  # From 1, as a spreadsheet shows it.
    cells: Sequence[Cell]

    def cell(self, column: int) -> Cell:
        return self.cells[column] if column < len(self.cells) else ""


@dataclass(frozen=True)
class Grid:
    """A workbook's sheet, or a text split at one of the separators that it might use."""

    read: Callable[[], Iterable[Sequence[Cell]]]
    sheet: str = ""
    separator: str = ""
    assumed_western: bool = False

    def rows(self) -> Iterator[Row]:
        """The rows that are not blank."""
        count = 0
        for number, cells in enumerate(self.read(), start=1):
            count += len(cells)
            check_limits(number, len(cells), count)
            if any(cells):
                yield Row(number, cells)


def check_limits(rows: int = 0, columns: int = 0, cells: int = 0) -> None:
    for count, limit, noun in (
        (rows, MAX_ROWS, "rows"),
        (columns, MAX_COLUMNS, "columns"),
        (cells, MAX_CELLS, "cells"),
    ):
        if count > limit:
            raise InputError(f"has more than the limit of {limit:,} {noun}")
