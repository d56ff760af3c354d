"""Trains and paths from whatever names them."""

import os
import re
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

from headway.files import bundled
from headway.files.mistaken_files import naming_its_kind
from headway.files.sources import Source, read_source
from headway_controller.inputs.documents import as_text, error_context, read_bytes
from headway_controller.inputs.foreign_formats import naming_foreign_format
from headway_controller.rail.combining import Document
from headway_controller.rail.railway import Railway, assemble, parse_rail

_CHOICE = re.compile(r"(.+?\.(?:ya?ml|json)):(.+)", re.IGNORECASE | re.DOTALL)
_YAML_LINE = re.compile(r"^(?:%YAML |schema: +\S*railtoolkit)", re.MULTILINE)


def load_railway(
    path: Source,
    train: Source | None = None,
    overrides: Mapping[str, object] | None = None,
    *,
    signals: bool = True,
) -> Railway:
    """Reads a path and its train.

    Without `train`, the path's file must hold one. "FILE.yaml:ID" picks one of several.
    """
    way = _document(path)
    if not signals:
        way[1].pop("signals", None)
    is_example = isinstance(path, str) and bundled.is_example(path)
    folder, named = Path() if is_example else Path(_split(path)[0]).parent, []

    def read_named(name: str) -> bytes:
        if bundled.is_example(name):
            return bundled.data_bytes(name)
        named.append(str(folder / name))
        return read_bytes(folder / name)

    trains = way if train in (None, path) else _document(train or path)
    railway = assemble(trains, way, overrides or {}, read_named)
    return replace(railway, files=(*(str(_split(name)[0]) for name in railway.files), *named))


def source_bytes(source: Source) -> bytes:
    if isinstance(source, str) and bundled.is_example(source):
        return bundled.example_text(source).encode()
    return read_source(Path(_split(source)[0]))


def is_railtoolkit(source: Source, content: bytes) -> bool:
    """Tells a railtoolkit file by its name, or by its heading, since a pipe has no name."""
    if Path(_split(source)[0]).suffix.lower() in (".yaml", ".yml", ".json"):
        return True
    with error_context(source):
        return _YAML_LINE.search(as_text(content)) is not None


def _split(source: Source) -> tuple[Source, str | None]:
    choice = _CHOICE.fullmatch(str(source))
    if choice is None or os.path.exists(source):  # noqa: PTH110 - Path raises on an overlong name.
        return source, None
    return choice[1], choice[2]


def _document(source: Source) -> tuple[str, Document]:
    content = source_bytes(source)
    with naming_its_kind(source, content):
        if not is_railtoolkit(source, content):
            return str(source), parse_rail(content, str(source))
    from headway_controller.rail.railtoolkit.translation import translate

    file, chosen = _split(source)
    with error_context(file), naming_foreign_format(content):
        return str(source), translate(content, str(file), chosen)
