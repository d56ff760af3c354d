"""Runs a string of cars once along a single line."""

from collections.abc import Callable

from headway_hil.rig.carriers import Carriers
from headway_hil.rig.driving import BaseRig, brake_application_s
from headway_hil.rig.logbook import Logbook
from headway_hil.scenario.line_scenario import Scenario
from headway_vehicle_sim.track.line_world import World
from headway_wayside.core.supervisor import Supervisor
from headway_wayside.runtime.processor import Recorder

_LONGEST_RUN_UP_S = 10.0  # For a failure that begins before car 0 enters.


class Record(Logbook):
    def __init__(self, scenario: Scenario, world: World, start_s: float) -> None:
        super().__init__(scenario.site, start_s, scenario.silent_from_s, slowest=scenario.slowest)
        self.scenario = scenario
        self.world = world

    @property
    def quiet_s(self) -> float:
        return self.quiet_after(self.world.settled_s)

    def sense(self, check: int, time_s: float) -> int:
        return self.world.sense(check)

    def simulated_carriers(self) -> Carriers:
        carriers = Carriers(self.site.layout, self.world, self.start_s)
        self.dropped_s = carriers.dropped_s
        return carriers

    def drop_carrier(self, loops: range, time_s: float) -> None:
        self.world.drop_carrier(loops, time_s)

    def regain_carrier(self, receiver: int, time_s: float) -> None:
        """These cars never start again."""


Watcher = Callable[[Record, Supervisor], None]


class Rig(BaseRig[Record]):
    def __init__(
        self,
        scenario: Scenario,
        *,
        defer_s: float | None = None,
        watch: Watcher | None = None,
        recorder: Recorder | None = None,
    ) -> None:
        site = scenario.site
        application_s = brake_application_s(site, slowest=scenario.slowest, defer_s=defer_s)
        world = World(site.guideway, scenario.cars, site.layout.loop_count, application_s)
        first_s = min([0.0, *(fault.time_s for fault in scenario.faults)])
        start_s = max(first_s, -_LONGEST_RUN_UP_S) - 2 * site.guideway.interval_s
        record = Record(scenario, world, start_s)
        super().__init__(record, scenario.link_share, defer_s, watch, recorder)

    def _goes_on(self, supervisor: Supervisor) -> bool:
        return supervisor.stop_pending or self.record.now_s < self.record.quiet_s

    def _close(self) -> None:
        self.record.least_gap = self.record.world.least_gap(self.record.start_s)


def run_scenario(
    scenario: Scenario,
    *,
    defer_s: float | None = None,
    real_time: bool = False,
    watch: Watcher | None = None,
    recorder: Recorder | None = None,
) -> Record:
    """Over the simulated link, in virtual time."""
    rig = Rig(scenario, defer_s=defer_s, watch=watch, recorder=recorder)
    return rig.simulate(real_time=real_time)
