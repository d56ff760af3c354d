"""Alignments and the trade's notation, from a file or an option to the result."""

import io
import json
import shutil
import zipfile
from pathlib import Path

import numpy as np
import pytest

import headway
from headway_controller.track.network.joining import lay_out_track

CASES = Path(__file__).parents[1] / "cases"
SURVEY = (
    "Chainage (m),Grade (%),Radius (m),Limit (m/s),Remarks\n"
    "1+000,0,,10,Depot\n1+150,-3,,10,\n1+300,2,400,10,\n1+500,-5,,10,\n1+800,-5,,10,\n"
)


@pytest.fixture
def line(cli):
    """Writes a guideway with this track, away from the current folder, and returns its name."""
    Path("job").mkdir()
    Path("job/line.csv").write_text(SURVEY)
    shutil.copy(CASES / "plain-train.toml", "job/rail.toml")
    head = cli("examples baseline").out.partition("[guideway]")[0]
    head = head.replace('loop_length = "10 ft"', 'interval = "0.25 s"')

    def write(track='[guideway]\nalignment = "line.csv"\n'):
        Path("job/line.toml").write_text(head + track)
        return "job/line.toml"

    return write


def section(name, first, last, more=""):
    keys = f'alignment = "line.csv"\nfrom_chainage = "{first} m"\nto_chainage = "{last} m"\n'
    return f'[[sections]]\nname = "{name}"\n{keys}{more}\n'


def test_an_alignment_gives_the_table_of_the_same_track_typed_in(line):
    surveyed = headway.load(line())
    typed = headway.load(
        line(
            '[guideway]\nlength = "800 m"\nlimits = [{ start = "0 m", speed = "10 m/s" }]\n'
            'curves = [{ start = "3+00 ft", length = "200 m", radius = "400 m" }]\n'
            'grades = [{ start = "0+150 m", grade = "-30 mm/m" }, '
            '{ start = "300 m", grade = "1 in 50" }, { start = "500 m", grade = "-1:20" }]\n'
        )
    )
    without_its_file = lay_out_track(json.loads(json.dumps(surveyed.document)), "journal")
    tables = [headway.table(each) for each in (surveyed, typed, without_its_file)]
    assert len({table.required_headway_s for table in tables}) == 1
    assert surveyed.line.conditions.grade_points == pytest.approx(
        typed.line.conditions.grade_points
    )
    assert "line.csv: Its column 'Remarks' is not used." in " ".join(tables[0].notes)


def test_no_command_overwrites_an_alignment(cli, line):
    assert headway.load(line()).data_files == ("line.csv",)
    rail = Path("job/rail.toml")
    rail.write_text(rail.read_text().replace('length = "4000 m"', 'alignment = "line.csv"'))
    command = "runtime job/rail.toml --from '1+100 m' --to '1+700 m' --profile"
    assert cli(f"{command} other.csv").status == 0
    assert cli(f"{command} job/line.csv").status == 2
    assert Path("job/line.csv").read_text() == SURVEY


def test_sections_share_a_survey_either_way_and_only_an_exit_keeps_the_grades_beyond(line):
    track = headway.load(
        line(
            section("a", 1000, 1200, 'next = "b"')
            + section("b", 1200, 1400)
            + section("back", 1600, 1200)
        )
    )
    a, b, back = (each.line.conditions for each in track.sections)
    assert a.grade_at([100, 199, 900]) == pytest.approx([0, -0.03, -0.03])
    assert b.grade_at([1, 150, 350]) == pytest.approx([-0.03, 0.02, -0.05])
    assert back.grade_at([1, 150, 350, 500]) == pytest.approx([0.05, -0.02, 0.03, 0])
    assert track.file.sections[2].chainage.direction == "falling"


def test_the_lower_of_two_limits_holds(line):
    limits = '[{ start = "100 m", speed = "8 m/s" }, { start = "200 m", speed = "12 m/s" }]'
    track = headway.load(line(f'[guideway]\nalignment = "line.csv"\nlimits = {limits}\n'))
    found = [(limit.start_m, limit.speed_mps) for limit in track.file.profile.limits]
    assert found == [(0, 10), (100, 8), (200, 10)]
    assert "not by chainage" in " ".join(track.notes)


@pytest.mark.parametrize(
    ("keys", "said"),
    [
        ({"entry_grade": "1 %"}, "guideway.entry_grade: line.csv gives the grades"),
        ({"length": "900 m"}, "guideway.length: 900 m is not the 800 m of line.csv"),
        ({"to_chainage": "2 km"}, "is not on it: it runs from 1000 m to 1800 m"),
        ({"from_chainage": "1+800 m"}, "starts and ends at 1800 m"),
        ({"from_chainage": "1+5 m"}, "guideway.from_chainage: '1\\+5 m' is ambiguous"),
        ({"alignment_name": "a"}, "only for LandXML"),
        ({"alignment": "gone.csv"}, "cannot be read"),
    ],
)
def test_keys_that_do_not_suit_the_alignment(line, keys, said):
    with pytest.raises(headway.InputError, match=said):
        headway.load(line(), {f"guideway.{key}": value for key, value in keys.items()})


def test_an_alignments_keys_are_never_ignored(cli, line):
    assert "no effect without alignment" in cli("table example:baseline --set guideway.sheet=a").err
    result = cli("runtime example:level-line --vary 'path.to_chainage=1, 2 km'")
    assert "cannot be varied" in result.out + result.err


def test_a_rise_in_landxml_costs_a_train_its_height(cli):
    plain = f"runtime {CASES / 'plain-train.toml'} --json"
    run = json.loads(cli(f"{plain} --set path.alignment=rise.xml").out)
    assert run["time_s"] == pytest.approx(230.0, abs=0.01)
    assert run["work_kwh"]["height"] == pytest.approx(100e3 * 9.80665 * 19 / 3.6e6, rel=1e-3)


def test_a_rail_path_goes_by_the_surveys_chainage(cli, line):
    Path("job/down.csv").write_text(
        "km,Level (m),Radius (m),Cant (mm)\n9+000,0,300,50\n5+000,0,,\n"
    )
    options = "--set path.alignment=down.csv --command '20 m/s' --at '8+900 m'"
    result = json.loads(cli(f"blocks braking job/rail.toml {options} --json").out)
    assert result["places"][0]["position_m"] == 8900
    assert "a rail path has no curves" in " ".join(result["notes"])
    assert "8,900 m" in cli(f"blocks braking job/rail.toml {options} --rows").out


def test_falling_mileposts_are_not_a_run_in_reverse(cli):
    files = f"{CASES / 'plain-train.toml'} {CASES / 'falling-mileposts.yaml'}"
    run, back = (json.loads(cli(f"runtime {files} --json {o}").out) for o in ("", "--reverse"))
    assert run["time_s"] == back["time_s"] == pytest.approx(230.0)
    assert ("In reverse" in run["name"], "In reverse" in back["name"]) == (False, True)


@pytest.mark.parametrize(
    ("command", "traded", "plain"),
    [
        ("sim example:baseline --duration", "1 min 30 s", "90 s"),
        ("sim example:baseline --fault", "stop:0@0 min 5 s", "stop:0@5 s"),
        ("line example:level-line --trains 2 --headway", "2 min 30 s", "150 s"),
        ("line example:level-line --trains 2 --fault", "stop:0@1 min 5 s:9 s", "stop:0@65 s:9 s"),
        ("line example:level-line --trains 2 --fault", "stop:0@12+50 ft:9 s", "stop:0@1250 ft:9 s"),
    ],
)
def test_options_take_the_trades_notation(cli, command, traded, plain):
    one, other = (cli(f"{command} '{words}' --json") for words in (traded, plain))
    assert json.loads(one.out.replace(traded, plain)) == json.loads(other.out)


def test_a_profile_may_repeat_a_row_to_within_rounding(cli):
    rows = (CASES / "repeated-row.csv").read_text().splitlines()
    Path("once.csv").write_text("\n".join(rows[:2] + rows[3:]))
    twice, once = (
        headway.load("example:baseline", {"ramp.profile": name}).line.nominal.pieces
        for name in (CASES / "repeated-row.csv", "once.csv")
    )
    assert np.allclose(twice, once, rtol=1e-6, atol=1e-6)


def zipped(name):
    with zipfile.ZipFile(saved := io.BytesIO(), "w") as archive:
        archive.writestr(name, "")
    return saved.getvalue()


@pytest.mark.parametrize(
    ("kind", "name", "content"),
    [
        ("railML", "a.xml", b'<?xml version="1.0"?>\n<!-- x --><railML version="3.1"></railML>'),
        ("IFC", "a.ifc", b"ISO-10303-21;\nHEADER;\nFILE_SCHEMA(('IFC4X3'));\n"),
        ("RailJSON", "a.json", b'{"version": "3.4", "track_sections": []}'),
        ("GTFS", "a.zip", zipped("stop_times.txt")),
        ("GTFS", "shapes.txt", b"shape_id,shape_pt_lat,shape_pt_lon\n1,2,3\n"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_format_that_is_not_read_is_named_wherever_it_is_given(cli, kind, name, content):
    Path(name).write_bytes(content)
    for command in (
        "table ",
        "runtime ",
        "table example:baseline --set ramp.profile=",
        "table example:baseline --set guideway.alignment=",
        "runtime example:level-line --set path.alignment=",
    ):
        result = cli(command + name)
        assert (result.status, f"{kind} file, which headway does not" in result.err) == (2, True)
