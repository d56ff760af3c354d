"""What every rig notes of a run, and what a link needs of the simulated track."""

import abc
from collections import Counter
from collections.abc import Mapping

from headway_hil.rig.carriers import Carriers
from headway_vehicle_sim.track.line_world import Gap
from headway_wayside.core.messages import Admitted, Alarm, Event, Released, Stopped
from headway_wayside.site.model import Site


class Logbook(abc.ABC):
    """A run so far, or a finished one. If it is `slowest`, it spends the whole delay budget."""

    def __init__(
        self, site: Site, start_s: float, silent_from_s: Mapping[int, float], *, slowest: bool
    ) -> None:
        self.site = site
        self.start_s = self.now_s = start_s
        self.silent_from_s = dict(silent_from_s)  # The receivers that are dead, or will be.
        self.slowest = slowest
        self.events: list[Event] = []  # But admissions and releases are counted.
        self.dropped_s: dict[int, float] = {}  # When a sector first lost its carrier.
        self.receivers_dropped: set[int] = set()
        self.admitted = 0
        self.released = 0
        self.least_gap: Gap | None = None
        self.bad_traffic: Counter[str] = Counter()

    @abc.abstractmethod
    def sense(self, check: int, time_s: float) -> int:
        """The loops that read occupied at a poll."""

    @abc.abstractmethod
    def simulated_carriers(self) -> Carriers:
        """For rigs without receivers."""

    @abc.abstractmethod
    def drop_carrier(self, loops: range, time_s: float) -> None: ...

    @abc.abstractmethod
    def regain_carrier(self, receiver: int, time_s: float) -> None: ...

    def lose_carrier(self, receiver: int, time_s: float) -> None:
        """For rigs in which each receiver drives a carrier of its own."""
        layout = self.site.layout
        self.receivers_dropped.add(receiver)
        self.drop_carrier(layout.receivers[receiver], time_s)
        sector = layout.sector_of(layout.receivers[receiver].start)
        fellows = (
            n for n, loops in enumerate(layout.receivers) if loops.start in layout.sectors[sector]
        )
        if self.receivers_dropped.issuperset(fellows) and self._has_begun(time_s):
            self.dropped_s.setdefault(sector, time_s)

    def silent_at(self, time_s: float) -> frozenset[int]:
        if not self.silent_from_s:  # It is asked twice at every poll.
            return frozenset()
        return frozenset(n for n, from_s in self.silent_from_s.items() if from_s <= time_s)

    def sectors_in_touch(self, time_s: float) -> int:
        """A sector with a silent receiver hears nothing, so its permit has to run out."""
        layout, heard = self.site.layout, -1
        for receiver in self.silent_at(time_s):
            heard &= ~(1 << layout.sector_of(layout.receivers[receiver].start))
        return heard

    def note(self, event: Event) -> None:
        if isinstance(event, Admitted):
            self.admitted += 1
        elif isinstance(event, Released):
            self.released += 1
        else:
            self.events.append(event)

    def quiet_after(self, settled_s: float) -> float:
        """When nothing is left to see of cars that have settled, unless a stop is still to come."""
        site = self.site
        # Time enough for a car that has just stopped to be missed, and for that stop to arrive.
        linger_s = (site.layout.beam_reach + 3) * site.network.interval_s
        stops_s = (event.time_s for event in reversed(self.events) if isinstance(event, Stopped))
        return max(settled_s, next(stops_s, settled_s)) + linger_s + site.budget.carrier_drop_s

    @property
    def first_stop(self) -> tuple[Alarm, list[Stopped]] | None:
        """On a network, one stop may reach several runs of sectors."""
        alarm = next((event for event in self.events if isinstance(event, Alarm)), None)
        stops = [event for event in self.events if isinstance(event, Stopped)]
        if alarm is None or not stops or stops[0].time_s < alarm.time_s:
            return None
        return alarm, [stop for stop in stops if stop.time_s == stops[0].time_s]

    @property
    def deferral_s(self) -> float:
        """How long the first stop was held back."""
        if self.first_stop is None:
            return 0.0
        alarm, stops = self.first_stop
        return (
            self.site.compiled.whole_checks(stops[0].time_s - alarm.time_s)
            * self.site.network.tick_s
        )

    @property
    def stop_latency_s(self) -> float | None:
        """From the check that failed until the first stop's last carrier was down."""
        if self.first_stop is None:
            return None
        alarm, stops = self.first_stop
        sectors = [sector for stop in stops for sector in stop.sectors]
        if not all(sector in self.dropped_s for sector in sectors):
            return None
        return max(self.dropped_s[sector] for sector in sectors) - alarm.time_s

    def _has_begun(self, time_s: float) -> bool:
        """Whether a carrier that is down by then counts as dropped."""
        return True
