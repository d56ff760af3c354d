"""A pass is reported only where the table and the runs have both earned it."""

from pathlib import Path
from xml.etree import ElementTree

import pytest

import headway
from headway.reports import figures
from tests.hil.campaign.lines import LEVEL

CASES = Path(__file__).parents[1] / "cases"
NEGATIVE = f"{CASES / 'negative-margin.toml'}"


def junit_failures():
    suite = ElementTree.parse("out.xml").find("testsuite")
    failures = [failure.get("message") for failure in suite.iterfind("testcase/failure")]
    assert suite.get("failures") == str(len(failures))
    return failures


def words(result):
    return " ".join(result.out.split())


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (f"{CASES / 'long-delay.toml'} --headway '62 loops' --runs 3", "that the table requires"),
        ("example:advanced --mode links --headway '31 loops' --runs 2", "32 that real links"),
        ("example:station-loop --headway '12 loops' --runs 2", "the network's slot of 16"),
        (f"{NEGATIVE} --headway '30 s' --runs 4", "lets cars collide"),
        (f"{LEVEL} --set phases.mode=fixed --headway '30 s' --runs 1 --seed 1", "miss the worst"),
    ],
)
def test_a_headway_that_the_table_does_not_vouch_for_fails_though_no_run_does(cli, options, cause):
    result = cli(f"verify {options} --junit out.xml --json")
    assert (result.status, result.json["safe"], result.json["headway_safe"]) == (1, False, False)
    assert result.json["findings"] == []
    [failure] = junit_failures()
    assert cause in failure
    told = cli(f"verify {options}")
    assert (told.status, "No run broke" in told.out) == (1, False)
    assert cause in words(told).split("UNSAFE: ")[1]


def test_a_mild_case_does_not_pass_a_short_headway(cli):
    line = "verify example:baseline --replay stop-3 --headway"
    assert cli(f"{line} '70 loops'").status == 0
    told, result = cli(f"{line} '69 loops'"), cli(f"{line} '69 loops' --json")
    assert (told.status, "UNSAFE headway" in told.out) == (1, True)
    assert (result.json["safe"], result.json["findings"]) == (False, [])


def test_a_campaign_with_no_failure_in_it_does_not_pass(cli):
    line = "verify example:baseline --mode links --runs 1 --seed 3"
    result = cli(f"{line} --json --junit out.xml")
    assert (result.json["tripped"], result.status, result.json["safe"]) == (0, 1, False)
    assert all("not tested: no run had a failure" in failure for failure in junit_failures())
    assert junit_failures()
    assert "NOT TESTED" in cli(line).out


def test_a_check_that_no_run_could_break_is_not_said_to_hold(cli):
    line = f"verify {LEVEL} --mode restarts --headway '40 loops' --runs 2"
    result = cli(f"{line} --junit out.xml")
    assert (result.status, "No row of the table is beaten not tried" in words(result)) == (0, True)
    [skipped] = ElementTree.parse("out.xml").iterfind("testsuite/testcase[skipped]")
    assert skipped.get("name") == "No row of the table is beaten"


@pytest.mark.parametrize(
    "options",
    [
        "example:baseline --headway '40 loops' --allow-unsafe",
        "example:baseline --headway '26 loops' --allow-unsafe --worst-case stop:54",
        "example:station-loop --headway '12 loops' --allow-unsafe --duration '5 s' --cars 2",
        "example:baseline --set phases.mode=fixed",
        NEGATIVE,
    ],
)
def test_a_lucky_run_at_an_unsafe_headway_is_not_called_safe(cli, options):
    told, result = cli(f"sim {options}"), cli(f"sim {options} --json").json
    assert (told.status, result["margin_kept"], result["headway_safe"]) == (0, True, False)
    assert told.out.splitlines()[-1] == "UNSAFE headway, although this run kept the margin"


def test_allow_unsafe_casts_no_doubt_on_a_sound_headway(cli):
    assert cli("sim example:baseline --allow-unsafe").out.splitlines()[-1].startswith("Safe:")


def test_contact_within_a_negative_margin_is_a_collision():
    table = headway.table(NEGATIVE)
    case = f"{table.governing_hazard}:{table.governing_loop}"
    run = headway.simulate(table.guideway, worst_case=case)
    assert -2.5 <= run.min_gap_m < 0
    assert (run.collided, run.safe) == (True, False)


@pytest.mark.parametrize(
    ("options", "reached"),
    [
        ("example:baseline --worst-case overspeed:47", True),
        ("example:baseline --worst-case overspeed:15 --set 'car.max_speed=30 mph'", False),
        ("example:hillside --worst-case stop:40", False),
    ],
)
def test_a_replay_is_plainly_safe_only_if_it_reaches_the_kernels_gap(cli, options, reached):
    told, result = cli(f"sim {options}"), cli(f"sim {options} --json").json
    assert (abs(result["min_gap_m"] - result["implied_gap_m"]) < 0.05) == reached
    assert (told.status, result["worst_case_reached"]) == (0, reached)
    assert told.out.splitlines()[-1].startswith("Safe:" if reached else "Not proven:")


@pytest.mark.parametrize("setting", ["protection.safety_margin=-1mm", "phases.mode=fixed"])
def test_a_report_on_a_study_setting_is_not_safe(cli, monkeypatch, setting):
    monkeypatch.setattr(figures, "draw_all", lambda report, display: {})
    result = cli(f"report example:baseline --set {setting} --json")
    assert (result.status, result.json["safe"]) == (1, False)
    assert "Safe:" not in Path("report.html").read_text(encoding="utf-8")
    assert cli(f"report example:baseline --set {setting} --csv").status == 1
