import csv
import re
from pathlib import Path

import numpy as np
import pytest
from rich.console import Console

import headway
from headway.files.bundled import example_text
from headway.ramps import picture as ramp_picture
from headway.ramps import summary as ramp_summary
from headway.render.display import display_for

FOOT_M, MPH, G = 0.3048, 0.44704, 9.80665
QUICK = '--max-length "400 ft" --set "protection.loop_length=20 ft"'


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    return tmp_path_factory.mktemp("ramp") / "shaped.toml"


@pytest.fixture(scope="module")
def shaped(out):
    return headway.ramp("example:baseline", "400 ft", out=out)


@pytest.fixture
def few_points(monkeypatch):
    monkeypatch.setattr("headway_controller.studies.ramp.design.SHAPE_POINTS", 4)


def test_the_baseline_reaches_its_target(shaped, out, baseline):
    table = headway.table(out)
    assert out.read_text("utf-8") == shaped.toml
    assert shaped.required_headway_s == table.required_headway_s <= 9.6
    assert shaped.length_m == pytest.approx(table.guideway.length_m - (277.52 + 45.5) * FOOT_M)
    assert shaped.length_m <= 400 * FOOT_M
    assert shaped.plain_headway_s == baseline.required_headway_s
    gentler = headway.table(headway.load("example:baseline", {"ramp.acceleration": "0.0772 g"}))
    assert shaped.uniform_headway_s == gentler.required_headway_s


def test_differences_of_the_positions_keep_the_limits(shaped, out):
    step_s = 0.02
    positions_m = headway.load(out).line.nominal.position_m(np.arange(0, 35, step_s))
    speeds, rates, jerks = (np.diff(positions_m, n) / step_s**n for n in (1, 2, 3))
    assert (speeds[0], speeds[-1]) == pytest.approx((30 * MPH, 5 * MPH))
    assert -0.1 * G - 1e-8 <= rates.min() < rates.max() <= 1e-8
    assert np.abs(jerks).max() <= 0.1 * G + 1e-6
    slowing_m = positions_m[1:-1][rates < -1e-6]
    assert slowing_m[-1] - slowing_m[0] == pytest.approx(shaped.length_m, abs=0.5)


def test_a_campaign_confirms_it_and_breaks_one_loop_less(shaped, out, cli):
    result = cli(f"verify {out} --runs 60 --workers 1 --json")
    assert (result.status, result.json["runs"]) == (0, 60)
    closer = f'--headway "{shaped.table.required_loops - 1} loops"'
    assert cli(f"verify {out} --runs 4 --workers 1 {closer}").status == 1


def test_the_manual_shows_the_real_output_and_names_everything(shaped, capsys):
    page = (Path(__file__).parents[2] / "docs" / "ramp.md").read_text("utf-8")
    Console(width=100).print(ramp_summary.summary(shaped, display_for("us")))
    real = {line.rstrip() for line in capsys.readouterr().out.splitlines()}
    assert set(re.findall(r"```text\n(.*?)```", page, re.DOTALL)[0].splitlines()) <= real
    names = [*ramp_summary.as_json(shaped), *(name for name in dir(shaped) if name[0] != "_")]
    assert {name for name in names if f"`{name}" not in page} == {"design", "written"}  # Internal.


def test_the_new_file_keeps_comments_units_and_settings(cli, few_points):
    text = example_text("baseline").replace('"5 mph"', '"8 km/h"').replace("30 mph line", "Zürich")
    Path("in.toml").write_bytes(text.replace("\n", "\r\n").encode("utf-16"))
    command = f'ramp in.toml {QUICK} --set "ramp.acceleration=1 m/s^2" --set phases.mode=fixed'
    result = cli(f"{command} --out new.toml --json").json
    new = Path("new.toml").read_text("utf-8")
    assert all(comment in new for comment in re.findall("#.*", text))
    assert re.search(r'{ speed = "[0-9.]+ km/h", acceleration = "0\.[0-9]{1,4} m/s\^2" }', new)
    table = cli("table new.toml --json").json
    assert (table["name"][:6], table["notes"]) == ("Zürich", [])
    assert table["interval_s"] == pytest.approx(20 / 44)
    assert table["required_headway_s"] == result["required_headway_s"]
    assert result["required_headway_s"] < result["uniform"]["required_headway_s"]
    assert "Phases were fixed" in result["notes"][0]
    assert "headway verify new.toml" in cli(f"{command} --out new.toml").out
    assert Path("new.toml").read_text("utf-8") == new
    assert sorted(path.name for path in Path().iterdir()) == ["in.toml", "new.toml"]


def test_length_against_headway(cli, few_points):
    result = cli(f"ramp example:baseline {QUICK} --set 'name=$x^$' --csv --units us --plot r.svg")
    header, *rows = csv.reader(result.out.splitlines())
    lengths_ft, shaped_s, uniform_s = np.array(rows, dtype=float).T
    assert header == ["length_ft", "shaped_headway_s", "uniform_headway_s"]
    assert lengths_ft[0] == pytest.approx(318.17, abs=0.01)
    assert lengths_ft[-1] > 400
    assert (np.diff(shaped_s) < 0).all()
    assert (shaped_s[1:] < uniform_s[1:]).all()
    assert "$x^$" in Path("r.svg").read_text("utf-8")


def test_the_picture_shows_the_ramp(few_points, tmp_path):
    changes = {"protection.loop_length": "40 ft"}
    ramp = headway.ramp(headway.load("example:baseline", changes), "400 ft")
    _, speeds, _ = ramp_picture.draw(ramp, display_for("us")).axes
    along_ft, speeds_mph = speeds.lines[-1].get_data()
    assert along_ft[[0, -1]] == pytest.approx([0, ramp.length_m / FOOT_M])
    assert speeds_mph[[0, -1]] == pytest.approx([30, 5])
    headway.plot(ramp, tmp_path / "ramp.png")
    assert (tmp_path / "ramp.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ('--max-length "300 ft"', "takes 318.18 ft"),
        ('--max-length "90 m"', "takes 96.980 m"),
        ("--max-length 400", "400 has no unit"),
        ('--max-length "-4 m"', "greater than zero"),
        (f"{QUICK} --segment 0", "can be shaped: segment 1"),
        (f"{QUICK} --segment 3", "there is no segment 3"),
        (f'{QUICK} --set "ramp.speed=30 mph"', "there is no ramp to shape"),
        (f'{QUICK} --set "ramp.speed=32 mph"', "there is no ramp to shape"),
        (f"{QUICK} --out in.toml", "is an input"),
        (f"{QUICK} --out link.toml", "is an input"),
        (f"{QUICK} --out mine.toml", "was not written by headway ramp"),
        (f"{QUICK} --out .", "not a plain file"),
        (f"{QUICK} --out none/new.toml", "there is no folder"),
        (f"{QUICK} --out new.svg --plot new.svg", "give the plot another"),
        (f"{QUICK} --out new.toml --plot new.gif", "must end in"),
        (f"{QUICK} --csv --json", "not both"),
    ],
)
def test_bad_input_writes_nothing(cli, options, words):
    Path("in.toml").write_text(example_text("baseline"), "utf-8")
    Path("mine.toml").write_text("mine", "utf-8")
    Path("link.toml").symlink_to("in.toml")
    before = {path: path.read_bytes() for path in Path().iterdir()}
    result = cli(f"ramp in.toml {options}")
    *notes, error = result.err.splitlines()
    assert (result.status, result.out, words in error) == (2, "", True)
    assert all("has no effect" in note for note in notes)
    assert {path: path.read_bytes() for path in Path().iterdir()} == before
