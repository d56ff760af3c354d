"""Receivers and carriers without wires: the link between the processor and simulated cars."""

import asyncio

from headway_hil.rig.logbook import Logbook
from headway_wayside.core.masks import mask_of
from headway_wayside.core.messages import Sample, Signals


class SimulatedLink:
    """Site time is the event loop's time.

    Polls and signals take this `share` of their budgets. In the `slowest` run the link loses
    every stop signal, so that carriers drop only as permits expire.
    """

    def __init__(self, record: Logbook, share: float) -> None:
        self._record = record
        self._site = record.site
        self._share = share
        self._loop = asyncio.get_running_loop()
        self._connected = True
        self.carriers = record.simulated_carriers()

    async def poll(self, check: int, deadline_s: float) -> Sample:
        now_s = self._loop.time()
        self.carriers.expire(now_s)
        occupied = self._record.sense(check, deadline_s - self._site.budget.collection_s)
        silent = self._record.silent_at(now_s)
        for receiver in silent:
            occupied &= ~mask_of(self._site.layout.receivers[receiver])
        await asyncio.sleep((deadline_s - now_s) * (1.0 if silent else self._share))
        return Sample(check, occupied, silent)

    def send(self, signals: Signals) -> None:
        if not self._connected:
            return
        arrival_s = self._loop.time() + self._site.budget.signalling_s * self._share
        heard = self._record.sectors_in_touch(arrival_s)
        # The boot's stop is over before any car is there.
        stops_lost = self._record.slowest or arrival_s < self._record.start_s
        self.carriers.hear(signals, arrival_s, heard, 0 if stops_lost else heard)

    def disconnect(self) -> None:
        """Ends the simulation, so that the processor's parting stop moves no car."""
        self._connected = False
