"""Alignments as text, and what they become."""

from headway_controller.inputs import units
from headway_controller.inputs.slopes import read_slope
from headway_controller.track.alignment.inlining import inline_alignment
from headway_controller.track.guideway.curves import curve_limits_mps
from headway_controller.track.guideway.schema import Car
from headway_controller.track.guideway.survey_keys import Curve


def inlined(content, is_exit=True, rail=False, **keys):
    """Returns the table with the alignment in it, and the notes as one text."""
    data = content.encode() if isinstance(content, str) else content
    table = {"alignment": "survey"} | keys
    options = {"most_entries": 10_000, "is_exit": is_exit, "rail": rail}
    notes = inline_alignment(table, {"survey": data}.__getitem__, "guideway", **options)
    return table, " ".join(notes)


def table_of(content, **keys):
    return inlined(content, **keys)[0]


def metres(text):
    return units.to_si(text, units.LENGTH)


def grades_of(table):
    """Flat: the entry grade, then each change's start, length and grade, in metres and percent."""
    numbers = [100 * read_slope(table["entry_grade"])]
    for change in table.get("grades", ()):
        numbers += [metres(change["start"]), metres(change.get("vertical_curve", "0 m"))]
        numbers.append(100 * read_slope(change["grade"]))
    return numbers


def speeds_of(table):
    """What each curve allows standing passengers."""
    return curve_limits_mps(
        [Curve.model_validate(each) for each in table["curves"]], Car.model_construct(length_m=3.0)
    )
