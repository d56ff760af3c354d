"""Receivers that fall silent, links that fail, and samples that cannot be true."""

import pytest

from headway_wayside.core.messages import (
    Alarm,
    AlarmKind,
    Cleared,
    Defer,
    Deferred,
    LinkFault,
    Refused,
    Reset,
    Sample,
    Stop,
    Stopped,
)
from headway_wayside.core.reasons import AlarmCause, Reason, StopCause
from headway_wayside.core.supervisor import Supervisor
from headway_wayside.wording import in_words
from tests.wayside.bench import Bench


def kinds(events):
    return [event.kind for event in events if isinstance(event, Alarm)]


def test_a_link_fault_stops_every_sector_and_is_told_once(string, site):
    string.give(LinkFault("cut"))
    string.give(LinkFault("still cut"))
    assert string.troubles == [
        Alarm(
            string.now_s,
            AlarmKind.LINK_FAULT,
            range(site.layout.loop_count),
            Reason(AlarmCause.LINK_FAILED, note="cut"),
        ),
        Stopped(string.now_s, string.every_sector, StopCause.LINK_FAULT),
    ]
    assert string.unpermitted() == list(string.every_sector)


def test_a_link_fault_is_told_even_if_the_line_is_stopped(site):
    decision = Supervisor(site.compiled).step(LinkFault("cut"), 0.0)
    assert kinds(decision.events) == [AlarmKind.LINK_FAULT]


def test_a_link_fault_is_told_after_a_receiver_fault_that_left_sectors_running(string):
    string.step(silent=[15])
    string.give(LinkFault("cut"))
    assert kinds(string.events) == [AlarmKind.SILENT_RECEIVER, AlarmKind.LINK_FAULT]


def test_after_a_link_fault_a_reset_needs_a_new_sample(site):
    bench = Bench(site)
    bench.give(LinkFault("cut"))
    bench.command(Reset())
    assert in_words(bench.last(Refused).why) == "there is no fresh sample"
    bench.step()
    bench.command(Reset())
    assert bench.events[-1] == Cleared(bench.now_s)


@pytest.mark.parametrize("check", [203, 205])
def test_a_sample_out_of_step_is_a_link_fault_and_its_loops_are_not_judged(string, check):
    string.give(Sample(check, 0))
    assert kinds(string.events) == [AlarmKind.LINK_FAULT]
    assert in_words(string.last(Alarm).why) == f"check {check} came after 203"


def test_a_loop_or_receiver_that_does_not_exist_is_a_link_fault(site):
    loops, receivers = site.layout.loop_count, len(site.layout.receivers)
    for sample in (
        Sample(0, 1 << loops),
        Sample(0, 0, frozenset([receivers])),
        Sample(0, 0, frozenset([-1])),
        Sample(0, 0, frozenset([3, receivers])),
    ):
        bench = Bench(site)
        bench.give(sample)
        assert kinds(bench.events) == [AlarmKind.LINK_FAULT], sample
        assert bench.stopped == bench.every_sector


@pytest.mark.parametrize("receiver", [0, -1], ids=["first", "last"])
def test_a_receiver_at_either_end_can_fall_silent(site, receiver):
    receivers = site.layout.receivers
    bench = Bench(site)
    bench.step(silent=[receiver % len(receivers)])
    assert kinds(bench.events) == [AlarmKind.SILENT_RECEIVER]
    assert bench.last(Alarm).loops == receivers[receiver]


def test_a_silent_receiver_is_told_once_even_from_the_first_sample(site):
    supervisor = Supervisor(site.compiled)
    told = [
        [
            in_words(alarm.why)
            for alarm in supervisor.step(Sample(check, 0, frozenset(silent)), 0).events
        ]
        for check, silent in enumerate([[3], [3], [3, 5]])
    ]
    assert told == [["receiver 3 is silent"], [], ["receiver 5 is silent"]]


def test_cars_on_other_receivers_are_checked_when_one_falls_silent(string):
    string.step(silent=[15], without=[99])
    assert kinds(string.events) == [AlarmKind.SILENT_RECEIVER, AlarmKind.MISSING]
    assert string.stopped == range(7, 17)


def test_a_refused_reset_names_the_first_silent_receiver(site):
    bench = Bench(site)
    bench.step(silent=[3, 5])
    bench.command(Reset())
    assert in_words(bench.last(Refused).why) == "receiver 3 is silent"


def test_a_reset_forgets_a_receiver_fault(site):
    bench = Bench(site, [10, 110])
    bench.step(silent=[3])
    bench.step()
    bench.command(Reset())
    bench.run_to(200).step(without=[91])
    bench.command(Defer(1.0))
    assert bench.count(Deferred) == 1


@pytest.mark.parametrize(("late_s", "answer"), [(0.0, Cleared), (1e-9, Refused)])
def test_a_sample_is_fresh_until_its_permits_would_expire(site, late_s, answer):
    bench = Bench(site).run_to(5)
    bench.command(Stop())
    bench.now_s = site.compiled.permit_expiry_s(5, site.clock) + late_s
    bench.command(Reset())
    assert type(bench.events[-1]) is answer
