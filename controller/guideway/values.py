"""The kinds of value that a guideway file holds, each read into SI."""

import math
import re
from typing import Annotated

from pydantic import BeforeValidator

from controller import units
from controller.errors import InputError, quoted
from controller.fields import non_negative, positive

STEEPEST_SLOPE = 0.5


def _running_speed(text: object) -> float:
    if units.non_negative_si(text, units.SPEED) == 0:
        raise InputError(
            "there is no safe headway at zero speed: a car at rest never clears the way"
        )
    return units.positive_si(text, units.SPEED)


def _tolerance(value: object) -> float:
    if isinstance(value, bool) or not isinstance(value, int | float) or not value >= 0:
        raise InputError(f"{quoted(value)} is not a fraction such as 0.05")
    if value >= 1:
        raise InputError(
            f"there is no safe headway with a tolerance of {quoted(value)}: the weakest brake "
            "would never stop its car. Write 5 % as 0.05"
        )
    return float(value)


def _degrees(text: object) -> float:
    match = re.fullmatch(r"\s*([+-]?[0-9]{1,3}(?:\.[0-9]*)?)\s*(?:deg|degrees?|°)\s*", str(text))
    if match is None:
        raise InputError(f'{quoted(text)} is not an angle in degrees such as "270 deg"')
    return float(match[1])


def _slope(text: object) -> float:
    """Rise over run. A bare 5 or 0.05 could mean either of two slopes."""
    match = re.fullmatch(r"\s*([+-]?[0-9]{1,3}(?:\.[0-9]*)?)\s*(%|‰|deg|degrees?|°)\s*", str(text))
    if match is None:
        raise InputError(f'{quoted(text)} is not a slope such as "-5 %" or "3 deg"')
    number, per = float(match[1]), {"%": 100, "‰": 1000}.get(match[2])
    slope = number / per if per else math.tan(math.radians(max(-89.0, min(number, 89.0))))
    if abs(slope) > STEEPEST_SLOPE:
        raise InputError(f"{quoted(text)} is steeper than the limit of {STEEPEST_SLOPE:.0%}")
    return slope


def _adhesion(value: object) -> float:
    if value == "unlimited":
        return math.inf
    if isinstance(value, bool) or not isinstance(value, int | float) or not 0 < value <= 2:
        raise InputError(
            f'{quoted(value)} is not a coefficient over 0 and up to 2, such as 0.5, or "unlimited"'
        )
    return float(value)


Length = Annotated[float, positive(units.LENGTH)]
Time = Annotated[float, positive(units.TIME)]
Delay = Annotated[float, non_negative(units.TIME)]
Speed = Annotated[float, BeforeValidator(_running_speed)]
Acceleration = Annotated[float, positive(units.ACCELERATION)]
Jerk = Annotated[float, positive(units.JERK)]
Angle = Annotated[float, BeforeValidator(_degrees)]
Distance = Annotated[float, non_negative(units.LENGTH)]
Slope = Annotated[float, BeforeValidator(_slope)]
Tolerance = Annotated[float, BeforeValidator(_tolerance)]
Adhesion = Annotated[float, BeforeValidator(_adhesion)]
