"""Quantities as users write them ("30 mph"), read into SI."""

import functools
import math
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pint

from controller.errors import InputError, quoted


@dataclass(frozen=True)
class Dimension:
    noun: str
    si_unit: str
    example_unit: str
    # Outside this range lie only slips, and the solvers' tolerances would stop meaning much.
    smallest: float
    largest: float


LENGTH = Dimension("a length", "m", "ft", 1e-6, 1e8)
TIME = Dimension("a time", "s", "s", 1e-6, 1e7)
SPEED = Dimension("a speed", "m/s", "mph", 1e-3, 1e3)
ACCELERATION = Dimension("an acceleration", "m/s^2", "g", 1e-4, 1e5)
JERK = Dimension("a jerk", "m/s^3", "g/s", 1e-4, 1e7)
MASS = Dimension("a mass", "kg", "kg", 1e-3, 1e8)
AREA = Dimension("an area", "m^2", "m^2", 1e-6, 1e4)
DENSITY = Dimension("a density", "kg/m^3", "kg/m^3", 1e-6, 1e4)
_DIMENSIONS = (LENGTH, TIME, SPEED, ACCELERATION, JERK, MASS, AREA, DENSITY)

GRAVITY_MPS2 = 9.80665

_LONGEST_QUANTITY = 100
_QUANTITY = re.compile(r"([+-]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?)\s*(.*)", re.DOTALL)
# pint evaluates whole expressions, so it is only ever given names with one-digit powers.
_FACTOR = r"[^\W\d²³]+(?:(?:\^|\*\*)-?[1-9]|[23²³])?"
_UNIT = re.compile(rf"{_FACTOR}(?:(?:\s*[/*·]\s*|\s+){_FACTOR})*")
_NOT_FINITE = re.compile(r"[+-]?(nan|inf|infinity)\b", re.IGNORECASE)


def to_si(text: object, dimension: Dimension) -> float:
    """The SI value of a number with its unit. The sign is the caller's to judge."""
    number, unit = _split(text, dimension)
    value = number * _factor(unit, dimension, quoted(text))
    if abs(value) > dimension.largest or 0 < abs(value) < dimension.smallest:
        raise InputError(
            f"{quoted(text)} is out of range: {dimension.noun} must lie between "
            f"{dimension.smallest:g} and {dimension.largest:g} {dimension.si_unit}"
        )
    return value


def positive_si(text: object, dimension: Dimension) -> float:
    value = to_si(text, dimension)
    if value <= 0:
        raise InputError(f"{quoted(text)} must be greater than zero")
    return value


def non_negative_si(text: object, dimension: Dimension) -> float:
    value = to_si(text, dimension)
    if value < 0:
        raise InputError(f"{quoted(text)} must not be negative")
    return value


def deceleration_or_brick_wall(text: object) -> float:
    """A brick wall is an infinite deceleration."""
    if isinstance(text, str) and re.fullmatch(r"\s*brick[\s_-]*wall\s*", text, re.IGNORECASE):
        return math.inf
    return positive_si(text, ACCELERATION)


def _split(text: object, dimension: Dimension) -> tuple[float, str]:
    wanted = f'write {dimension.noun} such as "5 {dimension.example_unit}"'
    if isinstance(text, bool) or not isinstance(text, str | int | float):
        raise InputError(f"{quoted(text)} is not a quantity; {wanted}")
    written = str(text).strip()
    if _NOT_FINITE.match(written):
        raise InputError(f"{quoted(text)} is not a finite number")
    match = _QUANTITY.fullmatch(written) if len(written) <= _LONGEST_QUANTITY else None
    if match is None:
        raise InputError(f"{quoted(text)} is not a number with a unit; {wanted}")
    number, unit = match.groups()
    if not unit:
        raise InputError(
            f'{number} has no unit; write it as in "{number} {dimension.example_unit}"'
        )
    if re.match(r",[0-9]", unit):
        raise InputError(
            f"the comma in {quoted(text)} is ambiguous; use a decimal point and no thousands mark"
        )
    if not _UNIT.fullmatch(unit):
        raise InputError(f"{quoted(text)} is not one number with one unit; {wanted}")
    return float(number), unit


def _factor(unit: str, dimension: Dimension, shown: str) -> float:
    found = _identify(unit)
    if found is None:
        raise InputError(f"{shown} has an unknown unit, {unit!r}")
    actual, factor = found
    if actual is not dimension:
        what = f"is {actual.noun}, not" if actual else "is not"
        raise InputError(f'{shown} {what} {dimension.noun} such as "5 {dimension.example_unit}"')
    return factor


@functools.lru_cache(maxsize=256)
def _identify(unit: str) -> tuple[Dimension | None, float] | None:
    """A unit's dimension, if it is one of ours, and its size in SI. None for an unknown unit."""
    expression = re.sub(r"(?<=[^\W\d])([23])", r"^\1", unit)
    expression = re.sub(r"\b[gG]\b", "standard_gravity", expression)
    for complete in (False, True):
        registry = _registry(complete)
        try:
            one = registry.Quantity(1.0, registry.parse_units(expression))
            for dimension in _DIMENSIONS:
                if one.dimensionality == registry.parse_units(dimension.si_unit).dimensionality:
                    return dimension, float(one.to(dimension.si_unit).magnitude)
        except Exception:  # pint raises many kinds on text that is no plain unit.
            continue
        return None, math.nan
    return None


@functools.cache
def _registry(complete: bool) -> Any:
    if complete:
        return pint.UnitRegistry()
    return pint.UnitRegistry(Path(__file__).with_name("unit_definitions.txt"))
