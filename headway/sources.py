"""Guideways and tables from whatever names one: a path, an example, or one already loaded."""

import os
from collections.abc import Mapping
from pathlib import Path

from controller.documents import read_bytes
from controller.guideway.model import Guideway
from controller.guideway.reading import parse_guideway
from controller.table import Table, compute_table
from headway import bundled

Source = str | os.PathLike[str]


def load(source: Source, overrides: Mapping[str, object] | None = None) -> Guideway:
    """Reads a guideway file or "example:NAME". Overrides look like {"car.length": "10 ft"}."""
    if isinstance(source, str) and bundled.is_example(source):
        content, folder = bundled.example_text(source).encode(), Path()
    else:
        source = Path(source)
        content, folder = read_bytes(source), source.parent

    def read_named(name: str) -> bytes:
        return bundled.data_bytes(name) if bundled.is_example(name) else read_bytes(folder / name)

    return parse_guideway(content, str(source), overrides or {}, read_named)


def table(guideway: Guideway | Source) -> Table:
    """The least safe headway at every loop, for both hazards."""
    return compute_table(guideway if isinstance(guideway, Guideway) else load(guideway))
