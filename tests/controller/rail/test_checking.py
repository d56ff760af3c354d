import itertools
import math
import random

import numpy as np
import pytest

from headway.rail.sources import load_railway
from headway_controller.errors import InputError
from headway_controller.rail import blocking
from headway_controller.rail.checking import check_layout
from headway_controller.rail.run_curve import Runner
from tests.controller.rail.plain_blocks import railway
from tests.generated_railways import from_document


@pytest.mark.parametrize(("name", "printed_s"), [("level", 81), ("dipped", 87)])
def test_gibbs_and_hills_minimum_headways(name, printed_s):
    findings = check_layout(load_railway(f"example:{name}-line"))
    assert findings.closest.headway_s == pytest.approx(printed_s, rel=0.10)


@pytest.mark.parametrize(("block_m", "safe"), [(200.06, True), (200.04, False)])
def test_a_command_needs_its_whole_distance_past_the_end_of_its_block(block_m, safe):
    findings = check_layout(railway(((20, 2), (10, 1)), (block_m,) * 15))
    # The last blocks wait for the whole line to be clear.
    assert [(c.block, c.speed_mps, c.needed_blocks) for c in findings.shortfalls] == [
        (block, 20, 3) for block in range(0 if safe else 12)
    ]


def test_the_headway_at_an_even_speed_is_the_time_to_run_the_blocks_and_a_train():
    unhindered = check_layout(railway()).unhindered
    assert unhindered.blocking_s[4] == pytest.approx((4 * 200 + 100) / 20)
    assert unhindered.curve.time_s == pytest.approx(3000 / 20 + 10 + 20, abs=0.01)


def test_a_dwell_adds_to_the_headway_and_the_approach_sets_it():
    def closest(dwell_s):
        stops = [{"at": "1600 m", "dwell": f"{dwell_s} s"}]
        return check_layout(railway(((10, 1),), path={"stops": stops})).closest

    short, long = closest(30), closest(50)
    # From 1,200 m: 300 m at 10 m/s, 20 s to stop, the dwell, then 10 s and 50 m to get clear.
    assert short.headway_s == pytest.approx(30 + 20 + 30 + 10 + 5, abs=0.01)
    assert long.headway_s - short.headway_s == pytest.approx(20)
    assert short.critical_block == 6


@pytest.mark.parametrize("seed", range(4))
def test_no_choice_of_commands_beats_the_minimum_headway(seed):
    draw = random.Random(seed)
    blocks = [draw.randrange(110, 300) for _ in range(7)]
    path = {"stops": [{"at": f"{sum(blocks[:4])} m"}], "dwell": "20 s"}
    line = railway(((20, 3), (10, 1)), blocks, path)
    runner = Runner(line, line.blocks.edges_m)
    every = [
        blocking._pattern(runner, line, line.blocks, list(levels))
        for levels in itertools.product((0, 1), repeat=len(blocks))
    ]
    findings = check_layout(line)
    assert findings.closest.headway_s == pytest.approx(min(each.headway_s for each in every))
    middle_s = (findings.closest.headway_s + findings.unhindered.headway_s) / 2
    quickest_s = min(each.curve.time_s for each in every if each.headway_s <= middle_s)
    within = blocking.pattern_within(line, line.blocks, middle_s)
    assert within.curve.time_s == pytest.approx(quickest_s)
    assert blocking.pattern_within(line, line.blocks, findings.closest.headway_s - 0.01) is None


def test_blocks_beyond_the_path_are_never_entered():
    findings = check_layout(railway(path={"length": "2500 m"}))
    assert np.isnan(findings.closest.blocking_s[13:]).all()
    assert math.isfinite(findings.closest.headway_s)


@pytest.mark.parametrize(
    ("key", "value", "cause"),
    [
        ("start", "1 m", "must start at 0 or before"),
        ("start", "-5 m", "5 m before the path does"),
        ("blocks", [{"length": "9 km", "code": "b"}], r"blocks\[0\].code: there is no code"),
        ("codes", [{"name": "a", "commands": [{"clear": 1, "speed": "5 m/s"}]}] * 2, "twice"),
        ("codes", [{"name": "a", "commands": [{"clear": 0, "speed": "5 m/s"}]}], "between 1 and"),
        (
            "codes",
            [{"name": "a", "commands": [{"clear": n, "speed": f"{9 - n} m/s"} for n in (1, 2)]}],
            "both a higher speed and more blocks",
        ),
    ],
)
def test_bad_signals_are_refused_by_cause(key, value, cause):
    document = railway().document
    document["signals"][key] = value
    with pytest.raises(InputError, match=cause):
        from_document(document)


def test_a_run_that_gains_time_by_not_coasting_is_not_a_lone_trains():
    drag = {"formula": "quadratic", "speed": "10 m/s", "constant": "5 kN"}
    document = railway(((20, 5), (15, 1)), train={"resistance": drag}).document
    line = from_document(document | {"driving": {"coast_from": "16 m/s"}})
    findings, lone_s = check_layout(line), Runner(line).run().time_s
    assert findings.closest.curve.time_s < lone_s - 5
    assert findings.unhindered.curve.time_s == pytest.approx(lone_s, abs=0.5)
