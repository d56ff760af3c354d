"""Pairs of cars moved by the true equations on the real grades, in small steps of time.

It shares nothing with the kernel or the simulator but the track. For a larger run than the tests':
python -m tests.controller.kernel.brute_force FIRST_SEED LAST_SEED
"""

import sys
from typing import NamedTuple

import numpy as np

from headway_controller.kernel.binding import Kernel
from headway_controller.track.guideway.model import HAZARDS
from tests import generated

G = 9.80665
STEPS = 250
CARS = 8  # Of each kind, for each row and brake time.
BRAKE_SHARES = np.array([0, 0.3, 0.6, 1])


class Builds(NamedTuple):
    """Half of each car's mass is at each of two distances behind its nose."""

    behind_m: np.ndarray
    mass: np.ndarray  # Over an empty car's.
    tailwind_mps: np.ndarray
    brake: np.ndarray  # Over the nominal one.
    adhesion: float
    driven: bool  # The drive holds a controlled brake's rate on a climb.


def builds(line, draw, leads):
    """Cars that stop short if they lead, and long if they follow."""
    conditions, tolerance = line.conditions, line.file.brake.tolerance
    behind = np.array([[0, 1, 0.5, 0, 0, 1, 0.5, 0], [0, 1, 0.5, 1, 0, 1, 0.5, 1]])
    full = np.arange(CARS) < (0 if leads else 6)
    return Builds(
        draw.permutation(behind, axis=1) * line.file.car.length_m,
        np.where(full, conditions.load_ratio, 1.0),
        -conditions.wind_mps if leads else conditions.wind_mps,
        1 + tolerance if leads else 1 - tolerance,
        np.inf if leads else conditions.adhesion,
        not leads,
    )


def coasting_and_grip(line, cars, place_m, speed_mps):
    first, second = (line.conditions.grade_at(place_m - behind_m) for behind_m in cars.behind_m)
    cosines = 1 / np.hypot(1, first), 1 / np.hypot(1, second)
    air_mps = speed_mps - cars.tailwind_mps
    air_mps2 = line.conditions.drag_per_m / cars.mass * air_mps * abs(air_mps)
    slope_mps2 = G * (first * cosines[0] + second * cosines[1]) / 2
    return slope_mps2 + air_mps2, cars.adhesion * G * sum(cosines) / 2


def failing_mps2(side, strength_mps2, coasting_mps2):
    """`side` is -1 for a stop and 1 for a runaway."""
    return np.maximum(strength_mps2 - side * coasting_mps2, np.minimum(strength_mps2, 0.01))


def braking_mps2(line, cars, braked_s, place_m, speed_mps, skid_mps2):
    brake = line.file.brake
    coasting_mps2, grip_mps2 = coasting_and_grip(line, cars, place_m, speed_mps)
    jerk_mps3 = brake.jerk_mps3 * cars.brake
    applied_mps2 = np.minimum(jerk_mps3 * braked_s, brake.deceleration_mps2 * cars.brake)
    if brake.kind == "clamp":
        rate_mps2 = np.minimum(applied_mps2 / cars.mass, grip_mps2) + coasting_mps2
    else:
        eased_mps2 = np.minimum(applied_mps2, np.sqrt(2 * jerk_mps3 * speed_mps))
        least_mps2 = 0.0 if cars.driven else coasting_mps2
        rate_mps2 = np.clip(eased_mps2, least_mps2, coasting_mps2 + grip_mps2)
    if skid_mps2 is None:
        return rate_mps2
    return np.maximum(rate_mps2, failing_mps2(-1, skid_mps2, coasting_mps2))


def stepped(place_m, speed_mps, step_s, acceleration, top_mps=np.inf):
    """By the midpoint rule. `acceleration` takes the time into the step, a place and a speed."""
    first_mps2 = acceleration(0.0, place_m, speed_mps)
    half_mps = np.clip(speed_mps + first_mps2 * step_s / 2, speed_mps / 2, top_mps)
    rate_mps2 = acceleration(step_s / 2, place_m + speed_mps * step_s / 2, half_mps)
    wanted_mps = speed_mps + rate_mps2 * step_s
    last_mps = np.clip(wanted_mps, 0, top_mps)
    change_mps, cut = last_mps - speed_mps, last_mps != wanted_mps
    share = np.divide(change_mps, wanted_mps - speed_mps, out=np.ones(cut.shape), where=cut)
    return place_m + (last_mps - change_mps * share / 2) * step_s, last_mps


def braked(line, cars, place_m, speed_mps, step_s, skid_mps2=None):
    """Yields the places and speeds step by step, for ever. A long stop takes longer steps."""
    braked_s = 0 * step_s

    def acceleration(into_s, place_m, speed_mps):
        rate_mps2 = braking_mps2(line, cars, braked_s + into_s, place_m, speed_mps, skid_mps2)
        return np.where(speed_mps > 0, -rate_mps2, 0.0)

    while True:
        yield place_m, speed_mps
        place_m, speed_mps = stepped(place_m, speed_mps, step_s, acceleration)
        speed_mps = np.where(speed_mps > 1e-4, speed_mps, 0.0)
        braked_s = braked_s + step_s
        step_s = np.maximum(step_s, braked_s / STEPS)


def stops_m(line, places_m, speed_mps, *, leads):
    """For each place at which the brakes start, the worst at which a car comes to rest."""
    cars = builds(line, np.random.default_rng(0), leads)
    places_m = np.asarray(places_m)[:, None] + np.zeros(CARS)
    states = braked(line, cars, places_m, speed_mps + 0 * places_m, 5 / STEPS)
    rest_m = next(place_m for place_m, speed_mps in states if not speed_mps.any())
    return rest_m.min(axis=1) if leads else rest_m.max(axis=1)


def is_healthy(line, time_s, place_m, speed_mps):
    due_mps = line.nominal.speed_mps(time_s)
    position = (place_m - line.nominal.position_m(time_s)) / line.corridor.half_width_m(due_mps)
    speed = (speed_mps - due_mps) / line.corridor.speed_deviation_mps(due_mps)
    return (abs(position) if line.corridor.bang_bang else position**2) + speed**2 <= 1


def edges_m(line, side, loops):
    due_m = line.nominal.position_m((loops + (side > 0)) * line.interval_s)
    return due_m + side * line.corridor.offset_m


def worst_speeds_mps(line, side, cars, strengths_mps2, loops):
    """At the sample, for failures on the loop's edge. NaN for a car that has no such failure.

    Each speed is run backwards. It counts if the car was healthy once, and on its loops since.
    """
    interval_s, top_mps = line.interval_s, line.max_speed_mps
    limit_mps, sample_s = top_mps * (side > 0), line.sample_times_s(loops)
    due_mps = line.nominal.speed_mps(sample_s)
    width_m = 2 * due_mps * interval_s + 2 * line.corridor.offset_m
    swing_mps = line.corridor.speed_deviation_mps(due_mps)
    widest_mps = swing_mps + np.sqrt(2 * (strengths_mps2 + 3) * width_m)
    shares = np.linspace(0, 1, 40)[:, None, None, None]
    sampled_mps = np.clip(due_mps + side * shares * widest_mps, 0, top_mps)
    sampled_mps[-1] = limit_mps
    place_m, speed_mps = edges_m(line, side, loops) + 0 * sampled_mps, sampled_mps
    unseen, found = np.ones(place_m.shape, bool), np.zeros(place_m.shape, bool)
    parts = int(np.clip(STEPS * interval_s / 6, 4, 20))

    def acceleration(_, place_m, speed_mps):
        coasting_mps2, _ = coasting_and_grip(line, cars, place_m, speed_mps)
        return side * failing_mps2(side, strengths_mps2, coasting_mps2)

    for step in range(1, STEPS):
        place_m, speed_mps = stepped(place_m, speed_mps, -interval_s / parts, acceleration)
        unseen &= (speed_mps > 0) & (speed_mps <= top_mps)
        if step % parts == 0:
            rear_m, front_m = (
                line.nominal.position_m((loops - step // parts + end) * interval_s)
                for end in (0, 1)
            )
            half_m = (front_m - rear_m) / 2 + line.corridor.offset_m
            unseen &= abs(place_m - (rear_m + front_m) / 2) <= half_m
        time_s = sample_s - step * interval_s / parts
        found |= unseen & is_healthy(line, time_s, place_m, speed_mps)
        if not (unseen & ~found).any():
            break
    return side * np.fmax.reduce(np.where(found, side * sampled_mps, np.nan))


def least_gaps_m(line, hazard, loops, headways_s, seed=0):
    """For each loop, the closest that any pair comes from its brakes' start until both rest.

    Arrays run over loops, brake times and cars.
    """
    draw, file, side = np.random.default_rng(seed), line.file, -1 if hazard == "stop" else 1
    loops, headways_s = (np.asarray(each)[:, None, None] for each in (loops, headways_s))
    failed, other = builds(line, draw, side < 0), builds(line, draw, side > 0)
    strengths_mps2 = min(line.design_failure_mps2(hazard), 200) * np.ones(CARS)
    strengths_mps2[1::4] *= draw.uniform(0.05, 1, 2)
    speed_mps = worst_speeds_mps(line, side, failed, strengths_mps2, loops)
    exists, speed_mps = ~np.isnan(speed_mps), np.nan_to_num(speed_mps)

    def failing(_, place_m, speed_mps):
        coasting_mps2, _ = coasting_and_grip(line, failed, place_m, speed_mps)
        return side * failing_mps2(side, strengths_mps2, coasting_mps2)

    longest_s = line.interval_s + file.protection.sample_time_s + file.protection.reaction_delay_s
    wait_s, place_m = longest_s * BRAKE_SHARES[:, None], edges_m(line, side, loops)
    for _ in range(50):
        place_m, speed_mps = stepped(place_m, speed_mps, wait_s / 50, failing, line.max_speed_mps)

    own_s = line.sample_times_s(loops) + wait_s + side * headways_s
    due_mps = line.nominal.speed_mps(own_s)
    share = np.sin(np.radians(draw.permutation([0, 30, 50, 65, 75, 82, 87, 90])))
    rim = 1 - share**2 if line.corridor.bang_bang else np.sqrt(1 - share**2)
    other_m = line.nominal.position_m(own_s) - side * rim * line.corridor.half_width_m(due_mps)
    other_mps = due_mps - side * share * line.corridor.speed_deviation_mps(due_mps)
    other_mps = np.clip(other_mps, 0, line.max_speed_mps)

    closing_s = file.brake.deceleration_mps2 / file.brake.jerk_mps3
    fastest_mps = np.maximum(speed_mps, other_mps).max(axis=(1, 2), keepdims=True)
    step_s = (fastest_mps / file.brake.deceleration_mps2 + closing_s) / STEPS
    failed_states = braked(
        line, failed, place_m, speed_mps, step_s, strengths_mps2 if side < 0 else None
    )
    least_m = np.inf
    for other_state in braked(line, other, other_m, other_mps, step_s):
        (failed_m, failed_mps), (other_m, other_mps) = next(failed_states), other_state
        worst_m = np.where(exists, side * failed_m, -np.inf).max(axis=2)
        least_m = np.minimum(least_m, ((side * other_m).min(axis=2) - worst_m).min(axis=1))
        if not (failed_mps.any() or other_mps.any()):
            break
    return least_m - file.car.length_m


def room_left_m(line, row_count):
    """Over the margin, at each row's own headway or a longer one, for some rows of each hazard."""
    draw, found = np.random.default_rng(line.loop_count), []
    for hazard, rows in Kernel(line).table().items():
        loops = np.append(draw.integers(0, line.loop_count, row_count), rows["headway_s"].argmax())
        longer = 1 + (np.arange(len(loops), 0, -1) % 4 == 0) * draw.random(len(loops)) / 4
        gaps_m = least_gaps_m(line, hazard, loops, rows["headway_s"][loops] * longer)
        found.append(gaps_m - line.file.protection.safety_margin_m)
    return dict(zip(HAZARDS, found, strict=True))


def speeds_beaten_mps(line, hazard, loops):
    """By how much any failure is worse at the sample than each row's."""
    side, loops = -1 if hazard == "stop" else 1, np.asarray(loops)
    cars = builds(line, np.random.default_rng(0), side < 0)
    shares = np.outer([1, 0.6, 0.2], np.ones(CARS))
    strengths_mps2 = min(line.design_failure_mps2(hazard), 200) * shares
    found_mps = side * worst_speeds_mps(line, side, cars, strengths_mps2, loops[:, None, None])
    rows = Kernel(line).table()[hazard][loops]
    levelled = rows["catch_speed_mps"] == line.max_speed_mps * (side > 0)
    since_mps = np.where(levelled, 0, rows["failure_mps2"]) * line.file.protection.sample_time_s
    return np.nanmax(found_mps, axis=(1, 2), initial=-np.inf) - (
        side * rows["catch_speed_mps"] - since_mps
    )


if __name__ == "__main__":
    for number in range(int(sys.argv[1]), int(sys.argv[2]) + 1):
        for make in (generated.exposed_guideway, generated.rugged_guideway):
            left_m = room_left_m(guideway := make(number), 30)
            print(guideway.source, *(f"{h} {m.min():.4f} m" for h, m in left_m.items()), flush=True)
