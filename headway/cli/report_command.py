"""headway report"""

import sys
from pathlib import Path
from typing import Annotated

import typer

from controller.errors import InputError
from headway.cli import options


def report(
    file: options.File,
    out: Annotated[
        Path | None,
        typer.Option("--out", metavar="PATH", help="The page to write. Default: report.html."),
    ] = None,
    xlsx: Annotated[
        Path | None,
        typer.Option("--xlsx", metavar="PATH", help="Also the table and the loop schedule."),
    ] = None,
    files: Annotated[
        Path | None,
        typer.Option("--files", metavar="FOLDER", help="Also PNG and SVG plots, and CSV tables."),
    ] = None,
    as_csv: Annotated[
        bool, typer.Option("--csv", help="Only print the loop schedule, as CSV.")
    ] = False,
    sector_loops: options.SectorLoops = None,
    as_json: options.Json = False,
    units: options.Units = "metric",
    settings: options.Settings = None,
) -> None:
    """Write one HTML page for a design review.

    Exits with 1 if the worst case, replayed in the simulator, breaks the margin.

    Example: headway report example:baseline --out review.html --xlsx loops.xlsx --units us
    """
    import json

    from rich.console import Console
    from rich.text import Text

    from headway import reporting, sources
    from headway.output.display import counted, printable
    from headway.output.studies.progress import study_progress

    overrides = options.parse_settings(settings)
    if as_csv:
        if as_json or out or xlsx or files:
            raise InputError("--csv only prints the schedule; --files writes it beside a report")
        _print_schedule(file, overrides, sector_loops, units)
        return
    with study_progress("Writing the report") as progress:
        result, written = reporting.write_report(
            sources.load(file, overrides),
            out or Path("report.html"),
            xlsx,
            files,
            sector_loops,
            units,
            progress,
        )
    table, run = result.table, result.worst_case
    if as_json:
        names = "required_headway_s required_loops cars_per_hour governing_hazard governing_loop"
        facts = {"name": table.guideway.name} | {n: getattr(table, n) for n in names.split()}
        rest = {"worst_case_safe": run and run.safe, "notes": result.notes}
        print(json.dumps({**facts, **rest, "files": [str(path) for path in written]}))
    else:
        places = [str(path) for path in written[: 2 if xlsx else 1]]
        if files is not None:
            places.append(f"{len(written) - len(places)} files in {files}")
        Console().print(
            Text(printable(table.guideway.name), style="bold"),
            Text(
                f"Required headway: {table.required_headway_s:.2f} s "
                f"({counted(table.required_loops, 'loop')})"
            ),
            *(Text(printable(f"Note: {note}"), style="yellow") for note in result.notes),
            sep="\n",
        )
        print(printable(f"Wrote {', '.join(places)}"))
    raise typer.Exit(1 if run and not run.safe else 0)


def _print_schedule(
    file: str, overrides: dict[str, str], sector_loops: int | None, units: str
) -> None:
    from headway import review, sources
    from headway.output.display import display_for, printable
    from headway.output.report import schedule

    display = display_for(units)
    table = sources.table(sources.load(file, overrides))
    layout, remarks = review.lay_out_site(table, sector_loops)
    for note in (*table.notes, *remarks):
        print(printable(f"Note: {note}"), file=sys.stderr)
    schedule.write_csv(table, layout, display, sys.stdout)
