"""A command that is sent while the broker is away is lost, so every outage must be told."""

import asyncio

import pytest

from wayside.control import server
from wayside.mqtt import connection


@pytest.mark.parametrize("failed_retries", [0, 50])
def test_each_outage_is_told_once_even_if_it_is_over_between_two_reports(
    monkeypatch, failed_retries
):
    monkeypatch.setattr(connection, "_RETRY_S", 0)
    monkeypatch.setattr(server, "_STATUS_EVERY_S", 0)
    warnings, faults = [], asyncio.Queue()

    async def serve_until_a_fault(self):
        if faults.empty():
            self.problem = None
            self._tried.set()
        raise await faults.get()

    async def turns():
        for _ in range(200):
            await asyncio.sleep(0)

    async def run():
        control = server.ControlServer(connection.Broker("127.0.0.1", 1), "site", bytes(32))
        await control.connection.open()
        desk = server.Desk(lambda command: None, dict, warnings.append, warnings.append)
        for outage in range(2):
            for _ in range(1 + failed_retries):
                faults.put_nowait(OSError(f"outage {outage}"))
            if outage == 0:
                await turns()  # It is over before the server first looks.
                serving = asyncio.create_task(control.serve(desk))
            await turns()
        serving.cancel()
        await control.connection.close()

    monkeypatch.setattr(connection.Connection, "_serve", serve_until_a_fault)
    asyncio.run(run())
    assert [warning.split(";")[0] for warning in warnings] == [
        "central control is cut off (outage 0)",
        "central control is back",
        "central control is cut off (outage 1)",
        "central control is back",
    ]
