import csv
import io
import re
from pathlib import Path

import numpy as np
import pytest

import headway
from headway.rail.run_times import picture as run_picture
from headway.rail.run_times import sweep_picture as run_sweep_picture
from headway.rail.run_times.api import runtime, runtime_sweep
from headway.render.display import display_for
from headway_controller.inputs.canonical import keys_of
from headway_controller.rail.schema import RailFile

SUBWAY = "runtime example:subway"
STRETCH = '--profile run.csv --from "900 m" --to "2300 m"'


def rows(text):
    return list(csv.DictReader(io.StringIO(text)))


def test_the_summary_json_and_csv_agree(cli):
    line = "runtime example:dipped-line --units us"
    found, text, legs = cli(f"{line} --json").json, cli(line).out, rows(cli(f"{line} --csv").out)
    assert f"Run time: {found['time_s']:,.1f} s (27 min 51 s), with 350 s at 14 stops" in text
    assert f"Energy: {found['energy_kwh']:.2f} kWh" in text
    assert sum(float(leg["time_s"]) for leg in legs) + 350 == pytest.approx(found["time_s"])
    assert sum(float(leg["energy_kwh"]) for leg in legs) == pytest.approx(found["energy_kwh"])
    assert (legs[1]["from_stop"], float(legs[1]["length_ft"])) == ("D02", pytest.approx(5200))
    assert found["legs"][1]["length_m"] == pytest.approx(5200 * 0.3048)
    traction, *spent = found["work_kwh"].values()
    assert traction == pytest.approx(sum(spent), rel=1e-3)


def test_the_detail_is_the_whole_curve(cli):
    line = "runtime example:dipped-line --detail --reverse"
    curve, points = cli(f"{line} --json").json["curve"], rows(cli(f"{line} --csv --units us").out)
    assert np.trapezoid(curve["speed_mps"], curve["time_s"]) == pytest.approx(96200 * 0.3048)
    assert [float(points[end]["position_ft"]) for end in (0, -1)] == pytest.approx([96200, 0])
    assert min(float(point["height_ft"]) for point in points) == pytest.approx(-60, abs=0.2)
    assert len(points) == len(curve["force_n"])


@pytest.mark.parametrize(
    ("option", "overrides"),
    [
        ("--acceleration 50%", {"driving.acceleration": 0.5}),
        ("--braking 0.75", {"driving.braking": 0.75}),
        ("--regeneration '40 %'", {"train.regeneration": 0.4}),
        ("--coast '20 m/s'", {"driving.coast_from": "20 m/s", "driving.coast_to": "10 m/s"}),
        ("--coast '20..19 m/s'", {"driving.coast_from": "20 m/s", "driving.coast_to": "19 m/s"}),
        ("--set train.cars=4", {"train.cars": 4}),
    ],
)
def test_each_option_is_its_key_and_saves_energy(cli, option, overrides):
    found = cli(f"{SUBWAY} {option} --json").json
    run = runtime("example:subway", overrides=overrides)
    assert (found["time_s"], found["energy_kwh"]) == pytest.approx((run.time_s, run.energy_kwh))
    assert run.energy_kwh < runtime("example:subway").energy_kwh


def test_the_train_comes_from_the_first_file_and_the_path_from_the_second(cli):
    found = cli("runtime example:subway example:level-line --json").json
    assert found["name"].startswith("Eight R-46 cars on Gibbs")
    assert len(found["legs"]) == 15
    assert max(leg["top_speed_mps"] for leg in found["legs"]) < 25


@pytest.mark.parametrize(
    ("line", "note"),
    [
        (f"{SUBWAY} --coast '30 m/s'", "never reaches the speed"),
        ("runtime example:level-line --set 'train.max_speed=80 mph'", "end of its effort curve"),
        (f"{SUBWAY} {STRETCH} --set 'path.entry_grade=-2 %'", "a grade of -2 %"),
    ],
)
def test_notes_reach_every_form(cli, line, note):
    assert note in " ".join(cli(line).out.split())
    assert note in cli(f"{line} --csv").err
    assert note in cli(f"{line} --json").json["notes"][0]


def test_a_sweep_trades_time_against_energy(cli):
    line = f"{SUBWAY} --vary 'train.max_speed=20..35 m/s step 5'"
    line += " --vary 'train.initial_acceleration=1x, 1.5x'"
    found, table = cli(f"{line} --json").json, rows(cli(f"{line} --csv").out)
    times_s, energies = (
        np.reshape([point[key] for point in found["points"]], (2, 4))
        for key in ("time_s", "energy_kwh")
    )
    for axis in (0, 1):
        assert (np.diff(times_s, axis=axis) < 0).all()
        assert (np.diff(energies, axis=axis) > 0).all()
    assert times_s[0, 1] == runtime("example:subway").time_s
    assert found["points"][5]["values"]["train.initial_acceleration_mps2"] == 1.5
    assert (table[5]["train.max_speed_mps"], float(table[5]["time_s"])) == ("25.0", times_s[1, 1])
    assert f"Quickest: {times_s[1, 3]:.1f} s" in cli(line).out


def test_a_sweep_keeps_the_direction_and_the_overrides_and_shows_a_stall(cli):
    changes = {"path.entry_grade": "-4 %"}
    sweep = runtime_sweep(
        "example:subway",
        vary="driving.acceleration=20, 80 %",
        tie=["driving.braking=driving.acceleration"],
        overrides=changes,
        reverse=True,
    )
    changes |= {"driving.acceleration": 0.8, "driving.braking": 0.8}
    assert sweep.points[0].problem.startswith("the train stalls at 5,600 m")
    assert (
        sweep.points[1].time_s == runtime("example:subway", overrides=changes, reverse=True).time_s
    )
    figure = run_sweep_picture.draw(sweep, display_for("us"))
    assert "stalls" in figure.get_supxlabel()
    assert figure.axes[0].lines[0].get_xydata()[1].tolist() == [
        sweep.points[1].time_s,
        sweep.points[1].energy_kwh,
    ]


def test_a_range_of_a_count_takes_whole_steps():
    sweep = runtime_sweep("example:subway", vary="train.cars=2..4")
    assert [point.settings["train.cars"] for point in sweep.points] == ["2", "3", "4"]


def test_the_picture_has_the_speeds_limits_and_heights():
    figure = run_picture.draw(runtime("example:dipped-line", reverse=True), display_for("us"))
    speeds, heights = figure.axes
    assert [line.get_ydata().max() for line in speeds.lines] == pytest.approx([75, 75])
    assert heights.lines[0].get_ydata().min() == pytest.approx(-60, abs=0.2)
    assert heights.get_xlim() == pytest.approx((96200, 0))


def test_the_manual_names_every_key_of_a_rail_file():
    text = (Path(__file__).parents[2] / "docs" / "rail-file.md").read_text("utf-8")
    named = {word for code in re.findall(r"`(.+?)`", text) for word in re.findall(r"\w+", code)}
    forms = [RailFile]
    for form in forms:
        for key in keys_of(form).values():
            assert key.name in named
            if key.section and key.name not in ("safe_braking", "signals"):
                forms.append(key.section)


def test_names_stay_text(cli):
    name = r"=[bold]$\frac$" + "\x1b"
    line = f"runtime example:level-line --set 'path.stops[0].name={name}' --set 'name={name}'"
    assert cli(f"{line} --plot run.png").out.count(r"=[bold]$\frac$\x1b") == 2
    assert Path("run.png").read_bytes().startswith(b"\x89PNG")
    assert rows(cli(f"{line} --csv").out)[0]["from_stop"].startswith("'=")


@pytest.mark.parametrize("reverse", [False, True])
def test_a_guideway_follows_a_stretch_in_the_trains_own_time(tmp_path, reverse):
    run = runtime("example:subway", reverse=reverse)
    run.write_profile(tmp_path / "run.csv", "900 m", "2000 m")
    times_s, places_m, speeds_mps = (each[:: -1 if reverse else 1] for each in run.curve())
    entry_mps = np.interp(2000 if reverse else 900, places_m, speeds_mps)
    changes = {
        "guideway.segments": [{"profile": str(tmp_path / "run.csv")}],
        "guideway.entry_speed": f"{entry_mps} m/s",
        "car.max_speed": "30 m/s",
    }
    table = headway.table(headway.load("example:baseline", changes))
    moving_s = np.ptp(np.interp([900, 2000], places_m, times_s))
    assert table.guideway.loop_count == np.ceil(moving_s / table.interval_s)
    assert table.notes == ()


def test_the_next_step_that_is_printed_works(cli):
    step = cli(f"{SUBWAY} {STRETCH} --units us").out.splitlines()[-1]
    result = cli(step.removeprefix("  headway") + " --json")
    assert result.json["loops"][-1]["start_m"] > 1400
    assert result.json["notes"] == []


def test_a_profile_replaces_only_its_own_kind(cli):
    assert [cli(f"{SUBWAY} {STRETCH}").status for _ in range(2)] == [0, 0]
    Path("run.csv").write_text("a log")
    assert "left alone" in cli(f"{SUBWAY} {STRETCH}").err
    assert Path("run.csv").read_text() == "a log"


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        (f"{SUBWAY} --profile a.csv --from '700 m' --to '900 m'", "includes stop 1 at 800 m"),
        (f"{SUBWAY} --profile a.csv --from '0 m' --to '500 m'", "includes stop 0 at 0 m"),
        (f"{SUBWAY} --profile a.csv --from '5 km' --to '6 km'", "must lie on the path"),
        (f"{SUBWAY} --profile a.csv --from '5 km' --to '5 km'", "ends where it starts"),
        (f"{SUBWAY} --profile a.csv --from 100 --to 200", "100 has no unit"),
        (f"{SUBWAY} --profile a.toml --from '1 m' --to '9 m'", "must end in .csv"),
        (f"{SUBWAY} --profile a.csv", "go together"),
        (f"{SUBWAY} --acceleration 50", "--acceleration: '50' is not a share"),
        (f"{SUBWAY} --coast '40..60 mph'", "must fall"),
        (f"{SUBWAY} --coast 40", "--coast: 40 has no unit"),
        (f"{SUBWAY} --set 'path.entry_grade=12 %' --plot a.png", "stalls at 0 m"),
        (f"{SUBWAY} --vary 'train.max_sped=20, 30 m/s'", "did you mean 'max_speed'"),
        (
            f"{SUBWAY} --vary 'train.max_speed=1..9000 mph step 1' --set 'path.length=99 km'",
            "limit",
        ),
        (f"{SUBWAY} --tie a=b", "varies one key or two"),
        (f"{SUBWAY} --csv --json", "not both"),
        (f"{SUBWAY} --detail", "goes with --csv or --json"),
        (f"{SUBWAY} --plot run.doc", "must end in"),
        ("runtime example:baseline", "this is a guideway file"),
        ("runtime none.yaml:1", "none.yaml: cannot be read"),
    ],
)
def test_bad_input_names_its_cause_and_writes_nothing(cli, line, cause):
    result = cli(line)
    assert (result.status, result.out) == (2, "")
    assert cause in result.err
    assert list(Path().iterdir()) == []
