import copy
import tomllib
from pathlib import Path

import pytest
import tomlkit

import headway
from headway.files.bundled import example_text
from headway.render.display import printable
from headway_controller.track.network.joining import lay_out_track
from tests.headway.awkward_guideway import NAME
from tests.headway.test_report import Page

LINE, LOOP = "example:baseline", "example:station-loop"


def example(name):
    return tomllib.loads(example_text(name))


def saved(name, document):
    Path(name).write_text(tomlkit.dumps(document), encoding="utf-8")
    return name


def changes(before, after):
    tracks = (lay_out_track(document, "test") for document in (before, after))
    return [tuple(change) for change in headway.diff(*tracks).changes]


def surveyed():
    line = example("baseline")
    line["guideway"] = {
        "length": "900 m",
        "limits": [{"start": "0 m", "speed": "40 km/h"}, {"start": "500 m", "speed": "25 km/h"}],
        "grades": [{"start": f"{3 * n} m", "grade": f"{n % 3} %"} for n in range(1, 280)],
        "curves": [{"start": "600 m", "length": "80 m", "radius": "90 m"}],
    }
    return line


def test_a_change_comes_with_its_effects_and_the_loops_that_moved(cli):
    line = example("baseline")
    line["guideway"]["segments"][1]["speed"] = "7 mph"
    result = cli(f"diff {LINE} {saved('b.toml', line)} --json")
    assert (result.status, result.json["changes"]) == (
        0,
        [{"key": "guideway.segments[1].speed", "before": "5 mph", "after": "7 mph"}],
    )
    assert {"key": "required_loops", "before": 70, "after": 57} in result.json["effects"]
    old, new = (cli(f"report {name} --csv").out.splitlines()[1:] for name in (LINE, "b.toml"))
    moves_m = [
        abs(float(a.split(",")[2]) - float(b.split(",")[2])) for a, b in zip(old, new, strict=False)
    ]
    [loops] = result.json["loops"]
    assert (loops["loops_before"], loops["loops_after"]) == (len(old), len(new))
    assert loops["greatest_move_m"] == pytest.approx(max(moves_m), abs=2e-4)
    assert loops["first_moved_loop"] == next(n for n, m in enumerate(moves_m) if m > 0.001)
    text = cli(f"diff {LINE} b.toml --units us").out
    assert "required headway: 15.91 s -> 12.95 s" in text
    assert f"by up to {loops['greatest_move_m'] / 0.3048:.3f} ft" in text


@pytest.mark.parametrize(
    ("source", "spellings"),
    [
        (LINE, {"guideway.entry_speed": "48.28032 km/h", "brake.tolerance": "5 %"}),
        (LINE, {"protection.interval": f"{10 / 44} s", "brake.kind": "Controlled"}),
        (
            LOOP,
            {"slot": "4.8 s", "sections.north-in.interval": "0.1 s"}
            | {"sections.north.entry_speed": "36 km/h", "brake.deceleration": "0.4 g"},
        ),
    ],
)
def test_another_spelling_of_the_value_in_force_is_no_change(source, spellings):
    result = headway.diff(source, headway.load(source, spellings))
    assert (result.changes, result.effects, result.loops) == ((), (), ())


def test_presets_and_defaults_that_change_are_changes():
    loop, line = example("station-loop"), example("baseline")
    del loop["slot"]
    standing = copy.deepcopy(loop)
    standing["car"]["passengers"] = "standing with support"
    assert ("brake.deceleration", "0.4 g", "0.25 g") in changes(loop, standing)
    graded = line | {"guideway": line["guideway"] | {"entry_grade": "1 %"}}
    assert changes(line, graded) == [
        ("conditions.adhesion", "unlimited", "0.5"),
        ("guideway.entry_grade", "0 %", "1 %"),
    ]


def test_sections_and_stations_are_matched_by_name():
    loop = example("station-loop")
    loop["sections"].reverse()
    loop["stations"].reverse()
    loop["stations"][0]["enter_every"] = 3
    result = headway.diff(LOOP, lay_out_track(loop, "test"))
    assert result.changes == (("stations.South.enter_every", "1", "3"),)
    assert ("stations.South.enter_every", 2, 3) in result.effects
    assert ("bottleneck_cars_per_hour", 375, 250) in result.effects
    assert {change.moved_loops for change in result.loops} == {0}
    assert "another order" in result.notes[0]


def test_a_section_that_is_put_in_is_one_change():
    loop = example("station-loop")
    loop["sections"][1] |= {"next": "bridge", "segments": [{"length": "90 m"}]}
    bridge = {"segments": [{"length": "60 m"}], "name": "bridge", "next": "west"}
    loop["sections"].insert(0, bridge)
    assert changes(example("station-loop"), loop) == [
        ("sections.north.segments[0].length", "150 m", "90 m"),
        ("sections.north.next", "west", "bridge"),
        ("sections.bridge", None, bridge),
    ]


def test_rows_of_a_long_list_keep_their_partners_and_derived_values_are_no_inputs():
    line = surveyed()
    grades = line["guideway"]["grades"]
    grades[20] = grades[20] | {"grade": "-1 %"}
    grades.insert(20, {"start": "61 m", "grade": "0.5 %"})
    del grades[200]
    line["guideway"]["limits"][1]["speed"] = "20 km/h"  # Which moves a ramp, and the spirals.
    assert changes(surveyed(), line) == [
        ("guideway.limits[1].speed", "25 km/h", "20 km/h"),
        ("guideway.grades[20]", None, {"start": "61 m", "grade": "0.5 %"}),
        ("guideway.grades[21].grade", "0 %", "-1 %"),
        ("guideway.grades[199]", {"start": "600 m", "grade": "2 %"}, None),
    ]


def test_stated_segments_are_held_against_derived_ones():
    line = surveyed()
    line["guideway"] |= {"entry_speed": "18 km/h", "segments": [{"length": "900 m"}]}
    found = changes(surveyed(), line)
    assert found[0] == ("guideway.entry_speed", "11.1111 m/s", "18 km/h")
    assert [after for _, _, after in found[1:]] == ["900 m", None, None]


def test_a_resurveyed_list_does_not_bury_the_rest(cli):
    line = surveyed()
    for row in line["guideway"]["grades"]:
        row["grade"] = "0.5 %"
    line["guideway"]["curves"][0]["radius"] = "95 m"
    text = cli(f"diff {saved('a.toml', surveyed())} {saved('b.toml', line)}").out
    assert "guideway.grades: 259 more changes" in text
    assert "guideway.curves[0].radius: 90 m -> 95 m" in text


def test_data_files_are_compared_by_what_they_hold(cli):
    line = example("baseline")
    for name, last_mph in (("a", 28), ("b", 28), ("c", 27)):
        Path(f"{name}.csv").write_text(f"time (s),speed (mph)\n0,30\n2,29\n4,{last_mph}\n")
        line["guideway"]["segments"][1] = {"profile": f"{name}.csv"}
        saved(f"{name}.toml", line)
    same, other = (cli(f"diff a.toml {name}.toml --json").json for name in "bc")
    assert (same["changes"], same["before"]["inputs_sha256"]) == (
        [],
        same["after"]["inputs_sha256"],
    )
    assert [c["key"] for c in other["changes"]] == ["guideway.segments[1].points[2].speed"]
    assert other["before"]["inputs_sha256"] != other["after"]["inputs_sha256"]


@pytest.mark.parametrize(("length", "loops_compared"), [("151 m", False), ("153 m", True)])
def test_inputs_are_listed_when_a_side_has_no_table(cli, length, loops_compared):
    loop = example("station-loop")
    loop["sections"][1]["segments"] = [{"length": length}]
    result = cli(f"diff {LOOP} {saved('b.toml', loop)} --json --out d.html")
    assert (result.status, result.json["effects"]) == (0, [])
    assert [change["after"] for change in result.json["changes"]] == [length]
    assert bool(result.json["loops"]) == loops_compared
    assert result.json["after"]["problem"] in cli("table b.toml").err
    assert "There is no table after" in Page(Path("d.html").read_text("utf-8")).text


def test_a_line_can_be_compared_with_a_network():
    assert {"guideway", "sections"} <= {change.key for change in headway.diff(LINE, LOOP).changes}


def test_text_stays_text_and_an_unsafe_design_is_called_so(cli):
    loop = example("station-loop") | {"name": NAME, "revision": "<i>[red]B", "slot": "10 loops"}
    result = cli(f"diff {LOOP} {saved('b.toml', loop)} --out d.html")
    page = Page(Path("d.html").read_text("utf-8"))
    assert result.status == 0
    assert not {"script", "i"} & set(page.tags)
    for text in (result.out, page.text):
        assert printable(NAME) in text
        assert "revision <i>[red]B" in text
        assert "3.00 s (10 loops), which is UNSAFE" in text


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        (f"{LINE} missing.toml", "cannot be read"),
        (f"{LINE} bad.toml", "bad.toml: car.length"),
        (f"{LINE} example:subway", "rail file"),
        (f"{LINE} {LINE} --out d.txt", "must end in .html"),
        (f"{LINE} {LINE} --out mine.html", "left alone"),
        (f"{LINE} mine.html --out mine.html", "is an input"),
    ],
)
def test_bad_requests_are_refused(cli, line, cause):
    Path("mine.html").write_text(example_text("baseline"), encoding="utf-8")
    bad = example("baseline")
    bad["car"]["length"] = "5 s"
    saved("bad.toml", bad)
    result = cli(f"diff {line}")
    assert (result.status, cause in result.err) == (2, True)
    assert Path("mine.html").read_text("utf-8") == example_text("baseline")
