"""A command that cannot get through is lost, so every outage must be told, and no false end."""

import asyncio
import re
from collections import Counter

import pytest

from headway_controller.errors import InputError
from headway_hil.rig.virtual_time import run_virtually
from headway_wayside.control.client import connect
from headway_wayside.control.server import CommandInterface, ControlServer
from headway_wayside.core.messages import Stop
from headway_wayside.links.mqtt.connection import Broker, Connection
from tests.wayside.scripted_broker import ScriptedBroker

PLACE, KEY, COMMANDS = Broker("127.0.0.1", 1), bytes(32), "site/commands"
BACK, DOUBT = "central control is back", "central control may be cut off"
REFUSED = f"central control is cut off (the broker refuses the subscription to {COMMANDS})"


@pytest.fixture
def broker(monkeypatch):
    return ScriptedBroker(monkeypatch)


def warnings_during(story):
    """Each as far as its first colon or semicolon. `story` is given the list of commands obeyed."""
    warnings, obeyed = [], []

    async def run():
        control = ControlServer(PLACE, "site", KEY)
        await control.connection.open()
        interface = CommandInterface(obeyed.append, dict, warnings.append, warnings.append)
        serving = asyncio.create_task(control.serve(interface))
        await asyncio.sleep(0.01)
        await story(obeyed)
        serving.cancel()
        await control.connection.close()

    run_virtually(run)
    return [re.split("[:;]", warning)[0] for warning in warnings]


async def stop():
    async with connect(PLACE, "site", KEY) as client:
        await client.command(Stop())


def test_a_sound_broker_gives_no_warning_and_the_test_message_commands_nothing(broker):
    async def story(obeyed):
        await asyncio.sleep(60)
        assert obeyed == []

    assert warnings_during(story) == []


@pytest.mark.parametrize("outage_s", [0.01, 10])
def test_each_outage_is_told_once_even_if_it_is_over_between_two_reports(broker, outage_s):
    async def story(obeyed):
        for outage in range(2):
            broker.down = f"outage {outage}"
            broker.disconnect_all(broker.down)
            await asyncio.sleep(outage_s)
            broker.down = None
            await asyncio.sleep(1 - outage_s % 1)

    cut_off = "central control is cut off (outage {})".format
    assert warnings_during(story) == [cut_off(0), BACK, cut_off(1), BACK]


@pytest.mark.parametrize(("denial", "told"), [("refused", [REFUSED]), ("withheld", [DOUBT])])
@pytest.mark.parametrize("mended", [False, True])
def test_control_is_back_only_once_a_stop_can_get_through(broker, denial, told, mended):
    async def story(obeyed):
        getattr(broker, denial).add(COMMANDS)
        broker.down = "restart"
        broker.disconnect_all(broker.down)
        await asyncio.sleep(1)
        broker.down = None
        await asyncio.sleep(30)
        with pytest.raises(InputError, match="does the broker let its messages through"):
            await stop()
        if mended:
            getattr(broker, denial).clear()
            await asyncio.sleep(1)
            await stop()
            await asyncio.sleep(1)
        assert obeyed == [Stop()] * mended

    cut_off = "central control is cut off (restart)"
    assert warnings_during(story) == [cut_off, *told] + [BACK] * mended


def test_access_that_is_withdrawn_with_no_outage_is_told_within_eight_seconds(broker):
    async def story(obeyed):
        broker.withheld.add(COMMANDS)
        await asyncio.sleep(8)

    assert warnings_during(story) == [DOUBT]


def test_a_broker_that_disconnects_for_the_test_message_is_left_in_peace(broker):
    async def story(obeyed):
        await asyncio.sleep(60)
        assert len(broker.client_ids) == 4
        broker.forbidden.clear()  # The operator may always have written there.
        await stop()
        await asyncio.sleep(60)
        assert obeyed == [Stop()]

    broker.forbidden.add(COMMANDS)
    assert warnings_during(story) == ["central control is cut off (not authorized)", DOUBT, BACK]


@pytest.mark.parametrize("topic", ["first", "second"])
def test_no_connection_opens_without_every_subscription(broker, topic):
    broker.refused.add(topic)
    with pytest.raises(InputError, match=f"refuses the subscription to {topic}"):
        run_virtually(lambda: Connection(PLACE, ["first", "second"], print, Counter()).open())


def test_each_client_has_an_id_of_its_own_that_every_broker_must_accept(broker):
    async def story(obeyed):
        broker.disconnect_all("restart")
        await asyncio.sleep(1)
        await asyncio.gather(stop(), stop())

    warnings_during(story)
    server, server_again, *operators = broker.client_ids
    assert (server_again, len({server, *operators})) == (server, 3)
    assert all(re.fullmatch("[0-9a-zA-Z]{1,23}", name) for name in broker.client_ids)
