"""What the checkers are shown of a run."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

from headway_hil.rig.line_rig import Record
from headway_wayside.core.messages import Signals


class Due(NamedTuple):
    """The check by which a fault of the equipment must have shown, and where it is."""

    check: int
    receiver: int


class OwnHeadway(NamedTuple):
    """A row's worst case at the headway that the table gives that row."""

    hazard: str
    loop: int
    loops: int
    gap_m: float


@dataclass
class Trace:
    record: Record
    signals: list[tuple[float, Signals]] = field(default_factory=list)  # With the time of each.
    deferrals_asked: list[tuple[float, float]] = field(default_factory=list)  # When, and how long.
    commanded_s: float = math.inf  # When central control ordered a stop.
    mishap_s: float = math.inf  # From when the equipment gave cause for a stop.
    due: Due | None = None
    own_headway: OwnHeadway | None = None
    raised_s: dict[int, float] = field(default_factory=dict)  # A sector's latest rising carrier.
