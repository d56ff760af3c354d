"""Railways that could pass for safe, or whose files could be read in part."""

import math
import shutil
from pathlib import Path

import pytest
import tomlkit

import headway
from headway.rail.sources import load_railway
from tests.controller.rail.plain_blocks import railway
from tests.every_key import with_values

CASES = Path(__file__).parents[1] / "cases"
RAILTOOLKIT = Path(__file__).parents[1] / "controller" / "rail" / "railtoolkit"
TWO_FILES = "level-blocks.toml --train slow-train.toml"


@pytest.fixture(autouse=True)
def _cases(cli):
    for folder in CASES, RAILTOOLKIT:
        shutil.copytree(folder, ".", dirs_exist_ok=True)


def words(text):
    return " ".join(text.split())


def changed(file, values, name="changed.toml"):
    document = file if isinstance(file, dict) else tomlkit.parse(Path(file).read_text()).unwrap()
    Path(name).write_text(tomlkit.dumps(with_values(document, values)))
    return name


def test_a_brake_that_weakens_at_once_needs_its_whole_distance(cli):
    result = cli("blocks check brake-step.toml --json")
    (command,) = result.json["blocks"][0]["commands"]
    assert (result.status, command["safe"]) == (1, False)
    # 800 m below 40 m/s and 1,280 m above, less 0.016 m where the rate falls, and the allowance.
    assert command["needed_m"] == pytest.approx(2080.084, abs=0.001)


@pytest.mark.parametrize("step", ["40 m/s", "40.001 m/s"])
def test_the_worst_follower_agrees_on_that_brake(step):
    def gap_m(block_m):
        keys = {"train.braking[2].speed": step, "signals.blocks[1].length": f"{block_m} m"}
        keys["train.effort[0].force"] = "200 kN"
        fault = f"stop:0@{4200 + block_m + 0.001}m"
        options = {"headway": "300 s", "trains": 2, "faults": [fault], "worst_case": True}
        run = headway.line("brake-step.toml", overrides=keys, **options)
        return run.layout_safe, run.collided, run.min_gap_m

    assert gap_m(2079.9) == (False, True, 0)
    assert gap_m(2080.2) == (True, False, pytest.approx(0.2, abs=0.02))


def test_a_true_step_is_read_by_every_command(cli):
    line = 'blocks braking stepped-brake.toml --command "20 m/s" --at "100 m" --json'
    assert cli(line).json["places"][0]["distances_m"] == [pytest.approx(350.1)]
    # 20 s and 200 m up to speed, 30 s and 350 m down, and the rest at 20 m/s.
    assert headway.runtime("stepped-brake.toml").time_s == pytest.approx(222.5, abs=0.01)
    effort = [{"speed": "9 m/s", "force": "100 kN"}, {"speed": "9 m/s", "force": "25 kN"}]
    file = changed("stepped-brake.toml", {"train.effort": effort})
    by_hand_s = 9 + 44 + 30 + (4000 - 40.5 - 638 - 350) / 20
    run = headway.runtime(file)
    assert (run.time_s, run.imbalance) == pytest.approx((by_hand_s, 0), abs=0.01)
    assert abs(run.imbalance) < 1e-6
    headway.design_blocks(file, "1 h", commands=["20 m/s"], out="designed.toml")
    (train,) = headway.line("designed.toml", trains=1).trains
    assert train.run_time_s == pytest.approx(by_hand_s, abs=0.01)


def test_a_train_holds_the_speed_at_which_its_effort_steps_below_the_climb():
    effort = [{"speed": "10 m/s", "force": "100 kN"}, {"speed": "10 m/s", "force": "5 kN"}]
    file = changed("stepped-brake.toml", {"train.effort": effort, "path.entry_grade": "2 %"})
    gain_mps2 = 1 - 9.80665 * math.sin(math.atan(0.02))
    by_hand_s = 400 + 5 / gain_mps2 + 5
    assert headway.runtime(file).time_s == pytest.approx(by_hand_s, abs=0.01)
    headway.design_blocks(file, "1 h", commands=["20 m/s"], out="designed.toml")
    (train,) = headway.line("designed.toml", trains=1).trains
    assert train.run_time_s == pytest.approx(by_hand_s, abs=0.01)


def test_of_two_files_the_longer_distance_is_taken_whichever_has_it(cli):
    result = cli(f"blocks check {TWO_FILES} --json")
    assert (result.status, result.json["safe"]) == (1, False)
    assert result.json["blocks"][0]["commands"][0]["needed_m"] == pytest.approx(619, abs=0.5)
    slow = {"safe_braking": {"reaction": "5 s", "derating": "40 %"}}
    swapped = headway.check_blocks(changed("level-blocks.toml", slow), train="level-blocks.toml")
    assert swapped.clearances[0].needed_m == pytest.approx(619, abs=0.5)


@pytest.mark.parametrize(
    "line",
    [
        f"blocks check {TWO_FILES}",
        f"blocks braking {TWO_FILES}",
        f'blocks design {TWO_FILES} --headway "1 h" --command "80 km/h"',
        f"line {TWO_FILES} --trains 1",
        "runtime slow-train.toml level-blocks.toml",
        'runtime slow-train.toml level-blocks.toml --vary "train.max_speed=20, 21 m/s"',
    ],
)
def test_every_command_says_so(cli, line):
    note = "gives the longer distance: reaction, derating from slow-train.toml."
    assert note in words(cli(line).out)
    assert note in cli(f"{line} --csv").err
    assert note in cli(f"{line} --json").json["notes"][0]


def test_each_figure_is_the_worse_of_the_two_and_an_override_wins():
    own = {"reaction": "0.5 s", "margin": "9 m", "load": "full", "runaway": "1 s"}
    train = changed("slow-train.toml", {"safe_braking": own})
    combined = load_railway("level-blocks.toml", train)
    keys = combined.safe_braking
    assert (keys.reaction_s, keys.runaway_s, keys.derating) == (1, 2, 0.25)
    assert (keys.margin_m, keys.load) == (9, "worst")
    assert "the default derating, margin from changed.toml; reaction, the" in combined.notes[0]
    set_by_hand = load_railway("level-blocks.toml", train, {"safe_braking.margin": "2 m"})
    assert set_by_hand.safe_braking.margin_m == 2


def test_a_design_from_two_files_keeps_the_longer_figures():
    options = {"train": "slow-train.toml", "commands": ["80 km/h"], "out": "designed.toml"}
    headway.design_blocks("level-blocks.toml", "1 h", **options)
    assert load_railway("designed.toml").safe_braking.reaction_s == 5


def test_a_bad_figure_is_refused_in_either_file(cli):
    train = changed("slow-train.toml", {"safe_braking.reactoin": "9 s"})
    assert "changed.toml: safe_braking.reactoin" in cli(f"runtime {train} level-blocks.toml").err


@pytest.mark.filterwarnings("ignore:.* points_of_interest are not used")
def test_whatever_else_goes_unused_is_named():
    path = changed("level-blocks.toml", {"driving.acceleration": "50 %"})
    stock = load_railway(path, "stock.yaml:goods")
    assert stock.driving.acceleration == 0.5
    assert stock.notes == (
        "The train is that of stock.yaml:goods, so changed.toml has its [train] left unused.",
        "stock.yaml:goods has no [driving], so that of changed.toml is used.",
    )
    assert "has its [path] and [signals] left unused" in load_railway("path.yaml", path).notes[0]
    train = changed("slow-train.toml", {"driving.braking": "50 %"}, "driven.toml")
    assert "changed.toml has its [driving] left unused" in load_railway(path, train).notes[0]
    assert load_railway(path, path).notes == ()


@pytest.mark.parametrize(
    ("at", "headway_s"),
    # It takes 25 s to clear the first block; and 60 s from 2,200 m to rest at the last stop.
    [("0 m", 300 + 25), ("3000 m", 300 + 60)],
)
def test_a_dwell_at_either_end_sets_the_headway(cli, at, headway_s):
    stops = {"path.stops": [{"at": at, "dwell": "300 s"}]}
    file = changed(railway(((20, 3),)).document, stops)
    assert headway.check_blocks(file).min_headway_s == pytest.approx(headway_s, abs=0.01)
    assert cli(f'blocks check {file} --headway "300 s" --plot b.png').status == 1
    for spare_s in 0.1, -1:
        _, second = headway.line(file, headway=f"{headway_s + spare_s} s", trains=2).trains
        assert bool(second.holds) == (spare_s < 0)
    refusal = cli(f'blocks design {file} --headway "300 s" --command "20 m/s"')
    assert (refusal.status, "300 s" in words(refusal.out).partition("need")[2]) == (1, True)
    design = headway.design_blocks(file, f"{headway_s + 1} s", commands=["20 m/s"])
    assert 300 < design.check.min_headway_s <= headway_s + 1


def test_no_layout_is_safe_where_a_stopped_train_rolls_back(cli):
    result = cli('blocks design steep-climb.toml --headway "200 s" --out new.toml --plot d.png')
    assert (result.status, Path("new.toml").exists()) == (1, False)
    assert "No layout is safe. A train that stops at 1,051 m" in words(result.out)
    code = {"name": "a", "commands": [{"clear": 1, "speed": "80 km/h"}]}
    signals = {"codes": [code], "blocks": [{"length": "1 km", "code": "a"}] * 3}
    file = changed("steep-climb.toml", {"signals": signals})
    check = cli(f"blocks check {file} --json")
    assert (check.status, check.json["safe"], check.json["unsafe_commands"]) == (1, False, 0)
    # There, enough of its 60 m is on the climb to take all of 0.75 m/s^2.
    on_climb_m = 60 * 0.75 / (9.80665 * math.sin(math.atan(0.09)))
    assert check.json["rolls_back_at_m"] == pytest.approx(1000 + on_climb_m, abs=1e-3)
    for line in "blocks check", "blocks braking", "line":
        assert "rolls back" in words(cli(f"{line} {file}").out)
        assert "rolls back" in cli(f"{line} {file} --csv").err
    assert not headway.line(file, trains=1).layout_safe
    assert headway.check_blocks(file, overrides={"safe_braking.derating": "12 %"}).safe


def test_a_climb_counts_however_short_its_steepest_part():
    def rolls_back(top):
        curves = {"start": "500 m", "grade": top}, {"start": "560 m", "grade": "0 %"}
        grades = [each | {"vertical_curve": "60 m"} for each in curves]
        file = changed("level-blocks.toml", {"path.grades": grades})
        return headway.check_blocks(file).rolls_back_at_m

    # The train's mean is greatest at 590 m, between two corners, and is 3/4 of the top.
    limit = 100 * math.tan(math.asin(0.9 / 9.80665 / 0.75))
    assert rolls_back(f"{limit - 1e-4} %") is None
    assert rolls_back(f"{limit + 1e-4} %") == pytest.approx(590, abs=0.2)


def test_a_run_notes_a_fall_that_beats_its_brake(cli):
    fall, stop = headway.runtime("fall-beats-brake.toml").notes[:2]
    assert "From 1,170 m (3,839 ft), the fall beats the service brake" in fall
    assert "cannot hold the train at stop 1: it would roll on" in stop
    sweep = 'runtime fall-beats-brake.toml --vary "path.grades[0].grade=-5, -6 %"'
    assert "With 'path.grades[0].grade=-6 %': From 1,170 m" in words(cli(sweep).out)
    gentler = headway.runtime("fall-beats-brake.toml", overrides={"path.grades[0].grade": "-5 %"})
    assert not any("brake" in note for note in gentler.notes)


def test_a_quiet_run_on_an_unsafe_layout_says_so_in_its_verdict(cli):
    line = f"line {TWO_FILES} --trains 2"
    result = cli(line)
    assert result.status == 0
    assert "NOT SAFE: it fails headway blocks check, whatever a run finds. No train" in words(
        result.out
    )
    assert "NOT SAFE" in cli(f"{line} --csv").err
    assert cli(f"{line} --json").json["layout_safe"] is False
    assert "NOT SAFE" not in cli("line level-blocks.toml --trains 2").out
    assert headway.line("level-blocks.toml", trains=2).layout_safe
