"""The table and the loop schedule as an XLSX workbook, with the summary and inputs behind them."""

import contextlib
import io
import itertools
import re
import textwrap
import zipfile
import zlib
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, BinaryIO

from openpyxl import Workbook
from openpyxl.cell import WriteOnlyCell
from openpyxl.styles import Alignment, Font
from openpyxl.utils import get_column_letter

from headway.render.captions import clipped
from headway.render.display import Display, needed_s
from headway.render.pages import NOT_CERTIFIED
from headway.reports import inputs, schedule
from headway.reports.contents import Report
from headway.revisions.stamp import made_by
from headway.tables import network_facts
from headway.tables import rows as table_rows
from headway_controller.tables.table import Table
from headway_controller.track.network.model import Network

MOST_LOOPS = 2**20 - 2  # A sheet's rows, less the headings and the exit loop.
_LONGEST_TEXT = 32_767
_MOST_INPUT_ROWS = 2_000
_PLACES = 4
_LINE_PT, _TALLEST_ROW_PT = 15, 409
_PORTRAIT_LETTERS = 125
_SHEETS = {b"Summary", b"Sections", b"Loop schedule", b"Table", b"Inputs"}
_HEAD_BYTES = 2**20

Row = Sequence[object]


class _Headings(tuple[str, ...]):
    """A row that is set in bold, as a sheet's first is."""


def is_a_report(file: BinaryIO) -> bool:
    """Returns whether a workbook is ours, and no spreadsheet program has saved it since."""
    try:
        with (
            zipfile.ZipFile(file) as book,
            book.open("xl/workbook.xml") as contents,
            book.open("xl/worksheets/sheet1.xml") as summary,
        ):
            names = set(re.findall(rb'<sheet [^>]*name="([^"]*)"', contents.read(_HEAD_BYTES)))
            return names <= _SHEETS and NOT_CERTIFIED.encode() in summary.read(_HEAD_BYTES)
    except (zipfile.BadZipFile, zlib.error, KeyError, EOFError, RuntimeError):
        return False


def write(report: Report, display: Display, out: BinaryIO) -> None:
    book = Workbook(write_only=True)
    packed = io.BytesIO()  # An archive that fails on a file fails again when it is collected.
    try:
        _fill(book, report, display)
        book.save(packed)
    except Exception as error:
        _abandon(book)
        if type(error).__name__ == "SerialisationError":  # A full disk, if openpyxl uses lxml.
            raise OSError(f"its temporary files cannot be written ({error})") from None
        raise
    out.write(packed.getbuffer())


def _abandon(book: Workbook) -> None:
    """Each sheet streams to a temporary file. Left open, it prints a traceback when collected."""
    sheet: Any
    for sheet in book:
        for stream in filter(None, (sheet._rows, sheet._writer)):  # noqa: SLF001
            with contextlib.suppress(Exception):
                stream.close()


def _fill(book: Workbook, report: Report, display: Display) -> None:
    table, track = report.table, report.table.guideway
    name_width = max(12, *(len(section.name) + 3 for section in track.sections))
    named = [name_width] * track.names_sections
    _add_sheet(book, "Summary", [28, 90], _summary(report, display))
    if track.names_sections:
        sections = [network_facts.SECTION_HEADINGS, *network_facts.section_rows(table, display)]
        _add_sheet(book, "Sections", [*named, *named, 14, 16, 12, 20, 12], sections)
    loops = schedule.cells(track, report.layout, display)
    rounded = ([round(c, _PLACES) if isinstance(c, float) else c for c in loop] for loop in loops)
    _add_sheet(book, "Loop schedule", [9, *named, *[12] * 7, 18, 18, 18], rounded)
    _add_sheet(book, "Table", [9, *named, *[12] * 3, *[26] * 6], _table(table, display))
    _add_sheet(book, "Inputs", [38, 30, *[22] * 7], _inputs(track, display))


def _add_sheet(book: Workbook, title: str, widths: Sequence[int], rows: Iterable[Row]) -> None:
    sheet: Any = book.create_sheet(title)
    sheet.freeze_panes, sheet.print_title_rows = "A2", "1:1"
    sheet.sheet_properties.pageSetUpPr.fitToPage, sheet.page_setup.fitToHeight = True, 0
    sheet.page_setup.orientation = "landscape" if sum(widths) > _PORTRAIT_LETTERS else "portrait"
    for column, width in enumerate(widths, start=1):
        sheet.column_dimensions[get_column_letter(column)].width = width
    first, second = itertools.islice(rows := iter(rows), 2)
    for number, row in enumerate(itertools.chain([first, second], rows), start=1):
        # LibreOffice does not fit a row to its wrapped text, which would then print over the next.
        if (lines := max(map(_line_count, row, widths), default=1)) > 1:
            sheet.row_dimensions[number].height = min(lines * _LINE_PT, _TALLEST_ROW_PT)
        bold = number == 1 or isinstance(row, _Headings)
        # The summary's numbers are set to the left with its words, to be near their names.
        plain = () if title == "Summary" else (int, float)
        cells: list[Any] = [c if isinstance(c, plain) else _cell(sheet, c, bold) for c in row]
        for heading, below in zip(cells, second, strict=False) if number == 1 else ():
            if not isinstance(below, str):
                heading.alignment = Alignment(horizontal="right")
        sheet.append(cells)
    sheet.close()


def _line_count(value: object, width: int) -> int:
    if not isinstance(value, str) or len(value) <= width - 2:
        return 1
    return len(textwrap.wrap(value[:_LONGEST_TEXT], width - 2))


def _cell(sheet: Any, value: Any, bold: bool) -> Any:
    if value in (None, ""):
        return None
    is_text = isinstance(value, str)
    cell: Any = WriteOnlyCell(sheet, clipped(value, _LONGEST_TEXT) if is_text else value)
    # openpyxl takes a leading "=" for a formula, and so would Excel once the cell is edited.
    if is_text:
        cell.data_type, cell.quotePrefix = "s", True
    cell.font = Font(name="Calibri", size=11, bold=bold)
    cell.alignment = Alignment(horizontal="left", indent=1, vertical="top", wrap_text=True)
    return cell


def _summary(report: Report, display: Display) -> Iterator[Row]:
    table, track = report.table, report.table.guideway
    yield "name", track.name
    yield "warning", NOT_CERTIFIED
    yield from (("note", note) for note in display.notes(report.notes))
    if sentence := table.requirement_check.sentence:
        yield "requirement", sentence
    yield "capacity", network_facts.capacity(table)
    for name, value in report.headline().items():
        if isinstance(value, tuple):
            value = ", ".join(value)
        if value not in (None, ""):
            yield name, ("yes" if value else "NO") if isinstance(value, bool) else value
    if track.names_sections:
        yield from (("rule", ": ".join(rule)) for rule in network_facts.rules(table, display))
    yield "file", track.source
    yield from (("override", override) for override in track.overrides)
    yield "made", made_by()


def _table(table: Table, display: Display) -> Iterator[Row]:
    rows = table_rows.cells(table, display)
    yield (headings := next(rows))
    for row in rows:
        yield [_rounded(cell, heading) for heading, cell in zip(headings, row, strict=True)]


def _rounded(cell: object, heading: str) -> object:
    if not isinstance(cell, float):
        return cell
    return float(needed_s(cell)) if heading.endswith("_s") else round(cell, _PLACES)


def _inputs(track: Network, display: Display) -> Iterator[Row]:
    for number, listing in enumerate(inputs.listings(track, display, _MOST_INPUT_ROWS)):
        if number:
            yield ()
        yield _Headings((listing.title if number else listing.headings[0], *listing.headings[1:]))
        yield from listing.rows
