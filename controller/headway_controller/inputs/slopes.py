"""Slopes as the trade writes them: 2.5 %, 25 mm/m, 132 ft/mi, 1 in 40, 1:40 and 1.4 deg."""

import functools
import math
import re

from headway_controller.errors import InputError, quoted
from headway_controller.inputs import units
from headway_controller.inputs.notation.numerals import read_number, split_number
from headway_controller.inputs.notation.typography import folded, plain
from headway_controller.inputs.notation.unit_spellings import measure, respelt

STEEPEST_SLOPE = 0.5
SLOPE = units.Dimension("a slope", "%", "%", 0.0, STEEPEST_SLOPE)
DEGREES = ("deg", "degs", "degree", "degrees", "°")

_RUNS = dict.fromkeys(units.PERCENT, 100) | dict.fromkeys(
    ("‰", "permille", "permil", "promille", "o/oo", "0/00"), 1000
)
_LEVEL = ("level", "flat")
_RUN = re.compile(r"(?:in|:|/) ?([+-]? ?[0-9].*)", re.IGNORECASE)
_ONE_IN = re.compile(r"1(?:in|:|/)[nx]?")  # As a heading's unit: the cells hold the run.
_TWO_LENGTHS = re.compile(r"([a-z]+) ?(?:/| per ) ?(10{1,3})? ?([a-z]+)\.?", re.IGNORECASE)
_SENSE = re.compile(r"(.+?) ?(?:(up|uphill|rise|rising)|down|downhill|fall|falling)", re.IGNORECASE)


def read_slope(text: object) -> float:
    """Returns rise over run. A bare 5 or 0.05 could mean either of two slopes, and is refused."""
    slope = written_slope(plain(str(text)))
    if slope is None:
        raise InputError(f'{quoted(text)} is not a slope such as "-5 %", "1 in 40" or "3 deg"')
    return within_limit(slope, text)


def within_limit(slope: float, text: object) -> float:
    if not abs(slope) <= STEEPEST_SLOPE:
        raise InputError(f"{quoted(text)} is steeper than the limit of {STEEPEST_SLOPE:.0%}")
    return slope


def written_slope(text: str, marks: str = "") -> float | None:
    """Returns the slope that a text gives with its own unit or ratio, or None if it gives none."""
    if text.lower() in _LEVEL:
        return 0.0
    sense = _SENSE.fullmatch(text)
    numeral, unit = split_number(sense[1] if sense else text) or ("", "")
    if not unit:
        return None
    sign = -1 if sense and not sense[2] else 1
    run = (ratio := _RUN.fullmatch(unit)) and split_number(ratio[1])
    signs = [part[0] for part in (numeral, run[0] if run else " ") if part[0] in "+-"]
    if len(signs) > 1 or (sense and signs and signs != ["-" if sign < 0 else "+"]):
        raise InputError(f'{quoted(text)} has two signs; write a fall as in "-1 in 40"')
    if not run or run[1]:
        is_known = is_slope_unit(unit)
        slope = slope_of(read_number(numeral, unit, marks), unit) if is_known else None
    else:
        length = read_number(run[0], marks=marks)
        slope = read_number(numeral, marks=marks) / length if length else math.inf
    return slope if slope is None or signs else sign * slope


def is_slope_unit(unit: str) -> bool:
    word = folded(unit).removesuffix(".")
    return word in DEGREES or bool(_ONE_IN.fullmatch(word)) or unit_run(unit) is not None


def slope_of(number: float, unit: str) -> float:
    """Returns the slope of a number in a unit that `is_slope_unit` accepts."""
    if run := unit_run(unit):
        return number / run
    if _ONE_IN.fullmatch(folded(unit).removesuffix(".")):
        return 1 / number if number else 0.0  # Such tables write level track as 0.
    return math.tan(math.radians(max(-89.0, min(number, 89.0))))


@functools.lru_cache(maxsize=256)
def unit_run(unit: str) -> float | None:
    """Returns the run in which one of this unit rises by 1: 100 for %, and 5,280 for ft/mi."""
    if (word := folded(unit).removesuffix(".")) in _RUNS:
        return _RUNS[word]
    if match := _TWO_LENGTHS.fullmatch(unit):
        rise, run = (measure(respelt(match[n]), ("m",), everyday_only=True) for n in (1, 3))
        if rise and run and rise[0] and run[0]:
            return int(match[2] or 1) * run[1] / rise[1]
    return None
