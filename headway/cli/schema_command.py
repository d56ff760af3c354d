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

    from headway_controller.inputs.documents import error_context
    from headway_controller.inputs.fields import choose
    from headway_controller.inputs.json_schema import json_schema
    from headway_controller.rail.schema import RailFile
    from headway_controller.track.guideway.schema import GuidewayFile
    from headway_controller.track.network.schema import NetworkFile
    from headway_wayside.site.schema import SiteFile

    forms: dict[str, type[BaseModel]] = {
        "guideway": GuidewayFile,
        "network": NetworkFile,
        "rail": RailFile,
        "site": SiteFile,
    }
    with error_context("schema"):
        kind = choose(kind, tuple(forms))
    print(json.dumps(json_schema(forms[kind], f"A {kind} file for headway"), indent=2))
