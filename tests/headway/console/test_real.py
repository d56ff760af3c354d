"""The session of `run`, over a processor that is only a list of the commands that it gets."""

import asyncio
from pathlib import Path
from types import SimpleNamespace

import pytest

from headway.console.real import TrackSession
from headway.console.server import Query
from headway.sites.site_files import load_site
from headway_wayside.control.server import CommandInterface
from headway_wayside.core.messages import Reset, Sample, Speed, Stop
from headway_wayside.core.supervisor import Supervisor
from headway_wayside.runtime.observer import RunningProcessor


@pytest.mark.parametrize(("name", "command"), [("reset", Reset()), ("speed", Speed(0.5))])
@pytest.mark.parametrize("stopped", [False, True])
def test_what_is_slow_to_plan_waits_for_a_poll_to_be_over(cli, name, command, stopped):
    cli("site example:baseline --out site.toml")
    installation = load_site(Path("site.toml"))[1]
    session, supervisor = TrackSession(installation, None), Supervisor(installation.site.compiled)
    taken = []
    running = RunningProcessor(
        supervisor,
        SimpleNamespace(latencies_s={}),
        CommandInterface(
            taken.append, lambda: {"counts": {}, "journal_problem": None}, print, print
        ),
        SimpleNamespace(connection=SimpleNamespace(problem=None), note_stop=lambda: None),
    )

    async def settle():
        for _ in range(5):
            await asyncio.sleep(0)

    async def step(given, now_s):
        session.record(now_s, given, supervisor.step(given, now_s))
        await settle()

    async def main():
        attending = asyncio.create_task(session.observe(running))
        await settle()
        await step(Sample(0, 0), supervisor.clock.time_s(0))
        stamp = session.state(Query())["stamp"]
        answer = session.post({"command": name, "speed": 0.5, "id": "1", "stamp": stamp})
        await settle()
        assert taken == []
        if stopped:  # It does not wait, and the order that it overtook is then too old.
            session.post({"command": "stop"})
            await settle()
            assert taken == [Stop()]
            await step(Stop(), supervisor.clock.time_s(0))
        await step(Sample(1, 0), supervisor.clock.time_s(1))
        assert taken == [Stop() if stopped else command]
        assert bool(answer.result(0)) == stopped
        attending.cancel()

    asyncio.run(main())
