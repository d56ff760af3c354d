"""Quantities as users write them ("30 mph"), read into SI."""

import functools
import math
import re
from dataclasses import dataclass

from headway_controller.errors import InputError, quoted
from headway_controller.inputs.notation.compounds import CHAINS, in_one_unit
from headway_controller.inputs.notation.numerals import read_number, split_number
from headway_controller.inputs.notation.typography import folded, plain
from headway_controller.inputs.notation.unit_spellings import is_one_unit, measure, respelt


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
FORCE = Dimension("a force", "N", "kN", 1e-6, 1e9)
DIMENSIONS = (LENGTH, TIME, SPEED, ACCELERATION, JERK, MASS, AREA, DENSITY, FORCE)
_BY_SI_UNIT = {dimension.si_unit: dimension for dimension in DIMENSIONS}

GRAVITY_MPS2 = 9.80665
PERCENT = ("%", "percent", "pct")

_CHAIN_M = 66 * 0.3048
_NOT_FINITE = re.compile(r"[+-]?(nan|inf|infinity)\b", re.IGNORECASE)


def to_si(text: object, dimension: Dimension) -> float:
    """The SI value of a number with its unit. The sign is the caller's to judge."""
    numeral, unit = _split(in_one_unit(text), dimension)
    value = read_number(numeral, unit) * unit_size(unit, dimension, text)
    if abs(value) > dimension.largest or 0 < abs(value) < dimension.smallest:
        mega = " (a capital M means mega, and m milli)" if unit[:2] in ("Mm", "Ms") else ""
        raise InputError(
            f"{quoted(text)} is out of range{mega}: {dimension.noun} must lie between "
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
    """Reads a deceleration, in m/s^2. A brick wall is an infinite deceleration."""
    if isinstance(text, str) and folded(text) == "brickwall":
        return math.inf
    return positive_si(text, ACCELERATION)


def fraction(value: object) -> float | None:
    """A plain number or a percentage, if the value is either."""
    if isinstance(value, bool) or not isinstance(value, str | int | float):
        return None
    numeral, unit = split_number(str(value)) or ("", None)
    if unit is None or folded(unit) not in ("", *PERCENT):
        return None
    return read_number(numeral, unit) / (100 if unit else 1)


def unit_size(unit: str, dimension: Dimension, text: object) -> float:
    """One of this unit, in SI. A refusal quotes the text that the unit came from."""
    found = _identify(unit, dimension)
    if found is None and not is_one_unit(respelt(unit)):
        raise InputError(f"{quoted(text)} is not one number with one unit; {_wanted(dimension)}")
    if found is None:
        raise InputError(f"{quoted(text)} has an unknown unit, {unit!r}")
    si_unit, size = found
    if si_unit != dimension.si_unit:
        what = f"is {_BY_SI_UNIT[si_unit].noun}, not" if si_unit else "is not"
        raise InputError(
            f'{quoted(text)} {what} {dimension.noun} such as "5 {dimension.example_unit}"'
        )
    return size


def is_everyday_unit(unit: str, dimension: Dimension) -> bool:
    """Whether a word can be taken for a unit. pint's whole list has one for nearly every letter."""
    found = measure(respelt(unit), (dimension.si_unit,), everyday_only=True)
    return found is not None and found[0] is not None


@functools.lru_cache(maxsize=256)
def _identify(unit: str, dimension: Dimension) -> tuple[str | None, float] | None:
    """A unit that suits as it stands is never respelt, so Mm is a megametre."""
    if unit.lower() in ("mt", "mts"):  # pint would read a thousandth of a tonne.
        raise InputError(f"{quoted(unit)} is ambiguous: write t for tonnes, or m for metres")
    if unit.lower() in ("ton", "tons"):
        raise InputError(f"{quoted(unit)} is ambiguous: write t, short ton or long ton")
    if dimension is FORCE and unit.lower().removesuffix(".") in ("lb", "lbs", "pound", "pounds"):
        unit = "lbf"
    if dimension is LENGTH and re.fullmatch(CHAINS, unit.lower()):  # pint reads a centihour.
        return "m", _CHAIN_M
    exact = measure(unit, tuple(_BY_SI_UNIT))
    if exact and exact[0] == dimension.si_unit:
        return exact
    return measure(respelt(unit), tuple(_BY_SI_UNIT)) or exact


def _wanted(dimension: Dimension) -> str:
    return f'write {dimension.noun} such as "5 {dimension.example_unit}"'


def _split(text: object, dimension: Dimension) -> tuple[str, str]:
    if isinstance(text, bool) or not isinstance(text, str | int | float):
        raise InputError(f"{quoted(text)} is not a quantity; {_wanted(dimension)}")
    parts = split_number(str(text))
    if parts is None:
        if _NOT_FINITE.match(plain(str(text))):
            raise InputError(f"{quoted(text)} is not a finite number")
        raise InputError(f"{quoted(text)} is not a number with a unit; {_wanted(dimension)}")
    numeral, unit = parts
    if not unit:
        raise InputError(
            f'{numeral} has no unit; write it as in "{numeral} {dimension.example_unit}"'
        )
    return parts
