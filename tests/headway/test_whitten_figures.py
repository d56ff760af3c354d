"""Runs the manual's command for each figure, and checks what Whitten's section 4 says of it."""

import re
from pathlib import Path

import numpy as np
import pytest

from tests.controller.whitten_1975 import SENSITIVITY

MANUAL = (Path(__file__).parents[2] / "docs" / "studies.md").read_text(encoding="utf-8")


@pytest.fixture
def figure(cli):
    def run(number):
        [command] = re.findall(rf"^headway (.*) --plot {number}\.png$", MANUAL, re.MULTILINE)
        return cli(f"{command} --json").json

    return run


def curves(points, field, measure=None, count=1):
    values = [point[field][measure] if measure else point[field] for point in points]
    return np.reshape(values, (count, -1))


def worst_phases_deg(study, measure):
    points = (max(g["points"], key=lambda p: p["unrounded_s"][measure]) for g in study["groups"])
    return [value for point in points for value in point["values"].values()]


def test_4_3_worst_phases_for_a_stop(figure):
    assert worst_phases_deg(figure("4-3"), "stop:entry") == [270, 195]


def test_4_4_worst_phases_for_an_overspeed(figure):
    study = figure("4-4")
    assert worst_phases_deg(study, "overspeed:worst") == pytest.approx([20, 90], abs=10)
    follower_s = curves(study["groups"][1]["points"], "unrounded_s", "overspeed:worst")
    assert follower_s.max() > 2 * follower_s.min()  # "Varies greatly."


def test_4_5_main_line_against_loop_length(figure):
    points = figure("4-5")["points"]
    whole_s, need_s = (curves(points, f, "stop:entry", 3) for f in ("headway_s", "unrounded_s"))
    assert 3 < whole_s.min() < 3.5
    assert 6 < whole_s.max() < 6.5
    assert (np.diff(need_s, axis=0) > 0).all()
    assert (np.diff(need_s, axis=1) > 0).all()
    assert (np.diff(whole_s, axis=1) < 0).any(axis=1).all()  # Every curve is a saw.
    assert (need_s > curves(points, "unrounded_s", "overspeed:entry", 3)).all()


def test_4_6_ramp_against_interval(figure):
    points = figure("4-6")["points"]
    ramp_s, line_s = (curves(points, "headway_s", m, 3) for m in ("overspeed:worst", "stop:entry"))
    assert np.ptp(ramp_s[:, 0]) <= 0.05  # One loop.
    assert (np.diff(ramp_s[:, -1]) > 5).all()
    assert (np.ptp(ramp_s, axis=1) > 3 * np.ptp(line_s, axis=1)).all()


def test_4_7_main_line_minimum(figure):
    points = figure("4-7")["points"]
    mph = curves(points, "values", "guideway.entry_speed_mps")[0] / 0.44704
    [need_s], [loops] = (curves(points, field, "required") for field in ("unrounded_s", "loops"))
    assert mph[loops == loops.min()].mean() == pytest.approx(12)
    assert round(mph[need_s.argmin()]) in (11, 12, 13)
    assert np.count_nonzero(np.diff(np.sign(np.diff(need_s)))) == 1
    assert {point["governing_hazard"] for point in points} == {"stop"}


def test_4_8_implied_speed_deviation(figure):
    fractions = curves(figure("4-8")["points"], "speed_deviation_fraction", count=3)
    at_30_mph = dict(zip(range(2, 21), fractions[1], strict=True))
    # III-12 and III-38 for 10 ft at 44 ft/s, which he calls about 10 %.
    assert at_30_mph[10] == pytest.approx(np.sqrt(3.2174 * (5 - 0.44 + 0.25)) / 44, rel=1e-5)
    assert round(at_30_mph[3], 2) == 0.05
    assert (np.diff(fractions, axis=1) > 0).all()


def test_4_9_and_4_10_a_third_of_the_rise_is_from_deviations(figure):
    points = figure("4-9")["points"]
    for measure in ("stop:entry", "overspeed:worst"):
        free_s, held_s = curves(points, "unrounded_s", measure, 2)
        assert free_s[0] == pytest.approx(held_s[0])
        assert (held_s[1:] < free_s[1:]).all()
        share = (free_s[-1] - held_s[-1]) / (free_s[-1] - free_s[0])
        assert share == pytest.approx(1 / 3, abs=0.1)


def test_4_11_every_entry(figure):
    points = [point for group in figure("4-11")["groups"] for point in group["points"]]
    assert len(points) == len(SENSITIVITY) - 1
    for case, (line_s, ramp_s, changes) in list(SENSITIVITY.items())[1:]:
        wanted = {key: text.replace("0.10", "0.1") for key, text in changes.items()}
        [point] = [point for point in points if point["settings"] == wanted]
        loops, interval_s = point["loops"], point["interval_s"]
        assert abs(loops["stop:entry"] - round(line_s / interval_s)) <= 1, case
        allowed = 2 if case == "gentle ramp" else 1
        assert abs(loops["overspeed:worst"] - round(ramp_s / interval_s)) <= allowed, case
