"""Building and measuring the trajectories of simulated cars."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from controller.guideway.trajectory import Piece, Trajectory

_BISECTIONS = 60
_SAME_SPEED_MPS = 1e-9


def through(times_s: ArrayLike, positions_m: ArrayLike, speeds_mps: ArrayLike) -> Trajectory:
    """The cubic spline through these states. Outside them, the first and last speeds hold."""
    times, positions, speeds = (
        np.asarray(values, dtype=np.float64) for values in (times_s, positions_m, speeds_mps)
    )
    steps = times[1:] - times[:-1]
    mean = (positions[1:] - positions[:-1]) / steps
    pieces = np.zeros((len(times) + 1, len(Piece._fields)))
    pieces[1:, 0], pieces[1:, 1], pieces[1:, 2] = times, positions, speeds
    pieces[0] = pieces[1]
    pieces[1:-1, 3] = (6 * mean - 4 * speeds[:-1] - 2 * speeds[1:]) / steps
    pieces[1:-1, 4] = (6 * (speeds[:-1] + speeds[1:]) - 12 * mean) / steps**2
    return Trajectory(pieces)


def superpose(base: Trajectory, deviation: Trajectory, delay_s: float) -> Trajectory:
    """The sum of two motions, run `delay_s` later."""
    starts_s = sorted({*base.starts_s.tolist(), *deviation.starts_s.tolist()})
    starts_s.insert(0, starts_s[0] - 1)
    pieces = base.split_at(starts_s) + deviation.split_at(starts_s)
    pieces[:, 0] = np.add(starts_s, delay_s)
    return Trajectory(pieces)


def continued(motion: Trajectory, pieces: Sequence[Piece]) -> Trajectory:
    """`motion` until the first of the pieces starts, and the pieces from then on."""
    kept = motion.pieces[motion.starts_s < pieces[0].start_s]
    if not len(kept):
        kept = motion.split_at([pieces[0].start_s - 1])
    return Trajectory(np.vstack([kept, pieces]))


def rest_time_s(motion: Trajectory) -> float:
    """When the car stops for good, or infinity."""
    last = Piece(*motion.pieces[-1].tolist())
    return last.start_s if last.speed_mps == 0 else math.inf


def arrival_s(motion: Trajectory, position_m: float) -> float:
    """When a car that never backs up reaches a place, or infinity."""
    index = int(np.maximum.accumulate(motion.pieces[:, 1]).searchsorted(position_m))
    piece: list[float] = motion.pieces[max(index - 1, 0)].tolist()
    start_s, start_m, speed_mps, acceleration_mps2, jerk_mps3 = piece
    if index in (0, len(motion.pieces)) or acceleration_mps2 == jerk_mps3 == 0 < speed_mps:
        return start_s + (position_m - start_m) / speed_mps if speed_mps else math.inf
    short_s, past_s = 0.0, float(motion.starts_s[index]) - start_s
    second, third, to_go_m = acceleration_mps2 / 2, jerk_mps3 / 6, position_m - start_m
    for _ in range(_BISECTIONS):
        middle_s = (short_s + past_s) / 2
        if middle_s * (speed_mps + middle_s * (second + middle_s * third)) < to_go_m:
            short_s = middle_s
        else:
            past_s = middle_s
    return start_s + past_s


def outcome_time_s(leader: Trajectory, follower: Trajectory) -> float:
    """When both speeds are final or, if the follower's is the greater, when it has caught up."""
    steady_s = float(max(leader.starts_s[-1], follower.starts_s[-1]))
    ahead, behind = leader.at(steady_s), follower.at(steady_s)
    closing_mps = behind.speed_mps - ahead.speed_mps
    if closing_mps <= _SAME_SPEED_MPS:
        return steady_s
    return steady_s + max(ahead.position_m - behind.position_m, 0.0) / closing_mps


def closest_approach(
    leader: Trajectory, follower: Trajectory, from_s: float, to_s: float
) -> tuple[float, float]:
    """The least distance between two beacons, and its time. Exact: the distance is a spline."""
    starts_s = np.union1d(leader.starts_s, follower.starts_s)
    knots_s = np.concatenate([[from_s], starts_s[(starts_s > from_s) & (starts_s < to_s)], [to_s]])
    _, _, speed, acceleration, jerk = (leader.split_at(knots_s) - follower.split_at(knots_s))[:-1].T
    with np.errstate(all="ignore"):
        # Both times of equal speed in each piece, in the form that stays accurate without jerk.
        root = np.sqrt(acceleration**2 - 2 * jerk * speed)
        pivot = -(acceleration + np.copysign(root, acceleration))
        turns_s = np.stack([pivot / jerk, 2 * speed / pivot])
    inside = (turns_s > 0) & (turns_s < np.diff(knots_s))
    times_s = np.sort(np.concatenate([knots_s, (knots_s[:-1] + turns_s)[inside]]))
    distances_m = leader.position_m(times_s) - follower.position_m(times_s)
    closest = int(distances_m.argmin())
    return float(distances_m[closest]), float(times_s[closest])
