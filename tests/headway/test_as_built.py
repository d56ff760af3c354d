"""Loops that lie out of place are charged in the table, the simulator and the campaign."""

import csv
import io
import random
from pathlib import Path

import pytest

import headway
from headway_vehicle_sim.track.path import Path as Way

TOLERANCE = "protection.placing_tolerance"
SURVEY = {"protection.loop_ends": "ends.csv"}


def surveyed(cli, example, error_m, columns=("start_m", "end_m")):
    """Writes the loop schedule back as a survey. `error_m` gives each end's error."""
    rows = list(csv.DictReader(io.StringIO(cli(f"report example:{example} --csv").out)))
    for row in rows:
        for column in columns:
            row[column] = f"{float(row[column]) + error_m(int(row['loop']), column):.4f}"
    with Path("ends.csv").open("w", newline="") as file:
        writer = csv.DictWriter(file, ["loop", *columns], extrasaction="ignore")
        writer.writeheader()
        writer.writerows(rows)
    return headway.load(f"example:{example}", SURVEY)


def test_six_centimetres_cost_a_loop(baseline):
    table = headway.table(headway.load("example:baseline", {TOLERANCE: "6 cm"}))
    assert table.required_loops > baseline.required_loops
    assert (table.stop.headway_s > baseline.stop.headway_s).all()


def test_the_simulator_breaks_the_plain_headway_on_such_loops_and_not_their_own(baseline):
    track = headway.load("example:baseline", {TOLERANCE: "6 cm"})
    case = f"overspeed:{headway.table(track).governing_loop}"
    own = headway.simulate(track, worst_case=case)
    assert (own.safe, own.worst_case_reached) == (True, True)
    plain = f"{baseline.required_loops} loops"
    assert not headway.simulate(track, worst_case=case, headway=plain, allow_unsafe=True).safe


def test_a_survey_is_charged_as_its_worst_error(cli):
    track = surveyed(cli, "baseline", lambda loop, column: 0.06 * (loop == 47))
    table, charged = headway.table(track), headway.load("example:baseline", {TOLERANCE: "6 cm"})
    assert table.stop.headway_s == pytest.approx(headway.table(charged).stop.headway_s, abs=1e-3)
    assert any("as loop 47 is" in note for note in table.notes)
    assert "loop_ends" not in track.document["protection"]


def test_simulated_loops_lie_where_they_were_surveyed(cli):
    track = surveyed(cli, "station-loop", lambda loop, _: 0.4 * (loop == 4), ["end_m"])
    way = Way(track, (track.chains[0],))
    assert [way.loops_under(m) for m in (15.3, 15.4, 15.5)] == [1 << 4, 3 << 4, 1 << 5]
    assert way.checks.front_m[3:6] == pytest.approx([12.05, 15.45, 18.05], abs=2e-4)


def beside_the_schedule(cli, example, headings, cells):
    """Writes the loop schedule with more columns. `cells` fills them from a row of it."""
    rows = list(csv.DictReader(io.StringIO(cli(f"report example:{example} --csv").out)))
    with Path("ends.csv").open("w", newline="") as file:
        csv.writer(file).writerows(
            [[*rows[0], *headings], *([*row.values(), *cells(row)] for row in rows)]
        )
    return headway.load(f"example:{example}", SURVEY)


@pytest.mark.parametrize("heading", ["measured end (m)", "End as built (m)", "surveyed_end_m"])
def test_measured_places_may_stand_beside_the_designed_ones(cli, heading):
    def cells(row):
        return float(row["end_m"]) + 0.06 * (row["loop"] == "47"), "12.03.2026", "wet", 7

    track = beside_the_schedule(cli, "baseline", [heading, "date", "weather", "team no"], cells)
    assert track.file.protection.worst_placing_m == pytest.approx(0.06, abs=2e-4)


def test_a_designed_place_does_not_stand_in_for_a_missing_measurement(cli):
    with pytest.raises(headway.InputError, match=r"lacks a place for 1 of .* first loop 47"):
        beside_the_schedule(
            cli, "baseline", ["measured end (m)"], lambda r: [r["end_m"] * (r["loop"] != "47")]
        )


def test_a_measured_length_must_agree_with_the_ends(cli):
    def cells(row):
        return [float(row["length_m"]) + 0.06 * (row["loop"] == "47")]

    with pytest.raises(headway.InputError, match="row 49: its length is not the design's"):
        beside_the_schedule(cli, "baseline", ["measured length (m)"], cells)


def test_a_loop_must_be_on_the_section_that_its_row_names(cli):
    first, second = headway.load("example:station-loop").sections[:2]
    Path("ends.csv").write_text(f"section,loop,start (m)\n{second.name},0,0\n")
    with pytest.raises(headway.InputError, match=f"loop 0 is on '{first.name}'"):
        headway.load("example:station-loop", SURVEY | {TOLERANCE: "1 cm"})


@pytest.mark.slow
def test_the_reports_own_workbook_is_a_survey_and_is_noted_to_be_the_design(cli):
    assert cli("report example:baseline --out r.html --xlsx ends.xlsx").status == 0
    track = headway.load("example:baseline", {"protection.loop_ends": "ends.xlsx"})
    assert any("just where it was designed" in note for note in track.notes)


def test_no_study_moves_surveyed_loops(cli):
    track = surveyed(cli, "baseline", lambda *_: 0.01)
    with pytest.raises(headway.InputError, match="would move them"):
        headway.ramp(track, "400 ft")
    survey = "example:baseline --set protection.loop_ends=ends.csv"
    moved = cli(f"sweep {survey} --vary 'protection.loop_length=10 ft,9.99 ft'").out
    kept = cli(f"sweep {survey} --vary 'protection.reaction_delay=0.2 s,0.3 s'").out
    assert (moved.count("no answer"), kept.count("no answer")) == (1, 0)


def test_a_survey_may_be_by_chainage(cli):
    track = surveyed(cli, "airport", lambda *_: 0.0, ["start_m", "end_m"])
    loop = track.sections[1].first_loop
    Path("ends.csv").write_text(f"Loop,Start chainage (m)\n{loop},0+612.75\n")
    [first, *_] = headway.load("example:airport", SURVEY).file.protection.placing_errors
    assert (first.loop, first.start_m) == (loop, pytest.approx(0.05))


@pytest.mark.parametrize(("example", "runs"), [("baseline", 300), ("station-loop", 40)])
@pytest.mark.slow
def test_the_campaign_breaks_nothing_on_surveyed_loops(cli, example, runs):
    draw = random.Random(1)
    surveyed(cli, example, lambda *_: draw.uniform(-0.04, 0.04))
    ended = cli(f"verify example:{example} --set protection.loop_ends=ends.csv --runs {runs}")
    assert ended.status == 0, ended.out


def test_a_journal_needs_no_survey_file(cli):
    track = surveyed(cli, "baseline", lambda loop, _: 0.02 * (-1) ** loop)
    headway.simulate(track, faults=["stop:0@5s"], journal="run.mcap")
    Path("ends.csv").unlink()
    assert cli("replay run.mcap").status == 0


def test_a_gap_wider_than_the_beam_is_noted():
    for tolerance, noted in (("4 cm", False), ("6 cm", True)):
        notes = headway.load("example:station-loop", {TOLERANCE: tolerance}).notes
        assert any("leave a gap" in note for note in notes) == noted


@pytest.mark.parametrize(
    ("sheet", "cause"),
    [
        ("loop,end (ft)\n0,10.1\n", "lacks a place for 110 of the 111 loops, first loop 1"),
        ("loop,end (ft)\n0,10\n0,10\n", "row 3: loop 0 is listed twice"),
        ("loop,end (ft)\n900,10\n", "the loops count from 0 to 110"),
        ("loop,end (ft)\n1.5,10\n", "is not the number of a loop"),
        ("loop,end\n0,10\n", "has no unit"),
        ("loop,end (ft)\n", "has no places"),
        ("No,end (ft)\n0,10\n", "has no column headed 'loop'"),
        ("loop,length (ft)\n0,10\n", "has no column headed 'start' or 'end'"),
        ("loop,end (ft),error (mm)\n0,10,60\n", "'error (mm)' would be left out"),
        ("loop,end (ft),end ref (ft)\n0,10,10.2\n", "'end ref (ft)' would be left out"),
    ],
)
def test_a_bad_survey_is_refused(cli, sheet, cause):
    Path("ends.csv").write_text(sheet)
    ended = cli("table example:baseline --set protection.loop_ends=ends.csv")
    assert (ended.status, cause in ended.err) == (2, True), ended.err


def test_loops_that_would_miss_a_car_on_time_are_refused(cli):
    with pytest.raises(headway.InputError, match="miss a car that is on time"):
        headway.load("example:baseline", {TOLERANCE: "40 cm"})
    surveyed(cli, "baseline", lambda *_: 0.0)
    moved = {TOLERANCE: "0 m", "protection.loop_length": "9.8 ft"}
    with pytest.raises(headway.InputError, match="for this design"):
        headway.load("example:baseline", SURVEY | moved)


def test_the_surveyed_example_reaches_its_own_worst_case():
    track = headway.load("example:airport")
    table = headway.table(track)
    run = headway.simulate(track, worst_case=f"{table.governing_hazard}:{table.governing_loop}")
    assert (run.safe, run.worst_case_reached) == (True, True)
