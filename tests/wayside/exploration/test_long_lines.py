"""Hypothesis drives strings of cars over generated guideways, under the same monitor."""

import math
import sys

import pytest
from hypothesis import Phase, settings
from hypothesis import strategies as st
from hypothesis.stateful import (
    RuleBasedStateMachine,
    initialize,
    precondition,
    rule,
    run_state_machine_as_test,
)

from headway_wayside.core.messages import (
    AlarmKind,
    Cleared,
    Defer,
    LinkFault,
    Reset,
    Sample,
    Stop,
    WindowClosed,
)
from headway_wayside.core.supervisor import Supervisor
from tests.wayside.exploration.line import KINDS, Line, generated_limits
from tests.wayside.exploration.monitor import Monitor
from tests.wayside.exploration.moves import When
from tests.wayside.exploration.planted import FAULTS
from tests.wayside.exploration.rules import Rule, Violation, require
from tests.wayside.exploration.search import sights

whens = st.sampled_from(When)
picks = st.integers(0, 9_999)
intervals = st.sampled_from([10_000, 1, 2, 3.5, 7])
senseless_s = st.sampled_from([sys.float_info.max, -sys.float_info.max, math.nan, math.inf, 0.0])
SITES = settings().max_examples // 10 + 1  # Of each kind. The rarest take long to find.
DISTURBANCES = ["silent", "stray", "entry", "step", "no such loop", "link fault", "stop"]


class Wayside(RuleBasedStateMachine):
    def __init__(self, kind, seen):
        super().__init__()
        self.kind, self.seen = kind, seen

    @initialize(seed=picks, check=st.integers(-5, 10**6), pick=picks, ask=intervals | st.none())
    def fill_the_line(self, seed, check, pick, ask):
        """Most runs begin with an incident, as few would reach one on a full line by chance."""
        self.limits = generated_limits(self.kind, seed % SITES)
        self.supervisor, self.monitor = Supervisor(self.limits.site.compiled), Monitor(self.limits)
        self.line = Line(self.limits, seed)
        self.check, self.spare_loops, self.healthy = check, [12, 40, 3, 0][seed % 4], False
        self.clear_and_reset(When.COLLECTED, refill=True)
        if ask and self.line.cars:
            self.fail_a_car(pick, None, ask, When.COLLECTED, wait=True)
            self.run(1, entry_open=True, ask=ask)

    def give(self, given, when=When.COLLECTED):
        decision = self.monitor.step(self.supervisor, given, when.time_s(self.limits, self.check))
        news = set(sights(decision.events))
        self.seen |= news
        # The line knows that nothing has failed, whatever the monitor makes of the samples.
        calm = news <= {"admitted", "released", "refused"}
        require(calm or not self.healthy, Rule.NO_FALSE_TRIP, f"healthy traffic gave {news}")
        return decision

    def sample(self, *, step=1, extra=0, silent=frozenset(), entry_open=True):
        self.check += step
        self.line.move(self.monitor.stopped, self.spare_loops if entry_open else None)
        self.give(Sample(self.check, self.line.occupied() | extra, silent))

    def defer(self, count, when=When.COLLECTED):
        self.give(Defer(count * self.limits.interval_s), when)

    @rule(
        headways=st.sampled_from([1, 0, 0.2, 3]),
        entry_open=st.booleans(),
        ask=intervals | st.none(),
    )
    def run(self, headways, entry_open, ask):
        """With `ask`, central control holds every stop back for as long as it can."""
        for _ in range(1 + int(headways * self.limits.headway)):
            if ask and self.supervisor.stop_pending:
                self.defer(ask)
            self.sample(entry_open=entry_open)

    @precondition(lambda self: self.line.cars)
    @rule(
        pick=picks,
        pace=st.sampled_from([0, 2, 3, None]),
        ask=intervals | st.none(),
        when=whens,
        wait=st.booleans(),
    )
    def fail_a_car(self, pick, pace, ask, when, wait):
        """A car stops dead, runs away or loses its beacon, and central control may answer."""
        self.healthy = False
        index = pick % len(self.line.cars)
        loop, _ = self.line.cars[index]
        self.line.cars[index : index + 1] = [] if pace is None else [(loop, pace)]
        self.sample()
        if ask:
            self.defer(ask, when)
        while wait and self.monitor.failure:
            self.sample()

    @rule(disturbance=st.sampled_from(DISTURBANCES), pick=picks)
    def disturbance(self, disturbance, pick):
        self.healthy, limits = False, self.limits
        if disturbance == "silent":
            self.sample(silent=frozenset({pick % len(limits.receivers)}))
        elif disturbance == "step":
            self.sample(step=[0, 2, -1, 50, -50][pick % 5])
        elif disturbance in ("link fault", "stop"):
            self.give(Stop() if disturbance == "stop" else LinkFault("cut"))
        else:
            loops = {"stray": pick % limits.loop_count, "entry": 0}
            self.sample(extra=1 << loops.get(disturbance, limits.loop_count + pick))

    @rule(given=st.sampled_from([WindowClosed(), Reset()]) | senseless_s.map(Defer), when=whens)
    def interrupt(self, given, when):
        self.give(given, when)

    @precondition(lambda self: self.monitor.stopped)
    @rule(when=whens, refill=st.booleans())
    def clear_and_reset(self, when, refill):
        self.line.cars = []
        self.sample(entry_open=False)
        if any(isinstance(event, Cleared) for event in self.give(Reset(), when).events):
            self.line.entry_wait, self.healthy = self.monitor.traffic.entry_wait, True
            for _ in range(self.limits.loop_count + 2 if refill else 0):
                self.sample()


def drive(kind, **options):
    seen = set()
    run_state_machine_as_test(
        lambda: Wayside(kind, seen), settings=settings(stateful_step_count=15, **options)
    )
    return seen


@pytest.mark.slow
def test_strings_of_cars_keep_every_rule():
    seen = set().union(*map(drive, KINDS))
    assert seen >= {"released", "first deferral", "upstream deferral", AlarmKind.MISSING}
    assert seen >= {"stop: upstream", "stop: deferral over", "stop: second alarm"}


@pytest.mark.parametrize("name", ["the_followers_sector_is_left_out", "the_stop_never_spreads"])
def test_the_machine_catches(name):
    with FAULTS[name].planted(), pytest.raises(Violation, match=FAULTS[name].rule.name):
        drive("plain", phases=[Phase.generate], report_multiple_bugs=False)
