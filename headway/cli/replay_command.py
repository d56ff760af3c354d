"""headway replay"""

from pathlib import Path
from typing import Annotated

import typer

from headway.cli import options


def replay(
    journal: Annotated[Path, typer.Argument(metavar="JOURNAL", help="From run, hil or sim.")],
    as_json: options.Json = False,
) -> None:
    """Run a journal through the decision logic again, and tell its story.

    Exits with 1 if the logic now decides otherwise, or the journal is damaged.

    Example: headway replay today.mcap
    """
    import json

    from rich.console import Console

    from headway.output import replay_summary
    from wayside.journal import replay as journals

    result = journals.replay(journal)
    if as_json:
        print(json.dumps(replay_summary.as_json(result)))
    else:
        Console().print(replay_summary.summary(result))
    raise typer.Exit(0 if replay_summary.matches(result) else 1)
