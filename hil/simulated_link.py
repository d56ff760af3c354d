"""Receivers and carriers without wires: the link between the processor and simulated cars."""

import asyncio
from collections.abc import Mapping

from hil.carriers import Carriers
from vehicle_sim.world import World
from wayside.layout import mask_of
from wayside.messages import Sample, Signals
from wayside.site import Site


class SimulatedLink:
    """Site time is the event loop's time.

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
        self._connected = True
        self.carriers = Carriers(site.layout, world, cars_start_s)

    async def poll(self, check: int, deadline_s: float) -> Sample:
        now_s = self._loop.time()
        self.carriers.expire(now_s)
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
        layout = self._site.layout
        # A sector with a silent receiver hears nothing, so its permit has to run out.
        heard = -1
        for receiver in self._silent(arrival_s):
            heard &= ~(1 << layout.sector_of(layout.receivers[receiver].start))
        # The boot's stop is over before any car is there.
        stops_lost = self._slowest or arrival_s < self._cars_start_s
        self.carriers.hear(signals, arrival_s, heard, 0 if stops_lost else heard)

    def disconnect(self) -> None:
        """Ends the simulation, so that the processor's parting stop moves no car."""
        self._connected = False

    def _silent(self, now_s: float) -> frozenset[int]:
        return frozenset(n for n, from_s in self._silent_from_s.items() if from_s <= now_s)
