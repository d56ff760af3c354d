"""Runs a script: the real processor, some link, and a whole system round it."""

from collections.abc import Callable

from hil.driving import BaseRig, brake_application_s
from hil.system.operations import Operations
from hil.system.record import SystemRecord
from hil.system.script import Script
from wayside.logic.supervisor import Supervisor
from wayside.messages import Event
from wayside.processor import Recorder


class SystemRig(BaseRig[SystemRecord]):
    def __init__(
        self,
        script: Script,
        *,
        defer_s: float | None = None,
        watch: Callable[[SystemRecord, Supervisor], None] | None = None,
        recorder: Recorder | None = None,
    ) -> None:
        application_s = brake_application_s(script.site, slowest=script.slowest, defer_s=defer_s)
        self.operations = Operations(script, application_s, self.submit)
        super().__init__(self.operations.record, script.link_share, defer_s, watch, recorder)

    def _goes_on(self, supervisor: Supervisor) -> bool:
        return self.operations.after_poll(supervisor)

    def _close(self) -> None:
        self.operations.close()

    def _hear(self, event: Event) -> None:
        super()._hear(event)
        if not self.over:
            self.operations.hear(event)
