import csv
import io
import re
from pathlib import Path

import numpy as np
import pytest

import headway
from headway.render.display import display_for
from headway.render.spreadsheet_text import csv_cell
from headway.studies import sweep_plot

SWEEP = 'sweep example:baseline --vary "ramp.speed=0, 5 mph"'


def test_a_point_without_an_answer_in_every_form(cli):
    text = cli(SWEEP)
    assert text.status == 0
    assert re.search(r"^ +0 mph  no answer: .*no safe headway at zero speed", text.out, re.M)
    assert re.search(r"^ +5 mph +15\.900 +70 +15\.91 +overspeed:47$", text.out, re.M)
    bad, good = cli(f"{SWEEP} --json").json["points"]
    assert (bad["headway_s"], bad["interval_s"]) == ({}, None)
    assert good["values"] == {"ramp.speed_mps": pytest.approx(2.2352)}
    bad, good = csv.DictReader(io.StringIO(cli(f"{SWEEP} --csv").out))
    assert {name for name, cell in bad.items() if cell} == {"ramp.speed_mph", "problem"}
    assert (good["ramp.speed_mph"], good["required_loops"]) == ("5.0", "70")


def test_a_note_marks_the_points_that_it_holds_for(cli):
    command = 'sweep example:baseline --vary "protection.safety_margin=-1, 1 ft"'
    out = cli(command).out
    assert re.findall(r"(-?1 ft).*note 1$", out, re.M) == ["-1 ft"]
    assert "Note 1: The safety margin is negative" in out
    assert "margin is negative" in cli(f"{command} --csv").err


def test_the_users_words_stay_text(cli):
    command = 'sweep example:baseline --vary "car.deviation=sinusoidal, =1+1, a\x1b[2J"'
    rows = list(csv.reader(io.StringIO(cli(f"{command} --csv").out)))
    assert [row[0] for row in rows[1:]] == ["sinusoidal", "'=1+1", "a\\x1b[2J"]
    assert "\x1b" not in cli(command).out
    cells = ["+1", " @x", "a;-b", "\t=1", -1.5]
    assert list(map(csv_cell, cells)) == ["'+1", "' @x", "a;'-b", "\\t=1", -1.5]


def test_solve_prints_a_value_that_table_confirms(cli):
    out = cli('solve example:baseline --vary "ramp.speed=7..9 mph" --target "12 s"').out
    assert "It holds above too" in out
    [setting] = re.findall(r"To use it, add: (.*)", out)
    assert 11.5 < cli(f"table example:baseline {setting} --json").json["required_headway_s"] <= 12


def test_solve_says_when_nothing_reaches_the_target(cli):
    command = 'solve example:baseline --vary "car.length=5..20 ft" --target "8 s"'
    result = cli(f"{command} --plot none.svg")
    assert result.status == 1
    assert "No value of car.length from 5 ft to 20 ft reaches 8 s" in result.out
    assert "--set" not in result.out
    assert Path("none.svg").read_text(encoding="utf-8").startswith("<?xml")


def test_solving_for_one_hazard_also_gives_the_whole_need(cli):
    command = 'solve example:baseline --vary "car.length=5..20 ft" --target "4.6 s"'
    out = cli(f"{command} --measure stop:entry").out
    [(whole_s, setting)] = re.findall(r"as a whole requires (\S+) s.*add: ([^\n]*)", out, re.S)
    table = cli(f"table example:baseline {setting} --json").json
    assert table["loops"][0]["stop"]["loops"] * table["interval_s"] <= 4.6
    assert 0 <= float(whole_s) - table["required_headway_s"] < 0.001


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--csv --json", "not both"),
        ("--plot nowhere/a.png", "no folder"),
        ("--show worst", "not a measure"),
        ("--curves steps", "not known"),
    ],
)
def test_bad_options(cli, options, cause):
    result = cli(f"{SWEEP} {options}")
    assert (result.status, result.out) == (2, "")
    assert cause in result.err


def test_curves_hold_the_figures_and_break_where_there_are_none():
    sweep = headway.sweep("example:baseline", "ramp.speed=7, 0, 5 mph")
    [axes] = sweep_plot.draw(sweep, display_for("metric")).axes
    unrounded, whole, missing = axes.lines
    np.testing.assert_allclose(whole.get_ydata(), [np.nan, 70 / 4.4, 57 / 4.4])
    assert unrounded.get_ydata()[1] == sweep.points[2].unrounded_s["required"]
    assert list(missing.get_xdata()) == [0]


def test_many_values_of_the_second_key_make_a_map():
    sweep = headway.sweep("example:baseline", "ramp.speed=5, 0 mph", "car.length=21..15 ft step 1")
    cells = sweep_plot.draw(sweep, display_for("metric")).axes[0].collections[0].get_array()
    assert cells.mask[:, 0].all()
    assert cells[0, 1] == pytest.approx(70 / 4.4)
