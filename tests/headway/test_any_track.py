"""Studies, ramps and comparisons take any track, and a line is a network of one section."""

import itertools
import json
import pickle
from pathlib import Path

import pytest
import tomlkit

import headway
from tests.controller.track.tracks import SHARED, change, document, hold, saved, section

EXAMPLE = "example:station-loop"
SEGMENTS = (hold(60), change(4), hold(24))
FORMS = {
    "line": SHARED | {"guideway": {"entry_speed": "10 m/s", "segments": list(SEGMENTS)}},
    "one section": document(section("a", "", *SEGMENTS)),
    "two sections": document(section("a", "b", 30), section("b", "", 30, *SEGMENTS[1:])),
}
SIDING = document(
    section("approach", "main side", 90, diverge_clearance="15 m"),
    section("main", "", 60),
    section("side", "", 24, change(4), 12),
    slot="16 loops",
)


def each_form(work):
    return [work(headway.load(saved(made))) for made in FORMS.values()]


@pytest.mark.usefixtures("cli")
def test_a_sweep_and_a_comparison_do_not_depend_on_how_the_track_is_written():
    def figures(track):
        points = headway.sweep(track, "brake.deceleration=0.3, 0.4 g").points
        rules = headway.compare(track, speeds=["8 m/s"])
        return [
            *(s for point in points for s in point.unrounded_s.values()),
            *(float(s[0]) for s in rules.headway_s.values()),
            rules.guideway_headway_s,
        ]

    line, *others = each_form(figures)
    assert others == [pytest.approx(line, abs=1e-6)] * 2


@pytest.mark.usefixtures("cli")
@pytest.mark.parametrize("duration", [None, "30 s"])
def test_a_line_and_its_one_section_give_the_same_run(duration):
    def outcome(track):
        run = headway.simulate(track, faults=["stop:0@4s"], seed=3, duration=duration)
        return run.safe, run.trip_time_s, run.min_gap_m

    line, one_section, _ = each_form(outcome)
    assert line == one_section
    assert line[0]


def test_each_point_of_a_sweep_is_its_own_table(cli):
    result = cli(f"sweep {EXAMPLE} --vary 'sections.north-in.interval=1/3, 1/1' --json").json
    assert "A slot must also keep the network in step" in result["notes"][-1]
    for point in result["points"]:
        table = headway.network(EXAMPLE, point["settings"])
        assert point["loops"]["required"] == table.required_loops
        assert point["unrounded_s"]["overspeed:worst"] == table.overspeed.headway_s.max()
    assert "cost_loops" not in point
    assert len({point["loops"]["overspeed:worst"] for point in result["points"]}) == 2


def test_a_point_that_puts_a_section_out_of_step_is_refitted_with_a_note():
    own, other = headway.sweep(EXAMPLE, "protection.interval=0.3, 0.35 s").points
    assert (own.notes, other.problem) == ((), None)
    assert "longest hold was altered" in other.notes[0]


def test_a_solution_for_a_network_holds_in_its_table(cli):
    file = saved(SIDING)
    solution = headway.solve(file, "car.length=2..9 m", target="3.6 s")
    assert headway.network(file, solution.point.settings).required_loops == 12
    longer = solution.points[solution.points.index(solution.point) + 1]
    assert headway.network(file, longer.settings).required_loops == 13


def test_the_line_speed_of_a_sensitivity_moves_in_every_section(cli):
    study = headway.sensitivity(saved(FORMS["two sections"]))
    points = list(itertools.chain(*study.groups.values()))
    assert [point.problem for point in points if point.problem] == []
    slower, _ = study.groups["line speed and top speed"]
    assert sum(key.endswith("entry_speed") for key in slower.settings) == 2


def test_a_comparison_holds_a_headway_against_the_networks_need(cli):
    short, enough = (
        cli(f"compare {EXAMPLE} --speed '4 m/s' --rule position-error --headway '{n} loops'")
        for n in (10, 11)
    )
    assert (short.status, enough.status) == (1, 0)
    assert "junctions" in enough.out


@pytest.mark.slow
def test_a_side_tracks_ramp_is_shaped_down_to_one_slot_and_no_further(cli):
    result = cli(f"ramp {saved(SIDING)} --max-length '90 m' --out new.toml --plot ramp.png")
    told = " ".join(result.out.split())
    assert "can take every slot, where it could take one slot in two" in told
    assert "no longer than it needs to be" in told
    table = headway.network("new.toml")
    assert (table.safe, table.spacings) == (True, (16, 16, 16))
    assert Path("ramp.png").stat().st_size


@pytest.mark.slow
def test_a_ramp_in_a_section_that_leads_on_keeps_the_sections_time(cli):
    made = document(section("a", "b", 90, change(4), 6), section("b", "", 24, speed=0))
    made["sections"][0]["segments"][2] = {"duration": "1.25 s"}
    before = headway.network(saved(made))
    Path("net.toml").write_text(tomlkit.dumps(made).replace('name = "b"', '# Kept\nname = "b"'))
    ramp = headway.ramp("net.toml", "60 m", out="new.toml")
    assert ("# Kept" in ramp.toml, "slot" in ramp.toml, " ft" in ramp.toml) == (True, False, False)
    assert ramp.required_headway_s < before.required_headway_s
    assert ramp.table.section.count("a") == before.section.count("a")
    slot = f"slot={ramp.table.slot_loops} loops"
    shorter = cli(f"ramp new.toml --set '{slot}' --max-length '38 m'")
    assert (shorter.status, "is UNSAFE" in shorter.out, "an hour" in shorter.out) == (
        1,
        True,
        False,
    )


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--section north", "there is no ramp to shape"),
        ("--section nort-in", "did you mean 'north-in'"),
        ("--segment 1", "name its section too"),
    ],
)
def test_a_ramp_that_a_network_does_not_have(cli, options, cause):
    result = cli(f"ramp {EXAMPLE} --max-length '70 m' {options}")
    assert (result.status, cause in result.err) == (2, True)


def test_the_table_of_any_track_has_the_same_attributes(cli):
    line, network = headway.table("example:baseline"), headway.table(headway.load(EXAMPLE))
    assert isinstance(line, headway.NetworkTable)
    assert isinstance(network, headway.Table)
    assert (line.slot_loops, line.safe, line.stations) == (70, True, ())
    assert json.loads(cli("table example:baseline --json").out)["slot_loops"] == 70


def test_a_comparison_counts_the_loops_that_a_diverge_takes(cli):
    made = document(
        section("approach", "main side", 200, diverge_clearance="15 m"),
        section("main", "", 200),
        section("side", "", 200),
    )
    made["protection"] |= {"interval": "2 s", "corridor_length": "1 m"}
    table = headway.network(saved(made))
    assert (table.required_loops, table.governing.need_s < 6) == (4, True)
    short, enough = (
        headway.compare("net.toml", speeds=["10 m/s"], rules=["position-error"], headway=text)
        for text in ("3 loops", "4 loops")
    )
    assert (short.safe, enough.safe) == (False, True)
    assert any("A side track may need more" in note for note in enough.notes)


def test_a_solution_that_the_table_refuses_says_so(cli):
    solution = headway.solve(EXAMPLE, "brake.deceleration=0.1..0.4 g", target="6 s")
    assert any("`headway table` says: " in note for note in solution.notes)


def test_a_slower_clock_keeps_a_slot_and_not_a_lines_headway(cli):
    line, one_section, _ = each_form(lambda track: headway.table(track, speed="50 %"))
    assert line.slot_loops == line.required_loops == one_section.required_loops
    assert one_section.slot_loops == headway.table(saved(FORMS["one section"])).slot_loops
    assert one_section.slot_loops != line.slot_loops


def test_a_table_can_be_sent_to_another_process(cli):
    for track in ("example:baseline", EXAMPLE):
        table = headway.table(track)
        copy = pickle.loads(pickle.dumps(table))
        assert (copy.required_loops, copy.notes) == (table.required_loops, table.notes)
