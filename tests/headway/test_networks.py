"""Tables, pictures and reports of networks, as a user meets them."""

import csv
import io
import itertools
import re
from pathlib import Path

import numpy as np
import openpyxl
import pytest

import headway
from headway.files.bundled import example_text
from headway.render.display import display_for
from headway.render.schematic import plan_of
from headway.tables import network_plot
from headway_controller.track.network.joining import lay_out_track
from tests import generated_networks
from tests.controller.track.tracks import document, section

EXAMPLE = "example:station-loop"
SHORT = "--set 'slot=10 loops'"


@pytest.fixture(scope="module")
def example():
    return headway.network(EXAMPLE)


def words(text):
    return " ".join(text.split())


def test_the_summary_gives_the_slot_and_each_rule(cli):
    result = cli(f"table {EXAMPLE}")
    assert result.status == 0
    for text in (
        "Slot: 4.80 s (16 loops) Capacity: 375 cars an hour through each of North and South",
        "Every trip uses both. The main line has slots for 750.",
        "Required headway: 3.30 s (11 loops)",
        "Governed by stop at loop 0, in east",
        "north-in (North) 48.0 m 160-244 8.693 s overspeed 189 9.60 s",
        "North One slot in two may enter; that track needs 8.693 s.",
        "One slot in two may leave, as the file asks",
        "Keep 6.5 m clear past loop 244",  # 6.41 m, rounded up.
    ):
        assert text in words(result.out)


@pytest.mark.parametrize("form", ["", "--json", "--csv", "--explain 3", "--rows"])
def test_a_short_slot_is_unsafe_in_every_form(cli, form):
    result = cli(f"table {EXAMPLE} {SHORT} {form}")
    assert result.status == 1
    assert "The slot of 10 loops is unsafe" in result.out + result.err


@pytest.mark.parametrize("setting", ["protection.safety_margin=-1 m", "phases.mode=fixed"])
def test_no_slot_is_safe_under_a_setting_for_studies(cli, setting):
    result = cli(f"table {EXAMPLE} --json --set '{setting}'")
    assert (result.status, result.json["safe"]) == (1, False)
    assert result.json["slot_loops"] > result.json["required_loops"]


def test_json_and_csv_hold_the_same_rows_as_python(cli, example):
    result = cli(f"table {EXAMPLE} --json --detail").json
    rows = list(csv.DictReader(io.StringIO(cli(f"table {EXAMPLE} --csv --detail").out)))
    assert (result["interval_s"], result["required_loops"], result["slot_loops"]) == (0.3, 11, 16)
    assert result["stations"] == [vars(rule) for rule in example.stations]
    assert [each["name"] for each in result["sections"]] == list(dict.fromkeys(example.section))
    assert [each["loop"] for each in result["loops"]] == [
        n for n in range(406) if n not in (244, 367)
    ]
    for hazard in ("stop", "overspeed"):
        records = [each[hazard] for each in result["loops"]]
        needs_s = [record["headway_s"] for record in records]
        assert needs_s == list(example.rows(hazard).headway_s)
        assert needs_s == [float(row[f"{hazard}_headway_s"]) for row in rows]
        for record in records:
            assert record["loops"] == np.ceil(record["headway_s"] / 0.3)
            assert record["headway_s"] >= record["other_branch_s"]
            assert record["meeting"] == "route" or record["headway_s"] == record["other_branch_s"]
    assert {row["stop_meeting"] for row in rows} == {"route", "merge"}
    assert not example.stop.headway_s.flags.writeable


def test_rows_come_under_their_sections(cli):
    out = cli(f"table {EXAMPLE} --rows --units us").out
    assert re.search(r"\nnorth-in\n +160 +0.00 +3.281 +22.37 ", out)
    assert re.search(r"\n +278 .* merge\n", out)


@pytest.mark.parametrize(
    ("loop", "told", "untold"),
    [
        (
            50,
            "Unexpected stop: needs 3.171 s, so 11 loops (3.30 s); these cars keep 16",
            "with the follower on",
        ),
        (31, "Unexpected stop with the follower on north-in", "stop short"),
        (33, "A leader that far ahead has cleared the 15.0 m", "stop short"),
        (160, "Overspeed: needs 1.623 s, so 6 loops (1.80 s); these cars keep 16", "keep 32"),
        (189, "Overspeed: needs 8.693 s, so 29 loops (8.70 s); these cars keep 32", "keep 16"),
        (275, "can still stop short of the 15.0 m", "has cleared"),
    ],
)
def test_an_explanation_tells_of_each_pair(example, loop, told, untold):
    text = words(headway.explain(example, loop))
    assert told in text
    assert untold not in text


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--explain 244", "exit loop of 'north-in'"),
        ("--explain 406", "loops 0 to 405"),
        ("--explain -1", "loops 0 to 405"),
        ("--speed 150%", "from 1 % to 100 %"),
        ("--set 'slot=15 loops'", "`headway layout` fits"),
    ],
)
def test_bad_options_are_refused(cli, options, cause):
    result = cli(f"table {EXAMPLE} {options}")
    assert (result.status, result.out) == (2, "")
    assert cause in result.err


@pytest.mark.parametrize("source", [EXAMPLE, "example:baseline"])
def test_a_slower_clock_keeps_the_loops_where_they_are(cli, source):
    full, half = (cli(f"table {source} --json {speed}").json for speed in ("", "--speed 50%"))
    assert (half["speed"], half["interval_s"]) == (0.5, 2 * full["interval_s"])
    for key, share in (("start_m", 1), ("speed_mps", 0.5)):
        expected = [share * loop[key] for loop in full["loops"]]
        assert [loop[key] for loop in half["loops"]] == pytest.approx(expected)
    assert half["required_headway_s"] != full["required_headway_s"]
    assert "50 % of the file's speed" in half["notes"][0]


def test_the_picture_has_every_peak_and_name(example, cli):
    figure = network_plot.draw(example, display_for("metric"))
    plan, requirements, *_ = figure.axes
    assert {*example.section, "North: one slot in two may enter"} <= {
        t.get_text() for t in plan.texts
    }
    drawn = {line.get_label(): np.nanmax(line.get_ydata()) for line in requirements.lines}
    assert drawn["overspeed"] == example.stations[0].entry_headway_s
    assert cli(f"table {EXAMPLE} --plot loop.svg").status == 0
    assert Path("loop.svg").read_text().startswith("<?xml")


LAYOUTS = {
    "two circuits": {"a": "b l", "b": "a", "l": "c", "c": "d m", "d": "c", "m": "a"},
    "a way back": {"a": "b", "b": "c r", "c": "", "r": "b"},
    "apart": {"a": "b", "b": "", "x": "x"},
    "nested": {"a": "b c", "b": "g", "c": "d e", "d": "f", "e": "f", "f": "g", "g": "a"},
    "a fan": {"a": "b c", "b": "d e", "c": "f g", "d": "", "e": "", "f": "", "g": ""},
}


@pytest.mark.parametrize("name", [*LAYOUTS, *generated_networks.KINDS])
def test_a_plan_joins_what_the_network_joins_and_keeps_the_rest_apart(name):
    if name in LAYOUTS:
        made = document(*(section(own, following, 150) for own, following in LAYOUTS[name].items()))
        network = lay_out_track(made, name)
    else:
        network = generated_networks.table(generated_networks.KINDS.index(name)).guideway
    plan = plan_of(network)
    for each in network.sections:
        for heir in each.next:
            assert plan.point(each.number, 1) == pytest.approx(plan.point(heir, 0), abs=1e-6)
    for station, platform in zip(network.stations, plan.platforms, strict=True):
        ends = plan.point(station.arrival, 1), plan.point(station.departure, 0)
        assert platform[[0, -1]] == pytest.approx(np.array(ends), abs=1e-6)
    points = np.vstack([*plan.sections, *plan.platforms])
    assert points.min(axis=0) == pytest.approx([0, 0])
    assert points.max(axis=0) == pytest.approx([plan.width, plan.height])
    middles = [plan.point(each.number, 0.5) for each in network.sections]
    assert all(np.linalg.norm(a - b) > 20 for a, b in itertools.combinations(middles, 2))


def test_a_single_lines_plan_is_straight_and_goes_on_past_its_end(baseline):
    plan = plan_of(baseline.guideway)
    assert plan.point(0, [0, 0.25, 1.1]) == pytest.approx(np.array([[0, 0], [250, 0], [1100, 0]]))
    assert plan.heading(0, 0.5) == pytest.approx([1, 0])


def test_the_schedule_lays_each_section_from_its_start(cli):
    rows = list(csv.DictReader(io.StringIO(cli(f"report {EXAMPLE} --csv").out)))
    assert [int(row["loop"]) for row in rows] == list(range(406))
    for before, after in itertools.pairwise(rows):
        if before["section"] == after["section"]:
            assert after["start_m"] == before["end_m"]
        else:
            assert (after["start_m"], after["input"]) == ("0.0000", "0")
            assert int(after["sector"]) == int(before["sector"]) + 1
    remarks = [rows[loop]["remark"] for loop in (0, 160, 244, 245)]
    assert remarks == ["after a merge", "after a diverge", "exit loop", "entry loop"]
    assert cli(f"report {EXAMPLE} --csv {SHORT}").status == 1


@pytest.mark.slow
def test_a_report_in_every_form_keeps_names_as_text(cli):
    name = "=1+<b>$x^$[red]"
    Path("loop.toml").write_text(example_text("station-loop").replace("north-in", name))
    result = cli("report loop.toml --xlsx loops.xlsx --files out --json")
    assert (result.status, result.json["slot_loops"], result.json["safe"]) == (0, 16, True)
    assert result.json["worst_case_safe"] is True
    page = Path("report.html").read_text()
    assert name not in page
    for text in (
        "=1+&lt;b&gt;",
        "One slot in two may enter",
        "sections[7].segments, of south-out",
        "worst-case-picture",
    ):
        assert text in page
    book = openpyxl.load_workbook("loops.xlsx")
    assert [book[title].max_row for title in ("Sections", "Loop schedule", "Table")] == [
        9,
        407,
        405,
    ]
    assert (book["Table"]["B162"].value, book["Table"]["B162"].data_type) == (name, "s")
    for file in ("table.csv", "schedule.csv"):
        assert f"\n160,'{name}," in Path("out", file).read_text()
    assert name in cli("table loop.toml").out


def test_a_report_on_a_short_slot_is_unsafe(cli):
    result = cli(f"report {EXAMPLE} {SHORT}")
    assert result.status == 1
    assert "UNSAFE" in Path("report.html").read_text()


@pytest.mark.parametrize("seed", [0, 9, 15])
def test_a_worst_case_that_begins_before_the_entry_is_replayed_exactly(seed):
    table = generated_networks.table(seed)
    assert (table.governing_hazard, table.governing_loop) == ("stop", 0)
    run = headway.simulate(table, worst_case="stop:0")
    assert run.safe
    assert run.min_gap_m == pytest.approx(run.implied_gap_m, abs=1e-5)
