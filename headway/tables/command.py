"""headway table"""

import sys
from typing import TYPE_CHECKING, Annotated

import typer

from headway.cli import options
from headway.cli.options import option
from headway.cli.output import Output
from headway.render.display import display_for
from headway_controller.errors import InputError

if TYPE_CHECKING:
    from rich.console import RenderableType


def table(
    output: Output,
    file: options.File,
    rows: options.Rows = False,
    explain: Annotated[int | None, option("--explain", "LOOP", "Walk through one row.")] = None,
    detail: Annotated[
        bool, typer.Option("--detail", help="Add each worst case's particulars to CSV or JSON.")
    ] = False,
    speed: options.Speed = None,
    settings: options.Settings = None,
) -> None:
    """Work out the safe headway at every loop.

    For a network it also gives the slot and each station's rule, and exits with 1 if the slot is
    under the required headway or the wayside refuses it. It also exits with 1 if the file's
    requirements are not met.

    Example: headway table example:baseline --set "ramp.speed=7 mph" --units us
    """
    from headway.tables import api, explanation, network_summary
    from headway.tables import rows as table_rows
    from headway.tables import summary as table_summary

    if output.as_csv and explain is not None:
        raise InputError("--csv does not go with --explain")
    if detail and not (output.as_csv or output.as_json):
        raise InputError("--detail goes with --csv or --json; --explain LOOP details one row")
    guideway = output.load(file, settings)
    result, display = api.table(guideway, speed=speed), display_for(output.units, guideway)
    check = result.requirement_check
    story = None if explain is None else explanation.explain(result, explain, units=output.units)

    def summary() -> "RenderableType | list[RenderableType]":
        from rich.text import Text

        from headway.render.notes import requirement_lines

        if rows:
            table_rows.write_text(result, display, sys.stdout)
            print()
        if story:
            return [Text(story), *requirement_lines(check)]
        if guideway.names_sections:
            return network_summary.summary(result, display)
        return table_summary.summary(result, display)

    extra = {"explanation": story} if story else {}
    output.give(
        result,
        summary,
        lambda stream: table_rows.write_json(result, stream, detail=detail, extra=extra),
        lambda stream: table_rows.write_csv(result, display, stream, detail=detail),
        findings=filter(None, [check.sentence]),
        display=display,
    )
    raise typer.Exit(int(result.has_unsafe_slot or check.missed))
