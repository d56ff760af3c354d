"""Guideways from whatever names one: a path, an example, or one already loaded."""

import contextlib
import os
import re
from collections.abc import Callable, Mapping
from pathlib import Path

from headway.files import bundled
from headway.files.mistaken_files import naming_its_kind
from headway_controller.errors import InputError as InputError
from headway_controller.inputs.documents import as_text, read_bytes
from headway_controller.track.network.model import Network
from headway_controller.track.reading import Filed, laid_out, read_filed

Guideway = Network  # Its public name.
Source = str | os.PathLike[str]
_WRITTEN_BY = re.compile(r"\A# Written by headway .*\n")


def load(source: Source, overrides: Mapping[str, object] | None = None) -> Network:
    """Reads a guideway: a single line or a network.

    `source` is a path or "example:NAME". `overrides` has the keys and values of `--set`, as in
    {"car.length": "10 ft"}. Raises InputError for a file that cannot be read or is not valid.
    """
    return laid_out(read_guideway(source, overrides))


def read_guideway(source: Source, overrides: Mapping[str, object] | None) -> Filed:
    if isinstance(source, str) and bundled.is_example(source):
        content, folder = bundled.example_text(source).encode(), Path()
    else:
        source = Path(source)
        content, folder = read_source(source), source.parent
    with naming_its_kind(source, content):
        return read_filed(content, str(source), overrides or {}, files_in(folder))


def files_in(folder: Path) -> Callable[[str], bytes]:
    """Returns the reader of the data files that a guideway in this folder names."""

    def read_named(name: str) -> bytes:
        return bundled.data_bytes(name) if bundled.is_example(name) else read_bytes(folder / name)

    return read_named


def loaded(guideway: Network | Source) -> Network:
    return guideway if isinstance(guideway, Network) else load(guideway)


def read_source(path: Path) -> bytes:
    """Reads a file in whose place an example could stand."""
    try:
        return read_bytes(path)
    except InputError as error:
        if (name := str(path).lower().removesuffix(".toml")) in bundled.example_names():
            raise InputError(f"{error}; the bundled one is {bundled.PREFIX}{name}") from None
        raise


def source_text(source: str) -> str:
    """Returns a file's text, for the sake of its comments. A file that has gone does no harm."""
    with contextlib.suppress(InputError, OSError):
        if bundled.is_example(source):
            return bundled.example_text(source)
        if Path(source).is_file():  # A pipe cannot be read twice.
            return _WRITTEN_BY.sub("", as_text(read_bytes(Path(source))))
    return ""
