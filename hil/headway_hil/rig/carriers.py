"""Simulated run carriers, one for each sector."""

import math

from headway_vehicle_sim.track.line_world import World
from headway_vehicle_sim.track.world import SystemWorld
from headway_wayside.core.layout import Layout
from headway_wayside.core.masks import mask_of, runs_of
from headway_wayside.core.messages import Signals


class Carriers:
    """Every carrier is up until `first_expiry_s`, so cars that start without a permit stop.

    One that has dropped stays down.
    """

    def __init__(self, layout: Layout, world: World | SystemWorld, first_expiry_s: float) -> None:
        self._layout = layout
        self._world = world
        # When each set of sectors runs out. No sector is in two sets.
        self._expiries_s = {mask_of(range(len(layout.sectors))): first_expiry_s}
        self.next_expiry_s = first_expiry_s
        self.dropped_s: dict[int, float] = {}

    def hear(
        self, signals: Signals, arrival_s: float, permits_heard: int, stops_heard: int
    ) -> None:
        """Only the sectors in each mask hear that kind of signal."""
        _, permit, until_s, stop = signals
        permit &= permits_heard & ~stop
        expiries_s = self._expiries_s
        if permit in expiries_s and len(expiries_s) == 1 and arrival_s <= self.next_expiry_s:
            # Nearly every check renews just the carriers that are up.
            expiries_s[permit] = self.next_expiry_s = until_s
            return
        self.expire(arrival_s)
        stop &= stops_heard
        up = sum(expiries_s)
        self._drop(up & stop, arrival_s)
        self._expiries_s = {
            kept: expiry_s
            for sectors, expiry_s in expiries_s.items()
            if (kept := sectors & ~stop & ~permit)
        }
        if renewed := up & permit:
            self._expiries_s[renewed] = until_s
        self.next_expiry_s = min(self._expiries_s.values(), default=math.inf)

    def expire(self, now_s: float) -> None:
        """Drops every carrier whose permit ran out before now."""
        expiries_s = self._expiries_s
        while self.next_expiry_s < now_s:
            sectors = min(expiries_s, key=expiries_s.__getitem__)
            self._drop(sectors, expiries_s.pop(sectors))
            self.next_expiry_s = min(expiries_s.values(), default=math.inf)

    def _drop(self, sectors: int, time_s: float) -> None:
        for run in runs_of(sectors):
            self._world.drop_carrier(self._layout.loops_of(run), time_s)
            for sector in run:
                self.dropped_s.setdefault(sector, time_s)


class RisingCarriers(Carriers):
    """They start down, and a permit raises one again."""

    def __init__(self, layout: Layout, world: SystemWorld, dropped_s: dict[int, float]) -> None:
        super().__init__(layout, world, math.inf)
        self._raise = world.raise_carrier
        self._expiries_s = {}
        self.dropped_s = dropped_s

    def hear(
        self, signals: Signals, arrival_s: float, permits_heard: int, stops_heard: int
    ) -> None:
        super().hear(signals, arrival_s, permits_heard, stops_heard)
        risen = signals.permit & permits_heard & ~signals.stop & ~sum(self._expiries_s)
        if risen and signals.expiry_s > arrival_s:
            self._expiries_s[risen] = signals.expiry_s
            self.next_expiry_s = min(self.next_expiry_s, signals.expiry_s)
            for run in runs_of(risen):
                self._raise(self._layout.loops_of(run), arrival_s)
