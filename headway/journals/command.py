"""headway replay"""

from pathlib import Path
from typing import Annotated

import typer

from headway.cli import options


def replay(
    journal: Annotated[Path, typer.Argument(metavar="JOURNAL", help="From run, hil or sim.")],
    console: options.Console = False,
    console_port: options.ConsolePort = None,
    as_json: options.Json = False,
) -> None:
    """Run a journal through the logic again, and tell its story.

    Exits with 1 if the logic now decides otherwise, or the journal is damaged or has more after it.

    Example: headway replay today.mcap
    """
    import json

    from rich.console import Console

    from headway.journals import summary
    from headway_wayside.journal import replay as journals

    def show(result: journals.Replay) -> None:
        if as_json:
            print(json.dumps(summary.as_json(result)))
        else:
            Console().print(summary.summary(result))

    if (port := options.console_port(console, console_port)) is None:
        show(result := journals.replay(journal))
    else:
        from headway.console.hosting import browse_journal

        result = browse_journal(journal, port, show, as_json=as_json)
    raise typer.Exit(0 if summary.matches(result) else 1)
