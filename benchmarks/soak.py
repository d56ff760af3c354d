"""Runs the serial rig in real time, with traffic, an open console and one core kept busy.

It is the real command. After a stop its operator starts the cars again, and the run goes on.

Usage: python -m benchmarks.soak [--minutes 20] [--no-load] [--file example:station-loop]
"""

import argparse
import contextlib
import http.client
import json
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from urllib.parse import urlencode

import numpy as np
import psutil

from benchmarks.console import get, started_with_console
from headway_wayside.core.messages import Alarm, Cleared, Decision, Input, LinkFault, Sample
from headway_wayside.core.supervisor import Supervisor
from headway_wayside.journal.replay import replay
from headway_wayside.site.model import Site
from headway_wayside.wording import in_words

_ASK_EVERY_S = 0.1  # As main.js does.
_TELL_EVERY_S = 60.0
# It ends by itself if the benchmark is killed.
_BUSY = "import os\nparent = os.getppid()\nwhile os.getppid() == parent: sum(range(100_000))"


class Deadlines:
    """Reads the journal. No fault is injected, so every alarm in it is false."""

    def __init__(self) -> None:
        self.polls_s: list[float] = []
        self.polls_running = 0
        self.missed: list[str] = []
        self.false_stops: list[Alarm] = []  # The first alarm of each.
        self._booted = self._running = False
        self._last_check: int | None = None

    def follow(self, site: Site, supervisor: Supervisor) -> "Deadlines":
        self.allowed_s = site.budget.collection_s + site.budget.recognition_s
        self._supervisor = supervisor
        return self

    def record(self, now_s: float, given: Input, decision: Decision) -> None:
        if self._booted and (cause := self._time(now_s, given)):
            self.missed.append(f"at {now_s:.1f} s, {cause}")
        for event in decision.events:
            if isinstance(event, Cleared):
                self._booted = self._running = True
            elif isinstance(event, Alarm) and self._running:
                self._running = False
                self.false_stops.append(event)

    def remark(self, now_s: float, text: str) -> None:
        pass

    def _time(self, now_s: float, given: Input) -> str | None:
        """Says how a poll missed its deadline, if it did."""
        if isinstance(given, LinkFault):
            self._last_check = None
            return given.detail
        if not isinstance(given, Sample):
            return None
        last, self._last_check = self._last_check, given.check
        self.polls_s.append(now_s - self._supervisor.clock.time_s(given.check))
        self.polls_running += self._running
        if last is not None and given.check > last + 1:
            return f"{given.check - last - 1} checks were skipped"
        if given.causes:
            return "receiver {} {}".format(*given.causes[0])
        late = self.polls_s[-1] > self.allowed_s
        return f"a poll took {self.polls_s[-1] * 1000:.1f} ms" if late else None


@contextlib.contextmanager
def busy_core() -> Iterator[None]:
    with subprocess.Popen([sys.executable, "-c", _BUSY]) as process:
        try:
            yield
        finally:
            process.kill()


def watch(rig: "subprocess.Popen[str]", address: str) -> list[tuple[float, float]]:
    """Asks as a page does until the run ends. Gives the rig's memory in MB, by the minute."""
    process, start_s, told_s = psutil.Process(rig.pid), time.monotonic(), 0.0
    memory: list[tuple[float, float]] = []
    known: dict[str, float] = {}
    while rig.poll() is None:
        asked_s = time.monotonic() - start_s
        with contextlib.suppress(OSError, http.client.HTTPException, psutil.Error):
            state = json.loads(get(address, f"/state?{urlencode(known)}"))
            if state["ended"]:
                break
            if state.get("rows"):
                known["after_s"] = state["rows"][-1]["time_s"]
            if "log_number" in state:
                known["log_number"] = state["log_number"]
            if "now" in state and not state["ending"]:
                memory.append((asked_s / 60, process.memory_info().rss / 1e6))
                if asked_s >= told_s + _TELL_EVERY_S:
                    told_s, doing = told_s + _TELL_EVERY_S, state["now"]["state"]
                    print(f"{told_s / 60:3.0f} min: {doing}, {memory[-1][1]:.1f} MB", flush=True)
        time.sleep(max(start_s + asked_s + _ASK_EVERY_S - time.monotonic(), 0.0))
    return memory


def soak(file: str, minutes: float, journal: Path) -> None:
    command = ["hil", file, "--link", "serial", "--restart", "--duration", f"{minutes} min"]
    with started_with_console(*command, "--journal", str(journal)) as (rig, address):
        memory = watch(rig, address)
        summary = rig.communicate()[0]
    if rig.returncode or not memory:
        print(f"{summary}The rig ended with status {rig.returncode}")
    found = Deadlines()
    result = replay(journal, found.follow)
    median, late, worst = np.percentile(found.polls_s, [50, 99, 100]) * 1000
    whole = result.mismatch is None and result.ending is None
    print(
        f"{file}, {len(result.site.layout.receivers)} serial receivers, "
        f"{(result.last_time_s or 0) / 60:.1f} minutes: {len(found.polls_s):,} polls, "
        f"{found.polls_running:,} of them with traffic running; {result.admitted} cars admitted\n"
        f"    polls: median {median:.1f} ms, p99 {late:.1f} ms, slowest {worst:.1f} ms, "
        f"of {found.allowed_s * 1000:.1f} ms allowed\n"
        f"    journal: {'whole, and it replays' if whole else result.mismatch or result.ending}"
    )
    print(f"    false stops: {len(found.false_stops)}")
    for alarm in found.false_stops:
        print(f"        at {alarm.time_s:.1f} s, {in_words(alarm.why)}")
    print("\n        ".join([f"    missed deadlines: {len(found.missed)}", *found.missed]))
    (_, first_mb), (half_min, half_mb), (last_min, last_mb) = (
        memory[n] for n in (0, len(memory) // 2, -1)
    )
    print(
        f"    memory: {first_mb:.1f} MB at the start, {half_mb:.1f} MB half-way, {last_mb:.1f} MB "
        f"at the end; {(last_mb - half_mb) / (last_min - half_min):+.3f} MB a minute in the "
        "second half"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--minutes", type=float, default=20.0)
    parser.add_argument("--no-load", action="store_true", help="keep no core busy")
    parser.add_argument("--file", default="example:baseline", help="the guideway")
    arguments = parser.parse_args()
    load = contextlib.nullcontext() if arguments.no_load else busy_core()
    with load, tempfile.TemporaryDirectory() as folder:
        soak(arguments.file, arguments.minutes, Path(folder, "soak.mcap"))


if __name__ == "__main__":
    main()
