"""Runs a script: the real processor, some link, and a whole system round it."""

from collections.abc import Callable

from headway_hil.rig.driving import BaseRig, brake_application_s
from headway_hil.rig.operations import Operations
from headway_hil.rig.record import SystemRecord
from headway_hil.scenario.script import Script
from headway_wayside.core.messages import Event
from headway_wayside.core.supervisor import Supervisor
from headway_wayside.runtime.processor import Recorder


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
