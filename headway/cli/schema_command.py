"""headway schema"""

import json
from typing import Annotated

import typer


def schema(
    kind: Annotated[
        str, typer.Argument(metavar="guideway|site", help="The kind of file.", show_default=False)
    ],
) -> None:
    """Print a JSON Schema, with which an editor checks and completes a file.

    Example: headway schema guideway > guideway.schema.json
    """
    from controller.documents import blaming
    from controller.fields import choose
    from controller.guideway.schema import GuidewayFile
    from controller.json_schema import json_schema
    from wayside.site_file.schema import SiteFile

    with blaming("schema"):
        kind = choose(kind, ("guideway", "site"))
    form = GuidewayFile if kind == "guideway" else SiteFile
    print(json.dumps(json_schema(form, f"A {kind} file for headway"), indent=2))
