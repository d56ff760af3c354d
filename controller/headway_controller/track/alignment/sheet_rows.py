"""An alignment's rows as numbers in SI, each place once. An empty cell is NaN."""

import contextlib
import math
import re
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from headway_controller.errors import InputError, quoted
from headway_controller.inputs import units
from headway_controller.inputs.notation.compounds import read_compound, read_station
from headway_controller.inputs.notation.numerals import ROUNDED_SHARE, split_number
from headway_controller.inputs.notation.typography import folded
from headway_controller.inputs.sheets.cells import (
    ReadCell,
    Style,
    check_agreement,
    number_and_unit,
    read_quantity,
    read_slope_cell,
)
from headway_controller.inputs.sheets.columns import is_word
from headway_controller.inputs.sheets.grid import Cell, Number
from headway_controller.inputs.slopes import DEGREES, is_slope_unit, unit_run, within_limit
from headway_controller.track.alignment.sheet_columns import CURVE_ROLES, HANDS, SPIRAL, Columns
from headway_controller.track.alignment.survey import (
    ROUNDED_PLACE_M,
    SAME_PLACE_M,
    WIDEST_RADIUS_M,
    Unit,
)
from headway_controller.track.guideway.trajectory import Floats

_BLANKS = ("", "-", "--", "end")
_STRAIGHTS = ("straight", "str", "tangent", "tan", "inf", "infinite", "infinity", "∞", "gerade")
_TOTALS = ("total", "totals", "sum", "summe")
# Text that may be meant as a chainage, such as "#REF!" or "ca. 3000".
_DAMAGED_PLACE = re.compile(r"#|.*[0-9]\+[0-9]|\W*\w{0,5}\W*[0-9][0-9.,]*\W*\w{0,2}$")
_HAND = "|".join(HANDS)
_HANDED = re.compile(rf"({_HAND}) ?=? ?([0-9].*)|(.*[0-9 ])({_HAND})", re.IGNORECASE)
_PER_LENGTH = re.compile(r"(?:1|rad)? ?/ ?(\w+)|(\w+?)(?:\^?-1|⁻¹)")
_DEGREE_OF_CURVE_PER_M = math.radians(1) / 30.48  # A degree in 100 ft of arc.
# How far apart two values of a repeated row may be, if not within `ROUNDED_SHARE`.
_ROUNDINGS = {"elevation": ROUNDED_PLACE_M, "grade": 5e-5}


@dataclass(frozen=True, eq=False)
class Rows:
    numbers: list[int]  # As a spreadsheet shows them.
    chainages_m: Floats
    # By role. "curvature" also stands for the radius, and "is spiral" is 1 where a row is one.
    values: dict[str, Floats]
    has_hands: bool
    notes: list[str]

    @property
    def direction(self) -> int:
        return 1 if self.chainages_m[-1] >= self.chainages_m[0] else -1

    @property
    def places_m(self) -> Floats:
        return np.asarray((self.chainages_m - self.chainages_m[0]) * self.direction)

    def name(self, index: int) -> str:
        return f"row {self.numbers[index]}"


def read_rows(columns: Columns, gauge_m: float | None, *, with_curves: bool) -> Rows:
    notes = _drop_captions(columns)
    table, wanted = columns.table, columns.wanted
    chainages_m = table.values(wanted["chainage"])
    readers: dict[str, ReadCell] = {
        "grade": read_slope_cell,
        "radius": _radius_per_m,
        "curvature": _curvature_per_m,
        "cant": lambda cell, style: _bank(cell, style, gauge_m),
    }
    has_curves = with_curves and not {"radius", "curvature"}.isdisjoint(columns.roles)
    values = {
        role: table.read(wanted[role], _or_blank(readers.get(role, read_quantity)))
        for role in columns.roles
        if role != "chainage" and (has_curves or role not in CURVE_ROLES)
    }
    has_hands = has_curves and _merge_curve_columns(columns, values)
    rows = Rows([row.number for row in table.rows], chainages_m, values, has_hands, notes)
    return _without_repeats(_with_its_end(rows))


def written_unit(columns: Columns, role: str, usual: Unit) -> Unit:
    """Returns the unit in which a column is written, if it has a plain one."""
    if role not in columns.roles:
        return usual
    wanted = columns.wanted[role]
    name = columns.table.unit(wanted)
    for cell in columns.table.cells(wanted):
        if name:
            break
        if isinstance(cell, Number):
            name = cell.unit
        elif isinstance(cell, str) and not is_word(cell):
            name = (read_station(cell, "") or read_compound(cell) or split_number(cell) or "  ")[1]
    if role == "grade":
        return Unit(name.lower(), 1 / run) if (run := unit_run(name)) else usual
    with contextlib.suppress(InputError):
        name = name.lower() if name.isupper() else name
        return Unit(name, units.unit_size(name, wanted.dimension, name))
    return usual


def _drop_captions(columns: Columns) -> list[str]:
    """Leaves out totals, and rows that have only words in place of a chainage."""
    table = columns.table
    first, *others = (table.cells(columns.wanted[role]) for role in columns.roles)
    captions = {
        row.number
        for n, row in enumerate(table.rows)
        if any(isinstance(cell, str) and cell.lower().rstrip(":") in _TOTALS for cell in row.cells)
        or (
            is_word(first[n])
            and not _DAMAGED_PLACE.match(str(first[n]))
            and not any(cells[n] for cells in others)
        )
    }
    columns.table = replace(table, rows=[row for row in table.rows if row.number not in captions])
    listed = ", ".join(map(str, sorted(captions)[:10])) + ", ..." * (len(captions) > 10)
    return [f"Rows of text or totals are skipped: {listed}."] * bool(captions)


def _or_blank(read_cell: ReadCell) -> Callable[[Cell, Style], float]:
    def read(cell: Cell, style: Style) -> float:
        is_blank = isinstance(cell, str) and cell.lower() in _BLANKS
        return math.nan if is_blank else read_cell(cell, style)

    return read


def _handed(cell: Cell) -> tuple[Cell, int]:
    """A cell without its L or R, and the sign that stands for that."""
    match = _HANDED.fullmatch(cell) if isinstance(cell, str) else None
    if match is None:
        return cell, 1
    return (match[2] or match[3]).strip(), HANDS[(match[1] or match[4]).lower()]


def _is_straight(cell: Cell) -> bool:
    return isinstance(cell, str) and folded(cell).strip("+.") in _STRAIGHTS


def _radius_per_m(cell: Cell, style: Style) -> float:
    if _is_straight(cell) or cell in ("0", Number(0.0)):
        return 0.0
    if isinstance(cell, str) and SPIRAL.fullmatch(cell):
        return math.nan
    cell, hand = _handed(cell)
    radius_m = read_quantity(cell, style)
    return hand / radius_m if 0 < abs(radius_m) < WIDEST_RADIUS_M else 0.0


def _curvature_per_m(cell: Cell, style: Style) -> float:
    if _is_straight(cell):
        return 0.0
    cell, hand = _handed(cell)
    number, unit = number_and_unit(cell, style)
    if folded(unit) in DEGREES:
        return hand * number * _DEGREE_OF_CURVE_PER_M
    if not (match := _PER_LENGTH.fullmatch(unit)):
        raise InputError(f"{quoted(unit)} is no unit of curvature, such as 1/m, 1/km or deg")
    per_m = hand * number / units.unit_size(match[1] or match[2], units.LENGTH, unit)
    return per_m if abs(per_m) * WIDEST_RADIUS_M > 1 else 0.0


def _bank(cell: Cell, style: Style, gauge_m: float | None) -> float:
    unit = (
        (split_number(cell) or ("", ""))[1] if isinstance(cell, str) else getattr(cell, "unit", "")
    )
    if is_slope_unit(unit or style.unit) or re.search("[0-9]", unit) or not (unit or style.unit):
        return read_slope_cell(cell, style)
    number, unit = number_and_unit(cell, style)
    check_agreement(unit, style.unit, units.LENGTH)
    height_m = number * units.unit_size(unit, units.LENGTH, f"1 {unit}")
    if not height_m:
        return 0.0
    if gauge_m is None:
        raise InputError(
            "cant as a height needs the width between the rails' centres; give the key gauge, as "
            'in gauge = "1500 mm" for standard track'
        )
    return math.tan(math.asin(within_limit(height_m / gauge_m, f"{number:g} {unit}")))


def _merge_curve_columns(columns: Columns, values: dict[str, Floats]) -> bool:
    """Leaves one signed "curvature" among the values. Returns whether the sheet gives hands."""
    role = "radius" if "radius" in values else "curvature"
    per_m = values.pop(role)
    if "curvature" in values:
        sizes = (np.abs(np.nan_to_num(each)) for each in (per_m, values["curvature"]))
        if (differs := ~np.isclose(*sizes, rtol=0.02, atol=1e-5)).any():  # type: ignore[call-overload]
            raise InputError(
                f"{columns.table.row_name(int(differs.argmax()))}: its radius and its curvature "
                "disagree; list one of the two in ignore_columns"
            )
    marks, cells = columns.curve_marks(), columns.table.cells(columns.wanted[role])
    hands = np.array([next((HANDS[m] for m in row if m in HANDS), 0) for row in marks])
    per_m = np.where(hands, hands * np.abs(per_m), per_m)
    words = ([*row, str(cell)] for row, cell in zip(marks, cells, strict=True))
    values["is spiral"] = np.array([any(map(SPIRAL.fullmatch, row)) or math.nan for row in words])
    values["curvature"] = per_m
    # An R alone may stand for "radius".
    is_signed = (per_m < 0).any() and ((per_m > 0).any() or not any(map(_has_an_r, cells)))
    return bool(hands.any() or is_signed)


def _has_an_r(cell: Cell) -> bool:
    return _handed(cell)[1] < 0


def _with_its_end(rows: Rows) -> Rows:
    """Checks where each row says that it ends. If the last one says so, that adds a row."""
    values, starts_m = dict(rows.values), rows.chainages_m
    ends_m = values.pop("end", np.full(len(starts_m), math.nan))
    lengths_m = values.pop("length", np.full(len(starts_m), math.nan))
    direction = -1 if ends_m[0] < starts_m[0] else rows.direction
    ends_m = np.where(np.isnan(ends_m), starts_m + direction * lengths_m, ends_m)
    if (gaps := np.abs(ends_m[:-1] - starts_m[1:]) > 2 * ROUNDED_PLACE_M).any():
        index = int(gaps.argmax())
        raise InputError(
            f"{rows.name(index)} does not end where {rows.name(index + 1)} starts; give each "
            "stretch a row, or list the column of ends or lengths in ignore_columns"
        )
    if not abs(ends_m[-1] - starts_m[-1]) > ROUNDED_PLACE_M:
        return replace(rows, values=values)
    return replace(
        rows,
        numbers=[*rows.numbers, rows.numbers[-1]],
        chainages_m=np.append(starts_m, ends_m[-1]),
        values={role: np.append(column, math.nan) for role, column in values.items()},
    )


def _without_repeats(rows: Rows) -> Rows:
    if (far := np.abs(rows.chainages_m) > units.LENGTH.largest / 2).any():
        raise InputError(f"{rows.name(int(far.argmax()))}: the chainage is out of range")
    places_m, kept = rows.places_m.tolist(), [0]
    for index in range(1, len(places_m)):
        step_m = places_m[index] - places_m[kept[-1]]
        if step_m < -ROUNDED_PLACE_M:
            raise InputError(
                f"{rows.name(index)}: the chainage turns back from that of {rows.name(kept[-1])}; "
                "it must rise all the way, or fall all the way"
            )
        if step_m > ROUNDED_PLACE_M or not _absorbs(rows, kept, index, step_m):
            kept.append(index)
    if len(kept) < 2:
        raise InputError("needs two or more rows at different chainages, since the last ends it")
    return replace(
        rows,
        numbers=[rows.numbers[index] for index in kept],
        chainages_m=rows.chainages_m[kept],
        values={role: column[kept] for role, column in rows.values.items()},
    )


def _absorbs(rows: Rows, kept: list[int], index: int, step_m: float) -> bool:
    """Merges a row into the last one kept, which may repeat it or close the stretch before."""
    merged = {}
    for role, column in rows.values.items():
        first, second = column[kept[-1]], column[index]
        share = 0.0 if role == "elevation" else ROUNDED_SHARE
        closes = role != "elevation" and len(kept) > 1 and first == column[kept[-2]]
        if math.isclose(first, second, rel_tol=share, abs_tol=_ROUNDINGS.get(role, 0.0)):
            merged[role] = first
        elif closes or math.isnan(first) or math.isnan(second):
            merged[role] = second if closes or math.isnan(first) else first
        elif step_m > SAME_PLACE_M:
            return False
        else:
            raise InputError(
                f"{rows.name(index)}: it has the chainage of {rows.name(kept[-1])}, but another "
                f"{role.replace('curvature', 'radius')}"
            )
    for role, value in merged.items():
        rows.values[role][kept[-1]] = value
    return True
