"""Three `headway run` processes, Mosquitto, and the real firmware."""

import contextlib
import re
import signal
import time
from pathlib import Path

from headway.sites.site_files import load_site
from headway_hil.emulators.serial_bus import SerialEmulator
from tests.hil.links.live import MOSQUITTO, last_drops_s, short_line, until
from tests.hil.links.test_real_site import INTERVAL_S, Track

NAMES = ("p0", "p1", "p2")


class SharedTrack(Track):
    """Each of the three receivers is a sector, a port and a processor."""

    def __init__(self, cli, stack, broker_url):
        self.cli, self.stack, self.path, self.runs = cli, stack, Path("site.toml"), 0
        line = short_line(Path(), INTERVAL_S)
        cli(f"site {line} --headway '12 loops' --sector-loops 5 --processors 3")
        self.edit("mqtt://localhost:1883", broker_url)
        self.edit('release = ".*"', 'release = "40 ms"')
        self.edit('"5 ms"', '"30 ms"')  # The exchange shares its cores with everything else.
        installation = load_site(self.path)[1]
        self.site = installation.site
        self.emulator = stack.enter_context(
            SerialEmulator(installation.wirings, installation.key, "host")
        )
        for wiring in installation.wirings:
            self.edit(re.escape(wiring.port.url), self.emulator.urls[wiring.port.name])

    def start(self, name, site="site.toml"):
        self.runs += 1
        return self.spawn("run", site, "--processor", name, "--journal", f"run{self.runs}.mcap")

    def next_check_s(self):
        """On this process's clock, and late by the time that a status takes to come."""
        now_s = self.control("status --processor p0 --json").json["time_s"]
        check = self.site.clock.first_poll_from(now_s + INTERVAL_S)
        return time.monotonic() - now_s + self.site.clock.time_s(check)


def sleep_until(monotonic_s):
    time.sleep(max(monotonic_s - time.monotonic(), 0))


def says(process, words):
    return any(words in line for line in process.stdout)


@MOSQUITTO
def test_three_processors_hand_a_car_on_and_stop_when_one_is_killed(cli, mosquitto):
    with contextlib.ExitStack() as stack:
        track = SharedTrack(cli, stack, mosquitto.start().url)
        emulator, drop_s = track.emulator, track.site.budget.carrier_drop_s
        processes = [track.start(name) for name in NAMES]
        assert all(says(process, "Every sector is stopped") for process in processes)
        track.start_traffic()

        check_s = track.next_check_s()
        for loop in range(14):
            sleep_until(check_s + (loop - 0.5) * INTERVAL_S)
            emulator.set_loops(1 << loop)
        assert not emulator.changes
        assert all(says(process, "car released") for process in processes)

        # Just after a check's permits have gone out, when they have the longest still to live.
        check_s += 13 * INTERVAL_S
        sleep_until(check_s + INTERVAL_S / 3)
        processes[1].send_signal(signal.SIGKILL)
        until(lambda: not any(emulator.carriers.values()))
        drops_s = [s - check_s - INTERVAL_S for _, s in sorted(last_drops_s(emulator).items())]
        assert max(drops_s) <= drop_s
        assert says(processes[0], "no reading came in time from processor 'p1'")
        assert "no word from processor 'p1'" in track.control("reset").out

        Path("other.toml").write_text(track.path.read_text().replace("12 loops", "13 loops"))
        stranger = track.start("p1", "other.toml")
        for process in (processes[0], stranger):
            assert says(process, "is refused: its site differs from this one in headway")
        stranger.kill()
        stranger.wait()
        assert not any(change.up for change in list(emulator.changes))

        processes[1] = track.start("p1")
        assert says(processes[1], "the processors are in touch")
        track.start_traffic()
        assert track.control("status").out.count("running") == 3
        assert "only the lead" in track.control("speed 0.9 --processor p2").out
        assert track.control("stop --processor p2").out == "Done\n"
        until(lambda: not any(emulator.carriers.values()))
        stops_s = last_drops_s(emulator).values()
        assert max(stops_s) - min(stops_s) <= track.site.budget.signalling_s
        for process in processes:
            process.terminate()
        assert [process.wait() for process in processes] == [0, 0, 0]
    for run, complete in ((1, True), (2, False), (3, True), (5, True)):
        replayed = cli(f"replay run{run}.mcap --json").json
        assert (replayed["matches"], replayed["complete"]) == (True, complete)
    print(f"Drops after the missed check: {drops_s}; the budget is {drop_s}")
    print(f"A stop's carriers dropped {max(stops_s) - min(stops_s)} apart")
