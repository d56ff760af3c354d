"""Receivers and carriers without wires: the link between the processor and simulated cars."""

import asyncio
from collections.abc import Mapping

from vehicle_sim.world import World
from wayside.layout import mask_of
from wayside.messages import Sample, Signals
from wayside.site import Site


class SimulatedLink:
    """Site time is the event loop's time. A carrier that has dropped stays down.

    Polls and signals take this `share` of their budgets. The `slowest` link loses every stop
    signal, so that carriers drop only as permits expire.
    """

    def __init__(
        self,
        site: Site,
        world: World,
        cars_start_s: float,
        *,
        silent_from_s: Mapping[int, float],
        share: float,
        slowest: bool,
    ) -> None:
        self._site = site
        self._world = world
        self._cars_start_s = cars_start_s
        self._silent_from_s = silent_from_s
        self._share = share
        self._slowest = slowest
        self._loop = asyncio.get_running_loop()
        # Sectors whose carrier is up, grouped by expiry. Cars that start without a permit stop.
        self._permits = {cars_start_s: mask_of(range(len(site.layout.sectors)))}
        self._connected = True
        self.dropped_s: dict[int, float] = {}

    async def poll(self, check: int, deadline_s: float) -> Sample:
        now_s = self._loop.time()
        self.expire(now_s)
        occupied = self._world.sense(check)
        silent = self._silent(now_s)
        for receiver in silent:
            occupied &= ~mask_of(self._site.layout.receivers[receiver])
        await asyncio.sleep((deadline_s - now_s) * (1.0 if silent else self._share))
        return Sample(check, occupied, silent)

    def send(self, signals: Signals) -> None:
        if not self._connected:
            return
        arrival_s = self._loop.time() + self._site.budget.signalling_s * self._share
        self.expire(arrival_s)
        layout = self._site.layout
        # A sector with a silent receiver hears nothing, so its permit has to run out.
        heard = -1
        for receiver in self._silent(arrival_s):
            heard &= ~(1 << layout.sector_of(layout.receivers[receiver].start))
        stop, permit = signals.stop & heard, signals.permit & heard & ~signals.stop
        # The boot's stop is over before any car is there.
        if self._slowest or arrival_s < self._cars_start_s:
            stop = 0
        permits: dict[float, int] = {}
        for expiry_s, sectors in self._permits.items():
            self._drop(sectors & stop, arrival_s)
            for until_s, kept in (
                (expiry_s, sectors & ~stop & ~permit),
                (signals.expiry_s, sectors & permit),
            ):
                if kept:
                    permits[until_s] = permits.get(until_s, 0) | kept
        self._permits = permits

    def expire(self, now_s: float) -> None:
        """Drops every carrier whose permit ran out before now."""
        for expiry_s in sorted(self._permits):
            if expiry_s < now_s:
                self._drop(self._permits.pop(expiry_s), expiry_s)

    def disconnect(self) -> None:
        """Ends the simulation, so that the processor's parting stop moves no car."""
        self._connected = False

    def _silent(self, now_s: float) -> frozenset[int]:
        return frozenset(n for n, from_s in self._silent_from_s.items() if from_s <= now_s)

    def _drop(self, sectors: int, time_s: float) -> None:
        while sectors:
            lowest = sectors & -sectors
            run = sectors & ~(sectors + lowest)  # The lowest unbroken run of sectors.
            members = range(lowest.bit_length() - 1, run.bit_length())
            self._world.drop_carrier(self._site.layout.loops_of(members), time_s)
            self.dropped_s.update(dict.fromkeys(members, time_s))
            sectors ^= run
