import csv
import io
import tomllib
from pathlib import Path

import pytest
import tomlkit
from matplotlib.text import Text

import headway
from headway.rail.blocks import blocking_picture
from headway.render.display import Display
from tests.controller.rail.plain_blocks import railway

STATION = {"stops": [{"at": "1600 m", "name": "Mid"}], "dwell": "30 s"}
RAILTOOLKIT = Path(__file__).parents[1] / "controller" / "rail" / "railtoolkit"


def written(**keys):
    Path("line.toml").write_text("# My line.\n" + tomlkit.dumps(railway(**keys).document))
    return "line.toml"


def rows(text):
    return list(csv.DictReader(io.StringIO(text)))


def test_braking_gives_each_command_at_each_block_end(cli):
    result = cli(f"blocks braking {written()} --json --plot b.png")
    assert (result.status, result.json["commands_mps"]) == (0, [10, 20])
    assert result.json["places"][1] == {
        "position_m": 400,
        "distances_m": pytest.approx([100.1, 400.1]),
    }
    assert Path("b.png").stat().st_size > 5000


def test_braking_takes_mileposts_and_rounds_up(cli):
    line = f'blocks braking {written(path={"origin": "5 km"})} --command "36 km/h"'
    assert "101 m" in cli(f'{line} --at "5.5 km"').out
    assert [float(r["position_m"]) for r in rows(cli(f'{line} --every "2 km" --csv').out)] == [
        5000,
        7000,
        8000,
    ]
    assert "off the path" in cli(f'{line} --at "500 m"').err


def test_a_brake_that_the_grade_beats_is_unsafe_everywhere(cli):
    file = written(path={"entry_grade": "-6 %"})
    result = cli(f"blocks braking {file} --csv --plot b.svg")
    assert (result.status, rows(result.out)[0]["from_10_mps_m"]) == (1, "never")
    assert "the grade beats it" in result.err
    assert cli(f"blocks check {file} --json").json["safe"] is False
    design = cli(f'blocks design {file} --headway "100 s"')
    assert (design.status, "the grade beats it" in " ".join(design.out.split())) == (1, True)


def test_check_passes_a_safe_layout_and_names_the_critical_block(cli):
    result = cli(f"blocks check {written(path=STATION)} --rows --plot c.png")
    assert (result.status, "Safe: all 30 commands of 15 blocks" in result.out) == (0, True)
    found = cli("blocks check line.toml --json").json
    assert f"Set by block {found['critical_block']}, before Mid" in result.out
    assert found["blocks"][found["critical_block"]]["blocking_s"] == found["min_headway_s"]
    for spare_s, status in ((0.01, 0), (-0.01, 1)):
        tried = f'blocks check line.toml --headway "{found["min_headway_s"] + spare_s} s"'
        assert cli(tried).status == status


@pytest.mark.parametrize("form", ["", "--csv", "--json"])
def test_check_never_hides_a_short_command(cli, form):
    result = cli(f"blocks check {written(commands=((20, 2), (10, 1)))} {form}")
    assert result.status == 1
    assert '"safe": false' in result.out or "UNSAFE: 12 of 30" in result.out + result.err


def test_the_printed_level_layout_is_ten_feet_short_in_one_kind_of_block():
    check = headway.check_blocks("example:level-line")
    short = {(c.speed_mps, round(c.needed_m - c.clear_m)) for c in check.clearances if not c.safe}
    assert short == {(55 * 0.44704, 3)}


def test_a_code_name_stays_text_in_csv(cli):
    Path(written()).write_text(Path("line.toml").read_text().replace('"a"', '"=1+1"'))
    assert rows(cli("blocks check line.toml --csv").out)[0]["code"] == "'=1+1"


def test_design_writes_a_file_that_passes_check_and_keeps_comments(cli):
    made = cli(f'blocks design {written(path=STATION)} --headway "110 s" --out new.toml --json')
    checked = cli('blocks check new.toml --headway "110 s" --json')
    assert (made.status, checked.status) == (0, 0)
    assert made.json["blocks"] == checked.json["blocks"]
    assert made.json["block_count"] == len(checked.json["blocks"]) < 15
    assert "# My line." in Path("new.toml").read_text()
    again = cli('blocks design line.toml --headway "200 s" --out new.toml --plot d.png')
    assert 'headway line new.toml --headway "200 s"' in again.out


def test_design_replaces_no_file_but_its_own(cli):
    Path("mine.toml").write_text("mine")
    for out, cause in (("mine.toml", "left alone"), (written(), "is an input")):
        result = cli(f'blocks design line.toml --headway "200 s" --out {out}')
        assert (result.status, cause in result.err) == (2, True)
    assert Path("mine.toml").read_text() == "mine"


def test_design_ignores_signals_that_no_longer_fit_and_writes_the_files_units(cli):
    changes = {"path.length": "2 mi", "train.max_speed": "45 mph"}
    design = headway.design_blocks(written(), "150 s", overrides=changes)
    signals = tomllib.loads(design.toml)["signals"]
    assert signals["blocks"][0]["length"].endswith(" ft")
    assert signals["codes"][0]["commands"][0]["speed"] == "45 mph"


def test_design_takes_railtoolkit_files(cli):
    files = f"{RAILTOOLKIT / 'path.yaml'} --train {RAILTOOLKIT / 'stock.yaml'}:express"
    result = cli(f'blocks design {files} --headway "300 s" --out new.toml')
    assert (result.status, "no [safe_braking] table" in result.out) == (0, True)
    assert cli("line new.toml --trains 2").status == 0


@pytest.mark.parametrize(
    ("options", "why"),
    [
        ('--headway "40 s"', "with 30 s of dwell"),
        ('--headway "95 s" --min-length "900 m"', "try a shorter --min-length"),
    ],
)
def test_design_says_why_it_cannot(cli, options, why):
    result = cli(f"blocks design {written(path=STATION)} {options} --out new.toml --plot d.png")
    assert (result.status, Path("new.toml").exists()) == (1, False)
    assert why in " ".join(result.out.split())


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("check example:baseline", "this is a guideway file"),
        ("check example:subway", "no [signals] table"),
        ("check line.toml --headway 90", "headway: 90 has no unit"),
        ("check line.toml --csv --json", "not both"),
        ('braking line.toml --command "0 mph"', "command: "),
        ('braking line.toml --every "1 mm"', "more than 100,000 rows"),
        ('braking line.toml --every "1 km" --at "5 m"', "not both"),
        ('design line.toml --headway "99 s" --speed "99 m/s"', "above the line's top speed"),
        ('design line.toml --headway "99 s" --speed "9 m/s" --command "20 m/s"', "not one of"),
        ('design line.toml --headway "99 s" --min-length "9 s"', "min-length: "),
    ],
)
def test_bad_input_is_refused_by_cause(cli, line, cause):
    written()
    result = cli(f"blocks {line}")
    assert (result.status, result.out) == (2, "")
    assert cause in result.err


def test_no_clear_track_makes_a_command_safe_if_the_train_never_stops(cli):
    fall = {"grades": [{"start": "2900 m", "grade": "-6 %"}]}
    file = written(commands=((10, 15),), path=fall)
    result = cli(f"blocks check {file}")
    assert (result.status, "the grade beats the brake" in " ".join(result.out.split())) == (1, True)
    assert "clear = " not in result.out
    design = cli(f'blocks design {file} --headway "1 h"')
    assert (design.status, "the grade beats it" in " ".join(design.out.split())) == (1, True)
    speeds = cli(f'blocks design {file} --headway "1 h" --json').json["speeds"]
    assert {each["least_headway_s"] for each in speeds} == {None}


def test_design_leaves_out_the_commands_from_which_the_brake_fades_too_far(cli):
    rates = [{"deceleration": "1 m/s^2"}, {"speed": "20 m/s", "deceleration": "0.2 m/s^2"}]
    file = written(train={"braking": rates}, path={"entry_grade": "-4.5 %"})
    design = headway.design_blocks(file, "1 h", commands=["10 m/s", "20 m/s"])
    assert {each.speed_mps for each in design.check.clearances} == {10}


def test_a_climb_that_needs_a_run_at_it_rules_out_only_the_slow_commands(cli):
    grades = [{"start": "400 m", "grade": "14 %"}, {"start": "700 m", "grade": "0 %"}]
    holds = {"braking": [{"deceleration": "1.5 m/s^2"}]}
    file = written(commands=((20, 9), (5, 1)), path={"grades": grades}, train=holds)
    check = headway.check_blocks(file, headway="60 s")
    assert (check.safe, check.meets_headway) == (True, False)
    assert check.min_headway_s < check.unhindered_headway_s
    # There 73.5 % of the train is on the climb, which then takes all its 1 m/s^2.
    assert "signals stop at 474 m" in check.notes[0]
    assert cli(f'blocks design {file} --headway "10 s"').status == 1
    slow = cli(f'blocks design {file} --headway "1 h" --speed "5 m/s"')
    assert (slow.status, "stalls at" in slow.err) == (2, True)


def test_the_picture_keeps_to_the_path_and_heads_an_unsafe_layout_as_such(cli):
    file = written(commands=((20, 1),), blocks=(200,) * 14 + (90_000,), path={"length": "3 km"})
    figure = blocking_picture.draw(headway.check_blocks(file), Display("m", 1, "m/s", 1))
    assert [axes.get_xlim()[1] for axes in figure.axes[:2]] == pytest.approx([3300, 3300])
    assert any("UNSAFE. Minimum headway" in text.get_text() for text in figure.findobj(Text))
