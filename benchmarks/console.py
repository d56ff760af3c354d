"""What a console costs a poll, and what a long replay takes, for docs/console.md.

Usage: python -m benchmarks.console
"""

import contextlib
import http.client
import json
import re
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from urllib.parse import urlsplit

import numpy as np
import psutil

from headway_wayside.core.messages import Decision, Input, Sample
from headway_wayside.core.supervisor import Supervisor
from headway_wayside.journal.replay import replay
from headway_wayside.site.model import Site

_HEADWAY = (sys.executable, "-m", "headway")
_RIG = ("hil", "example:baseline", "--link", "serial", "--duration", "60 s")
_REPLAYED_HOURS = (0.1, 4)
_SEEKS = 20


class PollTimes:
    def __init__(self) -> None:
        self.times_s: list[float] = []

    def follow(self, site: Site, supervisor: Supervisor) -> "PollTimes":
        self._supervisor = supervisor
        return self

    def record(self, now_s: float, given: Input, decision: Decision) -> None:
        if isinstance(given, Sample):
            self.times_s.append(now_s - self._supervisor.clock.time_s(given.check))

    def remark(self, now_s: float, text: str) -> None:
        pass


@contextlib.contextmanager
def started_with_console(*arguments: str) -> Iterator[tuple["subprocess.Popen[str]", str]]:
    command = [*_HEADWAY, *arguments, "--console"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        assert process.stdout
        url = next(found[0] for line in process.stdout if (found := re.search(r"http:\S+", line)))
        try:
            yield process, urlsplit(url).netloc
        finally:
            process.terminate()


def get(address: str, path: str) -> bytes:
    with contextlib.closing(http.client.HTTPConnection(address)) as line:
        line.request("GET", path)
        return line.getresponse().read()


def _pester(address: str) -> None:
    """Asks for the largest answer, over and over, until the run ends."""
    with contextlib.suppress(OSError, http.client.HTTPException):
        while True:
            get(address, "/state")


def time_polls(journal: Path, clients: int | None) -> None:
    if clients is None:
        subprocess.run([*_HEADWAY, *_RIG, "--journal", journal], capture_output=True, check=True)
    else:
        with (
            ThreadPoolExecutor(clients + 1) as threads,
            started_with_console(*_RIG, "--journal", str(journal)) as (process, address),
        ):
            threads.map(_pester, [address] * clients)
            process.wait()
    polls = PollTimes()
    tripped = replay(journal, polls.follow).trip_time_s is not None
    median, late, worst = np.percentile(polls.times_s, [50, 99, 100]) * 1000
    print(
        f"{'no console' if clients is None else f'{clients} clients'}: {len(polls.times_s)} polls, "
        f"median {median:.1f} ms, 99th percentile {late:.1f} ms, worst {worst:.1f} ms"
        f"{', tripped' * tripped}"
    )


def time_replay(journal: Path, hours: float) -> None:
    run = ["sim", "example:station-loop", "--duration", f"{hours} h", "--journal", str(journal)]
    subprocess.run([*_HEADWAY, *run], capture_output=True, check=True)
    start_s = time.monotonic()
    with started_with_console("replay", str(journal)) as (process, address):
        opened_s = time.monotonic()
        for at_s in np.random.default_rng(0).uniform(0, hours * 3600, _SEEKS):
            assert json.loads(get(address, f"/state?at_s={at_s}"))["rows"]
        print(
            f"{hours} h, {journal.stat().st_size / 1e6:.0f} MB: "
            f"opens in {opened_s - start_s:.1f} s, "
            f"{(time.monotonic() - opened_s) / _SEEKS * 1000:.0f} ms a seek, "
            f"{psutil.Process(process.pid).memory_info().rss / 1e6:.0f} MB of memory"
        )


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        for clients in (None, 0, 8):
            time_polls(Path(folder, f"rig-{clients}.mcap"), clients)
        for hours in _REPLAYED_HOURS:
            time_replay(Path(folder, f"replay-{hours}.mcap"), hours)


if __name__ == "__main__":
    main()
