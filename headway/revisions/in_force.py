"""The values that a track runs with, including those that its file leaves to be worked out."""

import math
from collections.abc import Iterator
from dataclasses import replace

from headway.render.display import Display
from headway_controller.studies.keys import Entry, Resolved, whole_file
from headway_controller.track.guideway.limits import ramp_rates
from headway_controller.track.guideway.schema import GuidewayFile, Profile
from headway_controller.track.network.model import Network, Section
from headway_controller.track.network.schema import NetworkFile, SectionKeys

_Values = Iterator[tuple[str, Resolved]]


def values_in_force(track: Network) -> Entry:
    return replace(whole_file(track), resolved=dict(_resolved(track)))


def is_list(entry: Entry) -> bool:
    """Whether it is a list of tables. A list of names, such as `next`, reads as one value."""
    return isinstance(entry.value, list) and not any(isinstance(x, str) for x in entry.value[:1])


def is_set(entry: Entry) -> bool:
    return entry.value not in (None, "", [])


def text_of(entry: Entry, display: Display) -> str:
    """A single value as it was written, or else in the reader's units."""
    if isinstance(entry.value, list):
        return ", ".join(entry.value)
    if isinstance(entry.value, bool):
        return str(entry.value).lower()
    if entry.written is not None:
        return str(entry.written)
    if (amount := entry.amount) is None:
        return "unlimited" if entry.value == math.inf else str(entry.value)
    unit, size = display.unit_for(amount.unit)
    return f"{float(amount.number) / size:z.6g} {unit}".rstrip()


def _resolved(track: Network) -> _Values:
    file = track.file
    if file.conditions.adhesion is None:
        yield "conditions.adhesion", Resolved(track.conditions.adhesion, "default")
    if file.protection.interval_s is None:
        yield "protection.interval", Resolved(track.interval_s * track.speed, "derived")
    else:
        length_m = file.protection.interval_s * track.sections[0].line.entry_speed_mps
        yield "protection.loop_length", Resolved(length_m, "derived")
    assert isinstance(file, NetworkFile | GuidewayFile)
    stated = file.sections if isinstance(file, NetworkFile) else [file.profile]
    for section, keys in zip(track.sections, stated, strict=True):
        joints = _at_joints(section, keys) if isinstance(keys, SectionKeys) else ()
        for key, value in (*_along(section, keys), *joints):
            yield f"{section.key}.{key}", value


def _along(section: Section, keys: Profile) -> _Values:
    line = section.line
    if keys.entry_speed_mps is None:
        handed_on = section.previous and keys.segments
        yield "entry_speed", Resolved(line.entry_speed_mps, "inherited" if handed_on else "derived")
    if not keys.segments:
        yield "segments", Resolved(line.file.profile.segments, "derived")
    if keys.length_m is None:
        yield "length", Resolved(line.length_m, "derived")
    else:
        rates, has_class = ramp_rates(keys, line.file.car), line.file.car.passengers
        for key, given, rate in (
            ("acceleration", keys.acceleration_mps2, rates.acceleration_mps2),
            ("jerk", keys.jerk_mps3, rates.jerk_mps3),
        ):
            if given is None:
                yield key, Resolved(rate, "preset" if has_class else "default")
    for number, (curve, laid) in enumerate(zip(keys.curves, line.curves, strict=True)):
        if curve.spiral_m is None:
            yield f"curves[{number}].spiral", Resolved(laid.spiral_m, "derived")


def _at_joints(section: Section, keys: SectionKeys) -> _Values:
    yield "interval", Resolved(f"1/{section.division}", "given" if keys.interval else "default")
    if section.previous and "entry_grade" not in keys.model_fields_set:
        grade = float(section.line.conditions.grade_points[0, 1])
        yield "entry_grade", Resolved(grade, "inherited")
    for key, given_m, clearance_m in (
        ("diverge_clearance", keys.diverge_clearance_m, section.diverge_clearance_m),
        ("merge_clearance", keys.merge_clearance_m, section.merge_clearance_m),
    ):
        if clearance_m and given_m is None:
            yield key, Resolved(clearance_m, "default")
