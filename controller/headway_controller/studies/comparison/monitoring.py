"""The three failures of Anderson, Transit Systems Theory (1978), 7.2, and two of them at once.

His motions are solved piece by piece. That equals each of his closed forms within its range, and
stays right outside it: when a car stops before its brake is fully on, for one.
"""

import math
from dataclasses import dataclass

import numpy as np

from headway_controller.studies.comparison.closing import Closing
from headway_controller.track.guideway.trajectory import Piece, Trajectory

_AT_REST = Trajectory(np.array([Piece(0.0, 0.0, 0.0)]))


@dataclass(frozen=True)
class Response:
    """How a monitored car answers a failure."""

    delay_s: float  # t_c, from the failure until the brake starts to act.
    deceleration_mps2: float  # a_e
    jerk_mps3: float  # J_e
    speed_tolerance_mps: float  # delta V, by which the car behind may be the faster.


def sudden_deceleration(speed_mps: float, failure_mps2: float, response: Response) -> Closing:
    """The closing of two cars when the leader stops (Figure 7-1, 7.2.2 to 7.2.7).

    An infinite rate is a brick wall.
    """
    leader = _AT_REST
    if math.isfinite(failure_mps2):
        leader = _ending_at_rest([Piece(0.0, 0.0, speed_mps, -failure_mps2)])
    return Closing(leader, _braking(speed_mps + response.speed_tolerance_mps, 0.0, response))


def sudden_acceleration(failure_mps2: float, response: Response) -> Closing:
    """The closing of two cars when the follower runs away (Figure 7-2, 7.2.8 and 7.2.9).

    It is seen from the leader, which keeps its speed.
    """
    return Closing(_AT_REST, _braking(response.speed_tolerance_mps, failure_mps2, response))


def safe_braking(
    speed_mps: float, reaction_s: float, failure_mps2: float, response: Response
) -> Closing:
    """A car's run towards a dead stop (Gibbs & Hill, appendix c).

    It holds its speed, runs away, and brakes.
    """
    holding = Piece(0.0, 0.0, speed_mps + response.speed_tolerance_mps)
    # Time counts from the start of the runaway.
    running = _braking(holding.speed_mps, failure_mps2, response)
    follower = Trajectory(np.vstack([holding.after(-reaction_s), running.pieces]))
    return Closing(_AT_REST, follower, from_s=-reaction_s)


def station_overrun_m(
    speed_mps: float,
    service_mps2: float,
    service_jerk_mps3: float,
    response: Response,
    bump_mps: float = 0.0,
) -> float:
    """How far past its berth a car that fails to slow is still over `bump_mps` (7.2.10)."""
    if speed_mps <= bump_mps:
        return 0.0
    # Seen from something that moves at the bump's speed, this is a stop.
    slowed_s, slowed_m = _braking(speed_mps - bump_mps, 0.0, response).pieces[-1, :2]
    peak_mps2 = min(service_mps2, math.sqrt(speed_mps * service_jerk_mps3))
    berth_m = speed_mps * (speed_mps / peak_mps2 + peak_mps2 / service_jerk_mps3) / 2
    return max(float(slowed_m + bump_mps * slowed_s) - berth_m, 0.0)


def _braking(speed_mps: float, acceleration_mps2: float, response: Response) -> Trajectory:
    """The brake builds up from the car's own acceleration, and does not ease off at the end."""
    unaware = Piece(0.0, 0.0, speed_mps, acceleration_mps2)
    building = unaware.after(response.delay_s)._replace(jerk_mps3=-response.jerk_mps3)
    full = building.after((acceleration_mps2 + response.deceleration_mps2) / response.jerk_mps3)
    if full.speed_mps <= 0:
        return _ending_at_rest([unaware, building])
    return _ending_at_rest([unaware, building, full._replace(jerk_mps3=0.0)])


def _ending_at_rest(pieces: list[Piece]) -> Trajectory:
    _, _, speed, acceleration, jerk = last = pieces[-1]
    if jerk:
        end = last.after((acceleration + math.sqrt(acceleration**2 - 2 * jerk * speed)) / -jerk)
    else:
        end = last.after(speed / -acceleration)
    return Trajectory(np.array([*pieces, Piece(end.start_s, end.position_m, 0.0)]))
