"""Simulated run carriers, one for each sector. A carrier that has dropped stays down."""

from vehicle_sim.world import World
from wayside.layout import Layout, mask_of
from wayside.messages import Signals


class Carriers:
    """Every carrier is up until `first_expiry_s`, so cars that start without a permit stop."""

    def __init__(self, layout: Layout, world: World, first_expiry_s: float) -> None:
        self._layout = layout
        self._world = world
        self._permits = {first_expiry_s: mask_of(range(len(layout.sectors)))}  # By expiry.
        self.dropped_s: dict[int, float] = {}

    def hear(
        self, signals: Signals, arrival_s: float, permits_heard: int, stops_heard: int
    ) -> None:
        """Only the sectors in each mask hear that kind of signal."""
        stop = signals.stop & stops_heard
        permit = signals.permit & permits_heard & ~signals.stop
        permits: dict[float, int] = {}
        renewed = 0
        for expiry_s, sectors in self._permits.items():
            if expiry_s < arrival_s:
                self._drop(sectors, expiry_s)
                continue
            if sectors & stop:
                self._drop(sectors & stop, arrival_s)
            renewed |= sectors & permit
            if kept := sectors & ~stop & ~permit:
                permits[expiry_s] = kept
        if renewed:
            permits[signals.expiry_s] = permits.get(signals.expiry_s, 0) | renewed
        self._permits = permits

    def expire(self, now_s: float) -> None:
        """Drops every carrier whose permit ran out before now."""
        while self._permits and (expiry_s := min(self._permits)) < now_s:
            self._drop(self._permits.pop(expiry_s), expiry_s)

    def _drop(self, sectors: int, time_s: float) -> None:
        while sectors:
            lowest = sectors & -sectors
            run = sectors & ~(sectors + lowest)  # The lowest unbroken run of sectors.
            members = range(lowest.bit_length() - 1, run.bit_length())
            self._world.drop_carrier(self._layout.loops_of(members), time_s)
            self.dropped_s.update(dict.fromkeys(members, time_s))
            sectors ^= run
