"""headway run"""

from pathlib import Path
from typing import Annotated

import typer

from headway.cli import options


def run(
    site: options.SitePath,
    journal: Annotated[
        Path | None,
        typer.Option(
            "--journal", metavar="PATH", help="A new MCAP file. Default: named by the time."
        ),
    ] = None,
) -> None:
    """Protect a real track, until Ctrl-C.

    Everything starts stopped; `headway control SITE reset` lets cars run.

    Example: headway run site.toml --journal today.mcap
    """
    import asyncio
    import signal
    import time
    from collections import Counter

    from controller.documents import blaming
    from headway import sites
    from headway.output.display import counted, tally
    from headway.output.line_printer import LinePrinter
    from headway.output.story import log_line
    from wayside.event_loop import run_for_real
    from wayside.journal.records import event_to_json
    from wayside.service import protect

    file, installation = sites.load_site(site)
    path = journal or Path(f"{site.stem}-{time.strftime('%Y%m%d-%H%M%S')}.mcap")
    layout = installation.site.layout
    printer = LinePrinter()

    def on_start() -> None:
        printer.say(file.name or installation.site.guideway.name)
        printer.say(
            f"{counted(len(layout.receivers), 'receiver')}, "
            f"{counted(len(layout.sectors), 'sector')}, "
            f"a headway of {installation.site.headway_s:.2f} s; the journal is {path}"
        )
        printer.say(
            f"Every sector is stopped. When the line is clear: headway control {site} reset"
        )

    async def main() -> Counter[str]:
        loop, task = asyncio.get_running_loop(), asyncio.current_task()
        assert task is not None
        for name in ("SIGTERM", "SIGHUP"):  # They end the run as Ctrl-C does.
            if hasattr(signal, name) and signal.getsignal(getattr(signal, name)) is signal.SIG_DFL:
                signal.signal(
                    getattr(signal, name), lambda *_: loop.call_soon_threadsafe(task.cancel)
                )
        return await protect(
            file,
            installation,
            path,
            on_start=on_start,
            on_event=lambda event: printer.say(log_line(event_to_json(event))),
            on_problem=lambda problem: printer.say(f"WARNING: {problem}. Protection goes on."),
        )

    try:
        with blaming(site):
            counts = run_for_real(main())
        printer.say(f"Ended with every sector stopped. Dropped traffic: {tally(counts) or 'none'}")
    except asyncio.CancelledError:
        printer.say("Ended before any permit was issued.")
    finally:
        printer.close()
