"""Guideways and tables from whatever names one: a path, an example, or one already loaded."""

import contextlib
import os
import re
from collections.abc import Mapping
from pathlib import Path

from controller.documents import as_text, read_bytes
from controller.errors import InputError
from controller.guideway.model import Guideway
from controller.network.model import Network, Track
from controller.network.table import NetworkTable, compute_network_table
from controller.reading import parse_track, single_line
from controller.spacing import parse_speed
from controller.table import Table, compute_table
from headway import bundled
from headway.mistaken_files import naming_its_kind
from wayside.siting import as_enforced

Source = str | os.PathLike[str]
_WRITTEN_BY = re.compile(r"\A# Written by headway .*\n")


def load(source: Source, overrides: Mapping[str, object] | None = None) -> Guideway:
    """Reads a guideway file or "example:NAME". Overrides look like {"car.length": "10 ft"}."""
    return single_line(load_track(source, overrides))


def load_track(source: Source, overrides: Mapping[str, object] | None = None) -> Track:
    if isinstance(source, str) and bundled.is_example(source):
        content, folder = bundled.example_text(source).encode(), Path()
    else:
        source = Path(source)
        content, folder = read_source(source), source.parent

    def read_named(name: str) -> bytes:
        return bundled.data_bytes(name) if bundled.is_example(name) else read_bytes(folder / name)

    with naming_its_kind(source, content):
        return parse_track(content, str(source), overrides or {}, read_named)


def read_source(path: Path) -> bytes:
    """For a file in whose place an example could stand."""
    try:
        return read_bytes(path)
    except InputError as error:
        if (name := str(path).lower().removesuffix(".toml")) in bundled.example_names():
            raise InputError(f"{error}; the bundled one is {bundled.PREFIX}{name}") from None
        raise


def table(guideway: Guideway | Source, *, speed: str | float | None = None) -> Table:
    """The least safe headway at every loop, for both hazards. `speed` looks like "50 %"."""
    line = guideway if isinstance(guideway, Guideway) else load(guideway)
    return compute_table(line.at_speed(_share(speed)))


def network(
    source: Source,
    overrides: Mapping[str, object] | None = None,
    *,
    speed: str | float | None = None,
) -> NetworkTable:
    """Reads a guideway file that has sections, and works out its slot and its stations' rules."""
    track = load_track(source, overrides)
    if not isinstance(track, Network):
        raise InputError(f"{track.source}: this is a single line; headway.table takes it")
    return as_enforced(compute_network_table(track, speed=_share(speed)))


def any_table(
    track: Track | NetworkTable | Source,
    speed: str | float | None = None,
    slot: str | None = None,
    *,
    in_step: bool = True,
) -> Table | NetworkTable:
    """`slot` and `in_step` are for a network alone."""
    if isinstance(track, NetworkTable):
        if speed is None and slot is None:
            return track
        track = track.network
    if not isinstance(track, Guideway | Network):
        track = load_track(track)
    if isinstance(track, Guideway):
        return table(track, speed=speed)
    if speed is not None:
        track = track.as_filed or track
    return as_enforced(compute_network_table(track, slot, _share(speed), in_step=in_step))


def source_text(source: str) -> str:
    """Wanted only for its comments, so a file that has gone since does no harm."""
    with contextlib.suppress(InputError, OSError):
        if bundled.is_example(source):
            return bundled.example_text(source)
        if Path(source).is_file():  # A pipe cannot be read twice.
            return _WRITTEN_BY.sub("", as_text(read_bytes(Path(source))))
    return ""


def _share(speed: str | float | None) -> float:
    return 1.0 if speed is None else parse_speed(speed)
