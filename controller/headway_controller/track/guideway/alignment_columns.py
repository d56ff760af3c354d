"""Tells a sheet that describes the track from a log of speeds, which is all that a profile reads.

Read as a profile, an alignment would lose its grades and curves, and give too short a headway.
"""

import re
import unicodedata
from collections.abc import Sequence

from headway_controller.errors import InputError, quoted, suggestion
from headway_controller.inputs.notation.numerals import readings, split_number
from headway_controller.inputs.notation.typography import folded
from headway_controller.inputs.sheets.columns import DataTable
from headway_controller.inputs.sheets.grid import Cell, Number
from headway_controller.inputs.sheets.headings import Wanted

SPEED_WORDS = "(speeds?|spd|velocity|vel|v|vitesse|velocidad|velocita)"
_BOUND = (
    "(limits?|lim|limite|restrictions?|max|maximum|maximale|maxima|massima|permitted|permissible|"
    "allowed|allowable|authori[sz]ed|posted|design|civil)"
)
# Searched for in `heading_words`.
_KINDS = {
    kind: re.compile(rf"\b({words})\b")
    for kind, words in {
        "cant": "cant|super ?elevation|superelev|bank|banking|cross ?(fall|slope|level)|"
        "ue?berhoe?hung|devers|peralte|sopraelevazione",
        "grade": "grades?|gradients?|grad|slope|incline|inclination|steigung|(langs)?neigung|"
        "gefalle|pente|declivite|pendiente|pendenza",
        "elevation": "elevation|elev|altitude?|altitudine|alt|height|(rail|track|reduced) level|"
        "top of rail|^(level|rl|z)( m| ft)?$|hoe?he|cota|quota",
        "radius": "radius|radii|curvature|curves?|^r( m| ft)?$|bogenradius|krummung|rayon|"
        "courbure|radio( m)?$|raggio|curvatura",
        "speed limit": f"{SPEED_WORDS} ?{_BOUND}|{_BOUND} ?(de |di )?{SPEED_WORDS}|"
        "^limits?|psr|tsr|vzul|hoe?chstgeschwindigkeit|tempolimit",
    }.items()
}
_INSTEAD = (
    "Name the file as guideway.alignment, which reads grades, curves and speed limits, or type "
    "them as guideway.grades, curves and limits"
)


def check_not_an_alignment(
    table: DataTable, speed: Wanted, axis: Wanted, ignored: list[str]
) -> None:
    """Refuses a sheet that also has an alignment's columns.

    `ignored` names the columns whose contents the user has dealt with.
    """
    check_ignored(table, (speed, axis), ignored)
    of_the_track = [
        quoted(heading)
        for heading, cells in table.other_columns(speed, axis)
        if (kind := kind_of(heading))
        and not is_level_and_straight(kind, cells)
        and not any(is_named(heading, name) for name in ignored)
    ]
    dropped = f"a profile would drop {', '.join(of_the_track)}"
    if kind_of(heading := table.heading(speed)) == "speed limit":
        raise InputError(
            f"column {quoted(heading)} holds speed limits, not speeds that a car runs at"
            f"{f', and {dropped}' * bool(of_the_track)}. {_INSTEAD}"
        )
    if of_the_track:
        raise InputError(
            f"it describes the track, and {dropped}. {_INSTEAD}. For a log of "
            "speeds, then list those headings in the segment's ignore_columns"
        )


def check_ignored(table: DataTable, used: Sequence[Wanted], ignored: list[str]) -> None:
    """Refuses an entry of `ignore_columns` that names no column, or one that is in use."""
    headings = [cell for cell in table.headings.cells if cell and isinstance(cell, str)]
    headings += [heading for heading, _ in table.other_columns(*used)] if ignored else []
    for name in ignored:
        if any(is_named(table.heading(wanted), name) for wanted in used):
            raise InputError(f"ignore_columns: {quoted(name)} is in use")
        if not any(is_named(heading, name) for heading in headings):
            raise InputError(
                f"ignore_columns: there is no column {quoted(name)}; {suggestion(name, headings)}"
            )


def refuse_speed_limits(table: DataTable) -> None:
    """Refuses a sheet with speed limits but no speeds, so that no message offers the limits."""
    for cell in table.headings.cells:
        if isinstance(cell, str) and kind_of(cell) == "speed limit":
            raise InputError(
                f"it has speed limits in column {quoted(cell)}, and no speeds that a car runs at. "
                f"{_INSTEAD}"
            )


def _without_unit(heading: str) -> str:
    return re.split(r"[(\[{]", heading, maxsplit=1)[0].lstrip("# ")


def is_named(heading: str, name: str) -> bool:
    return folded(name) in (folded(heading), folded(_without_unit(heading)))


def heading_words(heading: str) -> str:
    """Returns a heading's words in lower case, without accents or a unit in brackets."""
    spaced = re.sub("(?<=[a-z])(?=[A-Z])", " ", _without_unit(heading))
    letters = unicodedata.normalize("NFKD", spaced.casefold())
    return " ".join(re.findall("[a-z]+", re.sub("[\u0300-\u036f]", "", letters)))


def kind_of(heading: str) -> str | None:
    words = heading_words(heading)
    return next((kind for kind, pattern in _KINDS.items() if pattern.search(words)), None)


def is_level_and_straight(kind: str, cells: list[Cell]) -> bool:
    """Such a column says only what a guideway assumes without it."""
    if kind == "elevation":
        return len(cells) > 1 and len(set(cells)) == 1
    return kind != "speed limit" and all(map(_is_zero, cells))


def _is_zero(cell: Cell) -> bool:
    if isinstance(cell, Number):
        return cell.value == 0
    parts = split_number(cell) if isinstance(cell, str) else None
    return parts is not None and set(readings(parts[0]).values()) == {0}
