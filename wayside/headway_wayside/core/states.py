"""The states and transitions of the stop logic. Whatever is not listed is refused."""

from enum import StrEnum
from typing import NamedTuple


class State(StrEnum):
    STOPPED = "stopped"  # Some sectors or all are latched. Everything boots here.
    RUNNING = "running"
    WARNING = "warning"  # A car is out of place, and central control's window is open.
    DEFERRED = "deferred"


class Trigger(StrEnum):
    WARN = "warn"
    DEFER = "defer"
    STOP = "stop"
    RESET = "reset"


TRANSITIONS: dict[tuple[State, Trigger], State] = {
    (State.STOPPED, Trigger.RESET): State.RUNNING,
    (State.STOPPED, Trigger.DEFER): State.STOPPED,  # Only the sectors still running wait.
    (State.STOPPED, Trigger.STOP): State.STOPPED,
    (State.RUNNING, Trigger.WARN): State.WARNING,
    (State.RUNNING, Trigger.STOP): State.STOPPED,
    (State.WARNING, Trigger.DEFER): State.DEFERRED,
    (State.WARNING, Trigger.STOP): State.STOPPED,
    (State.DEFERRED, Trigger.DEFER): State.DEFERRED,
    (State.DEFERRED, Trigger.STOP): State.STOPPED,
}


class Suspect(NamedTuple):
    """A car that failed a check, and whose stop has not gone out yet. Only `WARN` makes one."""

    loop: int
    failed_check: int
    stop_check: int


class Wave(NamedTuple):
    """One step of a stop: at `check`, it had spread up a single line as far as `first_loop`."""

    check: int
    first_loop: int


class PendingUpstream(NamedTuple):
    """A stop that is still spreading upstream. Its next step is due at `stop_check`."""

    stop_check: int
    waves: tuple[Wave, ...]
