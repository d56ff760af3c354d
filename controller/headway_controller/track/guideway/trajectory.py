"""Motion made of constant-jerk pieces, and the nominal trajectory in that form (III-1, III-2)."""

import math
from dataclasses import dataclass
from typing import NamedTuple, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from headway_controller.bracketing import narrow
from headway_controller.errors import InputError
from headway_controller.inputs.documents import error_context
from headway_controller.notes import Note
from headway_controller.track.guideway.measured import Stretch, follow
from headway_controller.track.guideway.schema import Profile
from headway_controller.track.guideway.segments import Segment
from headway_controller.track.guideway.shaped_change import shaped_stages

Floats = NDArray[np.float64]
_Real = TypeVar("_Real", float, Floats)
_BISECTIONS = 44


class Piece(NamedTuple):
    start_s: float
    position_m: float
    speed_mps: float
    acceleration_mps2: float = 0.0
    jerk_mps3: float = 0.0

    def after(self, elapsed_s: float) -> "Piece":
        """The same motion, described from a later start."""
        start_s, position, speed, acceleration, jerk = self
        position, speed, acceleration = _advance(position, speed, acceleration, jerk, elapsed_s)
        return Piece(start_s + elapsed_s, position, speed, acceleration, jerk)


def _travel(speed: _Real, acceleration: _Real, gained: _Real, elapsed: _Real) -> _Real:
    return elapsed * (speed + elapsed * (acceleration / 2.0 + gained / 6.0))


def _advance(
    position: _Real, speed: _Real, acceleration: _Real, jerk: _Real, elapsed: _Real
) -> tuple[_Real, _Real, _Real]:
    gained = jerk * elapsed
    return (
        position + _travel(speed, acceleration, gained, elapsed),
        speed + elapsed * (acceleration + gained / 2.0),
        acceleration + gained,
    )


@dataclass(frozen=True, eq=False)
class Trajectory:
    """A motion made of cubic pieces.

    Each piece lasts until the next starts; the first and the last go on without end.
    """

    pieces: Floats  # One row a piece, in the order of Piece's fields.

    @property
    def starts_s(self) -> Floats:
        return self.pieces[:, 0]

    def split_at(self, times_s: ArrayLike) -> Floats:
        """The pieces that would start at these times."""
        times = np.asarray(times_s, dtype=np.float64)
        pieces = self._pieces_at(times)
        start, position, speed, acceleration, jerk = columns = pieces.T
        columns[1], columns[2], columns[3] = _advance(
            position, speed, acceleration, jerk, times.T - start
        )
        pieces[..., 0] = times
        return pieces

    def at(self, time_s: float) -> Piece:
        index = self.pieces[1:, 0].searchsorted(time_s, side="right")
        start_s, position, speed, acceleration, jerk = self.pieces[index].tolist()
        return Piece(time_s, *_advance(position, speed, acceleration, jerk, time_s - start_s), jerk)

    def position_m(self, times_s: ArrayLike) -> Floats:
        times = np.asarray(times_s, dtype=np.float64)
        start, position, speed, acceleration, jerk = self._pieces_at(times).T
        elapsed = times.T - start
        return np.asarray(position + _travel(speed, acceleration, jerk * elapsed, elapsed)).T

    def speed_mps(self, times_s: ArrayLike) -> Floats:
        return self.split_at(times_s)[..., 2]

    def time_s(self, positions_m: ArrayLike) -> Floats:
        """When a car that never halts is at these places. It errs late, by rounding."""
        places = np.asarray(positions_m, dtype=np.float64)
        index = self.pieces[1:, 1].searchsorted(places, side="right")
        start, position, speed, acceleration, jerk = self.pieces.take(index, axis=0).T
        steady = (places - position) / speed
        _, late = narrow(
            lambda time: _travel(speed, acceleration, jerk * time, time) < places - position,
            np.zeros_like(steady),
            np.append(np.diff(self.starts_s), 0.0)[index],
            _BISECTIONS,
        )
        return np.asarray(start + np.where((acceleration == 0) & (jerk == 0), steady, late))

    def highest_speeds_mps(self, from_m: Floats, to_m: Floats) -> Floats:
        """Returns the highest speed between each pair of places.

        Speed never turns round inside a piece, so it is highest at an end or between two pieces.
        """
        _, places_m, speeds_mps, _, _ = self.pieces.T
        spans = zip(places_m.searchsorted(from_m), places_m.searchsorted(to_m), strict=True)
        between_mps = [speeds_mps[first:beyond].max(initial=0.0) for first, beyond in spans]
        ends_mps = self.speed_mps(self.time_s(np.append(from_m, to_m))).reshape(2, -1)
        return np.asarray(np.maximum(between_mps, ends_mps.max(axis=0)))

    def _pieces_at(self, times_s: Floats) -> Floats:
        return self.pieces.take(self.pieces[1:, 0].searchsorted(times_s, side="right"), axis=0)


def nominal_trajectory(profile: Profile) -> Trajectory:
    """Returns the motion of a car that enters at time 0. Its last piece starts at the end."""
    if profile.entry_speed_mps is None:
        raise InputError("guideway.entry_speed: this key is required")
    end = Piece(0.0, 0.0, profile.entry_speed_mps)
    pieces = [end]
    for index, segment in enumerate(profile.segments):
        if segment.profile is not None:
            raise InputError(
                f"guideway.segments[{index}].profile: a file can be named only as a guideway is "
                "loaded"
            )
        if segment.points:
            with error_context(f"guideway.segments[{index}]"):
                *measured, end = _measured_pieces(follow(segment, end.speed_mps)[0], end)
            pieces += measured
            continue
        for duration_s, jerk_mps3 in _stages(segment, end.speed_mps):
            pieces.append(end._replace(jerk_mps3=jerk_mps3))
            end = pieces[-1].after(duration_s)
        # Exact values here keep rounding from building up along the line.
        end = Piece(end.start_s, end.position_m, segment.speed_mps or end.speed_mps)
    return Trajectory(np.array([*pieces, end]))


def segment_end(profile: Profile, segment: Segment, entry_mps: float) -> tuple[float, float, float]:
    """Returns the time and the length that one segment takes, and the speed that it ends at."""
    alone = profile.model_copy(update={"entry_speed_mps": entry_mps, "segments": [segment]})
    duration_s, length_m, exit_mps = nominal_trajectory(alone).pieces[-1, :3].tolist()
    return duration_s, length_m, exit_mps


def measured_notes(profile: Profile) -> list[str]:
    """What was done to each measured segment's points, and what looks wrong with them."""
    notes: list[str] = []
    speed_mps = profile.entry_speed_mps or 0.0
    for index, segment in enumerate(profile.segments):
        speed_mps = segment.speed_mps or speed_mps
        if segment.points:
            stretch, remarks = follow(segment, speed_mps)
            speed_mps = float(stretch.speeds_mps[-1])
            if remarks:
                spaced = (Note(" ", remark) for remark in remarks)
                notes.append(Note(f"Segment {index} is measured.", *spaced))
    return notes


def _measured_pieces(stretch: Stretch, start: Piece) -> list[Piece]:
    """The last one holds its speed."""
    times_s = start.start_s + stretch.times_s
    # The rates follow from the times as they were rounded, so that the pieces meet.
    shifted = Stretch(times_s, stretch.speeds_mps)
    columns = (
        times_s,
        start.position_m + shifted.distances_m,
        stretch.speeds_mps,
        np.append(shifted.rates_mps2, 0.0),
    )
    return [Piece(*row) for row in np.column_stack(columns).tolist()]


def _stages(segment: Segment, speed_mps: float) -> list[tuple[float, float]]:
    """A segment as (duration, jerk) pairs."""
    if segment.speed_mps is None or segment.acceleration_mps2 is None or segment.jerk_mps3 is None:
        return [(segment.duration_s or (segment.length_m or 0.0) / speed_mps, 0.0)]
    change_mps = abs(segment.speed_mps - speed_mps)
    if change_mps == 0:
        return []
    if segment.shape:
        shape = [(point.speed_mps, point.acceleration_mps2) for point in segment.shape]
        limits = segment.acceleration_mps2, segment.jerk_mps3
        return shaped_stages(speed_mps, segment.speed_mps, shape, *limits)
    peak_mps2 = min(segment.acceleration_mps2, math.sqrt(change_mps * segment.jerk_mps3))
    rise_s = peak_mps2 / segment.jerk_mps3
    jerk_mps3 = math.copysign(segment.jerk_mps3, segment.speed_mps - speed_mps)
    stages = [(rise_s, jerk_mps3), (change_mps / peak_mps2 - rise_s, 0.0), (rise_s, -jerk_mps3)]
    return [stage for stage in stages if stage[0] > 0]
