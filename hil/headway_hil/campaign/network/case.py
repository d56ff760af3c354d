"""One run of a whole system, as plain values that can be drawn and nudged."""

from dataclasses import dataclass, field
from typing import Literal, NamedTuple, get_args

from headway_controller.track.guideway.model import Hazard
from headway_hil.campaign.case import CarPlan, Control, Family

# An "order" is an operator's stop. "ramp" and "merge" are errors of the dispatcher.
Kind = Literal["stop", "overspeed", "no-slow", "beacon", "silent", "ramp", "merge", "order"]
KINDS: tuple[Kind, ...] = get_args(Kind)
Phase = Literal[
    "steady", "slowing", "reduced", "speeding up",
    "stopped", "standing", "moving off", "crawling", "gaining",
]  # fmt: skip
PHASES: tuple[Phase, ...] = get_args(Phase)
PACE_PHASES: tuple[Phase, ...] = ("slowing", "reduced", "speeding up")
RESTART_PHASES: tuple[Phase, ...] = ("standing", "moving off", "crawling", "gaining")


class Row(NamedTuple):
    pairing: int
    hazard: Hazard
    loop: int


@dataclass(frozen=True)
class Platoon:
    """Cars that pass one chain as closely as the rules allow, the leader first."""

    chains: tuple[int, ...]  # Those that the marked car takes.
    shared: int  # The one of them that every car takes.
    spot_m: float  # Where the marked car is struck, from the start of the first chain.
    cars: tuple[CarPlan, ...]
    marked: int
    ways: int  # Seeds the choice of tracks for the others.


@dataclass(frozen=True)
class Blow:
    """Something that goes wrong."""

    kind: Kind
    phase: Phase
    strength: float  # As a share of the design failure.
    aimed: bool  # Whether it is timed to pass a check by a hair.
    moment: float  # How far through its phase it comes, or past the check at a platoon's spot.
    pick: float  # Chooses the car, or the receiver.


@dataclass(frozen=True)
class NetworkCase:
    """The speed is changed first. Then come the blows, with a restart between each two."""

    name: str
    family: Family
    sector_loops: int | None
    uneven_stops: bool
    link_share: float  # Of its budget, what the link takes.
    stops_lost: int  # The sectors, as bits, whose carriers drop only as permits expire.
    seed: int  # For the dispatcher.
    dispatched: int = 0  # The cars that it sends where it likes.
    posed: Platoon | Row | None = None
    speeds: tuple[float, ...] = ()  # As shares of the site's.
    blows: tuple[Blow, ...] = ()
    recovers: bool = False  # Whether there is a restart after the last blow too.
    hasty: bool = False  # Whether the operator tries to reset before anything is mended.
    mute: bool = False  # Whether a beacon dies during the stop.
    shunted: bool = False  # Whether the cars are pushed close together before a restart.
    control: Control = field(default_factory=Control)

    @property
    def fault(self) -> str:
        return self.blows[-1].kind if self.blows else "none"
