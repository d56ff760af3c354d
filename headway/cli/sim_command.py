"""headway sim"""

from pathlib import Path
from typing import Annotated

import typer

from headway.cli import options

_FAULT_HELP = (
    "stop:0@5s, overspeed:1@20s, no-slow:0@0s, beacon:0@5s, or silent:RECEIVER@TIME. "
    "A stop or overspeed may end in a strength: stop:0@5s:0.3g. May be repeated."
)


def sim(
    file: options.File,
    cars: Annotated[
        int | None,
        typer.Option(
            "--cars", metavar="N", help="How many cars. Default: 3, or 2 for a worst case."
        ),
    ] = None,
    headway: Annotated[
        str | None,
        typer.Option(
            "--headway", metavar="SPACING", help='"5 s" or "21 loops". Default: the required one.'
        ),
    ] = None,
    faults: Annotated[
        list[str] | None, typer.Option("--fault", metavar="KIND:CAR@TIME", help=_FAULT_HELP)
    ] = None,
    worst_case: Annotated[
        str | None,
        typer.Option(
            "--worst-case", metavar="HAZARD:LOOP", help="Replay a row's own failure: stop:54."
        ),
    ] = None,
    allow_unsafe: Annotated[
        bool, typer.Option("--allow-unsafe", help="Accept a headway below the required one.")
    ] = False,
    seed: Annotated[
        int, typer.Option("--seed", metavar="N", help="Picks the cars' wander and brakes.")
    ] = 0,
    defer: Annotated[
        str | None,
        typer.Option("--defer", metavar="TIME", help="Central control asks to defer each stop."),
    ] = None,
    sector_loops: Annotated[
        int | None,
        typer.Option("--sector-loops", metavar="N", help="Loops in a sector. Default: up to 32."),
    ] = None,
    upstream_delay: Annotated[
        str | None,
        typer.Option(
            "--upstream-delay",
            metavar="TIME",
            help="Until upstream sectors stop. Default: the longest that is safe.",
        ),
    ] = None,
    plot: Annotated[
        Path | None,
        typer.Option(
            "--plot", metavar="PATH", help="Draw time against distance: .png, .svg, .pdf."
        ),
    ] = None,
    real_time: Annotated[
        bool, typer.Option("--real-time", "--live", help="Run at true speed and show the track.")
    ] = False,
    as_json: options.Json = False,
    units: options.Units = "metric",
    settings: options.Settings = None,
) -> None:
    """Run cars under protection, and make one fail.

    Exits with 1 if the safety margin is broken or a fault is never caught.

    Example: headway sim example:baseline --fault overspeed:1@25s --plot run.png
    """
    import json

    from rich.console import Console
    from rich.live import Live

    from headway import sources
    from headway.output import run_summary
    from headway.output.display import display_for, printable
    from headway.output.live_view import LiveView
    from headway.simulation import Request

    display = display_for(units)
    if plot is not None:
        from headway.output import time_distance

        time_distance.check_plot_path(plot)
    table = sources.table(sources.load(file, options.parse_settings(settings)))
    request = Request(
        cars,
        headway,
        faults or (),
        worst_case,
        allow_unsafe,
        seed,
        defer,
        sector_loops,
        upstream_delay,
    )
    side = Console(stderr=True)
    if side.is_terminal:
        with Live(console=side, auto_refresh=False, transient=not real_time) as live:
            view = LiveView(live, display, track=real_time)
            run = request.run(table, real_time=real_time, watch=view)
    else:
        run = request.run(table, real_time=real_time)
    if plot is not None:
        time_distance.plot(run, plot, units=units)
    if as_json:
        print(json.dumps(run_summary.as_json(run), allow_nan=False))
    else:
        Console().print(run_summary.summary(run, display))
        if plot is not None:
            print(f"Plot written to {printable(str(plot))}")
    raise typer.Exit(0 if run.safe else 1)
