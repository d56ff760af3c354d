"""One cell as a number, with the help of what its column says."""

import math
import re
from collections.abc import Callable
from typing import NamedTuple

from headway_controller.errors import InputError, quoted
from headway_controller.inputs import units
from headway_controller.inputs.notation.compounds import read_compound, read_station
from headway_controller.inputs.notation.numerals import read_number, split_number
from headway_controller.inputs.sheets.grid import Cell, Clock, Number, Unusable
from headway_controller.inputs.sheets.headings import Wanted
from headway_controller.inputs.slopes import (
    SLOPE,
    is_slope_unit,
    slope_of,
    within_limit,
    written_slope,
)


class Style(NamedTuple):
    """How a column is written."""

    wanted: Wanted
    unit: str  # From its heading, or the row below that.
    marks: str  # The decimal marks that its cells may use.


ReadCell = Callable[[Cell, Style], float]


def check_filled(cell: Cell) -> None:
    if isinstance(cell, Unusable):
        raise InputError(cell.cause)
    if not cell:
        raise InputError("is empty; fill it in, or delete the row")


def read_quantity(cell: Cell, style: Style) -> float:
    """Returns a cell's value in SI."""
    dimension = style.wanted.dimension
    if isinstance(cell, str) and (parts := read_compound(cell)):
        return parts[0] * units.unit_size(parts[1], dimension, cell)
    is_text_length = isinstance(cell, str) and dimension is units.LENGTH
    station = read_station(str(cell), style.unit) if is_text_length else None
    number, unit = station or number_and_unit(cell, style)
    check_agreement(unit, style.unit, dimension)
    return number * units.unit_size(unit, dimension, f"1 {unit}")


def read_slope_cell(cell: Cell, style: Style) -> float:
    """Returns a cell's slope, as rise over run."""
    clock_s = cell.seconds if isinstance(cell, Clock) else getattr(cell, "clock_s", None)
    if clock_s and clock_s // 3600 == 1 and not clock_s % 60:  # Typed as 1:40, it became a time.
        cell = f"1:{clock_s // 60 - 60:.0f}"
    if isinstance(cell, str) and (slope := written_slope(cell, style.marks)) is not None:
        if (parts := split_number(cell)) and is_slope_unit(parts[1]):
            check_agreement(parts[1], style.unit, SLOPE)
        return within_limit(slope, cell)
    number, unit = number_and_unit(cell, style)
    if not is_slope_unit(unit):
        raise InputError(f"{quoted(unit)} is no unit of slope, such as %, ‰, deg or 1 in")
    check_agreement(unit, style.unit, SLOPE)
    return within_limit(slope_of(number, unit), f"{number:g} {unit}")


def number_and_unit(cell: Cell, style: Style) -> tuple[float, str]:
    """Returns a cell's number, with its own unit or else its column's."""
    check_filled(cell)
    if isinstance(cell, Number):
        number, unit = cell
    elif not isinstance(cell, str):
        raise InputError("is formatted as a date or a time; format it as a number")
    elif parts := split_number(cell):
        number, unit = read_number(*parts, marks=style.marks), parts[1]
        if unit == "-" and number > 0:  # Some programs put the sign last.
            number, unit = -number, ""
    elif re.fullmatch(r"\([0-9.,]+\)", cell):
        raise InputError(f"{quoted(cell)} may be negative, or only provisional; drop the brackets")
    else:
        raise InputError(f"{quoted(cell)} is not a number; mend or delete the row")
    if not math.isfinite(number):
        raise InputError("is not a finite number")
    dimension = style.wanted.dimension
    if not unit and not style.unit and (number or dimension is not SLOPE):
        example_unit = style.wanted.example_unit or dimension.example_unit
        raise InputError(
            f"{number:g} has no unit; give it in the heading, as in "
            f'"{style.wanted.role} ({example_unit})", or in every cell'
        )
    return number, unit or style.unit or dimension.si_unit


def check_agreement(unit: str, column_unit: str, dimension: units.Dimension) -> None:
    if column_unit and unit != column_unit:
        own, columns = (_size(each, dimension) for each in (unit, column_unit))
        if not math.isclose(own, columns):
            raise InputError(f"it is in {quoted(unit)}, but the heading says {quoted(column_unit)}")


def _size(unit: str, dimension: units.Dimension) -> float:
    if dimension is not SLOPE:
        return units.unit_size(unit, dimension, f"1 {unit}")
    return slope_of(1.0, unit) if is_slope_unit(unit) else math.nan
