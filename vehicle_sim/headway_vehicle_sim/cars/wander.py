"""How healthy cars stray from the nominal trajectory. Times are on the car's own clock."""

import functools
import math
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from headway_controller.track.guideway.corridor import Corridor
from headway_controller.track.guideway.model import Guideway
from headway_controller.track.guideway.trajectory import Floats, Piece, Trajectory
from headway_vehicle_sim.cars.motion import Knot, cubic, through

ON_SCHEDULE = Trajectory(np.array([Piece(0.0, 0.0, 0.0)]))

_KNOT_DEG = 45.0
# The corridor is checked at points; the rest is room for what happens between them.
_FULLEST = 0.99
_BEYOND_ENDS_S = 30.0
_CLEAR_M = 1e-6


class Wander:
    """Draws deviations that swing through the corridor without ever leaving it.

    Where loops are shorter, by up to `division`, `narrowing` gives the share of the lead that is
    left at each time.
    """

    def __init__(
        self,
        guideway: Guideway,
        narrowing: Callable[[Floats], Floats] = np.ones_like,
        division: int = 1,
    ) -> None:
        self._guideway = guideway
        corridor = guideway.corridor
        interval_s = guideway.interval_s
        sample_time_s = guideway.file.protection.sample_time_s
        beyond = min(math.ceil(_BEYOND_ENDS_S / interval_s), 1000) + 4
        # Every other one of these is an instant that a check looks at.
        steps = np.arange(-2 * beyond * division, 2 * (guideway.loop_count + beyond) * division)
        step_s = interval_s / 2 / division
        self._times_s = steps * step_s - sample_time_s
        shares = self._shares = narrowing(self._times_s)
        speeds_mps = guideway.nominal.speed_mps(self._times_s)
        # On a ramp a loop's ends lie a little inside the corridor, which assumes a steady speed.
        steepest_mps2 = float(np.abs(guideway.nominal.pieces[:, 3]).max())
        bend_m = steepest_mps2 * (interval_s / 2 * shares + sample_time_s * (2 - shares)) ** 2 / 2
        self._half_width_m = corridor.half_width_m(speeds_mps * shares)
        self._room_m = np.maximum(
            self._half_width_m - bend_m - corridor.shortfall_m, self._half_width_m * 1e-6
        )
        self._swing_mps = corridor.speed_deviation_mps(speeds_mps * shares)
        self._spare_mps = np.minimum(speeds_mps, guideway.max_speed_mps - speeds_mps)
        self._possible = bool(self._swing_mps.min() > 0 and self._spare_mps.min() > 0)
        if self._possible:
            # The rate at which the speed swing is just used up, capped to keep the knots few.
            steepest_per_deg = 1 / 45 if corridor.bang_bang else math.pi / 180
            rate_deg_per_s = self._swing_mps / self._half_width_m / steepest_per_deg
            self._pace = np.minimum(1.0, 90 / interval_s / rate_deg_per_s)
            self._turned_deg = np.cumsum(rate_deg_per_s * self._pace) * step_s
        # Further ahead than this at the check before its own, a car would be detected a slot early.
        # The slower the clock, the nearer to that check its sample is.
        self._entry_s = -interval_s / 2 - sample_time_s * np.array([1.0, 0.5, 0.0])
        self._entry_lead_m = -guideway.nominal.position_m(self._entry_s) - corridor.offset_m

    def draw(
        self, random: np.random.Generator, from_s: float = -math.inf, to_s: float = math.inf
    ) -> Trajectory:
        """It is zero outside these times."""
        if not self._possible:
            return ON_SCHEDULE
        fullness = _FULLEST * math.sqrt(random.uniform(0.1, 1.0))
        deviation = self._oscillation(
            random.uniform(0.7, 1.0), random.uniform(0.0, 360.0), from_s, to_s
        )
        if deviation is None:
            return ON_SCHEDULE
        scale = fullness / self._fullness(deviation)
        if (scale * deviation.position_m(self._entry_s) >= self._entry_lead_m).any():
            scale = -scale
        return Trajectory(deviation.pieces * [1.0, scale, scale, scale, scale])

    def fitted(self, deviation: Trajectory) -> Trajectory:
        """Scaled down, if it would leave the corridor."""
        if not self._possible:
            return ON_SCHEDULE
        scale = _FULLEST / max(self._fullness(deviation), _FULLEST)
        return Trajectory(deviation.pieces * [1.0, scale, scale, scale, scale])

    def _oscillation(
        self, clock: float, first_deg: float, from_s: float, to_s: float
    ) -> Trajectory | None:
        corridor = self._guideway.corridor
        turned_deg = first_deg + clock * self._turned_deg
        first, last = np.ceil(np.interp([from_s, to_s], self._times_s, turned_deg) / _KNOT_DEG)
        knots_deg = _KNOT_DEG * np.arange(
            first + 3 * math.isfinite(from_s), last - 3 * math.isfinite(to_s)
        )
        if len(knots_deg) < 5:
            return None
        times_s = np.interp(knots_deg, turned_deg, self._times_s)
        _, _, speeds_mps, accelerations_mps2, _ = self._guideway.nominal.split_at(times_s).T
        position, speed = corridor.fractions(knots_deg)
        pace = clock * np.interp(times_s, self._times_s, self._pace)
        shares = np.interp(times_s, self._times_s, self._shares)
        offsets_m = position * corridor.half_width_m(speeds_mps * shares)
        rates_mps = pace * speed * corridor.speed_deviation_mps(speeds_mps * shares)
        rates_mps += position * corridor.lead_s * accelerations_mps2 * shares
        # Long first and last steps let the swing rise from nothing and die away gently.
        times_s[0] = max(times_s[0] - 3 * (times_s[1] - times_s[0]), from_s)
        times_s[-1] = min(times_s[-1] + 3 * (times_s[-1] - times_s[-2]), to_s)
        offsets_m[[0, -1]] = rates_mps[[0, -1]] = 0.0
        return through(times_s, offsets_m, rates_mps)

    def _fullness(self, deviation: Trajectory) -> float:
        """1 for a deviation that just touches the tightest of its limits."""
        _, offsets_m, rates_mps, _, _ = np.abs(deviation.split_at(self._times_s)).T
        shares = offsets_m / self._room_m, rates_mps / self._swing_mps
        rim = corridor_fullness(self._guideway.corridor, *shares)
        return float(max(rim.max(), (rates_mps / self._spare_mps).max()))


def corridor_fullness(corridor: Corridor, position: ArrayLike, speed: ArrayLike) -> Floats:
    """From shares of the greatest deviations: 1 on the rim, and in proportion elsewhere."""
    if corridor.bang_bang:  # The rim is |position| + speed ** 2 = 1.
        return np.asarray((np.abs(position) + np.hypot(position, np.multiply(2, speed))) / 2)
    return np.asarray(np.hypot(position, speed))


# A campaign comes back to the worst states of the same rows again and again.
@functools.lru_cache(maxsize=1024)
def passing_through(guideway: Guideway, state: Piece) -> Trajectory:
    """A deviation that is zero but for one swing, which puts the car in this state."""
    nominal = guideway.nominal.at(state.start_s)
    offset_m = state.position_m - nominal.position_m
    rate_mps = state.speed_mps - nominal.speed_mps
    swing_mps = float(guideway.corridor.speed_deviation_mps(nominal.speed_mps))
    half_width_m = float(guideway.corridor.half_width_m(nominal.speed_mps))
    # Under the square root of 6, the spline turns at the corridor's edge without overshooting.
    lead_s = 2.4 * half_width_m / swing_mps if swing_mps > 0 else guideway.interval_s
    lead_s = max(lead_s, 3 * abs(offset_m) / nominal.speed_mps)
    middle = state.start_s, offset_m, rate_mps
    rising = cubic((state.start_s - lead_s, 0.0, 0.0), middle)
    falling = cubic(middle, (state.start_s + lead_s, 0.0, 0.0))
    knots = _kept_on_its_loops(guideway, rising, falling, state.start_s + lead_s)
    return through(*zip(*knots, strict=True))


def _kept_on_its_loops(
    guideway: Guideway, rising: Piece, falling: Piece, end_s: float
) -> list[Knot]:
    """On a ramp, the corridor's edge can lie outside a loop. A healthy car passes every check."""
    interval_s = guideway.interval_s
    start_s, (middle_s, middle_m, middle_mps, _, _) = rising.start_s, falling
    near_s = 1e-3 * interval_s
    checks = range(math.floor(start_s / interval_s), math.ceil(end_s / interval_s))
    knots = [(start_s, 0.0, 0.0), (end_s, 0.0, 0.0)]
    for sample_s, least_m, most_m in _leeway(guideway, checks):
        if not start_s + near_s < sample_s < end_s - near_s:
            continue
        piece = rising if sample_s < middle_s else falling
        _, offset_m, rate_mps, _, _ = piece.after(sample_s - piece.start_s)
        kept_m = min(max(offset_m, least_m), most_m)
        if abs(sample_s - middle_s) > near_s:
            knots.append((sample_s, kept_m, rate_mps))
        else:  # It moves the middle knot instead, since two so close would make the spline leap.
            middle_m += kept_m - offset_m
    return sorted([*knots, (middle_s, middle_m, middle_mps)])


@functools.lru_cache(maxsize=1024)
def _leeway(guideway: Guideway, span: range) -> list[tuple[float, float, float]]:
    """For each check: when it looks, and the least and greatest deviations that pass it."""
    checks = np.arange(span.start, span.stop)
    samples_s = guideway.sample_times_s(checks)
    due_m = guideway.nominal.position_m(samples_s)
    half_beam_m = guideway.corridor.offset_m - guideway.corridor.shortfall_m
    rear_m = guideway.nominal.position_m(checks * guideway.interval_s) - half_beam_m
    front_m = guideway.nominal.position_m((checks + 1) * guideway.interval_s) + half_beam_m
    if guideway.corridor.shortfall_m:  # Even the worst-placed loop detects a car that is on time.
        rear_m, front_m = np.minimum(rear_m, due_m), np.maximum(front_m, due_m)
    front_m[checks == -1] = -guideway.corridor.offset_m  # Or loop 0 would detect it a slot early.
    least_m, most_m = rear_m - due_m + _CLEAR_M, front_m - due_m - _CLEAR_M
    return list(zip(samples_s.tolist(), least_m.tolist(), most_m.tolist(), strict=True))
