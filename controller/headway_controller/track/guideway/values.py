"""The kinds of value that a guideway file holds, each read into SI."""

import math
from typing import Annotated

from headway_controller.errors import InputError, quoted
from headway_controller.inputs import units
from headway_controller.inputs.fields import (
    NUMBER_PATTERN,
    SIGN_PATTERN,
    Written,
    non_negative,
    positive,
    quantity,
    quantity_schema,
)
from headway_controller.inputs.notation.numerals import read_number, split_number
from headway_controller.inputs.notation.typography import folded, plain

STEEPEST_SLOPE = 0.5
NO_ZERO_SPEED = "there is no safe headway at zero speed: a car at rest never clears the way"

_DEGREES = ("deg", "degs", "degree", "degrees", "°")
_RUNS = dict.fromkeys(units.PERCENT, 100) | dict.fromkeys(("‰", "permille", "permil"), 1000)


def _running_speed(text: object) -> float:
    speed_mps = units.non_negative_si(text, units.SPEED)
    if speed_mps == 0:
        raise InputError(NO_ZERO_SPEED)
    return speed_mps


def _tolerance(value: object) -> float:
    either_way = isinstance(value, str) and plain(value).removeprefix("±").removeprefix("+/-")
    fraction = units.fraction(either_way or value)
    if fraction is None or fraction < 0:
        raise InputError(f'{quoted(value)} is not a fraction such as 0.05 or "5 %"')
    if fraction >= 1:
        raise InputError(
            f"there is no safe headway with a tolerance of {quoted(value)}: the weakest brake "
            'would never stop its car. Write 5 % as 0.05 or "5 %"'
        )
    return fraction


def _number_in(text: object, known_units: tuple[str, ...], wanted: str) -> tuple[float, str]:
    numeral, written = split_number(str(text)) or ("", "")
    unit = folded(written).removesuffix(".")
    if unit not in known_units or not abs(number := read_number(numeral, written)) < 1000:
        raise InputError(f"{quoted(text)} is not {wanted}")
    return number, unit


def _degrees(text: object) -> float:
    return _number_in(text, _DEGREES, 'an angle in degrees such as "270 deg"')[0]


def _slope(text: object) -> float:
    """Rise over run. A bare 5 or 0.05 could mean either of two slopes."""
    number, unit = _number_in(text, (*_RUNS, *_DEGREES), 'a slope such as "-5 %" or "3 deg"')
    per = _RUNS.get(unit)
    slope = number / per if per else math.tan(math.radians(max(-89.0, min(number, 89.0))))
    if abs(slope) > STEEPEST_SLOPE:
        raise InputError(f"{quoted(text)} is steeper than the limit of {STEEPEST_SLOPE:.0%}")
    return slope


def _written_adhesion(value: object) -> float | str:
    if isinstance(value, str) and folded(value) == "unlimited":
        return "unlimited"
    coefficient = units.fraction(value)
    if coefficient is None or not 0 < coefficient <= 2:
        raise InputError(
            f'{quoted(value)} is not a coefficient over 0 and up to 2, such as 0.5, or "unlimited"'
        )
    return coefficient


def _adhesion(value: object) -> float:
    written = _written_adhesion(value)
    return math.inf if isinstance(written, str) else written


def _label(value: object) -> object:
    return str(value) if isinstance(value, int) and not isinstance(value, bool) else value


def _text_in(unit_pattern: str, example: str, sign: str = SIGN_PATTERN) -> dict[str, object]:
    pattern = rf"^\s*{sign}{NUMBER_PATTERN}({unit_pattern})"
    return {"type": "string", "pattern": pattern, "examples": [example]}


_PERCENTAGE = _text_in("%|per|pct", "5 %", sign=r"(±|\+/-)?\s*")
_TOLERANCE = {"anyOf": [{"type": "number", "minimum": 0, "exclusiveMaximum": 1}, _PERCENTAGE]}
_COEFFICIENT = {"type": "number", "exclusiveMinimum": 0, "maximum": 2}
_ADHESION = {"anyOf": [_COEFFICIENT, _PERCENTAGE, {"const": "unlimited"}]}
_STOP = {"anyOf": [quantity_schema(units.ACCELERATION), {"const": "brick wall"}]}

Length = Annotated[float, positive(units.LENGTH)]
Time = Annotated[float, positive(units.TIME)]
Delay = Annotated[float, non_negative(units.TIME)]
Speed = Annotated[float, quantity(units.SPEED, _running_speed)]
Acceleration = Annotated[float, positive(units.ACCELERATION)]
StopDeceleration = Annotated[float, Written(units.deceleration_or_brick_wall, _STOP)]
Jerk = Annotated[float, positive(units.JERK)]
Angle = Annotated[float, Written(_degrees, _text_in("deg|°", "270 deg"), "deg")]
Distance = Annotated[float, non_negative(units.LENGTH)]
Slope = Annotated[float, Written(_slope, _text_in("%|‰|per|pct|deg|°", "-5 %"), "%")]
Tolerance = Annotated[float, Written(_tolerance, _TOLERANCE, canonical=_tolerance)]
Adhesion = Annotated[float, Written(_adhesion, _ADHESION, canonical=_written_adhesion)]
Label = Annotated[str, Written(_label, {"type": ["string", "integer"]}, free_text=True)]
