"""Finds an alignment's columns, and makes sure that none of its geometry is left out."""

import re
from collections.abc import Iterator
from dataclasses import replace

from headway_controller.errors import InputError, quoted
from headway_controller.inputs import units
from headway_controller.inputs.notation.typography import folded
from headway_controller.inputs.sheets.columns import DataTable, is_word, read_table
from headway_controller.inputs.sheets.grid import Cell
from headway_controller.inputs.sheets.headings import Wanted, split_heading
from headway_controller.inputs.slopes import SLOPE, is_slope_unit
from headway_controller.track.guideway.alignment_columns import (
    SPEED_WORDS,
    check_ignored,
    heading_words,
    is_level_and_straight,
    is_named,
    kind_of,
)
from headway_controller.track.guideway.survey_keys import SurveyFileKeys

HANDS = dict.fromkeys(("l", "lh", "left", "ccw"), 1) | dict.fromkeys(("r", "rh", "right", "cw"), -1)
SPIRAL = re.compile(r"(?:\w+ )?(?:spiral|clothoid|transition)(?: \w+)?|ts|cs", re.IGNORECASE)
CURVE_ROLES = ("radius", "curvature", "cant", "spiral")


def _either_way(firsts: str, seconds: str) -> list[str]:
    pairs = [(first, second) for first in firsts.split(",") for second in seconds.split(",")]
    return [f"{one} {other}" for pair in pairs for one, other in (pair, pair[::-1])]


_CHAINAGE = "chainage,ch,station,sta,stn,km,kp,pk,milepost,mileage,mp,distance,position"
# These give way to any other name, since they may also be a row's length or a stop's name.
_VAGUE_NAMES = ("station", "distance", "dist", "position", "location")
_NAMES = {
    "chainage": (
        *_CHAINAGE.split(","),
        *_VAGUE_NAMES,
        *_either_way("from,start,begin,pvi,von", _CHAINAGE),
        *("from", "start", "begin", "stationing", "kilometrage", "kilometre", "kilometer"),
        *("von", "stationierung", "kilometrierung", "progressiva"),
    ),
    "end": (*_either_way("to,end,bis", _CHAINAGE), "to", "end", "bis"),
    "length": ("length", "element length", "section length", "segment length", "länge"),
    "grade": (
        *("grade", "gradient", "slope", "incline", "grade out", "grade ahead"),
        *("steigung", "neigung", "längsneigung", "pente", "déclivité", "pendiente", "pendenza"),
    ),
    "elevation": (
        *_either_way("track,rail,design,pvi,top of rail,tor", "elevation,elev,level"),
        *("elevation", "elev", "level", "reduced level", "rl", "z", "top of rail", "height"),
        *("altitude", "höhe", "cota", "quota"),
    ),
    "vertical curve": (
        *("vertical curve", "vertical curve length", "vc", "vc length", "lvc", "length of vc"),
    ),
    "radius": (
        *("radius", "r", "curve radius", "horizontal radius", "horizontal curve radius"),
        *("bogenradius", "rayon", "radio", "raggio"),
    ),
    "curvature": ("curvature", "degree of curve", "degree of curvature", "krümmung", "courbure"),
    "spiral": ("spiral", "spiral length", "transition", "transition length", "ls"),
    "cant": (
        *("cant", "applied cant", "actual cant", "superelevation", "bank", "banking"),
        *("überhöhung", "dévers", "peralte", "sopraelevazione"),
    ),
    "limit": (
        *_either_way("limit,max,maximum,line,civil,design,permitted,permissible", "speed,v"),
        *("limit", "speed", "v", "psr", "vzul", "geschwindigkeit", "vitesse", "velocidad"),
    ),
}
_DIMENSIONS = {"grade": SLOPE, "cant": SLOPE, "limit": units.SPEED}
_GEOMETRY = ("grade", "elevation", "radius", "curvature", "cant", "limit")

# With the words that a profile refuses, these mark a column as geometry.
_OF_CURVES = re.compile(r"\b(spirals?|clothoids?|transitions?|rad)\b")
_OF_THE_REST = re.compile(
    rf"\b({SPEED_WORDS}|vertical|vc|rise|fall|equations?|ahead|back|chains|yards)\b"
)
_LABELS = re.compile(r"\b(name|no|nr|number|id|ref|type|date|notes?|remarks?|comments?|reason)\b")
_SENSES = {"up", "down", "rise", "fall", "rising", "falling", "uphill", "downhill", "f", "+"}
_SIGN_HEADINGS = {"sign", "±", "+/-", "+-"}
_MOST_NAMED = 12


class Columns:
    """An alignment's table, with its columns by role."""

    def __init__(self, content: bytes, keys: SurveyFileKeys) -> None:
        self.wanted = {
            role: Wanted(
                role,
                _DIMENSIONS.get(role, units.LENGTH),
                names,
                getattr(keys, f"{role}_column", None),
                has_key=f"{role}_column" in SurveyFileKeys.model_fields,
                example_unit="deg" * (role == "curvature"),
            )
            for role, names in _NAMES.items()
        }
        needs = [[self.wanted["chainage"]], [self.wanted[role] for role in _GEOMETRY]]
        needs[1:1] = [[each] for each in self.wanted.values() if each.heading is not None]
        table = read_table(content, needs, keys.sheet, list(self.wanted.values()))
        self._ignored = keys.ignore_columns
        found = {wanted: self._candidates(table, wanted) for wanted in table.columns}
        self.table = replace(table, columns=found)
        self.roles = [role for role, wanted in self.wanted.items() if self.table.has(wanted)]
        if not table.rows:
            raise InputError(f"has no rows below the headings in row {table.headings.number}")
        if "chainage" not in self.roles:
            raise InputError("has no column of chainages; name it with chainage_column")
        used = [self.wanted[role] for role in self.roles]
        check_ignored(self.table, used, self._ignored)
        self.table = self.table.without_blanks(*used)

    def _candidates(self, table: DataTable, wanted: Wanted) -> list[int]:
        headings = {column: str(table.headings.cell(column)) for column in table.columns[wanted]}
        if wanted.heading is not None:
            return list(headings)
        chosen = {n for each, ns in table.columns.items() if each.heading is not None for n in ns}
        found = [
            column
            for column, heading in headings.items()
            if column not in chosen and not any(is_named(heading, name) for name in self._ignored)
        ]
        if wanted.role not in ("chainage", "end"):
            return found
        found = [n for n in found if not all(is_word(c) for r in table.rows if (c := r.cell(n)))]
        names = {n: folded(split_heading(headings[n], units.LENGTH)[0]) for n in found}
        return [column for column in found if names[column] not in _VAGUE_NAMES] or found

    def unused_notes(self, *, with_curves: bool) -> Iterator[str]:
        """Names the columns that play no part, and refuses any that looks like geometry."""
        others = self.table.other_columns(*(self.wanted[role] for role in self.roles))
        read = [heading for heading, cells in others if _marks_curves(cells)]
        unused = [(heading, cells) for heading, cells in others if heading not in read]
        unread = [
            quoted(heading)
            for heading, cells in unused
            if not any(is_named(heading, name) for name in self._ignored)
            and _is_geometry(heading, cells, with_curves)
        ]
        if unread:
            raise InputError(
                f"it has what looks like geometry under {', '.join(unread[:_MOST_NAMED])}, which "
                "would be left out; name such a column with grade_column, elevation_column, "
                "radius_column, cant_column or limit_column, or else list it in ignore_columns"
            )
        has_curves = with_curves and not {"radius", "curvature"}.isdisjoint(self.roles)
        names = [quoted(heading) for heading, _ in (unused if has_curves else others)]
        if (more := len(names) - _MOST_NAMED) > 0:
            names[_MOST_NAMED:] = [f"and {more} more"]
        if names:
            listed = ", ".join(names)
            yield (
                f"Its columns {listed} are not used."
                if names[1:]
                else f"Its column {listed} is not used."
            )
        for role in self.roles:
            if role in ("grade", "elevation", "limit") and not any(
                self.table.cells(self.wanted[role])
            ):
                yield f"Its column {quoted(self.table.heading(self.wanted[role]))} is empty."
        idle = [quoted(self.table.heading(self.wanted[r])) for r in CURVE_ROLES if r in self.roles]
        if idle and not has_curves:
            why = "it gives no radii" if with_curves else "a rail path has no curves"
            yield f"What it has under {' and '.join(idle)} is not used, since {why}."

    def check_named_points(self, vertical_curves_at: str | None) -> None:
        """Raises InputError where a point's name puts a curve elsewhere than its row would."""
        starts = ("pvc", "bvc") * (vertical_curves_at != "start")
        middles = ("pvi",) * (vertical_curves_at == "start")
        where = "start, the PVC" if middles else "middle, the PVI"
        for role, names, remedy in (
            (
                "vertical curve",
                (*starts, *middles, "pvt", "evc"),
                f"give it at the curve's {where}",
            ),
            ("radius", ("pi",), "give it at the curve's start, the PC"),
        ):
            cells = self.table.cells(self.wanted[role]) if role in self.roles else []
            for number, cell in enumerate(cells):
                named = [c for c in self.table.rows[number].cells if str(c).lower() in names]
                is_new = role != "radius" or not number or cell != cells[number - 1]
                if named and is_new and re.search("[1-9]", str(cell)):
                    raise InputError(
                        f"{self.table.row_name(number)}: a {role} at the {named[0]} would put "
                        f"the curve in the wrong place; {remedy}"
                    )

    def curve_marks(self) -> list[list[str]]:
        """For each row, what the other columns say of its hand, or of its being a spiral."""
        taken = {column for columns in self.table.columns.values() for column in columns}
        rows, marks = self.table.rows, []
        for column, heading in enumerate(self.table.headings.cells):
            is_ignored = any(is_named(str(heading), name) for name in self._ignored)
            cells = [row.cell(column) for row in rows]
            if column not in taken and not is_ignored and _marks_curves([c for c in cells if c]):
                marks.append([str(cell).lower() for cell in cells])
        return [[column[n] for column in marks] for n in range(len(rows))]


def is_label(heading: str) -> bool:
    """Whether a column names things, whatever digits it has."""
    return bool(_LABELS.search(heading_words(heading)))


def _marks_curves(cells: list[Cell]) -> bool:
    words = {str(cell).lower() for cell in cells} - {"-", "straight", "tangent"}
    return bool(words) and (words <= HANDS.keys() or any(map(SPIRAL.fullmatch, words)))


def _is_geometry(heading: str, cells: list[Cell], with_curves: bool) -> bool:
    words, kind = heading_words(heading), kind_of(heading)
    texts = {str(cell).lower() for cell in cells}
    if heading.lower() in _SIGN_HEADINGS and texts == {"-"}:
        return True
    if texts - {"-", "level", "r", "l"} and texts <= _SENSES | {"-", "level", "r", "l"}:
        return True  # It gives the grades their signs.
    has_numbers = any(not isinstance(c, str) or re.search("[0-9]", c) for c in cells)
    if not has_numbers or is_label(heading) or is_level_and_straight(kind or "", cells):
        return False
    unit = split_heading(heading, SLOPE)[1]
    is_slope = is_slope_unit(unit) and not unit.lower().startswith(("deg", "°"))  # As a bearing is.
    is_speed = units.is_everyday_unit(split_heading(heading, units.SPEED)[1], units.SPEED)
    if kind in ("radius", "cant") or _OF_CURVES.search(words):
        return with_curves or "vertical" in words
    return bool(kind or is_slope or is_speed or _OF_THE_REST.search(words))
