"""A profile drops no column in silence, and is never an alignment."""

from pathlib import Path

import pytest

import headway
from headway_controller.track.guideway.model import lay_out
from tests.lines import load_line, table_of_line

CASES = Path(__file__).parents[2] / "cases"


@pytest.fixture
def load(tmp_path):
    def with_column(heading, cells=("1", "2"), speed="speed (mph)", **keys):
        rows = [f'distance (m),{speed},"{heading}"', f"0,30,{cells[0]}", f"50,25,{cells[1]}"]
        (tmp_path / "run.csv").write_text("\n".join(rows), encoding="utf-8")
        changes = {"profile": tmp_path / "run.csv"} | keys
        return load_line("example:baseline", {f"ramp.{k}": v for k, v in changes.items()})

    return with_column


def test_an_alignment_is_refused_with_what_to_do_instead():
    with pytest.raises(headway.InputError) as refusal:
        load_line(CASES / "alignment-as-profile.toml")
    for words in ("holds speed limits", "'Grade (%)', 'Radius (ft)'", "guideway.grades"):
        assert words in str(refusal.value)


@pytest.mark.parametrize(
    "heading",
    [
        *("Grade (%)", "gradient_permille", "Slope", "Steigung [‰]", "Déclivité"),
        *("Elevation (ft)", "Elev.", "gpsAltitude", "height_m", "Z (m)", "Rail level", "Höhe"),
        *("Radius", "CURVE RADIUS", "R [m]", "curvature (1/m)", "Rayon"),
        *("Cant (mm)", "Super-elevation", "Überhöhung"),
        *("Speed limit (mph)", "speedlimit", "limit_mps", "Vmax", "Max. speed", "Design Speed"),
    ],
)
def test_a_column_that_describes_the_track_is_refused(load, heading):
    with pytest.raises(headway.InputError, match="describes the track"):
        load(heading)


@pytest.mark.parametrize(
    ("heading", "cells", "keys"),
    [
        ("Battery level", ("1", "2"), {}),
        ("accel z (g)", ("1", "2"), {}),
        ("Grade (%)", ("0", "0.0"), {}),
        ("Altitude", ("5", "5"), {}),
        ("Grade (%)", ("1", "2"), {"ignore_columns": "grade"}),
    ],
)
def test_any_other_column_is_named_in_a_note_that_outlives_the_file(load, heading, cells, keys):
    guideway = lay_out(load(heading, cells, **keys).document, "copy")
    assert f"Its column {heading!r} is not used." in table_of_line(guideway).notes[0]


def test_a_steady_grade_is_not_level(load):
    with pytest.raises(headway.InputError, match="describes the track"):
        load("Grade (%)", ("-4", "-4"))


def test_a_column_with_no_heading_is_noted_and_an_empty_one_is_not(tmp_path):
    (tmp_path / "run.csv").write_text("time (s);radius;speed (mph)\n0;;30;7\n2;;29;8\n")
    guideway = load_line("example:baseline", {"ramp.profile": tmp_path / "run.csv"})
    assert "Its column 'number 4' is not used." in table_of_line(guideway).notes[0]


@pytest.mark.parametrize("keys", [{}, {"speed_column": "Speed limit"}])
def test_speed_limits_are_never_taken_for_speeds(load, keys):
    with pytest.raises(headway.InputError, match=r"speed limits.* that a car runs at"):
        load("remark", speed="Speed limit (mph)", **keys)


@pytest.mark.parametrize(("name", "cause"), [("remrak", "no column"), ("speed", "is in use")])
def test_only_an_unused_column_can_be_ignored(load, name, cause):
    with pytest.raises(headway.InputError, match=cause):
        load("remark", ignore_columns=[name])
