"""Where each segment lies, and which of a table's rows it has a part in.

A track's chains are laid on one axis of time, too far apart for a row to reach two of them.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from headway_controller.errors import InputError, quoted, suggestion
from headway_controller.tables.table import Table
from headway_controller.track.guideway.schema import Profile
from headway_controller.track.guideway.segments import Segment
from headway_controller.track.guideway.trajectory import Floats, segment_end
from headway_controller.track.network.model import Network

_SAME_NEED_S = 1e-6
_MOST_LISTED = 8
_APART_INTERVALS = 100_000


class Stretch(NamedTuple):
    """One segment. Its place counts from the start of its chain."""

    start_s: float
    start_m: float
    duration_s: float
    length_m: float
    entry_mps: float
    exit_mps: float
    has_limits: bool  # An acceleration and a jerk to shape within.
    section: int = 0
    segment: int = 0

    @property
    def end_s(self) -> float:
        return self.start_s + self.duration_s

    @property
    def can_be_shaped(self) -> bool:
        return self.has_limits and self.exit_mps < self.entry_mps * (1 - 1e-9)


def stretch_of(
    profile: Profile, segment: Segment, start_s: float, start_m: float, entry_mps: float
) -> Stretch:
    duration_s, length_m, exit_mps = segment_end(profile, segment, entry_mps)
    has_limits = None not in (segment.speed_mps, segment.acceleration_mps2, segment.jerk_mps3)
    return Stretch(start_s, start_m, duration_s, length_m, entry_mps, exit_mps, has_limits)


def starts_s(track: Network) -> list[float]:
    """When each section starts on the one axis."""
    starts, start = [0.0] * len(track.sections), 0
    for chain in track.chains:
        for section in chain.sections:
            starts[section.number] = start * track.interval_s
            start += section.intervals
        start += _APART_INTERVALS
    return starts


def stretches_of(track: Network) -> list[Stretch]:
    """Every segment, in order along the axis."""
    stretches, sections_s = [], starts_s(track)
    for chain in track.chains:
        for section in chain.sections:
            profile = section.line.file.profile
            start = (
                sections_s[section.number],
                chain.offset_m(section),
                section.line.entry_speed_mps,
            )
            for number, segment in enumerate(profile.segments):
                last = stretch_of(profile, segment, *start)
                stretches.append(last._replace(section=section.number, segment=number))
                start = (last.end_s, last.start_m + last.length_m, last.exit_mps)
    return stretches


class RowSpans(NamedTuple):
    """Every row, the two hazards by turns, with the part of the schedule that its cars are on."""

    headway_s: Floats
    loops: NDArray[np.int32]
    from_s: Floats
    to_s: Floats
    check_s: Floats
    section: NDArray[np.intp]

    def involve(self, stretches: Sequence[Stretch]) -> NDArray[np.bool_]:
        """Returns which rows have a car on one of these ordered stretches, or one each side."""
        started = np.searchsorted([stretch.start_s for stretch in stretches], self.to_s)
        ended = np.searchsorted([stretch.end_s for stretch in stretches], self.from_s)
        return np.asarray(started > ended)


def row_spans(table: Table) -> RowSpans:
    stop, runaway, track = table.stop, table.overspeed, table.guideway
    counts = [section.line.loop_count for section in track.sections]
    start_s = np.repeat(starts_s(track), counts)
    checks_s = np.concatenate(
        [(np.arange(s.line.loop_count) + 0.5) * s.line.interval_s for s in track.sections]
    )
    follower_s = np.minimum(stop.onset_time_s, stop.brake_time_s - stop.headway_s)
    pairs: tuple[tuple[NDArray[Any], ...], ...] = (
        (stop.headway_s, runaway.headway_s),
        (stop.loops, runaway.loops),
        (start_s + follower_s, start_s + runaway.onset_time_s),
        (start_s + stop.brake_time_s, start_s + runaway.brake_time_s + runaway.headway_s),
        (start_s + checks_s,) * 2,
        (np.repeat(np.arange(len(counts)), counts),) * 2,
    )
    return RowSpans(*(np.column_stack(pair).ravel() for pair in pairs))


def neediest_ramp(
    spans: RowSpans, stretches: Sequence[Stretch], ramps: Sequence[int], rows: NDArray[np.bool_]
) -> int:
    """Of those `ramps` that are in the worst of these rows, the one that ends slowest."""
    needs_s = np.where(rows & spans.involve([stretches[n] for n in ramps]), spans.headway_s, 0.0)
    row = int(np.argmax(needs_s >= needs_s.max() - _SAME_NEED_S))
    near = (
        n
        for n in ramps
        if stretches[n].start_s < spans.to_s[row] and stretches[n].end_s >= spans.from_s[row]
    )
    return min(near, key=lambda n: stretches[n].exit_mps)


def ramps_among(track: Network, section: str | None, segment: int | None) -> list[int]:
    """The stretches that can be shaped in a section and a segment. None stands for any.

    Raises InputError if there is none, or if a segment's number fits several sections.
    """
    names = [each.name for each in track.sections]
    if section is not None and not track.names_sections:
        raise InputError("section: this file has no sections")
    if section is not None and section not in names:
        raise InputError(f"there is no section {quoted(section)}; {suggestion(section, names)}")
    if section is None and segment is not None and len(names) > 1:
        raise InputError("segment: name its section too")
    stretches = stretches_of(track)
    own = {n: s for n, s in enumerate(stretches) if section in (None, names[s.section])}
    key = track.sections[next(iter(own.values())).section].key
    ramps = [n for n, stretch in own.items() if stretch.can_be_shaped]
    if not ramps:
        where = "sections" if section is None and len(names) > 1 else f"{key}.segments"
        raise InputError(
            f"{where}: there is no ramp to shape; that takes a segment that slows the cars, with "
            "a speed, an acceleration and a jerk"
        )
    if chosen := [n for n in ramps if segment in (None, stretches[n].segment)]:
        return chosen
    cause = f"there is no segment {segment}; they count from 0 to {len(own) - 1}"
    for stretch in (stretch for stretch in own.values() if stretch.segment == segment):
        does = "has no acceleration and jerk limits"
        if stretch.exit_mps > stretch.entry_mps * (1 + 1e-9):
            does = "speeds the cars up"
        elif stretch.exit_mps >= stretch.entry_mps * (1 - 1e-9):
            does = "ends at the speed that it starts at"
        cause = f"{key}.segments[{segment}]: this segment {does}"
    listed = ", ".join(str(stretches[n].segment) for n in ramps[:_MOST_LISTED])
    listed += ", ..." * (len(ramps) > _MOST_LISTED)
    raise InputError(f"{cause}. Only a ramp that slows the cars can be shaped: segment {listed}")
