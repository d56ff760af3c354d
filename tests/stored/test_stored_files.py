"""Files as users stored them. They must open whole in every later release, so never edit one."""

import re
import secrets
import shutil
from pathlib import Path

import pytest

from headway.sites.site_files import load_site
from headway_controller.tables.pacing import Pacing
from tests.controller.track.tracks import document, saved, section


@pytest.fixture(autouse=True)
def _format_1(cli):
    shutil.copytree(Path(__file__).with_name("format-1"), ".", dirs_exist_ok=True)


@pytest.mark.parametrize(
    ("file", "rows", "interval_s", "required_loops"),
    [("guideway.toml", 247, 0.2, 30), ("network.toml", 404, 0.3, 11)],
)
def test_a_guideway_gives_the_same_table(cli, file, rows, interval_s, required_loops):
    table = cli(f"table {file} --json").json
    found = len(table["loops"]), table["interval_s"], table["required_loops"]
    assert found == (rows, pytest.approx(interval_s), required_loops)


def test_a_rail_file_gives_the_same_run_and_headway(cli):
    assert cli("runtime rail.toml --json").json["time_s"] == pytest.approx(370.57, abs=0.01)
    check = cli('blocks check rail.toml --headway "120 s" --json').json
    assert (check["safe"], check["meets_headway"], len(check["blocks"])) == (True, True, 8)


@pytest.mark.parametrize(
    ("file", "headway_loops", "receivers", "processors"),
    [("site.toml", 34, 16, 0), ("shared-site.toml", 16, 24, 2)],
)
def test_a_site_is_still_accepted(file, headway_loops, receivers, processors):
    for name in re.findall(r'key_file = "(.*?)"', Path(file).read_text()):
        Path(name).write_text(secrets.token_hex(32))
        Path(name).chmod(0o600)
    keys, installation = load_site(Path(file))
    installation.check_timing()
    site = installation.site
    found = site.headway_loops, len(site.layout.receivers), len(keys.processors or ())
    assert found == (headway_loops, receivers, processors)


@pytest.mark.parametrize(
    ("file", "samples", "trip_time_s", "told"),
    [("line.mcap", 65, 5.7, "defers the stop"), ("network.mcap", 543, 12.75, "start at a crawl")],
)
def test_a_journal_replays_whole(cli, file, samples, trip_time_s, told):
    replay = cli(f"replay {file} --json").json
    assert (replay["earlier_rules"], replay["complete"], replay["samples"]) == (True, True, samples)
    assert replay["trip_time_s"] == pytest.approx(trip_time_s)
    assert any(told in line["text"] for line in replay["log"])


@pytest.mark.parametrize("file", ["line.mcap", "line-rules-2.mcap"])
def test_a_graded_lines_journal_says_that_its_stop_may_now_wait_longer(cli, file):
    replay = cli(f"replay {file} --json").json
    assert (replay["earlier_rules"], replay["complete"]) == (True, True)
    assert "until_s in the deferred event was" in replay["mismatch"]


@pytest.mark.parametrize("corrected", [False, True])
@pytest.mark.slow
def test_a_network_journal_agrees_or_says_which_rule_has_changed(cli, monkeypatch, corrected):
    """The rates and slopes of a restart are rules that a release may correct."""
    if corrected:
        change = Pacing.change
        monkeypatch.setattr(Pacing, "change", lambda *a: [(r, s / 2) for r, s in change(*a)])
    replay, told = cli("replay network.mcap --json").json, cli("replay network.mcap").out
    restart_s = next(line["time_s"] for line in replay["log"] if "at a crawl" in line["text"])
    assert replay["mismatch_time_s"] == (restart_s if corrected else None)
    assert (replay["complete"], replay["samples"]) == (True, 543)
    verdicts = re.findall("Agrees|EARLIER RULES|DISAGREES|DAMAGED", told)
    assert verdicts == ["Agrees" if replay["matches"] else "EARLIER RULES"]
    assert (f"first differ at {restart_s:.3f} s" in told) != replay["matches"]


def test_a_journal_whose_grades_contradict_each_other_opens_and_says_so(cli, monkeypatch):
    fall = [{"start": "80 m", "grade": "-10 %", "vertical_curve": "50 m"}]
    sections = section("a", "b", 90, grades=fall), section("b", "", 90, entry_grade="1 %")
    with monkeypatch.context() as earlier:
        earlier.setattr(
            "headway_controller.track.network.joining.with_geometry", lambda network: network
        )
        earlier.setattr("headway_wayside.journal.records.RULES", 1)
        cli(f"sim {saved(document(*sections))} --fault stop:0@5s --journal old.mcap")
    result = cli("replay old.mcap --json")
    assert (result.status, result.json["earlier_rules"], result.json["tripped"]) == (1, True, True)
    assert "its guideway is refused (sections[1].entry_grade" in result.json["mismatch"]
