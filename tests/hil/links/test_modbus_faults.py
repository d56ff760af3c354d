import pytest

from tests.hil.links.live import running, until
from wayside.messages import Reset, Stop


@pytest.mark.parametrize("link", ["modbus", "modbus-rtu"])
def test_a_module_that_fails_stops_the_track_until_it_is_back_and_reset(tmp_path, link):
    with running(tmp_path, link) as live:
        live.assert_undisturbed(2)
        live.far.silenced.add(1)
        assert live.assert_stopped_in_time().detail.startswith("receiver 1 ")
        assert "receiver 1 " in live.submit(Reset())
        live.far.silenced.clear()
        live.start_traffic()


def test_repeated_commands_do_not_crowd_out_the_readings(tmp_path):
    with running(tmp_path, "modbus-rtu") as live:
        until_check = live.check + 4
        until(lambda: live.submit(Stop()) or live.check >= until_check)
        assert live.alarms == []


def test_a_relay_that_its_watchdog_opened_is_not_closed_again(tmp_path):
    with running(tmp_path, "modbus") as live:
        port = live.link.ports["port0"][1]

        def lose_one_round(stop, permit, expiry_s):
            del port.signal

        port.signal = lose_one_round
        assert "may have lost its carrier" in until(lambda: live.alarms)[0].detail
        assert [change.up for change in live.far.changes] == [False] * 3
