"""A number with its unit as the user wrote it. Decimal, so that what is printed is what ran."""

import functools
import re
from dataclasses import dataclass
from decimal import Decimal

from headway_controller.errors import InputError, quoted
from headway_controller.inputs import units
from headway_controller.inputs.notation.compounds import in_one_unit
from headway_controller.inputs.slopes import unit_run, written_slope

# The ending of a name that carries its unit, and that unit as a file has it.
SI_UNITS = {
    "m": "m",
    "s": "s",
    "mps": "m/s",
    "mps2": "m/s^2",
    "mps3": "m/s^3",
    "kg": "kg",
    "n": "N",
    "m2": "m^2",
    "kgpm3": "kg/m^3",
    "deg": "deg",
}
_DIMENSIONS = {
    "m": units.LENGTH,
    "s": units.TIME,
    "mps": units.SPEED,
    "mps2": units.ACCELERATION,
    "mps3": units.JERK,
    "kg": units.MASS,
    "n": units.FORCE,
    "m2": units.AREA,
    "kgpm3": units.DENSITY,
}
_RATIOS = {"": 1.0, "%": 0.01, "‰": 0.001}
_AMOUNT = re.compile(
    r"([+-]?(?:[0-9]{1,20}\.?[0-9]{0,20}|\.[0-9]{1,20})(?:[eE][+-]?[0-9]{1,2})?)"
    r"\s*((?![eE][+-]?[0-9])(?:[^\W\d]|[%‰°]).{0,40})?"
)


@dataclass(frozen=True)
class Amount:
    number: Decimal
    unit: str

    def __str__(self) -> str:
        return f"{self.number.normalize():zf} {self.unit}".rstrip()

    def times(self, factor: Decimal) -> "Amount":
        return Amount(self.number * factor, self.unit)

    def in_unit(self, unit: str) -> "Amount":
        if unit == self.unit:
            return self
        own, other = unit_size(self.unit), unit_size(unit)
        if own is None or other is None or own[1] != other[1]:
            raise InputError(f"{quoted(str(self))} cannot be given in {quoted(unit)}")
        return Amount(decimal(float(self.number) * own[0] / other[0]), unit)


def decimal(number: float) -> Decimal:
    """Returns a number as a decimal, without the noise that a change of unit leaves in it."""
    return Decimal(f"{number:.14g}")


def parse_amount(text: object) -> Amount | None:
    """Reads a number with its unit. A word such as "brick wall" gives None.

    A quantity in parts comes back in one unit, and a ratio such as "1 in 40" as a percentage.
    """
    try:
        words = str(in_one_unit(str(text).strip()))
        match = _AMOUNT.fullmatch(words)
        is_known = (match and unit_size(match[2] or "")) or re.fullmatch(r"[0-9 /]+", words)
        if not is_known and (slope := written_slope(words)):  # "1/3" may be a section's interval.
            return Amount(decimal(slope * 100), "%")
    except InputError:  # Setting the key says what is wrong with it.
        return None
    return Amount(Decimal(match[1]), match[2] or "") if match else None


@functools.lru_cache(maxsize=256)
def unit_size(unit: str) -> tuple[float, str] | None:
    """A unit's size in SI, and the ending that names such a value. None for an unknown unit."""
    if unit in _RATIOS:
        return _RATIOS[unit], ""
    if run := unit_run(unit):
        return 1 / run, ""
    if re.fullmatch(r"deg|degrees?|°", unit):
        return 1.0, "deg"
    if re.search(r"[ '][0-9]", unit):  # It has a second number, as "1 min 30 s" does.
        return None
    for ending, dimension in _DIMENSIONS.items():
        try:
            return units.to_si(f"1 {unit}", dimension), ending
        except InputError:
            continue
    return None
