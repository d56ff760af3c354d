"""What goes into the decision logic, and what comes out of it."""

from dataclasses import dataclass
from enum import StrEnum
from typing import NamedTuple


class Sample(NamedTuple):
    """Every receiver's reading for one check."""

    check: int
    occupied: int  # Bit n is loop n.
    silent: frozenset[int] = frozenset()  # Receivers without a sound answer.
    causes: tuple[tuple[int, str], ...] = ()  # Why, where the link knows.


@dataclass(frozen=True)
class WindowClosed:
    """The time that the supervisor asked to be told of has come."""


@dataclass(frozen=True)
class LinkFault:
    detail: str


@dataclass(frozen=True)
class Defer:
    """Hold the coming stop back for up to this long, counted from the latest check."""

    duration_s: float


@dataclass(frozen=True)
class Stop:
    """Stop every sector now."""


@dataclass(frozen=True)
class Reset:
    """The operator's word that the line is clear."""


Command = Defer | Stop | Reset
Input = Sample | WindowClosed | LinkFault | Command


class AlarmKind(StrEnum):
    MISSING = "missing"
    EARLY = "early"
    LATE = "late"
    UNEXPLAINED = "unexplained"
    CLOSE_ENTRY = "close-entry"
    SILENT_RECEIVER = "silent-receiver"
    LINK_FAULT = "link-fault"


@dataclass(frozen=True)
class Alarm:
    time_s: float  # Of the check that failed.
    kind: AlarmKind
    loops: range  # Where the trouble is; for a known car, the loop on which it was due.
    detail: str


@dataclass(frozen=True)
class Stopped:
    time_s: float
    sectors: range
    cause: str


@dataclass(frozen=True)
class Deferred:
    time_s: float
    until_s: float
    upstream: bool


@dataclass(frozen=True)
class Refused:
    time_s: float
    command: Command
    reason: str


@dataclass(frozen=True)
class Cleared:
    time_s: float


@dataclass(frozen=True)
class Admitted:
    time_s: float


@dataclass(frozen=True)
class Released:
    time_s: float


Event = Alarm | Stopped | Deferred | Refused | Cleared | Admitted | Released


class Signals(NamedTuple):
    """For the receivers. A sector in neither set keeps its permit until that expires."""

    check: int  # The sample that earned the permits.
    permit: int  # Bit n is sector n.
    expiry_s: float
    stop: int


class Decision(NamedTuple):
    signals: Signals
    events: list[Event]
