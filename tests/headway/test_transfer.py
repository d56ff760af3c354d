import csv
import io
import math
import re
from pathlib import Path

import numpy as np
import pytest

from headway.render.display import display_for
from headway.transfers import curves as transfer_curves
from headway.transfers.api import transfer
from tests.headway.test_compare import flat
from tests.headway.test_docs import ROOT, blocks

MPH = 0.44704
UNEVEN = {"acceleration": "1.1 m/s^2", "deceleration": "0.7 m/s^2", "platform_rate": "0.4 m/s^2"}
UNEVEN |= {"dwell": "31 s", "coupling_time": "6 s", "car_length": "18 m"}


def miles(*spacings):
    """At his rate, which is 3 mph/s to three figures."""
    rates = dict.fromkeys(["acceleration", "deceleration", "platform_rate"], "0.000833 mi/s^2")
    return transfer(spacings=[f"{spacing} mi" for spacing in spacings], **rates)


def test_harmathys_stop_and_go_limits():
    limits_mph = miles(0.5, 0.75, 1, 1.25, 1.5, 1.75, 2).stop_and_go_mps / MPH
    assert round(limits_mph[2], 1) == 38.2
    printed_mph = [24.3, 31.8, 38.2, 43.9, 49.2, 54.0, 58.6]
    assert limits_mph == pytest.approx(printed_mph, abs=0.1)  # His last digit.


def test_harmathys_cruising_speeds():
    speeds_mph = miles(0.5, 0.625, 0.75, 1.5).cruising_mps / MPH
    assert speeds_mph.round(1).tolist() == [53.5, 60.5, 66.9, 97.3]
    assert speeds_mph == pytest.approx([53, 60, 67, 96], rel=0.015)  # As he prints them.


def test_every_option_has_its_place_in_the_equations():
    result = transfer(spacings="1300 m", cars=3, passengers=90, **UNEVEN)
    (v,), a1, a2 = result.cruising_mps, 1.1, 0.7
    root = math.sqrt(2 * 1300 / (a1 + a2)) * (math.sqrt(a1 / a2) + math.sqrt(a2 / a1))
    assert result.stop_and_go_mps == pytest.approx(1300 / (31 + root))  # 1
    platform_s = 2.5 * math.sqrt(2 * 3 * 18 / (3 * 0.4))  # 2
    assert v**2 / a1 + v**2 / (2 * a2) + v * (platform_s + 6) == pytest.approx(1300)  # 3 to 5
    headway_s = 31 + v / 2 * (1.4 / a1 + 1 / a2)  # 8
    assert result.headway_s == pytest.approx(headway_s)
    assert result.passengers_per_hour == math.floor(3600 * 3 * 90 / headway_s)  # 9


def test_the_command_passes_on_every_option(cli):
    given = UNEVEN | {"cars": 3, "passengers": 90, "leader_stop": "2 m/s^2", "delay": "0.3 s"}
    words = " ".join(f"--{name.replace('_', '-')} '{value}'" for name, value in given.items())
    assumed = cli(f"transfer --json {words}").json["assumptions"]
    assert assumed == pytest.approx(
        {"acceleration_mps2": 1.1, "deceleration_mps2": 0.7, "platform_mps2": 0.4, "dwell_s": 31}
        | {"coupling_s": 6, "car_length_m": 18, "cars": 3, "passengers": 90}
        | {"leader_stop_mps2": 2, "delay_s": 0.3}
    )


@pytest.mark.parametrize(
    ("options", "status", "words"),
    [
        ("--units us", 0, "5,280 ft 78.3 mph 38.2 mph 56.301 s 15,985 6.24 ft/s^2"),
        ("", 0, "The rendezvous is not judged"),
        ("--braking 1.91m/s^2", 0, "Safe only without delay"),
        ("--braking 1.90m/s^2", 1, "UNSAFE: at 1.90 m/s^2"),
        ("--braking 1.91m/s^2 --deceleration 4mph/s", 1, "the leader stops at 1.79 m/s^2"),
        ("--braking 9g --delay 1ms", 1, "none can"),
        ("--braking 0.25g --delay 0.5s", 1, "4.994 s to 0.000 s 6.99 m to 0.00 m 1.6 m/s"),
        ("--braking 1g --leader-stop 'brick wall' --spacing 1mi", 1, "at up to 35.0 m/s"),
    ],
)
def test_the_verdict(cli, options, status, words):
    result = cli(f"transfer {options}")
    assert (result.status, words in flat(result.out)) == (status, True)


def test_the_pages_table_is_the_real_output():
    page = (ROOT / "docs" / "transfer.md").read_text("utf-8")
    rows = re.findall(r"^\| (\d[^|]*) \| (\S+ s) \|(.*)", page, re.MULTILINE)
    assert len(rows) == 4
    for braking, delay, cells in rows:
        (found,) = transfer(spacings="0.5 mi", braking=braking, delay=delay).stretches
        real = [
            math.ceil(value * steps) / steps
            for last in found
            for value, steps in [(last.from_s, 10), (last.from_gap_m, 1), (last.collision_mps, 10)]
        ]
        assert [float(number) for number in re.findall(r"[\d.]+", cells)] == real


def test_the_pages_python_runs(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    exec("".join(blocks(ROOT / "docs" / "transfer.md", "python")), {})
    assert capsys.readouterr().out.startswith("False")
    assert Path("transfer.png").exists()


def test_a_rendezvous_that_was_not_tried_is_not_called_safe(cli):
    untried, clear = cli("transfer --json").json, cli("transfer --json --braking 1g").json
    assert (untried["safe"], untried["rows"][0]["stretches"]) == (None, None)
    assert (clear["safe"], clear["rows"][0]["stretches"]) == (True, [])
    assert "No real brake acts at once" in clear["notes"][0]


def test_csv_and_json_hold_the_same_rows(cli):
    line = "transfer --leader-stop 0.3mph/s --delay 0.3s --braking 1.96mph/s --units us"
    as_csv, as_json = cli(f"{line} --csv"), cli(f"{line} --json")
    assert (as_csv.status, as_json.status, as_json.json["safe"]) == (1, 1, False)
    assert "UNSAFE" in as_csv.err
    expected = [row | stretch for row in as_json.json["rows"] for stretch in row["stretches"]]
    assert len(expected) == 2 * 5
    for us, si in zip(csv.DictReader(io.StringIO(as_csv.out)), expected, strict=True):
        assert float(us["spacing_ft"]) * 0.3048 == pytest.approx(si["spacing_m"])
        assert float(us["from_gap_ft"]) * 0.3048 == pytest.approx(si["from_gap_m"])
        assert float(us["collision_mph"]) * MPH == pytest.approx(si["collision_mps"])
        assert float(us["to_s"]) == si["to_s"]
        assert (us["needed_braking_ftps2"], si["needed_braking_mps2"]) == ("", None)
    (plain,) = csv.DictReader(io.StringIO(cli("transfer --spacing 1mi --csv --units us").out))
    assert float(plain["needed_braking_ftps2"]) == pytest.approx(6.24, abs=0.01)
    assert plain["from_s"] == ""


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("--spacing 1", "spacing: 1 has no unit"),
        ("--spacing 1m", "no room for two coupled units"),
        (" ".join(f"--spacing {n}km" for n in range(1, 102)), "the limit is 100"),
        ("--cars 0", "cars: 0 is not a whole number"),
        ("--passengers -3", "passengers: -3"),
        ("--car-length 0ft", "car length: '0ft' must be greater than zero"),
        ("--acceleration 3mph", "acceleration: '3mph' is a speed"),
        ("--dwell=-1s", "dwell: '-1s' must not be negative"),
        ("--braking 0g", "braking: '0g' must be greater than zero"),
        ("--leader-stop hard", "leader stop: 'hard'"),
        ("--delay nan", "delay: 'nan' is not a finite number"),
        ("--units si", "units: 'si'"),
        ("--plot a.gif", "must end in"),
        ("--csv --json", "--csv"),
    ],
    ids=lambda text: text[:30],
)
def test_bad_input(cli, options, words):
    result = cli(f"transfer {options}")
    assert (result.status, result.out, result.err.count("\n")) == (2, "", 1)
    assert words in result.err


def test_the_picture_shows_the_result(cli):
    result = transfer(spacings=["0.5 mi", "1 mi"], braking="3 mph/s")
    speeds, throughputs, rendezvous = transfer_curves.draw(result, display_for("us")).axes

    def marked(line):
        return line.get_xydata()[line.get_markevery()].T

    assert marked(speeds.lines[0])[0] == pytest.approx([2640, 5280])
    assert marked(speeds.lines[0])[1] * MPH == pytest.approx(result.cruising_mps)
    assert marked(speeds.lines[1])[1] * MPH == pytest.approx(result.stop_and_go_mps)
    assert marked(throughputs.lines[0])[1] == pytest.approx(result.passengers_per_hour, abs=1)
    requirements = rendezvous.lines[1].get_ydata()
    assert requirements.max() * 0.3048 == pytest.approx(result.needed_braking_mps2[1])
    shaded_s = rendezvous.collections[1].get_paths()[0].vertices[:, 0]
    assert np.ptp(shaded_s) == pytest.approx(result.stretches[1][0].from_s)
    assert cli("transfer --leader-stop 'brick wall' --delay 1min --plot t.svg").status == 0
    assert "the leader stops dead" in Path("t.svg").read_text()
