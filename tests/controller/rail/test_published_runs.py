"""Gibbs & Hill's run times, and Holden's equations."""

import math

import numpy as np
import pytest

from headway.rail.sources import load_railway
from headway_controller.rail.run_curve import JOULES_PER_KWH, run_curve
from tests.controller.rail.gibbs_hill_runs import ROWS, TABLES, printed, railway

TOLERANCES = {"IV-1": 0.03, "IV-2": 0.05, "IV-4": 0.03, "IV-5": 0.05}
V0_MPS, T0_S = 25.0, 25.0  # Of example:subway.


@pytest.mark.parametrize("row", ROWS, ids=str)
@pytest.mark.parametrize("table", TABLES)
def test_gibbs_and_hills_run_times(table, row):
    curve = run_curve(railway(table, row))
    assert curve.time_s == pytest.approx(printed(table, row)[0], rel=TOLERANCES[table])
    assert abs(curve.work().imbalance) < 1e-3


@pytest.mark.parametrize("row", [row for row in ROWS if row[1]], ids=str)
@pytest.mark.parametrize("table", TABLES)
def test_a_dip_saves_energy_and_time(table, row):
    dipped, level = (run_curve(railway(table, each)) for each in (row, (row[0], 0, 0)))
    assert dipped.energy_j() < 0.95 * level.energy_j()
    assert dipped.time_s < level.time_s


def test_the_bundled_lines_take_the_printed_times_and_the_dip_saves_on_every_leg():
    level, dipped = (run_curve(load_railway(f"example:{n}-line")) for n in ("level", "dipped"))
    assert level.time_s == pytest.approx(28 * 60 + 42, rel=0.03)
    assert dipped.time_s == pytest.approx(27 * 60 + 42, rel=0.03)
    assert max(abs(level.work().imbalance), abs(dipped.work().imbalance)) < 1e-3
    legs = [slice(number, number + 1) for number in range(15)]
    assert all(dipped.energy_j(leg) < 0.95 * level.energy_j(leg) for leg in legs)


def test_the_tables_dips_are_those_of_the_bundled_line():
    line = run_curve(load_railway("example:dipped-line"))
    for leg, row in {0: (2600, 3, 300), 1: (5200, 6, 600), 9: (13000, 6, 600)}.items():
        assert line.legs[leg].times_s[-1] == pytest.approx(run_curve(railway("IV-1", row)).time_s)


def test_the_printed_energy_of_cruising_is_less_than_the_appendixs_resistance_takes():
    short, long = (7800, 0, 0), (13000, 0, 0)
    ours_j = (
        run_curve(railway("IV-1", long)).energy_j() - run_curve(railway("IV-1", short)).energy_j()
    )
    pounds = (1.3 * 42 + 4 * 29) * 4 + 0.045 * 42 * 4 * 75 + (0.0024 + 0.00034 * 3) * 90 * 75**2
    assert ours_j == pytest.approx(pounds * 4.4482216 * 5200 * 0.3048, rel=1e-4)
    assert printed("IV-1", long)[1] - printed("IV-1", short)[1] < 0.7 * ours_j / JOULES_PER_KWH


def holdens_run(length_m):
    return run_curve(load_railway("example:subway").changed({"path": {"length": f"{length_m} m"}}))


def test_holdens_equations_1_and_2():
    curve = holdens_run(5000)
    gaining = curve.places_m < 4500
    times_s = curve.times_s[gaining]
    speeds_mps = V0_MPS * (1 - np.exp(-times_s / T0_S))
    assert curve.speeds_mps[gaining] == pytest.approx(speeds_mps, abs=0.005)
    assert curve.places_m[gaining] == pytest.approx(V0_MPS * times_s - speeds_mps * T0_S, abs=0.1)


def test_holdens_equation_6_and_inertial_mass():
    train = load_railway("example:subway").train
    assert train.resistance == pytest.approx((8627, 258, 24.18), rel=2e-4)
    assert train.inertia_kg == pytest.approx(525_600)


@pytest.mark.parametrize(
    "row", [(1.0, 0.6321, 0.3679, 0.5677, 1.6321), (3.0, 0.9502, 2.0498, 2.5012, 3.9502)]
)
def test_holdens_table_1(row):
    """Each row is a run that brakes at its time."""
    curve = holdens_run(row[3] * V0_MPS * T0_S)
    peak = curve.speeds_mps.argmax()
    found = (
        curve.times_s[peak] / T0_S,
        curve.speeds_mps[peak] / V0_MPS,
        curve.places_m[peak] / V0_MPS / T0_S,
        curve.places_m[-1] / V0_MPS / T0_S,
        curve.time_s / T0_S,
    )
    assert found == pytest.approx(row, abs=2e-4)


def test_holdens_energy_is_the_kinetic_energy_and_the_integral_of_his_equation_8():
    x, e = 3.0, math.exp(-3.0)
    first = x - (1 - e)
    second = x - 2 * (1 - e) + (1 - e**2) / 2
    third = x - 3 * (1 - e) + 3 * (1 - e**2) / 2 - (1 - e**3) / 3
    drag_j = V0_MPS * T0_S * (8627 * first + 258 * V0_MPS * second + 24.18 * V0_MPS**2 * third)
    kinetic_j = 525_600 * (V0_MPS * (1 - e)) ** 2 / 2
    curve = holdens_run(V0_MPS * T0_S * (first + (1 - e) ** 2 / 2))
    assert curve.energy_j() == pytest.approx((kinetic_j + drag_j) / 0.8, rel=1e-4)
