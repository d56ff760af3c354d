"""Every key of a rail file, and of railtoolkit's files, changes some output or says why not."""

import json
import warnings
from pathlib import Path

import pytest

from headway.rail.blocks import records as blocks_records
from headway.rail.blocks.api import check_of
from headway.rail.run_times import records as run_records
from headway.rail.run_times import summary as run_summary
from headway.rail.run_times.api import run_of
from headway.render.display import display_for
from headway_controller.inputs.notation.yaml_text import parse_yaml
from headway_controller.rail.railtoolkit.schema import RollingStock, RunningPaths
from headway_controller.rail.railtoolkit.translation import translate
from headway_controller.rail.railway import assemble
from headway_controller.rail.schema import RailFile
from tests.controller.inputs.test_sheets import workbook
from tests.every_key import ABSENT, Change, NoEffect, check_key, keys_to_test
from tests.generated_railways import from_document

RAIL = {
    "train": {
        "cars": 2,
        "car_length": "25 m",
        "empty_mass": "40 t",
        "payload": "10 t",
        "max_speed": "20 m/s",
        "effort": [{"speed": "5 m/s", "force": "50 kN"}, {"speed": "20 m/s", "force": "20 kN"}],
        "braking": [{"deceleration": "1 m/s^2"}, {"speed": "20 m/s", "deceleration": "0.8 m/s^2"}],
        "resistance": {"formula": "davis", "frontal_area": "9 m^2"},
    },
    "path": {
        "length": "1000 m",
        "grades": [{"start": "100 m", "grade": "-1 %"}],
        "limits": [{"start": "700 m", "speed": "10 m/s"}],
        "stops": [{"at": "600 m"}],
    },
    "signals": {
        "codes": [
            {"name": "a", "commands": [{"clear": 1, "speed": "20 m/s"}]},
            {"name": "b", "commands": [{"clear": 1, "speed": "9 m/s"}]},
        ],
        "blocks": [{"length": "400 m", "code": "a"}] * 3,
    },
}
RAIL = json.loads(json.dumps(RAIL))  # So that no two entries are one object.


def run_outputs(railway):
    return run_records.as_json(run_of(railway), detail=False)


def outputs(document):
    railway = from_document(document)
    return run_outputs(railway), blocks_records.check_json(check_of(railway, None))


def figures(document):
    """Without the titles, for which any change would do."""
    run, check = outputs(document)
    return run["time_s"], run["energy_kwh"], check["min_headway_s"], check["blocks"]


def summary(document):
    run = run_of(from_document(document))
    return [str(each) for each in run_summary.summary(run, display_for("metric")).renderables[:2]]


AB_KM = {"a": 1, "b": 2}


def landxml_alignment(name, length_m):
    profiles = (
        f'<ProfAlign name="{each}"><PVI>0 0</PVI><PVI>{length_m} {rise_m}</PVI></ProfAlign>'
        for each, rise_m in (("p", 1), ("q", 2))
    )
    return (
        f'<Alignment name="{name}" staStart="0"><CoordGeom><Line length="{length_m}"/></CoordGeom>'
        f"<Profile>{''.join(profiles)}</Profile></Alignment>"
    )


SURVEYS = {
    "line.csv": b"Chainage (m),Grade (%),Other (m)\n0,1,0\n1000,1,900\n",
    "other.csv": b"Chainage (m),Grade (%)\n0,2\n1000,2\n",
    "grade.csv": b"Chainage (m),Limit (mph),Other\n0,30,1 in 50\n1000,30,1 in 50\n",
    "elevation.csv": b"Chainage (m),Limit (mph),Other (m)\n0,30,0\n1000,30,9\n",
    "limit.csv": b"Chainage (m),Grade (%),Other\n0,1,9 mph\n1000,1,9 mph\n",
    "curved.csv": b"Chainage (m),Grade (%),VC (m)\n0,1,\n500,2,100\n1000,2,\n",
    "two.xlsx": workbook(**{n: [["km", "Grade (%)"], [0, 1], [km, 1]] for n, km in AB_KM.items()}),
    "two.xml": '<LandXML><Units><Metric linearUnit="meter"/></Units>{}{}</LandXML>'.format(
        *(landxml_alignment(name, 1000 * km) for name, km in AB_KM.items())
    ).encode(),
}


def surveyed_outputs(document):
    named = "rail.toml", document
    return run_outputs(assemble(named, named, {}, SURVEYS.__getitem__))


def surveyed(value, file="line.csv", **keys):
    document = {"train": RAIL["train"], "path": {"alignment": file} | keys}
    return Change(value, document=document, outputs=surveyed_outputs)


EQUATION = {"path.equations": [{"at": "300 m", "ahead": "2 km"}]}
QUADRATIC = {"train.resistance": {"formula": "quadratic", "speed": "20 m/s", "square": "2 kN"}}
HOLDEN = {"train.effort": ABSENT, "train.initial_acceleration": "1 m/s^2"}
RAIL_CHANGES = {
    "format": NoEffect("it has only one value"),
    "name": Change("A line", outputs=outputs),
    "train.name": Change("A metro", outputs=summary),
    "train.cars": Change(3),
    "train.car_length": Change("30 m"),
    "train.empty_mass": Change("45 t"),
    "train.payload": Change("5 t"),
    "train.rotating_mass": Change("10 %"),
    "train.rotating_payload": Change("10 %"),
    "train.max_speed": Change("15 m/s"),
    "train.mass_at": Change("nose"),
    "train.effort[].speed": Change("8 m/s"),
    "train.effort[].force": Change("60 kN"),
    "train.initial_acceleration": Change("1.2 m/s^2", given=HOLDEN),
    "train.braking[].speed": Change("10 m/s"),
    "train.braking[].deceleration": Change("1.2 m/s^2"),
    "train.resistance.formula": Change("dover"),
    "train.resistance.frontal_area": Change("12 m^2"),
    "train.resistance.axles": Change(6),
    "train.resistance.speed": Change("10 m/s", given=QUADRATIC),
    "train.resistance.constant": Change("1 kN", given=QUADRATIC),
    "train.resistance.linear": Change("1 kN", given=QUADRATIC),
    "train.resistance.square": Change("1 kN", given=QUADRATIC),
    "train.resistance.empty_share": Change("10 %", given=QUADRATIC),
    "train.efficiency": Change("80 %"),
    "train.regeneration": Change("30 %"),
    "driving.acceleration": Change("50 %"),
    "driving.braking": Change("50 %"),
    "driving.coast_from": Change("12 m/s"),
    "driving.coast_to": Change("7.9 m/s", given={"driving.coast_from": "8 m/s"}),
    "path.name": Change("A path", outputs=outputs),
    "path.length": Change("1100 m"),
    "path.origin": Change("5 km"),
    "path.direction": Change("falling"),
    "path.equations[].at": Change("500 m", given=EQUATION),
    "path.equations[].ahead": Change("3 km", given=EQUATION),
    "path.equations[].direction": Change("falling", given=EQUATION),
    "path.alignment": surveyed("other.csv"),
    "path.from_chainage": surveyed("100 m"),
    "path.to_chainage": surveyed("900 m"),
    "path.gauge": surveyed("1.5 m"),
    "path.alignment_name": surveyed("b", "two.xml", alignment_name="a", profile_name="p"),
    "path.profile_name": surveyed("q", "two.xml", alignment_name="a", profile_name="p"),
    "path.sheet": surveyed("b", "two.xlsx", sheet="a"),
    **{
        f"path.{role}_column": surveyed("Other", name)
        for role, name in {
            **dict.fromkeys(("chainage", "radius", "cant"), "line.csv"),
            **{role: f"{role}.csv" for role in ("grade", "elevation", "limit")},
        }.items()
    },
    "path.ignore_columns": surveyed("Grade"),
    "path.grades_toward": surveyed("falling chainage"),
    "path.vertical_curves_at": surveyed("start", "curved.csv", vertical_curves_at="middle"),
    "path.entry_grade": Change("1 %"),
    "path.grades[].start": Change("300 m"),
    "path.grades[].grade": Change("1 %"),
    "path.grades[].vertical_curve": Change("100 m"),
    "path.limits[].start": Change("800 m"),
    "path.limits[].speed": Change("8 m/s"),
    "path.stops[].at": Change("500 m"),
    "path.stops[].name": Change("Market", outputs=outputs),
    "path.stops[].dwell": Change("30 s"),
    "path.dwell": Change("30 s"),
    "safe_braking.reaction": Change("4 s"),
    "safe_braking.runaway": Change("3 s"),
    "safe_braking.build_up": Change("2 s"),
    "safe_braking.derating": Change("30 %"),
    "safe_braking.speed_tolerance": Change("1 m/s"),
    "safe_braking.margin": Change("10 m"),
    "safe_braking.load": Change("full"),
    "signals.start": Change("-50 m"),
    "signals.codes[].name": NoEffect(
        "it only links blocks to a code, and they must change with it", Change("c", entry=1)
    ),
    "signals.codes[].commands[].clear": Change(2),
    "signals.codes[].commands[].speed": Change("15 m/s"),
    "signals.blocks[].length": Change("450 m"),
    "signals.blocks[].code": Change("b"),
}


@pytest.mark.parametrize("key", keys_to_test(RailFile, RAIL_CHANGES))
def test_every_key_of_a_rail_file(key):
    check_key(key, RailFile, RAIL_CHANGES, RAIL, figures)


@pytest.mark.parametrize("at", ["0 m", "1000 m"])
def test_the_dwell_at_either_end(at):
    key = "path.stops[].dwell"
    change = Change("300 s", given={"path.stops": [{"at": at}]})
    check_key(key, RailFile, {key: change}, RAIL, figures)


def test_axles_under_dovers_formula():
    key = "train.resistance.axles"
    change = Change(6, given={"train.resistance.formula": "dover"}, outputs=outputs)
    check_key(key, RailFile, {key: change}, RAIL, figures)


def railtoolkit(name):
    file = Path(__file__).parents[1] / "controller" / "rail" / "railtoolkit" / name
    return json.loads(json.dumps(parse_yaml(file.read_text("utf-8"))))


STOCK, PATHS = railtoolkit("stock.yaml"), railtoolkit("path.yaml")
STOCK["trains"] = [{"name": "Mixed", "id": "mixed", "formation": ["engine", "wagon", "coach"]}]


def railtoolkit_outputs(document):
    """With the other half from the rail file, and with the notes that go to standard error."""
    with warnings.catch_warnings(record=True, action="always") as notes:
        own = "own.yaml", translate(json.dumps(document).encode(), "own.yaml")
        long = "rail.toml", {"train": RAIL["train"], "path": {"length": "4 km"}}
        railway = assemble(*((own, long) if "trains" in document else (long, own)), {})
    return run_outputs(railway), railway.train.length_m, [str(each.message) for each in notes]


HEADING = {
    "schema": NoEffect("it says which kind of file this is, and any other value is refused"),
    "schema_version": NoEffect("it has only one value"),
}
A_LABEL = NoEffect("it is a label for other programs", Change("something else"))
PICKS = NoEffect("it only picks one of several, as FILE:ID", Change("other"))
STOCK_CHANGES = HEADING | {
    "trains[].name": Change("Another"),
    "trains[].id": PICKS,
    "trains[].UUID": A_LABEL,
    "trains[].formation": Change(["engine", "wagon"]),
    "vehicles[].name": NoEffect("only the train's name is shown", Change("Another")),
    "vehicles[].id": NoEffect("it only links a formation to a vehicle", Change("x", entry=3)),
    "vehicles[].UUID": A_LABEL,
    "vehicles[].vehicle_type": Change("passenger", entry=1),
    "vehicles[].power_type": NoEffect("energy is counted at the wheels", Change("steam")),
    "vehicles[].picture": A_LABEL,
    "vehicles[].length": Change(30),
    "vehicles[].mass": Change(90),
    "vehicles[].load_limit": Change(10),
    "vehicles[].mass_traction": Change(40),
    "vehicles[].speed_limit": Change(50),
    "vehicles[].rotation_mass": Change(1.2),
    "vehicles[].base_resistance": Change(3),
    "vehicles[].rolling_resistance": Change(3),
    "vehicles[].air_resistance": Change(3),
    "vehicles[].tractive_effort": Change([[0, 100e3], [40, 100e3], [120, 50e3]]),
    "vehicles[].a_braking": Change(0.6),
}
PATH_CHANGES = HEADING | {
    "paths[].name": Change("Another"),
    "paths[].id": PICKS,
    "paths[].UUID": A_LABEL,
    "paths[].characteristic_sections": Change([[0, 50, 0], [900, 50, 0]]),
    "paths[].points_of_interest": Change(ABSENT),
}


@pytest.mark.parametrize("key", keys_to_test(RollingStock, STOCK_CHANGES))
def test_every_key_of_rolling_stock(key):
    check_key(key, RollingStock, STOCK_CHANGES, STOCK, railtoolkit_outputs)


@pytest.mark.parametrize(
    ("key", "value"),
    [
        ("rolling_resistance", 2),
        ("mass_traction", 10),
        ("tractive_effort", [[0, 9e3], [40, 9e3], [120, 5e3]]),
    ],
)
def test_a_key_that_a_wagon_has_no_use_for(key, value):
    key = f"vehicles[].{key}"
    check_key(key, RollingStock, {key: Change(value, entry=1)}, STOCK, railtoolkit_outputs)


@pytest.mark.parametrize("key", keys_to_test(RunningPaths, PATH_CHANGES))
def test_every_key_of_a_running_path(key):
    check_key(key, RunningPaths, PATH_CHANGES, PATHS, railtoolkit_outputs)
