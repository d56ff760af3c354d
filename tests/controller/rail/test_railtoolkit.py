import json
import re
from pathlib import Path

import pytest

from headway.rail.sources import load_railway
from headway_controller.errors import InputError, InputWarning
from headway_controller.inputs.notation.yaml_text import parse_yaml
from headway_controller.inputs.units import GRAVITY_MPS2
from headway_controller.rail.railtoolkit.schema import parse_railtoolkit
from headway_controller.rail.run_curve import run_curve
from headway_controller.rail.safe_braking import safe_braking_m

FOLDER = Path(__file__).parent / "railtoolkit"
STOCK, PATH = ((FOLDER / name).read_text("utf-8") for name in ("stock.yaml", "path.yaml"))
HEADING = STOCK[: STOCK.index("trains:")]
ENGINE_KG = 2.5 * 60 + 1.5 * 20 + 5 * 80 * 0.87**2  # Its resistance at 72 km/h.

pytestmark = pytest.mark.filterwarnings(
    "error::headway_controller.errors.InputWarning", "ignore:.* points_of_interest are not used"
)


@pytest.fixture
def load(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def load(old="", new="", train="stock.yaml:goods", stock=STOCK, encoding="utf-8", **overrides):
        assert old in stock + PATH
        for name, text in (("stock.yaml", stock), ("path.yaml", PATH)):
            Path(name).write_text(text.replace(old, new, 1), encoding)
        return load_railway("path.yaml", train, overrides)

    return load


def test_a_freight_train_follows_the_formats_conventions(load):
    train = load().train
    assert (train.length_m, train.mass_kg, train.grade_span_m) == pytest.approx((50.5, 220e3, 0))
    assert train.inertia_kg == pytest.approx(220e3 * (1.1 * 80 + 1.04 * 40) / 120)
    assert train.max_speed_mps == pytest.approx(25)
    assert train.braking_mps2.at(10) == 0.225
    assert train.effort_n.at(80 / 3.6) == pytest.approx(130e3)
    assert train.resistance_n(20.0) == pytest.approx(
        GRAVITY_MPS2 * (ENGINE_KG + 140 * (1.2 + 4 * 0.72**2))
    )


def test_engines_add_up_and_coaches_are_averaged(load):
    train = load(train="stock.yaml:express").train
    coaches_kg = 100 * (2.5 + 0.7 * 0.72 + 3 * 0.87**2)
    assert train.resistance_n(20.0) == pytest.approx(GRAVITY_MPS2 * (2 * ENGINE_KG + coaches_kg))
    assert train.effort_n.at(0) == pytest.approx(400e3)
    assert train.braking_mps2.at(10) == 0.375


def test_non_breaking_spaces_are_spaces(load):
    assert load(stock=STOCK.replace(" ", "\xa0")).train.mass_kg == pytest.approx(220e3)


def test_json_is_read_too(load):
    expected = load().document
    Path("path.json").write_text(json.dumps(parse_yaml(PATH), indent="\t"))
    assert load_railway("path.json", "stock.yaml:goods").document == expected


def test_a_stated_braking_rate_is_used(load):
    railway = load("mass: 80", "mass: 80\n    a_braking: -0.6")
    assert railway.train.braking_mps2.at(10) == 0.6


def test_a_row_holds_until_the_next_and_the_last_marks_the_end(load):
    path = load().path
    assert (path.origin_m, path.length_m) == (1000, 5000)
    assert path.height_m([1000, 2500, 5000]) == pytest.approx([0, 18.75, 6.25], abs=0.01)
    assert [value for zone in path.limits for value in zone] == pytest.approx(
        [0, 2000, 100 / 3.6, 2000, 2500, 50 / 3.6, 2500, 5000, 100 / 3.6]
    )


def test_overrides_and_our_own_files_go_with_them(load):
    assert load(**{"train.payload": "0 t"}).train.mass_kg == pytest.approx(120e3)
    assert load().files == ("stock.yaml", "path.yaml")
    assert load_railway("example:level-line", "stock.yaml:goods").layout is not None
    assert run_curve(load_railway("path.yaml:hill", "example:subway")).time_s > 5000 / 25


def test_a_file_is_known_by_its_heading_too(load):
    load()
    Path("path.yaml").rename("piped")
    assert load_railway("piped", "stock.yaml:goods").path.length_m == 5000


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_any_usual_encoding_is_read(load, encoding):
    assert load(encoding=encoding).name == "Güterzug on Über den Berg"


@pytest.mark.parametrize(
    ("old", "new", "note"),
    [
        ("load_limit: 50", "load_limt: 50", "load_limt is not known.* 'load_limit'"),
        ("    rotation_mass: 1.04\n", "", "'wagon' has no rotation_mass"),
    ],
)
def test_what_is_left_out_is_noted(load, old, new, note):
    with pytest.warns(InputWarning, match=note):
        load(old, new)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("    length: 15\n", "", "stock.yaml: vehicles[1].length: this key is required"),
        ("    id: hill\n", "", "path.yaml: paths[0].id: this key is required"),
        ("[engine, wagon, wagon]", "[]", "trains[0].formation: needs 1 or more"),
        ("id: hill", "id:", "paths[0].id: has no value"),
        ("type: freight", "type: tanker", "'tanker' is not known"),
        ("mass: 80", "mass: 0", "vehicles[0].mass: 0 must be greater than zero"),
        ("mass: 80", "mass: 80,5", "'80,5' is not a number"),
        ("mass: 80", "mass: .nan", "out of range"),
        ("mass: 80", "mass: true", "True is not a number"),
        ("mass: 80", "mass: 80\n    mass: 8", 'found duplicate key "mass"'),
        ("mass: 80", "mass: 50", "mass_traction is more than its mass"),
        ("mass: 80", "mass: 80\n    a_braking: 0", "could never stop"),
        ("rotation_mass: 1.1", "rotation_mass: 0.1", "must be at least 1"),
        (
            "[40.0, 200000]",
            "[140.0, 200000]",
            "tractive_effort[2]: its speed, 120, must be over 140",
        ),
        ("[3000.0, 50,", "[3000.0, 0,", "sections[2]: speed: 0 must be greater than zero"),
        ("[3000.0, 50,", "[3000,0, 50,", "is not a row of [position, speed, resistance]"),
        ("[3000.0, 50,", "[2000.0, 100,", "sections[2] repeats characteristic_sections[1]"),
        ("[3000.0, 50,", "[1500.0, 50,", "its position, 1500, must be over 2000"),
        ("signal, front", "signal, middle", "'middle' is not known"),
        ('"2022.05"', '"2024.07"', "'2024.07' is not known; 2022.05 is read"),
        ("rolling-stock.json", "timetable.json", "is neither"),
        ("[engine, wagon, wagon]", "[engine, wagn]", "its vehicle 'wagn'; did you mean 'wagon'"),
        ("[engine, wagon, wagon]", "[wagon]", "no traction unit or multiple unit"),
        ("id: diner", "id: wagon", "two different vehicles have the id 'wagon'"),
        ("id: express", "id: goods", "2 trains have the id 'goods'"),
        ("    mass: 80", "\tmass: 80", "is not valid YAML: line 18"),
    ],
)
def test_bad_files_are_refused_by_cause(load, old, new, cause):
    with pytest.raises(InputError, match=re.escape(cause)):
        load(old, new)


def test_one_of_several_must_be_named(load):
    with pytest.raises(
        InputError, match=r"2 trains, 'goods', 'express'; name one, as in stock.yaml:ID"
    ):
        load(train="stock.yaml")
    with pytest.raises(InputError, match="no trains have the id 'mail'; it has 'goods', 'express'"):
        load(train="stock.yaml:mail")


@pytest.mark.parametrize(
    ("stock", "cause"),
    [
        (HEADING + STOCK[STOCK.index("vehicles:") :], "vehicles but no trains"),
        (STOCK[: STOCK.index("vehicles:")], "does not describe its vehicle 'engine'"),
    ],
)
def test_a_valid_file_with_nothing_to_run_loads_and_says_why(load, stock, cause):
    assert parse_railtoolkit(stock.encode(), "stock.yaml").schema_version == "2022.05"
    with pytest.raises(InputError, match=cause):
        load(stock=stock)


@pytest.mark.parametrize(
    ("stock", "cause"), [(HEADING, "has neither"), ("", "is empty"), ("- 1", "is not a table")]
)
def test_a_file_without_stock_is_refused(load, stock, cause):
    with pytest.raises(InputError, match=cause):
        load(stock=stock)


def test_yaml_is_read_as_version_1_2():
    assert parse_yaml("[no, 010, 1e3, 1:30]") == ["no", 10, 1000.0, "1:30"]


MULTIPLYING = "a0: &a0 [1]\n" + "".join(
    f"a{n + 1}: &a{n + 1} [{', '.join([f'*a{n}'] * 10)}]\n" for n in range(9)
)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (MULTIPLYING, "over the limit of 200,000 values"),
        ("[" + "1," * 500_000 + "]", "over the limit of 200,000 values"),
        ("&a [*a]", "nested too deeply"),
        ("[" * 20 + "]" * 20, "nested too deeply"),
        ("- " * 5000, "nested too deeply"),
        ("!!python/name:math.pi ''", "is not valid YAML"),
        ("a: 2022-13-45", "is not valid YAML"),
        ("a: !!bool maybe", "is not valid YAML"),
        ("%YAML 1.7\n---\na: 1", "is not valid YAML"),
        ("a: 1\n---\nb: 2", "expected a single document"),
        ("a: \x07", "is not valid YAML"),
    ],
    ids=range(11),
)
def test_yaml_is_bounded_and_plain(text, cause):
    with pytest.raises(InputError, match=cause):
        parse_yaml(text)


def test_an_empty_train_has_none_of_the_rotating_mass_that_the_format_gives_its_load(load):
    falling = {"path.entry_grade": "-1 %", "path.grades": []}
    loadable = load(**falling)
    empty = load(stock=re.sub(r"load_limit: [\d.]+,?", "", STOCK), **falling)
    assert empty.train.inertia_kg == pytest.approx(1.1 * 80e3 + 1.04 * 40e3)
    assert load(**{"train.payload": "0 t"}).train.inertia_kg == pytest.approx(
        empty.train.inertia_kg
    )
    assert safe_braking_m(loadable, 15.0, 100.0) >= safe_braking_m(empty, 15.0, 100.0)


def test_safe_braking_covers_an_empty_train_whose_wagons_had_most_of_the_resistance(load):
    stock = re.sub(r"air_resistance: 4\b", "air_resistance: 40", STOCK)
    assert stock != STOCK
    loaded, empty = load(stock=stock), load(stock=re.sub(r"load_limit: [\d.]+,?", "", stock))
    assert empty.train.mass_kg == loaded.train.empty_mass_kg < loaded.train.mass_kg
    bound_m, empty_m = (safe_braking_m(each, 24.0, 0.0)[0] for each in (loaded, empty))
    assert empty_m <= bound_m < 1.005 * empty_m
