"""What to tell someone who has named the wrong kind of file."""

import contextlib
import re
from collections.abc import Iterator
from pathlib import Path

from headway_controller.errors import InputError
from headway_controller.inputs.documents import as_text, parse_document

_RAILTOOLKIT = re.compile(r"""\bschema["']? *: *\S*railtoolkit""")
_JOURNAL_START = b"\x89MCAP"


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
    if Path(name).suffix.lower() in (".csv", ".xlsx"):
        return "this is a sheet, not TOML; a guideway's segment can name one as its profile"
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
