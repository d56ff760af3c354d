"""A table row's own failure, as a scenario."""

import numpy as np

from headway_controller.errors import InputError
from headway_controller.kernel.binding import Kernel
from headway_controller.track.guideway.model import Guideway, Hazard
from headway_controller.track.guideway.trajectory import Piece, Trajectory
from headway_hil.rig.line_rig import run_scenario
from headway_hil.scenario.line_scenario import Scenario, check_size, wandering_cars
from headway_vehicle_sim.cars.car import Car
from headway_vehicle_sim.cars.faults import Fault
from headway_vehicle_sim.cars.forces import STOPS_SHORT, Exposure, stops_long
from headway_vehicle_sim.cars.wander import passing_through
from headway_wayside.site.model import Site

# A row's cars are on the very edge of their loops. This far in, rounding cannot push them off.
_JUST_INSIDE_M = 1e-7


def worst_case(
    site: Site, hazard: Hazard, loop: int, car_count: int, seed: int, defer_s: float | None = None
) -> Scenario:
    """Cars 0 and 1 start from the kernel's worst states; the simulator works out the rest."""
    site.network.row_of(loop)
    check_size(site, car_count, seed)
    if car_count < 2:
        raise InputError("a worst case needs at least 2 cars")
    scenario = _posed(site, hazard, loop, car_count, seed, 0.0)
    if defer_s is None:
        return scenario
    # The other car must be at its worst when the brakes really act, which only a trial run tells.
    deferral_s = run_scenario(scenario, defer_s=defer_s).deferral_s
    return _posed(site, hazard, loop, car_count, seed, deferral_s)


def _posed(
    site: Site, hazard: Hazard, loop: int, car_count: int, seed: int, deferral_s: float
) -> Scenario:
    guideway = site.guideway
    kernel = Kernel(guideway, extra_delay_s=deferral_s, whole_delay=True)
    row = kernel.encounter(hazard, loop, site.headway_s)
    pair, fault = posed_pair(guideway, hazard, row)
    cars = pair + wandering_cars(site, range(2, car_count), (), seed)
    alarm_s = fault.car * site.headway_s + guideway.check_time_s(loop + 1)
    return Scenario(site, cars, (fault,), {}, float(row["gap_m"]), alarm_s)


def posed_pair(
    guideway: Guideway, hazard: Hazard, row: np.void, *, watched: bool = True
) -> tuple[list[Car], Fault]:
    """The leader and the follower of one of the kernel's rows.

    A row's failure may start off its loop. If a check looks just then, a `watched` car is kept on
    the loop, which makes it another failure: one that an earlier check may catch.
    """
    headway_s = float(row["headway_s"])
    failed, other = (0, 1) if hazard == "stop" else (1, 0)
    onset, answering = worst_states(guideway, guideway, hazard, row)
    onset_s, onset_m = onset[:2]
    fault_s = failed * headway_s + onset_s
    fault = Fault(hazard, failed, fault_s, guideway.design_failure_mps2(hazard))
    deviations: dict[int, Trajectory] = {
        failed: passing_through(guideway, onset),
        other: passing_through(guideway, answering),
    }
    if not watched:
        kept_m = deviations[failed].at(onset_s).position_m + guideway.nominal.at(onset_s).position_m
        shift = np.array([0.0, onset_m - kept_m, 0.0, 0.0, 0.0])
        deviations[failed] = Trajectory(deviations[failed].pieces + shift)
    return [
        Car(guideway, n * headway_s, deviations[n], factor, [fault] * (n == failed), exposure)
        for n, (factor, exposure) in enumerate(extremes(guideway))
    ], fault


def worst_states(
    line: Guideway, other: Guideway, hazard: Hazard, row: np.void
) -> tuple[Piece, Piece]:
    """The failed car's at its onset, and the other's, each on its own clock."""
    ahead = -1 if hazard == "stop" else 1  # Of the other car.
    inward_m = -ahead * _JUST_INSIDE_M
    onset_m = float(row["onset_position_m"]) + inward_m
    onset = Piece(float(row["onset_time_s"]), onset_m, float(row["onset_speed_mps"]))
    due = other.nominal.at(float(row["phase_time_s"]) + ahead * float(row["headway_s"]))
    offset_m = row["other_phase"]["position"] * other.corridor.half_width_m(due.speed_mps)
    rate_mps = row["other_phase"]["speed"] * other.corridor.speed_deviation_mps(due.speed_mps)
    speed_mps = float(np.clip(due.speed_mps + rate_mps, 0.0, other.max_speed_mps))
    return onset, Piece(due.start_s, due.position_m + float(offset_m) - inward_m, speed_mps)


def extremes(guideway: Guideway) -> list[tuple[float, Exposure]]:
    """The brakes of a leader that stops short, and of a follower that stops long."""
    tolerance = guideway.file.brake.tolerance
    return [(1 + tolerance, STOPS_SHORT), (1 - tolerance, stops_long(guideway))]
