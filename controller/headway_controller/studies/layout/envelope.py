"""The speeds that a section may not exceed anywhere, and the quickest run under them."""

import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from headway_controller.track.guideway.limits import Span, quickest_within
from headway_controller.track.guideway.quickest import Rates, Zone, duration_s
from headway_controller.track.guideway.schema import Profile
from headway_controller.track.guideway.segments import Segment
from headway_controller.track.guideway.trajectory import segment_end

_SAME_SPEED = 1e-9


class Kept(NamedTuple):
    """A shaped ramp or a measured stretch, which stays as it is."""

    segment: int
    entry_mps: float
    exit_mps: float
    duration_s: float


class Room(NamedTuple):
    """Track on which ramps may be placed. Places count from its own start."""

    limits: tuple[Zone, ...]
    length_m: float


class Run(NamedTuple):
    """One way to drive a section: the holds of each room, with what is kept between two rooms."""

    holds: tuple[list[Zone], ...]
    kept: tuple[Kept, ...]

    @property
    def duration_s(self) -> float:
        return sum(map(duration_s, self.holds)) + sum(each.duration_s for each in self.kept)

    @property
    def end_speeds_mps(self) -> tuple[float, float]:
        return self.holds[0][0].speed_mps, self.holds[-1][-1].speed_mps

    @property
    def top_speed_mps(self) -> float:
        return max(hold.speed_mps for holds in self.holds for hold in holds)

    def joins(self, entry_mps: float, exit_mps: float) -> bool:
        """Whether it has these speeds at its ends, and meets each kept segment at that one's."""
        wanted = [entry_mps, *(mps for each in self.kept for mps in each[1:3]), exit_mps]
        found = [hold.speed_mps for holds in self.holds for hold in (holds[0], holds[-1])]
        return all(
            math.isclose(one, other, rel_tol=_SAME_SPEED)
            for one, other in zip(wanted, found, strict=True)
        )


@dataclass(frozen=True, eq=False)
class Envelope:
    rooms: tuple[Room, ...]
    kept: tuple[Kept, ...]  # One between each two rooms.
    rates: Rates  # For ramps that the file does not have.

    def room_ends_mps(self, entry_mps: float, exit_mps: float) -> list[tuple[float, float]]:
        speeds_mps = [entry_mps, *(mps for each in self.kept for mps in each[1:3]), exit_mps]
        return list(zip(speeds_mps[::2], speeds_mps[1::2], strict=True))

    def quickest(
        self, entry_mps: float, exit_mps: float, slowed: Mapping[int, Span] | None = None
    ) -> Run:
        """Returns the quickest run. `slowed` adds a limit to some rooms, by their numbers."""
        holds = []
        for number, ends_mps in enumerate(self.room_ends_mps(entry_mps, exit_mps)):
            limits, length_m = self.rooms[number]
            if slowed and number in slowed:
                limits += (Zone(*slowed[number], self.rates, self.rates),)
            holds.append(quickest_within(limits, length_m, *ends_mps))
        return Run(tuple(holds), self.kept)


def gentlest_rates(segments: Sequence[Segment]) -> Rates | None:
    ramps = list(filter(None, map(_rates, segments)))
    return Rates(*map(min, zip(*ramps, strict=True))) if ramps else None


def _rates(segment: Segment) -> Rates | None:
    if segment.acceleration_mps2 and segment.jerk_mps3:
        return Rates(segment.acceleration_mps2, segment.jerk_mps3)
    return None


def surveyed_envelope(spans: Sequence[Span], length_m: float, rates: Rates) -> Envelope:
    return Envelope((_room([], spans, 0.0, length_m, rates),), (), rates)


def segments_envelope(profile: Profile, spans: Sequence[Span], rates: Rates) -> Envelope:
    """Under it, the quickest run is the profile's own, unless one of `spans` is slower."""
    rooms, kept = [], []
    from_m, at_m = 0.0, 0.0
    holds = [Zone(0.0, 0.0, profile.entry_speed_mps or 0.0, rates, rates)]
    for number, segment in enumerate(profile.segments):
        last = holds[-1]
        taken_s, length_m, speed_mps = segment_end(profile, segment, last.speed_mps)
        start_m, at_m = at_m, at_m + length_m
        after = Zone(at_m, at_m, speed_mps, rates, rates)
        if segment.points or segment.shape:
            rooms.append(_room(holds, spans, from_m, start_m, rates))
            kept.append(Kept(number, last.speed_mps, speed_mps, taken_s))
            from_m, holds = at_m, [after]
        elif not (own := _rates(segment)) or speed_mps == last.speed_mps:
            holds[-1] = last._replace(end_m=at_m)
        elif speed_mps < last.speed_mps:  # A ramp lies under the limit of its faster end.
            holds[-1:] = last._replace(end_m=at_m), after._replace(slowing=own)
        else:
            holds[-1:] = last._replace(gaining=own), after._replace(start_m=start_m)
    rooms.append(_room(holds, spans, from_m, at_m, rates))
    return Envelope(tuple(rooms), tuple(kept), rates)


def _room(
    holds: Sequence[Zone], spans: Sequence[Span], from_m: float, to_m: float, rates: Rates
) -> Room:
    zones = itertools.chain(holds, (Zone(*span, rates, rates) for span in spans))
    inside = (zone for zone in zones if zone.end_m >= from_m and zone.start_m <= to_m)
    return Room(tuple(zone.moved(-from_m) for zone in inside), to_m - from_m)
