"""Alignments in CSV and XLSX, as engineers lay them out."""

import datetime
import io
import math
import re
import zipfile

import openpyxl
import pytest

from headway_controller.errors import InputError
from tests.controller.inputs.test_sheets import repacked, workbook
from tests.controller.track.alignment.surveys import grades_of, inlined, speeds_of, table_of

HEADINGS = "Chainage (ft),Grade (%),Radius (ft),Speed limit (mph)\n"
SHEET = HEADINGS + "0+00,0,,30\n6+00,-2.5,,30\n17+00,-2.5,150,15\n19+50,2,,30\n30+00,2,,30\n"
TABLE = {
    "length": "3000 ft",
    "entry_grade": "0 %",
    "grades": [{"start": "600 ft", "grade": "-2.5 %"}, {"start": "1950 ft", "grade": "2 %"}],
    "curves": [{"start": "1700 ft", "length": "250 ft", "radius": "150 ft"}],
    "limits": [
        {"start": "0 ft", "speed": "30 mph"},
        {"start": "1700 ft", "speed": "15 mph"},
        {"start": "1950 ft", "speed": "30 mph"},
    ],
}
ROWS = [
    HEADINGS.strip().split(","),
    *([0, 0, None, 30], [600, -2.5, None, 30], [1700, -2.5, 150, 15]),
    *([1950, 2, None, 30], [3000, 2, None, 30]),
]
PHI_G = 0.125 * 9.80665  # Standing passengers' sideways acceleration, and their jerk.


def with_column(index, cells):
    rows = zip(ROWS[1:], cells, strict=True)
    return [ROWS[0], *([*row[:index], cell, *row[index + 1 :]] for row, cell in rows)]


def test_rows_hold_until_the_next_in_the_sheets_own_units():
    assert inlined(SHEET) == (TABLE, "")


@pytest.mark.parametrize(
    "content",
    [
        "Hill line, revision C\n\n" + SHEET,
        SHEET.replace(",", ";").replace(".", ","),
        SHEET.replace(HEADINGS, "Sta,Gradient,R,Vmax\nft,%,ft,mph\n"),
        SHEET.replace(HEADINGS, "ch_ft,grade%,curve radius [ft],line_speed_mph\n"),
        SHEET.replace("-2.5", "-1 in 40").replace(",2,", ",1:50,"),
        SHEET.replace("-2.5", "1 in 40 down").replace("00,0,", "00,level,"),
        SHEET.replace("(%)", "(1 in)").replace("-2.5", "-40").replace(",2,", ",50,"),
        *(SHEET.replace(",,", f",{word},") for word in ("0", "INF", "Straight", "tangent", "-")),
        *(SHEET.replace(",150,", f",{radius},") for radius in ("-150", "150 L", "R150")),
        SHEET.replace("17+00,-2.5", "17+00,").replace("6+00,-2.5,,30", "6+00,-2.5,,"),
        SHEET.replace("30+00,2,,30", "30+00,,,"),
        SHEET + "Total,-1,150,135\n",
        SHEET.replace("-2.5", "2.5-"),
        SHEET.upper(),
        SHEET + "Checked by J. Smith\n",
        SHEET.replace("19+50", "17+00.001,-2.5000001,150.0001,15\n19+50"),
        SHEET.replace("19+50", "16+99.999,-2.5,150,15\n19+50"),
        SHEET.replace("19+50", "19+50,-2.5,150,15\n19+50"),
        SHEET.replace("19+50", "18+00,-2.5,150,15\n19+50"),
        "From (ft),To (ft),Grade (%),Radius (ft),Limit (mph)\n"
        "0,600,0,,30\n600,1700,-2.5,,30\n1700,1950,-2.5,150,15\n1950,3000,2,,30\n",
        "Start (ft),Length (ft),Grade (%),Radius (ft),Limit (mph)\n"
        "0,600,0,,30\n600,1100,-2.5,,30\n1700,250,-2.5,150,15\n1950,1050,2,,30\n",
        "Station,Chainage (ft),Elevation (ft),Radius (ft),Limit (mph)\n"
        "Park,0,100,,30\n,600,100,,30\n,1700,,150,15\n,1950,66.25,,30\nHill,3000,87.25,,30\n",
        workbook(line=ROWS),
        workbook({"A": r"0\+00.00"}, line=ROWS),
        workbook({"B": "0.0%"}, line=with_column(1, [0, -0.025, -0.025, 0.02, 0.02])),
        workbook({"B": '"1 in "0'}, line=with_column(1, [0, -40, -40, 50, 50])),
        workbook(line=with_column(1, [0, -2.5, -2.5, *[datetime.time(1, 50)] * 2])),
    ],
    ids=lambda _: "",
)
def test_other_ways_to_write_the_same_track(content):
    assert table_of(content) == TABLE


def test_a_merged_cell_holds_for_all_its_rows():
    book = openpyxl.load_workbook(io.BytesIO(workbook(line=ROWS)))
    book.active.merge_cells("C4:C5")
    book.save(saved := io.BytesIO())
    assert table_of(saved.getvalue())["curves"][0]["length"] == "1300 ft"


def test_a_formula_stored_as_zero_is_read_only_once_it_is_calculated():
    content = workbook(line=with_column(1, [0, -2.5, "=B3", 2, 2]))
    page = zipfile.ZipFile(io.BytesIO(content)).read("xl/worksheets/sheet1.xml")
    content = repacked(content, re.search(rb"</f><v( ?/|></v)>", page)[0], b"</f><v>0</v>")
    with pytest.raises(InputError, match=r"row 4, column 'Grade \(%\)': .* never calculated"):
        table_of(content)
    calculated = repacked(content, b'fullCalcOnLoad="1"', b"")
    assert table_of(calculated)["grades"][1] == {"start": "1700 ft", "grade": "0 %"}


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (SHEET.replace("17+00", "5+00"), "row 4: the chainage turns back"),
        (
            SHEET.replace("17+00,-2.5", "6+00,-3"),
            "row 4: it has the chainage of row 3, but another",
        ),
        (SHEET.replace("17+00", "1+700"), "write all its stations alike"),
        (SHEET.replace("17+00", "17+0"), "is ambiguous"),
        (SHEET.replace("17+00", ""), "row 4, column 'Chainage (ft)': is empty"),
        (SHEET.replace("Chainage (ft)", "Ch"), "has no unit"),
        (SHEET.replace(" (%)", ""), "-2.5 has no unit"),
        (SHEET.replace("-2.5", "-25 mm/m"), "but the heading says '%'"),
        (SHEET.replace("-2.5", "-60"), "steeper than the limit"),
        (SHEET.replace("0+00,0,", "0+00,,"), "row 2: it has no grade"),
        (SHEET.replace(",15\n", ",0\n"), "row 4: the limit is zero"),
        (SHEET.replace("-2.5", "(2.5)"), "may be negative"),
        (SHEET.replace("30+00,2,,30", "ca. 3000,,,"), "'ca. 3000' is not a number"),
        (SHEET.replace("150", "#REF!"), "'#REF!' is not a number"),
        (HEADINGS + "0,0,,30\n", "two or more rows"),
        ("From (m),To (m),Radius (m)\n0,50,100\n80,90,200\n", "row 2 does not end where row 3"),
        (
            "km,Grade (%),Ground level (m),Ruling grade (%)\n0,1,5,2\n1,1,6,2\n",
            "'Ruling grade (%)'",
        ),
        ("km,Grade (%),Sense\n0,1,up\n1,1,down\n2,1,up\n", "looks like geometry under 'Sense'"),
        ("km,Grade (%),S\n0,1,+\n1,1,-\n2,1,+\n", "looks like geometry under 'S'"),
        ("km,Grade (%),Sign\n0,1,\n1,1,-\n2,1,\n", "looks like geometry under 'Sign'"),
        ("Point,km,Level (m),VC (m)\n,0,0,\nPVC,1,5,60\n,2,0,\n", "row 3: a vertical curve at the"),
        ("Point,km,Radius (m)\n,0,\nPC,1,\nPI,1.1,300\nPT,1.2,\n", "row 4: a radius at the PI"),
        ("km,Degree of curve\n0,2\n1,0\n", '"curvature (deg)"'),
        ("km,Limit (km/h),Stigning (‰)\n0,30,5\n1,30,6\n", "looks like geometry"),
        ("km,Grade (%),Level (m)\n0,1,0\n1,-1,-10\n2,0,-20\n", "its elevations disagree"),
        ("km,Level (m)\n0,0\n1,600\n", "from row 2 to row 3 the grade is 60%"),
        ("km,Radius (m),Cant (mm)\n0,300,50\n1,,\n", "give the key gauge"),
        ("km,Grade (%),VC (m)\n0,1,\n1,2,50\n2,2,\n", "vertical_curves_at"),
        ("km,Level (m),VC (m)\n0,0,\n1,5,900\n1.5,0,900\n3,0,\n", "need 400 m more"),
    ],
    ids=lambda value: ascii(value[-20:]),
)
def test_refusals(content, message):
    with pytest.raises(InputError, match=re.escape(message)):
        table_of(content)


def test_columns_are_chosen_or_left_out_by_key_and_the_rest_are_noted():
    content = "Where (m),Existing grade (%),New grade (%),Remarks\n0,1,2,a\n90,1,2,\n"
    keys = {"chainage_column": "Where", "grade_column": "New grade"}
    table, notes = inlined(content, ignore_columns="Existing grade", **keys)
    assert table == {"length": "90 m", "entry_grade": "2 %"}
    assert "Its columns 'Existing grade (%)', 'Remarks' are not used." in notes


def test_a_plus_under_km_parts_kilometres_from_metres():
    table = table_of("km,Grade (mm/m)\n12+345.6,25\n13+000,25\n")
    assert (table["length"], table["entry_grade"]) == ("0.6544 km", "25 mm/m")
    assert table["chainage"] == {"origin": "12.3456 km", "direction": "rising"}


@pytest.mark.parametrize(
    ("content", "keys", "sign"),
    [
        ("km,Grade (%)\n3,1\n2,-2\n0,-2\n", {"grades_toward": "falling chainage"}, 1),
        ("km,Grade (%)\n3,1\n2,-2\n0,-2\n", {"grades_toward": "rising chainage"}, -1),
        ("km,Grade (%)\n3,1\n2,-2\n0,-2\n", {}, 1),
        ("km,Level (m)\n3,0\n2,10\n0,-30\n", {}, 1),
        ("km,Grade (%),Level (m)\n3,1,0\n2,-2,-10\n0,-2,30\n", {}, -1),
    ],
)
def test_falling_chainage(content, keys, sign):
    table = table_of(content, **keys)
    assert grades_of(table) == pytest.approx([sign, 1000, 0, -2 * sign])
    assert table["chainage"] == {"origin": "3 km", "direction": "falling"}


@pytest.mark.parametrize(
    ("content", "keys", "start_m"),
    [
        ("km,Grade (%),VC (m)\n0,1,\n1,-2,80\n2,-2,\n", {"vertical_curves_at": "start"}, 1000),
        ("km,Grade (%),VC (m)\n0,1,\n1,-2,80\n2,-2,\n", {"vertical_curves_at": "middle"}, 960),
        ("km,Level (m),VC (m)\n0,0,\n1,10,80\n2,-10,\n", {}, 960),
    ],
)
def test_vertical_curves(content, keys, start_m):
    assert grades_of(table_of(content, **keys)) == pytest.approx([1, start_m, 80, -2])


@pytest.mark.parametrize(
    ("grades", "expected"), [("1,-5", [1, 1000, 0, -5]), ("1,0", [1, 1000, 0, 0]), ("-5,0", [-5])]
)
def test_the_last_rows_grade_lies_past_the_end_but_a_zero_ends_no_fall(grades, expected):
    content = "km,Grade (%)\n0,{}\n1,{}\n".format(*grades.split(","))
    assert grades_of(table_of(content)) == pytest.approx(expected)


def test_a_blank_radius_ends_no_curve_where_straights_are_marked():
    table, notes = inlined("km,Radius (m),Grade (%)\n0,0,0\n1,300,0\n2,,1\n3,0,1\n4,0,1\n")
    assert (table["curves"][0]["length"], "first at row 4" in notes) == ("2 km", True)


@pytest.mark.parametrize(
    ("heading", "cell", "radius_m"),
    [("Curvature (1/km)", "-4", 250), ("Degree of curve (deg)", "2", 5729.578 * 0.3048 / 2)],
)
def test_curvature(heading, cell, radius_m):
    speeds_mps = speeds_of(table_of(f"km,{heading}\n0,0\n1,{cell}\n2,0\n"))
    assert speeds_mps == pytest.approx([math.sqrt(PHI_G * radius_m)])


@pytest.mark.parametrize(
    ("unit", "cants", "banks"),
    [
        ("mm", (75, 150), (math.asin(0.05), math.asin(0.1))),
        ("deg", (-2, 3), (math.radians(2), math.radians(3))),  # The signs are the hands.
        ("%", (-2, -3), (-math.atan(0.02), -math.atan(0.03))),
    ],
)
def test_cant(unit, cants, banks):
    rows = "0,-200,{}\n1,,\n2,300,{}\n3,,\n".format(*cants)
    table = table_of(f"km,Radius (m),Cant ({unit})\n{rows}", gauge="1500 mm")
    pairs = zip(banks, (200, 300), strict=True)
    assert speeds_of(table) == pytest.approx(
        [math.sqrt((PHI_G + 9.80665 * e) * r) for e, r in pairs]
    )


def sampled(places_m):
    """A curve of 100 m radius and 6 % from 103 m to 193 m, with spirals of 20 m and 30 m."""
    shares = (max(0, min((m - 103) / 20, 1, (193 - m) / 30)) for m in places_m)
    rows = (
        f"{m},{100 / s if s else 0:.2f},{6 * s:.2f}" for m, s in zip(places_m, shares, strict=True)
    )
    return "\n".join(["Chainage (m),Radius (m),Cant (%)", *rows])


@pytest.mark.parametrize(
    "content",
    [
        sampled(range(0, 300, 1)),
        sampled(range(0, 300, 4)),
        sampled(sorted({*range(0, 300, 5), 103, 123, 163, 193})),
        "Chainage (m),Element,Radius (m),Cant (%)\n0,Line,,\n103,Spiral,,\n123,Arc,100,6\n"
        "163,Spiral,,\n193,Line,,\n300,,,\n",
        "Chainage (m),Radius (m),Spiral (m),Cant (%)\n0,,,\n103,100,20,6\n193,,,\n300,,,\n",
    ],
    ids=["every metre", "every 4 m", "and its tangent points", "by element", "by length"],
)
def test_a_spiral_is_judged_by_its_true_length_however_it_is_written(content):
    assert speeds_of(table_of(content)) == pytest.approx([math.cbrt(PHI_G * 100 * 20)], rel=2e-3)


@pytest.mark.parametrize("cell", ["0", ""])
def test_a_curve_with_no_spiral_is_entered_over_a_cars_length(cell):
    content = f"Chainage (m),Radius (m),Spiral (m)\n0,,\n50,200,{cell}\n150,,\n200,,\n"
    assert speeds_of(table_of(content)) == pytest.approx([math.cbrt(PHI_G * 200 * 3)])


@pytest.mark.parametrize(("first", "noted"), [(",10", True), ("50,40", True), (",60", False)])
def test_what_would_slow_a_car_behind_the_entry_is_noted(first, noted):
    content = f"Chainage (m),Radius (m),Limit (km/h)\n0,{first}\n100,,40\n300,,40\n"
    assert ("behind 100 m" in inlined(content, from_chainage="100 m")[1]) == noted


@pytest.mark.parametrize(
    ("radii", "rates"),
    [
        (("-200", "-100"), (1 / 200 / 12, 1 / 100 / 6)),
        (("200 L", "100 R"), (1 / 200 / 6, 1 / 100 / 6)),
        (("200", "100"), (1 / 200 / 6, 1 / 100 / 6)),  # Without hands, they may be reverse curves.
    ],
)
def test_compound_and_reverse_curves(radii, rates):
    content = "Chainage (m),Radius (m)\n0,\n50,{}\n62,{}\n74,\n99,\n".format(*radii)
    expected = [math.cbrt(PHI_G / rate) for rate in rates]
    assert speeds_of(table_of(content)) == pytest.approx(expected)
