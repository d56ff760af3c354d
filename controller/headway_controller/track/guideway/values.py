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
    signed,
)
from headway_controller.inputs.notation.numerals import read_number, split_number
from headway_controller.inputs.notation.typography import folded, plain
from headway_controller.inputs.slopes import DEGREES, read_slope

NO_ZERO_SPEED = "there is no safe headway at zero speed: a car at rest never clears the way"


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


def _degrees(text: object) -> float:
    numeral, unit = split_number(str(text)) or ("", "")
    is_degrees = folded(unit).removesuffix(".") in DEGREES
    if not is_degrees or not abs(number := read_number(numeral, unit)) < 1000:
        raise InputError(f'{quoted(text)} is not an angle in degrees such as "270 deg"')
    return number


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
_SLOPE = {"anyOf": [_text_in(r"%|‰|per|pct|deg|°|in|[:/]|[a-z]+ ?/", "-5 %"), {"const": "level"}]}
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
Slope = Annotated[float, Written(read_slope, _SLOPE, "%")]
Place = Annotated[float, signed(units.LENGTH)]
Tolerance = Annotated[float, Written(_tolerance, _TOLERANCE, canonical=_tolerance)]
Adhesion = Annotated[float, Written(_adhesion, _ADHESION, canonical=_written_adhesion)]
Label = Annotated[str, Written(_label, {"type": ["string", "integer"]}, free_text=True)]
