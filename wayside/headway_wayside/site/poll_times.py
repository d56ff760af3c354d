"""Works out when each poll falls, as the master clock's rate follows a speed profile."""

import math

import numpy as np

from headway_controller.track.guideway.trajectory import Piece, Trajectory
from headway_wayside.core.master_clock import MasterClock, RateChange, Stage


def at_full_rate(tick_s: float, ticks: int) -> MasterClock:
    return MasterClock(tick_s, ticks, (Stage(0, 0, 0.0, tick_s, 1, ticks / 2),))


def replanned(clock: MasterClock, change: RateChange) -> MasterClock:
    """The clock after a change of rate. A slow tick is split into as many polls as fit."""
    latest_poll, first_poll, rate, steady_ticks, steps = change
    first_tick = clock.tick(first_poll)[0]
    pieces = [Piece(clock.time_s(first_poll), clock.master_s(first_tick), rate)]
    end = pieces[0].after(steady_ticks * clock.tick_s / rate)
    for wanted, slope_per_s in steps:
        slope = math.copysign(slope_per_s, wanted - end.speed_mps)
        pieces.append(Piece(*end[:3], slope))
        end = Piece(*pieces[-1].after((wanted - end.speed_mps) / slope)[:2], wanted)
    pieces.append(end)
    last_tick = math.ceil(end.position_m / clock.tick_s - clock.ticks / 2 - 1e-9)
    ticks = [first_tick, *range(first_tick + max(steady_ticks, 1), last_tick + 2)]
    times_s = Trajectory(np.array(pieces)).time_s([clock.master_s(tick) for tick in ticks])
    times_s[0] = pieces[0].start_s
    stages = [
        s for s in clock.stages[clock.stage_index(latest_poll) :] if s.first_poll < first_poll
    ]
    stages = stages or [clock.stages[clock.stage_index(latest_poll)]]
    poll = first_poll
    for n, tick in enumerate(ticks):
        count = ticks[n + 1] - tick if n + 1 < len(ticks) else 0
        tick_s = (times_s[n + 1] - times_s[n]) / count if count else clock.tick_s / end.speed_mps
        parts = max(1, math.floor(tick_s / clock.tick_s + 1e-6))
        stages.append(Stage(poll, tick, float(times_s[n]), float(tick_s) / parts, parts))
        poll += count * parts
    plan = tuple((start_s, master_s, r, slope) for start_s, master_s, r, slope, _ in pieces)
    return MasterClock(clock.tick_s, clock.ticks, tuple(stages), end.speed_mps, plan)
