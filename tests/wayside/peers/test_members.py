import asyncio

import pytest

from headway_wayside.control.envelope import seal
from headway_wayside.control.gate import Gate
from headway_wayside.core.messages import (
    Admitted,
    Alarm,
    Cleared,
    Defer,
    Deferred,
    Joined,
    Released,
    Remove,
    Reset,
    Speed,
    Stop,
    Stopped,
)
from headway_wayside.journal.replay import replay
from headway_wayside.journal.writer import Journal
from headway_wayside.peers.clock_bounds import ClockBounds
from headway_wayside.runtime.clock import SiteClock
from headway_wayside.wording import in_words
from tests.wayside.peers.crew import GROUP, KEY, NAMES, virtual


def losing(kind, to="b", sender=None):
    def meddle(receiver, body):
        if (receiver, body["kind"]) == (to, kind) and sender in (None, body["sender"]):
            return []
        return None

    return meddle


def defer_at_once(crew):
    def answer(machine, event):
        if isinstance(event, Alarm) and machine is crew.lead:
            machine.member.submit(Defer(1.0))

    crew.on_event = answer


def of_kind(machine, kind):
    return [event for event in machine.events if isinstance(event, kind)]


@virtual
@pytest.mark.parametrize("seed", range(2))
async def test_a_car_crosses_both_borders_on_three_different_clocks(crew, seed):
    await crew.start_traffic()
    crew.send_car()
    for _ in range(5 * (crew.site.layout.loop_count + 4)):
        await crew.polls(0.2)
        assert crew.all_run
    for machine in crew:
        assert [type(event) for event in machine.events] == [Admitted, Released]
    assert max(crew.lateness_s) > 1e-4


@virtual
async def test_a_failure_at_a_border_gets_the_same_deferral_and_stops_from_all(crew):
    await crew.start_traffic()
    defer_at_once(crew)
    crew.send_car(vanishes_on=48)
    await crew.until(lambda: crew.carriers == 0, 20)
    [alarm], [deferred] = of_kind(crew.lead, Alarm), of_kind(crew.lead, Deferred)
    for machine in crew:
        assert (of_kind(machine, Alarm), of_kind(machine, Deferred)) == ([alarm], [deferred])
        assert in_words(of_kind(machine, Stopped)[0].cause) == "deferral over"
        assert (machine.supervisor.failed_loop, machine.member.waiting) == (48, None)


@virtual
async def test_a_silent_receiver_stops_the_same_sectors_for_all(crew):
    await crew.start_traffic()
    crew["c"].silent = frozenset([7])
    await crew.polls(2)
    assert [machine.faults for machine in crew] == [["receiver 7 is silent"]] * 3
    assert not crew.carriers >> 7 & 1


@virtual
@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("delivered", [True, False])
async def test_a_stop_at_any_processor_stops_all_whether_or_not_they_are_told(
    crew, name, delivered
):
    await crew.start_traffic()
    crew.meddle = lambda to, body: None if delivered or body["kind"] != "halt" else []
    crew[name].member.submit(Stop())
    await (asyncio.sleep(GROUP.latency_s) if delivered else crew.polls(1.3))
    assert crew.carriers == 0
    assert any(machine.faults for machine in crew) != delivered
    await crew.start_traffic()


@virtual
@pytest.mark.parametrize("name", NAMES)
async def test_a_killed_processor_stops_all_and_rejoins_with_nothing_forgotten(crew, name):
    await crew.start_traffic()
    assert await crew.order(Speed(0.8)) is None
    crew.send_car(vanishes_on=3)
    await crew.until(lambda: crew.carriers == 0)
    memory = crew.lead.supervisor.memory
    assert (memory.cars, memory.failed_loop, memory.rate) == (1, 3, 0.8)
    crew[name].kill()
    await asyncio.sleep(2)
    others = [machine for machine in crew if machine.alive]
    assert {m.member.waiting for m in others} == {f"there is no word from processor '{name}'"}
    crew.start(name)
    await crew.agree()
    assert [machine.supervisor.memory for machine in crew] == [memory] * 3
    assert all(machine.times_s == sorted(machine.times_s) for machine in others)
    assert await crew.order(Remove()) is None
    await crew.start_traffic()
    assert {machine.supervisor.clock.rate for machine in crew} == {0.8}
    crew[name].kill()
    await asyncio.sleep(crew.site.network.tick_s / 0.8 + crew.site.budget.carrier_drop_s)
    assert crew.carriers == 0


@virtual
async def test_a_lead_that_is_back_within_one_poll_is_not_taken_for_the_old_one(crew):
    await crew.start_traffic()
    before_s = crew.site_s
    crew.lead.kill()
    crew.start("a")
    crew.witness = lambda machine, event: None  # The new lead does not know the time yet.
    await crew.polls(0.6)
    assert crew["b"].faults[0] == "the lead processor has started again"
    await crew.agree()
    assert crew.carriers == 0
    assert before_s < crew["b"].member.now_s
    crew.lateness_s.clear()


@virtual
async def test_standing_cars_restart_on_one_plan(crew):
    crew.loops = lambda tick: [40, 100]
    for name in NAMES:
        crew.start(name)
    await crew.agree()
    assert "may still be moving" in await crew.order(Reset())
    await asyncio.sleep(crew.site.pacing.rest_s + 1)
    assert await crew.order(Reset()) is None
    await crew.until(lambda: crew.all_run)
    [cleared] = of_kind(crew.lead, Cleared)
    assert [loop for loop, _ in cleared.starts] == [40, 100]
    for machine in crew:
        assert of_kind(machine, Cleared) == [cleared]
        assert machine.supervisor.clock.plan == crew.lead.supervisor.clock.plan != ()


@virtual
async def test_a_change_of_speed_is_taken_by_all_at_any_moment(crew):
    await crew.start_traffic()
    crew.send_car()
    for speed in (0.95, 1.0) * 6:
        await crew.until(lambda: crew.lead.supervisor.is_steady, 30)
        await crew.polls(crew.random.random())
        assert await crew.order(Speed(speed)) is None
        await crew.polls(2)
        assert {machine.supervisor.clock.rate for machine in crew} == {speed}
    assert crew.all_run
    assert not any(machine.faults for machine in crew)


@virtual
async def test_a_command_just_before_a_poll_waits_for_it(crew):
    await crew.start_traffic()
    crew.meddle = lambda to, body: [0.02] if body["kind"] == "order" else None
    clock = crew.lead.supervisor.clock
    poll_s = clock.time_s(clock.first_poll_from(crew.site_s + 0.01))
    await asyncio.sleep(poll_s - crew.site_s - 0.001)
    assert await crew.order(Speed(0.9)) is None
    assert crew.site_s > poll_s
    await crew.polls(3)
    assert crew.all_run


@virtual
async def test_a_reset_that_one_misses_raises_no_carrier(crew):
    for name in NAMES:
        crew.start(name)
    await crew.agree()
    crew.meddle = losing("order")
    assert await crew.order(Reset()) is None
    await crew.polls(4)
    assert max(crew.up_until_s) < 0
    assert any("differs" in fault for fault in crew.lead.faults)


@virtual
async def test_a_change_of_speed_that_one_misses_stops_all_before_it_begins(crew):
    await crew.start_traffic()
    crew.meddle = losing("order")
    assert await crew.order(Speed(0.5)) is None
    begins_s = crew.lead.supervisor.clock.plan[0][0]
    await crew.until(lambda: crew.carriers == 0)
    assert crew.site_s < begins_s


@virtual
@pytest.mark.parametrize(("delays_s", "fault"), [([], "differs"), ([0.12], "came too late")])
async def test_a_deferral_that_one_misses_stops_all(crew, delays_s, fault):
    await crew.start_traffic()
    defer_at_once(crew)
    crew.meddle = lambda to, body: delays_s if (to, body["kind"]) == ("b", "order") else None
    crew.send_car(vanishes_on=5)
    await crew.until(lambda: of_kind(crew.lead, Deferred))
    await crew.polls(1.3)
    assert crew.carriers == 0
    assert fault in crew.lead.faults[1]


@virtual
async def test_commands_that_could_not_reach_all_are_refused(crew):
    crew.start("a")
    assert await crew.order(Reset()) == "there is no word from processors 'b', 'c'"
    await crew.start_traffic()
    assert "only the lead processor, 'a'" in crew["b"].member.submit(Speed(0.5))
    clock = crew.lead.supervisor.clock
    await asyncio.sleep(clock.time_s(clock.first_poll_from(crew.site_s)) - crew.site_s)
    assert "a poll is under way" in crew.lead.member.submit(Speed(0.5))
    crew.send_car(vanishes_on=5)
    await crew.until(lambda: crew.lead.faults)
    await asyncio.sleep(crew.lead.supervisor.window_closes_s - crew.site_s - 0.002)
    assert "window would close" in crew.lead.member.submit(Defer(1.0))


@virtual
@pytest.mark.parametrize("share", [0.9, 1.1])
async def test_a_reading_counts_only_until_the_end_of_the_collection(crew, share):
    await crew.start_traffic()
    delay_s = share * crew.site.budget.collection_s - 0.01
    crew.meddle = lambda to, body: [delay_s] if (to, body["kind"]) == ("a", "reading") else None
    await crew.polls(2)
    assert crew.all_run == (share < 1)
    assert crew.lead.faults[:1] == ["no reading came in time from processors 'b', 'c'"] * (
        share > 1
    )


@virtual
async def test_supervisors_that_decide_differently_stop(crew):
    await crew.start_traffic()
    crew["c"].supervisor._tracker.due |= 1 << 70
    await crew.polls(1.3)
    assert crew.carriers == 0
    assert "differs" in crew.lead.faults[0]


@virtual
async def test_notes_that_cross_at_a_stop_are_not_counted_as_bad_traffic(crew):
    await crew.start_traffic()
    for machine in crew:
        machine.member.counts.clear()
    crew["c"].kill()
    await crew.polls(4)
    assert not crew.carriers
    assert not crew["a"].member.counts + crew["b"].member.counts


@virtual
async def test_repeats_and_replays_of_everything_change_nothing(crew):
    await crew.start_traffic()
    crew.lead.kill()
    await crew.polls(2)
    crew.start("a")
    await crew.start_traffic()
    for _, message in list(crew.wire):
        for to in NAMES:
            crew.deliver(to, message)
    await crew.polls(3)
    assert crew.all_run
    assert crew["b"].member.counts["old or repeated note"] > 10
    for machine in crew:
        machine.kill()
    recording = [message for to, message in crew.wire if to == "b"]
    crew.start("b")
    for message in recording:
        crew.deliver("b", message)
        await asyncio.sleep(0.001)
    assert crew["b"].events == []


@virtual
@pytest.mark.parametrize("key", [KEY, bytes(32)], ids=["control", "forged"])
async def test_nobody_without_the_key_can_stand_in_for_a_processor(crew, key):
    await crew.start_traffic()

    def stand_in(to, body):
        if (body["kind"], body["sender"]) != ("reading", "c"):
            return None
        crew.loop.call_soon(crew.deliver, to, seal("processors", body, key))
        return []

    crew.meddle = stand_in
    crew.deliver("a", seal("processors", {"kind": "reading", "sender": "c"}, KEY))
    await crew.polls(2)
    assert crew.all_run == (key == KEY)
    assert bool(crew.lead.member.counts["unsigned note"]) == (key != KEY)
    assert crew.lead.member.counts["malformed note"] == 1


@virtual
@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"fingerprint": {"budget": "1"}}, "its site differs from this one in budget"),
        ({"key": bytes(32)}, "another exchange key"),
    ],
)
async def test_a_processor_of_another_site_is_refused_by_all(crew, options, cause):
    for name in NAMES:
        crew.start(name, **(options if name == "c" else {}))
    await asyncio.sleep(2)
    for machine in crew:
        assert (cause in machine.member.waiting, machine.events) == (True, [])
    assert cause in await crew.order(Reset())


@virtual
async def test_slow_round_trips_stop_all_before_a_clock_can_be_too_far_out(crew):
    await crew.start_traffic()
    crew.meddle = lambda to, body: [0.02] if (to, body["kind"]) == ("c", "pong") else None
    await crew.until(lambda: crew.carriers == 0)
    assert "no longer known to within exchange.clock_error" in crew.lead.faults[0]
    await asyncio.sleep(1)
    assert "round trips from processor 'c' take longer" in crew.lead.member.waiting


@virtual
async def test_a_clock_that_jumps_stops_all(crew):
    await crew.start_traffic()
    own = crew["b"].member._own_clock
    crew["b"].member._own_clock = SiteClock(own.epoch_s - 0.01, own.rate)
    crew["b"].member._announce()
    await asyncio.sleep(0.01)
    assert (crew.carriers, "has jumped" in crew.lead.faults[0]) == (0, True)


@virtual
@pytest.mark.parametrize("seed", range(4))
async def test_a_hostile_broker_never_keeps_a_carrier_up_too_long(crew, seed, tmp_path):
    journals = {name: Journal(tmp_path / name, crew.site, about={}) for name in NAMES}
    for name in NAMES:
        crew.start(name, record=journals[name].record)
    await crew.start_traffic()
    draw = crew.random

    def meddle(to, body):
        if draw.random() > (0.4 if body["kind"] in ("halt", "order") else 0.02):
            return None
        return [
            draw.choice([0.003, 0.03, 0.3, 3]) * draw.random() for _ in range(draw.randrange(3))
        ]

    crew.meddle = meddle
    defer_at_once(crew)
    for _ in range(100):
        await crew.polls(3 * draw.random())
        if draw.random() < 0.05:
            crew[draw.choice(NAMES)].member.submit(Stop())
        elif crew.all_run and draw.random() < 0.5:
            crew.send_car(vanishes_on=draw.randrange(1, 4))
        elif not crew.all_run:
            crew.loops = lambda tick: ()
        await crew.order(draw.choice([Reset()] * 5 + [Remove(), Speed(1.0), Speed(0.97)]))
    assert len(of_kind(crew.lead, Cleared)) > 3 < len(of_kind(crew.lead, Joined))
    crew.meddle, crew.loops = (lambda to, body: None), (lambda tick: ())
    await asyncio.sleep(3)
    crew.lead.member.submit(Stop())
    await crew.start_traffic()
    for name, journal in journals.items():
        crew[name].kill()
        journal.close()
        assert replay(tmp_path / name).mismatch is None


def test_a_reset_from_before_a_join_is_stale():
    gate = Gate("boot")
    reset = {"command": "reset", "id": "1", "stamp": gate.stamp(0.0)}
    gate.note(Joined(0.1))
    assert "stale" in gate.admit(reset, 0.2)


@pytest.mark.parametrize("out_s", [0, 0.004])
@pytest.mark.parametrize("back_s", [0, 0.004])
@pytest.mark.parametrize("rate", [0.9991, 1.0009])
def test_the_true_offset_stays_within_its_bounds(out_s, back_s, rate):
    bounds = ClockBounds()
    for asked_s in (0.0, 0.1, 5.0):
        received_s = asked_s + out_s + back_s
        assert bounds.narrow(asked_s, 77 + (asked_s + out_s) * rate, received_s)
        for now_s in (received_s, received_s + 1):
            least_s, most_s = bounds.at(now_s)
            assert least_s - 1e-12 <= 77 + now_s * (rate - 1) <= most_s + 1e-12
            assert most_s - least_s < out_s + back_s + 0.0021
