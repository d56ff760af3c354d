"""Hardware in the loop: simulated cars that feed real receivers and obey their carriers."""

import asyncio
import math
from typing import TYPE_CHECKING

from controller.errors import InputError
from hil.bench import Plan, set_up, wake
from hil.rig import Record, Rig
from wayside.clock import SiteClock
from wayside.event_loop import run_for_real
from wayside.links.hardware import HardwareLink, open_link
from wayside.messages import Sample, Signals
from wayside.site_file.installation import Installation

if TYPE_CHECKING:
    from hil.far_end.base import FarEnd

_SPARE_BOOT_CHECKS = 3


def run_on_hardware(plan: Plan, rig: Rig) -> Record:
    with set_up(plan) as (far, installation):
        return run_against(far, installation, rig, plan.rate)


def run_against(far: "FarEnd", installation: Installation, rig: Rig, rate: float) -> Record:
    async def main() -> Record:
        async with open_link(installation, rate) as link:
            await wake(link)
            boot_s = rig.boot_s - _SPARE_BOOT_CHECKS * installation.site.guideway.interval_s
            link.clock = SiteClock(asyncio.get_running_loop().time() - boot_s / rate, rate)
            track = _Track(far, rig, link.clock)
            feeding = asyncio.create_task(track.feed_loops())
            driven = _WithoutStops(link) if rig.record.scenario.slowest else link
            record = await rig.drive(driven, link.clock, track.follow_carriers)
            feeding.cancel()
            await asyncio.wait([feeding])
            if not feeding.cancelled():
                feeding.result()
            if not rig.booted:
                raise InputError("the link was too slow to start; try a lower --clock-rate")
            record.bad_traffic = link.counts
            return record

    return run_for_real(main())


class _WithoutStops:
    """For a worst case: every stop signal is lost, and carriers drop only as permits expire."""

    def __init__(self, link: HardwareLink) -> None:
        self._link = link

    async def poll(self, check: int, deadline_s: float) -> Sample:
        return await self._link.poll(check, deadline_s)

    def send(self, signals: Signals) -> None:
        self._link.send(signals._replace(stop=0))


class _Track:
    """Joins the world to the far end. Nothing here sees what the processor decides."""

    def __init__(self, far: "FarEnd", rig: Rig, clock: SiteClock) -> None:
        self._far = far
        self._rig = rig
        self._clock = clock
        self._site = rig.record.scenario.site
        self._up = dict.fromkeys(far.carriers, False)
        self._started = False

    async def feed_loops(self) -> None:
        """Each check's reading is set half an interval before it, and held for a whole one."""
        loop, record = asyncio.get_running_loop(), self._rig.record
        interval_s = self._site.guideway.interval_s
        for receiver, from_s in record.scenario.silent_from_s.items():
            loop.call_at(self._clock.loop_s(from_s), self._far.silenced.add, receiver)
        check = math.ceil(self._clock.site_s(loop.time()) / interval_s)
        while True:
            await asyncio.sleep(self._clock.loop_s(check * interval_s) - loop.time())
            self.follow_carriers()
            self._far.set_loops(record.world.sense(check))
            check += 1

    def follow_carriers(self) -> None:
        if self._rig.over:
            return
        start_s = self._rig.record.start_s
        while self._far.changes:
            monotonic_s, receiver, up = self._far.changes.popleft()
            time_s = self._clock.site_s(monotonic_s)
            if time_s >= start_s:
                self._start()
                if not up:
                    self._rig.record.lose_carrier(receiver, time_s)
            self._up[receiver] = up
        if self._clock.site_s(asyncio.get_running_loop().time()) >= start_s:
            self._start()

    def _start(self) -> None:
        """The cars appear, and those that find no carrier brake."""
        for receiver in () if self._started else self._up:
            if not self._up[receiver]:
                self._rig.record.lose_carrier(receiver, self._rig.record.start_s)
        self._started = True
