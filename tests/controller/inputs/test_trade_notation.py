"""Stations, quantities in parts and ratios, wherever a quantity is read."""

import pytest

import headway
from headway_controller.errors import InputError
from headway_controller.inputs import units
from headway_controller.inputs.slopes import read_slope
from headway_controller.studies.variation import parse_variation

FOOT_M = 0.3048


@pytest.mark.parametrize(
    ("text", "metres"),
    [
        ("12+50 ft", 1250 * FOOT_M),
        ("Sta. 12+50.25'", 1250.25 * FOOT_M),
        ("-1+50 ft", -150 * FOOT_M),
        ("4+000 m", 4000),
        ("0+012,345 m", 12.345),
        ("12+345.6 km", 12_345.6),
        ("km 12+345", 12_345),
        ("2 mi 40 ch", 2.5 * 5280 * FOOT_M),
        ("2m 40ch", 2.5 * 5280 * FOOT_M),
        ("-1 mile 440 yards", -1.25 * 5280 * FOOT_M),
        ("10 ch", 660 * FOOT_M),
        ("3 km 50 m", 3050),
    ],
)
def test_lengths(text, metres):
    assert units.to_si(text, units.LENGTH) == pytest.approx(metres, rel=1e-12)


@pytest.mark.parametrize(
    ("text", "seconds"), [("1 min 30 s", 90), ("1m20.5s", 80.5), ("1 h 5 min", 3900)]
)
def test_times(text, seconds):
    assert units.to_si(text, units.TIME) == seconds


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("1+5 m", "it may mean 105 m or 1005 m"),
        ("12+50 m", "it may mean 1250 m or 12050 m"),
        ("12+50 km", "is ambiguous"),
        ("12+50", "has no unit"),
        ("12+50 mi", "is in ft, m or km"),
        ("1.5 mi 40 ch", "not one number with one unit"),
        ("1 min 30 s", "is a time, not a length"),
    ],
)
def test_refused_lengths(text, cause):
    with pytest.raises(InputError, match=cause):
        units.to_si(text, units.LENGTH)


@pytest.mark.parametrize("text", ["1 in 40", "1:40", "25 mm/m", "132 ft/mi", "2.5 ft/100 ft"])
def test_slopes(text):
    assert (read_slope(text), read_slope(f"-{text}")) == pytest.approx((0.025, -0.025))
    assert read_slope(f"{text} down") == read_slope("1 in -40")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("-1 in -40", "two signs"),
        ("-1 in 40 up", "two signs"),
        ("1 in 0", "steeper than"),
        ("40:1", "steeper than"),
        ("1 in 1,500", "ambiguous"),
        ("1 in 40 ft", "is not a slope"),
        ("25 m/s", "is not a slope"),
        ("0.025", "is not a slope"),
    ],
)
def test_refused_slopes(text, cause):
    with pytest.raises(InputError, match=cause):
        read_slope(text)


@pytest.mark.parametrize(
    ("words", "numbers", "unit"),
    [
        ("12+00..13+00 ft step 50", [1200, 1250, 1300], "ft"),
        ("12+00, 12+50 ft", [1200, 1250], "ft"),
        ("1 in 100..1 in 50 step 0.5", [1, 1.5, 2], "%"),
        ("0, 1:40", [0, 2.5], "%"),
        ("1 %, 25 mm/m", [1, 2.5], "%"),
        ("1 min..1 min 30 s step 15 s", [1, 1.25, 1.5], "min"),
    ],
)
def test_values_to_vary(words, numbers, unit):
    variation = parse_variation(f"key={words}", headway.load("example:baseline"))
    assert variation.numbers() == (numbers, unit)


@pytest.mark.parametrize("words", ["1..2 min 30 s", "1, 2 min 30 s", "100, 1 in 40"])
def test_a_bare_number_takes_no_unit_from_a_quantity_in_parts(words):
    with pytest.raises(InputError, match="needs a unit of its own"):
        parse_variation(f"key={words}", headway.load("example:baseline"))
