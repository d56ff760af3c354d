"""What to tell someone who has named the wrong kind of file."""

import contextlib
import re
from collections.abc import Iterator
from pathlib import Path

from headway_controller.errors import InputError
from headway_controller.inputs.documents import as_text, parse_document
from headway_controller.inputs.foreign_formats import foreign_format

_RAILTOOLKIT = re.compile(r"""\bschema["']? *: *\S*railtoolkit""")
_JOURNAL_START = b"\x89MCAP"
_HEAD_BYTES = 4096


@contextlib.contextmanager
def naming_its_kind(source: object, content: bytes) -> Iterator[None]:
    """Has an error name the kind of file that was given by mistake.

    A complaint about TOML is no help with a file that was never meant to be TOML.
    """
    try:
        yield
    except InputError:
        if (advice := _advice(str(source), content)) and not _is_toml(content):
            raise InputError(f"{source}: {advice}") from None
        raise


def _advice(name: str, content: bytes) -> str | None:
    if content.startswith(_JOURNAL_START):
        return "this is a journal, which headway replay takes"
    if advice := foreign_format(content):
        return advice
    if b"<landxml" in content[:_HEAD_BYTES].replace(b"\0", b"").lower():
        return "this is LandXML, not TOML; a guideway or a rail path can name it as its alignment"
    if Path(name).suffix.lower() in (".csv", ".xlsx"):
        return (
            "this is a sheet, not TOML; a guideway or a rail path can name one as its alignment, "
            "and a segment as its profile"
        )
    with contextlib.suppress(InputError):
        if _RAILTOOLKIT.search(as_text(content)):
            return "this is a railtoolkit file, which headway runtime, blocks and line take"
    if Path(name).suffix.lower() in (".yaml", ".yml"):
        return "TOML is needed here, not YAML; headway runtime takes railtoolkit files"
    return None


def _is_toml(content: bytes) -> bool:
    with contextlib.suppress(InputError):
        parse_document(content)
        return True
    return False
