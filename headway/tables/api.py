"""The table of a track, from whatever names one."""

from collections.abc import Mapping

from headway.files.sources import Source, load, load_track
from headway_controller.errors import InputError
from headway_controller.inputs.spacing import parse_speed
from headway_controller.tables.line_table import HazardRows as HazardRows
from headway_controller.tables.line_table import Table as Table
from headway_controller.tables.line_table import compute_table
from headway_controller.tables.table import NetworkTable as NetworkTable
from headway_controller.tables.table import StationRule as StationRule
from headway_controller.tables.table import compute_network_table
from headway_controller.track.guideway.model import Guideway
from headway_controller.track.network.model import Network, Track
from headway_wayside.site.validation import as_enforced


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


def table_of(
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


def _share(speed: str | float | None) -> float:
    return 1.0 if speed is None else parse_speed(speed)
