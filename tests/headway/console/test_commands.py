"""`--console` on each command, without a browser."""

import asyncio
import contextlib
import json
import signal
import socket
from pathlib import Path

import pytest

from headway.sites.site_files import load_site
from headway_wayside.control.client import connect
from headway_wayside.core.messages import Reset
from headway_wayside.runtime.service import control_access
from tests.headway.console.launching import Visitor, launched
from tests.hil.links.live import RATE, short_line, until
from tests.hil.links.test_real_site import INTERVAL_S, Track


def test_a_worst_case_is_refused_with_the_way_to_watch_it(cli):
    result = cli("sim example:baseline --worst-case stop:54 --console")
    assert (result.status, result.out) == (2, "")
    assert "headway replay --console" in result.err


def test_a_busy_port_is_refused_before_any_journal_is_begun(cli, tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        result = cli(f"sim example:baseline --console-port {port} --journal run.mcap")
    assert result.status == 2
    assert f"cannot listen on port {port}" in result.err
    assert not list(tmp_path.iterdir())


@pytest.mark.real_time
def test_the_serial_rig_shows_measured_latencies_and_stops_from_the_console(tmp_path):
    with launched("hil", short_line(tmp_path), "--clock-rate", RATE, "--json") as rig:
        visitor = Visitor(rig.url)
        until(lambda: visitor.state().get("now", {}).get("cars"))
        state, site = visitor.state(), visitor.get("site")
        assert len(state["latencies_s"]) == len(site["receivers"])
        assert all(0 < each_s < state["now"]["poll_s"] for each_s in state["latencies_s"].values())
        assert visitor.order("stop") is None
        until(lambda: visitor.state()["now"]["state"] == "stopped")
        rig.send_signal(signal.SIGINT)
        until(lambda: visitor.state()["ending"])
        rig.send_signal(signal.SIGTERM)
        summary = json.loads(rig.communicate()[0])
    assert (rig.returncode, summary["tripped"]) == (0, False)
    assert "still under way" in summary["notes"][-1]


@pytest.mark.real_time
def test_a_real_track_is_started_deferred_and_stopped_from_its_console(cli):
    async def reset_across_a_stop():
        access = control_access(load_site(track.path)[0], Path(), None)
        async with connect(*access) as client:
            seen = await client.status()
            assert visitor.order("stop") is None
            identity = client.send(Reset(), seen)
            return await client.next_report(lambda report: report.get("id") == identity)

    with contextlib.ExitStack() as stack:
        track = Track(cli, stack, "serial")
        run = stack.enter_context(launched("run", track.path, "--journal", "run.mcap"))
        visitor = Visitor(run.url)
        until(lambda: visitor.state().get("latencies_s"))
        assert "has no command" in visitor.order("inject", kind="stop", number=0)
        until(lambda: visitor.order("reset") is None)
        until(lambda: all(track.emulator.carriers.values()))
        assert visitor.order("defer", duration_s=2 * INTERVAL_S, standing=True) is None
        track.emulator.set_loops(1)
        until(lambda: visitor.state()["now"]["beacons"] == [0])
        track.emulator.set_loops(0)
        until(lambda: visitor.state()["now"]["state"] == "stopped")
        assert any("(deferral over)" in entry["text"] for entry in visitor.state()["log"])
        assert "a stop since" in asyncio.run(reset_across_a_stop())["refusal"]
        until(lambda: not any(track.emulator.carriers.values()))
        run.send_signal(signal.SIGINT)
        assert "Ended with every sector stopped" in run.communicate()[0]
    replayed = cli("replay run.mcap --json")
    assert replayed.json["matches"]
    assert "the console will ask to defer each stop" in replayed.out
    assert visitor.token.encode() not in Path("run.mcap").read_bytes()
