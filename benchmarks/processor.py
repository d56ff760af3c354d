"""Times all that one processor does in an interval, on a long line that is full of cars.

The processor, link, sessions and journal are the real ones. Only the ports are not: each signed
report is handed over from memory by a callback of its own, so no driver's time is counted.

Usage: python -m benchmarks.processor
"""

import asyncio
import secrets
import tempfile
import time
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

import headway
from benchmarks.ratios import report, spread
from benchmarks.skipping_clock import SkippingClock
from headway_hil.rig.bench import Plan, plan_bench
from headway_wayside.core.messages import Alarm, Event, Reset, Sample, Stopped
from headway_wayside.core.reasons import StopCause
from headway_wayside.journal.writer import Journal
from headway_wayside.links.framed_port import FramedPort
from headway_wayside.links.hardware import HardwareLink
from headway_wayside.links.interface import Port
from headway_wayside.links.protocol import frames
from headway_wayside.links.protocol.frames import BROADCAST, Frame, Kind
from headway_wayside.runtime.event_loop import run_for_real
from headway_wayside.runtime.processor import Processor
from headway_wayside.site.installation import Wiring

_LOOPS = (2_000, 20_000)
_RUNS = 5
_HEALTHY_INTERVALS = 200
_TRIPPED_INTERVALS = 30  # Enough for the stop to spread upstream.
_RATE = 0.25  # Longer deadlines, so that a busy machine cannot end a run with a false stop.
_JOURNAL_PAUSE_S = 0.005
_LEAD_S = 0.001


class ReadyLine:
    """Answers a latch with reports that were made beforehand."""

    problem = None

    def __init__(self, wiring: Wiring, key: bytes) -> None:
        self.permits = 0
        self._wiring, self._key = wiring, key
        self._reports: list[bytes] = []
        self._latch = b""

    async def open(self, deliver: Callable[[bytes, float], None]) -> None:
        self._deliver = deliver

    async def close(self) -> None:
        pass

    def send(self, sent: Sequence[tuple[int, bytes]]) -> None:
        self.permits += len(sent) - (sent[0][0] == BROADCAST)
        if self._reports or not self._latch:
            self._latch, loop = sent[0][1], asyncio.get_running_loop()
            for wire in self._reports:
                loop.call_soon(self._deliver, wire, time.monotonic())
            self._reports = []

    def prepare(self, occupied: int) -> None:
        """For the latch after the last one."""
        [latch] = frames.Parser(self._key, Counter()).feed(self._latch)
        number = latch.processor_sequence + 1
        for receiver in self._wiring.receivers.values():
            first, last = receiver.loops
            count = last - first + 1
            loops = occupied >> first & (1 << count) - 1
            payload = frames.REPORT_PAYLOAD.pack(count, frames.CARRIER_HELD, loops, 0)
            frame = Frame(
                Kind.REPORT, receiver.address, latch.processor_boot, number, 1, number, payload
            )
            self._reports.append(frames.encode(frame, self._key))


@dataclass
class Times:
    """Processor time is that of every thread, the journal's included."""

    healthy_s: list[float] = field(default_factory=list)
    tripped_s: list[float] = field(default_factory=list)
    until_permits_s: list[float] = field(default_factory=list)  # By the wall clock, from a check.


def plan_line(loops: int) -> Plan:
    constant_speed = {
        "ramp.speed": "30 mph",
        "guideway.segments[0].length": f"{loops * 10 - 50} ft",
    }
    table = headway.table(headway.load("example:baseline", constant_speed))
    return plan_bench(table, "serial", table.required_loops + 1)


async def run_once(plan: Plan, journal: Journal, times: Times) -> None:
    """Healthy traffic at the least headway, until a car in the middle is no longer heard."""
    site, key = plan.site, secrets.token_bytes(frames.KEY_BYTES)
    loop_count, spacing = site.layout.loop_count, site.headway_loops
    cars = sum(1 << loop for loop in range(0, loop_count + spacing, spacing))
    first = loop_count + spacing  # By this check the line is full.
    failing = first + _HEALTHY_INTERVALS
    lost_loop = loop_count // 2 // spacing * spacing + failing % spacing

    def occupied(check: int) -> int:
        heard = cars << check % spacing & (1 << min(check + 1, loop_count)) - 1
        return heard if check < failing else heard & ~(1 << lost_loop + check - failing)

    lines = [ReadyLine(wiring, key) for wiring in plan.draft.wirings]
    ports: dict[str, tuple[Wiring, Port]] = {}
    for wiring, line in zip(plan.draft.wirings, lines, strict=True):
        port = FramedPort(wiring, key, lambda counts, line=line: line, 0.0)  # type: ignore[misc]
        await port.open()
        await port.scan(0.0)  # Tells the line the session's identity.
        ports[wiring.port.name] = wiring, port
    events: list[Event] = []
    clock = SkippingClock(time.monotonic(), _RATE)
    processor = Processor(
        site, HardwareLink(site, ports, clock), events.append, clock, journal.record
    )
    supervisor = processor.supervisor
    supervisor.step(Sample(-1, 0), site.clock.time_s(-1))
    supervisor.step(Reset(), site.clock.time_s(-1))
    for check in range(first):
        supervisor.step(Sample(check, occupied(check)), site.clock.time_s(check))
    marks_s: list[float] = []  # Processor time before each check, less that of making reports.
    making_s = 0.0

    def prepare(check: int) -> None:
        nonlocal making_s
        time.sleep(_JOURNAL_PAUSE_S)
        start_s = time.thread_time()
        beacons = occupied(check)
        for line in lines:
            line.prepare(beacons)
        making_s += time.thread_time() - start_s
        marks_s.append(time.process_time() - making_s)

    def after_check(check: int) -> bool:
        if check < failing:
            times.until_permits_s.append(time.monotonic() - clock.loop_s(site.clock.time_s(check)))
        if (closes_s := supervisor.window_closes_s) is None:
            prepare(check + 1)
            clock.skip(site.clock.time_s(check + 1), _LEAD_S)
        else:  # The stop that ends the override window belongs to this interval.
            asyncio.get_running_loop().call_at(clock.loop_s(closes_s) + _LEAD_S, prepare, check + 1)
        return check < failing + _TRIPPED_INTERVALS

    prepare(first)
    clock.skip(site.clock.time_s(first), _JOURNAL_PAUSE_S)
    await processor.run(after_check)
    alarms = [(event.time_s, event.loops[0]) for event in events if isinstance(event, Alarm)]
    assert alarms == [(site.clock.time_s(failing), lost_loop)], alarms
    assert any(
        isinstance(event, Stopped) and event.cause is StopCause.NOT_DEFERRED for event in events
    )
    assert sum(line.permits for line in lines) >= _HEALTHY_INTERVALS * len(site.layout.receivers)
    intervals_s = np.diff(marks_s).tolist()
    times.healthy_s += intervals_s[:_HEALTHY_INTERVALS]
    times.tripped_s += intervals_s[_HEALTHY_INTERVALS:]


def main() -> None:
    plans = [plan_line(loops) for loops in _LOOPS]
    small, large = results = [Times(), Times()]
    for _ in range(_RUNS):
        for plan, times in zip(plans, results, strict=True):
            with tempfile.TemporaryDirectory() as folder:
                journal = Journal(Path(folder, "bench.mcap"), plan.site, about={})
                run_for_real(run_once(plan, journal, times))
                journal.close()
                assert journal.problem is None, journal.problem
    for plan, times in zip(plans, results, strict=True):
        layout = plan.site.layout
        print(
            f"{layout.loop_count:,} loops, {layout.loop_count // plan.site.headway_loops} cars, "
            f"{len(layout.receivers):,} receivers on {len(plan.draft.wirings)} ports, "
            f"{len(times.healthy_s):,} intervals and {_RUNS} trips\n"
            f"    processor time of an interval: {spread(times.healthy_s)}\n"
            f"    the same from a trip on: {spread(times.tripped_s)}\n"
            f"    wall clock from a check to its last permit: {spread(times.until_permits_s)}"
        )
    interval_s = plans[-1].site.network.interval_s
    for what, work_s in (
        ("p99 in traffic", float(np.percentile(large.healthy_s, 99))),
        ("the worst interval of a trip", max(large.tripped_s)),
    ):
        figures = f"{work_s * 1000:.1f} ms of {interval_s * 1000:.0f} ms"
        work = f"One processor with {_LOOPS[-1]:,} loops, {what}"
        report(work, figures, work_s / interval_s, at_most=0.1)
    small_s, large_s = (float(np.median(times.healthy_s)) for times in (small, large))
    figures = f"{large_s * 1000:.2f} ms against {small_s * 1000:.2f} ms"
    report("One processor, ten times the loops", figures, large_s / small_s, at_most=12)


if __name__ == "__main__":
    main()
