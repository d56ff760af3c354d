"""A journal, looked up by time."""

import contextlib
import tempfile
import tracemalloc

import pytest

import headway
from headway.console.observer import Entry
from headway.console.recording import Recording, Spool
from headway.console.server import Query
from tests.headway.console.shift import Shift


def test_any_moment_is_as_the_live_page_had_it(tmp_path):
    live = []

    def work(shift):
        for _ in range(40):
            yield from shift.wait(7)
            live.append(shift.now)

    faults = ["stop:1@20s", "silent:2@150s"]
    shift = Shift(work, faults=faults, restart=True, journal=tmp_path / "run.mcap")
    assert {now["state"] for now in live} >= {"running", "stopped"}
    with contextlib.closing(Recording(tmp_path / "run.mcap")) as recording:
        for now in live[::-1]:
            state = recording.state(Query(at_s=now["time_s"]))
            for key in ("time_s", "state", "stopped", "heard", "speed", "cause", "poll_s"):
                assert state["now"][key] == now[key]
            assert all(row["time_s"] <= now["time_s"] for row in state["rows"] + state["log"])
            assert state["rows"][0]["time_s"] > now["time_s"] - recording.site_json["chart_s"]
        start = recording.state(Query(at_s=-1e9))
        assert (start["at_s"], start["previous_alarm_s"]) == (recording.site_json["from_s"], None)
        first = recording.state(Query(at_s=start["next_alarm_s"]))
        assert first["now"]["cause"]["time_s"] == shift.run.trip_time_s
        assert first["previous_alarm_s"] is None
        second = recording.state(Query(at_s=first["next_alarm_s"]))
        assert "receiver 2 is silent" in second["now"]["cause"]["text"]
        assert (second["previous_alarm_s"], second["next_alarm_s"]) == (first["at_s"], None)
        assert recording.site_json["alarms_s"] == [first["at_s"], second["at_s"]]
        assert recording.post({"command": "stop"}).result(0) == "a replay takes no commands"


def test_a_journal_that_is_cut_off_says_so_on_the_page(tmp_path):
    path = tmp_path / "run.mcap"
    headway.simulate("example:baseline", journal=path)
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])
    with contextlib.closing(Recording(path)) as recording:
        state = recording.state(Query(at_s=1e9))
    assert state["notices"][0].startswith("The journal is cut off")
    assert state["now"]["state"] == "running"


def test_what_is_no_journal_is_bad_input(cli, tmp_path):
    (tmp_path / "notes.mcap").write_text("notes")
    result = cli("replay notes.mcap --console")
    assert (result.status, result.out) == (2, "")
    assert "is not a headway journal" in result.err


@pytest.mark.parametrize("count", [0, 511, 512, 513, 30_000])
def test_a_spool_finds_every_item_and_keeps_few_in_memory(count):
    with tempfile.TemporaryFile() as file:
        spool = Spool(file)
        tracemalloc.start()
        for number in range(count):
            spool.append(Entry(float(number // 3), number, f"remark {number}"))
        peak_bytes = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert peak_bytes < 1_000_000  # All 30,000 would take five times that.
        assert [spool[n].number for n in range(len(spool))] == list(range(count))
        for time_s in (-1, 0, 169, 170, 170.5, 171, 1e9):
            assert spool.count_until(time_s) == sum(n // 3 <= time_s for n in range(count))
