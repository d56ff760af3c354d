"""Building and measuring the trajectories of simulated cars."""

import functools
import itertools
import math
from collections.abc import Sequence
from typing import TypeVar

import numpy as np

from headway_controller.track.guideway.trajectory import Floats, Piece, Trajectory
from headway_vehicle_sim.bracketing import onset_s

Knot = tuple[float, float, float]  # A time, a position and a speed.
_Real = TypeVar("_Real", float, Floats)
_Values = Sequence[float] | Floats

_SAME_SPEED_MPS = 1e-9


def through(times_s: _Values, positions_m: _Values, speeds_mps: _Values) -> Trajectory:
    """The cubic spline through these states. Outside them, the first and last speeds hold."""
    pieces = np.zeros((len(times_s) + 1, len(Piece._fields)))
    times, positions, speeds = pieces[1:, 0], pieces[1:, 1], pieces[1:, 2]
    times[:], positions[:], speeds[:] = times_s, positions_m, speeds_mps
    pieces[0] = pieces[1]
    pieces[1:-1, 3], pieces[1:-1, 4] = _bend(
        times[1:] - times[:-1], positions[1:] - positions[:-1], speeds[:-1], speeds[1:]
    )
    return Trajectory(pieces)


def cubic(start: Knot, end: Knot) -> Piece:
    """The one piece that leads from a state to the next."""
    return Piece(*start, *_bend(end[0] - start[0], end[1] - start[1], start[2], end[2]))


def _bend(step: _Real, travel: _Real, before: _Real, after: _Real) -> tuple[_Real, _Real]:
    """The acceleration and the jerk that cover `travel` in `step`, between these two speeds."""
    mean = travel / step
    return (
        (6.0 * mean - 4.0 * before - 2.0 * after) / step,
        (6.0 * (before + after) - 12.0 * mean) / (step * step),
    )


def superpose(base: Trajectory, deviation: Trajectory, delay_s: float) -> Trajectory:
    """The sum of two motions, run `delay_s` later."""
    pieces = _summed(base, deviation).copy()
    pieces[:, 0] += delay_s
    return Trajectory(pieces)


# Many cars are on schedule, and a search keeps most of its cars from one run to the next.
@functools.lru_cache(maxsize=16)
def _summed(base: Trajectory, deviation: Trajectory) -> Floats:
    starts_s = _starts_of_either(base, deviation)
    times_s = np.concatenate([starts_s[:1] - 1, starts_s])
    pieces = base.split_at(times_s) + deviation.split_at(times_s)
    pieces[:, 0] = times_s
    return pieces


def _starts_of_either(one: Trajectory, other: Trajectory) -> Floats:
    """In order, and each once. A stable sort only has to merge the two."""
    starts_s = np.concatenate([one.starts_s, other.starts_s])
    starts_s.sort(kind="stable")
    return np.concatenate([starts_s[:1], starts_s[1:][starts_s[1:] != starts_s[:-1]]])


def continued(motion: Trajectory, pieces: Sequence[Piece]) -> Trajectory:
    """`motion` until the first of the pieces starts, and the pieces from then on."""
    kept = motion.pieces[: motion.starts_s.searchsorted(pieces[0].start_s)]
    if not len(kept):
        kept = motion.split_at([pieces[0].start_s - 1])
    added = np.fromiter(itertools.chain(*pieces), np.float64).reshape(len(pieces), -1)
    return Trajectory(np.concatenate([kept, added]))


def rest_time_s(motion: Trajectory) -> float:
    """When the car stops for good, or infinity."""
    start_s, _, speed_mps, _, _ = motion.pieces[-1].tolist()
    return float(start_s) if speed_mps == 0 else math.inf


def arrival_s(motion: Trajectory, position_m: float) -> float:
    """When a car that never backs up reaches a place, or infinity."""
    index = int(np.maximum.accumulate(motion.pieces[:, 1]).searchsorted(position_m))
    piece: list[float] = motion.pieces[max(index - 1, 0)].tolist()
    start_s, start_m, speed_mps, acceleration_mps2, jerk_mps3 = piece
    if index in (0, len(motion.pieces)) or acceleration_mps2 == jerk_mps3 == 0 < speed_mps:
        return start_s + (position_m - start_m) / speed_mps if speed_mps else math.inf
    second, third, to_go_m = acceleration_mps2 / 2, jerk_mps3 / 6, position_m - start_m
    lasts_s = float(motion.starts_s[index]) - start_s
    _, past_s = onset_s(lambda s: s * (speed_mps + s * (second + s * third)) >= to_go_m, 0, lasts_s)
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
    """The least distance between two beacons, and its first time. Exact: it is a spline."""
    starts_s = _starts_of_either(leader, follower)
    knots_s = np.concatenate([[from_s], starts_s[(from_s < starts_s) & (starts_s < to_s)], [to_s]])
    relative = leader.split_at(knots_s) - follower.split_at(knots_s)
    elapsed_s = _standstills_s(*relative[:-1].T[2:])
    inside = (elapsed_s > 0) & (elapsed_s < np.diff(knots_s))
    turns_s = (knots_s[:-1] + elapsed_s)[inside]
    at_turns_m = leader.position_m(turns_s) - follower.position_m(turns_s)
    distances_m = np.concatenate([relative[:, 1], at_turns_m])
    least_m = float(distances_m.min())
    return least_m, float(np.concatenate([knots_s, turns_s])[distances_m == least_m].min())


def _standstills_s(speed: Floats, acceleration: Floats, jerk: Floats) -> Floats:
    """The two times at which each piece's speed is zero, in the form that is accurate without jerk.

    A time that does not exist is not finite.
    """
    with np.errstate(all="ignore"):
        root = np.sqrt(acceleration * acceleration - 2 * jerk * speed)
        pivot = -(acceleration + np.copysign(root, acceleration))
        return np.array([pivot / jerk, 2 * speed / pivot])
