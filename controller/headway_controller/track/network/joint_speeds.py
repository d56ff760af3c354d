"""The speed at each joint of a network whose sections work out their own ramps."""

import functools
import math
from collections.abc import Callable, Mapping, Sequence

from headway_controller.errors import InputError
from headway_controller.track.guideway.limits import (
    Span,
    curve_spans,
    limit_spans,
    line_speed_spans,
    quickest_within,
    zones_of,
)
from headway_controller.track.guideway.quickest import Zone
from headway_controller.track.guideway.schema import Car, Profile
from headway_controller.track.guideway.trajectory import Piece, nominal_trajectory
from headway_controller.track.network.model import section_context

Nexts = Sequence[tuple[int, ...]]
# From a section's number and the most that its two ends allow, the speeds that it has there.
EndSpeeds = Callable[[int, float, float], tuple[float, float]]

_MOST_SPILLS = 10_000  # More would take a curve that runs many times round a circuit.


def joints(nexts: Nexts) -> list[tuple[int, int]]:
    """Numbers the places where each section starts and ends. Two branches start at one place."""
    starts = {heir: heirs[0] for heirs in nexts for heir in heirs}
    return [
        (starts.get(number, number), heirs[0] if heirs else len(nexts) + number)
        for number, heirs in enumerate(nexts)
    ]


def stated_speeds_mps(profiles: Sequence[Profile], nexts: Nexts) -> dict[int, float]:
    """The lowest entry speed that is stated at each joint that has one."""
    pairs = zip(profiles, joints(nexts), strict=True)
    stated = ((each.entry_speed_mps, start) for each, (start, _) in pairs if each.entry_speed_mps)
    return {start: speed_mps for speed_mps, start in sorted(stated, reverse=True)}


def settled(nexts: Nexts, most_mps: Mapping[int, float], end_speeds: EndSpeeds) -> dict[int, float]:
    """Returns the highest speed at each joint that every section there can have."""
    ends = joints(nexts)
    speeds_mps = {joint: most_mps.get(joint, math.inf) for pair in ends for joint in pair}
    waiting = dict.fromkeys(range(len(nexts)))
    while waiting:
        waiting.pop(number := next(iter(waiting)))
        start, end = ends[number]
        reached = end_speeds(number, speeds_mps[start], speeds_mps[end])
        for joint, speed_mps in zip((start, end), reached, strict=True):
            if speed_mps < speeds_mps[joint] * (1 - 1e-12):
                speeds_mps[joint] = speed_mps
                waiting |= {n: None for n, pair in enumerate(ends) if joint in pair}
    return speeds_mps


def civil_spans(
    profiles: Sequence[Profile], car: Car, nexts: Nexts, lengths_m: Mapping[int, float]
) -> list[list[Span]]:
    """Each section's limits and curves, with those of earlier sections that reach into it.

    Nothing reaches on from a section whose length is not known.
    """
    found: list[list[Span]] = [[] for _ in profiles]
    carried_mps = carried_limits_mps(profiles, nexts)
    for number, profile in enumerate(profiles):
        own = [*limit_spans(profile, car, carried_mps[number]), *curve_spans(profile, car)]
        waiting = [(number, own)]
        for reached, spans in waiting:  # It grows as it is read.
            found[reached] += spans
            by_m = lengths_m.get(reached, math.inf)
            over = [(start - by_m, end - by_m, speed) for start, end, speed in spans if end > by_m]
            if over and len(waiting) < _MOST_SPILLS:
                waiting += [(heir, over) for heir in nexts[reached]]
    for number, arriving_mps in enumerate(_handed_on(profiles, nexts, _leaving_mps)):
        found[number] += line_speed_spans(profiles[number], car, arriving_mps)
    return found


def carried_limits_mps(profiles: Sequence[Profile], nexts: Nexts) -> list[float]:
    """The lowest limit under which cars come to each section. One with no length ends it."""

    def leaving_mps(profile: Profile, arriving_mps: float) -> float:
        if profile.limits:
            return profile.limits[-1].speed_mps
        return arriving_mps if profile.length_m else math.inf

    return _handed_on(profiles, nexts, leaving_mps)


def _leaving_mps(profile: Profile, arriving_mps: float) -> float:
    """The last limit or speed that a section states, or else the one that cars arrive under."""
    stated_mps = profile.limits[-1].speed_mps if profile.limits else None
    if profile.length_m is None:
        stated_mps = last_speed_mps(profile)
    return stated_mps or profile.entry_speed_mps or arriving_mps


def _handed_on(
    profiles: Sequence[Profile], nexts: Nexts, leaving: Callable[[Profile, float], float]
) -> list[float]:
    """The lowest speed that any section hands on to each."""
    arriving_mps = [math.inf] * len(profiles)
    waiting = list(range(len(profiles)))
    for number in waiting:  # It grows as it is read.
        leaving_mps = leaving(profiles[number], arriving_mps[number])
        for heir in nexts[number]:
            if leaving_mps < arriving_mps[heir]:
                arriving_mps[heir] = leaving_mps
                waiting.append(heir)
    return arriving_mps


def last_speed_mps(profile: Profile) -> float | None:
    """The last speed that a section's segments state, if any does."""
    stated = (s.points[-1].speed_mps if s.points else s.speed_mps for s in profile.segments[::-1])
    return next(filter(None, stated), None)


def entered(
    profiles: Sequence[Profile], nexts: Nexts, derived: Mapping[int, Sequence[Zone]]
) -> dict[int, Profile]:
    """Each section with its entry speed, as far as stated and derived ones can be handed on."""
    speeds_mps = {n: mps for n, each in enumerate(profiles) if (mps := each.entry_speed_mps)}
    speeds_mps |= {number: run[0].speed_mps for number, run in derived.items()}
    found, waiting = {}, list(speeds_mps.items())
    for number, entry_mps in waiting:  # It grows as it is read.
        found[number] = profiles[number].model_copy(update={"entry_speed_mps": entry_mps})
        heirs = [heir for heir in nexts[number] if heir not in speeds_mps]
        if heirs and (number in derived or profiles[number].segments):
            end = derived[number][-1] if number in derived else end_of(found[number], number)
            speeds_mps |= dict.fromkeys(heirs, end.speed_mps)
            waiting += [(heir, end.speed_mps) for heir in heirs]
    return found


def all_entered(
    profiles: Sequence[Profile], nexts: Nexts, derived: Mapping[int, Sequence[Zone]]
) -> list[Profile]:
    found = entered(profiles, nexts, derived)
    for number in range(len(profiles)):
        if number not in found:
            raise InputError(
                f"sections[{number}].entry_speed: this key is required, since no section with a "
                "speed leads in"
            )
    return [found[number] for number in range(len(profiles))]


def end_of(profile: Profile, number: int) -> Piece:
    with section_context(number):
        return Piece(*nominal_trajectory(profile).pieces[-1].tolist())


def derived_runs(profiles: Sequence[Profile], car: Car, nexts: Nexts) -> dict[int, list[Zone]]:
    """Returns the quickest run over each section that states a length and no segments.

    It may start more slowly than its stated entry speed, if the limits call for that.
    """
    surveyed, ends = [n for n, each in enumerate(profiles) if not each.segments], joints(nexts)
    if not surveyed:
        return {}
    known = entered(profiles, nexts, {}).items()
    lengths_m = {n: end_of(each, n).position_m for n, each in known if each.segments}
    lengths_m |= {number: profiles[number].length_m or 0.0 for number in surveyed}
    spans = civil_spans(profiles, car, nexts, lengths_m)

    @functools.cache
    def holds(number: int, entry_mps: float, exit_mps: float) -> list[Zone]:
        limits = zones_of(spans[number], profiles[number], car)
        return quickest_within(limits, lengths_m[number], entry_mps, exit_mps)

    def end_speeds(number: int, entry_mps: float, exit_mps: float) -> tuple[float, float]:
        if not profiles[number].segments:
            run = holds(number, entry_mps, exit_mps)
            return run[0].speed_mps, run[-1].speed_mps
        last_mps, held_mps = last_speed_mps(profiles[number]), min(entry_mps, exit_mps)
        return (entry_mps, last_mps) if last_mps else (held_mps, held_mps)

    speeds_mps = settled(nexts, stated_speeds_mps(profiles, nexts), end_speeds)
    return {n: holds(n, *(speeds_mps[joint] for joint in ends[n])) for n in surveyed}
