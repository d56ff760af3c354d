"""headway sim and headway hil"""

from headway.cli import options
from headway.cli.output import conclude
from headway.simulation.options import Hardware, RunOptions, ViewOptions
from headway_controller.errors import InputError


def sim(file: options.File, given: RunOptions, view: ViewOptions) -> None:
    """Run cars under protection, and make one fail.

    Exits with 1 if the safety margin is broken or a fault is never caught.

    Example: headway sim example:baseline --fault overspeed:1@25s --plot run.png
    """
    _run_and_show(file, given, view, None)


def hil(file: options.File, hardware: Hardware, given: RunOptions, view: ViewOptions) -> None:
    """Run simulated cars behind a real link and real firmware.

    It is `headway sim` in real time, with cars that obey only the emulated carriers.

    Example: headway hil example:baseline --link serial --fault stop:0@5s --live
    """
    _run_and_show(file, given, view, hardware)


def _run_and_show(
    file: str, given: RunOptions, view: ViewOptions, hardware: Hardware | None
) -> None:
    import contextlib
    import dataclasses
    import json

    import rich.live
    from rich.console import Console

    from headway.files import sources
    from headway.render.display import display_for, printable
    from headway.simulation import summary
    from headway.simulation.api import Request
    from headway.simulation.live_view import LiveView

    request = Request(**vars(given), hardware=hardware)
    display, plot, live = display_for(view.units), view.plot, view.live
    track = sources.load(file, options.parse_settings(view.settings))
    if plot is not None:
        from headway.render import pictures
        from headway.simulation import time_distance

        pictures.check_plot_path(plot, track, beside=given.journal)
    table = request.table(track)
    side = Console(stderr=True)
    with contextlib.ExitStack() as stack:
        server = watch = None
        if (port := options.console_port(view.console, view.console_port)) is not None:
            from headway.console.hosting import RigConsole
            from headway.console.server import Server

            server = stack.enter_context(Server(port))
            console = RigConsole(server, display, as_json=view.as_json)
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
    if view.as_json:
        print(json.dumps(summary.as_json(run), allow_nan=False))
    else:
        Console().print(summary.summary(run, display))
        for what, path in (("Plot", plot), ("Journal", journal)):
            if path is not None:
                print(f"{what} written to {printable(str(path))}")
    conclude(safe=run.safe, unwritten=problems)
