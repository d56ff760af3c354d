"""headway table"""

import sys
from pathlib import Path
from typing import Annotated

import typer

from controller.errors import InputError
from headway.cli import options


def table(
    file: options.File,
    rows: Annotated[bool, typer.Option("--rows", help="Print every loop's row too.")] = False,
    explain: Annotated[
        int | None, typer.Option("--explain", metavar="LOOP", help="Walk through one row.")
    ] = None,
    as_csv: Annotated[bool, typer.Option("--csv", help="Print every row as CSV.")] = False,
    as_json: options.Json = False,
    detail: Annotated[
        bool, typer.Option("--detail", help="Add each worst case's particulars to CSV or JSON.")
    ] = False,
    plot: Annotated[
        Path | None,
        typer.Option("--plot", metavar="PATH", help="Draw both hazards' needs: .png, .svg, .pdf."),
    ] = None,
    units: options.Units = "metric",
    settings: options.Settings = None,
) -> None:
    """Work out the safe headway at every loop.

    Example: headway table example:baseline --set "ramp.speed=7 mph" --units us
    """
    from rich.console import Console

    from headway import sources
    from headway.output import explanation, table_rows, table_summary
    from headway.output.display import display_for, printable

    if as_csv and (as_json or explain is not None):
        raise InputError("--csv goes with neither --json nor --explain")
    if detail and not (as_csv or as_json):
        raise InputError("--detail goes with --csv or --json; --explain LOOP details one row")
    display = display_for(units)
    guideway = sources.load(file, options.parse_settings(settings))
    if plot is not None:
        from headway import plotting
        from headway.output.pictures import check_plot_path

        check_plot_path(plot, guideway)
    result = sources.table(guideway)
    story = None if explain is None else explanation.explain(result, explain, units=units)
    if plot is not None:
        plotting.plot(result, plot, units=units)
    if as_json:
        extra = {"explanation": story} if story else {}
        table_rows.write_json(result, sys.stdout, detail=detail, extra=extra)
    elif as_csv:
        for note in result.notes:
            print(f"Note: {note}", file=sys.stderr)
        table_rows.write_csv(result, display, sys.stdout, detail=detail)
    else:
        if rows:
            table_rows.write_text(result, display, sys.stdout)
            print()
        if story:
            print(story)
        else:
            Console().print(table_summary.summary(result, display))
        if plot is not None:
            print(f"Plot written to {printable(str(plot))}")
