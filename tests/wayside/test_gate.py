import pytest

from headway_wayside.control.envelope import COMMANDS, REPORTS, seal, unseal
from headway_wayside.control.gate import Gate
from headway_wayside.core.messages import Alarm, AlarmKind, Defer, Reset, Stop

KEY = bytes(range(32))


def test_only_the_right_key_and_channel_open_a_message():
    message = seal(COMMANDS, {"command": "reset"}, KEY)
    assert unseal(COMMANDS, message, KEY) == {"command": "reset"}
    assert unseal(COMMANDS, message, bytes(32)) is None
    assert unseal(REPORTS, message, KEY) is None
    assert unseal(COMMANDS, message.replace(b"reset", b"stop"), KEY) is None
    assert unseal(COMMANDS, b'{"command":"reset"}', KEY) is None


@pytest.fixture
def gate():
    return Gate("boot")


def body(gate, command, identity="a", **more):
    return {"command": command, "id": identity, "stamp": gate.stamp(10.0), **more}


def test_a_fresh_command_passes_once(gate):
    assert gate.admit(body(gate, "reset"), 10.5) == Reset()
    assert gate.admit(body(gate, "reset"), 12.0) == "it is a repeat"
    assert "stale" in gate.admit(body(gate, "reset"), 12.6)
    assert gate.admit(body(gate, "defer", "b", duration_s=3), 12.0) == Defer(3.0)


def test_only_a_plain_true_is_word_of_a_checked_track(gate):
    assert gate.admit(body(gate, "reset", track_checked=True), 10.5) == Reset(track_checked=True)
    assert gate.admit(body(gate, "reset", "b", track_checked=False), 10.5) == Reset()
    assert "neither true nor" in gate.admit(body(gate, "reset", "c", track_checked="no"), 10.5)


def test_stale_commands(gate):
    assert "2 s old" in gate.admit(body(gate, "stop"), 12.001)
    assert "2 s old" in gate.admit(body(gate, "reset"), 9.0)
    assert "restarted" in Gate("other").admit(body(gate, "reset"), 10.0)


def test_an_alarm_or_a_stop_outdates_all_but_stops(gate):
    reset, defer, stop = (
        body(gate, "reset", "a"),
        body(gate, "defer", "b", duration_s=1),
        body(gate, "stop", "c"),
    )
    gate.note(Alarm(0.0, AlarmKind.MISSING, range(1), ""))
    assert all("alarm or a stop since" in gate.admit(old, 10.1) for old in (reset, defer))
    reset = body(gate, "reset", "d")
    assert gate.admit(stop, 10.1) == Stop()
    assert "alarm or a stop since" in gate.admit(reset, 10.1)


@pytest.mark.parametrize(
    "change",
    [
        {"id": 1},
        {"stamp": None},
        {"command": "go"},
        {"duration_s": float("nan")},
        {"duration_s": "3"},
        {"duration_s": 10**400},
    ],
    ids=lambda change: str(change)[:20],
)
def test_senseless_commands_are_refused(gate, change):
    assert isinstance(gate.admit(body(gate, "defer", duration_s=3) | change, 10.0), str)
