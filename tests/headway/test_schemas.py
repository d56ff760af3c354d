import json
import tomllib
from pathlib import Path

import pytest
from jsonschema import Draft7Validator

import headway
from headway.files.bundled import example_names, example_text
from tests import generated, generated_networks

DOCS = Path(__file__).parents[2] / "docs"
BASELINE = example_text("baseline")


def published(kind):
    return json.loads((DOCS / f"{kind}.schema.json").read_text("utf-8"))


def is_valid(kind, text):
    return Draft7Validator(published(kind)).is_valid(tomllib.loads(text))


def described_keys(node):
    for name, key in node.get("properties", {}).items():
        yield name, key.get("description")
        yield from described_keys(key.get("items", key))


@pytest.mark.parametrize("kind", ["guideway", "network", "rail", "site"])
def test_the_published_copy_is_current_and_describes_every_key(cli, kind):
    schema = published(kind)
    assert cli(f"schema {kind}").json == schema, f"headway schema {kind} > docs/{kind}.schema.json"
    Draft7Validator.check_schema(schema)
    keys = list(described_keys(schema))
    assert len(keys) > 30
    assert [name for name, description in keys if not description] == []


def test_examples_and_generated_guideways_are_valid():
    validator = Draft7Validator(published("guideway"))
    of_networks = Draft7Validator(published("network"))
    for name in example_names():
        document = tomllib.loads(example_text(name))
        assert of_networks.is_valid(document) == ("sections" in document), name
        assert validator.is_valid(document) == ("guideway" in document), name
        assert is_valid("rail", example_text(name)) == ("train" in document), name
    for seed in range(len(generated_networks.KINDS)):
        of_networks.validate(generated_networks.table(seed).guideway.document)
    validator.validate(headway.load("example:measured").document)
    for seed in range(10):
        validator.validate(generated.document(seed, fixed_phases=seed % 2))


def test_defaults_are_written_as_a_file_would_write_them(baseline):
    sections = published("guideway")["properties"]
    defaults = {
        f"{section}.{name}": key["default"]
        for section in ("car", "brake", "conditions", "phases", "guideway")
        for name, key in sections[section]["properties"].items()
        if "default" in key
    }
    assert defaults["conditions.air_density"] == "1.225 kg/m^3"
    fixed = {"phases.mode": "fixed"}
    stated, implied = (headway.load("example:baseline", keys) for keys in (defaults | fixed, fixed))
    assert stated.file.model_dump() == implied.file.model_dump()


@pytest.mark.parametrize(
    ("old", "new", "valid"),
    [
        ("tolerance = 0.05", 'tolerance = "5 %"', True),
        ('"1 g" ', '"brick wall" ', True),
        ('"5 ft"', '"-0,5 m"', True),
        ('"15 ft"', "15", False),
        ('"15 ft"', '"15"', False),
        ('"15 ft"', '"-15 ft"', False),
        ('"15 ft"', '"15 mph"', False),
        ("max_speed", "top_speed", False),
        ("tolerance = 0.05", "tolerance = 5", False),
        ("format = 1", "format = 2", False),
        ("[car]", '[car]\ndeviation = "square"', False),
        ("[car]", '[phases]\nstop_leader = "90 deg"\n[car]', False),
        ("[protection]", '[protection]\ninterval = "1 s"', False),
        ('length = "45.5 ft"', 'length = "45.5 ft"\nduration = "1 s"', False),
        ('length = "45.5 ft"', 'length = "45.5 ft"\nsmoothing = "1 s"', False),
        ('length = "45.5 ft"', 'points = [{ speed = "5 mph" }, { speed = "5 mph" }]', False),
    ],
)
def test_schema_and_reader_agree(cli, old, new, valid):
    assert old in BASELINE
    Path("line.toml").write_text(text := BASELINE.replace(old, new))
    assert is_valid("guideway", text) == valid
    assert cli("table line.toml").status == (0 if valid else 2)


@pytest.mark.parametrize(
    ("old", "new", "valid"),
    [
        ('next = "west"\n', 'next = ["west"]\n', True),
        ('"1/3" ', '"0.1 s" ', True),
        ('"16 loops"', '"4.8 s"', True),
        ('"16 loops"', "16", False),
        ('["north", "north-in"]', '["north", "north-in", "south"]', False),
        ('name = "north"\n', "", False),
        ("leave_every = 2 ", "leave_every = 0 ", False),
        ('dwell = "20 s"', 'wait = "20 s"', False),
    ],
)
def test_the_network_schema_and_reader_agree(cli, old, new, valid):
    text = example_text("station-loop")
    assert old in text
    Path("loop.toml").write_text(text := text.replace(old, new))
    assert is_valid("network", text) == valid
    assert cli("table loop.toml").status == (0 if valid else 2)


@pytest.mark.parametrize("line", [n for n in BASELINE.splitlines() if " = " in n], ids=str)
@pytest.mark.parametrize("car", ["[car]", '[car]\npassengers = "seated"'], ids=["plain", "preset"])
def test_schema_and_reader_agree_on_what_may_be_left_out(tmp_path, line, car):
    text = BASELINE.replace(f"\n{line}\n", "\n").replace("[car]", car)
    (tmp_path / "line.toml").write_text(text)
    if is_valid("guideway", text):
        assert headway.load(tmp_path / "line.toml").loop_count > 0
    else:
        with pytest.raises(headway.InputError):
            headway.load(tmp_path / "line.toml")


@pytest.mark.parametrize(
    ("link", "old", "new"),
    [
        ("serial", "baud = 115200", 'topic = "a"'),
        ("serial", '"16 ms"', "16"),
        ("mqtt", "address = 2,", "address = 255,"),
        ("mqtt", ' loops"', '"'),
        ("modbus-rtu", "baud", "baudrate"),
        ("modbus-tcp", "watchdog", "# watchdog"),
    ],
)
def test_a_drafted_site_is_valid_until_a_slip(cli, link, old, new):
    assert cli(f"site example:baseline --link {link}").status == 0
    text = Path("site.toml").read_text()
    assert is_valid("site", text)
    assert not is_valid("site", text.replace(old, new))
