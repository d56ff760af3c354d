"""Alignments in LandXML."""

import itertools
import math
import re

import numpy as np
import pytest

from headway_controller.errors import InputError
from headway_controller.track.alignment.chainage import Chainage
from headway_controller.track.guideway.survey_keys import ChainageKeys
from tests.controller.track.alignment.surveys import (
    grades_of,
    inlined,
    metres,
    speeds_of,
    table_of,
)

LINE = '<Line length="1000"/>'
PHI_G = 0.125 * 9.80665
EQUATION = '<StaEquation staInternal="1400" staBack="1400" staAhead="1350"/>'


def landxml(plan=LINE, more="", start=0, units='Metric linearUnit="meter"', others=""):
    return (
        '<?xml version="1.0"?>\n<LandXML xmlns="http://www.landxml.org/schema/LandXML-1.2">'
        f'<Units><{units}/></Units><Alignments><Alignment name="Main" staStart="{start}">'
        f"<CoordGeom>{plan}</CoordGeom>{more}</Alignment>{others}</Alignments></LandXML>"
    )


def profile(middle, first="0 10", last="1000 0", name="Design"):
    points = f"<PVI>{first}</PVI>{middle}<PVI>{last}</PVI>"
    return f'<Profile><ProfAlign name="{name}">{points}</ProfAlign></Profile>'


def spiral(length, start, end, rot="cw", kind="clothoid"):
    radii = f'radiusStart="{start}" radiusEnd="{end}"'
    return f'<Spiral length="{length}" {radii} rot="{rot}" spiType="{kind}"/>'


def arc(length, radius, rot="cw"):
    return f'<Curve length="{length}" radius="{radius}" rot="{rot}"/>'


def cant(*stations, extra=""):
    each = (
        f'<CantStation station="{place}" appliedCant="{height}" curvature="cw" {extra}/>'
        for place, height in stations
    )
    return f'<Cant name="c" gauge="1.5">{"".join(each)}</Cant>'


@pytest.mark.parametrize(
    ("middle", "expected"),
    [
        ("<PVI>500 20</PVI>", [2, 500, 0, -4]),
        ("<PVI>500 20</PVI><PVI>500.0001 20</PVI>", [2, 500, 0, -4]),
        ('<ParaCurve length="100">500 20</ParaCurve>', [2, 450, 100, -4]),
        (
            '<UnsymParaCurve lengthIn="40" lengthOut="80">500 20</UnsymParaCurve>',
            [2, 460, 40, -2, 500, 80, -4],
        ),
    ],
)
def test_vertical_curves(middle, expected):
    assert grades_of(table_of(landxml(more=profile(middle)))) == pytest.approx(expected)


def test_a_circular_vertical_curve_has_the_circles_tangent_points():
    middle = '<CircCurve length="119.9" radius="-2000">500 20</CircCurve>'
    _, start_m, back_m, _, pvi_m, on_m, grade = grades_of(table_of(landxml(more=profile(middle))))
    assert (start_m + back_m, pvi_m, grade) == pytest.approx((500, 500, -4))
    assert back_m + on_m == pytest.approx(2000 * (0.02 / 1.0004**0.5 + 0.04 / 1.0016**0.5))


@pytest.mark.parametrize(
    ("units", "length_m", "grade"),
    [
        ('Imperial linearUnit="foot"', 304.8, -1),
        ('Imperial linearUnit="USSurveyFoot" elevationUnit="feet"', 1200 / 3.937, -1),
        ('Metric linearUnit="kilometer" elevationUnit="meter"', 1e6, -0.001),
    ],
)
def test_units(units, length_m, grade):
    table = table_of(landxml(more=profile(""), units=units))
    assert [metres(table["length"]), *grades_of(table)] == pytest.approx([length_m, grade], 1e-9)


@pytest.mark.parametrize(("rot", "turns"), [("cw", 0.25), ("ccw", 0.75)])
def test_lengths_and_radii_come_from_the_points_if_need_be(rot, turns):
    plan = (
        "<Line><Start>-40 -30</Start><End>0 0</End></Line>"
        f'<Curve rot="{rot}"><Start>0 0</Start><Center>0 80</Center><End>80 80</End></Curve>'
    )
    (curve,) = table_of(landxml(plan))["curves"]
    assert list(map(metres, curve.values())) == pytest.approx([50, turns * math.tau * 80, 80, 0])


@pytest.mark.parametrize(
    ("plan", "rates"),
    [
        ([spiral(30, "INF", 200), arc(90, 200), spiral(10, 200, "INF")], [1 / 200 / 10]),
        ([spiral(10, "INF", 200, kind="bloss"), spiral(12, 200, "INF")], [1.5 / 200 / 10]),
        (  # Compound: the spiral between the two has only their difference to make up.
            [spiral(9, "INF", 400), arc(1, 400), spiral(4, 400, 200), spiral(20, 200, "INF")],
            [1 / 400 / 9, 1 / 400 / 4],
        ),
        # With no spiral, a car turns in over its own 3 m, or half of a shorter curve.
        ([arc(20, 200), arc(20, 200, "ccw")], [1 / 200 / 3] * 2),
        ([arc(2, 200), arc(2, 200)], [1 / 200 / 2]),
    ],
)
def test_the_jerk_in_a_curve_is_that_of_its_sharpest_change(plan, rates):
    table = table_of(landxml(LINE + "".join(plan) + LINE))
    assert speeds_of(table) == pytest.approx([math.cbrt(PHI_G / rate) for rate in rates])


@pytest.mark.parametrize(
    ("stations", "extra", "bank"),
    [
        ([(0, 0), (100, 90), (200, 90), (300, 0)], "", math.asin(0.06)),
        ([(0, 0), (100, 90), (200, 90), (300, 0)], 'adverse="true"', -math.asin(0.06)),
        ([(0, 0), (100, 90), (150, 30), (200, 90), (300, 0)], "", math.asin(0.02)),
        ([(0, 0), (100, 90), (150, 90)], "", 0.0),
    ],
)
def test_a_curve_has_the_least_cant_along_it(stations, extra, bank):
    plan = spiral(100, "INF", 200) + arc(100, 200) + spiral(100, 200, "INF")
    table = table_of(landxml(plan, cant(*stations, extra=extra)))
    assert speeds_of(table) == pytest.approx([math.sqrt((PHI_G + 9.80665 * bank) * 200)])


def test_an_equation_renames_places_and_moves_nothing():
    content = landxml(
        more=EQUATION + profile("<PVI>1500 20</PVI>", "1000 10", "2000 0"), start=1000
    )
    table = table_of(content)
    assert grades_of(table) == pytest.approx([2, 500, 0, -4])
    chainage = Chainage.of(ChainageKeys.model_validate(table["chainage"]))
    assert chainage.at_m([0, 399, 400, 1000]).tolist() == [1000, 1399, 1350, 1950]
    back = table_of(content, from_chainage="1900 m", to_chainage="1100 m")
    chainage = Chainage.of(ChainageKeys.model_validate(back["chainage"]))
    assert back["length"] == "850 m"
    assert chainage.at_m([0, 549, 551, 850]).tolist() == [1900, 1351, 1399, 1100]
    with pytest.raises(InputError, match="is on it twice"):
        table_of(content, from_chainage="1375 m")


def test_one_of_several_is_chosen_by_name():
    profiles = profile("", name="Old") + profile("", last="1000 30", name="New")
    other = f'<Alignment name="Spur" staStart="0"><CoordGeom>{LINE * 2}</CoordGeom></Alignment>'
    content = landxml(more=profiles, others=other)
    assert table_of(content, alignment_name="spur") == {"length": "2000 m"}
    assert table_of(content, alignment_name="Main", profile_name="New")["entry_grade"] == "2 %"
    with pytest.raises(InputError, match="2 alignments, 'Main', 'Spur'; choose with alignment_n"):
        table_of(content)
    with pytest.raises(InputError, match="2 profiles, 'Old', 'New'; choose with profile_name"):
        table_of(content, alignment_name="Main")


@pytest.mark.parametrize(
    ("content", "note"),
    [
        (landxml(), "no vertical profile"),
        (landxml(more=cant((0, 0), extra='speed="80"')), "design speeds are not used"),
        (landxml(more="<Superelevation/>"), "Superelevation elements are not used"),
        (landxml(more="<CrossSects/>"), "'CrossSects' are not used"),
        (landxml(spiral(50, "INF", 90, kind="weinerBogen")), "'weinerBogen'"),
        (
            landxml("".join(f"<Line><Start>0 0</Start><End>{n} 9</End></Line>" for n in (0, 9))),
            "meet at 45.0 deg with no curve",
        ),
    ],
    ids=lambda value: value[-20:],
)
def test_what_is_not_used_is_noted(content, note):
    assert note in inlined(content)[1]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (landxml()[:-20], "is not valid XML"),
        ('<!DOCTYPE a [<!ENTITY b "c">]><LandXML>&b;</LandXML>', "defines XML entities"),
        ("<svg/>", "not LandXML"),
        (landxml(units="Metric"), "no unit is assumed"),
        (landxml(units='Metric linearUnit="cubit"'), "'cubit' is no unit"),
        (landxml(LINE + "<IrregularLine/>"), "has a 'IrregularLine'"),
        (landxml('<Line length="1,000"/>'), "element 1 of CoordGeom: Line length: '1,000' is not"),
        (landxml('<Line length="NaN"/>'), "'NaN' is not a number"),
        (landxml('<Curve length="5" radius="9"/>'), "needs a rot"),
        (landxml().replace("staStart", 'length="1200" staStart'), "add up to 1000"),
        (landxml(more=profile("", last="900 0")), "grades only from 0 m to 900 m"),
        (landxml(more=profile("<PVI>0 11</PVI>")), "must come after"),
        (landxml(more=profile('<ParaCurve length="300">100 9</ParaCurve>')), "need 50 m more"),
        (landxml(more=profile('<CircCurve length="9" radius="2000">500 20</CircCurve>')), "not 9"),
        (landxml(more=EQUATION.replace('Back="14', 'Back="13')), "staBack is not the station"),
        (landxml(more=EQUATION + profile("", "1000 0", "1950 5"), start=1000), "internal ones"),
    ],
    ids=lambda value: value[-20:],
)
def test_refusals(content, message):
    with pytest.raises(InputError, match=re.escape(message)):
        table_of(content)


@pytest.mark.parametrize("seed", range(20))
def test_any_stretch_either_way_keeps_the_heights_and_the_curves_speed(seed):
    random = np.random.default_rng(seed)
    heights = random.uniform(0, 15, 5).round(2)
    middle = "".join(
        f'<UnsymParaCurve lengthIn="{random.integers(1, 120)}" '
        f'lengthOut="{random.integers(1, 120)}">{250 * n} {heights[n]}</UnsymParaCurve>'
        for n in (1, 2, 3)
    )
    plan = spiral(10, "INF", 300) + arc(950, 300) + spiral(40, 300, "INF")
    content = landxml(plan, profile(middle, f"0 {heights[0]}", f"1000 {heights[4]}"))
    cuts = [0, *sorted(random.choice(np.arange(1, 1000), 3, replace=False).tolist()), 1000]
    cuts, rise_m = cuts[:: -1 if seed % 2 else 1], 0.0
    for first, last in itertools.pairwise(cuts):
        table = table_of(
            content, is_exit=False, from_chainage=f"{first} m", to_chainage=f"{last} m"
        )
        assert speeds_of(table) == pytest.approx([math.cbrt(PHI_G * 300 * 10)])
        grade, *changes = grades_of(table)
        rise_m += grade / 100 * abs(last - first)
        for start_m, curve_m, after in np.reshape(changes, (-1, 3)):
            rise_m += (after - grade) / 100 * (abs(last - first) - start_m - curve_m / 2)
            grade = after
    assert rise_m == pytest.approx((heights[4] - heights[0]) * (-1 if seed % 2 else 1), abs=1e-6)
