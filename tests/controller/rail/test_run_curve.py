import math
import re

import numpy as np
import pytest

from headway_controller.errors import InputError
from headway_controller.inputs.units import GRAVITY_MPS2
from headway_controller.rail.run_curve import Runner, run_curve
from tests.controller.rail.plain_trains import MASS_KG, railway

KINETIC_J = MASS_KG * 20**2 / 2

pytestmark = pytest.mark.filterwarnings("ignore:.* is implausible")  # Some paths are tiny.


def run(**tables):
    return run_curve(railway(**tables))


def speed_at(curve, place_m):
    return math.sqrt(np.interp(place_m, curve.places_m, curve.speeds_mps**2))


def even_run_s(gain_mps2, loss_mps2=0.5):
    return 2000 / 20 + 20 / 2 / gain_mps2 + 20 / 2 / loss_mps2


def forces(**parts):
    return {"resistance": {"formula": "quadratic", "speed": "20 m/s", **parts}}


def sine(percent):
    return math.sin(math.atan(percent / 100))


def test_even_rates_make_a_trapezium():
    curve = run()
    assert curve.time_s == pytest.approx(even_run_s(1.0), abs=1e-3)
    assert curve.work() == pytest.approx((KINETIC_J, 0, KINETIC_J, 0), abs=1)


@pytest.mark.parametrize("length_m", [7, 333.3])
def test_a_short_leg_peaks_where_power_meets_braking(length_m):
    curve, peak_mps = run(path={"length": f"{length_m} m"}), math.sqrt(2 * length_m / 3)
    assert curve.time_s == pytest.approx(3 * peak_mps, rel=1e-5)
    assert curve.energy_j() == pytest.approx(MASS_KG * peak_mps**2 / 2, rel=1e-5)


@pytest.mark.parametrize("length_m", [0.1, 599])
def test_a_peak_that_cannot_be_placed_costs_under_a_steps_work(length_m):
    """One step is too short to split, and the other also holds the end of the top speed."""
    curve = run(path={"length": f"{length_m} m"})
    step_j = 100e3 * np.diff(curve.places_m).max()
    assert curve.energy_j() == pytest.approx(MASS_KG * length_m / 3, abs=step_j)


def test_reduced_power_and_braking_scale_the_rates():
    curve = run(driving={"acceleration": "50 %", "braking": 0.8})
    assert curve.time_s == pytest.approx(even_run_s(0.5, 0.4), abs=1e-3)


def test_rotating_mass_is_a_share_of_the_empty_mass_and_has_no_weight():
    curve = run(train={"rotating_mass": "25 %"}, path={"entry_grade": "2 %"})
    weight_n = MASS_KG * GRAVITY_MPS2 * sine(2)
    assert curve.time_s == pytest.approx(even_run_s((100e3 - weight_n) / 120e3), abs=1e-3)
    assert curve.work().height == pytest.approx(weight_n * 2000)


def test_square_drag_gives_the_known_approach_to_the_balancing_speed():
    curve = run(train=forces(square="100 kN"))  # It balances at the root of 200.
    for place_m in (10, 100, 400, 1500):
        exact_mps = math.sqrt(200 * (1 - math.exp(-place_m / 100)))
        assert speed_at(curve, place_m) == pytest.approx(exact_mps, rel=2e-4)


def test_a_steep_fall_in_effort_is_held_without_a_swing_or_a_stall():
    effort = [{"speed": "1 m/s", "force": "50 kN"}, {"speed": "1.01 m/s", "force": "0 kN"}]
    curve = run(train={"effort": effort}, path={"entry_grade": "5 %"})
    cruise_mps = curve.speeds_mps[(curve.places_m > 10) & (curve.places_m < 1990)]
    assert cruise_mps == pytest.approx(1.01 - 0.01 * GRAVITY_MPS2 * sine(5), rel=1e-5)
    assert abs(curve.work().imbalance) < 1e-3


def test_a_braking_curve_is_followed():
    rates = [{"deceleration": "1 m/s^2"}, {"speed": "20 m/s", "deceleration": "0.5 m/s^2"}]
    braking_s, braking_m = 40 * math.log(2), 1600 * math.log(2) - 800
    expected_s = 20 + (1800 - braking_m) / 20 + braking_s
    assert run(train={"braking": rates}).time_s == pytest.approx(expected_s, abs=5e-3)


def test_a_limit_binds_from_the_nose_until_the_rear_is_clear():
    limits = [{"start": "801 m", "speed": "10 m/s"}, {"start": "1001 m", "speed": "30 m/s"}]
    curve = run(path={"limits": limits})
    squares = [speed_at(curve, place_m) ** 2 for place_m in (791, 801, 1101, 1111)]
    assert squares == pytest.approx([110, 100, 100, 120])
    assert curve.time_s == pytest.approx(even_run_s(1.0) + 5 + 15 + 2.5, abs=1e-3)


def test_only_the_stops_on_the_way_add_a_dwell():
    stops = [{"at": "0 m"}, {"at": "2 km"}, {"at": "4 km", "dwell": "7 s"}, {"at": "6 km"}]
    curve = run(path={"length": "6 km", "dwell": "30 s", "stops": stops})
    assert curve.time_s == pytest.approx(3 * 130 + 37, abs=0.01)
    assert curve.departures_s == pytest.approx([0, 160, 297], abs=0.01)
    assert [curve.reaches_s(2000), curve.leaves_s(2000)] == pytest.approx([130, 160], abs=0.01)


@pytest.mark.parametrize(("mass_at", "rise_m"), [("nose", 50), ("length", 50**2 / 2 / 100)])
def test_a_grade_acts_on_the_part_of_the_train_that_is_on_it(mass_at, rise_m):
    curve = run(train={"mass_at": mass_at}, path={"grades": [{"start": "50 m", "grade": "4 %"}]})
    assert speed_at(curve, 100) ** 2 / 2 == pytest.approx(
        100 - GRAVITY_MPS2 * sine(4) * rise_m, rel=1e-4
    )


def test_a_vertical_curve_is_a_parabola():
    grades = [{"start": "100 m", "grade": "-4 %", "vertical_curve": "200 m"}]
    path = railway(path={"grades": grades}).path
    assert path.height_m([-50, 100, 200, 300, 400]) == pytest.approx(
        sine(-4) * np.array([0, 0, 25, 100, 200])
    )
    assert path.grade(300, 100) == pytest.approx(0.75 * sine(-4))


def test_coasting_loses_speed_to_resistance_until_power_comes_back():
    driving = {"coast_from": "18 m/s", "coast_to": "12 m/s"}
    curve = run(train=forces(constant="5 kN"), driving=driving)
    assert [speed_at(curve, place_m) for place_m in (180, 680)] == pytest.approx(
        [18, 224**0.5], rel=2e-3
    )
    assert curve.speeds_mps[
        (curve.places_m > 200) & (curve.places_m < 1700)
    ].min() == pytest.approx(12, abs=0.02)
    assert speed_at(curve, 1180) == pytest.approx(18, abs=0.2)
    assert curve.energy_j() < run(train=forces(constant="5 kN")).energy_j()


def test_a_coasting_train_takes_power_before_it_would_stall():
    driving = {"coast_from": "10 m/s", "coast_to": "0.01 m/s"}
    assert run(path={"entry_grade": "5 %"}, driving=driving).speeds_mps[1:-1].min() > 0


def test_the_supply_pays_for_losses_and_gets_regeneration_back():
    curve = run(train={"efficiency": "80 %", "regeneration": "30 %"})
    assert curve.energy_j() == pytest.approx(KINETIC_J * (1 / 0.8 - 0.3))


def test_the_brake_holds_the_limit_downhill():
    work, pull_mps2 = run(path={"entry_grade": "-3 %"}).work(), GRAVITY_MPS2 * sine(3)
    assert work.traction == pytest.approx(100e3 * 200 / (1 + pull_mps2))
    assert work.braking == pytest.approx(work.traction + MASS_KG * pull_mps2 * 2000)


def test_davis_is_the_appendix_formula():
    davis = {"formula": "davis", "frontal_area": "90 ft^2"}
    keys = {"cars": 4, "empty_mass": "72000 lb", "payload": "0 lb", "resistance": davis}
    pounds = (1.3 * 36 + 4 * 29) * 4 + 0.045 * 36 * 4 * 60 + (0.0024 + 0.00034 * 3) * 90 * 60**2
    assert railway(train=keys).train.resistance_n(60 * 0.44704) == pytest.approx(pounds * 4.4482216)


def test_a_stall_names_its_milepost_grade_and_forces():
    path = {"origin": "10 km", "grades": [{"start": "500 m", "grade": "15 %"}]}
    with pytest.raises(InputError) as refusal:
        run(train={"mass_at": "nose"}, path=path)
    at_m = 10_500 + 200 / (GRAVITY_MPS2 * sine(15) - 1)
    assert str(refusal.value) == (
        f"plain.toml: the train stalls at {at_m:,.0f} m ({at_m / 0.3048:,.0f} ft), on a grade of "
        "15 %: it pulls 100.0 kN from rest, and needs 145.5 kN"
    )


def test_momentum_takes_a_train_over_a_grade_that_it_cannot_start_on():
    hump = {"grades": [{"start": "500 m", "grade": "15 %"}, {"start": "800 m", "grade": "0 %"}]}
    assert run(path=hump).time_s > even_run_s(1.0)
    with pytest.raises(InputError, match="stalls at 700 m"):
        run(path=hump | {"stops": [{"at": "700 m"}]})


def test_a_reversed_path_is_the_one_written_from_the_other_end():
    there = {
        "entry_grade": "1 %",
        "grades": [{"start": "300 m", "grade": "-3 %", "vertical_curve": "200 m"}],
        "limits": [{"start": "0 m", "speed": "9 m/s"}, {"start": "400 m", "speed": "18 m/s"}],
        "stops": [{"at": "0 m", "name": "A"}, {"at": "700 m", "name": "B", "dwell": "9 s"}],
    }
    back = {
        "entry_grade": "3 %",
        "grades": [{"start": "1500 m", "grade": "-1 %", "vertical_curve": "200 m"}],
        "limits": [{"start": "0 m", "speed": "18 m/s"}, {"start": "1600 m", "speed": "9 m/s"}],
        "stops": [{"at": "1300 m", "dwell": "9 s"}],
    }
    turned, written = run_curve(railway(path=there).reversed()), run(path=back)
    assert turned.time_s == pytest.approx(written.time_s)
    assert turned.work() == pytest.approx(written.work())
    assert [stop.name for stop in turned.railway.path.stops] == ["", "B", "A"]
    assert run_curve(turned.railway.reversed()).time_s == pytest.approx(run(path=there).time_s)


def test_a_stall_in_reverse_keeps_the_paths_own_mileposts():
    falling = railway(path={"entry_grade": "-15 %"})
    assert run_curve(falling).time_s < even_run_s(1.0)
    with pytest.raises(InputError, match=r"stalls at 2,000 m .* grade of 15 %"):
        run_curve(falling.reversed())


@pytest.mark.parametrize("length_m", np.linspace(1000, 1002, 7))
def test_a_command_is_not_passed_on_the_way_into_the_stop(length_m):
    curve = Runner(railway(path={"length": f"{length_m} m"})).run([7.7])
    assert curve.speeds_mps.max() == pytest.approx(7.7, abs=1e-9)


@pytest.mark.parametrize("seed", range(40))
def test_any_run_balances_and_keeps_its_limits(seed):
    rng = np.random.default_rng(seed)
    length_m = 10 ** rng.uniform(1.5, 4)
    places = [[f"{at_m} m" for at_m in np.sort(rng.uniform(0, length_m, 4))] for _ in range(3)]
    limits_mps = rng.uniform(1, 25, 4)
    effort = [{"speed": "5 m/s", "force": "60 kN"}, {"speed": "20 m/s", "force": "9 kN"}]
    traction = (
        {"effort": [], "initial_acceleration": "1.2 m/s^2"} if seed % 2 else {"effort": effort}
    )
    curve = run(
        train={"rotating_mass": 0.1} | traction | forces(constant="1 kN", square="4 kN"),
        path={
            "length": f"{length_m} m",
            "grades": [{"start": at, "grade": f"{rng.uniform(-5, 5)} %"} for at in places[0]],
            "limits": [
                {"start": at, "speed": f"{limit_mps} m/s"}
                for at, limit_mps in zip(places[1], limits_mps, strict=True)
            ],
            "stops": [{"at": at} for at in places[2][:: 1 + seed % 4]],
        },
        driving={"acceleration": rng.uniform(0.6, 1)}
        | ({} if seed % 3 else {"coast_from": "8 m/s"}),
    )
    assert abs(curve.work().imbalance) < 1e-3
    for zone in curve.railway.path.limits:
        within = (curve.places_m >= zone.start_m) & (curve.places_m <= zone.end_m + 100)
        assert curve.speeds_mps[within].max() <= zone.speed_mps + 1e-9


def test_the_balance_finds_a_wrong_motion(monkeypatch):
    monkeypatch.setattr("headway_controller.rail.train.Train.level_mps2", lambda *_: 1.01)
    assert run().work().imbalance == pytest.approx(-0.01, rel=0.02)


@pytest.mark.parametrize(
    ("tables", "cause"),
    [
        (
            {"train": {"initial_acceleration": "1 g"}},
            "exactly one of effort and initial_acceleration",
        ),
        ({"train": {"braking": []}}, "give braking"),
        ({"train": {"cars": 1.5}}, "train.cars: 1.5 is not a whole number"),
        ({"train": {"empty_mass": "36 ton"}}, "write t, short ton or long ton"),
        (
            {"train": {"effort": [{"speed": f"{n} mph", "force": "1 kN"} for n in (2, 1)]}},
            "effort[1].speed: must be higher",
        ),
        (
            {"train": {"effort": [{"speed": "1 mph", "force": f"{n} kN"} for n in (3, 2, 1)]}},
            "effort[2].speed: is the third at one speed",
        ),
        (
            {"train": {"braking": [{"deceleration": f"{n} m/s^2"} for n in (2, 1)]}},
            "braking[1].speed: must be higher than the one before, which is zero",
        ),
        ({"train": {"resistance": {"formula": "davis"}}}, "needs frontal_area"),
        ({"train": forces(axles=4)}, "quadratic formula does not use axles"),
        ({"path": {"stops": [{"at": "3 km"}]}}, "path.stops[0].at: 3000 m is past the end"),
        ({"path": {"stops": [{"at": "9 m"}, {"at": "8 m"}]}}, "stops[1].at: 8 m must come after"),
        ({"driving": {"coast_to": "5 m/s"}}, "coast_to needs a higher coast_from"),
        ({"driving": {"braking": 75}}, "75 is not a share"),
    ],
)
def test_bad_keys_are_refused_by_cause(tables, cause):
    with pytest.raises(InputError, match=re.escape(cause)):
        railway(**tables)


def test_coasting_at_a_crawl_turns_at_its_two_speeds_exactly():
    """On this climb it gains 0.6 and loses 0.4 m/s^2, so a cycle takes 50/3 m at 2 m/s."""
    climb = {"entry_grade": f"{100 * math.tan(math.asin(0.4 / GRAVITY_MPS2))} %"}
    line = railway(path=climb, driving={"coast_from": "3 m/s", "coast_to": "1 m/s"})
    curve = run_curve(line)
    assert np.diff(curve.reaches_s([7.5, 7.5 + 5000 / 3])) == pytest.approx(2500 / 3, abs=0.01)
    assert abs(curve.work().imbalance) < 1e-9
