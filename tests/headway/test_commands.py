import csv
import io
import re
import subprocess
import sys
from pathlib import Path

import pytest


def test_table_summary(cli):
    result = cli("table example:baseline --units us")
    assert result.status == 0
    assert "15.91 s (70 loops), 226 cars an hour" in result.out
    assert "overspeed at loop 47" in result.out
    assert "A failure after about 635 ft" in result.out
    assert re.search(r"stop +entry +0 +0.0 ft +30.0 mph +4.663 s +21 = +4.77 s", result.out)


def test_table_json_is_si_whatever_the_units(cli, baseline):
    table = cli("table example:baseline --json --units us").json
    assert (table["interval_s"], table["required_loops"]) == (baseline.interval_s, 70)
    assert table["required_headway_s"] == 70 * baseline.interval_s
    assert len(table["loops"]) == 110
    assert table["loops"][47] == {
        "loop": 47,
        "start_m": baseline.start_m[47],
        "length_m": baseline.length_m[47],
        "speed_mps": baseline.speed_mps[47],
        "stop": {"headway_s": baseline.stop.headway_s[47], "loops": 24},
        "overspeed": {"headway_s": baseline.overspeed.headway_s[47], "loops": 70},
    }
    detailed = cli("table example:baseline --json --detail --explain 3").json
    assert detailed["loops"][47]["stop"]["failed_stop_m"] == baseline.stop.failed_stop_m[47]
    assert detailed["explanation"].startswith("Loop 3 ")


def test_table_csv_names_its_units(cli):
    result = cli("table example:baseline --csv --detail --units us")
    rows = list(csv.DictReader(io.StringIO(result.out)))
    assert (len(rows), rows[47]["overspeed_loops"]) == (110, "70")
    assert float(rows[1]["start_ft"]) == pytest.approx(10)
    assert float(rows[0]["overspeed_catch_speed_mph"]) == pytest.approx(33)
    assert cli("table example:baseline --csv").out.startswith("loop,start_m,length_m,speed_mps,")


def test_rows_stream_across_blocks(cli):
    long_line = 'table example:baseline --set "guideway.segments[0].length=30 km"'
    loops = cli(f"{long_line} --json").json["loops"]
    assert [row["loop"] for row in loops] == list(range(9925))
    assert len(re.findall(r"^ +\d+ ", cli(f"{long_line} --rows").out, re.MULTILINE)) == 9925


def test_explain(cli):
    text = " ".join(cli("table example:baseline --explain 0 --units us").out.split())
    assert "Unexpected stop: needs 4.663 s, so 21 loops (4.77 s)" in text
    assert "The leader starts to slow at 1 g, from -24.66 ft and 30.0 mph (phase 270 deg)" in text
    assert "Overspeed: needs 2.028 s, so 9 loops" in text


def test_set(cli):
    line = """table example:baseline --json --set 'ramp.speed="7 mph"' --set brake.tolerance=0.05"""
    assert cli(line).json["required_loops"] == 57


def test_a_printed_example_is_a_working_file(cli):
    assert re.findall(r"example:[\w-]+", cli("examples").out) == [
        "example:advanced",
        "example:airport",
        "example:baseline",
        "example:dipped-line",
        "example:hillside",
        "example:level-line",
        "example:measured",
        "example:station-loop",
        "example:subway",
    ]
    Path("mine.toml").write_text(cli("examples example:advanced").out)
    assert cli("table mine.toml --json").json == cli("table example:advanced --json").json


def test_sim_json_and_statuses(cli):
    healthy = cli("sim example:baseline --json")
    assert (healthy.status, healthy.json["tripped"], healthy.json["trip_time_s"]) == (
        0,
        False,
        None,
    )
    caught = cli("sim example:baseline --json --fault stop:0@5s --headway '16 s'")
    assert (caught.status, caught.json["tripped"], caught.json["collided"]) == (0, True, False)
    assert caught.json["headway_s"] == pytest.approx(71 * 10 / 44)
    as_printed = cli("sim example:baseline --json --headway '15.91 s'")
    assert as_printed.json["headway_loops"] == 70
    close = "sim example:baseline --json --worst-case overspeed:47 --allow-unsafe --headway"
    broken, crashed = cli(f"{close} '69 loops'"), cli(f"{close} '5 s'")
    assert (broken.status, broken.json["collided"]) == (1, False)
    assert 0 < broken.json["min_gap_m"] < 1.524
    assert (crashed.status, crashed.json["collided"]) == (1, True)


def test_sim_tells_the_story(cli):
    text = cli("sim example:baseline --fault stop:4@70s --headway '20 s' --set car.length=16ft")
    assert "Car 4 fails before its first check" in text.out
    text = cli("sim example:baseline --fault stop:0@5s --defer 3s").out
    steps = ["fails", "alarm (late)", "defers the stop", "stop sent", "brakes act", "Safe:"]
    assert sorted(steps, key=text.index) == steps


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("table nowhere.toml", "nowhere.toml: cannot be read"),
        ("table .", ".: cannot be read"),
        ("table example:basline", "did you mean 'baseline'"),
        ("examples ../x", "there is no example"),
        ("table example:baseline --set car.length", "write KEY=VALUE"),
        (
            "table example:baseline --json --set car.length=15",
            "baseline: car.length: 15 has no unit",
        ),
        ("table example:baseline --explain 110", "loop 110 is the exit loop"),
        ("table example:baseline --explain -1", "has loops 0 to 109"),
        ("table example:baseline --units furlongs", "choose from metric, us"),
        ("table example:baseline --csv --json", "not both"),
        ("table example:baseline --detail", "--detail goes with"),
        ("sim example:baseline --headway '69 loops'", "--allow-unsafe"),
        ("sim example:baseline --headway 20", "headway: 20 has no unit"),
        ("sim example:baseline --headway '70.5 loops'", "not a whole number"),
        ("sim example:baseline --headway '0 s' --allow-unsafe", "at least 2 loops"),
        ("sim example:baseline --headway '1e7 s'", "over the limit"),
        ("sim example:baseline --fault stop", "KIND:CAR@TIME"),
        ("sim example:baseline --fault stpo:0@5s", "did you mean 'stop'"),
        ("sim example:baseline --fault stop:0@5", "has no unit"),
        ("sim example:baseline --fault stop:0@-5s", "must not be negative"),
        ("sim example:baseline --fault stop:0@5s:0g", "greater than zero"),
        ("sim example:baseline --fault beacon:0@5s:1g", "only a stop or an overspeed"),
        ("sim example:baseline --fault stop:3@5s --cars 3", "the cars are 0 to 2"),
        ("sim example:baseline --fault silent:7@5s", "the receivers are 0 to 6"),
        ("sim example:baseline --fault stop:0@99s", "leaves the guideway at 25.23 s"),
        ("sim example:baseline --fault no-slow:0@20s", "no ramp left"),
        ("sim example:baseline --fault stop:0@5s --fault overspeed:0@6s", "only one fault"),
        ("sim example:baseline --worst-case stop:111", "has loops 0 to 109"),
        ("sim example:baseline --worst-case crash:1", "unknown hazard"),
        ("sim example:baseline --worst-case stop:1 --cars 1", "at least 2 cars"),
        ("sim example:baseline --worst-case stop:1 --fault stop:0@1s", "one or the other"),
        ("sim example:baseline --cars 0", "between 1 and"),
        ("sim example:baseline --seed -1", "must not be negative"),
        ("sim example:baseline --sector-loops 0", "at least one loop"),
        ("sim example:baseline --upstream-delay 60s", "the longest is"),
        ("sim example:baseline --defer soon", "deferral: 'soon'"),
        ("sim example:baseline --plot run.bmp", "must end in .png"),
        ("sim example:baseline --plot absent/run.png", "there is no folder"),
    ],
)
def test_bad_input_gets_status_2_and_one_line(cli, line, message):
    result = cli(line)
    assert (result.status, result.out) == (2, "")
    assert message in result.err
    assert result.err.count("\n") == 1


def test_our_own_crash_is_neither_safe_nor_unsafe(cli, monkeypatch):
    monkeypatch.setattr("headway.tables.api.table", lambda guideway: 1 / 0)
    assert cli("table example:baseline").status == 70


def test_a_name_stays_text(cli):
    name = "[bold]$\\x$ <b> \x1b[2J 線"
    for command in ("table", "sim --plot run.svg"):
        result = cli(f"{command} example:baseline --set 'name={name}'")
        assert "[bold]$\\x$ <b> \\x1b[2J 線" in result.out
    assert "[bold]$\\x$ &lt;b&gt;" in Path("run.svg").read_text(encoding="utf-8")


def test_help_loads_nothing_heavy():
    check = "import sys, headway.cli.app; print({'numpy', 'pint', 'pydantic'} & set(sys.modules))"
    loaded = subprocess.run(
        [sys.executable, "-c", check], capture_output=True, text=True, check=True
    )
    assert loaded.stdout.strip() == "set()"


def test_a_closed_pipe_is_not_reported_as_unsafe():
    command = [sys.executable, "-m", "headway", "table", "example:baseline", "--json", "--detail"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        process.stdout.close()
        assert (process.stderr.read(), process.wait()) == (b"", 141)


@pytest.mark.parametrize(
    "command",
    [
        "table example:baseline",
        "table example:station-loop",
        "sim example:baseline",
        "compare example:baseline",
        "verify example:baseline --runs 2 --workers 1",
    ],
)
def test_a_heading_tells_how_the_guideway_differs_from_its_file(cli, command):
    heading = " ".join(cli(f"{command} --set 'car.length=2.9 m'").out.split("\n\n")[0].split())
    assert ", but car.length = 2.9 m" in heading
