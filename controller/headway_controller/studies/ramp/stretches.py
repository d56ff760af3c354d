"""Where each segment lies, and which of a table's rows it has a part in."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from headway_controller.errors import InputError
from headway_controller.tables.line_table import Table
from headway_controller.track.guideway.schema import Profile
from headway_controller.track.guideway.segments import Segment
from headway_controller.track.guideway.trajectory import Floats, nominal_trajectory

_SAME_NEED_S = 1e-6
_MOST_LISTED = 8


class Stretch(NamedTuple):
    start_s: float
    start_m: float
    duration_s: float
    length_m: float
    entry_mps: float
    exit_mps: float
    has_limits: bool  # An acceleration and a jerk to shape within.

    @property
    def end_s(self) -> float:
        return self.start_s + self.duration_s

    @property
    def can_be_shaped(self) -> bool:
        return self.has_limits and self.exit_mps < self.entry_mps * (1 - 1e-9)


def stretch_of(
    profile: Profile, segment: Segment, start_s: float, start_m: float, entry_mps: float
) -> Stretch:
    alone = profile.model_copy(update={"entry_speed_mps": entry_mps, "segments": [segment]})
    duration_s, length_m, exit_mps = nominal_trajectory(alone).pieces[-1, :3].tolist()
    has_limits = None not in (segment.speed_mps, segment.acceleration_mps2, segment.jerk_mps3)
    return Stretch(start_s, start_m, duration_s, length_m, entry_mps, exit_mps, has_limits)


def stretches_of(profile: Profile) -> list[Stretch]:
    stretches, start = [], (0.0, 0.0, profile.entry_speed_mps)
    for segment in profile.segments:
        stretches.append(last := stretch_of(profile, segment, *start))
        start = (last.end_s, last.start_m + last.length_m, last.exit_mps)
    return stretches


class Requirements(NamedTuple):
    """Every row, the two hazards by turns, with the part of the schedule that its cars are on."""

    headway_s: Floats
    loops: NDArray[np.int32]
    from_s: Floats
    to_s: Floats

    def involve(self, stretches: Sequence[Stretch]) -> NDArray[np.bool_]:
        """Which rows have a car on one of these stretches, given in order, or one each side."""
        started = np.searchsorted([stretch.start_s for stretch in stretches], self.to_s)
        ended = np.searchsorted([stretch.end_s for stretch in stretches], self.from_s)
        return np.asarray(started > ended)


def needs_of(table: Table) -> Requirements:
    stop, runaway = table.stop, table.overspeed
    follower_s = np.minimum(stop.onset_time_s, stop.brake_time_s - stop.headway_s)
    pairs: tuple[tuple[NDArray[Any], NDArray[Any]], ...] = (
        (stop.headway_s, runaway.headway_s),
        (stop.loops, runaway.loops),
        (follower_s, runaway.onset_time_s),
        (stop.brake_time_s, runaway.brake_time_s + runaway.headway_s),
    )
    return Requirements(*(np.column_stack(pair).ravel() for pair in pairs))


def neediest_ramp(
    requirements: Requirements, stretches: Sequence[Stretch], rows: NDArray[np.bool_]
) -> int:
    """Of the ramps in the worst of these rows, the one that ends slowest."""
    needs_s = np.where(rows, requirements.headway_s, 0.0)
    row = int(np.argmax(needs_s >= needs_s.max() - _SAME_NEED_S))
    return min(
        (
            index
            for index, stretch in enumerate(stretches)
            if stretch.can_be_shaped
            and stretch.start_s < requirements.to_s[row]
            and stretch.end_s >= requirements.from_s[row]
        ),
        key=lambda index: stretches[index].exit_mps,
    )


def check_ramp(stretches: Sequence[Stretch], segment: int | None) -> None:
    """Refuses a segment that cannot be shaped, or a guideway in which none can."""
    ramps = [index for index, stretch in enumerate(stretches) if stretch.can_be_shaped]
    if not ramps:
        raise InputError(
            "guideway.segments: there is no ramp to shape; that takes a segment that slows the "
            "cars, with a speed, an acceleration and a jerk"
        )
    if segment is None or segment in ramps:
        return
    cause = f"there is no segment {segment}; they count from 0 to {len(stretches) - 1}"
    if 0 <= segment < len(stretches):
        stretch = stretches[segment]
        does = "has no acceleration and jerk limits"
        if stretch.exit_mps > stretch.entry_mps * (1 + 1e-9):
            does = "speeds the cars up"
        elif stretch.exit_mps >= stretch.entry_mps * (1 - 1e-9):
            does = "ends at the speed that it starts at"
        cause = f"guideway.segments[{segment}]: this segment {does}"
    listed = ", ".join(map(str, ramps[:_MOST_LISTED])) + ", ..." * (len(ramps) > _MOST_LISTED)
    raise InputError(f"{cause}. Only a ramp that slows the cars can be shaped: segment {listed}")
