import pytest

from tests.firmware_stubs.core import Core, ffi, lib
from wayside.protocol import frames
from wayside.protocol.frames import Frame, Kind, encode

KEY = bytes(range(32))


def latch(sequence, boot=7, span=(1, 9), slot_us=0):
    payload = frames.LATCH_PAYLOAD.pack(*span, slot_us)
    return encode(Frame(Kind.LATCH, 0, boot, sequence, payload=payload), KEY)


def permit(report, life_us=300_000, key=KEY, **changes):
    payload = frames.PERMIT_PAYLOAD.pack(life_us)
    return encode(report._replace(kind=Kind.PERMIT, payload=payload)._replace(**changes), key)


def stop(sequence, addresses=(3,), boot=7):
    return encode(Frame(Kind.STOP, 0, boot, sequence, payload=frames.stop_payload(addresses)), KEY)


def sampled(core, sequence):
    assert core.feed(latch(sequence)) == ["ACCEPTED"]
    return core.report()


def fields(report):
    return dict(
        zip(
            ("count", "held", "loops", "age_us"),
            frames.REPORT_PAYLOAD.unpack(report.payload),
            strict=True,
        )
    )


@pytest.fixture(params=[0, 2**32 - 100_000], ids=["from zero", "across the wrap"])
def core(request):
    return Core(key=KEY, now_us=request.param)


@pytest.fixture
def running(core):
    core.feed(permit(sampled(core, 5)))
    assert core.carrier
    return core


def test_boots_stopped_and_silent(core):
    assert (core.carrier, core.wait(1_000_000)) == (False, b"")


def test_latches_at_the_broadcast_and_reports_in_its_slot(core):
    core.sense(0b101)
    core.wait(1000)
    core.feed(latch(1, slot_us=4000))
    core.sense(0b010)
    assert lib.rx_idle_us(core.state, core.now_us % 2**32, 10_000) == 8000
    assert core.report(7999) is None
    report = core.report(1)
    assert report[:6] == (Kind.REPORT, 3, 7, 1, 0xB007, 1)
    assert fields(report) == {"count": 16, "held": 0, "loops": 0b101, "age_us": 8000}
    assert (core.report(1), core.carrier) == (None, False)


@pytest.mark.parametrize(("held_us", "loops"), [(999, 0), (1000, 1)])
def test_an_input_must_hold_to_lock(core, held_us, loops):
    core.sense(1 | 1 << 16)  # The second is beyond this receiver's loops.
    core.wait(600)
    core.sense(0)
    core.sense(1 | 1 << 16)
    core.wait(held_us)
    assert fields(sampled(core, 1))["loops"] == loops


def test_a_permit_expires_from_its_report_however_late_it_comes(core):
    report = sampled(core, 1)
    core.wait(250_000)
    core.feed(permit(report))
    core.wait(49_999)
    assert (core.carrier, lib.rx_idle_us(core.state, core.now_us % 2**32, 10_000)) == (True, 1)
    core.wait(1)
    assert not core.carrier


@pytest.mark.parametrize(("delay_us", "up"), [(299_999, True), (300_000, False)])
def test_a_permit_that_comes_too_late_is_worth_nothing(core, delay_us, up):
    report = sampled(core, 1)
    core.now_us += delay_us
    core.feed(permit(report))
    assert core.carrier is up


def test_an_old_sample_does_not_grow_young_when_the_clock_wraps(core):
    report = sampled(core, 1)
    for _ in range(128):
        core.wait(2**25)
    assert (core.feed(permit(report)), core.carrier) == (["STALE"], False)


@pytest.mark.parametrize(
    ("change", "verdict"),
    [
        ({"address": 4}, "NOT_FOR_US"),
        ({"address": 0}, "NOT_FOR_US"),
        ({"kind": Kind.REPORT}, "NOT_FOR_US"),
        ({"processor_boot": 8}, "STALE"),
        ({"processor_sequence": 2}, "STALE"),
        ({"receiver_boot": 1}, "STALE"),
        ({"receiver_sequence": 2}, "STALE"),
        ({"life_us": 60_000_001}, "MALFORMED"),
        ({"payload": b"\1\2\3"}, "MALFORMED"),
        ({"key": bytes(32)}, "BAD_TAG"),
        ({"key": None}, "BAD_VERSION"),
    ],
    ids=str,
)
def test_only_the_exact_answer_to_its_report_is_a_permit(core, change, verdict):
    assert (core.feed(permit(sampled(core, 1), **change)), core.carrier) == ([verdict], False)


def test_no_permit_before_the_report_has_gone(core):
    core.feed(latch(1, slot_us=4000))
    assert core.feed(permit(Frame(Kind.REPORT, 3, 7, 1, 0xB007, 1))) == ["STALE"]


def test_a_recording_of_a_whole_exchange_raises_no_carrier(core):
    recording = [latch(1), permit(sampled(core, 1))]
    core.feed(latch(1, boot=8))
    for receiver in (core, Core(key=KEY, boot=0xB008)):
        for frame in recording:
            receiver.feed(frame)
            receiver.wait()
        assert not receiver.carrier


def test_repeated_and_older_latches_are_ignored(running):
    assert running.feed(latch(5) + latch(4) + latch(6, span=(4, 9))) == [
        "STALE",
        "STALE",
        "NOT_FOR_US",
    ]
    assert (running.report(), running.carrier) == (None, True)


def test_a_new_processor_drops_the_carrier(running):
    running.feed(latch(1, boot=8))
    assert not running.carrier


@pytest.mark.parametrize(
    ("frame", "up"),
    [
        (stop(5), False),
        (stop(6, (1, 3, 254)), False),
        (stop(1, boot=8), False),
        (stop(4), True),
        (stop(5, (2, 4)), True),
    ],
    ids=["ours", "among others", "another processor's", "since reset", "not ours"],
)
def test_stops(running, frame, up):
    running.feed(frame)
    assert running.carrier is up


def test_a_permit_that_a_stop_overtook_is_void(running):
    report = sampled(running, 6)
    assert (running.feed(stop(6) + permit(report)), running.carrier) == (
        ["ACCEPTED", "STALE"],
        False,
    )


def test_reports_even_a_brief_loss_of_carrier(running):
    report = sampled(running, 6)
    assert fields(report)["held"] == 1
    running.now_us += 300_000
    running.feed(permit(report, life_us=600_000))
    assert (running.carrier, fields(sampled(running, 7))["held"]) == (True, 0)


def test_blank_flash_is_no_settings():
    for block in (bytes(48), b"\xff" * 48):
        assert not lib.rx_read_settings(block, ffi.new("rx_settings *"))
