import csv
import dataclasses
import io
import re
from html.parser import HTMLParser
from pathlib import Path

import numpy as np
import openpyxl
import pytest

import headway
from headway.files import bundled
from headway.files.bundled import example_text
from headway.files.destinations import replacing
from headway.render.display import display_for, printable
from headway.reports import contents as report_contents
from headway.reports import figures, page
from headway.sites.site_files import read_site_file
from headway.tables import headway_plot
from headway_controller.track.network.joining import lay_out_track
from tests.headway.awkward_guideway import NAME, awkward_document

METRIC = display_for("metric")


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.attributes, self.texts = [], [], []
        self.feed(html)
        self.text = " ".join(" ".join(self.texts).split())

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.attributes += attributes

    def handle_data(self, data):
        self.texts.append(data)


@pytest.fixture(scope="module")
def awkward(tmp_path_factory):
    folder = tmp_path_factory.mktemp("report")
    guideway = lay_out_track(awkward_document(), "<b>.toml")
    report = headway.report(guideway, folder / "r.html", xlsx=folder / "r.xlsx", units="us")
    return report, Page((folder / "r.html").read_text(encoding="utf-8")), folder


@pytest.fixture
def without_pictures(monkeypatch):
    monkeypatch.setattr(figures, "draw_all", lambda report, display: {})


def test_the_page_needs_nothing_else_and_its_links_resolve(awkward):
    _, html, _ = awkward
    assert html.tags.count("svg") == 4
    assert not {"script", "link", "img", "image", "iframe"} & set(html.tags)
    ids = [value for name, value in html.attributes if name == "id"]
    assert len(ids) == len(set(ids))
    links = {value for name, value in html.attributes if name.endswith(("href", "src"))}
    assert len(links) > 7
    assert links <= {f"#{each}" for each in ids}


def test_warnings_come_before_the_numbers_and_names_stay_text(awkward):
    report, html, _ = awkward
    headline = html.text.index(f"{report.table.required_headway_s:.2f} s")
    assert report.table.notes
    for words in (printable(NAME), "From <b>.toml", "It is not certified", *report.table.notes):
        assert html.text.index(words) < headline
    assert not {"\x1b", "\x00"} & set(html.text)


def test_inputs_show_presets_defaults_and_lists(awkward):
    text = awkward[1].text
    assert "brake.deceleration 0.4 g 12.8696 ft/s^2 preset" in text
    assert "car.deviation sinusoidal default" in text
    assert "2 5 mph 0.2 g (preset) 0.2 g/s (preset) 40 entries" in text
    assert "0 20 ft -2 % 30 ft" in text
    assert "guideway.segments[2].shape speed acceleration 0 5.0 mph" in text
    assert "24 more of 40" in text


def test_the_workbook_holds_the_table_and_no_formula(awkward):
    report, _, folder = awkward
    book, table = openpyxl.load_workbook(folder / "r.xlsx"), report.table
    assert book["Summary"]["B1"].value == printable(NAME)
    assert {c.data_type for sheet in book for row in sheet.rows for c in row} == {"s", "n"}
    assert set(table.notes) <= {cell.value for cell in book["Summary"]["B"]}
    columns = {name: values for name, *values in zip(*book["Table"].values, strict=True)}
    np.testing.assert_allclose(columns["start_ft"], table.start_m / 0.3048, atol=1e-4)
    assert columns["overspeed_loops"] == list(table.overspeed.loops)
    spare_s = columns["stop_headway_s"] - table.stop.headway_s
    assert -1e-9 <= spare_s.min() <= spare_s.max() < 0.001
    assert book["Loop schedule"].max_row == table.guideway.loop_count + 2


def test_the_schedule_is_the_sites_wiring_with_the_exit_loop(cli, baseline):
    rows = list(csv.DictReader(io.StringIO(cli("report example:baseline --csv").out)))
    assert list(Path().iterdir()) == []
    assert (len(rows), rows[-1]["remark"], rows[-1]["length_m"]) == (111, "exit loop", "0.5080")
    assert [row["end_m"] for row in rows[:-1]] == [row["start_m"] for row in rows[1:]]
    starts_m = [float(row["start_m"]) for row in rows[:-1]]
    np.testing.assert_allclose(starts_m, baseline.start_m, atol=1e-4)
    cli("site example:baseline")
    site = read_site_file(Path("site.toml"))
    for number, receiver in enumerate(site.receivers):
        first, last = receiver.loops
        wired = [(int(r["loop"]), int(r["input"])) for r in rows if r["receiver"] == str(number)]
        assert wired == [(loop, loop - first) for loop in range(first, last + 1)]
    sectors = [row["sector"] for row in rows]
    assert [sectors.index(sector) for sector in dict.fromkeys(sectors)] == site.sectors


def test_files_are_written_and_listed(cli, monkeypatch):
    def one_picture(report, display):
        return {"speed": figures.speed_plot.draw(report.table.guideway, display)}

    monkeypatch.setattr(figures, "draw_all", one_picture)
    result = cli('report example:baseline --files out --set "ramp.speed=7 mph" --json').json
    assert (result["required_loops"], result["worst_case_safe"]) == (57, True)
    assert set(result["files"]) == {str(path) for path in Path().rglob("*") if path.is_file()}
    assert Path("out/speed.png").read_bytes().startswith(b"\x89PNG")
    table = cli('table example:baseline --set "ramp.speed=7 mph" --csv').out
    assert Path("out/table.csv").read_text(encoding="utf-8") == table
    assert "with ramp.speed = 7 mph" in Path("report.html").read_text(encoding="utf-8")


def test_an_unsafe_replay_is_the_first_note_and_the_status(cli, monkeypatch, without_pictures):
    replay = report_contents.Request.run
    monkeypatch.setattr(
        report_contents.Request,
        "run",
        lambda *case: dataclasses.replace(replay(*case), margin_kept=False),
    )
    assert cli("report example:baseline").status == 1
    assert "<li>UNSAFE" in Path("report.html").read_text(encoding="utf-8")


def test_a_guideway_that_cannot_be_wired_says_so(cli, without_pictures):
    result = cli('report example:baseline --set "protection.beam_width=11 ft" --json').json
    assert result["worst_case_safe"] is None
    assert "cannot protect this guideway: protection.beam_width" in result["notes"][-1]


def test_a_long_guideway_gives_a_short_page_with_its_peak(monkeypatch):
    monkeypatch.setattr(report_contents, "MOST_STUDIED_LOOPS", 10_000)
    table = headway.table(
        headway.load("example:baseline", {"guideway.segments[0].length": "60 km"})
    )
    report = report_contents.review(table, None)
    pictures = figures.draw_all(report, METRIC)
    html = page.render(report, pictures, METRIC)
    assert len(html) < 300_000
    assert "close-up" in pictures
    assert "are left out" in report.notes[-1]
    assert re.search(rf"governs[^>]*><td>{table.governing_loop}<", html)
    assert "exit loop</td>" in html
    drawn = {line.get_label(): line.get_ydata() for line in pictures["headways"].axes[0].lines}
    assert len(drawn["overspeed, unrounded"]) < 1300
    assert drawn["overspeed, unrounded"].max() == table.overspeed.headway_s.max()


def test_figure_4_2_has_smooth_and_stepwise_lines(baseline):
    lines = {line.get_label(): line for line in headway_plot.draw(baseline, METRIC).axes[0].lines}
    for hazard, levels_s in {"stop": (4.77, 5.91, 4.55), "overspeed": (2.05, 15.91, 6.36)}.items():
        steps_s = lines[f"{hazard}, whole loops"].get_ydata()
        assert (steps_s[0], steps_s.max(), steps_s[-1]) == pytest.approx(levels_s, abs=0.005)
        assert lines[f"{hazard}, whole loops"].get_drawstyle() == "steps-post"
        smooth_s = lines[f"{hazard}, unrounded"].get_ydata()
        np.testing.assert_array_equal(smooth_s, baseline.rows(hazard).headway_s)


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        ("report line.html --out line.html", "is an input"),
        ("report line.html --out line.toml", "must end in .html"),
        ("report line.html --out nowhere/r.html", "no folder"),
        ("report line.html --xlsx r.xls", "must end in .xlsx"),
        ("report line.html --files line.html", "cannot be written"),
        ("report line.html --csv --xlsx r.xlsx", "only prints"),
        ("report line.html --sector-loops 0", "at least one loop"),
        ('report line.html --xlsx r.xlsx --set "guideway.segments[0].length=4000 km"', "room for"),
        ("table line.html --plot a.gif", "must end in"),
    ],
)
def test_bad_requests_write_nothing(cli, command, cause):
    Path("line.html").write_text(example_text("baseline"), encoding="utf-8")
    result = cli(command)
    assert result.status == 2
    assert cause in result.err
    assert [path.name for path in Path().iterdir()] == ["line.html"]
    assert Path("line.html").read_text(encoding="utf-8") == example_text("baseline")


def test_a_failed_write_keeps_the_earlier_file(tmp_path):
    path = tmp_path / "report.html"
    path.write_bytes(b"earlier")

    def fill_the_disk():
        with replacing(path) as file:
            file.write(b"half")
            raise OSError(28, "No space left on device")

    with pytest.raises(headway.InputError, match="No space left"):
        fill_the_disk()
    assert [each.read_bytes() for each in tmp_path.iterdir()] == [b"earlier"]


def test_a_report_from_python_names_its_overrides_and_spares_a_profile(tmp_path):
    (tmp_path / "log.csv").write_text("time (s),speed (mph)\n0,30\n2,29\n")
    (tmp_path / "line.toml").write_text(bundled.example_text("baseline"))
    changes = {"ramp.profile": "log.csv"}
    guideway = headway.load(tmp_path / "line.toml", changes)
    (tmp_path / "link.html").symlink_to(tmp_path / "log.csv")
    with pytest.raises(headway.InputError, match="is an input"):
        headway.report(guideway, tmp_path / "link.html")
    headway.report(guideway, tmp_path / "page.html")
    page = (tmp_path / "page.html").read_text(encoding="utf-8")
    assert "with ramp.profile = log.csv" in page
    assert "line speed and top speed" not in page
