"""What a sensitivity study varies when it is not told."""

import math
from decimal import Decimal

from headway_controller.studies.amounts import Amount, decimal
from headway_controller.studies.keys import Entry, find, whole_file
from headway_controller.studies.variation import Variation
from headway_controller.track.network.model import Network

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
    "every ramp's acceleration": ("segments", "acceleration"),
    "every ramp's jerk": ("segments", "jerk"),
    "every curve's radius": ("curves", "radius"),
}
_TOP_SPEED = "car.max_speed"


def usual_changes(guideway: Network, fraction: Decimal) -> tuple[dict[str, Variation], list[str]]:
    """Each given number down and up by a fraction, and the keys that no fraction can change."""
    plain = [
        entry
        for section in whole_file(guideway).fields()
        for entry in section.fields()
        if section.key not in ("phases", "requirements") and entry.key != "guideway.length"
        if isinstance(entry.value, float) and entry.origin != "default"
    ]
    groups = {entry.key: [entry] for entry in plain if entry.name != "entry_speed"}
    groups |= {label: _in_each(guideway, *place) for label, place in _LISTED.items()}
    # Apart, since a steeper climb can hide what a steeper fall costs.
    grades = _in_each(guideway, "grades", "grade")
    groups["every downgrade"] = [entry for entry in grades if entry.value < 0]
    groups["every upgrade"] = [entry for entry in grades if entry.value > 0]
    stated = (find(guideway, f"{section.key}.entry_speed") for section in guideway.sections)
    speeds = [entry for entry in stated if entry and entry.value is not None]
    speeds += _in_each(guideway, "segments", "speed") + _in_each(guideway, "limits", "speed")
    lowest, highest = (extreme((e.value for e in speeds), default=0.0) for extreme in (min, max))
    [top] = groups[_TOP_SPEED]
    if not any(entry.value for entry in _in_each(guideway, "segments", "points")):  # A log's stay.
        fastest = [e for e in speeds if math.isclose(e.value, highest)]
        slowest = [e for e in speeds if math.isclose(e.value, lowest) and e not in fastest]
        groups |= {"line speed and top speed": [*fastest, top], "lowest speed": slowest}
    ramp = found.key.removesuffix("speed") if (found := find(guideway, "ramp.speed")) else None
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


def _in_each(guideway: Network, key: str, name: str) -> list[Entry]:
    """A field of every entry in one of each section's lists."""
    lists = filter(None, (find(guideway, f"{s.key}.{key}") for s in guideway.sections))
    entries = (listed.item(n).field(name) for listed in lists for n in range(len(listed.value)))
    return [entry for entry in entries if entry and entry.value is not None]


def _top_speeds(guideway: Network, top: Entry, fraction: Decimal) -> Variation:
    """No car's top speed can be under the line speed, so the lower value stops there."""
    amount = top.amount or Amount(decimal(top.value), top.si_unit)
    line = Amount(decimal(guideway.line_speed_mps), "m/s").in_unit(amount.unit)
    lower = max(amount.times(1 - fraction), line, key=lambda speed: speed.number)
    return Variation({top.key: (str(lower), str(amount.times(1 + fraction)))})
