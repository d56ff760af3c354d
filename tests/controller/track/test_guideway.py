import numpy as np
import pytest
from hypothesis import given

import headway
from headway.files.bundled import example_text
from tests import generated
from tests.controller.kernel import plain_solution
from tests.lines import load_line, table_of_line

BASELINE = example_text("baseline")


@pytest.fixture
def load_bytes(tmp_path):
    def load(content):
        path = tmp_path / "line.toml"
        path.write_bytes(content)
        return load_line(path)

    return load


def test_baseline_layout(baseline):
    """Figure 3-6 gives the ramp as 12.39 s and 317.94 ft, with g at 32.2 ft/s^2."""
    assert baseline.guideway.line.loop_count == 110
    assert baseline.guideway.line.length_m / 0.3048 == pytest.approx(
        277.52 + 317.94 + 45.5, abs=0.3
    )
    assert baseline.start_m[0] == 0
    assert baseline.length_m[0] == pytest.approx(3.048)
    assert baseline.length_m[-1] == pytest.approx(3.048 / 6)
    assert baseline.start_m[-1] < baseline.guideway.line.length_m < baseline.start_m[-1] + 3.048 / 6


def test_a_whole_number_of_loops_gains_no_extra_one():
    changes = {"ramp.speed": "30 mph", "guideway.segments[0].length": "954.5 ft"}
    assert load_line("example:baseline", changes).loop_count == 100


@given(generated.seeds)
def test_each_loop_takes_one_interval(seed):
    table = table_of_line(generated.guideway(seed))
    position, speed, _, _ = plain_solution.nominal(table.guideway.line.file.profile)
    starts_s = np.arange(table.guideway.line.loop_count) * table.interval_s
    np.testing.assert_allclose(table.start_m, position(starts_s), atol=1e-7)
    np.testing.assert_allclose(
        table.start_m + table.length_m, position(starts_s + table.interval_s)
    )
    np.testing.assert_allclose(table.speed_mps, speed(starts_s + table.interval_s / 2))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_reads_as_saved(load_bytes, baseline, encoding, newline):
    text = BASELINE.replace("30 mph line", "Göteborg line").replace("\n", newline)
    guideway = load_bytes(text.encode(encoding))
    assert guideway.file.name.startswith("Göteborg")
    assert guideway.length_m == baseline.guideway.line.length_m


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('length = "15 ft"', "length = 15", "car.length: 15 has no unit"),
        ('length = "15 ft"', "length = nan", "car.length: nan is not a finite"),
        ('length = "15 ft"', 'length = "15 s"', "car.length: '15 s' is a time, not a length"),
        ('length = "15 ft"', 'length = "-15 ft"', "car.length: '-15 ft' must be greater than zero"),
        ('length = "15 ft"', 'lenght = "15 ft"', "car.lenght: unknown key; did you mean 'length'?"),
        ('length = "15 ft"', "", "car.length: this key is required"),
        ('length = "15 ft"', "length = 15 ft", "(at line 7, column 13): 'length = 15 ft'"),
        ("format = 1", "format =\u00ad1", r"'format =\xad1'"),
        ("[brake]", "[breaks]", "breaks: unknown key; did you mean 'brake'?"),
        (
            "[car]",
            '[car]\nbeam_width = "1 ft"',
            "car.beam_width: unknown key; it belongs under [pro",
        ),
        ("[car]", '[car]\ndeviation = "bangbong"', "car.deviation: 'bangbong' is not known; did"),
        ('"33 mph"', '"29 mph"', "car.max_speed: the top speed (12.9642 m/s) is below the line"),
        ('speed = "5 mph"', 'speed = "34 mph"', "car.max_speed: the top speed"),
        ('speed = "5 mph"', 'speed = "0 mph"', "segments[1].speed: there is no safe headway"),
        (
            'speed = "5 mph"',
            'sped = "5 mph"',
            "segments[1].sped: unknown key; did you mean 'speed'",
        ),
        ('jerk = "0.1 g/s"', "", "segments[1]: a change of speed also needs jerk"),
        ('speed = "5 mph"', 'length = "5 ft"', "segments[1]: a segment either holds"),
        ("tolerance = 0.05", "tolerance = 5", "brake.tolerance: there is no safe headway"),
        ("tolerance = 0.05", "tolerance = nan", "brake.tolerance: nan is not a fraction"),
        ("tolerance = 0.05", "tolerance = false", "brake.tolerance: False is not a fraction"),
        ("format = 1", "format = 2\nnovelty = 1", "format: this file has format 2, which is newer"),
        ("format = 1", 'format = "one"', "format: 'one' is not a format number"),
        (
            "[protection]",
            '[protection]\ninterval = "1 s"',
            "exactly one of loop_length and interval",
        ),
        ("[protection]", '[protection]\ncorridor_length = "11 ft"', "protection.corridor_length"),
        ('"0.01 s"', '"0.2 s"', "protection.sample_time: 0.2 s must be under half"),
        ('safety_margin = "5 ft"', 'safety_margin = "-15 ft"', "protection.safety_margin"),
        ('"277.52 ft"', '"50000 km"', "protection.loop_length: the guideway would have 16,404,282"),
        ("[car]", '[phases]\nstop_leader = "90 deg"\n[car]', "phases: angles are used only with"),
        ("[car]", '[phases]\nmode = "fixed"\nstop_leader = 90\n[car]', "90 is not an angle"),
    ],
)
def test_bad_input_names_file_key_and_cause(load_bytes, old, new, message):
    assert old in BASELINE
    with pytest.raises(headway.InputError) as refusal:
        load_bytes(BASELINE.replace(old, new).encode())
    assert "line.toml: " in str(refusal.value)
    assert message in str(refusal.value)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "is empty"),
        (b"\x89PNG\0\x81", "is not text"),
        (b"a = " + b"[" * 100_000, "nested too deeply"),
        (b"#" * 5_000_000, "larger than the limit"),
        (b"car = 1", "car: must be a table"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_files_that_are_no_guideway(load_bytes, content, message):
    with pytest.raises(headway.InputError, match=message):
        load_bytes(content)


def test_two_million_loops_are_accepted():
    changes = {"guideway.segments[0].length": "20000000 ft"}
    assert load_line("example:baseline", changes).loop_count > 2_000_000


def test_overrides():
    guideway = load_line(
        "example:baseline",
        {
            "name": "12",
            "brake.tolerance": "0.1",
            "protection.interval": "0.25 s",
            "guideway.segments.0.duration": "2 s",
            "ramp.speed": "30 mph",
            "guideway.segments[2].length": "44 ft",
        },
    )
    assert (guideway.file.name, guideway.file.brake.tolerance) == ("12", 0.1)
    assert (guideway.interval_s, guideway.loop_count) == (0.25, 12)


@pytest.mark.parametrize(
    ("key", "message"),
    [
        ("car.lenght", "did you mean 'length'"),
        ("length", r"belongs under \[car\]"),
        ("car.length.x", "cannot be set"),
        ("car..length", "is not a key"),
        ("guideway.segments[3].length", "count from 0 to 2"),
        ("guideway.segments.x.length", "no entry 'x'"),
        ("guideway.segments[0]", "cannot be set"),
        ("ramp", "cannot be set"),
    ],
)
def test_bad_overrides(key, message):
    with pytest.raises(headway.InputError, match=message):
        load_line("example:baseline", {key: "1 m"})


def test_ramp_is_no_name_for_one_of_several(tmp_path):
    path = tmp_path / "two.toml"
    climb = '[[guideway.segments]]\nspeed = "9 mph"\nacceleration = "0.1 g"\njerk = "0.1 g/s"\n'
    path.write_text(BASELINE + climb)
    with pytest.raises(headway.InputError, match="there are 2"):
        load_line(path, {"ramp.speed": "7 mph"})
