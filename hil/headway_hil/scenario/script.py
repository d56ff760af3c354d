"""What a run of a whole system is to do: its traffic, what fails, and what the operator does."""

import math
from dataclasses import dataclass

from headway_controller.errors import InputError
from headway_hil.scenario.line_scenario import check_victim
from headway_hil.scenario.notation import Misdispatch, Upset
from headway_vehicle_sim.cars.faults import Fault
from headway_vehicle_sim.track.trip import Orders
from headway_wayside.core.messages import Command
from headway_wayside.site.model import Site

MAX_CARS = 2_000
MAX_POLLS = 20_000_000
_LEAST_USUAL_CARS = 3


@dataclass(frozen=True)
class Script:
    """Traffic runs for `duration_s`, and on until every upset has been dealt with."""

    site: Site
    car_count: int
    duration_s: float
    upsets: tuple[Upset, ...] = ()
    seed: int = 0
    restart: bool = False  # Whether an operator clears each fault and resets.
    commands: tuple[tuple[float, Command], ...] = ()  # From central control, each with its time.
    link_share: float = 0.5  # Of its budget, what the simulated link takes.
    posed: tuple[Orders, ...] = ()  # The first trips of the first cars.
    slowest: bool = False  # Whether the whole delay budget is to be spent.
    implied_gap_m: float | None = None  # For a worst case, the gap that the kernel expects.

    def __post_init__(self) -> None:
        if not 1 <= self.car_count <= MAX_CARS:
            raise InputError(f"the number of cars must lie between 1 and {MAX_CARS:,}")
        if self.seed < 0:
            raise InputError("the seed must not be negative")
        if not all(upset.time_s >= 0 for upset in self.upsets):
            raise InputError("a fault cannot begin before time 0, when the traffic does")
        times_s = [self.duration_s, *(upset.time_s for upset in self.upsets)]
        polls = max(filter(math.isfinite, times_s), default=0.0) / self.site.network.tick_s
        if polls > MAX_POLLS:
            raise InputError(
                f"the run would take {polls:,.0f} checks, and the limit is {MAX_POLLS:,}"
            )
        for upset in self.upsets:
            self.check(upset)
        if self.restart and not self.site.paced:
            raise InputError("cars cannot restart over Modbus, whose relays need a steady clock")
        if self.restart and (problem := self.site.pacing.restart_problem):
            raise InputError(f"no car can restart here: {problem}")

    def check(self, upset: Upset) -> None:
        network = self.site.network
        check_victim(self.site, self.car_count, upset)
        if isinstance(upset, Misdispatch) and not any(
            chain.opening == upset.opening for chain in network.chains
        ):
            junction = "merge" if upset.kind == "merge" else "diverge"
            raise InputError(f"a {upset.kind} fault needs a {junction}, and this track has none")
        if isinstance(upset, Fault) and upset.kind == "no-slow":
            speeds = (section.line.nominal.pieces[:, 2] for section in network.sections)
            if not any((each[1:] < each[:-1]).any() for each in speeds):
                raise InputError("a no-slow fault needs a slowing ramp, and this track has none")


def usual_car_count(site: Site) -> int:
    """Enough to keep a line full. A network is left half its slots, so that cars can merge."""
    network = site.network
    room = sum(chain.intervals / site.spacings[chain.number] for chain in network.chains)
    cars = math.ceil(room) + 2 if network.is_line else round(room / 2)
    has_entry = any(chain.opening == "entry" for chain in network.chains)
    return min(max(cars, _LEAST_USUAL_CARS if has_entry else 1), MAX_CARS)
