from pathlib import Path

import pint
import pytest

from headway_controller.errors import InputError
from headway_controller.inputs import units
from headway_controller.inputs.units import ACCELERATION, JERK, LENGTH, SPEED, TIME


@pytest.mark.parametrize(
    ("text", "dimension", "si"),
    [
        ("15 ft", LENGTH, 4.572),
        ("15ft", LENGTH, 4.572),
        (" 1.5e1\u00a0feet ", LENGTH, 4.572),
        ("6 in", LENGTH, 0.1524),
        ("2 metres", LENGTH, 2),
        ("1 nautical_mile", LENGTH, 1852),
        ("30 mph", SPEED, 13.4112),
        ("30 miles per hour", SPEED, 13.4112),
        ("36 km/h", SPEED, 10),
        ("44 ft / s", SPEED, 13.4112),
        ("18 knots", SPEED, 9.26),
        ("200 ms", TIME, 0.2),
        ("500 µs", TIME, 0.0005),
        ("2 min", TIME, 120),
        ("1 g", ACCELERATION, 9.80665),
        (".5G", ACCELERATION, 4.903325),
        ("2 m/s^2", ACCELERATION, 2),
        ("2 m/s2", ACCELERATION, 2),
        ("2 m/s²", ACCELERATION, 2),
        ("2 m/s/s", ACCELERATION, 2),
        ("3 mph/s", ACCELERATION, 1.34112),
        ("1 g/s", JERK, 9.80665),
        ("1 ft/s**3", JERK, 0.3048),
        ("15 FT.", LENGTH, 4.572),
        ("15'", LENGTH, 4.572),
        ("15\u2019 6\u201d", LENGTH, 4.7244),
        ("-5 ft 3 in", LENGTH, -1.6002),
        ('6"', LENGTH, 0.1524),
        ("\u2212 2\u202fM", LENGTH, -2),
        ("\uff11\uff15 \uff4d", LENGTH, 15),
        ("4,5 m", LENGTH, 4.5),
        ("0,375 m", LENGTH, 0.375),
        ("1234,567 m", LENGTH, 1234.567),
        ("1.250 m", LENGTH, 1.25),
        ("1 250 m", LENGTH, 1250),
        ("1,250.5 m", LENGTH, 1250.5),
        ("1.250,5 m", LENGTH, 1250.5),
        ("1,250,000 m", LENGTH, 1_250_000),
        ("2 mm", LENGTH, 0.002),
        ("2 Mm", LENGTH, 2e6),
        ("2 Nautical_Miles", LENGTH, 3704),
        ("200 mS", TIME, 0.2),
        ("200 MS", TIME, 0.2),
        ("2 Min", TIME, 120),
        ("2 Secs.", TIME, 2),
        ("30 Miles Per Hour", SPEED, 13.4112),
        ("30 miles an hour", SPEED, 13.4112),
        ("30 M.P.H.", SPEED, 13.4112),
        ("36 KM/HR", SPEED, 10),
        ("36kmph", SPEED, 10),
        ("36 km h\u207b\u00b9", SPEED, 10),
        ("3 mphps", ACCELERATION, 1.34112),
        ("3.6 kmphps", ACCELERATION, 1),
        ("10 ft/sec/sec", ACCELERATION, 3.048),
        ("10 fps2", ACCELERATION, 3.048),
        ("10 fpsps", ACCELERATION, 3.048),
        ("10 Feet Per Second Squared", ACCELERATION, 3.048),
        ("2 m / s ^ 2", ACCELERATION, 2),
        ("2 m.s-2", ACCELERATION, 2),
        ("2 g's", ACCELERATION, 19.6133),
        ("3 mphpsps", JERK, 1.34112),
        ("1 G/Sec", JERK, 9.80665),
        ("100 sq ft", units.AREA, 9.290304),
    ],
)
def test_reads(text, dimension, si):
    assert units.to_si(text, dimension) == pytest.approx(si, rel=1e-12)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (15, "has no unit"),
        ("15", "has no unit"),
        (True, "not a quantity"),
        (["1 m"], "not a quantity"),
        (float("nan"), "not a finite number"),
        ("nan ft", "not a finite number"),
        ("-inf m", "not a finite number"),
        ("1e999 m", "out of range"),
        ("1e-30 m", "out of range"),
        ("ft", "not a number with a unit"),
        ("1,250 ft", "ambiguous: it may mean 1250 ft or 1.25 ft"),
        ("150 MM", "ambiguous here: write mm for millimeters, or megameters"),
        ("20 mt", "write t for tonnes"),
        ("150 Mm", "a capital M means mega"),
        ("5 m 30 cm", "not one number with one unit"),
        ("1 25 ft", "not one number with one unit"),
        ("10\u00b2 m", "not one number with one unit"),
        ("1\u00bd m", "unit"),
        ("10\u201312 m", "not one number with one unit"),
        ("1,25,0 m", "is not a number"),
        ("1.2.3 m", "is not a number"),
        ("9**9**9 m", "not one number with one unit"),
        ("5 blorp", "unknown unit"),
        ("15 dB m", "unknown unit"),
        ("5 knots", "is a speed, not a length"),
        ("5 kg", "is a mass, not a length"),
        ("5 g", "is an acceleration, not a length"),
    ],
)
def test_refuses(text, cause):
    with pytest.raises(InputError, match=cause):
        units.to_si(text, LENGTH)


def test_the_short_list_agrees_with_pints_own():
    short = pint.UnitRegistry(Path(units.__file__).with_name("unit_definitions.txt"))
    full = pint.UnitRegistry()
    names = [name for name in short if name in full and name != "kmph"]
    assert len(names) > 30
    for name in names:
        ours, theirs = (registry.Quantity(1.0, name).to_base_units() for registry in (short, full))
        assert ours.magnitude == pytest.approx(theirs.magnitude, rel=1e-12), name
        assert str(ours.units) == str(theirs.units)
