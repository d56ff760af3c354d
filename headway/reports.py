"""A report's files: which they are, and writing them."""

import contextlib
import io
from collections.abc import Iterator
from pathlib import Path
from typing import TextIO

from controller.errors import InputError
from controller.guideway.model import Guideway
from controller.network.model import Track
from controller.network.table import NetworkTable, track_of
from controller.studies.points import Progress
from controller.table import Table
from headway import sources
from headway.destinations import check_destination, check_suffix, make_folder, replacing
from headway.output.display import display_for
from headway.output.report import figures, page, schedule, workbook
from headway.output.tables import table_rows
from headway.report_contents import Report, review
from wayside.layout import wired_loop_count

_PICTURE_FORMATS = ("png", "svg")
_CSV_FILES = ("table.csv", "schedule.csv")


def report(
    guideway: Guideway | NetworkTable | sources.Source,
    out: sources.Source,
    *,
    xlsx: sources.Source | None = None,
    files: sources.Source | None = None,
    sector_loops: int | None = None,
    units: str = "metric",
) -> Report:
    """Writes a page for a design review. The arguments are the options of `headway report`."""
    result, _ = write_report(
        sources.any_table(guideway),
        Path(out),
        None if xlsx is None else Path(xlsx),
        None if files is None else Path(files),
        sector_loops,
        units,
    )
    return result


def write_report(
    table: Table | NetworkTable,
    out: Path,
    xlsx: Path | None,
    folder: Path | None,
    sector_loops: int | None,
    units: str,
    progress: Progress | None = None,
) -> tuple[Report, list[Path]]:
    display, guideway = display_for(units), track_of(table)
    _check_destinations(guideway, out, xlsx, folder)
    result = review(table, sector_loops, progress)
    pictures = figures.draw_all(result, display)
    with _text_file(out) as file:
        file.write(page.render(result, pictures, display))
    written = [out]
    if xlsx is not None:
        with replacing(xlsx) as binary:
            workbook.write(result, display, binary)
        written.append(xlsx)
    if folder is not None:
        for name, figure in pictures.items():
            for kind in _PICTURE_FORMATS:
                written.append(folder / f"{name}.{kind}")
                with replacing(written[-1]) as binary:
                    binary.write(figures.as_bytes(figure, kind))
        table_path, schedule_path = (folder / name for name in _CSV_FILES)
        with _text_file(table_path) as file:
            table_rows.write_csv(result.table, display, file, detail=False)
        with _text_file(schedule_path) as file:
            schedule.write_csv(guideway, result._layout, display, file)
        written += [table_path, schedule_path]
    return result, written


def _check_destinations(guideway: Track, out: Path, xlsx: Path | None, folder: Path | None) -> None:
    count = wired_loop_count(guideway) - 1
    if xlsx is not None and count > workbook.MOST_LOOPS:
        raise InputError(
            f"{xlsx}: a sheet has room for {workbook.MOST_LOOPS:,} loops, not "
            f"{count:,}; --files writes them as CSV"
        )
    check_suffix(out, ".html", ".htm")
    if xlsx is not None:
        check_suffix(xlsx, ".xlsx")
    if folder is not None:
        make_folder(folder)
        pictures = [f"{name}.{kind}" for name in figures.NAMES for kind in _PICTURE_FORMATS]
        for name in (*pictures, *_CSV_FILES):
            check_destination(folder / name, guideway)
    for path in filter(None, (out, xlsx)):
        check_destination(path, guideway)


@contextlib.contextmanager
def _text_file(path: Path) -> Iterator[TextIO]:
    with replacing(path) as binary, io.TextIOWrapper(binary, "utf-8", newline="") as text:
        yield text
