"""From a file's bytes to a checked guideway."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

from controller.documents import blaming, parse_form, read_bytes
from controller.errors import InputError
from controller.guideway.model import Guideway, lay_out
from controller.guideway.overrides import apply_overrides
from controller.guideway.profile_files import ReadNamed, inline_profiles
from controller.guideway.schema import GuidewayFile
from controller.notation.typography import folded


def parse_guideway(
    content: bytes,
    source: str,
    overrides: Mapping[str, object],
    read_named: ReadNamed = lambda name: read_bytes(Path(name)),
) -> Guideway:
    with blaming(source):
        document = parse_form(content, GuidewayFile, source)
        if "receivers" in map(folded, document) and isinstance(document.get("guideway"), str):
            raise InputError("this is a site file; name its guideway instead")
        apply_overrides(document, overrides)
        names: list[str] = []

        def read_and_note(name: str) -> bytes:
            names.append(name)
            return read_named(name)

        inline_profiles(document, read_and_note)
        changes = tuple(f"{key} = {value}" for key, value in overrides.items())
        return replace(lay_out(document, source), overrides=changes, data_files=tuple(names))
