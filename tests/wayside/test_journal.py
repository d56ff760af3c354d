import errno
import io
import json
import threading
from pathlib import Path

import pytest
from mcap.reader import make_reader

import headway
from headway_hil.rig.processor_rig import Rig
from headway_hil.scenario.single_pass import seeded_traffic
from headway_vehicle_sim.cars.faults import Fault
from headway_wayside.journal import records, writer
from headway_wayside.journal.replay import replay
from headway_wayside.journal.writer import Journal
from headway_wayside.site.validation import derive_site

INCIDENT = "sim example:baseline --fault stop:0@5s --defer 2s --journal run.mcap"


def rewritten(whole, old, new):
    """Changed on purpose, with the checksums made good."""
    data, at, crc = bytearray(whole.replace(old, new)), 0, 0
    with io.BytesIO(whole) as file:
        for _, channel, message in make_reader(file).iter_messages(log_time_order=False):
            at = whole.index(message.data, at)
            crc = records.chained_crc(crc, channel.topic, message.data.replace(old, new))
            data[at - 20 : at - 16] = crc.to_bytes(4, "little")
            at += len(message.data)
    return bytes(data)


def test_replay_agrees_and_tells_the_story(cli):
    run = cli(f"{INCIDENT} --json").json
    again = cli("replay run.mcap --json")
    assert (again.status, again.json["matches"], again.json["complete"]) == (0, True, True)
    assert (again.json["tripped"], again.json["trip_time_s"]) == (True, run["trip_time_s"])
    story = cli("replay run.mcap").out
    steps = ["reset", "alarm (late)", "defers the stop", "deferral over", "Agrees"]
    assert sorted(steps, key=story.index) == steps


def test_a_healthy_run_with_overrides_replays(cli):
    cli("sim example:advanced --set 'ramp.speed=9 mph' --journal run.mcap")
    result = cli("replay run.mcap --json").json
    assert (result["matches"], result["tripped"], result["trip_time_s"]) == (True, False, None)


def test_it_is_ordinary_mcap(cli):
    cli(INCIDENT)
    with Path("run.mcap").open("rb") as file:
        messages = [(c.topic, json.loads(m.data)) for _, c, m in make_reader(file).iter_messages()]
    assert messages[0][1]["guideway"]["car"]["length"] == "15 ft"
    assert [m["command"] for topic, m in messages if topic == "/commands"] == [
        "reset",
        "defer",
        "stop",
    ]
    assert sum(topic == "/decisions" for topic, _ in messages) * 2 + 1 == len(messages)


def test_an_existing_journal_is_never_overwritten(cli):
    Path("run.mcap").write_text("precious")
    result = cli(INCIDENT)
    assert (result.status, Path("run.mcap").read_text()) == (2, "precious")
    assert "never overwritten" in result.err


def test_a_file_cut_at_any_byte_opens_up_to_its_last_whole_record(cli):
    cli("sim example:baseline --fault beacon:0@0.5s --journal run.mcap")
    whole, cut = Path("run.mcap").read_bytes(), Path("cut.mcap")
    start = whole.index(b'{"time_s"')
    alarm_end = whole.index(b"]}", whole.index(b"was not heard")) + 2
    for length in [
        *range(start, start + 300),
        *range(alarm_end - 150, alarm_end + 150),
        len(whole) - 1,
    ]:
        for padding in (b"", bytes(4096)) if length % 16 == 0 else (b"",):
            cut.write_bytes(whole[:length] + padding)
            result = replay(cut)
            assert (result.mismatch, result.damaged) == (None, False), length
            assert result.samples == whole[:length].count(b'"causes":[]}'), length
            assert (result.trip_time_s is not None) == (length >= alarm_end), length
    cut.write_bytes(whole[:alarm_end])
    assert "cut off" in cli("replay cut.mcap").out


def test_an_altered_or_damaged_journal_does_not_agree(cli):
    cli(INCIDENT)
    whole = Path("run.mcap").read_bytes()
    Path("altered.mcap").write_bytes(rewritten(whole, b'"occupied":[12]', b'"occupied":[17]'))
    altered = cli("replay altered.mcap --json")
    assert (altered.status, altered.json["matches"]) == (1, False)
    assert "permit was [0, 1, 2, 3] and is now []" in altered.json["mismatch"]
    Path("damaged.mcap").write_bytes(whole.replace(b'"occupied":[12]', b"\xff" * 15))
    damaged = cli("replay damaged.mcap")
    assert (damaged.status, "DAMAGED" in damaged.out) == (1, True)


@pytest.mark.parametrize(
    ("rules", "verdict"), [(-1, "EARLIER RULES"), (0, "DISAGREES"), (1, "LATER RULES")]
)
def test_only_a_journal_of_other_rules_has_that_excuse(cli, rules, verdict):
    cli(INCIDENT)
    altered = rewritten(Path("run.mcap").read_bytes(), b'"occupied":[12]', b'"occupied":[17]')
    editions = (b'"rules":%d' % (records.RULES + step) for step in (0, rules))
    Path("altered.mcap").write_bytes(rewritten(altered, *editions))
    result = cli("replay altered.mcap")
    assert (result.status, verdict in result.out, "permit was" in result.out) == (1, True, True)


@pytest.mark.parametrize(
    ("more", "told"), [(None, "another journal"), (b"\n", "other data"), (bytes(99), "other data")]
)
def test_nothing_after_a_journals_end_is_ignored(cli, more, told):
    cli(INCIDENT)
    whole = Path("run.mcap").read_bytes()
    Path("joined.mcap").write_bytes(whole + (more or whole))
    result, found = cli("replay joined.mcap"), cli("replay joined.mcap --json").json
    assert (result.status, "Agrees" in result.out) == (1, False)
    assert f"ends at byte {len(whole):,}, and is followed by {told}" in " ".join(result.out.split())
    assert (found["matches"], found["complete"]) == (False, False)
    assert found["trailing_bytes"] == len(more or whole)


def test_a_journal_that_follows_one_cut_off_is_not_ignored(cli):
    cli(INCIDENT)
    whole = Path("run.mcap").read_bytes()
    end = whole.index(b"]}", whole.index(b'{"time_s"')) + 2
    for length in range(end - 20, end + 40):
        Path("joined.mcap").write_bytes(whole[:length] + whole[:end])
        assert replay(Path("joined.mcap")).damaged, length


@pytest.mark.parametrize("ending", ["whole", "crashed"])
@pytest.mark.slow
def test_no_flipped_bit_changes_the_story_unnoticed(cli, ending):
    cli("sim example:baseline --fault beacon:0@0.5s --journal run.mcap")
    whole, spoilt = Path("run.mcap").read_bytes(), Path("spoilt.mcap")
    story = replay(Path("run.mcap")).events
    if ending == "crashed":
        whole = whole[: whole.rindex(b"]}") + 2]
    alarm = whole.index(b"was not heard")
    for at in range(alarm - 330, alarm + 60):
        spoilt.write_bytes(whole[:at] + bytes([whole[at] ^ 1 << at % 8]) + whole[at + 1 :])
        result = replay(spoilt)
        assert result.damaged or result.events == story, at


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda whole: b"", "is not a headway journal"),
        (lambda whole: b"format = 1\n", "is not a headway journal"),
        (lambda whole: rewritten(whole, b'{"format":1,"ru', b'{"format":2,"ru'), "newer"),
        (lambda whole: rewritten(whole, b'"occupied"', b'"occupier"'), "makes no sense"),
    ],
)
def test_bad_journals(cli, spoil, message):
    cli(INCIDENT)
    Path("bad.mcap").write_bytes(spoil(Path("run.mcap").read_bytes()))
    result = cli("replay bad.mcap")
    assert (result.status, message in result.err) == (2, True)


def test_a_stop_is_on_the_disk_before_the_next_record_is_written(tmp_path, monkeypatch):
    path, synced = tmp_path / "run.mcap", []
    monkeypatch.setattr("os.fsync", lambda fd: synced.append(path.read_bytes()))
    headway.simulate("example:baseline", faults=["stop:0@5s"], journal=path)
    assert any(content.endswith(b'"cause":"not deferred"}]}') for content in synced)
    assert len(synced) < 10


@pytest.mark.parametrize("disk", ["stuck", "full"])
def test_a_bad_disk_changes_nothing_but_the_journal(baseline, tmp_path, monkeypatch, disk):
    unstuck, told = threading.Event(), []

    def fsync(fd):
        if disk == "full":
            raise OSError(errno.ENOSPC, "No space left on device")
        unstuck.wait()

    monkeypatch.setattr("os.fsync", fsync)
    monkeypatch.setattr(writer, "_MOST_QUEUED", 30 if disk == "stuck" else 10**6)
    site = derive_site(baseline, 70)
    journal = Journal(tmp_path / "run.mcap", site, about={}, on_problem=told.append)
    with_journal, without = (
        Rig(seeded_traffic(site, 2, [Fault("stop", 0, 9.0, 5.0)], 0), recorder=recorder).simulate()
        for recorder in (journal.record, None)
    )
    unstuck.set()
    journal.close()
    assert with_journal.events == without.events != []
    assert told == [journal.problem]
    assert ("too slow" if disk == "stuck" else "No space left") in journal.problem
    assert replay(tmp_path / "run.mcap").mismatch is None


def test_the_stored_site_is_the_site(main_line):
    site = derive_site(main_line, 25, sector_loops=10, upstream_delay_s=0.5)
    stored = json.loads(json.dumps(records.site_to_json(site)))
    assert records.site_to_json(records.site_from_json(stored)) == stored
