"""headway diff"""

import json
from pathlib import Path
from typing import Annotated

import typer

from headway.cli import options
from headway.cli.options import option
from headway.render.display import printable


def diff(
    before: Annotated[
        str, typer.Argument(metavar="A", help="The earlier guideway file, or example:NAME.")
    ],
    after: Annotated[str, typer.Argument(metavar="B", help="The later one.")],
    out: Annotated[Path | None, option("--out", "PATH", "Also write an HTML page.")] = None,
    as_json: options.Json = False,
    units: options.Units = "metric",
) -> None:
    """Show what changed between two revisions, and what it did.

    It lists the inputs whose values differ, and then the headways, rules and loops. It exits with
    0 whatever it finds, even a design that is unsafe.

    Example: headway diff example:baseline example:advanced --out changes.html
    """
    from rich.console import Console

    from headway.revisions import api, summary

    result = api.diff(before, after, out=out, units=units)
    if as_json:
        print(json.dumps(summary.as_json(result), allow_nan=False))
        return
    Console().print(*summary.lines(result, api.display_of(result, units)), sep="\n", soft_wrap=True)
    if out is not None:
        print(printable(f"Wrote {out}"))
