import datetime
import io
import re
import zipfile

import openpyxl
import pytest

from headway_controller.errors import InputError
from headway_controller.inputs import units
from headway_controller.inputs.sheets.columns import read_table
from headway_controller.inputs.sheets.headings import Wanted

TIME = Wanted("time", units.TIME, ("time", "t"))
SPEED = Wanted("speed", units.SPEED, ("speed", "v"))
CSV = "time (s),speed (km/h)\n0,36\n1.5,45\n3,40.5\n"
HEADINGS = ["time (s)", "speed (km/h)"]
ROWS = [HEADINGS, [0, 36], [1.5, 45], [3, 40.5]]
EXPECTED = pytest.approx([0, 1.5, 3, 10, 12.5, 11.25])


def read(content, sheet=None, speed=SPEED):
    content = content.encode() if isinstance(content, str) else content
    table = read_table(content, [[TIME], [speed]], sheet)
    return [*table.values(TIME), *table.values(speed)]


def workbook(formats=None, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        page = book.create_sheet(title)
        for row in rows:
            page.append(row)
        for column, number_format in (formats or {}).items():
            for cell in page[column][1:]:
                cell.number_format = number_format
    book.save(saved := io.BytesIO())
    return saved.getvalue()


def repacked(content, old, new):
    with (
        zipfile.ZipFile(io.BytesIO(content)) as source,
        zipfile.ZipFile(saved := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as copy,
    ):
        assert any(old in source.read(name) for name in source.namelist())
        for name in source.namelist():
            copy.writestr(name, source.read(name).replace(old, new))
    return saved.getvalue()


@pytest.mark.parametrize(
    "content",
    [
        CSV.encode("utf-8-sig"),
        CSV.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
        CSV.encode("utf-16-be"),
        ("Journée d'essai\n\n" + CSV).encode("cp1252"),
        "sep=;\n" + CSV.replace(",", ";").replace(".", ","),
        "Run 4, north; dry\nTime;12:00\n;\n" + CSV.replace(",", ";").replace("\n1", "\n;\n# x\n1"),
        'time (s),speed (km/h)\n0,36\n"1,500",45\n3,"40,5"\n',
        "time;v\ns;[km/h]\n0,000;36\n1,500;45\n3,000;40,5\n",
        "speed limit (mph),V,note,T\n9,36 km/h,x,0 s\n9,12.5m/s,,1500 ms\n9,40.5 KPH,,3 s\n",
        *(
            CSV.replace("time (s),speed (km/h)", headings)
            for headings in (
                "TIME [SEC], SPEED [KM/HR]",
                "time_s,speed_km_h",
                "t/s,v / (km/h)",
                "Time in seconds,Speed in kilometres per hour",
                "# timeSec,speedKph",
                '"Time, s","Speed\n(km/h)"',
                "time (s),speed_km_per_h\n-,-",
            )
        ),
        "time,v (km/h)\n9:59:59,36\n10:00:00.5,45\n10:00:02,40.5\n",
        "time,v (km/h)\n1/2/24 12:59:59 PM,36\n1/2/24 1:00:00.5 PM,45\n1/2/24 1:00:02 PM,40.5\n",
        "time (mm:ss),v (km/h)\n0:59,36\n1:00.5,45\n1:02,40.5\n",
        "t,v (km/h)\n2024-01-01T23:59:59Z,36\n2024-01-02T01:00:00.5+01:00,45\n"
        "2024-01-02T00:00:02Z,40.5\n",
    ],
    ids=lambda content: ascii(content[:30]),
)
def test_text_reads_the_same(content):
    assert read(content) == EXPECTED


@pytest.mark.parametrize(
    ("rows", "expected"),
    [('500.5,1\n"1,250",1', [500.5, 1250]), ("500,5;1\n1.250;1", [500.5, 1250])],
)
def test_a_column_settles_its_own_thousands_marks(rows, expected):
    separator = ";" if ";" in rows else ","
    assert read(f"t (s){separator}v (m/s)\n{rows}")[:2] == expected


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        ("0,36\n1,45\n", "it has no headings"),
        ("time,speed\n0,36\n", "row 2, column 'time': 0 has no unit"),
        ("time (s),wind speed (mph)\n0,36\n", "row 1 has 'time (s)', 'wind speed (mph)'. Head"),
        ("time_100_ms,v (mph)\n0,36\n", "has no column of time"),
        ("t (s),v (mph),speed (km/h)\n0,1,2\n", "could each be the speed"),
        ("t (m),v (mph)\n0,1\n", "is a length, not a time"),
        ("t (s),v (mph)\n0,36 km/h\n", "it is in 'km/h', but the heading says 'mph'"),
        ("t (s),v (mph)\ns,km/h\n0,36\n", "but the heading says 'mph'"),
        ("t (s);v (mph)\n1,250;36\n", "may mean 1250 or 1.25"),
        ("t (s);v (mph)\n1.250;36\n", "may mean 1250 or 1.25"),
        ("t (s),v (mph)\n0,36,5\n", "more cells than there are headings"),
        ('t (s),v (mph),note\n0,36,"a\n1,45,b\n2,45,c\n', "line 2: a quote is not closed"),
        ("t,v (mph)\n1:05,36\n", "it may mean 1 min 5 s or 1 h 5 min"),
        ("t,v (mph)\n1/2/24 0:00:00,36\n2/2/24 0:00:01,36\n", "its date or its form differs"),
        (CSV + "#N/A,3\n", "row 5, column 'time (s)': '#N/A' is not a number"),
        (CSV + "4,\n", "row 5, column 'speed (km/h)': is empty"),
        (CSV + "4,1e999\n", "is not a finite number"),
        (CSV + "\n" * 100_000, "limit of 100,000 rows"),
        (CSV + "," * 300, "limit of 256 columns"),
        (b"\xd0\xcf\x11\xe0", "old XLS workbook"),
        (b"PK\x03\x04 and no more", "is damaged"),
    ],
    ids=lambda value: ascii(value[-25:]),
)
def test_text_refusals(content, message):
    with pytest.raises(InputError, match=re.escape(message)):
        read(content)


@pytest.mark.parametrize("heading", ["Wheel 2", "wheel 2 (km/h)"])
def test_a_column_by_name(heading):
    content = "t (s),v (mph),wheel 2 (km/h)\n0,1,36\n1.5,1,45\n3,1,40.5\n"
    assert read(content, speed=Wanted("speed", units.SPEED, ("v",), heading)) == EXPECTED


def test_sheets():
    other = [HEADINGS, [0, 1]]
    assert read(workbook(notes=[["Speed runs"]], run=[["Title"], [], *ROWS])) == EXPECTED
    assert read(workbook(first=other, second=ROWS), sheet="SECOND") == EXPECTED
    with pytest.raises(InputError, match="sheets 'first', 'second' each have"):
        read(workbook(first=other, second=ROWS))
    with pytest.raises(InputError, match="did you mean 'second'"):
        read(workbook(second=ROWS), sheet="secnd")


@pytest.mark.parametrize(
    ("clock", "number_format"),
    [
        (lambda span: span, "[h]:mm:ss.0"),
        (lambda span: (datetime.datetime(2024, 1, 1, 9) + span).time(), "mm:ss.0"),
        (lambda span: datetime.datetime(2024, 1, 1, 23, 59, 59) + span, "yyyy-mm-dd h:mm:ss"),
    ],
)
def test_cells_formatted_as_times_or_with_a_unit(clock, number_format):
    rows = [[clock(datetime.timedelta(seconds=time_s)), speed] for time_s, speed in ROWS[1:]]
    formats = {"A": number_format, "B": '0.0" km/h"'}
    assert read(workbook(formats, run=[["time", "speed"], *rows])) == EXPECTED


@pytest.mark.parametrize(
    ("formats", "message"),
    [
        ({"A": "h:mm"}, "shows no seconds"),
        ({"A": "mm:ss"}, "if these are plain numbers"),
        ({"B": "d-mmm"}, "shows no seconds"),
        ({"B": "mm:ss"}, "is formatted as a date or a time"),
        ({"B": '0 "mph"'}, "but the heading says"),
    ],
)
def test_formats_that_leave_a_doubt(formats, message):
    with pytest.raises(InputError, match=message):
        read(workbook(formats, run=ROWS))


def test_a_formula_needs_its_value():
    content = workbook(run=[*ROWS[:3], ["=A3*2", "=B3-4.5"]])
    with pytest.raises(InputError, match=r"row 4, .* its formula has no value"):
        read(content)
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        empty = re.search(rb"</f>(<v ?/>|<v></v>)", archive.read("xl/worksheets/sheet1.xml"))[0]
    content = repacked(content, b"A3*2" + empty, b"A3*2</f><v>3</v>")
    assert read(repacked(content, b"4.5" + empty, b"4.5</f><v>40.5</v>")) == EXPECTED


def test_a_sheet_that_understates_its_size_is_read_whole():
    assert read(repacked(workbook(run=ROWS), b'ref="A1:B4"', b'ref="A1:B2"')) == EXPECTED


@pytest.mark.parametrize(
    ("old", "new", "times", "message"),
    [
        (b"<sheetData>", b" ", 33 << 20, "unpacks to more than the limit of 32 MiB"),
        (b"<sheetData>", b"<row ></row>", 100_001, "limit of 100,000 rows"),
        (b"<sheetData>", b'<row r="999999999"></row>', 1, "limit of 100,000 rows"),
        (b"<sheetData>", b'<row r="1"><c r="XFD1"/></row>', 1, "limit of 256 columns"),
        (b"</cellXfs>", b"<xf/>", 200_000, "too many styles"),
        (b"<sheetData>", b'<!ENTITY a "b">', 1, "defines XML entities"),
        (b"<sheetData>", b"<", 1, "is damaged"),
    ],
)
def test_workbook_limits(old, new, times, message):
    with pytest.raises(InputError, match=message):
        read(repacked(workbook(run=ROWS), old, old + new * times))
