"""A report's files: which they are, and writing them."""

import contextlib
import functools
import io
import re
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import BinaryIO, TextIO

from headway.files import sources
from headway.files.destinations import (
    check_destination,
    check_distinct,
    check_own,
    check_suffix,
    folder_for_output,
    replacing,
)
from headway.render.display import Display, display_for
from headway.render.pictures import check_plot_path
from headway.reports import figures, page, schedule, workbook
from headway.reports.contents import Report, review
from headway.tables import rows
from headway.tables.api import table_of, with_site_notes
from headway_controller.errors import InputError, InputWarning
from headway_controller.studies.grid import Progress
from headway_controller.tables.table import Table
from headway_controller.track.network.model import Network

_PICTURE_FORMATS = ("png", "svg")
_TABLE_FILE, _SCHEDULE_FILE = "table.csv", "schedule.csv"
_LOOP_HEADINGS = re.compile(
    rb"loop,(section,)?start_\w+,[\w,]+,(overspeed_loops|overspeed_other_branch_s|input,remark)"
)

_Writer = Callable[[BinaryIO], object]


def report(
    guideway: Network | Table | sources.Source,
    out: sources.Source,
    *,
    xlsx: sources.Source | None = None,
    files: sources.Source | None = None,
    sector_loops: int | None = None,
    units: str = "metric",
) -> Report:
    """Writes one HTML page for a design review.

    Args:
        guideway: A loaded guideway or its table, a file's path, or "example:NAME".
        out: The path of the page.
        xlsx: The path of a workbook with the table and the loop schedule.
        files: A folder for the pictures, and for the tables as CSV.
        sector_loops: The loops in a sector. By default, up to 32.
        units: "metric" or "us".

    Returns:
        The `Report`. An unsafe design raises nothing: look at `safe`.

    Raises:
        InputError: The guideway or an argument is wrong, or a file cannot be written.
    """
    result, _ = write_report(
        table_of(guideway),
        Path(out),
        None if xlsx is None else Path(xlsx),
        None if files is None else Path(files),
        sector_loops,
        units,
    )
    return result


def write_report(
    table: Table,
    out: Path,
    xlsx: Path | None,
    folder: Path | None,
    sector_loops: int | None,
    units: str,
    progress: Progress | None = None,
) -> tuple[Report, list[Path]]:
    display, guideway = display_for(units, table.guideway), table.guideway
    with folder_for_output(folder):
        _check_destinations(guideway, out, xlsx, folder)
        result = review(with_site_notes(table), sector_loops, progress)
        writers = _writers(result, display, out, xlsx, folder)
        # No file takes its place until all are whole, or a page could lie beside an older table.
        with contextlib.ExitStack() as drafts:
            for path, write in writers.items():
                with drafts.enter_context(replacing(path)) as file:
                    write(file)
    pictures = [] if folder is None else _picture_paths(folder)
    if kept := [path.name for path in pictures if path not in writers and not _cleared(path)]:
        note = f"{folder} also holds {', '.join(kept)}, which this report did not write"
        warnings.warn(note, InputWarning, stacklevel=1)
    return result, list(writers)


def _cleared(picture: Path) -> bool:
    """Removes a picture if an earlier report drew it. Returns whether nothing is left there."""
    with contextlib.suppress(OSError):
        if picture.is_file() and figures.is_from_a_report(picture):
            picture.unlink()
    return not picture.exists()


def _writers(
    result: Report, display: Display, out: Path, xlsx: Path | None, folder: Path | None
) -> dict[Path, _Writer]:
    pictures, track = figures.draw_all(result, display), result.table.guideway
    writers = {out: _as_text(lambda file: file.write(page.render(result, pictures, display)))}
    if xlsx is not None:
        writers[xlsx] = functools.partial(workbook.write, result, display)
    if folder is not None:
        for name, figure in pictures.items():
            for kind in _PICTURE_FORMATS:
                writers[folder / f"{name}.{kind}"] = functools.partial(figures.write, figure, kind)
        writers[folder / _TABLE_FILE] = _as_text(
            lambda file: rows.write_csv(result.table, display, file, detail=False)
        )
        writers[folder / _SCHEDULE_FILE] = _as_text(
            lambda file: schedule.write_csv(track, result.layout, display, file)
        )
    return writers


def _as_text(write: Callable[[TextIO], object]) -> _Writer:
    def write_encoded(binary: BinaryIO) -> None:
        with io.TextIOWrapper(binary, "utf-8", newline="") as text:
            write(text)

    return write_encoded


def _picture_paths(folder: Path) -> list[Path]:
    return [folder / f"{name}.{kind}" for name in figures.NAMES for kind in _PICTURE_FORMATS]


def _check_destinations(
    guideway: Network, out: Path, xlsx: Path | None, folder: Path | None
) -> None:
    count = guideway.wired_loop_count - 1
    if xlsx is not None and count > workbook.MOST_LOOPS:
        raise InputError(
            f"{xlsx}: a sheet has room for {workbook.MOST_LOOPS:,} loops, not "
            f"{count:,}; --files writes them as CSV"
        )
    check_suffix(out, ".html", ".htm")
    documents = [(out, page.is_a_report)]
    if xlsx is not None:
        check_suffix(xlsx, ".xlsx")
        documents.append((xlsx, workbook.is_a_report))
    if folder is not None:
        documents += [(folder / name, _is_a_loop_table) for name in (_TABLE_FILE, _SCHEDULE_FILE)]
    pictures = [] if folder is None else _picture_paths(folder)
    check_distinct(folder, *(path for path, _ in documents), *pictures)
    for path, is_own in documents:
        check_destination(path, guideway)
        check_own(path, "headway report", is_own)
    for path in pictures:
        check_plot_path(path, guideway)


def _is_a_loop_table(file: BinaryIO) -> bool:
    return _LOOP_HEADINGS.fullmatch(file.readline(1000).rstrip()) is not None
