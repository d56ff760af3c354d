"""Tracks with hills and curves, and other ways to write the same track."""

import copy
import itertools
import random
import re

from headway_controller.track.guideway.model import lay_out
from headway_controller.track.network.joining import lay_out_track
from tests import generated, generated_networks

_OTHER_UNITS = {
    "m": ("ft", 0.3048),
    "s": ("ms", 1e-3),
    "m/s": ("km/h", 1 / 3.6),
    "m/s^2": ("g", 9.80665),
    "m/s^3": ("ft/s^3", 0.3048),
    "g": ("ft/s^2", 0.3048 / 9.80665),
    "kg": ("lb", 0.45359237),
    "m^2": ("ft^2", 0.3048**2),
}


def _figure(quantity):
    return float(quantity.split()[0])


def hilly_line(seed):
    """A network of one section. Its last change of grade runs on past the exit."""
    made, draw = generated.exposed_document(seed), random.Random(seed)
    profile, interval_s = made.pop("guideway"), _figure(made["protection"]["interval"])
    for at in (0, len(profile["segments"]) + 1):  # Room for cuts.
        profile["segments"].insert(at, {"duration": f"{draw.uniform(8, 30) * interval_s} s"})
    length_m = lay_out(made | {"guideway": profile}, "a line").length_m
    last = profile["grades"][-1]
    last["vertical_curve"] = f"{length_m - _figure(last['start']) + draw.uniform(0, 20)} m"
    profile["curves"] = [_curve(draw, length_m)]
    return made | {"sections": [{"name": "line", "next": []} | profile]}


def hilly_network(seed):
    """It has a dip that may span a junction, a curve that does, and a fall past each exit."""
    made, draw = generated_networks.document(seed), random.Random(seed)
    made["brake"]["kind"] = draw.choice(["controlled", "clamp"])
    sections = lay_out_track(made, "a network").sections
    # Two legs must come to their merge at one grade.
    dipped = draw.choice(
        [s for s in sections if all(len(sections[n].previous) < 2 for n in s.next)]
    )
    over_m = min((sections[n].line.length_m / 3 for n in dipped.next), default=0.0)
    places_m = sorted(draw.uniform(0.5, 1) * dipped.line.length_m for _ in range(3))
    made["sections"][dipped.number]["grades"] = [
        _grade(places_m[0], places_m[1], draw.uniform(-6, 6)),
        _grade(places_m[2], dipped.line.length_m + over_m, 0.0),
    ]
    for section, keys in zip(sections, made["sections"], strict=True):
        keys["curves"] = [_curve(draw, section.line.length_m)]
        if not section.next:
            start_m = section.line.length_m + draw.choice([0, 3])
            keys.setdefault("grades", []).append(_grade(start_m, start_m + 5, -draw.uniform(0, 9)))
    return made


def _grade(start_m, end_m, percent):
    return {
        "start": f"{start_m} m",
        "grade": f"{percent} %",
        "vertical_curve": f"{end_m - start_m} m",
    }


def _curve(draw, length_m):
    return {"start": f"{draw.uniform(0, length_m)} m", "length": "90 m", "radius": "2000 m"}


def cut(made, draw):
    """Cuts a section in two, within a hold and between two intervals. The parts stay in order."""
    made, network = copy.deepcopy(made), lay_out_track(made, "uncut")
    places = []
    for section, keys in zip(network.sections, made["sections"], strict=True):
        ends_s = [_duration_s(section.line, count) for count in range(len(keys["segments"]) + 1)]
        for at, (from_s, to_s) in enumerate(itertools.pairwise(ends_s)):
            for interval in (
                range(2, section.intervals - 2) if "duration" in keys["segments"][at] else ()
            ):
                if from_s + 1e-3 < (cut_s := interval * network.interval_s) < to_s - 1e-3:
                    places.append((section, at, cut_s, cut_s - from_s, to_s - cut_s))
    section, at, cut_s, before_s, after_s = draw.choice(places)
    first, name = made["sections"][section.number], f"{section.name}, from {cut_s:.3f} s"
    second = {key: first.pop(key) for key in ("next", "diverge_clearance") if key in first}
    second |= {"name": name, "interval": first.get("interval", "1/1")}
    second["segments"] = [{"duration": f"{after_s} s"}, *first["segments"][at + 1 :]]
    first["segments"][at:] = [{"duration": f"{before_s} s"}]
    first["next"] = [name]
    cut_m = float(section.line.nominal.position_m(cut_s))
    for key in ("grades", "curves") if draw.random() < 0.7 else ():  # Or all stay with the first.
        listed = first.get(key, [])
        first[key] = [each for each in listed if _figure(each["start"]) < cut_m]
        moved = listed[len(first[key]) :]
        second[key] = [each | {"start": f"{_figure(each['start']) - cut_m} m"} for each in moved]
    for station in made.get("stations", ()):
        station["arrival"] = name if station["arrival"] == section.name else station["arrival"]
    made["sections"].insert(section.number + 1, second)
    return made


def _duration_s(line, segment_count):
    """Of a line's first segments."""
    profile = line.document["guideway"]
    segments = [*profile["segments"][:segment_count], {"duration": "1 s"}]
    shorter = {"entry_speed": profile["entry_speed"], "segments": segments}
    return lay_out(line.document | {"guideway": shorter}, "a part").nominal.starts_s[-1] - 1


def shuffled(made, draw):
    """Gives the sections another order and other names, and returns each one's new name too."""
    made = copy.deepcopy(made)
    if "corridor_length" not in made["protection"]:  # That is taken at the first section's speed.
        draw.shuffle(made["sections"])
    names = {keys["name"]: f"{draw.random():.9f}" for keys in made["sections"]}
    for keys in made["sections"]:
        keys |= {"name": names[keys["name"]], "next": [names[name] for name in keys["next"]]}
    for station in made.get("stations", ()):
        station |= {end: names[station[end]] for end in ("arrival", "departure")}
    return made, names


def in_other_units(value):
    if isinstance(value, dict):
        return {key: in_other_units(each) for key, each in value.items()}
    if isinstance(value, list):
        return [in_other_units(each) for each in value]
    match = re.fullmatch(r"([-+.e0-9]+) (\S+)", str(value))
    if not match or match[2] not in _OTHER_UNITS:
        return value
    unit, size = _OTHER_UNITS[match[2]]
    return f"{float(match[1]) / size:.16e} {unit}"
