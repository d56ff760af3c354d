"""What a running processor offers to a console."""

from typing import NamedTuple, Protocol

from headway_wayside.control.server import ControlServer, Desk
from headway_wayside.core.messages import Decision, Input
from headway_wayside.core.supervisor import Supervisor
from headway_wayside.links.hardware import HardwareLink


class Workings(NamedTuple):
    supervisor: Supervisor
    link: HardwareLink
    desk: Desk
    control: ControlServer


class Onlooker(Protocol):
    def record(self, now_s: float, given: Input, decision: Decision) -> None:
        """Hears of every step, as the journal does, and must not block."""

    async def attend(self, workings: Workings) -> None:
        """Runs on the processor's loop until it is cancelled."""
