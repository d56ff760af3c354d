"""The table and the loop schedule as an XLSX workbook, with the summary and inputs behind them."""

import itertools
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, BinaryIO

from openpyxl import Workbook
from openpyxl.cell import WriteOnlyCell
from openpyxl.styles import Alignment, Font
from openpyxl.utils import get_column_letter

from controller.guideway.model import HAZARDS
from controller.table import Table
from headway.output.captions import clipped
from headway.output.display import Display, needed_s
from headway.output.report import inputs, schedule
from headway.output.report.page import NOT_CERTIFIED, made_by
from headway.review import Report

MOST_LOOPS = 2**20 - 2  # A sheet's rows, less the headings and the exit loop.
_LONGEST_TEXT = 32_767
_MOST_INPUT_ROWS = 2_000
_PLACES = 4

Row = Sequence[object]


def write(report: Report, display: Display, out: BinaryIO) -> None:
    book, table = Workbook(write_only=True), report.table
    _add_sheet(book, "Summary", [24, 90], _summary(report))
    loops = schedule.loops(table, report._layout, display)
    rounded = ([round(c, _PLACES) if isinstance(c, float) else c for c in loop] for loop in loops)
    names = schedule.column_names(display)
    _add_sheet(book, "Loop schedule", [12] * len(names), itertools.chain([names], rounded))
    _add_sheet(book, "Table", [12] * 4 + [21] * 4, _table(table, display))
    _add_sheet(book, "Inputs", [34] + [22] * 7, _inputs(table, display))
    book.save(out)


def _add_sheet(book: Workbook, title: str, widths: Sequence[int], rows: Iterable[Row]) -> None:
    sheet: Any = book.create_sheet(title)
    sheet.freeze_panes, sheet.print_title_rows = "A2", "1:1"
    sheet.sheet_properties.pageSetUpPr.fitToPage, sheet.page_setup.fitToHeight = True, 0
    for column, width in enumerate(widths, start=1):
        sheet.column_dimensions[get_column_letter(column)].width = width
    for number, row in enumerate(rows):
        sheet.append([_text(sheet, c, number == 0) if isinstance(c, str) else c for c in row])


def _text(sheet: Any, text: str, bold: bool) -> Any:
    if not text:
        return None
    cell: Any = WriteOnlyCell(sheet, clipped(text, _LONGEST_TEXT))
    # openpyxl takes a leading "=" for a formula, and so would Excel once the cell is edited.
    cell.data_type, cell.quotePrefix = "s", True
    cell.font, cell.alignment = Font(name="Calibri", size=11, bold=bold), Alignment(wrap_text=True)
    return cell


def _summary(report: Report) -> Iterator[Row]:
    table = report.table
    yield "name", table.guideway.name
    yield "warning", NOT_CERTIFIED
    yield from (("note", note) for note in report.notes)
    yield "required_headway_s", table.required_headway_s
    for name in ("required_loops", "interval_s", "cars_per_hour", "governing_hazard"):
        yield name, getattr(table, name)
    yield "governing_loop", table.governing_loop
    yield "file", table.guideway.source
    yield from (("override", override) for override in report.table.guideway.overrides)
    yield "made", made_by()


def _table(table: Table, display: Display) -> Iterator[Row]:
    loop, start, _, length, speed, *_ = schedule.column_names(display)
    needs = [f"{hazard}_{name}" for hazard in HAZARDS for name in ("headway_s", "loops")]
    yield loop, start, length, speed, *needs
    for place in schedule.loops(table, None, display, range(table.guideway.loop_count)):
        row = [place.loop, *(round(n, _PLACES) for n in (place.start, place.length, place.speed))]
        for rows in map(table.rows, HAZARDS):
            row += float(needed_s(rows.headway_s[place.loop])), int(rows.loops[place.loop])
        yield row


def _inputs(table: Table, display: Display) -> Iterator[Row]:
    settings = inputs.settings(table.guideway, display)
    yield settings.headings
    yield from settings.rows
    for listing in inputs.lists(table.guideway, _MOST_INPUT_ROWS):
        yield ()
        yield listing.title, *listing.headings[1:]
        yield from listing.rows
