from pathlib import Path

import pint
import pytest

from controller import units
from controller.errors import InputError
from controller.units import ACCELERATION, JERK, LENGTH, SPEED, TIME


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
        ("1,250 ft", "ambiguous"),
        ("5 ft 3 in", "not one number with one unit"),
        ("1 250 ft", "not one number with one unit"),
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
    names = [name for name in short if name in full]
    assert len(names) > 30
    for name in names:
        ours, theirs = (registry.Quantity(1.0, name).to_base_units() for registry in (short, full))
        assert ours.magnitude == pytest.approx(theirs.magnitude, rel=1e-12), name
        assert str(ours.units) == str(theirs.units)
