"""What a reader outside the project needs of a report: its headline, its stamp and its look."""

import hashlib
import itertools
import json
import pickle
import re
import shutil
import tomllib
from importlib import metadata
from pathlib import Path

import numpy as np
import openpyxl
import pytest
from matplotlib.text import Text
from playwright.sync_api import sync_playwright

import headway
from headway.files.bundled import example_text
from headway.render.display import display_for
from headway.reports import contents, figures, inputs, speed_plot
from headway.simulation import close_up, time_distance
from headway.tables import network_facts, network_plot
from headway_controller.track.network.joining import lay_out_track
from tests.headway.airport_network import airport_document, long_name
from tests.headway.test_diff import surveyed
from tests.headway.test_report import Page

METRIC, US = display_for("metric"), display_for("us")


@pytest.fixture(scope="module")
def airport(tmp_path_factory):
    folder = tmp_path_factory.mktemp("airport")
    track = lay_out_track(airport_document(), "airport.toml")
    report = headway.report(track, folder / "r.html", xlsx=folder / "r.xlsx", units="us")
    return report, Page((folder / "r.html").read_text("utf-8")).text, folder


@pytest.fixture
def bare_report(monkeypatch):
    monkeypatch.setattr(figures, "draw_all", lambda report, display: {})
    monkeypatch.setattr(contents, "MOST_STUDIED_LOOPS", 0)


def overlapping(texts):
    boxes = [(t.get_text(), Text.get_window_extent(t)) for t in texts if t.get_text()]
    return [(a, b) for (a, one), (b, two) in itertools.combinations(boxes, 2) if one.overlaps(two)]


def test_the_headline_is_the_tightest_stations_capacity(airport):
    report, text, _ = airport
    assert (report.table.cars_per_hour, report.table.bottleneck_cars_per_hour) == (600, 200)
    assert "Capacity 200 cars an hour Slot 6.00 s" in text
    assert f"through {long_name(2, 'halt')}, which takes one slot in three. That is the" in text
    assert re.search(r"Required headway \S+ s \(\d+ loops\) Required over real links", text)
    assert report.headline()["real_link_loops"] > report.table.required_loops


def test_with_two_stations_every_trip_uses_the_tighter_and_leaving_counts_too(baseline):
    table = headway.network("example:station-loop", {"stations.South.leave_every": 3})
    assert network_facts.capacity(table).startswith(
        "250 cars an hour through South, which takes one slot in three. Every trip uses it."
    )
    assert baseline.bottleneck_cars_per_hour == baseline.cars_per_hour == 226


@pytest.mark.usefixtures("bare_report")
def test_the_checksum_follows_the_inputs_and_not_the_files_layout(cli):
    text = 'revision = "B"\n' + example_text("baseline")
    Path("a.toml").write_text(text, encoding="utf-8")
    Path("b.toml").write_bytes(f"# A remark\n{text}".replace("\n", "\r\n").encode())
    written = json.dumps(tomllib.loads(text), sort_keys=True, separators=(",", ":"))
    stamp = {
        "revision": "B",
        "version": metadata.version("headway-protection"),
        "inputs_sha256": hashlib.sha256(written.encode()).hexdigest(),
    }
    for name in ("a.toml", "b.toml"):
        assert stamp.items() <= cli(f"report {name} --json --xlsx r.xlsx").json.items()
    assert stamp.items() <= dict(openpyxl.load_workbook("r.xlsx")["Summary"].values).items()
    page = Page(Path("report.html").read_text("utf-8")).text
    assert all(w in page for w in ("Revision B.", stamp["version"], stamp["inputs_sha256"]))
    changed = cli("report a.toml --json --set 'car.length=11 ft'").json
    assert changed["inputs_sha256"] != stamp["inputs_sha256"]


def test_inputs_show_what_is_inherited_assumed_and_derived(airport):
    found = {each.title: each.rows for each in inputs.listings(airport[0].table.guideway, US, 32)}
    assert ["conditions.adhesion", "0.5", "", "default"] in found["Settings"]
    bypass = found[f"sections[1]: {long_name(0, 'bypass')}"]
    assert ["entry_grade", "-2 %", "", "inherited"] in bypass
    spiral_ft = 10**3 / (0.25 * 9.80665 * 60) / 0.3048
    assert (
        found[f"sections[0].curves, of {long_name(0, 'link')}"][0][-1]
        == f"{spiral_ft:.6g} ft (derived)"
    )


def test_a_surveyed_line_shows_its_derived_segments_and_its_limits():
    track = lay_out_track(surveyed(), "test")
    display = display_for("metric", track)
    found = {each.title: each.rows for each in inputs.listings(track, display, 32)}
    assert ["guideway.entry_speed", "40 km/h", "", "derived"] in found["Settings"]
    assert found["guideway.segments (derived)"][1][2] == "25 km/h"
    lines = speed_plot.draw(track, display).axes[0].lines
    [limits] = (line.get_xydata() for line in lines if line.get_label() == "speed limit")
    expected = [(0, 40), (500, 40), (500, 25), (900, 25)]
    np.testing.assert_allclose(limits[~np.isnan(limits[:, 1])], expected)


def test_a_surveyed_line_has_sensitivities():
    line = surveyed() | {"requirements": {"headway": "15 s"}}
    line["guideway"]["grades"] = []
    groups = headway.sensitivity(lay_out_track(line, "test")).groups
    assert not any(point.problem for points in groups.values() for point in points)
    assert "line speed and top speed" in groups
    assert not {"requirements.headway", "guideway.length"} & set(groups)


def test_a_us_report_has_no_metric_note(airport):
    report, text, folder = airport
    assert "within 40.0 m of" in report.notes[0]
    assert "within 131.2 ft of" in text
    assert not re.search(r"\d m\b", text.partition("A value is given")[0])
    assert US.note(report.notes[0]) in dict.fromkeys(
        cell.value for cell in openpyxl.load_workbook(folder / "r.xlsx")["Summary"]["B"]
    )


def test_notes_follow_the_units_and_names_do_not(cli):
    text = example_text("station-loop").replace('"east"', '"10 m east"')
    Path("a.toml").write_text(text.replace('diverge_clearance = "15 m"', "", 1), encoding="utf-8")
    said = " ".join(cli("table a.toml --units us").out.split())
    assert "Section '10 m east' has no diverge_clearance" in said
    assert "within 131.2 ft of" in said
    *_, note = notes = list(headway.table("a.toml").notes)
    assert cli("table a.toml --units us --json").json["notes"] == notes
    assert "131.2 ft" in US.note(pickle.loads(pickle.dumps(note)))


@pytest.mark.parametrize(
    "line",
    [
        "table example:measured",
        "table example:measured --explain 3",
        "table example:baseline --set 'failure.stop_deceleration=0.01 g' --csv",
        "table example:station-loop --set 'protection.corridor_length=2 m'",
        "sweep example:measured --vary 'brake.tolerance=0.05, 0.1'",
        "sim example:hillside --worst-case stop:3",
        "report example:baseline --set 'protection.beam_width=11 ft' --csv",
    ],
)
def test_no_command_keeps_a_metric_note(cli, line):
    metric, us = (cli(f"{line} --units {units}") for units in ("metric", "us"))
    quantity = r"(?s)Note.*\d\s+(m|m/s|m/s\^2)\b"
    assert re.search(quantity, metric.err or metric.out)
    assert not re.search(quantity, us.err or us.out)


def test_speeds_are_in_kmh_for_a_file_that_is_and_columns_stay_as_they_were(cli):
    source = "example:baseline --set 'guideway.entry_speed=48.28032 kph'"
    for options in ("", "--explain 0"):
        assert "48.3 km/h" in cli(f"table {source} {options}").out
    assert "13.4 m/s" in cli("table example:baseline").out
    assert "30.0 mph" in cli(f"table {source} --units us").out
    for command in ("table", "report"):
        headings, first, *_ = cli(f"{command} {source} --csv").out.splitlines()
        speed = first.split(",")[headings.split(",").index("speed_mps")]
        assert float(speed) == pytest.approx(13.4112)


@pytest.mark.parametrize("long_names", [True, False])
def test_every_section_can_be_told_and_no_label_prints_over_another(airport, long_names):
    table = airport[0].table
    if not long_names:
        table = headway.table(lay_out_track(airport_document(2, "Car park {} {}".format), "test"))
    figure = network_plot.draw(table, METRIC)
    figure.draw_without_rendering()
    plan, *_, lowest = figure.axes
    labels = [text for text in plan.texts if text.get_text()]
    assert len({text.get_text() for text in labels}) == 5 * len(table.stations)
    assert overlapping(labels) == overlapping(lowest.get_xticklabels(minor=True)) == []
    shown = "\n".join(t.get_text() for t in (*labels, *figure.subfigs[-1].texts))
    assert all(section in shown for section in table.section)


def test_a_whole_systems_picture_names_each_section_in_full(airport):
    table = airport[0].table
    figure = time_distance.draw(headway.simulate(table, cars=2, duration="10 s"), METRIC)
    figure.draw_without_rendering()
    labels = figure.axes[0].get_yticklabels()
    assert {label.get_text().rpartition(",")[0] for label in labels} == set(table.section)
    assert overlapping(labels) == []


@pytest.mark.parametrize("case", ["overspeed:36", "overspeed:189", "overspeed:278"])
def test_the_close_up_draws_the_gap_that_the_simulator_measured(case):
    run = headway.simulate("example:station-loop", worst_case=case)
    _, gaps, closest = close_up.draw(run, METRIC).axes
    times_s, drawn_m = gaps.lines[0].get_data()
    [(least_s, least_m)] = gaps.collections[0].get_offsets()
    assert drawn_m[times_s.searchsorted(least_s)] == pytest.approx(least_m, abs=1e-3)
    assert least_s >= run.log[0][0]
    assert least_m == run.min_gap_m or run.min_gap_time_s < run.log[0][0]
    assert closest.patches[1].get_x() == least_m


def test_the_close_up_of_a_long_network_shows_only_the_stop(airport):
    track, *_ = close_up.draw(airport[0].worst_case, METRIC).axes
    assert np.ptp(track.get_ylim()) < 150


def test_an_earlier_designs_pictures_go_and_other_files_stay(cli, monkeypatch, baseline):
    monkeypatch.setattr(contents, "MOST_STUDIED_LOOPS", 0)
    Path("out").mkdir()
    headway.plot(baseline, "out/close-up.svg")
    for name in ("speed", "headways"):
        monkeypatch.setattr(figures, "draw_all", lambda *_, n=name: {n: figures.Figure()})
        result = cli("report example:baseline --files out")
    pictures = {path.name for path in Path("out").glob("*g")}
    assert pictures == {"headways.png", "headways.svg", "close-up.svg"}
    assert "also holds close-up.svg," in result.err


def test_the_workbook_gives_wrapped_text_its_height(airport):
    book = openpyxl.load_workbook(airport[2] / "r.xlsx")
    for sheet in (book["Summary"], book["Sections"], book["Loop schedule"]):
        for cell in itertools.chain(*sheet.iter_rows(max_row=40)):
            lines = -(-len(str(cell.value)) // sheet.column_dimensions[cell.column_letter].width)
            assert (sheet.row_dimensions[cell.row].height or 15) >= 15 * lines


@pytest.mark.needs("chromium", "chromium")
def test_the_page_can_be_read_on_a_phone_and_each_picture_fits_a_printed_page(airport):
    lettering = """Math.min(...[...document.querySelectorAll('svg text')].map(
        t => parseFloat(getComputedStyle(t).fontSize) * t.ownerSVGElement.getScreenCTM().a))"""
    tallest = "Math.max(...[...document.querySelectorAll('figure')].map(f => f.offsetHeight))"
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page(viewport={"width": 500, "height": 800})
        page.goto((airport[2] / "r.html").as_uri())
        assert page.evaluate("document.documentElement.scrollWidth") == 500
        assert page.evaluate(lettering) >= 10
        step = page.locator("#governing td.long").first
        assert "\n" not in step.inner_text()
        assert step.bounding_box()["width"] > 350
        page.emulate_media(media="print")
        px_per_mm = 96 / 25.4  # A Letter page leaves 186 by 245 mm within its margins.
        page.set_viewport_size({"width": round(186 * px_per_mm), "height": 800})
        assert page.evaluate(tallest) < 245 * px_per_mm
