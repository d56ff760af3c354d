"""Real signals, once and again and again, while `hil` and `run` hold carriers up."""

import contextlib
import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from tests.hil.links.live import RATE, short_line, until
from tests.hil.links.test_real_site import Track

# Tells of the carriers, and of those still up when the rig is about to cut the boards' power.
# Its slow disk gives repeated signals the time to find the journal still closing.
_WATCHED = """
import os, time
from headway.cli.app import main
from headway_hil.emulators.base import Emulator
from mcap.writer import Writer

carrier, leave, finish = Emulator._carrier, Emulator.__exit__, Writer.finish

def switch(emulator, receiver, up):
    carrier(emulator, receiver, up)
    if all(emulator.carriers.values()):
        print("all up", flush=True)

def last_look(emulator, *failure):
    give_up_s = time.monotonic() + 0.3  # Less than any permit has left.
    while any(emulator.carriers.values()) and time.monotonic() < give_up_s:
        time.sleep(0.005)
    print(sum(emulator.carriers.values()), "up at the end", flush=True)
    leave(emulator, *failure)

Emulator._carrier, Emulator.__exit__ = switch, last_look
Writer.finish = lambda writer: (time.sleep(0.2), finish(writer))
main()
"""
ENDINGS = {
    "Ctrl-C": ([signal.SIGINT], False),
    "SIGTERM": ([signal.SIGTERM], False),
    "Ctrl-C again and again": ([signal.SIGINT], True),
    "a volley": ([signal.SIGHUP, signal.SIGTERM, signal.SIGINT], True),
}


@contextlib.contextmanager
def started(*arguments):
    Path("scratch").mkdir()
    with subprocess.Popen(
        [sys.executable, "-c", _WATCHED, *map(str, arguments), "--journal", "run.mcap"],
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        env=os.environ | {"TMPDIR": str(Path("scratch").resolve())},
        start_new_session=True,
    ) as process:
        try:
            yield process
        finally:
            process.kill()


def end(process, ending):
    """As a terminal does, it signals the whole group. Gives the rest of the output."""
    numbers, repeated = ENDINGS[ending]

    def signal_and_look():
        for number in numbers:
            os.killpg(process.pid, number)
        return not repeated or process.poll() is not None

    until(signal_and_look)
    output = process.stdout.read()
    assert process.wait() in ((0, 130) if not repeated else (0, 130, *(-n for n in numbers)))
    return output


def assert_whole(cli):
    replayed = cli("replay run.mcap --json").json
    assert (replayed["matches"], replayed["complete"]) == (True, True)
    assert "(commanded)" in cli("replay run.mcap").out
    assert not [path for path in Path("scratch").iterdir() if path.suffix != ".lock"]


@pytest.mark.parametrize(
    ("link", "ending"),
    [*(("serial", ending) for ending in ENDINGS), ("mqtt", "a volley"), ("modbus", "a volley")],
)
def test_a_rig_ends_with_its_carriers_down_and_its_journal_whole(cli, link, ending):
    with started("hil", short_line(Path()), "--link", link, "--clock-rate", RATE) as rig:
        assert rig.stdout.readline() == "all up\n"
        output = end(rig, ending)
    assert "0 up at the end" in output
    assert_whole(cli)


@pytest.mark.parametrize(
    ("link", "ending"), [("serial", "Ctrl-C again and again"), ("mqtt", "a volley")]
)
def test_repeated_signals_cannot_cut_short_the_end_of_a_real_run(cli, link, ending):
    with contextlib.ExitStack() as stack:
        track = Track(cli, stack, link)
        run = stack.enter_context(started("run", track.path))
        assert any("Every sector is stopped" in line for line in run.stdout)
        track.start_traffic()
        assert "Ended with every sector stopped" in end(run, ending)
        assert not any(track.emulator.carriers.values())
    assert_whole(cli)
