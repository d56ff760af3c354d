"""An operator's shift at a simulation's session, in virtual time and with no server."""

import contextlib
import itertools
import json

from headway.console.server import Query
from headway.console.simulated import RigSession
from headway.render.display import display_for
from headway.simulation.api import Request

_LONGEST_S = 600.0


class Shift:
    """`work` is a generator function of the shift. It is resumed after every poll."""

    def __init__(self, work, track="example:baseline", **options):
        self._work, self._ids, self._done = work(self), itertools.count(), False
        plain = dict.fromkeys(("cars", "headway", "worst_case", "defer", "sector_loops"))
        plain |= {"faults": (), "allow_unsafe": False, "seed": 0}
        plain |= {"upstream_delay": None, "journal": None}
        request = Request(**plain | options, console=self)
        self.run = request.run(request.table(track))
        assert self._done, "the run ended before the work did"

    def attending(self, rig, journal, plan, until_s):
        self.rig = rig
        self.session = RigSession(rig, display_for("metric"), journal, until_s=until_s)
        rig.follow(self._resume, lambda *step: None)
        return contextlib.nullcontext([])

    @property
    def state(self):
        return json.loads(json.dumps(self.session.state(Query()), allow_nan=False))

    @property
    def now(self):
        return self.state["now"]

    @property
    def log(self):
        return [entry["text"] for entry in self.state["log"]]

    def post(self, command, stamp=None, **more):
        body = {
            "command": command,
            "id": str(next(self._ids)),
            "stamp": stamp or self.state["stamp"],
        }
        return self.session.post(body | more)

    def order(self, command, stamp=None, **more):
        """Gives the refusal."""
        answer = self.post(command, stamp, **more)
        yield
        return answer.result(0)

    def wait(self, duration_s):
        until_s = self.rig.record.now_s + duration_s
        while self.rig.record.now_s < until_s:
            yield

    def _resume(self, record, supervisor):
        assert record.now_s < _LONGEST_S
        if record.now_s > 0 and next(self._work, "done") == "done":
            self._done = True
            self.session.times_told_to_end = max(self.session.times_told_to_end, 1)
