"""What a run puts on the guideway: cars, their wander and brakes, and what fails."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from headway_controller.errors import InputError
from headway_hil.scenario.notation import Misdispatch, SilentReceiver, Upset
from headway_vehicle_sim.cars.car import Car
from headway_vehicle_sim.cars.faults import Fault
from headway_vehicle_sim.cars.forces import Exposure
from headway_vehicle_sim.cars.wander import Wander
from headway_wayside.site.model import Site

MAX_CARS = 100_000
MAX_CAR_LOOPS = 50_000_000
MAX_CHECKS = 20_000_000


@dataclass(frozen=True)
class Scenario:
    site: Site
    cars: list[Car]
    faults: tuple[Fault, ...]
    silent_from_s: dict[int, float] = field(default_factory=dict)
    # Set for a worst case: the gap and the time of the alarm that the kernel expects.
    implied_gap_m: float | None = None
    implied_alarm_s: float | None = None
    link_share: float = 0.5  # Of its budget, what the simulated link takes.

    @property
    def slowest(self) -> bool:
        """Whether the whole delay budget is to be spent."""
        return self.implied_gap_m is not None


def seeded_traffic(site: Site, car_count: int, faults: Sequence[Upset], seed: int) -> Scenario:
    check_size(site, car_count, seed)
    car_faults = tuple(fault for fault in faults if isinstance(fault, Fault))
    silent_from_s: dict[int, float] = {}
    for fault in sorted(faults, key=lambda fault: fault.time_s):
        _check_fault(site, car_count, fault)
        if isinstance(fault, SilentReceiver):
            silent_from_s.setdefault(fault.receiver, fault.time_s)
    moving = [fault.car for fault in car_faults if fault.kind != "beacon"]
    if len(set(moving)) < len(moving):
        raise InputError("a car can have only one fault of motion (stop, overspeed or no-slow)")
    cars = wandering_cars(site, range(car_count), car_faults, seed)
    return Scenario(site, cars, car_faults, silent_from_s, link_share=link_share_for(seed))


def link_share_for(seed: int) -> float:
    return np.random.default_rng([max(seed, 0), MAX_CARS]).uniform(0.01, 0.99)


def wandering_cars(site: Site, numbers: range, faults: Sequence[Fault], seed: int) -> list[Car]:
    if not numbers:
        return []
    guideway = site.guideway
    wander = Wander(guideway)
    cars = []
    for number in numbers:
        # A stream for each car, so that adding cars changes none of the earlier ones.
        random = np.random.default_rng([seed, number])
        brake_factor = 1 + guideway.file.brake.tolerance * random.uniform(-1.0, 1.0)
        own = [fault for fault in faults if fault.car == number]
        deviation = wander.draw(random)
        exposure = Exposure(random.random(), random.uniform(-1.0, 1.0), random.random())
        cars.append(Car(guideway, number * site.headway_s, deviation, brake_factor, own, exposure))
    return cars


def check_size(site: Site, car_count: int, seed: int) -> None:
    if not 1 <= car_count <= MAX_CARS:
        raise InputError(f"the number of cars must lie between 1 and {MAX_CARS:,}")
    if seed < 0:
        raise InputError("the seed must not be negative")
    loop_count = site.layout.loop_count
    if car_count * loop_count > MAX_CAR_LOOPS:
        raise InputError(
            f"{car_count:,} cars times {loop_count:,} loops is over the limit of {MAX_CAR_LOOPS:,}"
        )
    checks = (car_count - 1) * site.headway_loops + loop_count
    if checks > MAX_CHECKS:
        raise InputError(f"the run would take {checks:,} checks, and the limit is {MAX_CHECKS:,}")


def check_victim(site: Site, car_count: int, upset: Upset) -> None:
    if isinstance(upset, SilentReceiver):
        what, number, count = "receiver", upset.receiver, len(site.layout.receivers)
    else:
        what, number, count = "car", upset.car, car_count
    if number >= count:
        raise InputError(f"a fault names {what} {number}, but the {what}s are 0 to {count - 1}")


def _check_fault(site: Site, car_count: int, fault: Upset) -> None:
    if isinstance(fault, Misdispatch):
        raise InputError(f"a {fault.kind} fault needs a junction, and a single line has none")
    check_victim(site, car_count, fault)
    last_car = car_count - 1 if isinstance(fault, SilentReceiver) else fault.car
    leaves_s = last_car * site.headway_s + site.layout.loop_count * site.guideway.interval_s
    if fault.time_s > leaves_s:
        raise InputError(
            f"the fault at {fault.time_s:g} s comes too late: "
            f"car {last_car} leaves the guideway at {leaves_s:.2f} s"
        )
