"""headway report"""

import json
import sys
from pathlib import Path
from typing import Annotated

import typer

from headway.cli import options
from headway.cli.options import option
from headway.render.display import display_for, printable
from headway_controller.errors import InputError

_NO_SITE = "Required over real links: no figure, and the page says why"


def report(
    file: options.File,
    out: Annotated[
        Path | None, option("--out", "PATH", "The page to write. Default: report.html.")
    ] = None,
    xlsx: Annotated[
        Path | None, option("--xlsx", "PATH", "Also the table and the loop schedule.")
    ] = None,
    files: Annotated[
        Path | None, option("--files", "FOLDER", "Also PNG and SVG plots, and CSV tables.")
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

    Exits with 1 if the worst case, replayed in the simulator, breaks the margin; if a
    network's slot is too short; if the margin is negative or the phases are fixed; or if the
    file's requirements are not met.

    Example: headway report example:baseline --out review.html --xlsx loops.xlsx --units us
    """
    from rich.console import Console
    from rich.text import Text

    from headway.files import sources
    from headway.render.notes import note_lines, print_aside, requirement_lines
    from headway.render.progress import progress_bar
    from headway.reports import contents, schedule
    from headway.tables.api import table_of, with_site_notes
    from headway.tables.network_facts import capacity, in_loops

    if as_csv and (as_json or out or xlsx or files):
        raise InputError("--csv only prints the schedule; --files writes it beside a report")
    track = sources.load(file, options.parse_settings(settings))
    display = display_for(units, track)
    if as_csv:
        table = with_site_notes(table_of(track))
        layout, remarks = contents.lay_out_site(table, sector_loops)
        check = table.requirement_check
        findings = filter(None, [check.sentence])
        print_aside(display.notes((*table.notes, *remarks)), findings)
        schedule.write_csv(track, layout, display, sys.stdout)
        raise typer.Exit(0 if table.safe and not check.missed else 1)
    from headway.reports import api  # It loads matplotlib and openpyxl, which CSV does not need.

    with progress_bar("Writing the report") as progress:
        result, written = api.write_report(
            table_of(track), out or Path("report.html"), xlsx, files, sector_loops, units, progress
        )
    table, run, name = result.table, result.worst_case, result.table.guideway.name
    if as_json:
        replay = {
            "worst_case_safe": run and run.safe,
            "worst_case_reached": run and run.worst_case_reached,
        }
        rest = {"notes": result.notes, "files": [str(path) for path in written]}
        print(json.dumps({"name": name, **result.headline(), **replay, **rest}))
    else:
        places = [str(path) for path in written[: 2 if xlsx else 1]]
        if files is not None:
            places.append(f"{len(written) - len(places)} files in {files}")
        spacings = {
            "Slot": table.stated_loops,
            "Required headway": table.required_loops,
            "Required over real links": result.real_links.least_loops,
        }
        Console().print(
            Text(printable(name), style="bold"),
            *[Text(f"Capacity: {capacity(table)}")] * table.safe,
            *(
                Text(f"{what}: {in_loops(table, loops)}")
                for what, loops in spacings.items()
                if loops
            ),
            *[Text(_NO_SITE)] * (result.real_links.least_loops is None),
            *requirement_lines(table.requirement_check),
            *note_lines(display.notes(result.notes)),
            sep="\n",
        )
        print(printable(f"Wrote {', '.join(places)}"))
    raise typer.Exit(0 if result.safe and not table.requirement_check.missed else 1)
