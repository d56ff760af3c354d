"""Moving and fixed block, against a car that is stepped through time and past the signals."""

import csv
import io
import statistics
import tomllib

import numpy as np
import pytest
from scipy.integrate import cumulative_trapezoid

import headway
from tests.headway.test_compare import BASELINE, flat

G = 9.80665
CAR_M, MARGIN_M = 15 * 0.3048, 5 * 0.3048
BLOCK_RULES = ["moving-block", "fixed-block"]


def stepped(speed_mps, delay_s=0.21):
    """The baseline car's places and speeds after its command falls, from the file's figures."""
    times_s = np.arange(0, 40, 1e-4)
    easing_mps2 = 0.95 * 0.375 * G * np.maximum(times_s - 2 * delay_s, 0)
    rates_mps2 = np.maximum(0.25 * G - easing_mps2, -0.95 * 0.25 * G) * (times_s >= delay_s)
    speeds_mps = np.maximum(speed_mps + 0.5 + np.cumsum(rates_mps2) * 1e-4, 0)
    assert speeds_mps[-1] == 0
    return cumulative_trapezoid(speeds_mps, times_s, initial=0), speeds_mps


def fewest_clear(spacing_m, block_m):
    """The blocks clear beyond the one that a nose is in, at the worst moment of a steady run."""
    noses_m = np.linspace(1e-9, block_m, 5000, endpoint=False)
    return int(((noses_m + spacing_m - CAR_M) // block_m).min()) - 1


def compared(speed_mps, **options):
    return headway.compare(BASELINE, speeds=f"{speed_mps} m/s", rules=BLOCK_RULES, **options)


@pytest.mark.parametrize("speed_mps", [0.5, 13.4112, 40])
@pytest.mark.parametrize("delay_s", [0, 0.21, 3])
def test_moving_block_keeps_the_integrated_distance_clear(speed_mps, delay_s):
    result = compared(speed_mps, monitor_delay=f"{delay_s} s")
    braking_m = stepped(speed_mps, delay_s)[0][-1]
    for rule in BLOCK_RULES:
        assert result.safe_braking_m[rule] == pytest.approx(braking_m, abs=0.01)
        assert result.gap_m[rule] == pytest.approx(MARGIN_M)
    spacing_m = result.headway_s["moving-block"] * speed_mps
    assert spacing_m == pytest.approx(braking_m + MARGIN_M + CAR_M, abs=0.01)
    assert result.safe


@pytest.mark.parametrize("speed_mps", [2, 13.4112, 30])
@pytest.mark.parametrize(
    "blocks", [{}, {"blocks": 1}, {"block_length": "7 m"}, {"block_length": "1 km"}]
)
def test_fixed_block_is_the_least_headway_that_meets_no_signal(speed_mps, blocks):
    result = compared(speed_mps, **blocks)
    (block_m,), (headway_s,) = result.block_m["fixed-block"], result.headway_s["fixed-block"]
    needed_m = stepped(speed_mps)[0][-1] + MARGIN_M
    assert fewest_clear(headway_s * speed_mps, block_m) * block_m > needed_m - 0.01
    assert fewest_clear(headway_s * speed_mps - 0.01, block_m) * block_m < needed_m - 0.01
    if "block_length" not in blocks:
        assert block_m * blocks.get("blocks", 4) == pytest.approx(needed_m, abs=0.01)


@pytest.mark.parametrize("tried_s", [0.9, 3, 4.4, 5.1, 5.9, 9])
def test_a_trial_stops_the_car_in_the_track_that_is_left_clear(tried_s):
    result = compared(13, block_length="10 m", headway=f"{tried_s} s")
    places_m, speeds_mps = stepped(13)
    spacing_m = 13 * tried_s
    clears_m = spacing_m - CAR_M, 10 * fewest_clear(spacing_m, 10)
    for rule, clear_m in zip(BLOCK_RULES, clears_m, strict=True):
        assert result.gap_m[rule] == pytest.approx(clear_m - places_m[-1], abs=0.01)
        hardest_mps = speeds_mps[places_m >= clear_m].max(initial=0)
        assert result.collision_mps[rule] == pytest.approx(hardest_mps, abs=0.01)
    assert result.safe == (clears_m[1] >= places_m[-1] + MARGIN_M)


def test_a_headway_just_too_short_loses_a_whole_block():
    own = compared(13)
    (need_s,), (block_m,) = own.headway_s["fixed-block"], own.block_m["fixed-block"]
    assert compared(13, headway=f"{need_s} s").safe
    short = compared(13, headway=f"{need_s - 1e-6} s")
    assert short.gap_m["fixed-block"] == pytest.approx(MARGIN_M - block_m)
    assert not short.safe


def test_fixed_block_falls_to_moving_block_as_blocks_shrink():
    for block_m in (100, 1, 0.01, 1e-4):
        result = headway.compare(BASELINE, rules=BLOCK_RULES, block_length=f"{block_m} m")
        moving_s, fixed_s = (result.headway_s[rule] for rule in BLOCK_RULES)
        extra_blocks = (fixed_s - moving_s) * result.speed_mps / block_m
        assert 1 <= extra_blocks.min() <= extra_blocks.max() < 2
        assert result.safe
    many = compared(13, blocks=1000).headway_s
    assert many["moving-block"] < many["fixed-block"] < 1.001 * many["moving-block"]


@pytest.mark.parametrize("example", ["baseline", "advanced", "hillside"])
def test_moving_block_needs_more_than_the_brick_wall(example):
    headway_s = headway.compare(f"example:{example}").headway_s
    assert (headway_s["moving-block"] > headway_s["brick-wall"]).all()


def test_moving_block_without_a_runaway_is_the_brick_wall_at_twice_the_delay():
    meek = headway.load(BASELINE, {"failure.overspeed_acceleration": "1e-4 m/s^2"})
    moving = headway.compare(meek, rules="moving-block", monitor_delay="0.4 s")
    wall = headway.compare(meek, rules="brick-wall", monitor_delay="0.8 s")
    assert moving.headway_s["moving-block"] == pytest.approx(wall.headway_s["brick-wall"], abs=1e-3)


@pytest.mark.parametrize("line", ["level-line", "dipped-line"])
def test_the_default_is_gibbs_and_hills_median(cli, line):
    signals = tomllib.loads(cli(f"examples {line}").out)["signals"]
    clear = {code["name"]: code["commands"][0]["clear"] for code in signals["codes"]}
    median = statistics.median(clear[block["code"]] for block in signals["blocks"])
    assert (
        cli("compare example:baseline --speed 9mph --json").json["assumptions"]["blocks"] == median
    )


def test_blocks_reach_the_outputs(cli):
    line = "compare example:baseline --speed 13m/s --block-length 100ft --units us"
    rows = {row["rule"]: row for row in csv.DictReader(io.StringIO(cli(f"{line} --csv").out))}
    assert float(rows["fixed-block"]["block_ft"]) == pytest.approx(100)
    braking_ft = stepped(13)[0][-1] / 0.3048
    assert float(rows["moving-block"]["safe_braking_ft"]) == pytest.approx(braking_ft, abs=0.03)
    assert rows["moving-block"]["block_ft"] == rows["brick-wall"]["safe_braking_ft"] == ""
    assert "fixed block blocks of 100.00 ft at every speed" in flat(cli(line).out)
