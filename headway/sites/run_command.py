"""headway run"""

from pathlib import Path
from typing import Annotated

from headway.cli import options
from headway.cli.options import option


def run(
    site: options.SitePath,
    journal: Annotated[
        Path | None, option("--journal", "PATH", "A new MCAP file. Default: named by the time.")
    ] = None,
    processor: options.Processor = None,
    console: options.Console = False,
    console_port: options.ConsolePort = None,
) -> None:
    """Protect a real track, until Ctrl-C.

    Everything starts stopped; `headway control SITE reset` lets cars run.

    Example: headway run site.toml --journal today.mcap
    """
    import contextlib
    import time

    from headway.render.display import as_argument, counted, tally
    from headway.simulation.story import log_line
    from headway.sites import site_files
    from headway.sites.line_printer import LinePrinter
    from headway_controller.inputs.documents import error_context
    from headway_wayside.journal.records import event_to_json
    from headway_wayside.runtime.event_loop import run_for_real
    from headway_wayside.runtime.interruption import interrupted_once
    from headway_wayside.runtime.service import protect

    file, installation = site_files.load_site(site)
    stem = site.stem if processor is None else f"{site.stem}-{processor}"
    path = journal or Path(f"{stem}-{time.strftime('%Y%m%d-%H%M%S')}.mcap")
    layout = installation.site.layout
    stack, observer, url = contextlib.ExitStack(), None, None
    if (port := options.console_port(console, console_port)) is not None:
        from headway.console.real import track_console

        observer, url = stack.enter_context(track_console(installation, port, processor))
    printer, started = LinePrinter(), False

    def on_start() -> None:
        nonlocal started
        started = True
        printer.say(file.name or installation.site.network.name)
        printer.say(
            f"{counted(len(layout.receivers), 'receiver')}, "
            f"{counted(len(layout.sectors), 'sector')}, "
            f"a headway of {installation.site.headway_s:.2f} s; the journal is {path}"
        )
        if installation.group:
            own = sum(len(wiring.receivers) for wiring in installation.share_of(processor).wirings)
            printer.say(
                f"This is processor {processor} of {', '.join(installation.group.names)}, "
                f"with {counted(own, 'receiver')}"
            )
        if url:
            printer.say(f"The console is at {url}")
        printer.say(
            "Every sector is stopped. When the line is clear: "
            f"headway control {as_argument(site)} reset"
        )

    protecting = protect(
        file,
        installation,
        path,
        site_name=site.name,
        name=processor,
        observer=observer,
        on_start=on_start,
        on_event=lambda event: printer.say(log_line(event_to_json(event))),
        on_problem=lambda problem: printer.say(f"WARNING: {problem}. Protection goes on."),
    )
    with interrupted_once(), contextlib.closing(printer):
        try:
            with stack, error_context(site):
                counts = run_for_real(protecting)
        except KeyboardInterrupt:
            if started:
                raise
            printer.say("Ended before any permit was issued.")
            return
        printer.say(f"Ended with every sector stopped. Dropped traffic: {tally(counts) or 'none'}")
