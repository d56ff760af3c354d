"""A short, quick guideway, and a processor that runs on a thread while a test meddles."""

import asyncio
import contextlib
import os
import threading
import time

import pytest

import headway
from headway_hil.rig.bench import plan_bench, set_up, wake
from headway_wayside.core.messages import Alarm, Reset
from headway_wayside.links.hardware import open_link
from headway_wayside.runtime.clock import SiteClock
from headway_wayside.runtime.event_loop import run_for_real
from headway_wayside.runtime.processor import Processor

RATE = float(os.environ.get("HEADWAY_TEST_CLOCK_RATE", 0.25))
MOSQUITTO = pytest.mark.needs("mosquitto", "mosquitto")
QEMU = [
    pytest.mark.needs("qemu-system-arm", "qemu-system-arm"),
    pytest.mark.needs("arm-none-eabi-gcc", "gcc-arm-none-eabi"),
]

# Twelve loops and the exit loop, on three receivers.
SHORT_LINE = """
[car]
length = "1 m"
correction_acceleration = "0.1 g"
max_speed = "13 m/s"
[brake]
deceleration = "2 g"
jerk = "50 g/s"
tolerance = 0.05
[failure]
stop_deceleration = "2 g"
overspeed_acceleration = "1 g"
[protection]
interval = "{interval_s} s"
beam_width = "0.1 m"
sample_time = "0.01 s"
reaction_delay = "{delay_s} s"
safety_margin = "0.5 m"
[guideway]
entry_speed = "10 m/s"
[[guideway.segments]]
duration = "{duration_s} s"
"""


def short_line(folder, interval_s=0.16):
    path = folder / "short.toml"
    path.write_text(
        SHORT_LINE.format(
            interval_s=interval_s, delay_s=1.2 * interval_s, duration_s=12 * interval_s
        )
    )
    return path


def until(condition, patience_s=20.0):
    give_up_s = time.monotonic() + patience_s
    while not (result := condition()):
        assert time.monotonic() < give_up_s, "it never came true"
        time.sleep(0.005)
    return result


def last_drops_s(emulator):
    return {
        change.receiver: change.monotonic_s for change in list(emulator.changes) if not change.up
    }


class Live:
    """Each of the three receivers is a sector of its own."""

    def __init__(self, emulator, installation):
        self.emulator, self.installation, self.site = emulator, installation, installation.site
        self.events, self.check, self.loop = [], None, None
        self._ending, self._failure = False, None
        self._thread = threading.Thread(target=self._serve)

    def __enter__(self):
        self._thread.start()
        until(lambda: self.check is not None or self._failure)
        if self._failure:
            raise self._failure
        return self

    def __exit__(self, *failure):
        self._ending = True
        self._thread.join()

    @property
    def alarms(self):
        return [event for event in self.events if isinstance(event, Alarm)]

    def submit(self, command):
        async def submit():
            return self.processor.submit(command)

        return asyncio.run_coroutine_threadsafe(submit(), self.loop).result()

    def pass_checks(self, count):
        target = self.check + count
        until(lambda: self.check >= target)

    def start_traffic(self):
        until(lambda: self.submit(Reset()) is None)
        self.events.clear()
        until(lambda: all(self.emulator.carriers.values()))
        self.emulator.changes.clear()

    def assert_undisturbed(self, checks=5):
        self.pass_checks(checks)
        assert (self.alarms, list(self.emulator.changes)) == ([], [])

    def assert_stopped_in_time(self):
        """Every carrier drops within the budget of the first failed check, and stays down."""
        alarm = until(lambda: self.alarms)[0]
        until(lambda: not any(self.emulator.carriers.values()))
        deadline_s = self.link.clock.loop_s(alarm.time_s + self.site.budget.carrier_drop_s)
        assert max(last_drops_s(self.emulator).values()) <= deadline_s
        self.pass_checks(2)
        assert not any(change.up for change in list(self.emulator.changes))
        return alarm

    def _serve(self):
        async def main():
            self.loop = asyncio.get_running_loop()
            async with open_link(self.installation, RATE) as self.link:
                await wake(self.link)
                self.link.clock = SiteClock(self.loop.time(), RATE)
                self.processor = Processor(
                    self.site, self.link, self.events.append, self.link.clock
                )
                await self.processor.run(after_check)

        def after_check(check):
            self.check = check
            return not self._ending

        try:
            run_for_real(main())
        except Exception as error:
            self._failure = error


def bench(folder, link, **options):
    table = headway.table(short_line(folder))
    return set_up(plan_bench(table, link, 6, rate=RATE, sector_loops=5, **options))


@contextlib.contextmanager
def running(folder, link, **options):
    with (
        bench(folder, link, **options) as (emulator, installation),
        Live(emulator, installation) as live,
    ):
        live.start_traffic()
        yield live
