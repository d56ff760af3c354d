"""The table and the loop schedule as an XLSX workbook, with the summary and inputs behind them."""

import contextlib
import io
import re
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
    named = [18] if track.names_sections else []
    _add_sheet(book, "Summary", [26, 90], _summary(report, display))
    if track.names_sections:
        sections = [network_facts.SECTION_HEADINGS, *network_facts.section_rows(table, display)]
        _add_sheet(book, "Sections", [18] * len(sections[0]), sections)
    loops = schedule.cells(track, report.layout, display)
    rounded = ([round(c, _PLACES) if isinstance(c, float) else c for c in loop] for loop in loops)
    _add_sheet(book, "Loop schedule", [12, *named, *[12] * 7, 16], rounded)
    _add_sheet(book, "Table", [12, *named, *[12] * 3, *[25] * 6], _table(table, display))
    _add_sheet(book, "Inputs", [34] + [22] * 7, _inputs(track, display))


def _add_sheet(book: Workbook, title: str, widths: Sequence[int], rows: Iterable[Row]) -> None:
    sheet: Any = book.create_sheet(title)
    sheet.freeze_panes, sheet.print_title_rows = "A2", "1:1"
    sheet.sheet_properties.pageSetUpPr.fitToPage, sheet.page_setup.fitToHeight = True, 0
    for column, width in enumerate(widths, start=1):
        sheet.column_dimensions[get_column_letter(column)].width = width
    for number, row in enumerate(rows):
        bold = number == 0 or isinstance(row, _Headings)
        sheet.append([_text(sheet, c, bold) if isinstance(c, str) else c for c in row])
    sheet.close()


def _text(sheet: Any, text: str, bold: bool) -> Any:
    if not text:
        return None
    cell: Any = WriteOnlyCell(sheet, clipped(text, _LONGEST_TEXT))
    # openpyxl takes a leading "=" for a formula, and so would Excel once the cell is edited.
    cell.data_type, cell.quotePrefix = "s", True
    cell.font, cell.alignment = Font(name="Calibri", size=11, bold=bold), Alignment(wrap_text=True)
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
