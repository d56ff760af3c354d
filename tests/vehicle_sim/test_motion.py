import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from headway_controller.track.guideway.trajectory import Piece, Trajectory
from headway_vehicle_sim.cars.brakes import emergency_stop
from headway_vehicle_sim.cars.motion import arrival_s, closest_approach, rest_time_s, through


def motion(*pieces):
    return Trajectory(np.array(pieces))


def stepped_stop_m(speed, limit, jerk, drag, step_s=1e-4):
    time_s = distance_m = 0.0
    while speed > 1e-7:
        brake = min(jerk * (time_s + step_s / 2), limit, math.sqrt(2 * jerk * speed))
        slowing = max(brake, drag) * step_s
        distance_m += (speed - slowing / 2) * step_s
        speed -= slowing
        time_s += step_s
    return distance_m


@pytest.mark.parametrize("speed", [0.0, 0.2, 1.0, 1.7, 13.0])
@pytest.mark.parametrize("drag", [0.0, 1.0, 2.4, 9.0])
def test_brake_matches_a_stepped_controller(speed, drag):
    pieces = emergency_stop(Piece(0.0, 0.0, speed, 1.5), 2.5, 3.7, drag)
    assert pieces[-1].position_m == pytest.approx(stepped_stop_m(speed, 2.5, 3.7, drag), abs=2e-3)
    assert pieces[-1].speed_mps == 0
    assert max(abs(piece.jerk_mps3) for piece in pieces) <= 3.7
    assert min(piece.acceleration_mps2 for piece in pieces) >= -max(2.5, drag) - 1e-12


def test_closest_approach_between_knots():
    """Anderson 7.2: the leader slows gently, so the cars are closest when their speeds match."""
    leader = motion(Piece(0, 20, 10, -1), Piece(10, 70, 0))
    follower = motion(Piece(0, 0, 16, -4), Piece(4, 32, 0))
    assert closest_approach(leader, follower, 0, 20) == pytest.approx((14, 2))


@given(st.integers(0, 2**32))
def test_closest_approach_is_never_beaten_by_sampling(seed):
    random = np.random.default_rng(seed)
    leader, follower = (
        through(np.cumsum(random.uniform(0.2, 2, 8)), *random.normal(size=(2, 8))) for _ in range(2)
    )
    times_s = np.linspace(0, 10, 50_001)
    sampled_m = (leader.position_m(times_s) - follower.position_m(times_s)).min()
    assert sampled_m - 1e-5 <= closest_approach(leader, follower, 0, 10)[0] <= sampled_m + 1e-12


def test_arrival_and_rest():
    stopping = motion(Piece(-1, -10, 10), Piece(0, 0, 10, -1), Piece(10, 50, 0))
    assert arrival_s(stopping, -30) == pytest.approx(-3)
    assert arrival_s(stopping, 18) == pytest.approx(2)
    assert arrival_s(stopping, 51) == math.inf
    assert rest_time_s(stopping) == 10
    assert rest_time_s(motion(Piece(0, 0, 10))) == math.inf
