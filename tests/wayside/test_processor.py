import asyncio

import pytest

from headway_hil.rig.virtual_time import run_virtually
from headway_wayside.core.messages import (
    Admitted,
    Alarm,
    AlarmKind,
    Defer,
    Deferred,
    Reset,
    Sample,
    Stopped,
)
from headway_wayside.runtime.clock import SiteClock
from headway_wayside.runtime.processor import Processor
from headway_wayside.site.validation import derive_site
from headway_wayside.wording import in_words


class ScriptedLink:
    """One car enters at check 5. `trouble` replaces the answer to check 50."""

    def __init__(self, trouble=None):
        self.trouble, self.polled_s, self.sent = trouble, {}, []

    async def poll(self, check, deadline_s):
        self.polled_s[check] = asyncio.get_running_loop().time()
        if check == 50 and self.trouble:
            return await self.trouble(self)
        return Sample(check, 1 << (check - 5) if check >= 5 else 0)

    def send(self, signals):
        self.sent.append((asyncio.get_running_loop().time(), signals))

    def first_stop_s(self):
        return next(time_s for time_s, signals in self.sent[3:] if signals.stop)


@pytest.fixture(scope="module")
def site(main_line):
    return derive_site(main_line, 21)


def run(site, link, answer=lambda processor, event: None, after=lambda check: None):
    events = []

    async def main():
        def on_event(event):
            events.append(event)
            answer(processor, event)

        def after_check(check):
            if check == 0:
                processor.submit(Reset())
            after(check)
            return check < 60

        processor = Processor(site, link, on_event, SiteClock())
        await processor.run(after_check)

    run_virtually(main)
    return events


def test_polls_every_interval_and_leaves_the_track_stopped(site):
    link = ScriptedLink()
    events = run(site, link)
    assert link.polled_s == pytest.approx({n: site.guideway.check_time_s(n) for n in range(61)})
    assert not any(isinstance(event, Alarm) for event in events)
    assert link.sent[-1][1].stop.bit_count() == len(site.layout.sectors)


async def hangs(link):
    await asyncio.sleep(1000)


async def raises(link):
    raise OSError("unplugged")


async def answers_an_old_check(link):
    return Sample(49, 1 << 44)


async def blocks_the_whole_loop(link):
    asyncio.get_running_loop()._clock.now_s += 1.0
    return Sample(50, 1 << 45)


@pytest.mark.parametrize("trouble", [hangs, raises, answers_an_old_check])
def test_a_failed_link_stops_every_sector_within_the_budget(site, trouble):
    link = ScriptedLink(trouble)
    events = run(site, link)
    assert next(e for e in events if isinstance(e, Alarm)).kind is AlarmKind.LINK_FAULT
    assert link.first_stop_s() <= site.guideway.check_time_s(50) + site.budget.decision_s
    assert not any(signals.permit for time_s, signals in link.sent if time_s >= link.first_stop_s())


def test_a_stalled_processor_does_not_make_up_missed_checks(site):
    link = ScriptedLink(blocks_the_whole_loop)
    events = run(site, link)
    assert 51 not in link.polled_s
    assert next(e for e in events if isinstance(e, Alarm)).kind is AlarmKind.LINK_FAULT
    assert max(s.expiry_s for _, s in link.sent if s.permit) <= site.compiled.permit_expiry_s(
        50, site.clock
    )


def test_a_link_that_cannot_send_latches_the_stop(site):
    link = ScriptedLink()

    def break_once(check):
        def refuse(signals):
            del link.send
            raise OSError("full")

        if check == 50:
            link.send = refuse

    events = run(site, link, after=break_once)
    assert "full" in in_words(next(e for e in events if isinstance(e, Alarm)).why)
    assert link.first_stop_s() == pytest.approx(site.guideway.check_time_s(51))


async def loses_the_car(link):
    return Sample(50, 0)


def test_the_window_closes_by_itself(site):
    link = ScriptedLink(loses_the_car)
    run(site, link)
    assert link.first_stop_s() == pytest.approx(
        site.guideway.check_time_s(50) + site.budget.decision_s
    )


def test_central_control_is_told_at_once_and_can_defer(site):
    def answer(processor, event):
        if isinstance(event, Alarm):
            assert processor.now_s == pytest.approx(event.time_s)
            processor.submit(Defer(1.0))

    link = ScriptedLink(loses_the_car)
    events = run(site, link, answer)
    assert [type(event) for event in events[2:5]] == [Alarm, Deferred, Stopped]
    assert link.first_stop_s() == pytest.approx(site.guideway.check_time_s(54))


def test_a_crash_leaves_the_track_stopped(site):
    link = ScriptedLink()
    with pytest.raises(ZeroDivisionError):
        run(site, link, after=lambda check: 1 / (check - 20))
    assert link.sent[-1][1].stop.bit_count() == len(site.layout.sectors)


@pytest.mark.real_time
@pytest.mark.asyncio
async def test_cancelling_on_a_real_event_loop_leaves_the_track_stopped(site):
    link, polled = ScriptedLink(), asyncio.Event()
    processor = Processor(
        site, link, lambda event: None, SiteClock(asyncio.get_running_loop().time())
    )
    task = asyncio.create_task(processor.run(lambda check: polled.set() or True))
    await polled.wait()
    link.sent.clear()
    task.cancel()
    with pytest.raises(asyncio.CancelledError):
        await task
    assert link.sent[-1][1].stop.bit_count() == len(site.layout.sectors)


def test_a_crash_of_the_logic_in_a_command_ends_the_run_with_no_further_permit(site, monkeypatch):
    def answer(processor, event):
        if isinstance(event, Admitted):
            asyncio.get_running_loop().call_soon(processor.submit, Defer(1.0))

    monkeypatch.setattr("headway_wayside.core.stops.Stops.defer", lambda *given: 1 / 0)
    link = ScriptedLink()
    with pytest.raises(ZeroDivisionError):
        run(site, link, answer)
    [last] = (signals for time_s, signals in link.sent if time_s >= link.polled_s[6])
    assert (last.permit, bool(last.stop), max(link.polled_s)) == (0, True, 6)
