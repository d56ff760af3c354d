import json
import re
from pathlib import Path

import numpy as np
import pytest

import headway
from headway.sites.site_files import load_site
from headway_controller.track.guideway.model import lay_out
from headway_controller.track.guideway.trajectory import measured_notes
from tests.lines import load_line, table_of_line

ENTRY = {"guideway.entry_speed": "10 m/s", "guideway.segments[0].length": "100 m"}
HEADINGS = "time (s),speed (m/s)\n"


@pytest.fixture
def measured(tmp_path):
    def load(text, **keys):
        (tmp_path / "run.csv").write_text(text)
        changes = {f"ramp.{key}": value for key, value in keys.items()}
        named = {"ramp.profile": tmp_path / "run.csv"}
        return load_line("example:baseline", ENTRY | named | changes)

    return load


def log(places, speeds, headings=HEADINGS):
    return headings + "".join(f"{at},{speed}\n" for at, speed in zip(places, speeds, strict=True))


def notes(guideway):
    return " ".join(measured_notes(guideway.file.profile))


def steepest_mps2(guideway):
    return np.abs(guideway.nominal.pieces[:, 3]).max()


@pytest.mark.parametrize(
    "text",
    [
        HEADINGS + "0,10\n4,6\n6,6\n",
        HEADINGS + "-7,10\n-3,6\n-3,6\n-1,6\n",
        HEADINGS + "1700000000.1,10\n1700000004.1,6\n1700000006.1,6\n",
        "chainage (km),speed (m/s),altitude (m)\n2,10,5\n2.032,6,5\n,,5\n2.044,6,5\n",
        "distance (m),time (s),speed (m/s)\n0,0,10\n32,4,6\n44.5,6,6\n",
    ],
)
def test_acceleration_is_constant_between_points(measured, text):
    guideway = measured(text)
    np.testing.assert_allclose(guideway.nominal.speed_mps([10, 12, 14, 30]), [10, 8, 6, 6])
    np.testing.assert_allclose(guideway.nominal.position_m([12, 14, 16]), [118, 132, 144])
    assert guideway.length_m == pytest.approx(144 + 45.5 * 0.3048)


@pytest.mark.parametrize("axis", ["time (s)", "distance (m)"])
def test_a_log_of_the_baseline_gives_the_baselines_table(tmp_path, baseline, axis):
    nominal = baseline.guideway.line.nominal
    times_s = np.linspace(nominal.starts_s[2], nominal.starts_s[-2], 250)
    places = times_s if "time" in axis else nominal.position_m(times_s)
    path = tmp_path / "run.csv"
    path.write_text(log(places, nominal.speed_mps(times_s), f"{axis},speed (m/s)\n"))
    table = table_of_line(load_line("example:baseline", {"ramp.profile": path}))
    assert table.required_loops == 70
    assert "noisy" not in notes(table.guideway.line)
    for hazard in ("stop", "overspeed"):
        expected_s = baseline.rows(hazard).headway_s
        np.testing.assert_allclose(table.rows(hazard).headway_s, expected_s, atol=0.005)


def test_the_document_needs_no_file(measured, tmp_path):
    guideway = measured(HEADINGS + "0,10\n4,6\n6,6\n", smoothing="1 s", speed_column="speed")
    (tmp_path / "run.csv").unlink()
    document = json.loads(json.dumps(guideway.document))
    assert list(document["guideway"]["segments"][1]) == ["smoothing", "points"]
    assert (lay_out(document, "copy").nominal.pieces == guideway.nominal.pieces).all()
    document["guideway"]["segments"][1] = {"profile": "run.csv"}
    with pytest.raises(headway.InputError, match="only as a guideway is loaded"):
        lay_out(document, "copy")


def test_a_small_step_at_the_start_is_faded_out(measured):
    guideway = measured(log(np.arange(500) / 100, [10.3] * 500))
    np.testing.assert_allclose(guideway.nominal.speed_mps([10, 11, 12]), [10, 10.15, 10.3])
    assert steepest_mps2(guideway) == pytest.approx(0.15)
    assert "starts at 10.30 m/s and is entered at 10.00 m/s" in notes(guideway)


def test_noise_is_pointed_out_and_smoothing_removes_it(measured):
    times_s = np.arange(101) / 10
    text = log(times_s, 10 - times_s / 2 + np.random.default_rng(1).normal(0, 0.15, 101))
    raw, smooth = measured(text), measured(text, smoothing="2 s")
    assert raw.design_failure_mps2("overspeed") > raw.stated_failure_mps2("overspeed")
    assert 'with smoothing = "2 s"' in notes(raw)
    assert steepest_mps2(smooth) < 0.8
    np.testing.assert_allclose(smooth.nominal.speed_mps(10 + times_s), 10 - times_s / 2, atol=0.15)
    assert f"to {steepest_mps2(smooth):.1f}" in notes(smooth)


def test_smoothing_rounds_a_corner_and_leaves_straight_parts(measured):
    nominal = measured(HEADINGS + "0,10\n10,10\n15,5\n", smoothing="2 s").nominal
    np.testing.assert_allclose(nominal.speed_mps([15, 19, 20, 21, 25]), [10, 10, 9.75, 9, 5])


def test_smoothing_and_joining_keep_a_measured_length(measured):
    speeds = np.linspace(10.2, 4, 60) + np.random.default_rng(2).normal(0, 0.1, 60)
    guideway = measured(log(range(60), speeds, "distance (m),speed (m/s)\n"), smoothing="2 s")
    assert guideway.length_m == pytest.approx(100 + 59 + 45.5 * 0.3048, abs=1e-9)


def test_gaps_and_origins_are_noted(measured):
    assert notes(measured(log(range(20), [10] * 20))) == ""
    remarks = notes(measured(log([*range(3, 13), *range(30, 40)], [10] * 20)))
    assert "no points from 12 s to 30 s" in remarks
    assert "count from its first point, at 3 s" in remarks


def test_rows_at_rest_can_be_left_out(measured):
    text = HEADINGS + "0,1\n1,0\n2,10\n3,9\n4,8\n5,0\n"
    with pytest.raises(headway.InputError, match=r"row 3: .* first_row = 4 and last_row = 6"):
        measured(text)
    assert measured(text, first_row="4", last_row="6").nominal.speed_mps(99) == 8


@pytest.mark.parametrize(
    ("text", "keys", "message"),
    [
        (HEADINGS + "0,10\n", {}, "needs two or more points"),
        (HEADINGS + "0,10\n1,9\n1,8\n", {}, "run.csv: row 4: it has the time of row 3, but"),
        (HEADINGS + "0,10\n2,9\n\n1,8\n", {}, "row 5: the time is less than at row 3"),
        (HEADINGS + "0,10\n2,-9\n", {}, "row 3: the speed is negative"),
        (HEADINGS + "0,10\n1e9,9\n", {}, "row 3: the time is out of range"),
        (HEADINGS + "0,9.4\n2,9\n", {}, "segments[1]: its points start at 9.4 m/s, but cars"),
        (HEADINGS + "0,10\n9,19\n", {}, "car.max_speed"),
        (HEADINGS + "0,10\n2,9\n", {"smoothing": "2 s"}, "is over half of the 2 s"),
        (HEADINGS + "0,10\n2,9\n", {"jerk": "1 g/s"}, "a measured segment has no jerk"),
        (HEADINGS + "0,10\n2,9\n", {"sheet": "a"}, "has no sheets"),
        (HEADINGS + "0,10\n2,9\n", {"first_row": 9}, "has no rows to use"),
        (HEADINGS + "0,10\n2,9\n", {"time_column": "clock"}, "has no column 'clock'"),
        (HEADINGS + "0,10\n" * 50_001, {}, "limit is 50,000 points"),
        ("t (s),v (m/s),dist (ft)\n0,10,0\n2,10,20\n", {}, "make 20 m, but column 'dist (ft)'"),
        ("", {"profile": "absent.csv"}, "segments[1].profile: absent.csv: cannot be read"),
        ("", {"profile": "example:../x.csv"}, "there is no example"),
        ("", {"points": [{"time": "0 s", "speed": "1 mph"}] * 2}, "two or more points"),
        (
            "",
            {"points": [{"time": "0 s", "speed": "1 mph"}, {"distance": "1 m", "speed": "1 mph"}]},
            "give every point a time, or every point a distance",
        ),
    ],
    ids=lambda value: str(value)[-20:],
)
def test_refusals(measured, text, keys, message):
    with pytest.raises(headway.InputError, match=re.escape(message)):
        measured(text, **keys)


def test_a_named_column_overrules_the_other(measured):
    guideway = measured("t (s),v (m/s),dist (m)\n0,10,0\n2,10,50\n", distance_column="dist")
    assert guideway.length_m == pytest.approx(150 + 45.5 * 0.3048)


def test_the_example_leads_to_files_of_ones_own(cli):
    expected = cli("table example:measured --json").json
    assert "Smoothing over 2 s" in expected["notes"][0]
    Path("lines").mkdir()
    Path("lines/x.toml").write_text(cli("examples measured").out)
    assert cli("table lines/x.toml --json").json == expected
    Path("lines/run.csv").write_text(cli("examples measured.csv").out)
    assert cli("table lines/x.toml --json --set ramp.profile=run.csv").json == expected
    assert cli("table example:measured --json --set ramp.profile=lines/run.csv").json == expected


def test_sites_journals_and_campaigns_take_a_profile(cli):
    Path("lines").mkdir()
    Path("lines/x.toml").write_text(cli("examples measured").out.replace("example:measured", "a"))
    Path("lines/a.csv").write_text(cli("examples measured.csv").out)
    assert cli("site lines/x.toml").status == 0
    assert load_site(Path("site.toml"))[1].site.guideway.file.profile.segments[1].points
    assert cli("verify lines/x.toml --runs 40 --workers 1").status == 0
    assert cli("sim lines/x.toml --fault overspeed:1@22s --journal run.mcap --json").json["tripped"]
    Path("lines/a.csv").unlink()
    assert cli("replay run.mcap --json").json["matches"]
