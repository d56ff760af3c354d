"""Finds values that a key can hold, but that no real vehicle or track is likely to have."""

import math
import warnings
from collections.abc import Iterator
from typing import Any, NamedTuple

from pydantic import BaseModel

from headway_controller.errors import InputError, InputWarning, quoted
from headway_controller.inputs.canonical import Key, Location, entries, key_name
from headway_controller.inputs.documents import error_context
from headway_controller.inputs.notation.numerals import read_number, readings, split_number

_MOST_NOTES = 5


class Range(NamedTuple):
    """The plausible sizes of a value, in SI. Zero is always plausible where the key allows it."""

    least: float
    most: float
    # Under this a value is plausible, but one written as "1.200" more likely means 1200.
    doubtful: float = 0.0


_PLACE = Range(0.0, math.inf, doubtful=10.0)
_SLOPE = Range(0.0, 0.2)

# For a key that is not listed below, by the unit that its value is held in.
_BY_UNIT = {
    "m": Range(0.0, 1e7),
    "s": Range(0.0, 3600.0),
    "m/s": Range(0.0, 170.0),
    "m/s^2": Range(0.0, 30.0),
    "m/s^3": Range(0.0, 1000.0),
    "m^2": Range(0.01, 50.0),
    "kg/m^3": Range(0.4, 2.0),
    "N": Range(0.0, 3e6),
}
# By the key's name, after its table's where that matters. A railtoolkit train is one long car.
RANGES = {
    "car.length": Range(0.1, 200.0),
    "car.empty_mass": Range(50.0, 500e3),
    "car.payload": Range(20.0, 200e3),
    "brake.deceleration": Range(0.1, 30.0),
    "brake.jerk": Range(0.1, 1000.0),
    "overspeed_acceleration": Range(0.05, 30.0),
    "loop_length": Range(0.02, 500.0),
    "beam_width": Range(0.0, 10.0),
    "sample_time": Range(0.0, 5.0),
    "reaction_delay": Range(0.005, 30.0),
    "safety_margin": Range(0.0, 500.0),
    "wind": Range(0.0, 70.0),
    "segments.length": _PLACE,
    "chainage.origin": _PLACE,
    "curves.length": _PLACE,
    "curves.start": _PLACE,
    "radius": _PLACE,
    "from_chainage": _PLACE,
    "to_chainage": _PLACE,
    "gauge": Range(0.2, 5.0),
    "grades.start": _PLACE,
    "vertical_curve": _PLACE,
    "grade": _SLOPE,
    "entry_grade": _SLOPE,
    "watchdog": Range(0.005, 60.0),
    "latency": Range(0.0, 10.0),
    "release": Range(0.0, 10.0),
    "clock_error": Range(0.0, 10.0),
    "car_length": Range(2.0, 8000.0),
    "train.empty_mass": Range(1000.0, 50e6),
    "train.payload": Range(50.0, 100e6),
    "train.max_speed": Range(1.0, 170.0),
    "force": Range(200.0, 10e6),
    "initial_acceleration": Range(0.02, 5.0),
    "braking.deceleration": Range(0.05, 5.0),
    "constant": Range(10.0, 3e6),
    "linear": Range(0.0, 3e6, doubtful=10.0),
    "square": Range(10.0, 3e6),
    "path.length": Range(50.0, 1e7),
    "path.origin": _PLACE,
    "limits.start": _PLACE,
    "stops.at": Range(10.0, 1e7),
    "blocks.length": _PLACE,
    "reaction": Range(0.05, 60.0),
    "runaway": Range(0.05, 60.0),
    "build_up": Range(0.05, 60.0),
    "speed_tolerance": Range(0.0, 10.0),
    "margin": Range(0.0, 5000.0),
}


def check_plausible(document: dict[str, Any], form: type[BaseModel], source: str) -> None:
    """Warns of each implausible value, and refuses "32.000 kg" where only 32 t is plausible."""
    notes = [note for entry in entries(document, form) for note in _judge(*entry)]
    if (rest := len(notes) - _MOST_NOTES) > 1:
        notes[_MOST_NOTES:] = [f"{rest:,} more values are implausible or in doubt"]
    for note in notes:
        warnings.warn(f"{source}: {note}", InputWarning, stacklevel=1)


def _judge(location: Location, key: Key, text: str) -> Iterator[str]:
    if key.written is None or not key.written.unit or not (parts := split_number(text)):
        return
    names, unit = [part for part in location if isinstance(part, str)], key.written.unit
    usual = RANGES.get(".".join(names[-2:])) or RANGES.get(names[-1]) or _BY_UNIT.get(unit)
    try:
        value = key.written.read(text)
    except InputError:  # Validation words what is wrong with it.
        return
    if usual is None or not isinstance(value, float) or not value:
        return
    size, numbers = abs(value), sorted(set(readings(parts[0]).values()), key=abs)
    if len(numbers) > 1 and usual.least <= size * 1000 <= usual.most:
        if size < usual.least:
            with error_context(key_name(location)):
                read_number(*parts, marks=".,")  # It refuses, with both readings.
        if size < usual.doubtful:
            small, large = (f"{number:g} {parts[1]}" for number in numbers)
            yield f"{key_name(location)}: {quoted(text)} is read as {small}, and not as {large}"
    if not usual.least <= size <= usual.most:
        how, limit = ("under", usual.least) if size < usual.least else ("over", usual.most)
        yield (
            f"{key_name(location)}: {quoted(text)} is implausible, being {how} "
            f"{limit * (100 if unit == '%' else 1):,.10g} {unit}; check the number and its unit"
        )
