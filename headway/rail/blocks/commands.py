"""headway blocks braking, check and design"""

import math
from pathlib import Path
from typing import Annotated

import typer

from headway.cli import options
from headway.cli.help_pages import Command, Group
from headway.cli.option_groups import with_option_groups
from headway.cli.options import option
from headway.cli.output import Output, dumping

blocks = typer.Typer(
    name="blocks",
    cls=Group,
    no_args_is_help=True,
    rich_markup_mode=None,
    help="Find safe braking distances; check or design fixed blocks.\n\n"
    'Example: headway blocks design example:level-line --headway "100 s" --out line.toml',
)

_Commands = Annotated[
    list[str] | None, option("--command", "SPEED", "A speed command. May be repeated.")
]


def braking(
    output: Output,
    file: options.RailFile,
    commands: _Commands = None,
    at: Annotated[
        list[str] | None, option("--at", "PLACE", "Of the nose. Default: each block's end.")
    ] = None,
    every: Annotated[
        str | None, option("--every", "LENGTH", "Evenly spaced places instead.")
    ] = None,
    train: options.Train = None,
    rows: options.Rows = False,
    settings: options.Settings = None,
) -> None:
    """Work out the safe braking distance for each speed command at each place.

    Exits with 1 if there is a place where the brake cannot stop the train.

    Example: headway blocks braking example:dipped-line --command "40 mph" --units us
    """
    from headway.rail.blocks import braking_summary
    from headway.rail.blocks.braking import braking_of
    from headway.rail.sources import load_railway

    railway = load_railway(file, train, options.parse_settings(settings))
    output.check_plot(railway)
    result = braking_of(railway, commands or (), at or (), every)
    output.give(
        result,
        lambda: braking_summary.summary(result, output.display, rows or bool(at or every)),
        dumping(lambda: braking_summary.as_json(result)),
        lambda stream: braking_summary.write_csv(result, output.display, stream),
    )
    raise typer.Exit(0 if math.isfinite(max(result.longest_m)) else 1)


def check(
    output: Output,
    file: options.RailFile,
    headway: Annotated[
        str | None, option("--headway", "TIME", 'One to try, such as "90 s".')
    ] = None,
    train: options.Train = None,
    rows: options.Rows = False,
    settings: options.Settings = None,
) -> None:
    """Test a layout and its signal codes, and find its minimum headway.

    Exits with 1 if a command can be sent with too little track clear, a train that stops would
    roll back, or --headway is not met.

    Example: headway blocks check example:level-line --units us --plot blocking.png
    """
    from headway.rail.blocks import records, summary
    from headway.rail.blocks.api import check_of, read_headway_s
    from headway.rail.sources import load_railway

    railway = load_railway(file, train, options.parse_settings(settings))
    output.check_plot(railway)
    result = check_of(railway, None if headway is None else read_headway_s(headway))
    output.give(
        result,
        lambda: summary.check_summary(result, output.display, rows),
        dumping(lambda: records.check_json(result)),
        lambda stream: records.write_csv(result, output.display, stream),
        findings=summary.verdicts(result),
    )
    raise typer.Exit(0 if result.safe and result.meets_headway else 1)


def design(
    output: Output,
    file: options.RailFile,
    headway: Annotated[str, option("--headway", "TIME", 'The target, such as "90 s".')],
    out: Annotated[Path | None, option("--out", "NEW", "The rail file to write.")] = None,
    commands: _Commands = None,
    speed: Annotated[
        str | None, option("--speed", "SPEED", "Design for trains no faster than this.")
    ] = None,
    min_length: Annotated[
        str | None, option("--min-length", "LENGTH", "Of a block. Default: 30 m, or a train.")
    ] = None,
    train: options.Train = None,
    rows: options.Rows = False,
    settings: options.Settings = None,
) -> None:
    """Lay out blocks and codes for a target headway, with as few blocks as it can.

    Exits with 1, and says why, if it finds no layout.

    Example: headway blocks design example:level-line --headway "100 s" --out line.toml
    """
    from headway.rail.blocks import design_summary, records
    from headway.rail.blocks.api import design_of, read_brief
    from headway.rail.sources import load_railway
    from headway.render.progress import progress_bar

    railway = load_railway(file, train, options.parse_settings(settings), signals=False)
    output.check_plot(railway, out)
    brief = read_brief(railway, headway, commands or (), speed, min_length)
    with progress_bar("Laying out blocks") as progress:
        result = design_of(brief, out, progress)
    output.give(
        result,
        lambda: design_summary.summary(result, output.display, rows),
        dumping(lambda: design_summary.as_json(result)),
        lambda stream: records.write_csv(result.check, output.display, stream),
        findings=() if result.check else [design_summary.why_not(result, output.display)],
        next_step=design_summary.next_step(result, out),
    )
    raise typer.Exit(0 if result.check else 1)


for command in (braking, check, design):
    blocks.command(cls=Command)(with_option_groups(command))
