"""The processor's side of the protocol against the real firmware core, in virtual time."""

import random

import pytest
from hypothesis import given
from hypothesis import strategies as st

from headway_wayside.links.protocol.session import Reading, Session
from tests.firmware_stubs.core import Core

KEY = bytes(range(32))


@pytest.fixture
def session():
    return Session({3: 16}, KEY, boot=7)


def answer(session, core):
    core.feed(session.latch(0.0))
    return core.wait()


def scan(session, *cores):
    latch = session.latch(0.0)
    for core in cores:
        core.feed(latch)
        session.feed(core.wait(), core.now_us / 1e6)
    return session.finish()[3]


def test_a_reading_bounds_the_time_of_its_sample(session):
    core = Core(key=KEY)
    core.feed(session.latch(0.01, (1, 3)))
    session.feed(core.wait(20_000), 5.025)
    assert session.finish()[3] == Reading(0, pytest.approx(5.005, abs=1e-4), 5.025)


def test_late_repeated_and_foreign_traffic_is_counted_and_earns_nothing(session):
    core = Core(key=KEY)
    old = answer(session, core)
    foreign = answer(Session({3: 16}, KEY, boot=8), Core(key=KEY))
    forged = answer(Session({3: 16}, bytes(32), boot=7), Core(key=bytes(32)))
    latch = session.latch(0.0)
    session.feed(old + foreign + forged + latch + b"U-Boot 2024\r\n\0", 0.0)
    assert (session.finish()[3], session.permit(3, 1.0)) == ("is silent", None)
    fresh = answer(session, core)
    session.feed(fresh + fresh, 0.0)
    assert isinstance(session.finish()[3], Reading)
    assert session.counts == dict.fromkeys(
        ["late", "of another processor", "wrong key", "echo", "malformed", "repeated"], 1
    )


@pytest.mark.parametrize(
    ("boot", "trouble"), [(2, "has restarted, or shares"), (1, "restarted its counter")]
)
def test_a_restart_fails_one_scan(session, boot, trouble):
    first, second = Core(key=KEY, boot=1), Core(key=KEY, boot=boot)
    assert isinstance(scan(session, first), Reading)
    assert trouble in scan(session, second)
    assert session.permit(3, 1.0) is None
    assert isinstance(scan(session, second), Reading)


def test_twins_are_never_believed_even_if_one_is_always_late(session):
    quick, slow = Core(key=KEY, boot=1), Core(key=KEY, boot=2)
    results = []
    for _ in range(6):
        latch = session.latch(0.0)
        quick.feed(latch)
        slow.feed(latch)
        session.feed(quick.wait(), 0.0)
        results.append(session.finish()[3])
        session.feed(slow.wait(), 0.0)
    assert all("shares its address" in result for result in results[1:])


def test_twins_from_one_image_are_told_apart_by_what_they_report(session):
    empty, occupied = Core(key=KEY), Core(key=KEY)
    occupied.sense(0b100)
    occupied.wait(1000)
    assert "shares its address and boot identity" in scan(session, empty, occupied)
    assert session.permit(3, 1.0) is None


def test_a_lost_permit_and_a_wrong_loop_count_are_troubles(session):
    core = Core(key=KEY)
    scan(session, core)
    assert session.permit(3, 1.0)
    assert scan(session, core) == "lost its carrier"
    assert "reports 8 loops" in scan(Session({3: 16}, KEY, boot=9), Core(key=KEY, loop_count=8))


@given(st.integers(0, 2**32))
def test_no_network_keeps_a_carrier_up_past_its_last_permit(seed):
    """Frames are lost, repeated, delayed and reordered both ways, and both ends restart."""
    draw = random.Random(seed)
    session, core = Session({3: 16}, KEY, boot=1), Core(key=KEY)
    flying, allowed_until_ms, up_ms = [], 0, 0

    def post(now_ms, downward, wire):
        for _ in range(draw.choices([0, 1, 3], [1, 18, 1])[0] if wire else 0):
            flying.append(
                (now_ms + draw.choices([1, 15, draw.randrange(900)], [6, 3, 1])[0], downward, wire)
            )

    for now_ms in range(8000):
        due, flying = [f for f in flying if f[0] == now_ms], [f for f in flying if f[0] > now_ms]
        core.now_us = now_ms * 1000
        for _, downward, wire in due:
            core.feed(wire) if downward else session.feed(wire, now_ms / 1000)
        post(now_ms, False, core.wait())
        if now_ms % 200 == 0:
            post(now_ms, True, session.latch(0.0))
        if now_ms % 200 == 50 and isinstance(session.finish()[3], Reading) and draw.random() < 0.8:
            allowed_until_ms = now_ms + 270
            post(now_ms, True, session.permit(3, allowed_until_ms / 1000))
        if draw.random() < 0.0003:
            core = Core(key=KEY, boot=now_ms, now_us=core.now_us)
        if draw.random() < 0.0003:
            session = Session({3: 16}, KEY, boot=now_ms + 2)
        up_ms += core.carrier
        assert not core.carrier or now_ms < allowed_until_ms
    assert up_ms > 500
