import contextlib
import shutil
import subprocess

import pytest
import trustme
from paho.mqtt import publish

import headway
from headway_wayside.links.mqtt.embedded import embedded_broker
from tests.hil.links.live import MOSQUITTO, RATE, Live, bench, running, short_line, until


@pytest.fixture(params=["embedded", pytest.param("mosquitto", marks=MOSQUITTO)])
def broker(request, mosquitto):
    """Either kind, behind the same start and stop."""
    with contextlib.ExitStack() as stack:
        if request.param == "embedded":
            mosquitto.start = lambda: stack.enter_context(embedded_broker(mosquitto.port))
            mosquitto.stop = stack.close
        mosquitto.start()
        yield mosquitto


def test_a_broker_restart_stops_the_cars_and_subscriptions_return(tmp_path, broker):
    with running(tmp_path, "mqtt", broker_url=broker.url) as live:
        broker.stop()
        live.assert_stopped_in_time()
        broker.start()
        line = live.link.ports["port0"][1].line
        until(lambda: line.problem is None and live.emulator.connection.problem is None)
        live.pass_checks(3)
        assert not any(live.emulator.carriers.values())
        live.start_traffic()
        live.assert_undisturbed(3)


def test_duplicates_are_tolerated_and_counted(tmp_path):
    with running(tmp_path, "mqtt") as live:
        emulator, down, up = live.emulator, live.emulator.to_boards, live.emulator.to_processor

        def again_and_again(deliver, *message):
            deliver(*message)
            for delay_s in (0.0, 1.5 * live.site.guideway.interval_s / RATE):
                emulator.loop.call_later(delay_s, deliver, *message)

        emulator.to_boards = lambda *message: again_and_again(down, *message)
        emulator.to_processor = lambda *message: again_and_again(up, *message)
        live.assert_undisturbed(6)
        assert min(live.link.counts["repeated"], live.link.counts["late"]) >= 3


@pytest.mark.parametrize("held", ["to_boards", "to_processor"])
def test_a_late_burst_raises_no_carrier(tmp_path, held):
    with running(tmp_path, "mqtt") as live:
        emulator, backlog = live.emulator, []
        setattr(emulator, held, lambda *message: backlog.append(message))
        live.assert_stopped_in_time()

        async def release():
            delattr(emulator, held)
            for message in backlog:
                getattr(emulator, held)(*message)

        emulator.call(release)
        live.pass_checks(3)
        assert len(backlog) > 3
        assert not any(change.up for change in emulator.changes)
        live.start_traffic()


def test_a_retained_permit_is_void_for_the_next_processor_and_the_next_boot(tmp_path, broker):
    with bench(tmp_path, "mqtt", broker_url=broker.url) as (emulator, installation):
        recorded, down = {}, emulator.to_boards

        def record(port, frame, address):
            recorded[frame[3], frame[4] if frame[3] == 2 else 0] = frame
            down(port, frame, address)

        emulator.to_boards = record
        with Live(emulator, installation) as live:
            live.start_traffic()
            live.pass_checks(1)
            exchange = {0: recorded[1, 0], 1: recorded[2, 1]}
        until(lambda: not any(emulator.carriers.values()))
        emulator.changes.clear()
        topic = installation.wirings[0].port.topic
        for _ in range(2):
            for address, frame in exchange.items():
                publish.single(f"{topic}/down/{address}", frame, 1, True, "127.0.0.1", broker.port)
            emulator.call(lambda: emulator.power_up(0))
        with Live(emulator, installation) as live:
            live.pass_checks(3)
            assert not emulator.changes
            assert live.link.counts["retained"]
            live.start_traffic()


def test_a_processor_on_another_machine_is_heard_and_refused(tmp_path, monkeypatch):
    with running(tmp_path, "mqtt") as live:
        monkeypatch.setattr("tempfile.tempdir", str(tmp_path))  # It has its own lock files.
        with pytest.raises(headway.InputError, match="another processor is polling"):
            Live(live.emulator, live.installation).__enter__()
        live.assert_undisturbed(2)


@MOSQUITTO
def test_tls_and_credentials(cli, tmp_path, mosquitto, monkeypatch):
    authority = trustme.CA()
    authority.cert_pem.write_to_path("ca.pem")
    authority.issue_cert("127.0.0.1").private_key_and_cert_chain_pem.write_to_path("broker.pem")
    subprocess.run(
        [shutil.which("mosquitto_passwd"), "-b", "-c", "users", "wayside", "s3cret"], check=True
    )
    mosquitto.start(
        f"certfile {tmp_path}/broker.pem\nkeyfile {tmp_path}/broker.pem\n"
        f"password_file {tmp_path}/users"
    )
    line = (
        f"hil {short_line(tmp_path)} --link mqtt --broker mqtts://127.0.0.1:{mosquitto.port} "
        f"--clock-rate {RATE} --cars 1 --fault beacon:0@0.3s --json"
    )
    assert "CERTIFICATE_VERIFY_FAILED" in cli(line).err
    monkeypatch.setenv("HEADWAY_MQTT_CA_FILE", "ca.pem")
    assert "Not authorized" in cli(line).err
    monkeypatch.setenv("HEADWAY_MQTT_USERNAME", "wayside")
    monkeypatch.setenv("HEADWAY_MQTT_PASSWORD", "s3cret")
    result = cli(line).json
    assert (result["tripped"], result["false_stop"]) == (True, False)


def test_credentials_from_a_file_are_never_shown(tmp_path):
    from headway_wayside.links.mqtt.connection import find_broker
    from headway_wayside.site.schema import Endpoint

    endpoint = Endpoint(url="mqtt://127.0.0.1", credentials_file="login.toml")
    (tmp_path / "login.toml").write_text('username = "wayside"\npassword = "s3cret"\n')
    found = find_broker(endpoint, tmp_path)
    assert (found.username, found.password, "s3cret" in repr(found)) == ("wayside", "s3cret", False)
    (tmp_path / "login.toml").write_text('username = "wayside"\npassword = s3cret\n')
    with pytest.raises(headway.InputError, match="write two lines") as refusal:
        find_broker(endpoint, tmp_path)
    assert "s3cret" not in str(refusal.value)
