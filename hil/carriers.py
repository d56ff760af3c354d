"""Simulated run carriers, one for each sector. A carrier that has dropped stays down."""

import math

from vehicle_sim.world import World
from wayside.layout import Layout, mask_of
from wayside.messages import Signals


class Carriers:
    """Every carrier is up until `first_expiry_s`, so cars that start without a permit stop."""

    def __init__(self, layout: Layout, world: World, first_expiry_s: float) -> None:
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
        while sectors:
            lowest = sectors & -sectors
            run = sectors & ~(sectors + lowest)  # The lowest unbroken run of sectors.
            members = range(lowest.bit_length() - 1, run.bit_length())
            self._world.drop_carrier(self._layout.loops_of(members), time_s)
            self.dropped_s.update(dict.fromkeys(members, time_s))
            sectors ^= run
