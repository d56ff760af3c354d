"""Which signed commands are fresh. It has no clock and does no I/O.

A command quotes the stamp of a report that its sender has seen, so no two clocks need agree.
"""

from typing import Any

from headway_wayside.core.messages import (
    Alarm,
    Command,
    Defer,
    Event,
    Joined,
    Remove,
    Reset,
    Speed,
    Stop,
)

FRESH_S = 2.0
_USUAL_INCIDENT = "an alarm or a stop"


class Gate:
    def __init__(self, boot: str) -> None:
        self._boot = boot
        self._incident = 0
        self._latest_incident = _USUAL_INCIDENT
        self._taken_s: dict[str, float] = {}

    def stamp(self, now_s: float) -> dict[str, Any]:
        return {"boot": self._boot, "incident": self._incident, "clock_s": now_s}

    def note(self, event: Event) -> None:
        if isinstance(event, Alarm | Joined):  # A join follows a stop at any processor.
            self.outdate()

    def outdate(self, by: str = _USUAL_INCIDENT) -> None:
        """From now on, any command but a stop needs a new stamp."""
        self._incident += 1
        self._latest_incident = by

    def admit(self, body: dict[str, Any], now_s: float) -> Command | str:
        """The command, or why it is refused."""
        match body:
            case {
                "id": str(identity),
                "stamp": {
                    "boot": boot,
                    "incident": incident,
                    "clock_s": float(seen_s) | int(seen_s),
                },
            }:
                pass
            case _:
                return "it needs an id and a stamp"
        if boot != self._boot:
            return "it is stale: the processor has restarted since"
        if not now_s - FRESH_S <= seen_s <= now_s:
            return f"it is stale: its stamp is more than {FRESH_S:g} s old"
        # An id need be remembered only until its stamp is stale.
        self._taken_s = {i: at_s for i, at_s in self._taken_s.items() if at_s >= now_s - FRESH_S}
        if identity in self._taken_s:
            return "it is a repeat"
        self._taken_s[identity] = now_s
        match body:
            case {"command": "stop"}:
                # This outdates any reset that is still on its way.
                self.outdate()
                return Stop()
            case {"command": "reset" | "defer" | "remove" | "speed"} if incident != self._incident:
                return f"it is stale: there has been {self._latest_incident} since"
            case {"command": "reset"}:
                if not isinstance(checked := body.get("track_checked", False), bool):
                    return "track_checked is neither true nor false"
                return Reset(checked)
            case {"command": "remove"}:
                return Remove()
            case {"command": "speed", "speed": float(speed) | int(speed)} if 0 < speed <= 1:
                return Speed(float(speed))
            case {"command": "defer", "duration_s": float(duration_s) | int(duration_s)} if (
                0 < duration_s < 1e7
            ):
                return Defer(float(duration_s))
        return "it is not stop, reset, remove, defer with a duration_s, or speed with a speed"
