"""Text whose cells are set apart by commas, semicolons, tabs or bars."""

import csv
import functools
import io
import re
from collections.abc import Iterator

from headway_controller.errors import InputError
from headway_controller.inputs.notation.encodings import decode
from headway_controller.inputs.notation.typography import plain
from headway_controller.inputs.sheets.grid import Grid, check_limits

# The comma is last, since it also turns up inside headings and numbers.
_SEPARATORS = "\t;|,"


def text_grids(content: bytes) -> list[Grid]:
    """Returns a grid for each separator that the text may use, the likeliest first."""
    text, assumed_western = decode(content)
    if not text.strip():
        raise InputError("is empty")
    check_limits(rows=text.count("\n"))
    declared = re.match(r'"?sep=(.)"?\n', text, re.IGNORECASE)  # A line that Excel heeds.
    separators = declared[1] if declared else [mark for mark in _SEPARATORS if mark in text] or ","
    return [
        Grid(functools.partial(_rows, text, mark), separator=mark, assumed_western=assumed_western)
        for mark in separators
    ]


def _rows(text: str, separator: str) -> Iterator[list[str]]:
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    start = 0
    try:
        for cells in reader:
            # A quote left open would swallow the rows after it without a word.
            spans_lines = reader.line_num - start > 1
            if spans_lines and any(_holds_rows(cell, separator) for cell in cells):
                raise InputError(f"line {start + 1}: a quote is not closed")
            start = reader.line_num
            yield [plain(cell) for cell in cells]
    except csv.Error as error:
        raise InputError(f"line {start + 1}: is not CSV: {error}") from None


def _holds_rows(cell: str, separator: str) -> bool:
    lines = cell.split("\n")[1:]
    return any(separator in line and re.search("[0-9]", line) for line in lines)
