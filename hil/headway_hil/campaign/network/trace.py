"""What the checkers are shown of a run of a whole system."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from headway_hil.campaign.checkers import Cover, Reach
from headway_hil.rig.record import SystemRecord
from headway_vehicle_sim.track.trip import Trip


class Struck(NamedTuple):
    """A car that failed, or was sent the wrong way."""

    trip: Trip
    onset_s: float
    shown_s: float  # The check by which there must be an alarm; infinite if it passed them all.
    known: bool  # Whether that car must then brake within the delay.


class Found(NamedTuple):
    """A car that was over the loops when a reset was accepted."""

    car: int
    speed_mps: float
    failed: bool
    named: bool  # Whether it was given a time to start.


class Restart(NamedTuple):
    time_s: float
    cars: list[Found]
    silent: frozenset[int]


@dataclass
class NetworkTrace:
    record: SystemRecord
    struck: list[Struck] = field(default_factory=list)
    # The first poll that each set of receivers did not answer.
    silences: list[tuple[float, frozenset[int]]] = field(
        default_factory=lambda: [(-math.inf, frozenset())]
    )
    orders_s: list[tuple[float, float]] = field(default_factory=list)  # Each with the next poll.
    deferrals_asked: list[tuple[float, float]] = field(default_factory=list)  # When, and how long.
    permits_after_trips: list[tuple[float, int]] = field(default_factory=list)  # With the sectors.
    restarts: list[Restart] = field(default_factory=list)
    started: list[list[Trip]] = field(default_factory=list)  # From rest, at each restart.
    wanted_rate: float | None = None  # At which traffic should run as the run ends, if it should.
    run_outs_m: Mapping[int, float] = field(default_factory=dict)  # By the section before.
    row_slack_m: float | None = None
    reach: Reach = "covered"
    covers: list[Cover] = field(default_factory=list)
    facts: list[str] = field(default_factory=list)
