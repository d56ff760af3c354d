"""Guideways and tables from whatever names one: a path, an example, or one already loaded."""

import os
from collections.abc import Mapping
from pathlib import Path

from controller.guideway.model import Guideway
from controller.guideway.reading import parse_guideway, read_guideway
from controller.table import Table, compute_table
from headway import bundled

Source = str | os.PathLike[str]


def load(source: Source, overrides: Mapping[str, object] | None = None) -> Guideway:
    """Reads a guideway file or "example:NAME". Overrides look like {"car.length": "10 ft"}."""
    if isinstance(source, str) and source.startswith(bundled.PREFIX):
        return parse_guideway(bundled.example_text(source).encode(), source, overrides or {})
    return read_guideway(Path(source), overrides or {})


def table(guideway: Guideway | Source) -> Table:
    """The least safe headway at every loop, for both hazards."""
    return compute_table(guideway if isinstance(guideway, Guideway) else load(guideway))
