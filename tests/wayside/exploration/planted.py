"""Faults to plant in the decision logic, each with the rule that must catch it.

They wrap methods and functions and copy no code, so that they outlive changes to it.
"""

import contextlib
import dataclasses
from collections.abc import Callable
from typing import NamedTuple
from unittest import mock

from headway_wayside.core import stop_plan
from headway_wayside.core.messages import LinkFault, Reset, Sample, WindowClosed
from headway_wayside.core.supervisor import Supervisor
from headway_wayside.core.tracker import Tracker
from headway_wayside.site.limits import KernelLimits
from tests.wayside.exploration.rules import Rule


class Fault(NamedTuple):
    rule: Rule
    track: str  # The smallest on which it shows.
    owner: object
    name: str
    wrapper: Callable  # Takes the real function, then its arguments.

    @contextlib.contextmanager
    def planted(self):
        real = getattr(self.owner, self.name)
        with mock.patch.object(self.owner, self.name, lambda *a: self.wrapper(real, *a)):
            yield


FAULTS = {}


def _fault(rule, track, owner, name):
    def register(wrapper):
        FAULTS[wrapper.__name__] = Fault(rule, track, owner, name, wrapper)

    return register


def _signalling(decision, **changes):
    return decision._replace(signals=decision.signals._replace(**changes))


@_fault(Rule.BOOTS_STOPPED, "tiny", Supervisor, "step")
def boots_with_no_stop(real, *given):
    return _signalling(real(*given), stop=0)


@_fault(Rule.EXCLUSIVE, "tiny", Supervisor, "step")
def the_entry_always_has_a_permit(real, *given):
    decision = real(*given)
    return _signalling(decision, permit=decision.signals.permit | 1)


@_fault(Rule.EARNED, "tiny", Supervisor, "step")
def a_reset_gives_permits(real, supervisor, given, now_s):
    decision = real(supervisor, given, now_s)
    cleared = isinstance(given, Reset) and not decision.signals.stop
    return _signalling(decision, permit=1) if cleared else decision


@_fault(Rule.EXPIRY, "tiny", Supervisor, "step")
def a_permit_lives_an_interval_too_long(real, supervisor, *given):
    decision = real(supervisor, *given)
    expiry_s = supervisor._site.permit_expiry_s(decision.signals.check + 1, supervisor.clock)
    return _signalling(decision, expiry_s=expiry_s)


@_fault(Rule.CAUGHT, "tiny", Tracker, "judge")
def the_exit_loop_is_not_checked(real, tracker, occupied, unread, *rest):
    return real(tracker, occupied, unread | 1 << tracker._layout.exit_loop, *rest)


@_fault(Rule.ENTRY, "tiny", Tracker, "restart")
def a_reset_forgets_the_last_entry(real, tracker, *given):
    real(tracker, *given)
    tracker._passages = (None,)


@_fault(Rule.FIRST_STOP, "tiny", stop_plan, "first_stop")
def the_followers_sector_is_left_out(real, site, tracker, trouble, *rest):
    own = site.layout.sector_of(trouble.start)
    return real(site, tracker, trouble, *rest) >> own << own


@_fault(Rule.FIRST_STOP, "steep", stop_plan, "first_stop")
def downstream_always_runs_on(real, site, *rest):
    return real(dataclasses.replace(site, downstream_runs_on=True), *rest)


@_fault(Rule.SILENCE_STOPS, "tiny", Supervisor, "step")
def the_window_closes_a_moment_late(real, supervisor, given, now_s):
    return real(supervisor, given, now_s - 1e-6 * isinstance(given, WindowClosed))


@_fault(Rule.DEFERRAL_LIMIT, "tiny", KernelLimits, "longest_deferral_checks")
def a_deferral_is_an_interval_too_long(real, *given):
    return real(*given) + 1


@_fault(Rule.DEFERRAL_ENDS, "tiny", Supervisor, "step")
def a_deferral_never_ends(real, supervisor, given, now_s):
    if isinstance(given, Sample) and (suspect := supervisor._stops.suspect):
        supervisor._stops.suspect = suspect._replace(stop_check=suspect.stop_check + 1)
    return real(supervisor, given, now_s)


@_fault(Rule.DEFERRAL_CAUSE, "upstream", Supervisor, "step")
def an_equipment_fault_is_forgotten(real, supervisor, given, now_s):
    supervisor._stops.equipment_fault = False
    return real(supervisor, given, now_s)


@_fault(Rule.UPSTREAM, "tight", stop_plan, "next_upstream")
def the_stop_never_spreads(real, site, tracker, stopped):
    return stopped


@_fault(Rule.SPACING, "upstream", stop_plan, "latest_upstream_stop")
def an_upstream_step_waits_too_long(real, *given):
    return real(*given) + 3  # Two loops are kept in hand for the beam and the corridor.


@_fault(Rule.STOPS_ALL, "tight", Supervisor, "_raise")
def a_second_alarm_is_ignored(real, supervisor, alarms, now_s):
    if not supervisor.stopped:
        real(supervisor, alarms, now_s)


@_fault(Rule.LATCH, "tiny", Supervisor, "step")
def a_link_fault_lifts_the_stop(real, supervisor, given, now_s):
    decision = real(supervisor, given, now_s)
    lifted = isinstance(given, LinkFault) and supervisor._tracker.check > 0
    return _signalling(decision, stop=0) if lifted else decision


@_fault(Rule.RESET, "tiny", Supervisor, "_reset")
def a_stale_sample_serves_for_a_reset(real, supervisor, now_s):
    return real(supervisor, now_s - 1e-6)


@_fault(Rule.NO_FALSE_TRIP, "tiny", Tracker, "advance")
def a_beam_is_forgotten_past_the_exit(real, tracker, on_tick):
    real(tracker, on_tick)
    tracker._leaving = ()


@_fault(Rule.REPORTED, "tiny", Supervisor, "_reset")
def a_refusal_is_not_reported(real, supervisor, now_s):
    real(supervisor, now_s)


@_fault(Rule.NO_EXCEPTION, "tiny", Supervisor, "_defer")
def a_senseless_deferral_is_not_screened(real, supervisor, duration_s, now_s):
    supervisor._site.whole_checks(duration_s)
    return real(supervisor, duration_s, now_s)
