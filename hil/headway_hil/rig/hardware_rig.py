"""Hardware in the loop: simulated cars that feed real receivers and obey their carriers."""

import asyncio
from typing import TYPE_CHECKING

from headway_controller.errors import InputError
from headway_hil.rig.bench import Plan, set_up, wake
from headway_hil.rig.driving import AnyRecord, BaseRig
from headway_wayside.core.messages import Sample, Signals
from headway_wayside.links.hardware import HardwareLink, open_link
from headway_wayside.runtime.clock import SiteClock
from headway_wayside.runtime.event_loop import run_for_real
from headway_wayside.site.installation import Installation

if TYPE_CHECKING:
    from headway_hil.emulators.base import FarEnd

_SPARE_BOOT_CHECKS = 3


def run_on_hardware(plan: Plan, rig: BaseRig[AnyRecord]) -> AnyRecord:
    with set_up(plan) as (far, installation):
        return run_against(far, installation, rig, plan.rate)


def run_against(
    far: "FarEnd", installation: Installation, rig: BaseRig[AnyRecord], rate: float
) -> AnyRecord:
    async def main() -> AnyRecord:
        async with open_link(installation, rate) as link:
            await wake(link)
            boot_s = rig.boot_s - _SPARE_BOOT_CHECKS * installation.site.network.interval_s
            link.clock = SiteClock(asyncio.get_running_loop().time() - boot_s / rate, rate)
            track = _Track(far, rig, link.clock)
            feeding = asyncio.create_task(track.feed_loops())
            driven = _WithoutStops(link) if rig.record.slowest else link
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
    """Joins the world to the far end. It shares the master clock, and no decision."""

    def __init__(self, far: "FarEnd", rig: BaseRig[AnyRecord], clock: SiteClock) -> None:
        self._far = far
        self._rig = rig
        self._clock = clock
        self._site = rig.record.site
        self._up = dict.fromkeys(far.carriers, False)
        self._started = False
        self._killed: set[int] = set()

    async def feed_loops(self) -> None:
        """Each poll's reading is set half a tick after the last poll, and held until the next."""
        loop, rig, record = asyncio.get_running_loop(), self._rig, self._rig.record
        poll = rig.master_clock.first_poll_from(self._clock.site_s(loop.time()))
        while True:
            setting_s = rig.master_clock.time_s(poll) + self._site.network.tick_s / 2
            await asyncio.sleep(self._clock.loop_s(setting_s) - loop.time())
            poll += 1
            poll_s = rig.master_clock.time_s(poll)
            self.follow_carriers()
            self._far.set_loops(record.sense(poll, poll_s))
            self._silence(setting_s, poll_s + self._site.network.tick_s)

    def _silence(self, now_s: float, until_s: float) -> None:
        record, silenced = self._rig.record, self._far.silenced
        silenced -= self._killed - record.silent_at(until_s)
        self._killed &= record.silent_at(until_s)
        for receiver in record.silent_at(until_s) - self._killed:
            self._killed.add(receiver)
            dies_s = self._clock.loop_s(max(record.silent_from_s[receiver], now_s))
            asyncio.get_running_loop().call_at(dies_s, silenced.add, receiver)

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
                else:
                    self._rig.record.regain_carrier(receiver, time_s)
            self._up[receiver] = up
        if self._clock.site_s(asyncio.get_running_loop().time()) >= start_s:
            self._start()

    def _start(self) -> None:
        """The cars appear, and those that find no carrier brake."""
        for receiver in () if self._started else self._up:
            record = self._rig.record
            switch = record.regain_carrier if self._up[receiver] else record.lose_carrier
            switch(receiver, record.start_s)
        self._started = True
