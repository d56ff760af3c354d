"""No command loses a file, leaves half of one, or claims one that it could not write."""

import gc
import os
import subprocess
import sys
from pathlib import Path

import openpyxl
import pytest

from headway.reports import contents as report_contents
from headway.reports import figures
from tests.full_disk import disk_with_room_for

SIM = "sim example:baseline"


@pytest.fixture(autouse=True)
def _quick_reports(monkeypatch):
    monkeypatch.setattr(figures, "draw_all", lambda report, display: {})
    monkeypatch.setattr(report_contents, "MOST_STUDIED_LOOPS", 0)


def contents():
    return {path: path.is_file() and path.read_bytes() for path in Path().rglob("*")}


def test_a_journal_that_the_disk_cut_short_is_not_called_written(cli):
    with disk_with_room_for(20_000):
        result = cli(f"{SIM} --journal a.mcap")
        as_json = cli(f"{SIM} --journal b.mcap --json")
        unsafe = cli(f"{SIM} --journal c.mcap --worst-case stop:54 --headway 4s --allow-unsafe")
    assert (result.status, "Journal written" in result.out) == (2, False)
    assert result.err.startswith("error: a.mcap: the journal ends early")
    assert (as_json.status, "ends early" in as_json.json["journal_problem"]) == (2, True)
    assert (unsafe.status, "ends early" in unsafe.err) == (1, True)


def test_a_plot_that_does_not_fit_does_not_hide_the_verdict(cli):
    with disk_with_room_for(1000):
        result = cli(f"{SIM} --plot a.svg --worst-case stop:54 --headway 4s --allow-unsafe")
    assert (result.status, "UNSAFE" in result.out, contents()) == (1, True, {})
    assert ("Plot written" in result.out, "a.svg: cannot be written" in result.err) == (False, True)


def test_half_a_junit_report_is_not_left(cli):
    with disk_with_room_for(300):
        result = cli("verify example:baseline --runs 4 --junit out.xml")
    assert (result.status, contents()) == (2, {Path("out.xml"): b""})
    assert "out.xml: cannot be written" in result.err


@pytest.mark.parametrize(
    ("command", "link", "target"),
    [
        (f"{SIM} --journal x.png --plot x.png", None, None),
        (f"{SIM} --journal x.png --plot here/x.png", "here", "."),
        (f"{SIM} --journal x.mcap --plot x.png", "x.png", "x.mcap"),
        ("hil example:baseline --journal x.png --plot x.png", None, None),
        ("report example:baseline --out x.html --xlsx x.xlsx", "x.xlsx", "x.html"),
        ("report example:baseline --out x.html --files f", "x.html", "f/table.csv"),
        ("ramp example:baseline --max-length 400ft --out x.toml --plot x.png", "x.png", "x.toml"),
    ],
)
def test_two_outputs_cannot_be_one_file(cli, command, link, target):
    if link:
        Path(link).symlink_to(target)
    result = cli(command)
    assert (result.status, "another name" in result.err) == (2, True)
    assert [path.name for path in Path().iterdir()] == [link] * bool(link)


@pytest.mark.parametrize("through_a_link", [False, True])
@pytest.mark.parametrize(
    ("command", "name"),
    [
        ("table example:baseline --plot x.png", "x.png"),
        (f"{SIM} --plot x.pdf", "x.pdf"),
        ("transfer --plot x.svg", "x.svg"),
        ("verify example:baseline --replay stop-1 --plot x.png", "x.png"),
        ("verify example:baseline --runs 1 --junit x.xml", "x.xml"),
        ("report example:baseline", "report.html"),
        ("report example:baseline --xlsx x.xlsx", "x.xlsx"),
        ("report example:baseline --files .", "table.csv"),
        ("report example:baseline --files .", "schedule.csv"),
        ("report example:baseline --files .", "speed.png"),
    ],
)
def test_a_file_that_headway_did_not_write_is_left_alone(cli, command, name, through_a_link):
    Path("precious" if through_a_link else name).write_text('<testsuite name="pytest">')
    if through_a_link:
        Path(name).symlink_to("precious")
    before = contents()
    result = cli(command)
    assert (result.status, "left alone" in result.err, contents()) == (2, True, before)


def test_a_workbook_is_replaced_only_while_it_is_as_written(cli):
    openpyxl.Workbook().save("mine.xlsx")
    assert cli("report example:baseline --xlsx mine.xlsx").status == 2
    assert cli("report example:baseline --xlsx r.xlsx").status == 0
    book = openpyxl.load_workbook("r.xlsx")
    book.create_sheet("Costs")
    book.save("r.xlsx")
    assert cli("report example:baseline --xlsx r.xlsx").status == 2


@pytest.mark.parametrize(
    "command",
    [
        "report example:baseline --xlsx r.xlsx --files f --units us",
        "report example:station-loop --xlsx r.xlsx --files f",
        *(f"transfer --plot p.{kind}" for kind in ("png", "svg", "pdf")),
        "verify example:baseline --runs 2 --junit out.xml",
    ],
)
@pytest.mark.slow
def test_an_earlier_result_is_replaced(cli, command):
    assert [cli(command).status, cli(command).status] == [0, 0]


@pytest.mark.filterwarnings("error::pytest.PytestUnraisableExceptionWarning")
@pytest.mark.parametrize("room_bytes", [100, 40_000])
def test_a_report_on_a_full_disk_changes_no_file_and_prints_one_line(cli, room_bytes):
    line = "report example:baseline --xlsx r.xlsx"
    cli(line)
    before = contents()
    with disk_with_room_for(room_bytes):
        result = cli(f"{line} --files f --set 'guideway.segments[0].length=300 m'")
        gc.collect()
    assert (result.status, result.err.count("\n"), contents()) == (2, 1, before)
    assert ("report.html" if room_bytes == 100 else "r.xlsx") in result.err


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs /dev/full")
def test_buffered_output_to_a_full_disk_is_an_error():
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONUNBUFFERED"}
    with Path("/dev/full").open("w") as full:
        result = subprocess.run(
            [sys.executable, "-m", "headway", "examples"],
            stdout=full,
            stderr=subprocess.PIPE,
            env=environment,
            check=False,
        )
    assert (result.returncode, result.stderr.count(b"\n")) == (2, 1)
