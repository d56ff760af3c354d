"""What a run puts on the guideway: cars, their wander and brakes, and what fails."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from controller.errors import InputError
from controller.guideway.model import Hazard
from controller.guideway.trajectory import Piece, Trajectory
from controller.kernel.binding import Kernel
from hil.notation import SilentReceiver
from vehicle_sim.car import Car
from vehicle_sim.faults import Fault
from vehicle_sim.wander import Wander, passing_through
from wayside.site import Site

MAX_CARS = 100_000
MAX_CAR_LOOPS = 50_000_000
MAX_CHECKS = 20_000_000
# A row's failure is on the very edge of its loop. This much later, rounding cannot push it off.
_JUST_INSIDE_S = 1e-5


@dataclass(frozen=True)
class Scenario:
    site: Site
    cars: list[Car]
    faults: tuple[Fault, ...]
    silent_from_s: dict[int, float] = field(default_factory=dict)
    implied_gap_m: float | None = None  # Set for a worst case: the gap that the kernel expects.


def seeded_traffic(
    site: Site, car_count: int, faults: Sequence[Fault | SilentReceiver], seed: int
) -> Scenario:
    _check_size(site, car_count, seed)
    car_faults = tuple(fault for fault in faults if isinstance(fault, Fault))
    silent_from_s: dict[int, float] = {}
    for fault in sorted(faults, key=lambda fault: fault.time_s):
        _check_fault(site, car_count, fault)
        if isinstance(fault, SilentReceiver):
            silent_from_s.setdefault(fault.receiver, fault.time_s)
    moving = [fault.car for fault in car_faults if fault.kind != "beacon"]
    if len(set(moving)) < len(moving):
        raise InputError("a car can have only one fault of motion (stop, overspeed or no-slow)")
    cars = _wandering_cars(site, range(car_count), car_faults, seed)
    return Scenario(site, cars, car_faults, silent_from_s)


def worst_case(site: Site, hazard: Hazard, loop: int, car_count: int, seed: int) -> Scenario:
    """Cars 0 and 1 start from the kernel's worst states; the simulator works out the rest."""
    _check_size(site, car_count, seed)
    if car_count < 2:
        raise InputError("a worst case needs at least 2 cars")
    guideway = site.guideway
    row = Kernel(guideway).encounter(hazard, loop, site.headway_s)
    failed, other = (0, 1) if hazard == "stop" else (1, 0)
    onset_s = float(row["onset_time_s"])
    onset = Piece(onset_s, float(row["onset_position_m"]), float(row["onset_speed_mps"]))
    fault_s = failed * site.headway_s + onset_s + _JUST_INSIDE_S
    fault = Fault(hazard, failed, fault_s, guideway.design_failure_mps2(hazard))

    due = guideway.nominal.at(float(row["phase_time_s"]) + (failed - other) * site.headway_s)
    offset_m = row["other_phase"]["position"] * guideway.corridor.half_width_m(due.speed_mps)
    rate_mps = row["other_phase"]["speed"] * guideway.corridor.speed_deviation_mps(due.speed_mps)
    speed_mps = float(np.clip(due.speed_mps + rate_mps, 0.0, guideway.max_speed_mps))
    answering = Piece(due.start_s, due.position_m + float(offset_m), speed_mps)

    deviations: dict[int, Trajectory] = {
        failed: passing_through(guideway, onset),
        other: passing_through(guideway, answering),
    }
    tolerance = guideway.file.brake.tolerance
    pair = [
        Car(guideway, n * site.headway_s, deviations[n], factor, [fault] if n == failed else [])
        for n, factor in enumerate((1 + tolerance, 1 - tolerance))
    ]
    cars = pair + _wandering_cars(site, range(2, car_count), (), seed)
    return Scenario(site, cars, (fault,), implied_gap_m=float(row["gap_m"]))


def _wandering_cars(site: Site, numbers: range, faults: Sequence[Fault], seed: int) -> list[Car]:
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
        cars.append(Car(guideway, number * site.headway_s, wander.draw(random), brake_factor, own))
    return cars


def _check_size(site: Site, car_count: int, seed: int) -> None:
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


def _check_fault(site: Site, car_count: int, fault: Fault | SilentReceiver) -> None:
    if isinstance(fault, SilentReceiver):
        what, number, count = "receiver", fault.receiver, len(site.layout.receivers)
        last_car = car_count - 1
    else:
        what, number, count = "car", fault.car, car_count
        last_car = fault.car
    if number >= count:
        raise InputError(f"a fault names {what} {number}, but the {what}s are 0 to {count - 1}")
    leaves_s = last_car * site.headway_s + site.layout.loop_count * site.guideway.interval_s
    if fault.time_s > leaves_s:
        raise InputError(
            f"the fault at {fault.time_s:g} s comes too late: "
            f"car {last_car} leaves the guideway at {leaves_s:.2f} s"
        )
