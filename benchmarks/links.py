"""Times each link from a sample to the drop of the last carrier, for docs/performance.md.

Usage: python benchmarks/links.py [LINK ...]
"""

import sys
import tempfile
import time
from collections.abc import Sequence
from pathlib import Path

import numpy as np

import headway
from hil.bench import plan_bench, set_up, wake
from hil.far_end.base import FarEnd
from wayside.clock import SiteClock
from wayside.event_loop import run_for_real
from wayside.journal.writer import Journal
from wayside.links.hardware import open_link
from wayside.links.interface import Port
from wayside.messages import Alarm, AlarmKind, Event, Reset
from wayside.processor import Processor
from wayside.protocol.session import Reading
from wayside.site_file.installation import Installation

_TRIPS = 200
_SIXTEEN_RECEIVERS = {
    "ramp.speed": "30 mph",
    "protection.interval": "0.15 s",
    "guideway.segments[0].duration": "37 s",
}
# Sixteen emulators would fill two cores, and time the machine rather than the link.
_FOUR_RECEIVERS = _SIXTEEN_RECEIVERS | {"guideway.segments[0].duration": "8 s"}
# A rate below 1 only loosens the budget. Every figure is in real time all the same.
_RATES = {"serial": 1.0, "mqtt": 1.0, "modbus": 1.0, "modbus-rtu": 0.3, "qemu": 1.0}


class TimedPort:
    """Notes when a scan starts, when its last reading arrives, and when a stop is handed over."""

    def __init__(self, port: Port) -> None:
        self._port = port
        self.counts = port.counts
        self.open, self.close = port.open, port.close
        self.asked_s = self.answered_s = self.stopped_s = 0.0

    async def scan(self, deadline_s: float) -> dict[int, Reading | str]:
        self.asked_s = time.monotonic()
        results = await self._port.scan(deadline_s)
        self.answered_s = max(
            (r.arrival_s for r in results.values() if isinstance(r, Reading)), default=0.0
        )
        return results

    def signal(self, stop: Sequence[int], permit: Sequence[int], expiry_s: float) -> None:
        self._port.signal(stop, permit, expiry_s)
        self.stopped_s = time.monotonic()


async def trip_again_and_again(
    far: FarEnd, installation: Installation, rate: float, journal: Journal
) -> tuple[list[float], list[float], int]:
    """The whole times, the processor's own shares, and how often the link missed its budget."""
    whole_s: list[float] = []
    own_s: list[float] = []
    missed = 0
    alarms: list[Alarm] = []
    stray_beacon = 1 << installation.site.layout.exit_loop  # This alarm has no override window.

    def hear(event: Event) -> None:
        nonlocal missed
        if isinstance(event, Alarm) and event.kind is AlarmKind.UNEXPLAINED:
            alarms.append(event)
            waking_s = port.asked_s - link.clock.loop_s(event.time_s)
            own_s.append(waking_s + port.stopped_s - port.answered_s)
        elif isinstance(event, Alarm):
            missed += 1

    def after_check(check: int) -> bool:
        # The beacon appears once permits have gone out, and goes when it has been seen.
        far.set_loops(0 if processor.supervisor.stopped else stray_beacon)
        # A check later than the alarm's own, so that every carrier has had time to drop.
        settled = not alarms or alarms[-1].time_s < installation.site.guideway.check_time_s(check)
        if processor.supervisor.stopped and settled:
            if alarms:
                whole_s.append(far.changes[-1].monotonic_s - link.clock.loop_s(alarms.pop().time_s))
            processor.submit(Reset())
        return len(whole_s) < _TRIPS

    async with open_link(installation, rate) as link:
        await wake(link)
        wiring, plain = link.ports["port0"]
        port = TimedPort(plain)
        link.ports["port0"] = wiring, port
        link.clock = SiteClock(time.monotonic(), rate)
        processor = Processor(installation.site, link, hear, link.clock, journal.record)
        await processor.run(after_check)
    return whole_s, own_s, missed


def main() -> None:
    print("link      receivers   median      p99      max  own p99  missed budgets")
    for name in sys.argv[1:] or _RATES:
        rate, line = _RATES[name], _FOUR_RECEIVERS if name == "qemu" else _SIXTEEN_RECEIVERS
        table = headway.table(headway.load("example:baseline", line))
        plan = plan_bench(table, name, table.required_loops + 1, port_count=1, rate=rate)
        with set_up(plan) as (far, installation), tempfile.TemporaryDirectory() as folder:
            journal = Journal(Path(folder, "bench.mcap"), plan.site, about={})
            trips = trip_again_and_again(far, installation, rate, journal)
            whole_s, own_s, missed = run_for_real(trips)
            journal.close()
        figures_s = [*np.percentile(whole_s, [50, 99, 100]), np.percentile(own_s, 99)]
        print(
            f"{name:12}{len(far.receivers):7}"
            + "".join(f"{s * 1000:6.1f} ms" for s in figures_s)
            + f"{missed:6}",
            flush=True,
        )


if __name__ == "__main__":
    main()
