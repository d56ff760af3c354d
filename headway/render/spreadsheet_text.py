"""CSV in which a user's text stays text, where a spreadsheet would run it as a formula."""

import csv
from collections.abc import Iterable
from typing import TextIO

from headway.render.display import printable

_FORMULA_STARTS = tuple("=+-@\uff1d\uff0b\uff0d\uff20")  # With their full-width forms.


def write_rows(headings: Iterable[str], rows: Iterable[Iterable[object]], out: TextIO) -> None:
    writer = csv.writer(out, lineterminator="\n")
    writer.writerow(map(csv_cell, headings))
    writer.writerows(map(csv_cell, row) for row in rows)


def csv_cell(value: object) -> object:
    """Returns a cell that no spreadsheet takes for a formula.

    Numbers pass as they are, and text gets a leading apostrophe if it needs one, as OWASP advises.
    """
    if not isinstance(value, str):
        return value
    # Where semicolons part the columns, each one starts a cell.
    return ";".join(
        f"'{part}" if part.lstrip(' "').startswith(_FORMULA_STARTS) else part
        for part in printable(value).split(";")
    )
