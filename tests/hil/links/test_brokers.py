"""Brokers as people set them up: with access rules, and with certificates made by hand."""

import asyncio
import json
import ssl
import subprocess
from collections import Counter
from pathlib import Path

import pytest

from headway_controller.errors import InputError
from headway_wayside.control.server import CommandInterface, ControlServer
from headway_wayside.links.mqtt.connection import Broker, Connection
from tests.hil.links.live import MOSQUITTO

pytestmark = MOSQUITTO


def connect_once(broker):
    async def run():
        connection = Connection(broker, ["site/commands"], print, Counter())
        await connection.open()
        await connection.close()
        return connection.problem

    return asyncio.run(run())


def test_a_broker_that_takes_no_empty_client_id(mosquitto):
    mosquitto.start("allow_anonymous true\nallow_zero_length_clientid false")
    assert connect_once(Broker("127.0.0.1", mosquitto.port)) is None


def test_a_refused_subscription_is_an_error(mosquitto, tmp_path):
    plugin = next(Path("/usr/lib").glob("*/mosquitto_dynamic_security.so"))
    rules = tmp_path / "rules.json"
    rules.write_text(json.dumps({"defaultACLAccess": {"subscribe": False}}))
    mosquitto.start(f"allow_anonymous true\nplugin {plugin}\nplugin_opt_config_file {rules}")
    with pytest.raises(InputError, match="refuses the subscription to site/commands"):
        connect_once(Broker("127.0.0.1", mosquitto.port))


def test_a_subscription_that_is_granted_and_not_served_is_told(mosquitto, tmp_path):
    (tmp_path / "acl").write_text("topic write site/#\n")
    mosquitto.start(f"allow_anonymous true\nacl_file {tmp_path}/acl")

    async def first_warning():
        warnings = asyncio.Queue()
        control = ControlServer(Broker("127.0.0.1", mosquitto.port), "site", bytes(32))
        await control.connection.open()
        serving = asyncio.create_task(
            control.serve(CommandInterface(print, dict, print, warnings.put_nowait))
        )
        try:
            return await asyncio.wait_for(warnings.get(), 10)
        finally:
            serving.cancel()
            await control.connection.close()

    assert "does not pass on a test message to site/commands" in asyncio.run(first_warning())


@pytest.mark.needs("openssl", "openssl")
def test_an_authority_without_key_usage_gets_a_hint_that_works(mosquitto, tmp_path):
    def issue(name, options):
        command = (
            "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes "
            f"-subj /CN={name} -keyout {name}.key -out {name}.pem {options}"
        )
        subprocess.run(command.split(), cwd=tmp_path, check=True, capture_output=True)

    def connect_strictly(authority_options):
        issue("ca", authority_options)
        issue(
            "broker",
            "-CA ca.pem -CAkey ca.key -addext subjectAltName=IP:127.0.0.1 "
            "-addext basicConstraints=CA:FALSE",
        )
        mosquitto.stop()
        mosquitto.start(
            f"allow_anonymous true\ncertfile {tmp_path}/broker.pem\nkeyfile {tmp_path}/broker.key"
        )
        context = ssl.create_default_context(cafile=tmp_path / "ca.pem")
        context.verify_flags |= ssl.VERIFY_X509_STRICT  # As Python does from 3.13 on.
        return connect_once(Broker("127.0.0.1", mosquitto.port, context))

    with pytest.raises(InputError, match=r"key usage extension.*keyUsage = critical, keyCertSign"):
        connect_strictly("")
    assert connect_strictly("-addext keyUsage=critical,keyCertSign") is None
