"""What a running processor offers to a console."""

from typing import NamedTuple, Protocol

from headway_wayside.control.server import CommandInterface, ControlServer
from headway_wayside.core.messages import Decision, Input
from headway_wayside.core.supervisor import Supervisor
from headway_wayside.links.hardware import HardwareLink


class RunningProcessor(NamedTuple):
    supervisor: Supervisor
    link: HardwareLink
    interface: CommandInterface
    control: ControlServer


class Observer(Protocol):
    def record(self, now_s: float, given: Input, decision: Decision) -> None:
        """Is called for every step, as the journal is, and must not block."""

    async def observe(self, running: RunningProcessor) -> None:
        """Runs on the processor's loop until it is cancelled."""
