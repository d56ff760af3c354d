"""The emergency brake, as a controller that goes through its stages one by one."""

import math

from headway_controller.track.guideway.trajectory import Piece


def skid(start: Piece, deceleration_mps2: float) -> list[Piece]:
    """Slows at a constant rate until at rest. An infinite rate is a brick wall."""
    start_s, position_m, speed_mps, _, _ = start
    if speed_mps <= 0 or math.isinf(deceleration_mps2):
        return [Piece(start_s, position_m, 0.0)]
    sliding = Piece(start_s, position_m, speed_mps, -deceleration_mps2)
    end = sliding.after(speed_mps / deceleration_mps2)
    return [sliding, Piece(end.start_s, end.position_m, 0.0)]


def emergency_stop(
    start: Piece, limit_mps2: float, jerk_mps3: float, drag_mps2: float = 0.0
) -> list[Piece]:
    """From the moment that the brake acts until the car is at rest.

    The brake starts from nothing whatever the car was doing (Whitten 1.4), builds up to its
    limit, and eases off so as to end at nothing. A car that a failure already slows by
    `drag_mps2` feels whichever of the two is greater.
    """
    pieces: list[Piece] = []
    state = Piece(*start[:3], -drag_mps2)

    def run(duration_s: float, jerk: float) -> None:
        nonlocal state
        if duration_s > 0:
            pieces.append(Piece(*state[:4], jerk))
            state = pieces[-1].after(duration_s)

    def spare_mps() -> float:
        """The speed left over, were the brake to start easing off now."""
        return state.speed_mps - state.acceleration_mps2**2 / (2 * jerk_mps3)

    if drag_mps2 >= limit_mps2 or start.speed_mps <= 0:
        return skid(start, drag_mps2)
    run(drag_mps2 / jerk_mps3, 0.0)
    if spare_mps() <= 0:
        return skid(start, drag_mps2)
    # Building up costs speed twice: once now, and once more in easing off again.
    reachable_mps2 = math.sqrt(drag_mps2**2 + jerk_mps3 * spare_mps())
    peak_mps2 = min(limit_mps2, reachable_mps2)
    run((peak_mps2 - drag_mps2) / jerk_mps3, -jerk_mps3)
    run(spare_mps() / peak_mps2, 0.0)
    run((peak_mps2 - drag_mps2) / jerk_mps3, jerk_mps3)
    return pieces + skid(state, drag_mps2 or math.inf)
