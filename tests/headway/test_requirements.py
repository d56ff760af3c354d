"""`[requirements]`, in each command that judges it."""

from pathlib import Path
from xml.etree import ElementTree

import pytest

import headway
from headway.files.bundled import example_text
from headway.reports import contents, figures
from headway_controller.tables.design_requirement import check_requirement

IDEAL_S = 70 * 10 / 44  # Whitten's baseline needs 70 loops of 10 ft, at 30 mph.


def requiring(limit, example="baseline"):
    text = f'{example_text(example)}\n[requirements]\nheadway = "{limit}"\n'
    Path("design.toml").write_text(text, encoding="utf-8")
    return "design.toml"


@pytest.fixture
def bare_report(monkeypatch):
    monkeypatch.setattr(figures, "draw_all", lambda report, display: {})
    monkeypatch.setattr(contents, "MOST_STUDIED_LOOPS", 0)


@pytest.mark.usefixtures("bare_report")
@pytest.mark.parametrize("command", ["table", "report", "verify --runs 30 --workers 1"])
def test_a_missed_requirement_is_status_1_and_not_unsafe(cli, command):
    missed = cli(f"{command} {requiring('15 s')} --json")
    assert (missed.status, missed.json["safe"], missed.json["requirement_met"]) == (1, True, False)
    assert missed.json["requirement_excess_s"] == pytest.approx(IDEAL_S - 15)
    text = cli(f"{command} design.toml")
    assert (text.status, "UNSAFE" in text.out) == (1, False)
    assert "Requirement NOT MET: the headway of 15.91 s is 0.91 s over the 15 s" in text.out
    met = cli(f"{command} {requiring('16 s')}")
    assert (met.status, "Requirement met: the headway of 15.91 s" in met.out) == (0, True)


@pytest.mark.parametrize("command", ["table --csv", "report --csv", "table --explain 3"])
def test_no_form_of_output_hides_it(cli, command):
    result = cli(f"{command} {requiring('15 s')}")
    assert result.status == 1
    assert "NOT MET" in (result.err if "--csv" in command else result.out)


def test_without_a_requirement_nothing_is_said(cli, baseline):
    assert baseline.requirement_met is None
    assert cli("table example:baseline --json").json["requirement_met"] is None
    assert "equirement" not in cli("table example:baseline").out


def test_a_network_is_judged_by_its_slot_at_the_speed_that_it_runs(cli):
    assert headway.table(requiring("4.8 s", "station-loop")).requirement_met
    slower = headway.table("design.toml", speed="96 %")
    assert slower.requirement_check.excess_s == pytest.approx(0.2)
    result = cli(f"table {requiring('4 s', 'station-loop')}")  # Its need is only 3.3 s.
    assert (result.status, "the slot of 4.80 s is 0.80 s over" in result.out) == (1, True)


def test_verify_judges_the_headway_that_it_runs(cli):
    options = f"{requiring('16 s')} --headway '88 loops'"
    result = cli(f"verify {options} --runs 30 --workers 1 --junit j.xml --json")
    assert (result.status, result.json["requirement_excess_s"]) == (1, pytest.approx(4))
    [suite] = ElementTree.parse("j.xml").getroot()
    assert [failure.get("type") for failure in suite.iter("failure")] == ["requirement"]
    assert (suite.get("failures"), int(suite.get("tests"))) == ("1", len(suite.findall("testcase")))
    replay = cli(f"{result.json['min_gap_command'].removeprefix('headway')} --json")
    assert (replay.status, replay.json["safe"], replay.json["requirement_met"]) == (1, True, False)


@pytest.mark.usefixtures("bare_report")
def test_a_site_is_judged_over_real_links_and_the_report_warns_of_it(cli):
    result = cli(f"site {requiring('6.3 s', 'hillside')}")  # 30 loops of 0.2 s, or 32 over links.
    assert (result.status, Path("site.toml").exists()) == (1, True)
    assert "6.40 s is 0.10 s over" in result.out
    assert "written all the same" in result.out
    report = cli("report design.toml --json")
    assert (report.status, report.json["real_link_headway_s"]) == (0, pytest.approx(6.4))
    assert any("does not meet requirements.headway" in note for note in report.json["notes"])
    assert cli(f"site {requiring('6.4 s', 'hillside')} --out other.toml").status == 0


def test_the_limit_itself_passes_and_a_near_miss_shows():
    track = headway.load("example:baseline", {"requirements.headway": "0.3 s"})
    assert check_requirement(track, 3 * 0.1).met  # Which is over 0.3 in binary.
    assert "0.30002 s is 0.00002 s over" in check_requirement(track, 0.30002).sentence
