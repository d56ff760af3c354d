"""From a file's bytes to a checked guideway."""

from collections.abc import Mapping
from pathlib import Path

from controller.documents import blaming, parse_document, read_bytes
from controller.guideway.model import Guideway, lay_out
from controller.guideway.overrides import apply_overrides


def read_guideway(path: Path, overrides: Mapping[str, object]) -> Guideway:
    return parse_guideway(read_bytes(path), str(path), overrides)


def parse_guideway(content: bytes, source: str, overrides: Mapping[str, object]) -> Guideway:
    with blaming(source):
        document = parse_document(content)
        apply_overrides(document, overrides)
        return lay_out(document, source)
