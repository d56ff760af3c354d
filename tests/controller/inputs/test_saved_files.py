"""Guideway and site files as people save them."""

import json
import re
import warnings
from pathlib import Path

import pytest

import headway
from headway.files.bundled import example_text
from headway.sites.site_files import load_site
from headway_controller.errors import InputWarning
from tests.lines import load_line

BASELINE = example_text("baseline")
NAME = "30 mph line with a station ramp to 5 mph"


@pytest.fixture
def load(tmp_path):
    def load(text, encoding="utf-8"):
        path = tmp_path / "line.toml"
        path.write_bytes(text.encode(encoding))
        with warnings.catch_warnings():
            warnings.simplefilter("error", InputWarning)
            return load_line(path)

    return load


@pytest.mark.parametrize("encoding", ["utf-16-le", "utf-16-be", "utf-32"])
def test_wide_encodings(load, encoding):
    assert load(BASELINE.replace(NAME, "東京"), encoding).file.name == "東京"


@pytest.mark.parametrize(
    ("pattern", "new"),
    [
        (r"(?s).+", lambda whole: whole[0].upper()),
        (r"(?m)^\w+", lambda key: key[0].title().replace("_", "")),
        (r"(?m)^\w+", lambda key: key[0].replace("_", "-")),
        (" ", "\u00a0"),
        (r'"(.*?)"', "\u201c\\1\u201d"),
        (r'"(.*?)"', "\u201e\\1\u201c"),
        (r'"(.*?)"', '"\\1\u201d'),
        (r'"(.*?)"', "\u2018\\1\u2019"),
        (r"(?<=[0-9])\.(?=[0-9])", ","),
        (r"(?<=[0-9]) (?=[a-z])", ""),
        ("0.05", '"5 %"'),
        ("0.05", '"±5%"'),
        ("0.05", "5 %"),
        ('(?m)"$', '";'),
        ("(?m)^#", ";"),
    ],
)
def test_reads_the_same(load, baseline, pattern, new):
    text = re.sub(pattern, new, BASELINE)
    assert text != BASELINE
    guideway = load(text)
    assert guideway.file.model_copy(update={"name": NAME}) == baseline.guideway.line.file
    assert guideway.document["brake"]["tolerance"] == 0.05
    assert guideway.document["car"].keys() == baseline.guideway.line.document["car"].keys()


def test_mending_leaves_strings_alone(load):
    name = "\u201cA\u201d;\u00a0= 0,5 # TRUE \u2212"
    assert (
        load(BASELINE.replace(NAME, name).replace("format = ", "format\u00a0= ")).file.name == name
    )


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("[car]", '[car]\nLength = "9 ft"', "car.length: is given twice, as 'Length' and as 'len"),
        ("[brake]", "[CAR]\n[brake]", "car: is given twice"),
        ("[brake]", '[brake]\nMAX_SPEED = "1 mph"', "it belongs under [car]"),
        ('"277.52 ft"', '"1,250 ft"', "may mean 1250 ft or 1.25 ft"),
        ('"277.52 ft"', '"1.250 ft"\n[conditions]\nwind = "0,5 m/s"', "1250 ft or 1.25 ft"),
        ('"15 ft"', '"15 ft"; payload = "1 t"', "is not valid TOML"),
        ('"15 ft"', "15 ft", "put the value in quotes"),
        ('"0.5 ft"', '"6""', 'write inches as in "6 in"'),
        ("format = 1", "My line\nformat = 1", "start a title or a remark with #"),
        ("0.05", '"5"', "there is no safe headway with a tolerance"),
        ("0.05", '"5 m"', "is not a fraction"),
        ("format = 1", "a." * 17 + "a = 1", "the limit is 16 parts"),
        ("format = 1", "[" + '"a" . ' * 17 + "a]", "the limit is 16 parts"),
        ("format = 1", "a = " + "{a = " * 17, "the limit is 16 levels"),
        ("format = 1", "format = 0x" + "f" * 5000, "limit of 200 characters"),
        ("format = 1", 'a = "' + '\\"' * 50_000, "is not valid TOML"),
    ],
    ids=lambda text: text[:25],
)
def test_refusals(load, old, new, message):
    with pytest.raises(headway.InputError, match=re.escape(message)):
        load(BASELINE.replace(old, new).replace("277.52", "277.5"))


def test_limits_do_not_count_strings_or_comments(load):
    name = "[a." * 40 + "a." * 40
    assert load(f"# {name}\n" + BASELINE.replace(NAME, name)).file.name == name


@pytest.mark.parametrize(
    ("name", "encoding"),
    [("Линия 1", "cp1251"), ("Αθήνα", "cp1253"), ("東京駅", "cp932"), ("北京站", "gbk")],
)
def test_a_name_in_another_script_is_refused(load, name, encoding):
    with pytest.raises(headway.InputError, match=r"name: .* save the file as UTF-8"):
        load(BASELINE.replace(NAME, name), encoding)
    assert load(f"# {name}\n{BASELINE}", encoding).file.name == NAME


@pytest.mark.parametrize(
    ("name", "encoding"),
    [("Plzeň", "cp1250"), ("Wrocław", "cp1250"), ("Уфа", "cp1251"), ("Genève", "cp1252")],
)
def test_a_name_that_depends_on_the_code_page_is_shown(load, name, encoding):
    with pytest.raises(InputWarning, match=re.escape(name.encode(encoding).decode("cp1252"))):
        load(BASELINE.replace(NAME, name), encoding)


def test_western_text_that_is_in_no_doubt_needs_no_warning(load):
    text = BASELINE.replace(NAME, "Größe \u2013 Orléans").replace("0.375 g/s", "3 m/s³")
    assert load(text, "cp1252").file.name == "Größe \u2013 Orléans"


def test_overrides_are_respelt_too():
    document = load_line(
        "Example:Baseline",
        {
            "Car.Deviation": "Bang Bang",
            "car.length": "15' 3\"",
            "CAR.passengers": "SEATED",
            "Protection.Interval": "0,25 S",
            "Guideway.Segments[0].Duration": "2 Secs",
            "RAMP.Shape": [{"Speed": "9 mph", "ACCELERATION": "0.05 g"}],
            "conditions.adhesion": "Unlimited",
            "guideway.entry grade": "\u22122,5 Percent",
        },
    ).document
    assert json.loads(json.dumps(document, allow_nan=False)) == document
    assert (document["car"]["deviation"], document["car"]["passengers"]) == ("bang-bang", "seated")
    assert document["car"]["length"] == "15.25 ft"
    assert "loop_length" not in document["protection"]
    assert document["guideway"]["segments"][0] == {"duration": "2 Secs"}
    assert list(document["guideway"]["segments"][1]["shape"][0]) == ["speed", "acceleration"]
    assert document["conditions"] == {"adhesion": "unlimited"}


def test_options(cli):
    plain = "--fault stop:0@5.5s:0.5g --headway '71 loops' --set car.length=16ft"
    odd = (
        "--fault 'STOP: 0 @ 5,5 Sec : 0,5 G' --headway '71\u00a0Loops' "
        "--set 'Car.Length = \u201c16\u2019\u201d'"
    )
    expected = cli(f"sim example:baseline --json {plain}").json
    assert cli(f"sim example:baseline --json {odd}").json == expected


def test_a_site_file(cli):
    assert cli("site example:baseline --link Modbus-RTU").status == 0
    text = Path("site.toml").read_text()
    expected, installation = load_site(Path("site.toml"))
    text = re.sub(r"\w+ =|(?m:^\[.*)|true|modbus-rtu| ms", lambda part: part[0].upper(), text)
    text = re.sub(r"(?<=[0-9])\.(?=[0-9] )", ",", text).replace(" = ", "\u00a0=\u00a0")
    Path("odd.toml").write_bytes(text.replace("\n", "\r\n").encode("utf-16-le"))
    file, again = load_site(Path("odd.toml"))
    assert file == expected
    assert again.site.headway_loops == installation.site.headway_loops
    assert "this is a site file" in cli("table odd.toml").err
