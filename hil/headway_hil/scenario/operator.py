"""A scripted operator, who clears up after a stop and starts the traffic again."""

import re
from collections.abc import Callable, Iterator

from headway_hil.rig.record import SystemRecord
from headway_wayside.core.messages import Command, Reset, Stop
from headway_wayside.core.supervisor import Supervisor

_PAUSE_S = 1.0
_DRAINING_S = 30.0  # For cars that the stop did not reach to leave by themselves.
_PATIENCE = 3  # Refusals that taking a car off cannot mend.
_CROWDED = re.compile(r"take one off|too close")


class Operator:
    def __init__(
        self,
        record: SystemRecord,
        submit: Callable[[Command], str | None],
        take_off: Callable[[int | None], str | None],
    ) -> None:
        self._record, self._submit, self._take_off = record, submit, take_off
        self.has_given_up = False
        self._work: Iterator[float] | None = None
        self._next_s = 0.0

    def step(self, supervisor: Supervisor) -> None:
        """Call it while any sector is stopped."""
        record = self._record
        if self._work is None:
            if supervisor.stop_pending or record.now_s < record.quiet_s:
                return
            self._work, self._next_s = self._clear_up(supervisor), record.now_s
        if record.now_s >= self._next_s and not self.has_given_up:
            wait_s = next(self._work, None)
            self._next_s = record.now_s + (wait_s or 0.0)
            if wait_s is None:
                self._work = None

    def _clear_up(self, supervisor: Supervisor) -> Iterator[float]:
        """Yields how long to wait before the next step."""
        record, refusals = self._record, 0
        drained_s = record.now_s + _DRAINING_S
        while supervisor.due and record.now_s < drained_s:
            yield _PAUSE_S
        if supervisor.due:
            self._submit(Stop())
            yield _PAUSE_S
        while record.now_s < record.quiet_s:
            yield _PAUSE_S
        while refusals < _PATIENCE:
            record.mend_receivers()
            while record.failed_cars or supervisor.failed_loop is not None:
                self._take_off(None)
            yield record.site.pacing.rest_s + _PAUSE_S
            while refusal := self._submit(Reset()):
                if not _CROWDED.search(refusal):
                    break
                self._take_off(self._car_named_in(refusal))
                yield _PAUSE_S
            if refusal is None:
                return
            refusals += 1
        self.has_given_up = True

    def _car_named_in(self, refusal: str) -> int:
        named = re.search(r"loops? (?:at )?(\d+)", refusal)
        if named and (car := self._record.car_on(int(named[1]))) is not None:
            return car
        return self._record.world.sightings(self._record.now_s)[-1].car
