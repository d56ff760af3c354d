"""headway schema"""

import json
from typing import Annotated

import typer


def schema(
    kind: Annotated[
        str,
        typer.Argument(
            metavar="guideway|network|rail|site", help="The kind of file.", show_default=False
        ),
    ],
) -> None:
    """Print a JSON Schema, for an editor to check a file with.

    Example: headway schema guideway > guideway.schema.json
    """
    from pydantic import BaseModel

    from controller.documents import blaming
    from controller.fields import choose
    from controller.guideway.schema import GuidewayFile
    from controller.json_schema import json_schema
    from controller.network.schema import NetworkFile
    from controller.rail.schema import RailFile
    from wayside.site_file.schema import SiteFile

    forms: dict[str, type[BaseModel]] = {
        "guideway": GuidewayFile,
        "network": NetworkFile,
        "rail": RailFile,
        "site": SiteFile,
    }
    with blaming("schema"):
        kind = choose(kind, tuple(forms))
    print(json.dumps(json_schema(forms[kind], f"A {kind} file for headway"), indent=2))
