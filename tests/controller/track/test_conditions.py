"""Conditions as a file states them: presets, warnings, curves and refusals."""

import math
import tomllib

import numpy as np
import pytest

import headway
from headway.files.bundled import example_text
from headway_controller.track.guideway.model import lay_out
from tests.lines import load_line, table_of_line

G = 9.80665
WINDY = {"car.empty_mass": "2 t", "car.drag_area": "4 m^2", "conditions.wind": "20 m/s"}


def line(changes):
    return load_line("example:baseline", changes)


def notes(changes):
    return " ".join(table_of_line(line(changes)).notes)


def preset(passengers):
    document = tomllib.loads(example_text("baseline"))
    document["car"]["passengers"] = passengers
    for table, keys in [
        (document["car"], ["correction_acceleration"]),
        (document["brake"], ["deceleration", "jerk"]),
        (document["guideway"]["segments"][1], ["acceleration", "jerk"]),
    ]:
        for key in keys:
            del table[key]
    return lay_out(document, "preset")


@pytest.mark.parametrize(
    ("passengers", "printed_g"),
    [
        ("standing", [0.15, 0.225, 0.05, 0.05]),
        ("standing with support", [0.25, 0.375, 0.1, 0.1]),
        ("seated", [0.4, 0.6, 0.2, 0.2]),
    ],
)
def test_presets_are_whittens_tables_and_allow_for_his_five_percent(passengers, printed_g):
    guideway = preset(passengers)
    brake, ramp = guideway.file.brake, guideway.file.profile.segments[1]
    rates = [brake.deceleration_mps2, brake.jerk_mps3, ramp.acceleration_mps2, ramp.jerk_mps3]
    assert np.array(rates) / G == pytest.approx(printed_g)
    assert "deceleration" not in guideway.document["brake"]
    assert table_of_line(guideway).notes == ()
    for grade, warned in [("-5 %", False), ("-5.1 %", True), ("9 %", False)]:
        guideway.document["guideway"]["entry_grade"] = grade
        found = " ".join(table_of_line(lay_out(guideway.document, "hill")).notes)
        assert ("In an emergency stop" in found) == warned


def test_the_baseline_is_the_middle_class_and_its_own_values_win(baseline):
    table = table_of_line(preset("standing with support"))
    np.testing.assert_array_equal(table.overspeed.headway_s, baseline.overspeed.headway_s)
    assert table_of_line(line({"car.passengers": "seated"})).required_loops == 70


@pytest.mark.parametrize(
    ("changes", "said"),
    [
        ({"car.passengers": "standing"}, "feel 0.250 g. The limit for 'standing' is 0.2 g."),
        ({"car.passengers": "standing"}, "jerk is 0.375 g/s"),
        ({"car.passengers": "standing"}, "has a jerk of 0.100 g/s"),
        (
            {
                "car.passengers": "standing with support",
                "guideway.grades": [
                    {"start": "30 m", "grade": "-8 %"},
                    {"start": "31 m", "grade": "0 %"},
                ],
            },
            "on the grade of -8 % at 30 m, passengers feel 0.330 g",
        ),
        ({"car.passengers": "standing with support", "guideway.entry_grade": "-2 %"}, "0.120 g"),
        (
            WINDY | {"car.passengers": "standing with support", "brake.kind": "clamp"},
            "into the wind, passengers feel 0.401 g",
        ),
        ({"conditions.adhesion": 0.22}, "An adhesion of 0.22 limits the emergency brake."),
        ({"conditions.adhesion": 0.19}, "needs an adhesion of 0.20 to keep to its corridor"),
        ({"brake.deceleration": "0.6 g", "guideway.entry_grade": "1 %"}, "0.5, assumed since"),
        ({"guideway.grades": [{"start": "9 km", "grade": "1 %"}]}, "starts past the end"),
        ({"guideway.entry_grade": "20 %"}, "assume that cars cannot roll back"),
    ],
)
def test_warnings(changes, said):
    assert said in notes(changes)


def test_what_needs_no_warning():
    assert notes({"car.passengers": "standing with support", "guideway.entry_grade": "3 %"}) == ""
    assert notes({"brake.deceleration": "0.9 g"}) == ""
    steel = {"brake.deceleration": "0.9 g", "guideway.entry_grade": "1 %"}
    assert notes(steel | {"conditions.adhesion": "unlimited"}) == ""
    assert headway.table("example:hillside").notes == ()


STEEP = [{"start": "20 m", "grade": "-3 %"}, {"start": "50 m", "grade": "-25 %"}]
STEEP[1]["vertical_curve"] = "10 m"


@pytest.mark.parametrize(
    ("changes", "said"),
    [
        (
            {"guideway.grades": STEEP, "brake.kind": "clamp"},
            r"grades\[1\].grade: there is no safe headway.* -25 % at 60 m .* a full car 0.23\d g",
        ),
        ({"guideway.grades": STEEP, "conditions.adhesion": 0.2}, r"60 m .*adhesion of 0.2 allows"),
        ({"guideway.entry_grade": "-20 %", "conditions.adhesion": 0.2}, "entry_grade: there is no"),
        (WINDY | {"conditions.adhesion": 0.04}, "conditions.wind: .* and the wind push"),
        ({"guideway.entry_grade": "15 %", "conditions.adhesion": 0.1}, "hold a car .* 15 % at 0 m"),
        ({"guideway.grades": STEEP[::-1]}, r"grades\[1\].start: 20 m is before .* 60 m"),
        ({"guideway.entry_grade": "5"}, "not a slope"),
        ({"conditions.wind": "5 m/s"}, "also needs car.drag_area"),
        ({"car.payload": "300 kg"}, "also need empty_mass"),
        ({"car.passengers": "seatd"}, "did you mean 'seated'"),
    ],
)
def test_refusals(changes, said):
    with pytest.raises(headway.InputError, match=said):
        line(changes)


def curve(passengers="seated", **keys):
    keys = {"start": "10 m", "length": "60 m", "radius": "200 m"} | keys
    return line({"car.passengers": passengers, "guideway.curves": [keys]}).curves[0]


@pytest.mark.parametrize(("passengers", "ratio"), [("standing", 2.6), ("seated", 1.8)])
def test_superelevation_gains_what_anderson_says(passengers, ratio):
    """3.8: a bank of 0.2 radian cuts the least radius by these factors."""
    long = {"length": "500 m"}
    flat = curve(passengers, **long)
    banked = curve(passengers, superelevation=f"{math.degrees(0.2):.6f} deg", **long)
    assert (banked.limit_mps / flat.limit_mps) ** 2 == pytest.approx(ratio)


def test_at_the_limit_of_a_flat_curve_the_spiral_is_a_seconds_run():
    """Anderson's 3.2.7."""
    speed_mps = 30 * 0.44704
    laid = curve(radius=f"{speed_mps**2 / (0.25 * G)} m")
    assert (laid.speed_mps, laid.limit_mps, laid.spiral_m) == pytest.approx([speed_mps] * 3)


def test_a_curve_on_a_ramp_is_judged_where_cars_enter_it():
    nominal = line({}).nominal.at(12.0)
    laid = curve(start=f"{nominal.position_m} m", radius="40 m")
    assert laid.speed_mps == pytest.approx(nominal.speed_mps)
    assert curve(start="900 m").speed_mps == pytest.approx(5 * 0.44704)


@pytest.mark.parametrize(
    ("keys", "said"),
    [
        ({"radius": "35 m"}, r"curves\[0\]: .*13.41 m/s .* allows 9.26 m/s.* radius of 73.4 m"),
        ({"spiral": "2 m"}, "allows 9.93 m/s; .* or the curve would need two spirals of 5.0 m"),
        ({"spiral": "31 m"}, "both of its spirals"),
        ({"superelevation": "-3 deg"}, "not negative"),
    ],
)
def test_curves_that_are_refused(keys, said):
    with pytest.raises(headway.InputError, match=said):
        curve(**keys)


def test_curves_in_a_row():
    keys = {"start": "10 m", "length": "30 m", "radius": "900 m", "superelevation": "13 deg"}
    assert "banked by more than 12 deg" in notes({"guideway.curves": [keys]})
    with pytest.raises(headway.InputError, match=r"curves\[1\]: it starts before .* 40 m"):
        line({"guideway.curves": [keys, keys | {"start": "39 m"}]})
