"""From a file's bytes to a TOML document, however an editor saved it."""

import codecs
import contextlib
import re
import tomllib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from controller.errors import InputError, quoted

MAX_FILE_BYTES = 4 * 1024 * 1024


@contextlib.contextmanager
def blaming(source: object) -> Iterator[None]:
    """Puts a file's or a key's name in front of any refusal."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{source}: {error}") from None


def read_bytes(path: Path) -> bytes:
    """Stops one byte past the limit."""
    try:
        with path.open("rb") as file:
            return file.read(MAX_FILE_BYTES + 1)
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: cannot be read: {getattr(error, 'strerror', error)}") from None


def parse_document(content: bytes) -> dict[str, Any]:
    if len(content) > MAX_FILE_BYTES:
        raise InputError(f"is larger than the limit of {MAX_FILE_BYTES >> 20} MiB")
    text = as_text(content)
    if not text.strip():
        raise InputError("is empty")
    try:
        return tomllib.loads(text)
    except ValueError as error:
        raise InputError(f"is not valid TOML: {error}{_culprit(text, str(error))}") from None
    except RecursionError:
        raise InputError("is nested too deeply") from None


def as_text(content: bytes) -> str:
    try:
        return _decode(content).replace("\r\n", "\n").replace("\r", "\n")
    except UnicodeDecodeError:
        raise InputError("is not text; save it as UTF-8") from None


def _culprit(text: str, complaint: str) -> str:
    """The line that the parser names, with any invisible character in it spelt out."""
    place = re.search(r"at line ([0-9]+)", complaint)
    return ": " + quoted(text.split("\n")[int(place[1]) - 1]) if place else ""


def _decode(content: bytes) -> str:
    if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return content.decode("utf-16")
    if b"\0" in content:
        raise UnicodeDecodeError("utf-8", content, 0, 1, "null byte")
    try:
        return content.decode("utf-8-sig")
    except UnicodeDecodeError:
        # A wrong guess can garble only the name: digits and keys are ASCII in every code page.
        return content.decode("cp1252")
