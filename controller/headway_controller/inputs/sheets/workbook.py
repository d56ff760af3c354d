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
from openpyxl.utils.datetime import to_excel

from headway_controller.errors import InputError, quoted, suggestion
from headway_controller.inputs.notation.typography import folded, plain
from headway_controller.inputs.sheets.grid import Cell, Clock, Grid, Number, Unusable, check_limits

MAX_UNPACKED_BYTES = 32 * 1024 * 1024
MAX_PARTS = 1000
_MAX_OTHER_TAGS = 200_000  # Styles and the like, all of which openpyxl builds before any row.
_DAY_S = 86_400
_TIMES = (datetime.date, datetime.time, datetime.timedelta)


def workbook_grids(content: bytes, sheet: str | None) -> list[Grid]:
    """Reads the sheet of this name, or else every sheet that is not hidden."""
    with _as_workbook():
        archive, has_formulas = _unpacked(content)
        book = _open(archive, values=True)
        formulas = _open(archive, values=False) if has_formulas else None
    titles = [page.title for page in book.worksheets if page.sheet_state == "visible"]
    if sheet is not None:
        every = [page.title for page in book.worksheets]
        titles = [title for title in every if title == sheet]
        titles = titles or [title for title in every if folded(title) == folded(sheet)]
        if not titles:
            raise InputError(f"has no sheet {quoted(sheet)}; {suggestion(sheet, every)}")
    return [Grid(functools.partial(_rows, book, formulas, title), sheet=title) for title in titles]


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


def _rows(book: Any, formulas: Any, title: str) -> Iterator[list[Cell]]:
    # Among the values, a formula that was never worked out looks like an empty cell.
    written = itertools.repeat(()) if formulas is None else _raw_rows(formulas[title])
    rows = zip(_raw_rows(book[title]), written, strict=False)
    while True:
        with _as_workbook():
            row, sources = next(rows, (None, ()))
            if row is None:
                return
            pairs = itertools.zip_longest(row, sources)
            cells = [_cell(cell, source, book.epoch) for cell, source in pairs]
        yield cells


def _raw_rows(page: Any) -> Any:
    page.reset_dimensions()  # Some programs state too small a size, which would cut the table.
    return page.iter_rows()


def _cell(cell: Any, source: Any, epoch: datetime.datetime) -> Cell:
    value = cell.value
    if value is None:
        if source is not None and source.data_type == "f" and cell.data_type != "str":
            return Unusable("its formula has no value yet; open it in a spreadsheet, and save it")
        return ""
    if isinstance(value, _TIMES):
        if "s" not in re.sub(r'"[^"]*"|\[\$[^]]*]', "", cell.number_format.lower()):
            # Typed as 1:05, a minute and five seconds becomes an hour and five minutes.
            return Unusable(
                f"it is a date or time that shows no seconds ({quoted(str(value))}), so may not "
                "be what was typed; format it as a number, or as h:mm:ss"
            )
        days: float = to_excel(value, epoch)  # type: ignore[no-untyped-call]
        return Clock(round(days * _DAY_S, 4))
    if isinstance(value, int | float) and not isinstance(value, bool):
        return Number(float(value), _shown_unit(cell.number_format))
    return plain(str(value))


@functools.lru_cache(maxsize=64)
def _shown_unit(number_format: str) -> str:
    """Of a format such as 0.0 "mph"."""
    after_digits = re.split(r"[0#]|General", number_format.partition(";")[0])[-1]
    pieces = re.findall(r'"([^"]*)"|\\(.)', after_digits)
    return plain("".join(text or letter for text, letter in pieces))
