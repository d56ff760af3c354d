import time
from dataclasses import replace

import pytest

from headway_controller.errors import InputError
from headway_wayside.core.messages import Reset, Stop
from headway_wayside.wording import in_words
from tests.hil.links.live import RATE, Live, last_drops_s, running, until


@pytest.mark.parametrize("link", ["modbus", "modbus-rtu"])
def test_a_module_that_fails_stops_the_track_until_it_is_back_and_reset(tmp_path, link):
    with running(tmp_path, link) as live:
        live.assert_undisturbed(2)
        live.emulator.silenced.add(1)
        assert in_words(live.assert_stopped_in_time().why).startswith("receiver 1 ")
        assert "receiver 1 " in live.submit(Reset())
        live.emulator.silenced.clear()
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
        assert "may have lost its carrier" in in_words(until(lambda: live.alarms)[0].why)
        assert [change.up for change in live.emulator.changes] == [False] * 3


def test_a_relay_that_something_else_opened_is_not_closed_again(tmp_path):
    with running(tmp_path, "modbus") as live:
        live.pass_checks(1)
        time.sleep(live.site.guideway.interval_s / RATE / 2)
        live.emulator.loop.call_soon_threadsafe(live.emulator._carrier, 1, False)
        assert "receiver 1 lost its carrier" in in_words(live.assert_stopped_in_time().why)


def test_a_second_processor_is_refused_however_it_spells_the_address(tmp_path):
    with running(tmp_path, "modbus") as live:
        [wiring] = live.installation.wirings
        url = wiring.port.url.replace("127.0.0.1", "localhost") + "/"
        twin = replace(wiring, port=wiring.port.model_copy(update={"url": url}))
        with pytest.raises(InputError, match="another processor"):
            Live(live.emulator, replace(live.installation, wirings=(twin,))).__enter__()


def test_a_late_renewal_does_not_keep_a_relay_closed_past_its_permit(tmp_path):
    with running(tmp_path, "modbus") as live:
        port, interval_s = live.link.ports["port0"][1], live.site.guideway.interval_s
        signal, expiries_s = port.signal, []

        def renew_late_and_freeze(stop, permit, expiry_s):
            port.signal = lambda *signals: None
            expiries_s.append(expiry_s)
            signal(stop, permit[:1], expiry_s)
            live.loop.call_later(0.8 * interval_s / RATE, signal, stop, permit, expiry_s)

        port.signal = renew_late_and_freeze
        until(lambda: expiries_s and not any(live.emulator.carriers.values()))
        live.pass_checks(3)
        assert max(last_drops_s(live.emulator).values()) <= expiries_s[0]


@pytest.mark.parametrize("failure", ["hangs", "restarts"])
def test_a_server_that_goes_away_is_found_again_and_the_stop_stands(tmp_path, failure):
    with running(tmp_path, "modbus", port_count=3) as live:
        emulator = live.emulator
        if failure == "hangs":
            emulator.hung.add(1)
        else:
            emulator.call(emulator.servers["port1"].shutdown)
        assert "receiver 1 " in in_words(until(lambda: live.alarms)[0].why)
        live.assert_stopped_in_time()
        emulator.hung.clear()
        if failure == "restarts":
            emulator.call(lambda: emulator.serve(emulator.wirings[1]))
        live.pass_checks(3)
        assert not any(emulator.carriers.values())
        live.start_traffic()
