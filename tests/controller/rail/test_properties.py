"""What must hold of any railway, with no second model to compare against."""

import copy
import itertools
import random
import re

import numpy as np
import pytest
from hypothesis import settings

from headway_controller.rail.checking import check_layout
from headway_controller.rail.run_curve import run_curve
from headway_controller.rail.safe_braking import ALLOWANCE_M, reach_m, safe_braking_m
from headway_vehicle_sim.trains.fleet import Fleet
from tests.generated_railways import awkward_document, design, document, from_document

# A railway takes seconds, so there is one more for every 30 cases that other properties draw.
_MORE_SEEDS = range(4, 4 + settings().max_examples // 30)
SEEDS = [2, 3, *(pytest.param(seed, marks=pytest.mark.slow) for seed in _MORE_SEEDS)]
SPEED_MPS = 17.0
PLACES_M = np.array([0.0, 170.0, 340.0, 510.0, 680.0])
# The search for the worst place stops within half the allowance, which the distance includes.
SEARCH_M = ALLOWANCE_M / 2
OTHER_UNITS = {
    "m": ("ft", 0.3048),
    "m/s": ("mph", 0.44704),
    "m/s^2": ("mph/s", 0.44704),
    "m^2": ("ft^2", 0.3048**2),
    "s": ("ms", 0.001),
    "t": ("lb", 0.00045359237),
    "kN": ("lbf", 0.0044482216152605),
    "%": ("permille", 0.1),
}


def number(text):
    return float(text.split()[0])


def signalled(seed):
    """Every second one is awkward."""
    keys = (awkward_document if seed % 2 else document)(seed)
    commands = [{"clear": 1, "speed": "8 m/s"}, {"clear": 2, "speed": f"{SPEED_MPS} m/s"}]
    blocks = [{"length": "500 m", "code": "a"}] * 10
    return keys | {"signals": {"codes": [{"name": "a", "commands": commands}], "blocks": blocks}}


def distances_m(keys):
    railway = from_document(keys)
    own_m = safe_braking_m(railway, SPEED_MPS, PLACES_M)
    return np.append(own_m, reach_m(railway, SPEED_MPS, PLACES_M))


def times_s(keys):
    railway = from_document(keys)
    findings, ((journey, _),) = check_layout(railway), Fleet(railway).run(1, 100.0)
    patterns = findings.closest, findings.unhindered
    return [run_curve(railway).time_s, journey.run_time_s, *(p.headway_s for p in patterns)]


def split_stretches(keys, draw):
    """Each grade and limit is given again part of the way along, and each vertical curve halved."""
    path, grades, before = keys["path"], [], 0.0
    for each, after in itertools.pairwise([*path["grades"], {"start": "6000 m"}]):
        start_m, curve_m = number(each["start"]), number(each.get("vertical_curve", "0 m"))
        # The sine of the slope is what changes evenly along a vertical curve.
        sines = np.sin(np.arctan(np.array([before, before := number(each["grade"])]) / 100))
        middle = f"{100 * np.tan(np.arcsin(sines.mean())):.12f} %"
        half = {"vertical_curve": f"{curve_m / 2} m"}
        again_m = draw.uniform(start_m + curve_m, number(after["start"]))
        grades += [
            each | half | {"grade": middle},
            each | half | {"start": f"{start_m + curve_m / 2} m"},
            {"start": f"{again_m} m", "grade": each["grade"]},
        ]
    path["grades"] = grades
    path["limits"] = [
        each | {"start": f"{start_m} m"}
        for each in path["limits"]
        for start_m in (number(each["start"]), number(each["start"]) + draw.uniform(0.1, 0.9))
    ]


def add_points(keys, draw):
    """Each point of both curves is repeated, and another put on the line to the next."""
    for table, name in (("effort", "force"), ("braking", "deceleration")):
        given, points = keys["train"].get(table, []), []
        for each, after in zip(given, [*given[1:], *given[-1:]], strict=True):
            points += [each, each]
            if number(after["speed"]) > number(each["speed"]):
                share = draw.uniform(0.1, 0.9)
                points.append(
                    {
                        key: f"{np.interp(share, (0, 1), (number(text), number(after[key])))} "
                        + text.split()[1]
                        for key, text in each.items()
                        if key in ("speed", name)
                    }
                )
        if points:
            keys["train"][table] = points


def change_units(keys, draw):
    for key, value in keys.items() if isinstance(keys, dict) else enumerate(keys):
        if isinstance(value, dict | list):
            change_units(value, draw)
        match = re.fullmatch(r"(-?[0-9.]+) (.+)", str(value))
        # Not all, so that the two points of a step may differ in their units.
        if match and match[2] in OTHER_UNITS and draw.random() < 0.7:
            unit, size = OTHER_UNITS[match[2]]
            keys[key] = f"{float(match[1]) / size:.14e} {unit}"


@pytest.mark.parametrize("rewrite", [split_stretches, add_points, change_units])
@pytest.mark.parametrize("seed", SEEDS)
def test_writing_a_railway_another_way_changes_no_result(seed, rewrite):
    keys, other = signalled(seed), copy.deepcopy(signalled(seed))
    rewrite(other, random.Random(seed))
    assert other != keys
    assert distances_m(other) == pytest.approx(distances_m(keys), abs=0.01)
    assert times_s(other) == pytest.approx(times_s(keys), abs=0.01)


def worsened(keys, key, share):
    """By a share of 4 s, 30 m, 2 m/s or a derating of 20 %."""
    table = keys["safe_braking"]
    if key == "derating":
        return keys | {"safe_braking": table | {key: table[key] + 0.2 * share}}
    unit = table[key].split()[1]
    more = {"s": 4, "m": 30, "m/s": 2}[unit] * share
    return keys | {"safe_braking": table | {key: f"{number(table[key]) + more:.6f} {unit}"}}


WORSE = "reaction", "runaway", "build_up", "derating", "speed_tolerance", "margin"


@pytest.mark.parametrize("key", WORSE)
@pytest.mark.parametrize("seed", SEEDS)
def test_a_worse_figure_never_shortens_a_safe_braking_distance(seed, key):
    keys = awkward_document(seed)
    found_m = np.array([distances_m(worsened(keys, key, share)) for share in (0, 0.002, 1)])
    assert (found_m[1:] >= found_m[:-1] - SEARCH_M).all()
    assert (found_m[-1] > found_m[0]).any()


@pytest.mark.parametrize("key", ["runaway", "derating", "speed_tolerance"])
@pytest.mark.parametrize("seed", SEEDS)
def test_on_the_level_the_least_worsening_lengthens_it(seed, key):
    """A sampled step of a curve shows here, as a distance that jumps to and fro."""
    keys = awkward_document(seed)
    keys["path"]["grades"] = []
    railways = (from_document(worsened(keys, key, n / 500)) for n in range(50))
    assert (np.diff([safe_braking_m(each, SPEED_MPS, 0.0)[0] for each in railways]) > 0).all()


def least_headway_s(keys):
    """With blocks of no length."""
    return design(from_document(keys), 1, commands=[f"{SPEED_MPS} m/s"]).attempts[0].floor_s


@pytest.mark.parametrize("seed", SEEDS)
def test_no_worse_figure_or_longer_dwell_shortens_a_headway(seed):
    keys = document(seed)
    worse = [worsened(keys, key, 0.25) for key in WORSE]
    worse.append(keys | {"path": keys["path"] | {"dwell": "45 s"}})
    assert min(map(least_headway_s, worse)) >= least_headway_s(keys) - 1e-6


@pytest.mark.parametrize("seed", SEEDS)
def test_a_longer_train_never_shortens_a_distance_or_a_headway(seed):
    """Its weight is at its nose, since a longer train does meet a fall later and more gently.

    It has Davis's resistance, since Dover's grows with the length and so weakens a runaway.
    """
    keys = signalled(seed)
    keys["train"]["mass_at"], keys["train"]["resistance"]["formula"] = "nose", "davis"
    train = keys["train"]
    for change in {"car_length": "30 m"}, {"cars": train["cars"] + 2}:
        longer = keys | {"train": train | change}
        assert (distances_m(longer) >= distances_m(keys) - SEARCH_M).all()
        short, long = (check_layout(from_document(each)).closest for each in (keys, longer))
        assert long.headway_s >= short.headway_s - 1e-6
