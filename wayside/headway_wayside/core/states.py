"""The supervisor's states and transitions. Whatever is not listed is refused."""

from enum import StrEnum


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
