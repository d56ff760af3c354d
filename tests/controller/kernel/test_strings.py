"""hw_string against two cars that are moved in small steps, sharing no code with it."""

import numpy as np
import pytest
from scipy.integrate import cumulative_trapezoid

from headway_controller.kernel.binding import Kernel
from tests.controller.kernel.internals import Opened, ffi
from tests.controller.kernel.plain_solution import PlainSolution
from tests.controller.variants import variant


class PlainString:
    """As the kernel does, it takes a quarter interval at a time, with everything at its worst."""

    def __init__(self, guideway, headway_s):
        self.plain = plain = PlainSolution(guideway.file, "stop", bound=True)
        self.headway_s, self.slice_s = headway_s, plain.interval / 4
        self.spacing_m = plain.file.car.length_m + plain.protection.safety_margin_m
        end_s = (guideway.loop_count + 2) * plain.interval + headway_s
        self.starts_s = np.arange(-self.slice_s, end_s, self.slice_s)

    def stopping_m(self, times_s, side):
        angles = np.linspace(0, 90, 181) + 90 + 90 * side
        position_m, speed_mps = self.plain.deviated(times_s[:, None], angles)
        stops_m = position_m + self.plain.stopping_distance(speed_mps, -side)
        return side * np.max(side * stops_m, axis=1)

    def corner(self, starts_s, side):
        """Position and speed by slice."""
        plain, ends_s = self.plain, np.array([starts_s, starts_s + self.slice_s])
        fastest_s = np.choose(plain.v(ends_s).argmax(axis=0), ends_s)
        half_m = plain.deviated(fastest_s, 270)[0] - plain.x(fastest_s)
        pulses = 2 if plain.file.car.deviation == "bang-bang" else 1
        swing_mps = np.sqrt(pulses * plain.file.car.correction_acceleration_mps2 * half_m)
        position_m = side * (np.max(side * plain.x(ends_s), axis=0) + half_m)
        speed_mps = side * (np.max(side * plain.v(ends_s), axis=0) + swing_mps)
        return position_m[:, None], np.clip(speed_mps, 0, plain.top)[:, None]

    def braking(self, speed_mps, factor, steps):
        """Times and distances."""
        limit, jerk = self.plain.brake(factor)
        peak = np.maximum(np.minimum(limit, np.sqrt(speed_mps * jerk)), 1e-12)
        duration_s = speed_mps / peak + peak / jerk
        times_s = duration_s * np.linspace(0, 1, steps + 1)
        slowing = np.minimum(peak, jerk * np.minimum(times_s, duration_s - times_s))
        speeds_mps = speed_mps - cumulative_trapezoid(slowing, times_s, initial=0)
        return times_s, cumulative_trapezoid(speeds_mps, times_s, initial=0)

    def delays_s(self):
        """By slice: until the cars would stop too close, and until they would run too close."""
        ends_s = self.starts_s + self.slice_s
        offsets_s = self.headway_s - ends_s
        grid_s = np.concatenate([[-1e4], np.linspace(*self.plain.knots[[0, -1]], 2000), [1e4]])
        stop_m = np.minimum(self.stopping_m(self.starts_s, -1), self.stopping_m(ends_s, -1))
        follower_m = np.maximum.accumulate(self.stopping_m(grid_s, 1))
        at_rest_s = offsets_s + np.interp(stop_m - self.spacing_m, follower_m, grid_s)
        # A follower that has not braked may also run into a leader that still moves.
        position_m, speed_mps = self.corner(self.starts_s, -1)
        times_s, travel_m = self.braking(speed_mps, 1, 256)
        limits_m = position_m + travel_m - self.spacing_m
        reached_s = np.interp(limits_m, self.plain.deviated(grid_s, 270)[0], grid_s)
        reached_s += offsets_s[:, None]
        met = reached_s <= times_s
        met[:, -1] = True
        running_s = reached_s[np.arange(len(met)), met.argmax(axis=1)]
        return np.minimum(at_rest_s, self.headway_s), running_s

    def run_on_spare_m(self):
        """In each 32nd of the stop, takes the leader at its start and the follower at its end."""
        plain = self.plain
        position_m, speed_mps = self.corner(self.starts_s - self.headway_s, 1)
        times_s, travel_m = (values[:, ::8] for values in self.braking(speed_mps, -1, 256))
        widest_m = np.max(plain.deviated(plain.knots, 270)[0] - plain.x(plain.knots))
        leader_m = plain.x(self.starts_s[:, None] + times_s[:, :-1]) - widest_m
        return np.min(leader_m - position_m - travel_m[:, 1:], axis=1) - self.spacing_m


NAMES = ["baseline", "steep", "climbing", "climbing steeply", "bang-bang, little speed to spare"]


@pytest.mark.parametrize("name", [*NAMES, "crawling"])
@pytest.mark.parametrize("headway_s", [2.0, 9.0, 22.0, 50.0])
def test_the_upstream_delay_agrees_with_the_plain_string(name, headway_s):
    plain_s = np.min(PlainString(variant(name), headway_s).delays_s())
    delay_s = Kernel(variant(name)).string_limits(headway_s).upstream_delay_s
    if plain_s < 0:  # The header promises only the sign.
        assert delay_s < 0
    else:
        assert delay_s == pytest.approx(plain_s, abs=1e-3)


@pytest.mark.parametrize("name", NAMES)
def test_a_leader_may_run_on_from_just_the_headway_that_keeps_the_margin(name):
    kernel, short_s, enough_s = Kernel(variant(name)), 0.1, 40.0
    while enough_s - short_s > 1e-4:
        middle_s = (short_s + enough_s) / 2
        if kernel.string_limits(middle_s).leader_may_run_on:
            enough_s = middle_s
        else:
            short_s = middle_s
    spare_m = PlainString(variant(name), enough_s).run_on_spare_m()
    assert spare_m.min() == pytest.approx(0, abs=3e-3)


@pytest.mark.parametrize("name", ["crawling", "climbing steeply", "little speed to spare"])
@pytest.mark.parametrize("side", [1.0, -1.0])
def test_a_slice_takes_position_and_speed_at_their_worst(internal, name, side):
    opened, plain = Opened(internal, variant(name)), PlainString(variant(name), 1.0)
    corners = [internal.corner(opened.model, side, s, s + plain.slice_s) for s in plain.starts_s]
    found = [[corner.position_m, corner.speed_mps] for corner in corners]
    assert {corner.acceleration_mps2 for corner in corners} == {0}
    np.testing.assert_allclose(found, np.hstack(plain.corner(plain.starts_s, side)), atol=1e-9)


@pytest.mark.parametrize(
    ("name", "headway_s"),
    [("climbing steeply", 2.0), ("climbing steeply", 3.5), ("baseline", 5.0), ("steep", 3.0)],
)
def test_each_slice_agrees_with_the_plain_string(internal, name, headway_s):
    """The least of all slices hides the rest."""
    opened, plain = Opened(internal, variant(name)), PlainString(variant(name), headway_s)
    reaches = [[opened.model, *kind] for kind in [(-1.0, True), (1.0, True), (1.0, False)]]
    cars = ffi.new("car_string *", [opened.model, headway_s, *reaches])
    rest = internal.hw_reach_index(ffi.addressof(cars.follower_stopping), opened.cells)
    internal.hw_reach_index(ffi.addressof(cars.follower_running), rest)
    slices = [(cars, start_s, start_s + plain.slice_s) for start_s in plain.starts_s]
    delays_s = np.array([internal.slice_delay(*each, headway_s) for each in slices])
    at_rest_s, running_s = plain.delays_s()
    if name == "climbing steeply":
        assert np.any(running_s < at_rest_s - 0.5)
    expected_s = np.where(at_rest_s > 0, np.minimum(at_rest_s, running_s), at_rest_s)
    np.testing.assert_allclose(delays_s, expected_s, atol=3e-3)
    may_run_on = np.array([internal.slice_may_run_on(*each) for each in slices])
    spare_m = plain.run_on_spare_m()
    assert np.all((may_run_on == (spare_m > 0)) | (np.abs(spare_m) < 3e-3))
