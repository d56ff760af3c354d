"""Every key of a guideway or a network changes a result, and one that cannot is noted."""

import tomllib
from pathlib import Path

import openpyxl
import pytest

import headway
from headway.files import sources
from headway.render.display import display_for
from headway.reports import schedule
from headway.revisions.stamp import stamp_of
from headway.tables import api as tables
from headway_controller.errors import InputWarning
from headway_controller.track.guideway.model import HAZARDS
from headway_controller.track.guideway.schema import GuidewayFile
from headway_controller.track.network.schema import NetworkFile
from tests.controller.track.tracks import saved
from tests.every_key import ABSENT, Change, NoEffect, check_key, keys_to_test, with_values

SHARED = """
[car]
length = "3 m"
correction_acceleration = "0.1 g"
max_speed = "12 m/s"
[brake]
deceleration = "0.4 g"
jerk = "0.6 g/s"
tolerance = 0.05
[failure]
stop_deceleration = "1 g"
overspeed_acceleration = "0.25 g"
[protection]
interval = "0.3 s"
beam_width = "0.1 m"
sample_time = "0.01 s"
reaction_delay = "0.2 s"
safety_margin = "1 m"
"""
RAMP = {"speed": "8 m/s", "acceleration": "1 m/s^2", "jerk": "2 m/s^3"}
TRACK = {"entry_speed": "10 m/s", "segments": [{"length": "30 m"}, RAMP]}
LINE = tomllib.loads(SHARED) | {"guideway": TRACK}
ONE_SECTION = tomllib.loads(SHARED) | {"sections": [{"name": "only"} | TRACK]}
STATION = tomllib.loads(
    f"""slot = "20 loops"
    stations = [{{ name = "A", arrival = "in", departure = "out" }}]
    {SHARED}
    [[sections]]
    name = "before"
    entry_speed = "10 m/s"
    next = ["through", "in"]
    segments = [{{ length = "60 m" }}]
    [[sections]]
    name = "through"
    next = "after"
    segments = [{{ length = "180 m" }}]
    [[sections]]
    name = "in"
    segments = [{{ length = "60 m" }}]
    [[sections]]
    name = "out"
    entry_speed = "10 m/s"
    next = "after"
    segments = [{{ length = "180 m" }}]
    [[sections]]
    name = "after"
    segments = [{{ length = "60 m" }}]
    """
)
LOG = """time (s),clock2 (s),place (m),place2 (m),speed (m/s),other (m/s)
0,0,0,0,10,10
2,3,19,25,9.8,9.7
4,6,36,50,8,7
6,9,52,70,8,7
"""
_ALIGNMENT = """<Alignment name="{name}" length="{metres}" staStart="0">
<CoordGeom><Line length="{metres}"/></CoordGeom><Profile>
<ProfAlign name="level"><PVI>0 0</PVI><PVI>{metres} 0</PVI></ProfAlign>
<ProfAlign name="falling"><PVI>0 9</PVI><PVI>{metres} 0</PVI></ProfAlign></Profile></Alignment>"""
SURVEYS = {
    "plan.csv": "chainage (m),grade (%),radius (m),cant (%),limit (m/s),a (m),b,c\n"
    "0,0,,,10,20,1 %,9 m/s\n60,-8,30,2,10,60,6 %,9 m/s\n120,0,,,10,90,1 %,9 m/s\n"
    "180,0,,,10,99,1 %,9 m/s\n",
    "levels.csv": "chainage (m),level (m),a (m)\n0,0,9\n90,0,0\n",
    "cant.csv": "chainage (m),radius (m),cant (mm)\n0,20,100\n90,,\n",
    "bends.csv": "chainage (m),grade (%),VC (m)\n0,0,\n60,-9,40\n120,-9,\n",
    "plan.xml": '<LandXML><Units><Metric linearUnit="meter"/></Units><Alignments>'
    + "".join(_ALIGNMENT.format(name=name, metres=m) for name, m in (("a", 90), ("b", 120)))
    + "</Alignments></LandXML>",
}


@pytest.fixture(autouse=True, scope="module")
def _profiles(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(tmp_path_factory.mktemp("profiles"))
        Path("a.csv").write_text(LOG)
        Path("b.csv").write_text(LOG.replace("9.8", "9.9"))
        Path("ends.csv").write_text("loop,end (m)\n0,3.05\n")
        for name, text in SURVEYS.items():
            Path(name).write_text(text)
        book = openpyxl.Workbook()
        for name, last_mps in (("one", 9), ("two", 8)):
            sheet = book.create_sheet(name)
            for row in (("time (s)", "speed (m/s)"), (0, 10), (3, last_mps)):
                sheet.append(row)
            sheet = book.create_sheet(f"survey {name}")
            for row in (("chainage (m)", "limit (m/s)"), (0, last_mps), (90, last_mps)):
                sheet.append(row)
        book.save("a.xlsx")
        yield


def table_of(document):
    return tables.table_of(sources.load(saved(document)))


def figures(document):
    """Only what is computed: a note or a name could merely repeat the key."""
    table = table_of(document)
    found = [table.rows(hazard).headway_s.tolist() for hazard in HAZARDS]
    if "sections" in document:
        found += [table.headway_s(hazard, other_branch=True).tolist() for hazard in HAZARDS]
        found += [table.slot_loops, [(s.enter_every, s.leave_every) for s in table.stations]]
    return found


def notes(document):
    return table_of(document).notes


def names(document):
    table = table_of(document)
    return table.name, table.section, [station.name for station in table.stations]


def curve_limits(document):
    """A curve bounds the speed, and the bound shows when it is broken."""
    return table_of(document).guideway.sections[0].line.curves


def chainages(document):
    track = table_of(document).guideway
    return [loop.start_chainage for loop in schedule.loops(track, None, display_for("metric"))]


def revision(document):
    track = table_of(document).guideway
    return stamp_of({}, track.file).revision


def station_ramps(document):
    return table_of(document).stations


def traffic(document):
    run = headway.simulate(table_of(document), cars=4, duration="60 s")
    return [run.position_m(car, range(60)).tobytes() for car in range(4)]


def shared_changes():
    mass = {"car.empty_mass": "1 t"}
    drag = mass | {"car.drag_area": "3 m^2"}
    clamp = {"brake.kind": "clamp"}
    fixed = {"phases.mode": "fixed"}
    misplaced = {"protection.placing_errors": [{"loop": 1, "start": "1 cm", "end": "2 cm"}]}
    return {
        "format": NoEffect("it has only one value"),
        "name": Change("Another", outputs=names),
        "revision": Change("B", outputs=revision),
        "slot": Change("30 loops", outputs=lambda document: table_of(document).slot_loops),
        "requirements.headway": Change("1 s", outputs=lambda d: table_of(d).requirement_met),
        "protection.placing_tolerance": Change("5 cm"),
        "protection.loop_ends": Change("ends.csv", {"protection.placing_tolerance": "1 cm"}),
        "protection.placing_errors[].loop": Change(2, misplaced, outputs=notes),
        "protection.placing_errors[].start": Change("9 cm", misplaced),
        "protection.placing_errors[].end": Change("9 cm", misplaced),
        "car.length": Change("4 m"),
        "car.correction_acceleration": Change("0.05 g"),
        "car.max_speed": Change("10.5 m/s"),
        "car.deviation": Change("bang-bang"),
        "car.passengers": Change("standing", {"car.passengers": "seated", "brake.jerk": ABSENT}),
        "car.empty_mass": Change("2 t", mass | clamp | {"car.payload": "0.5 t"}),
        "car.payload": Change("0.5 t", mass | clamp),
        "car.drag_area": Change("3 m^2", mass | clamp),
        "brake.deceleration": Change("0.3 g"),
        "brake.jerk": Change("0.3 g/s"),
        "brake.tolerance": Change(0.1),
        "brake.kind": Change("clamp", mass | {"car.payload": "0.5 t"}),
        "failure.stop_deceleration": Change("brick wall"),
        "failure.overspeed_acceleration": Change("0.3 g", {"car.max_speed": "20 m/s"}),
        "protection.loop_length": Change(
            "4 m", {"protection.interval": ABSENT, "protection.loop_length": "3 m"}
        ),
        "protection.interval": Change("0.4 s"),
        "protection.beam_width": Change("0.2 m"),
        "protection.sample_time": Change("0.02 s"),
        "protection.reaction_delay": Change("0.3 s"),
        "protection.safety_margin": Change("2 m"),
        "protection.corridor_length": Change("1 m"),
        "phases.mode": Change("fixed"),
        **{
            f"phases.{hazard}_{car}": Change("135 deg", fixed)
            for hazard in HAZARDS
            for car in ("leader", "follower")
        },
        "conditions.wind": Change("15 m/s", drag | clamp),
        "conditions.air_density": Change("0.9 kg/m^3", drag | clamp),
        "conditions.adhesion": Change(0.3),
    }


def track_changes(table):
    """For the keys that `[guideway]` and a section have in common."""

    def segment(value, keys, **more):
        return Change(value, {f"{table}.segments[0]": keys}, **more)

    timed = {"points": [{"time": "0 s", "speed": "10 m/s"}, {"time": "4 s", "speed": "9 m/s"}]}
    placed = [{"distance": "0 m", "speed": "10 m/s"}, {"distance": "40 m", "speed": "9 m/s"}]
    shape = [
        {"speed": "9.5 m/s", "acceleration": "0.5 m/s^2"},
        {"speed": "8.5 m/s", "acceleration": "0.8 m/s^2"},
    ]
    log = {"profile": "a.csv"}
    grade = {f"{table}.grades": [{"start": "10 m", "grade": "-8 %"}]}
    curve = {f"{table}.curves": [{"start": "5 m", "length": "40 m", "radius": "90 m"}]}
    limits = [{"start": "0 m", "speed": "10 m/s"}, {"start": "150 m", "speed": "5 m/s"}]
    unstated = {f"{table}.{key}": ABSENT for key in ("segments", "entry_speed")}
    limited = unstated | {f"{table}.length": "200 m", f"{table}.limits": limits}
    equation = {"at": "10 m", "ahead": "50 m"}
    jumping = {f"{table}.chainage": {"origin": "5 m", "equations": [equation]}}
    tight = {"start": "90 m", "length": "6 m", "radius": "20 m", "superelevation": "3 %"}

    def in_curve(value):
        return Change(value, limited | {f"{table}.curves": [tight]}, outputs=curve_limits)

    def surveyed(value, file="plan.csv", **keys):
        given = {f"{table}.{key}": each for key, each in (keys | {"alignment": file}).items()}
        return Change(value, unstated | given | {"brake.kind": "clamp"})

    def instead(heading, usual):
        return surveyed(heading, ignore_columns=[usual])

    changes = {
        "length": Change("250 m", limited),
        "limits[].start": Change("160 m", limited, entry=1),
        "limits[].speed": Change("4 m/s", limited, entry=1),
        "acceleration": Change("1 m/s^2", limited),
        "jerk": Change("1 m/s^3", limited),
        "alignment": surveyed("levels.csv"),
        "from_chainage": surveyed("30 m"),
        "to_chainage": surveyed("150 m"),
        "gauge": surveyed("1 m", "cant.csv", gauge="1.5 m"),
        "alignment_name": surveyed("b", "plan.xml", alignment_name="a", profile_name="level"),
        "profile_name": surveyed("falling", "plan.xml", alignment_name="a", profile_name="level"),
        "sheet": surveyed("survey two", "a.xlsx", sheet="survey one"),
        "chainage_column": surveyed("a"),
        "grade_column": instead("b", "grade"),
        "elevation_column": surveyed("a", "levels.csv"),
        "radius_column": instead("a", "radius"),
        "cant_column": instead("b", "cant"),
        "limit_column": instead("c", "limit"),
        "ignore_columns": surveyed(["grade"]),
        "grades_toward": surveyed("falling chainage"),
        "vertical_curves_at": surveyed("start", "bends.csv", vertical_curves_at="middle"),
        "chainage.origin": Change("9 m", jumping, outputs=chainages),
        "chainage.direction": Change("falling", jumping, outputs=chainages),
        "chainage.equations[].at": Change("20 m", jumping, outputs=chainages),
        "chainage.equations[].ahead": Change("60 m", jumping, outputs=chainages),
        "chainage.equations[].direction": Change("falling", jumping, outputs=chainages),
        "curves[].entry_spiral": in_curve("1 m"),
        "curves[].exit_spiral": in_curve("1 m"),
        "curves[].entry_radius": in_curve("20 m"),
        "curves[].exit_radius": in_curve("20 m"),
        "curves[].adverse": Change(
            True, curve | {f"{table}.curves[0].superelevation": "1 %"}, outputs=curve_limits
        ),
        "curves[].whole_length": in_curve("30 m"),
        "entry_speed": Change("9 m/s"),
        "segments[].length": Change("40 m"),
        "segments[].duration": segment("4 s", {"duration": "3 s"}),
        "segments[].speed": Change("7 m/s", entry=1),
        "segments[].acceleration": Change("0.5 m/s^2", entry=1),
        "segments[].jerk": Change("1 m/s^3", entry=1),
        "segments[].shape[].speed": segment("9 m/s", RAMP | {"shape": shape}),
        "segments[].shape[].acceleration": segment("0.3 m/s^2", RAMP | {"shape": shape}),
        "segments[].points[].time": segment("5 s", timed, entry=1),
        "segments[].points[].distance": segment("50 m", {"points": placed}, entry=1),
        "segments[].points[].speed": segment("9.5 m/s", timed, entry=1),
        "segments[].smoothing": segment("2 s", log),
        "segments[].profile": segment("b.csv", log),
        "segments[].sheet": segment("two", {"profile": "a.xlsx", "sheet": "one"}),
        "segments[].speed_column": segment("other", log),
        "segments[].time_column": segment("clock2", log),
        "segments[].distance_column": segment("place2", log | {"distance_column": "place"}),
        "segments[].ignore_columns": segment(["grade"], timed, outputs=notes),
        "segments[].first_row": segment(3, log),
        "segments[].last_row": segment(4, log),
        "entry_grade": Change("-8 %"),
        "grades[].start": Change("40 m", grade),
        "grades[].grade": Change("8 %", grade),
        "grades[].vertical_curve": Change("40 m", grade),
        "curves[].start": Change("6 m", curve, outputs=curve_limits),
        "curves[].length": Change("50 m", curve, outputs=curve_limits),
        "curves[].radius": Change("99 m", curve, outputs=curve_limits),
        "curves[].superelevation": Change("5 %", curve, outputs=curve_limits),
        "curves[].spiral": Change("15 m", curve, outputs=curve_limits),
    }
    return {f"{table.replace('[0]', '[]')}.{key}": change for key, change in changes.items()}


SPARE_TRACKS = with_values(STATION, {})
SPARE_TRACKS["sections"] += [
    {"name": "spare", "entry_speed": "5 m/s", "segments": [{"length": "30 m"}]}
]
LINE_CHANGES = shared_changes() | track_changes("guideway")
NETWORK_CHANGES = (
    shared_changes()
    | track_changes("sections[0]")
    | {
        "sections[].name": Change("other", outputs=names),
        "sections[].next": Change("spare", {"sections[5].entry_speed": "10 m/s"}, 4, SPARE_TRACKS),
        "sections[].interval": Change("1/3"),
        "sections[].diverge_clearance": Change("10 m", document=STATION),
        "sections[].merge_clearance": Change("10 m", entry=4, document=STATION),
        "stations[].name": Change("B", document=STATION, outputs=names),
        "stations[].arrival": Change("spare", document=SPARE_TRACKS, outputs=station_ramps),
        "stations[].departure": Change("spare", document=SPARE_TRACKS, outputs=station_ramps),
        "stations[].dwell": Change("1 s", document=STATION, outputs=traffic),
        "stations[].enter_every": Change(3, document=STATION),
        "stations[].leave_every": Change(3, document=STATION),
    }
)


@pytest.mark.parametrize("key", keys_to_test(GuidewayFile, LINE_CHANGES))
def test_every_key_of_a_guideway_changes_an_output(key):
    check_key(key, GuidewayFile, LINE_CHANGES, LINE, figures)


@pytest.mark.parametrize("key", keys_to_test(NetworkFile, NETWORK_CHANGES))
def test_every_key_of_a_network_changes_an_output(key):
    check_key(key, NetworkFile, NETWORK_CHANGES, ONE_SECTION, figures)


@pytest.mark.parametrize(
    ("example", "changes", "note"),
    [
        ("baseline", {"conditions.air_density": "1 kg/m^3"}, "air_density has no effect"),
        ("baseline", {"car.empty_mass": "2 t", "car.payload": "1 t"}, "payload have no effect"),
        ("baseline", {"car.empty_mass": "2 t", "brake.kind": "clamp"}, "mass has no effect"),
        ("baseline", {"ramp.speed": "30 mph"}, r"segments\[1\] has no effect"),
        ("station-loop", {"car.empty_mass": "2 t"}, "empty_mass has no effect"),
        ("station-loop", {"sections.east.merge_clearance": "1 m"}, "so 3 m is used"),
    ],
)
def test_a_key_that_the_others_leave_without_effect_is_noted(example, changes, note):
    with pytest.warns(InputWarning, match=note):
        sources.load(f"example:{example}", changes)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "example", ["advanced", "airport", "baseline", "hillside", "measured", "station-loop"]
)
def test_no_example_has_such_a_key(example):
    assert sources.load(f"example:{example}").name


@pytest.mark.parametrize(
    ("command", "note"),
    [
        ("table example:baseline --speed 0.5 --speed 1", "--speed is given 2 times"),
        ("transfer --cars 1 --cars 2", "only the last counts"),
        ("sweep example:baseline --vary 'ramp.speed=5, 6 mph' --curves whole", "without --plot"),
        ("compare example:baseline --speed 9mph --rule monitoring --blocks 2", "fixed-block"),
    ],
)
def test_an_option_that_the_others_leave_without_effect_is_noted(cli, command, note):
    result = cli(command)
    assert (result.status, result.err.startswith("Note: "), note in result.err) == (0, True, True)
