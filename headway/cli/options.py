"""Arguments and options that the commands share."""

from pathlib import Path
from typing import Annotated

import typer

from controller.errors import InputError, quoted
from controller.notation.typography import unquoted

File = Annotated[
    str,
    typer.Argument(metavar="FILE", help="A guideway file, or example:NAME.", show_default=False),
]
Settings = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Override a key of the file. May be repeated."),
]
Units = Annotated[
    str, typer.Option("--units", metavar="metric|us", help="Units for all output but JSON.")
]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON object, in SI.")]
SitePath = Annotated[Path, typer.Argument(metavar="SITE", help="A site file.", show_default=False)]
Headway = Annotated[
    str | None,
    typer.Option(
        "--headway", metavar="SPACING", help='"5 s" or "21 loops". Default: the required one.'
    ),
]
SectorLoops = Annotated[
    int | None,
    typer.Option("--sector-loops", metavar="N", help="Loops in a sector. Default: up to 32."),
]
Ports = Annotated[
    int | None, typer.Option("--ports", metavar="N", help="Default: as few as fit the budget.")
]


def parse_settings(settings: list[str] | None) -> dict[str, str]:
    overrides: dict[str, str] = {}
    for setting in settings or ():
        key, equals, value = (part.strip() for part in unquoted(setting).partition("="))
        if not equals:
            raise InputError(f'--set {quoted(setting)}: write KEY=VALUE, as in "car.length=10 ft"')
        overrides.pop(key, None)  # The last one given is also the last applied.
        overrides[key] = unquoted(value)
    return overrides
