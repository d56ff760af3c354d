"""headway ramp"""

import contextlib
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Annotated

import typer

from controller.errors import InputError
from headway.cli import options


def ramp(
    file: options.File,
    max_length: Annotated[
        str,
        typer.Option("--max-length", metavar="LENGTH", help='The ramp\'s room, such as "400 ft".'),
    ],
    out: Annotated[
        Path | None, typer.Option("--out", metavar="NEW", help="The guideway file to write.")
    ] = None,
    segment: Annotated[
        int | None,
        typer.Option("--segment", metavar="N", help="Counts from 0. Default: the neediest ramp."),
    ] = None,
    plot: Annotated[
        Path | None,
        typer.Option(
            "--plot", metavar="PATH", help="Draw length against headway: .png, .svg, .pdf."
        ),
    ] = None,
    as_csv: Annotated[
        bool, typer.Option("--csv", help="Print length against headway as CSV.")
    ] = False,
    as_json: options.Json = False,
    units: options.Units = "metric",
    settings: options.Settings = None,
) -> None:
    """Shape a ramp for the least headway within a length.

    It keeps its entry and exit speeds, and its acceleration and jerk limits.

    Example: headway ramp example:baseline --max-length "400 ft" --out shaped.toml
    """
    import json

    from rich.console import Console

    from headway import shaping, sources
    from headway.output import ramp_summary
    from headway.output.display import display_for, printable

    if as_csv and as_json:
        raise InputError("give --csv or --json, not both")
    display = display_for(units)
    guideway = sources.load(file, options.parse_settings(settings))
    if plot is not None:
        from headway.output import pictures, ramp_picture

        pictures.check_plot_path(plot, guideway)
        if out is not None and plot.resolve() == out.resolve():
            raise InputError(f"{plot}: is a guideway's name too; give the plot another")
    with _progress() as on_trial:
        result = shaping.shape_ramp(guideway, max_length, segment, out, on_trial)
        if as_csv or plot is not None:
            result.trade_off()
    if plot is not None:
        pictures.save(ramp_picture.draw(result, display), plot)
    if as_json:
        print(json.dumps(ramp_summary.as_json(result), allow_nan=False))
    elif as_csv:
        for note in result.notes:
            print(f"Note: {printable(note)}", file=sys.stderr)
        ramp_summary.write_csv(result, display, sys.stdout)
    else:
        Console().print(ramp_summary.summary(result, display))
        print(ramp_summary.next_step(out))
        if plot is not None:
            print(f"Plot written to {printable(str(plot))}")


@contextlib.contextmanager
def _progress() -> Iterator[Callable[[], None]]:
    from rich import progress
    from rich.console import Console

    console = Console(stderr=True)
    counter = progress.Progress(
        progress.SpinnerColumn(),
        progress.TextColumn("Shaping the ramp: {task.completed:,} shapes tried"),
        progress.TimeElapsedColumn(),
        console=console,
        transient=True,
        refresh_per_second=4,
    )
    task = counter.add_task("", total=None)
    with counter if console.is_terminal else contextlib.nullcontext():
        yield lambda: counter.advance(task)
