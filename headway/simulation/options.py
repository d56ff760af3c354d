"""The options that `sim` and `hil` share, and how both show a run."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from headway.cli.output import conclude
from headway_controller.errors import InputError

if TYPE_CHECKING:
    from headway.simulation.api import Request

_FAULT_HELP = (
    "stop:0@5s, overspeed:1@20s, no-slow:0@0s, beacon:0@5s, or silent:RECEIVER@TIME; "
    "on a network also ramp:0@5s and merge:0@5s. "
    "A stop or overspeed may end in a strength: stop:0@5s:0.3g. May be repeated."
)

Cars = Annotated[
    int | None,
    typer.Option("--cars", metavar="N", help="Default: 3 on a line, and a busy load on a network."),
]
Faults = Annotated[
    list[str] | None, typer.Option("--fault", metavar="KIND:CAR@TIME", help=_FAULT_HELP)
]
WorstCase = Annotated[
    str | None,
    typer.Option(
        "--worst-case", metavar="HAZARD:LOOP", help="Replay a row's own failure: stop:54."
    ),
]
AllowUnsafe = Annotated[
    bool, typer.Option("--allow-unsafe", help="Accept a headway below the required one.")
]
Seed = Annotated[
    int, typer.Option("--seed", metavar="N", help="Picks the cars' wander and brakes.")
]
Defer = Annotated[
    str | None,
    typer.Option("--defer", metavar="TIME", help="Central control asks to defer each stop."),
]
UpstreamDelay = Annotated[
    str | None,
    typer.Option(
        "--upstream-delay",
        metavar="TIME",
        help="Until upstream sectors stop. Default: the longest that is safe; one interval on a "
        "network or for a restart.",
    ),
]
Restart = Annotated[
    bool,
    typer.Option("--restart", help="After a stop, take the failed car off and start again."),
]
Duration = Annotated[
    str | None,
    typer.Option("--duration", metavar="TIME", help="Keep the cars coming round for this long."),
]
Journal = Annotated[
    Path | None,
    typer.Option("--journal", metavar="PATH", help="Record the run in a new MCAP file."),
]
Live = Annotated[
    bool, typer.Option("--real-time", "--live", help="Run at true speed and show the track.")
]


def run_and_show(
    request: "Request",
    file: str,
    settings: list[str] | None,
    *,
    plot: Path | None,
    live: bool,
    port: int | None,
    as_json: bool,
    units: str,
) -> None:
    """With a `port`, the run has a console."""
    import contextlib
    import dataclasses
    import json

    import rich.live
    from rich.console import Console

    from headway.cli.options import parse_settings
    from headway.files import sources
    from headway.render.display import display_for, printable
    from headway.simulation import summary
    from headway.simulation.live_view import LiveView

    display = display_for(units)
    track = sources.load(file, parse_settings(settings))
    if plot is not None:
        from headway.render import pictures
        from headway.simulation import time_distance

        beside = None if request.journal is None else Path(request.journal)
        pictures.check_plot_path(plot, track, beside=beside)
    table = request.table(track)
    side = Console(stderr=True)
    with contextlib.ExitStack() as stack:
        server = watch = None
        if port is not None:
            from headway.console.hosting import RigConsole
            from headway.console.server import Server

            server = stack.enter_context(Server(port))
            console = RigConsole(server, display, as_json=as_json)
            request = dataclasses.replace(request, console=console)
        if side.is_terminal and (live or not server):
            screen = rich.live.Live(console=side, refresh_per_second=8, transient=not live)
            watch = LiveView(stack.enter_context(screen), display, track=live)
        run = request.run(table, real_time=live or server is not None, watch=watch)
        if server:
            server.last_words = f"{summary.verdict(run)}."
    journal = None if run.journal_problem else request.journal
    problems = [run.journal_problem] if run.journal_problem else []
    if plot is not None:
        try:
            pictures.save(time_distance.draw(run, display), plot)
        except InputError as error:  # The run may have taken hours, so its verdict is still given.
            problems.append(str(error))
            plot = None
    if as_json:
        print(json.dumps(summary.as_json(run), allow_nan=False))
    else:
        Console().print(summary.summary(run, display))
        for what, path in (("Plot", plot), ("Journal", journal)):
            if path is not None:
                print(f"{what} written to {printable(str(path))}")
    conclude(safe=run.safe, unwritten=problems)
