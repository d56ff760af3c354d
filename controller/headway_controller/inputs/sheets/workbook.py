"""The sheets of an XLSX workbook."""

import contextlib
import datetime
import functools
import io
import itertools
import re
import warnings
import zipfile
from collections.abc import Iterator
from typing import Any

import openpyxl
from openpyxl.utils import column_index_from_string
from openpyxl.utils.datetime import to_excel

from headway_controller.errors import InputError, quoted, suggestion
from headway_controller.inputs.notation.numerals import unmistakable
from headway_controller.inputs.notation.typography import folded, plain
from headway_controller.inputs.sheets.grid import Cell, Clock, Grid, Number, Unusable, check_limits

MAX_UNPACKED_BYTES = 32 * 1024 * 1024
MAX_PARTS = 1000
_MAX_OTHER_TAGS = 200_000  # Styles and the like, all of which openpyxl builds before any row.
_DAY_S = 86_400
_TIMES = (datetime.date, datetime.time, datetime.timedelta)
# Libraries that write formulas set this, and some store 0 as each value. A spreadsheet clears it.
_AWAITS_CALCULATION = re.compile(rb"""calcPr [^>]{0,500}fullCalcOnLoad=["'](?:1|true)""")
_UNCALCULATED = Unusable(
    "its formula has no value yet, since it was never calculated; open the workbook in a "
    "spreadsheet, recalculate it all, and save it"
)
_MERGED = re.compile(rb"""mergeCell ref=["']([A-Z]{1,3})([0-9]{1,7}):[A-Z]{1,3}([0-9]{1,7})["']""")


def workbook_grids(content: bytes, sheet: str | None) -> list[Grid]:
    """Reads the sheet of this name, or else every sheet that is not hidden."""
    with _as_workbook():
        archive, has_formulas = _unpacked(content)
        book = _open(archive, values=True)
        formulas = _open(archive, values=False) if has_formulas else None
    stale = has_formulas and _AWAITS_CALCULATION.search(archive) is not None
    titles = [page.title for page in book.worksheets if page.sheet_state == "visible"]
    if sheet is not None:
        every = [page.title for page in book.worksheets]
        titles = [title for title in every if title == sheet]
        titles = titles or [title for title in every if folded(title) == folded(sheet)]
        if not titles:
            raise InputError(f"has no sheet {quoted(sheet)}; {suggestion(sheet, every)}")
    rows = functools.partial(_rows, book, formulas, stale)
    return [Grid(functools.partial(rows, title), sheet=title) for title in titles]


@contextlib.contextmanager
def _as_workbook() -> Iterator[None]:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # They are about features that hold no values.
            yield
    except (InputError, MemoryError):
        raise
    except Exception:  # zipfile, the XML parser and openpyxl each raise many kinds.
        raise InputError("is damaged, or is no XLSX workbook; save it as XLSX or CSV") from None


def _unpacked(content: bytes) -> tuple[bytes, bool]:
    """The same archive uncompressed, so that no false size in it can mislead a later reader."""
    copy = io.BytesIO()
    cells = other_tags = 0
    has_formulas = False
    with zipfile.ZipFile(io.BytesIO(content)) as packed, zipfile.ZipFile(copy, "w") as stored:
        parts = packed.infolist()
        if len(parts) > MAX_PARTS:
            raise InputError(f"has more than the limit of {MAX_PARTS:,} parts")
        if sum(part.file_size for part in parts) > MAX_UNPACKED_BYTES:
            raise InputError(f"unpacks to more than the limit of {MAX_UNPACKED_BYTES >> 20} MiB")
        for part in parts:
            if part.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                raise zipfile.BadZipFile  # No others can be unpacked a bounded piece at a time.
            with packed.open(part) as file:
                data = file.read(part.file_size + 1)
            if b"<!ENTITY" in data.replace(b"\0", b""):
                raise InputError("defines XML entities, as no spreadsheet does")
            if "worksheets/" in part.filename:
                cells += _count(b"c", data)
                check_limits(rows=_count(b"row", data), cells=cells)
                has_formulas = has_formulas or _count(b"f", data) > 0
            elif part.filename.endswith("sharedStrings.xml"):
                check_limits(cells=_count(b"si", data))
            elif part.filename.endswith(("styles.xml", "workbook.xml", ".rels", "].xml")):
                other_tags += data.count(b"<")
            if other_tags > _MAX_OTHER_TAGS:
                raise InputError("has too many styles or names; save the sheet as CSV")
            stored.writestr(part.filename, data)
    return copy.getvalue(), has_formulas


def _count(tag: bytes, xml: bytes) -> int:
    return sum(xml.count(start + tag + end) for start in (b"<", b"<x:") for end in (b" ", b">"))


def _open(archive: bytes, *, values: bool) -> Any:
    return openpyxl.load_workbook(
        io.BytesIO(archive), read_only=True, data_only=values, keep_links=False
    )


def _rows(book: Any, formulas: Any, stale: bool, title: str) -> Iterator[list[Cell]]:
    # Among the values, a formula that was never worked out looks like an empty cell, or a zero.
    written = itertools.repeat(()) if formulas is None else _raw_rows(formulas[title])
    rows = zip(_raw_rows(book[title]), written, strict=False)
    with _as_workbook():
        merged = _merged_cells(book[title])
    spans: dict[int, tuple[int, Cell]] = {}  # By column: a merged number, after its last row.
    for number in itertools.count(1):
        with _as_workbook():
            row, sources = next(rows, (None, ()))
            if row is None:
                return
            cells = [
                _UNCALCULATED if _is_uncalculated(cell, source, stale) else _cell(cell, book.epoch)
                for cell, source in itertools.zip_longest(row, sources)
            ]
        spans = {column: span for column, span in spans.items() if span[0] >= number}
        for column, (_, cell) in spans.items():
            cells += [""] * (column + 1 - len(cells))
            cells[column] = cell
        for column, last_row in merged.get(number, ()):
            cell = cells[column] if column < len(cells) else ""
            if not isinstance(cell, str) or re.search("[0-9]", cell[:3]):
                spans[column] = last_row, cell
        yield cells


def _merged_cells(page: Any) -> dict[int, list[tuple[int, int]]]:
    """By first row, the column and the last row of each merged cell."""
    with page._get_source() as source:  # noqa: SLF001 - A read-only sheet does not list them.
        found = _MERGED.findall(source.read())
    merged: dict[int, list[tuple[int, int]]] = {}
    for letters, first_row, last_row in found:
        column = column_index_from_string(letters.decode()) - 1
        merged.setdefault(int(first_row), []).append((column, int(last_row)))
    return merged


def _raw_rows(page: Any) -> Any:
    page.reset_dimensions()  # Some programs state too small a size, which would cut the table.
    return page.iter_rows()


def _is_uncalculated(cell: Any, source: Any, stale: bool) -> bool:
    if source is None or source.data_type != "f":
        return False
    return not cell.value if stale else cell.value is None and cell.data_type != "str"


def _cell(cell: Any, epoch: datetime.datetime) -> Cell:
    value = cell.value
    if value is None:
        return ""
    if isinstance(value, _TIMES):
        days: float = to_excel(value, epoch)  # type: ignore[no-untyped-call]
        seconds = round(days * _DAY_S, 4)
        if "s" not in re.sub(r'"[^"]*"|\[\$[^]]*]', "", cell.number_format.lower()):
            # Typed as 1:05, a minute and five seconds becomes an hour and five minutes.
            return Unusable(
                f"it is a date or time that shows no seconds ({quoted(str(value))}), so may not "
                "be what was typed; format it as a number, or as h:mm:ss",
                seconds,
            )
        return Clock(seconds)
    if isinstance(value, int | float) and not isinstance(value, bool):
        return _as_shown(float(value), cell.number_format)
    return plain(str(value))


def _as_shown(value: float, number_format: str) -> Cell:
    """A format can change what a number means: 0.025 shows as 2.5 %, and 40 as 1 in 40."""
    if number_format == "General":
        return Number(value)
    if "%" in re.sub(r'"[^"]*"|[\\_].', "", number_format):
        return Number(value * 100, "%")
    unit, shown = _shown_unit(number_format), re.sub(r'["\\]', "", number_format.partition(";")[0])
    if re.match(r"1 ?(?:in|:) ?[0#G]", shown):
        return f"1 in {unmistakable(value, 15)}" if value else "level"
    if station := re.search(r"[0#]\+([0#]{2,3})(?![0#])", shown):
        digits = len(station[1])
        whole, offset = divmod(round(abs(value), 6), 10**digits)
        return f"{'-' * (value < 0)}{whole:.0f}+{offset:0{digits + 7}.6f} {unit}".strip()
    return Number(value, unit)


@functools.lru_cache(maxsize=64)
def _shown_unit(number_format: str) -> str:
    """Of a format such as 0.0 "mph"."""
    after_digits = re.split(r"[0#]|General", number_format.partition(";")[0])[-1]
    pieces = re.findall(r'"([^"]*)"|\\(.)', after_digits)
    return plain("".join(text or letter for text, letter in pieces))
