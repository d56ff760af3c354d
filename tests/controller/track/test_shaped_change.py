import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import headway
from tests.lines import load_line, table_of_line

G = 9.80665


def shaped(points, **changes):
    shape = [{"speed": f"{speed} m/s", "acceleration": f"{rate} m/s^2"} for speed, rate in points]
    return load_line("example:baseline", {"ramp.shape": shape, **changes})


def test_a_shape_at_or_over_the_limit_is_the_plain_ramp(baseline):
    table = table_of_line(shaped([(3, 5), (9, 0.1 * G)]))
    assert table.guideway.line.length_m == pytest.approx(baseline.guideway.line.length_m)
    np.testing.assert_allclose(table.overspeed.headway_s, baseline.overspeed.headway_s, atol=1e-5)


def test_a_gentle_shape_is_followed_through_its_points():
    points = [(11, 0.9), (7, 0.5), (4, 0.2)]
    _, _, speeds_mps, rates_mps2, _ = shaped(points).nominal.pieces.T
    for speed_mps, rate_mps2 in points:
        [[index]] = np.nonzero(np.abs(speeds_mps - speed_mps) < 1e-9)
        assert rates_mps2[index] == pytest.approx(-rate_mps2)


@given(
    st.dictionaries(st.floats(0.5, 16), st.floats(0.01, 2), min_size=1, max_size=12),
    st.sampled_from([("30 mph", "5 mph"), ("5 mph", "30 mph"), ("30 mph", "29.9 mph")]),
    st.floats(0.05, 3),
)
def test_any_shape_keeps_the_limits_and_arrives_smoothly(points, speeds, jerk_mps3):
    changes = {"guideway.entry_speed": speeds[0], "ramp.speed": speeds[1]}
    nominal = shaped(points.items(), **changes, **{"ramp.jerk": f"{jerk_mps3} m/s^3"}).nominal
    start_s, _, speed, rate, jerk = nominal.pieces.T
    steps_s = np.diff(start_s)
    assert np.abs(rate).max() <= 0.1 * G + 1e-9
    assert np.abs(jerk).max() <= jerk_mps3
    np.testing.assert_allclose(rate[:-1] + jerk[:-1] * steps_s, rate[1:], atol=1e-7)
    gained_mps = (rate[:-1] + jerk[:-1] * steps_s / 2) * steps_s
    np.testing.assert_allclose(speed[:-1] + gained_mps, speed[1:], atol=1e-7)


def test_bad_shapes():
    with pytest.raises(headway.InputError, match="the same speed"):
        shaped([(5, 1), (5, 0.5)])
    point = {"speed": "5 mph", "acceleration": "0.1 g"}
    with pytest.raises(headway.InputError, match="only a change of speed"):
        load_line("example:baseline", {"guideway.segments[0].shape": [point]})
