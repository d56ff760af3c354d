"""Runs the real processor, protocol and firmware core in virtual time, with one mishap."""

import asyncio
import functools
import math
import random

from headway_hil.campaign.arena import Arena
from headway_hil.campaign.case import Case
from headway_hil.campaign.mishaps import ON_THE_WIRE, Mishap
from headway_hil.campaign.trace import Due, Trace
from headway_hil.emulators.firmware import settings_block
from headway_hil.emulators.virtual.board import VirtualBoard
from headway_hil.emulators.virtual.bus import Passage, VirtualBus
from headway_hil.rig.line_rig import Rig
from headway_hil.rig.virtual_time import run_virtually
from headway_hil.scenario.line_scenario import Scenario
from headway_wayside.core.messages import Sample, Signals, Stop
from headway_wayside.links.framed_port import FramedPort
from headway_wayside.links.hardware import HardwareLink
from headway_wayside.links.interface import Port
from headway_wayside.links.protocol.frames import KEY_BYTES, Kind
from headway_wayside.runtime.clock import SiteClock
from headway_wayside.site.installation import Wiring

_KEY = bytes(range(KEY_BYTES))
_CLOCK_ERROR = 0.001  # The most that docs/protocol.md allows a receiver.
_OPENING_CHECKS = 4


def run_over_wires(arena: Arena, scenario: Scenario, case: Case) -> Trace:
    assert arena.draft is not None
    assert case.mishap is not None
    wirings, mishap = arena.draft.wirings, case.mishap
    rig = Rig(
        scenario,
        recorder=lambda now_s, _, decision: trace.signals.append((now_s, decision.signals)),
    )
    trace = Trace(rig.record)

    def order_stop(stop_s: float) -> None:
        trace.commanded_s = stop_s
        rig.submit(Stop())

    async def main() -> None:
        track = _WiredTrack(rig, trace, mishap, wirings, case.link_share)
        await asyncio.gather(*(port.open() for _, port in track.link.ports.values()))
        if (stop_s := case.ordered_stop_s(scenario)) is not None:
            asyncio.get_running_loop().call_at(stop_s, order_stop, stop_s)
        await rig.drive(track, SiteClock(), lambda: None)
        rig.record.bad_traffic = track.link.counts

    run_virtually(main, rig.boot_s - _OPENING_CHECKS * scenario.site.guideway.interval_s)
    return trace


class _WiredTrack:
    """A `Link`. It also notes by when the mishap must have shown, from what it did itself."""

    def __init__(
        self, rig: Rig, trace: Trace, mishap: Mishap, wirings: tuple[Wiring, ...], share: float
    ) -> None:
        self._rig, self._trace, self._mishap = rig, trace, mishap
        site = self._site = rig.record.scenario.site
        self._loop = asyncio.get_running_loop()
        self._interval_s = site.guideway.interval_s
        self._from_s = mishap.from_s(self._interval_s)
        self._until_s = self._from_s + mishap.checks * self._interval_s
        self._victim = mishap.receivers[0]
        self._boards: dict[int, VirtualBoard] = {}
        self._up: set[int] = set()
        self._check = 0
        self._dice = random.Random(mishap.size)
        ports = {wiring.port.name: (wiring, self._wire(wiring, share)) for wiring in wirings}
        self.link = HardwareLink(site, ports, SiteClock())
        self._loop.call_at(rig.record.start_s, self._cars_appear)
        if not mishap.harmless:
            trace.mishap_s = self._from_s
            self._loop.call_at(self._from_s, self._begin)
            if math.isfinite(self._until_s):
                self._loop.call_at(self._until_s, self._end)

    async def poll(self, check: int, deadline_s: float) -> Sample:
        self._check = check
        occupied = self._sensed(self._rig.record.world.sense(check))
        for loops, board in zip(self._site.layout.receivers, self._ordered_boards, strict=True):
            board.sense(occupied >> loops.start & (1 << len(loops)) - 1)
        if self._is_on("unplug", "hang", "crash"):
            self._must_show(check, self._victim)
        if self._is_on("hang"):
            await asyncio.sleep(self._interval_s)
        if self._is_on("crash"):
            raise OSError("the driver crashed")
        return await self.link.poll(check, deadline_s)

    def send(self, signals: Signals) -> None:
        if not self._is_on("hang", "crash"):
            self.link.send(signals)

    @functools.cached_property
    def _ordered_boards(self) -> list[VirtualBoard]:
        return [board for _, board in sorted(self._boards.items())]

    def _wire(self, wiring: Wiring, share: float) -> Port:
        bus = VirtualBus(_KEY, share * wiring.port.latency_s / 2, self._meddle)
        for number, receiver in wiring.receivers.items():
            loop_count = len(self._site.layout.receivers[number])
            self._boards[number] = VirtualBoard(
                settings_block(
                    receiver.address, loop_count, _KEY, lock_us=0, watchdog_us=1000, boot_seed=0
                ),
                -self._dice.randrange(30_000_000),  # So that its clock wraps during the run.
                1 + _CLOCK_ERROR * self._dice.choice([-1, 1]),
                functools.partial(bus.answer, number),
                functools.partial(self._carrier, number),
            )
            bus.boards[receiver.address] = number, self._boards[number]
            if number == self._victim:
                self._victims_bus = bus
        return FramedPort(wiring, _KEY, lambda counts: bus, self._interval_s)

    def _is_on(self, *kinds: str) -> bool:
        return self._mishap.kind in kinds and self._from_s <= self._loop.time() < self._until_s

    def _must_show(self, check: int, receiver: int) -> None:
        due = Due(check, receiver)
        if not self._rig.over and (self._trace.due is None or due < self._trace.due):
            self._trace.due = due

    def _begin(self) -> None:
        if self._mishap.kind in ("power-off", "reboot"):
            self._boards[self._victim].power_off()
        if self._mishap.kind == "reboot":
            self._boards[self._victim].power_on()
        if self._mishap.kind == "unplug":
            self._victims_bus.problem = "unplugged"

    def _end(self) -> None:
        if self._mishap.kind == "power-off":
            self._boards[self._victim].power_on()
        self._victims_bus.problem = None

    def _sensed(self, occupied: int) -> int:
        if not self._is_on("stuck-on", "stuck-off"):
            return occupied
        site, loops = self._site, self._site.layout.receivers[self._victim]
        loop = loops[int(self._mishap.size * len(loops))]
        places = [
            self._check - round(car.entry_s / self._interval_s)
            for car in self._rig.record.scenario.cars
        ]
        if self._mishap.kind == "stuck-off":
            if loop in places:
                self._must_show(self._check, self._victim)
            return occupied & ~(1 << loop)
        # Beside a car it passes for that car's beam, and on loop 0 for a car that enters.
        if loop > 0 and all(abs(place - loop) > site.layout.beam_reach for place in places):
            self._must_show(self._check, self._victim)
        return occupied | 1 << loop

    def _meddle(self, passage: Passage) -> list[tuple[float, bytes]]:
        mishap, kind = self._mishap, passage.frame.kind
        exposed = passage.receiver in mishap.receivers and self._is_on(*ON_THE_WIRE)
        if exposed and kind == Kind.STOP and mishap.loses_stops and mishap.frames != "stop":
            return []
        if not exposed or kind != mishap.trigger:
            return [(0.0, passage.wire)]
        arrivals = mishap.strike(passage, self._interval_s)
        in_time = any(
            passage.wire in data and delay_s <= self._site.budget.sampling_skew_s
            for delay_s, data in arrivals
        )
        if kind in (Kind.LATCH, Kind.REPORT) and not in_time:
            self._must_show(self._check, passage.receiver)
        return arrivals

    def _cars_appear(self) -> None:
        for receiver in self._boards.keys() - self._up:
            self._rig.record.lose_carrier(receiver, self._rig.record.start_s)

    def _carrier(self, receiver: int, up: bool) -> None:
        record, now_s = self._rig.record, self._loop.time()
        (self._up.add if up else self._up.discard)(receiver)
        if self._rig.over or now_s < record.start_s:
            return
        layout = self._site.layout
        if up:
            self._trace.raised_s[layout.sector_of(layout.receivers[receiver].start)] = now_s
            return
        record.lose_carrier(receiver, now_s)
        # Cars have braked, so the wayside must know by the next check.
        if now_s < self._trace.commanded_s:
            self._must_show(math.floor(now_s / self._interval_s + 0.5), receiver)
