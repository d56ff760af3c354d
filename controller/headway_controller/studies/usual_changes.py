"""What a sensitivity study varies when it is not told."""

from decimal import Decimal

from headway_controller.studies.amounts import Amount, decimal
from headway_controller.studies.keys import Entry, find, ramps, whole_file
from headway_controller.studies.variation import Variation
from headway_controller.track.guideway.model import Guideway

_WHITTEN_COMBINED = {
    "car length and margin": "car.length=10, 25 ft; protection.safety_margin=0, 15 ft",
    "brake tolerance": "brake.tolerance=0.02, 0.1",
    "reaction delay": "protection.reaction_delay=0.1, 0.4 s",
    "failed car's deceleration": "failure.stop_deceleration=0.6, 10 g",
    "runaway's acceleration": "failure.overspeed_acceleration=0.15, 0.35 g",
    "emergency brake": "brake.deceleration=0.4, 0.15 g; brake.jerk=0.6, 0.225 g/s",
    "top speed": "car.max_speed=31.5, 39 mph",
    "station speed": "ramp.speed=7, 3 mph",
}
# Whitten's Figure 4-11. It prints a 5 ft margin for the long car, but its results need 15 ft.
WHITTEN = _WHITTEN_COMBINED | {
    "ride comfort": "car.correction_acceleration=0.05, 0.15 g; ramp.acceleration=0.05, 0.15 g; "
    "ramp.jerk=0.05, 0.15 g/s",
    "combined": "; ".join([*_WHITTEN_COMBINED.values(), "protection.loop_length=5, 20 ft"]),
}

# A list may have thousands of entries, so each of these moves in all of them at once.
_LISTED = {
    "every ramp's acceleration": ("guideway.segments", "acceleration"),
    "every ramp's jerk": ("guideway.segments", "jerk"),
    "every curve's radius": ("guideway.curves", "radius"),
}
_TOP_SPEED, _ENTRY_SPEED = "car.max_speed", "guideway.entry_speed"


def usual_changes(guideway: Guideway, fraction: Decimal) -> tuple[dict[str, Variation], list[str]]:
    """Each given number down and up by a fraction, and the keys that no fraction can change."""
    plain = [
        entry
        for section in whole_file(guideway).fields()
        for entry in section.fields()
        if section.key != "phases" and isinstance(entry.value, float) and not entry.is_default
    ]
    groups = {entry.key: [entry] for entry in plain if entry.key != _ENTRY_SPEED}
    groups |= {label: _in_each(guideway, *place) for label, place in _LISTED.items()}
    # Apart, since a steeper climb can hide what a steeper fall costs.
    grades = _in_each(guideway, "guideway.grades", "grade")
    groups["every downgrade"] = [entry for entry in grades if entry.value < 0]
    groups["every upgrade"] = [entry for entry in grades if entry.value > 0]
    speeds = [entry for entry in plain if entry.key == _ENTRY_SPEED]
    speeds += _in_each(guideway, "guideway.segments", "speed")
    lowest, highest = min(e.value for e in speeds), max(e.value for e in speeds)
    [top] = groups[_TOP_SPEED]
    if not any(segment.points for segment in guideway.file.profile.segments):  # A log fixes them.
        groups["line speed and top speed"] = [*(e for e in speeds if e.value == highest), top]
        groups["lowest speed"] = [e for e in speeds if e.value == lowest < highest]

    ramp = f"guideway.segments[{found[0]}]." if len(found := ramps(guideway)) == 1 else None
    changes = {}
    for label, entries in groups.items():
        values = {
            entry.key.replace(ramp, "ramp.") if ramp else entry.key: (
                str(amount.times(1 - fraction)),
                str(amount.times(1 + fraction)),
            )
            for entry in entries
            if (amount := entry.amount) and amount.number
        }
        if values:
            changes[next(iter(values)) if len(values) == 1 else label] = Variation(values)
    changes[_TOP_SPEED] = _top_speeds(guideway, top, fraction)
    fixed = [e.key for e in plain if not (e.amount and e.amount.number)]
    return changes, fixed


def _in_each(guideway: Guideway, key: str, name: str) -> list[Entry]:
    listed = find(guideway, key)
    entries = (listed.item(n).field(name) for n in range(len(listed.value))) if listed else ()
    return [entry for entry in entries if entry and entry.value is not None]


def _top_speeds(guideway: Guideway, top: Entry, fraction: Decimal) -> Variation:
    """No car's top speed can be under the line speed, so the lower value stops there."""
    amount = top.amount or Amount(decimal(top.value), top.si_unit)
    line = Amount(decimal(float(guideway.nominal.pieces[:, 2].max())), "m/s").in_unit(amount.unit)
    lower = max(amount.times(1 - fraction), line, key=lambda speed: speed.number)
    return Variation({top.key: (str(lower), str(amount.times(1 + fraction)))})
