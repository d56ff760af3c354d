import csv
import dataclasses
import io
import math
from pathlib import Path

import numpy as np
import pytest

import headway
from headway.comparison import api as comparison
from headway.comparison import curves as comparison_curves
from headway.render.display import display_for
from headway_controller.kernel.binding import SEARCH_ALLOWANCE_S, Kernel
from headway_controller.studies.comparison.rules import Need, Rule
from headway_controller.studies.comparison.steady_line import steady_line
from headway_hil.scenario.worst_case import braked_pair
from tests.headway.test_docs import ROOT, blocks
from tests.stored.surface import INNER

BASELINE = "example:baseline"
RULE = "position-error"
VARIANTS = [
    {},
    {"failure.stop_deceleration": "brick wall"},
    {"failure.stop_deceleration": "0.15 g", "car.max_speed": "45 mph"},
    {"car.deviation": "bang-bang", "protection.corridor_length": "4 ft"},
    {"phases.mode": "fixed", "phases.stop_follower": "200 deg"},
]


def flat(text):
    return " ".join(text.split())


def at_line_speed(settings, **options):
    return headway.compare(headway.load(BASELINE, settings), speeds="30 mph", **options)


def contact_mps(leader_m, follower_m, times_s, length_m):
    """The closing speed at first contact, from positions alone."""
    gaps_m = leader_m - follower_m - length_m
    first = np.argmax(gaps_m < 0)
    return -np.gradient(gaps_m, times_s)[first] if gaps_m.min() < 0 else 0.0


@pytest.mark.parametrize("settings", VARIANTS)
def test_position_error_is_the_table_of_a_line_scaled_by_hand(settings):
    scaled = {"guideway.entry_speed": "15 mph", "protection.loop_length": "5 ft"}
    scaled["car.max_speed"] = "22.5 mph" if "car.max_speed" in settings else "16.5 mph"
    if "protection.corridor_length" in settings:
        scaled["protection.corridor_length"] = "2 ft"
    result = headway.compare(headway.load(BASELINE, settings), speeds=["30 mph", "15 mph"])
    for index, changes in enumerate((scaled, {})):
        table = headway.table(headway.load(BASELINE, settings | changes))
        for hazard, needs_s in result.hazard_headway_s[RULE].items():
            assert needs_s[index] == pytest.approx(table.rows(hazard).headway_s[5], abs=1e-6)
        loops = max(table.stop.loops[5], table.overspeed.loops[5])
        assert result.headway_s[RULE][index] == pytest.approx(loops * table.interval_s)
        assert set(table.notes) == set(result.notes)


def test_the_least_headway_is_near_whittens_12_mph():
    result = headway.compare(BASELINE, rules=RULE)
    best = result.hazard_headway_s[RULE]["stop"].argmin()
    assert result.speed_mps[best] / 0.44704 == pytest.approx(12)
    assert result.safe


def test_a_collision_is_the_one_that_sim_shows():
    """A comparison errs on the safe side by the kernel's allowance."""
    result = at_line_speed({}, headway=f"{16 * 10 / 44 + SEARCH_ALLOWANCE_S} s")
    run = headway.simulate(BASELINE, headway="16 loops", worst_case="stop:5", allow_unsafe=True)
    times_s = np.arange(run.trip_time_s, run.trip_time_s + 10, 1e-4)
    seen_mps = contact_mps(run.position_m(0, times_s), run.position_m(1, times_s), times_s, 4.572)
    assert seen_mps > 5
    assert result.collision_mps[RULE][0] == pytest.approx(seen_mps, abs=1e-3)
    assert result.gap_m[RULE][0] == pytest.approx(run.min_gap_m, abs=1e-3)


@pytest.mark.parametrize("settings", VARIANTS[:4])
@pytest.mark.parametrize("share", [0.3, 0.6, 0.85])
def test_no_phase_and_no_longer_spacing_hits_harder(settings, share):
    tried_s = share * at_line_speed(settings).headway_s[RULE][0]
    result = at_line_speed(settings, headway=f"{tried_s} s")
    line = steady_line(result.guideway, 13.4112)
    hardest_mps = 0.0
    for hazard in ("stop", "overspeed"):
        row = Kernel(line).encounter(hazard, 0, tried_s).copy()
        assert result.gap_m[RULE][0] <= row["gap_m"] + 1e-6
        own = tuple(row["other_phase"])
        for phase in [own, *zip(*line.corridor.fractions(np.arange(0, 360, 30)), strict=True)]:
            row["other_phase"] = phase
            cars = braked_pair(line, hazard, row)
            times_s = cars[0].brake_s + np.arange(0, 12, 4e-3)
            ahead_m, behind_m = (car.motion.position_m(times_s) for car in cars)
            for extra_m in np.arange(0, 40, 0.5):
                speed_mps = contact_mps(ahead_m + extra_m, behind_m, times_s, 4.572)
                hardest_mps = max(hardest_mps, speed_mps)
    assert hardest_mps > 0
    # The search's steps in time and spacing, and the bound's own room.
    assert hardest_mps - 0.01 < result.collision_mps[RULE][0] < hardest_mps + 0.25


def test_andersons_car_gets_his_headway_and_the_brick_wall_more():
    car = {"car.length": "7 m", "brake.deceleration": "5 m/s^2", "brake.jerk": "15 m/s^3"}
    car |= {"failure.stop_deceleration": "8 m/s^2", "protection.safety_margin": "0 m"}
    guideway = headway.load(BASELINE, car | {"brake.tolerance": 0})
    result = headway.compare(guideway, speeds="15 m/s", monitor_delay="0.7 s", headway="0.5 s")
    assert round(result.headway_s["monitoring"][0], 2) == 2.02  # Table 7-1, with every term.
    assert round(result.collision_mps["monitoring"][0], 1) == 10.5
    extra_s = result.headway_s["brick-wall"] - result.headway_s["monitoring"]
    assert extra_s == pytest.approx(15 / (2 * 8))
    assert result.collision_mps["brick-wall"] == pytest.approx(15.5)
    assert result.tolerable_mps == pytest.approx(
        {RULE: 11.4, "monitoring": 11.4, "brick-wall": 6, "moving-block": 6, "fixed-block": 6}
    )


def test_monitoring_has_the_weakest_brake_and_the_margin():
    weak = {"brake.deceleration": "0.2375 g", "brake.jerk": "0.35625 g/s", "brake.tolerance": 0}
    bare_s = at_line_speed(weak | {"protection.safety_margin": "0 m"}).headway_s["monitoring"]
    assert at_line_speed({}).headway_s["monitoring"] == pytest.approx(bare_s + 5 / 44)


def test_andersons_train_from_the_command_line(cli):
    train = (
        "compare example:baseline --json --platoon 10 --service-rate 1.25m/s^2 "
        "--set car.length=20m --set protection.safety_margin=0m --set brake.tolerance=0 "
        "--set brake.deceleration=1.25m/s^2 --set brake.jerk=3.75m/s^3 --monitor-delay 0.1s "
    )

    def station(options):
        rows = [row for row in cli(train + options).json["rows"] if row["rule"] == "station"]
        return [(round(row["headway_s"], 1), row["cars_per_hour"]) for row in rows]

    assert station("--speed 11.2m/s --speed 25m/s") == [(50.8, 708), (63, 571)]
    assert station("--speed 17m/s --turnback 30m") == [(69.3, 519)]


def test_an_overrun_spreads_a_platoon():
    quick, slow = (
        headway.compare(BASELINE, speeds="5 mph", platoon=3, monitor_delay=delay)
        for delay in ("0.2 s", "2 s")
    )
    assert quick.berth_gap_m == pytest.approx(1.524)
    assert slow.berth_gap_m == pytest.approx(1.524 + slow.overrun_m[0])
    longer_s = slow.headway_s["station"] - quick.headway_s["station"]
    assert longer_s == pytest.approx(2 * slow.overrun_m / slow.speed_mps)
    assert longer_s > 1


def test_grades_are_left_out_and_named_but_the_cars_conditions_count(cli):
    Path("real.toml").write_text(
        cli("examples baseline").out
        + '[[guideway.grades]]\nstart = "10 m"\ngrade = "-2 %"\n'
        + '[conditions]\nwind = "20 mph"\nadhesion = 0.22\n'
    )
    load = "--set car.empty_mass=2t --set car.payload=500kg --set car.drag_area=3m^2"
    real = cli(f"compare real.toml --json --speed 20mph {load} --set brake.kind=clamp").json
    level = cli("compare example:baseline --json --speed 20mph").json
    for hard, easy in zip(real["rows"], level["rows"], strict=True):
        assert hard["headway_s"] > easy["headway_s"] or hard["rule"] == "station"
    assert level["notes"] == []
    assert real["notes"][0].endswith("level, straight track. It leaves out the file's grades.")


def test_poor_grip_and_a_heavy_load_are_a_weaker_brake():
    def headways_s(changes):
        guideway = headway.load("example:baseline", {"brake.tolerance": 0} | changes)
        return headway.compare(guideway, speeds="30 mph").hazard_headway_s

    weak = headways_s({"brake.deceleration": "0.125 g"})
    icy = headways_s({"conditions.adhesion": 0.125})
    load = {"brake.kind": "clamp", "car.empty_mass": "1 t", "car.payload": "1 t"}
    heavy = headways_s(load | {"brake.jerk": "0.75 g/s"})
    for rule in comparison.RULES:
        assert icy[rule]["stop"] == pytest.approx(weak[rule]["stop"])
        assert heavy[rule]["stop"] == pytest.approx(weak[rule]["stop"], abs=1e-3)
    full = headway.compare(
        "example:hillside", speeds="40 km/h", rules="brick-wall", headway="2.9 s"
    )
    assert not full.safe


@pytest.mark.parametrize(
    ("options", "status", "words"),
    [
        ("", 0, "line 13.4 m/s 4.773 s 3.429 s 4.113 s"),
        ("", 0, "line 13.4 m/s 754 1,049 875"),
        ("--speed 3mph", 0, "*6.492 s"),
        ("--headway '70 loops'", 0, "Safe: 15.9091 s keeps the margin"),
        ("--headway 10s", 1, "10 s is too short for the file's own guideway"),
        ("--speed 30mph --rule monitoring --headway 3.429s", 0, "stations to be off the line"),
        ("--speed 30mph --rule monitoring --headway 3.428s", 1, "1 of 1 speed; no collision"),
        ("--speed 30mph --headway 3s", 1, "up to 8.0 m/s, over the tolerable 6.0 m/s"),
        ("--speed 30mph --headway 3s --restraint harness", 1, "within the tolerable 30.1 m/s"),
        ("--speed 30mph --set protection.safety_margin=-10ft", 1, "hit 3.8"),
        ("--headway 99s --set protection.safety_margin=-1ft", 1, "the safety margin is negative"),
        ("--set protection.safety_margin=0ft", 0, "margin 0.000 m"),
        ("--speed 30mph --set car.passengers=standing --headway 3s", 1, "this car's, who stand"),
    ],
)
def test_the_verdict(cli, options, status, words):
    result = cli(f"compare example:baseline {options}")
    assert (result.status, words in flat(result.out)) == (status, True)


def test_csv_and_json_hold_the_same_rows(cli):
    line = "compare example:baseline --up-to 40mph --headway 3s --units us"
    as_csv, as_json = cli(f"{line} --csv"), cli(f"{line} --json")
    assert (as_csv.status, as_json.status, as_json.json["safe"]) == (1, 1, False)
    assert "UNSAFE: monitoring" in as_csv.err
    rows = list(csv.DictReader(io.StringIO(as_csv.out)))
    assert len(rows) == 6 * 20
    for us, si in zip(rows, as_json.json["rows"], strict=True):
        assert float(us["speed_mph"]) * 0.44704 == pytest.approx(si["speed_mps"])
        assert float(us["headway_s"]) == si["headway_s"]
        assert int(us["cars_per_hour"]) == math.floor(3600 / si["headway_s"] + 1e-9)
        if si["rule"] != "station":
            assert float(us["gap_ft"]) * 0.3048 == pytest.approx(si["gap_m"])
            assert (si["collision_mps"] > 0) == (si["gap_m"] < 0)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("--speed 30", "speed: 30 has no unit"),
        ("--speed 0mph", "greater than zero"),
        ("--speed 990m/s", "car.max_speed grows"),
        ("--speed 1mm/s --set brake.deceleration=1e-4m/s^2 --speed 900m/s", "scaled to 900 m/s"),
        ("--speed 3mph --up-to 9mph", "either"),
        ("--rule brickwall", "did you mean 'brick-wall'"),
        ("--headway '0 loops'", "greater than zero"),
        ("--headway 5m", "headway: '5m' is a length"),
        ("--dwell=-1s", "dwell: '-1s' must not be negative"),
        ("--blocks 0", "blocks: 0 is not a whole number"),
        ("--block-length 0ft", "block length: '0ft' must be greater than zero"),
        ("--blocks 2 --block-length 9m", "either their number or their length"),
        ("--platoon 0", "platoon: 0"),
        ("--safety-factor nan", "safety factor: nan"),
        ("--service-rate 0g", "service rate"),
        ("--restraint belt", "dashboard, harness"),
        ("--plot a.gif", "must end in"),
        ("--csv --json", "--csv"),
    ],
)
def test_bad_input(cli, options, words):
    result = cli(f"compare example:baseline {options}")
    *notes, error = result.err.splitlines()
    assert (result.status, result.out, words in error) == (2, "", True)
    assert all("is implausible" in note for note in notes)


def test_a_misspelt_option_is_not_ignored():
    with pytest.raises(TypeError, match="did you mean 'monitor_delay'"):
        headway.compare(BASELINE, monitor_dealy="2 s")


def test_a_plot_does_not_replace_the_guideway(cli):
    Path("line.svg").write_text(text := cli("examples baseline").out)
    assert cli("compare line.svg --plot ./line.svg").status == 2
    assert Path("line.svg").read_text() == text


def test_the_picture_shows_the_result(tmp_path):
    guideway = headway.load(BASELINE, {"name": r"$\oops$ line"})
    result = headway.compare(guideway, speeds=["10 mph", "30 mph"], headway="3 s")
    headways, capacities, collisions = comparison_curves.draw(result, display_for("us")).axes
    assert headways.lines[0].get_xdata() == pytest.approx([10, 30])
    assert list(headways.lines[0].get_ydata()) == list(result.headway_s[RULE])
    assert list(capacities.lines[5].get_ydata()) == list(result.cars_per_hour["station"])
    assert collisions.lines[2].get_ydata() * 0.44704 == pytest.approx(
        result.collision_mps["brick-wall"]
    )
    headway.plot(result, tmp_path / "rules.svg")
    assert r"$\oops$ line" in (tmp_path / "rules.svg").read_text()


def test_a_result_cannot_be_changed():
    result = at_line_speed({})
    with pytest.raises(dataclasses.FrozenInstanceError):
        result.rules = ()
    with pytest.raises(ValueError, match="read-only"):
        result.headway_s[RULE][0] = 0
    with pytest.raises(TypeError):
        result.gap_m[RULE] = None


def test_a_new_rule_reaches_every_output(cli, monkeypatch):
    rule = Rule(lambda speed_mps: {"stop": Need(100 / speed_mps, math.sqrt)}, dead_stop=True)
    monkeypatch.setitem(comparison.RULES, "line-of-sight", lambda *_: rule)
    line = "compare example:baseline --speed 10m/s --headway 5s"
    assert "line of sight falls short" in cli(f"{line} --plot rules.svg").out
    assert "line of sight" in Path("rules.svg").read_text()
    assert "line-of-sight,10.0,10.0,360,10.0,," in cli(f"{line} --csv").out


def test_the_pages_python_runs_and_names_every_attribute(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    page = ROOT / "docs" / "compare.md"
    exec("".join(blocks(page, "python")), {})
    assert capsys.readouterr().out.startswith("False")
    public = set(headway.Comparison.__annotations__) - set(INNER["Comparison"].split())
    assert [name for name in public if f"`{name}" not in page.read_text("utf-8")] == []
