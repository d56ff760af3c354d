"""The table of a track, from whatever names one."""

from collections.abc import Mapping
from dataclasses import replace

from headway.files.sources import Source, load, loaded
from headway_controller.inputs.spacing import parse_speed
from headway_controller.tables.hazard_rows import HazardRows as HazardRows
from headway_controller.tables.table import StationRule as StationRule
from headway_controller.tables.table import Table as Table
from headway_controller.tables.table import compute_table
from headway_controller.track.network.model import Network

NetworkTable = Table


def table(guideway: Network | Source, *, speed: str | float | None = None) -> Table:
    """Works out the least safe headway at every loop, the slot, and each station's rule.

    `guideway` is a loaded guideway, a path or "example:NAME". `speed` is a share of the file's
    speeds, as in "50 %" or 0.5. Raises InputError for bad input, or for geometry that does not
    fit the slot.
    """
    return with_site_notes(table_of(guideway, speed))


def network(
    source: Source,
    overrides: Mapping[str, object] | None = None,
    *,
    speed: str | float | None = None,
) -> Table:
    """Reads a guideway and works out its table.

    It is `table(load(source, overrides), speed=speed)`, with the same arguments and errors.
    """
    return table(load(source, overrides), speed=speed)


def with_site_notes(table: Table) -> Table:
    """Returns a table with notes on what real links would refuse.

    A line's slot is free, so its site picks one that will do.
    """
    if table.stated_loops is None or not table.safe:
        return table
    from headway.sites.first_site import site_notes  # Slow to import, and a line needs none.

    return replace(table, site_notes=site_notes(table))


def table_of(
    track: Network | Table | Source,
    speed: str | float | None = None,
    slot: str | None = None,
    *,
    in_step: bool = True,
) -> Table:
    """Returns a track's table.

    One that is given is kept, unless another speed or slot is asked for.
    """
    if isinstance(track, Table):
        if speed is None and slot is None:
            return track
        track = track.guideway
    track = loaded(track)
    if speed is None:
        return compute_table(track, slot, in_step=in_step)
    return compute_table(track.as_filed or track, slot, parse_speed(speed), in_step=in_step)
