"""headway examples"""

from typing import Annotated

import typer


def examples(
    name: Annotated[
        str | None,
        typer.Argument(
            metavar="[NAME]", help="Print this one, or its CSV file.", show_default=False
        ),
    ] = None,
) -> None:
    """List the bundled files, or print one to start from.

    Example: headway examples baseline > my-line.toml
    """
    import tomllib

    from headway.files import bundled

    if name is not None:
        is_data = name.lower().endswith(".csv")
        print(bundled.data_bytes(name).decode() if is_data else bundled.example_text(name), end="")
        return
    for example in bundled.example_names():
        print(
            f"{bundled.PREFIX + example:22}{tomllib.loads(bundled.example_text(example))['name']}"
        )
