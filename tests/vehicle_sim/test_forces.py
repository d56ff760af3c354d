"""Stepped motion against the closed forms, and against SciPy on the equations themselves."""

import math

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from headway_controller.track.guideway.trajectory import Piece, Trajectory
from headway_vehicle_sim.cars.bodies import body_of
from headway_vehicle_sim.cars.forces import ExposedBody, Exposure
from tests.lines import load_line

G = 9.80665
EXPOSURE = Exposure(load=0.5, tailwind=0.6, slipperiness=0.9, mass_behind=0.8)


@pytest.mark.parametrize("speed_mps", [0.0, 0.05, 0.8, 14.0])
@pytest.mark.parametrize("failure_mps2", [0.0, 0.3, 2.0, 9.0, math.inf])
def test_in_ideal_conditions_the_steps_are_the_closed_forms(baseline, speed_mps, failure_mps2):
    start, times_s = Piece(3.0, 7.0, speed_mps, 0.4), np.linspace(3, 60, 2000)
    bodies = [make(baseline.guideway.line, EXPOSURE, 0.97) for make in (body_of, ExposedBody)]
    moves = [lambda body: body.emergency_stop(start, failure_mps2)]
    if failure_mps2:
        moves.append(lambda body: body.skid(start, failure_mps2))
    if 0 < failure_mps2 < math.inf:
        moves.append(lambda body: body.run_away(start, failure_mps2, 14.0))
    for move in moves:
        ideal, stepped = (Trajectory(np.array(move(body))).position_m(times_s) for body in bodies)
        np.testing.assert_allclose(stepped, ideal, atol=1e-7)


def hillside(kind):
    return load_line("example:hillside", {"brake.kind": kind, "conditions.adhesion": 0.3})


def integrated(start_m, rate, final_mps):
    """The example's car and its first two changes of grade, written out."""
    mass_kg = 900 + 0.5 * 400

    def change(time_s, state):
        angle = math.atan(
            np.interp(state[0] - 0.8 * 3.5, [80, 110, 220, 280], [0, -0.06, -0.06, 0.04])
        )
        air_mps = state[1] - 0.6 * 50 / 3.6
        coasting = G * math.sin(angle) + 1.225 / 2 * 1.6 * air_mps * abs(air_mps) / mass_kg
        return [state[1], -rate(time_s, state[1], coasting, 0.3 / 0.9 * G * math.cos(angle))]

    def arrives(_, state):
        return state[1] - final_mps

    arrives.terminal = True
    return solve_ivp(change, [0, 99], [start_m, 11], events=arrives, rtol=1e-8, max_step=0.05)


def clamped(time_s, _, coasting, grip):
    return coasting + min(min(0.6 * time_s, 0.36) * G * 0.9 * 900 / 1100, grip)


def controlled(time_s, speed, coasting, grip):
    wanted = min(min(0.6 * time_s, 0.36) * G * 0.9, math.sqrt(2 * 0.54 * G * max(speed, 0)))
    return max(coasting, min(wanted, coasting + grip))


@pytest.mark.parametrize("start_m", [70.0, 150.0, 240.0])
@pytest.mark.parametrize(
    ("kind", "move", "rate", "final_mps"),
    [
        ("clamp", lambda body, start: body.emergency_stop(start, 0.0), clamped, 0.0),
        ("controlled", lambda body, start: body.emergency_stop(start, 0.0), controlled, 1e-6),
        (
            "clamp",
            lambda body, start: body.emergency_stop(start, 1.5),
            lambda *state: max(clamped(*state), 1.5 + state[2]),
            0.0,
        ),
        ("clamp", lambda body, start: body.skid(start, 2.0), lambda *state: 2 + state[2], 0.0),
        ("clamp", lambda body, start: body.run_away(start, 1.0, 15.0), lambda *s: s[2] - 1, 15.0),
    ],
)
def test_steps_follow_the_equations_of_motion(start_m, kind, move, rate, final_mps):
    exact = integrated(start_m, rate, final_mps)
    pieces = move(body_of(hillside(kind), EXPOSURE, 0.9), Piece(0.0, start_m, 11.0))
    np.testing.assert_allclose(
        Trajectory(np.array(pieces)).position_m(exact.t), exact.y[0], atol=5e-3
    )
    assert pieces[-1][2:] == (round(final_mps), 0, 0)


def test_a_driven_car_stops_on_a_steep_climb_as_it_would_on_the_level():
    def stop_m(grade, driven):
        line = load_line("example:baseline", {"guideway.entry_grade": grade})
        body = ExposedBody(line, Exposure(driven=driven), 1.0)
        return body.emergency_stop(Piece(0.0, 0.0, 10.0), 0.0)[-1].position_m

    assert stop_m("15 %", True) == pytest.approx(stop_m("0 %", False))
    assert stop_m("15 %", False) < stop_m("0 %", False) - 1


def test_a_failure_that_the_grade_cancels_creeps_on_in_few_steps():
    guideway = load_line(
        "example:hillside", {"guideway.grades": [], "guideway.entry_grade": "-6 %"}
    )
    pieces = body_of(guideway, EXPOSURE, 1.0).skid(Piece(0.0, 0.0, 11.0), 0.1)
    assert (pieces[-1].start_s, len(pieces) < 400) == (pytest.approx(1100), True)


@pytest.mark.parametrize("start_m", [0.0, 0.7, 1.4])
def test_a_dip_that_is_shorter_than_a_step_takes_just_its_height(start_m):
    dip = [{"start": "30 m", "grade": "-10 %"}, {"start": "31 m", "grade": "0 %"}]
    bodies = (
        ExposedBody(load_line("example:baseline", {"guideway.grades": grades}), EXPOSURE, 1.0)
        for grades in (dip, [])
    )
    dipped_m, level_m = (body.skid(Piece(0, start_m, 20.0), 2.0)[-1].position_m for body in bodies)
    assert dipped_m - level_m == pytest.approx(G * math.sin(math.atan(0.1)) / 2.0, abs=1e-3)
