"""What says which design a document is about, and what made it."""

import datetime
import hashlib
import json
from collections.abc import Mapping
from importlib import metadata
from typing import Any, NamedTuple

from headway_controller.track.guideway.schema import SharedKeys


class Stamp(NamedTuple):
    revision: str  # The file's own label, or empty.
    version: str  # Of headway.
    inputs_sha256: str


def stamp_of(document: Mapping[str, Any], file: SharedKeys) -> Stamp:
    """`document` has its overrides applied and its data files inlined."""
    text = json.dumps(document, sort_keys=True, separators=(",", ":"), default=str)
    return Stamp(file.revision, _version(), hashlib.sha256(text.encode()).hexdigest())


def made_by() -> str:
    return f"Made by headway {_version()} on {datetime.date.today()}"


def _version() -> str:
    return metadata.version("headway-protection")
