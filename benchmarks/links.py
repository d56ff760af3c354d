"""Times each link from a sample to the drop of the last carrier, beside a bare exchange.

Usage: python -m benchmarks.links [--trips N] [LINK ...]
"""

import argparse
import bisect
import contextlib
import math
import tempfile
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

import headway
from benchmarks.links_bare import bare_trips
from benchmarks.links_emulator import MOSQUITTO, mosquitto, set_up_apart
from benchmarks.ratios import report, spread
from benchmarks.skipping_clock import SkippingClock
from headway_hil.emulators.base import CarrierChange
from headway_hil.rig.bench import Plan, plan_bench, wake
from headway_wayside.core.messages import Remove, Reset
from headway_wayside.journal.writer import Journal
from headway_wayside.links.hardware import open_link
from headway_wayside.runtime.event_loop import run_for_real
from headway_wayside.runtime.processor import Processor
from headway_wayside.site.installation import Installation

_TURN_TRIPS = 25  # The two sides take turns, so that both meet the same weather.
# Longer deadlines, so that none cuts a slow trip short. Every figure is in real time all the same.
_RATE = 0.2
_LOOPS_PER_RECEIVER = 16


class Trial(NamedTuple):
    link: str
    receivers: int
    trips: int
    pause_s: float  # Between two exchanges, for the emulator to come to rest.


_TRIALS = {
    "serial": Trial("serial", 16, 500, 0.01),
    "mqtt": Trial("mqtt", 64, 500, 0.02),
    "mqtt-embedded": Trial("mqtt", 64, 200, 0.08),
    "modbus": Trial("modbus", 16, 200, 0.04),
    "modbus-rtu": Trial("modbus-rtu", 16, 200, 0.15),
    # Sixteen emulators would fill two cores, and time the machine rather than the link.
    "qemu": Trial("qemu", 4, 200, 0.04),
}


def plan_trial(trial: Trial, broker_url: str | None) -> Plan:
    length_ft = trial.receivers * _LOOPS_PER_RECEIVER * 10 - 100
    line = {"ramp.speed": "30 mph", "guideway.segments[0].length": f"{length_ft} ft"}
    table = headway.table(headway.load("example:baseline", line))
    plan = plan_bench(
        table,
        trial.link,
        table.required_loops + 1,
        rate=_RATE,
        broker_url=broker_url,
        port_count=1,
        upstream_delay_s=0.0,  # One stop reaches every receiver.
    )
    assert len(plan.site.layout.receivers) == trial.receivers
    return plan


async def product_trips(
    installation: Installation,
    journal: Journal,
    count: int,
    pause_s: float,
    set_beacon: Callable[[bool], None],
) -> list[float]:
    """Resets, permits and trips, `count` times. Gives when each failing sample was due."""
    site = installation.site
    samples_s: list[float] = []
    running = False

    def after_check(check: int) -> bool:
        nonlocal running
        supervisor = processor.supervisor
        if running:
            assert supervisor.stopped
            samples_s.append(clock.loop_s(site.clock.time_s(check)))
        elif supervisor.stopped:
            set_beacon(False)
            processor.submit(Remove())  # The stray was counted as a car.
            processor.submit(Reset())
            clock.skip(site.clock.time_s(check + 1), pause_s)
            return len(samples_s) < count
        running = not running
        set_beacon(running)
        clock.skip(site.clock.time_s(check + 1), pause_s)
        return True

    async with open_link(installation, _RATE) as link:
        await wake(link)
        link.clock = clock = SkippingClock(time.monotonic(), _RATE)
        processor = Processor(site, link, lambda event: None, clock, journal.record)
        clock.skip(site.clock.time_s(1), pause_s)
        await processor.run(after_check)
    return samples_s


def latencies_s(
    samples_s: Sequence[float], changes: Sequence[CarrierChange], receivers: int
) -> list[float]:
    """From each sample until every carrier has dropped, which must be before the next."""
    drops = [change for change in changes if not change.up]
    times_s = [drop.monotonic_s for drop in drops]
    found_s = []
    for sample_s, next_s in zip(samples_s, [*samples_s[1:], math.inf], strict=True):
        own = drops[bisect.bisect(times_s, sample_s) : bisect.bisect(times_s, next_s)][-receivers:]
        if len({drop.receiver for drop in own}) < receivers:
            raise RuntimeError("a trip did not drop every carrier; is the machine stalling?")
        found_s.append(own[-1].monotonic_s - sample_s)
    return found_s


def measure(trial: Trial, broker_url: str | None) -> tuple[list[float], list[float]]:
    """The product's times, and the bare exchange's. Modbus has no bare one."""
    plan = plan_trial(trial, broker_url)
    product_s: list[float] = []
    bare_s: list[float] = []
    with set_up_apart(plan) as (emulator, installation), tempfile.TemporaryDirectory() as folder:
        [wiring] = installation.wirings

        def set_beacon(present: bool) -> None:
            emulator.set_loops(
                present << plan.site.layout.exit_loop
            )  # A stray has no override window.

        for turn, done in enumerate(range(0, trial.trips, _TURN_TRIPS)):
            work = min(_TURN_TRIPS, trial.trips - done), trial.pause_s, set_beacon
            journal = Journal(Path(folder, f"{turn}.mcap"), plan.site, about={})
            with contextlib.closing(journal):
                samples_s = run_for_real(product_trips(installation, journal, *work))
            product_s += latencies_s(samples_s, emulator.take_changes(), trial.receivers)
            if not wiring.port.modbus:
                samples_s = bare_trips(wiring, installation.key, *work)
                time.sleep(0.1)  # For the last drop to be seen.
                bare_s += latencies_s(samples_s, emulator.take_changes(), trial.receivers)
    return product_s, bare_s


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("links", nargs="*", metavar="LINK", help=", ".join(_TRIALS))
    parser.add_argument("--trips", type=int, help="for each side")
    arguments = parser.parse_args()
    if unknown := set(arguments.links) - set(_TRIALS):
        parser.error(f"no link is named {min(unknown)}; there are {', '.join(_TRIALS)}")
    for asked in arguments.links or ("serial", "mqtt"):
        name = "mqtt-embedded" if asked == "mqtt" and not MOSQUITTO else asked
        trial = _TRIALS[name]._replace(trips=arguments.trips or _TRIALS[name].trips)
        with mosquitto() if name == "mqtt" else contextlib.nullcontext() as broker_url:
            product_s, bare_s = measure(trial, broker_url)
        work = (
            f"Sample to carrier drop, {name}{' (Mosquitto)' * (name == 'mqtt')}, "
            f"{trial.receivers} receivers, {trial.trips} trips\n    product: {spread(product_s)}"
        )
        if bare_s:
            ratio = float(np.percentile(product_s, 99) / np.percentile(bare_s, 99))
            report(f"{work}\n    bare exchange: {spread(bare_s)}", "p99", ratio, at_most=2)
        else:
            print(work, flush=True)


if __name__ == "__main__":
    main()
