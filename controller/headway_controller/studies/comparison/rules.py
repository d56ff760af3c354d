"""Rules of separation. Each says, for a line of one speed, what every hazard needs."""

import functools
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from headway_controller.kernel.binding import Kernel
from headway_controller.studies.comparison.assumptions import Assumptions
from headway_controller.studies.comparison.closing import Closing
from headway_controller.studies.comparison.monitoring import (
    safe_braking,
    sudden_acceleration,
    sudden_deceleration,
)
from headway_controller.studies.comparison.steady_line import failure_mps2, level_rates, steady_line
from headway_controller.track.guideway.model import Guideway, Hazard
from headway_controller.track.network.model import Network

# Moves the cars of one of the kernel's rows. The simulator does that, and lies above this package.
Replay = Callable[[Guideway, Hazard, np.void], Closing]


@dataclass(frozen=True)
class Signals:
    """What a block system keeps clear ahead of a car."""

    braking_m: float  # The safe braking distance, before the margin.
    clear_m: float
    block_m: float | None = None  # Only whole blocks count as clear.


@dataclass(frozen=True)
class Need:
    headway_s: float  # The least that keeps the file's margin.
    collision_mps: Callable[[float], float]  # For cars that would overlap by so many metres.
    signals: Signals | None = None


@dataclass(frozen=True)
class Rule:
    requirements: Callable[[float], Mapping[Hazard, Need]]  # At a speed.
    dead_stop: bool  # The car ahead may stop dead, so hitting it is like hitting a barrier.
    step_s: float | None = None  # Headways come in whole steps.


def position_error(guideway: Network, _: Assumptions, replay: Replay) -> Rule:
    def requirements(speed_mps: float) -> dict[Hazard, Need]:
        line = steady_line(guideway, speed_mps)

        def collision_mps(hazard: Hazard, row: np.void, overlap_m: float) -> float:
            return replay(line, hazard, row).collision_mps(overlap_m)

        return {
            hazard: Need(float(row["headway_s"]), functools.partial(collision_mps, hazard, row))
            for hazard, (row,) in Kernel(line).table().items()
        }

    return Rule(requirements, math.isinf(failure_mps2(guideway, "stop")), guideway.interval_s)


def monitoring(guideway: Network, assumptions: Assumptions) -> Rule:
    return _monitored(guideway, assumptions, math.isinf(failure_mps2(guideway, "stop")))


def brick_wall(guideway: Network, assumptions: Assumptions) -> Rule:
    return _monitored(guideway, assumptions, dead_stop=True)


def moving_block(guideway: Network, assumptions: Assumptions) -> Rule:
    length_m, margin_m = guideway.file.car.length_m, guideway.file.protection.safety_margin_m

    def requirements(speed_mps: float) -> dict[Hazard, Need]:
        braking = _safe_braking(guideway, assumptions, speed_mps)
        signals = Signals(braking.distance_m, braking.distance_m + margin_m)
        headway_s = (signals.clear_m + length_m) / speed_mps
        return {"stop": Need(headway_s, braking.collision_mps, signals)}

    return Rule(requirements, dead_stop=True)


def fixed_block(guideway: Network, assumptions: Assumptions) -> Rule:
    """The fixed-block rule.

    A car keeps its speed into a block only if enough whole blocks beyond that one are clear.
    """
    length_m, margin_m = guideway.file.car.length_m, guideway.file.protection.safety_margin_m

    def requirements(speed_mps: float) -> dict[Hazard, Need]:
        braking = _safe_braking(guideway, assumptions, speed_mps)
        clear_m = braking.distance_m + max(margin_m, 0.0)
        block_m = assumptions.block_length_m or clear_m / (assumptions.blocks or 1)
        blocks = assumptions.blocks or math.ceil(clear_m / block_m)
        signals = Signals(braking.distance_m, blocks * block_m, block_m)
        headway_s = (block_m + signals.clear_m + length_m) / speed_mps
        return {"stop": Need(headway_s, braking.collision_mps, signals)}

    return Rule(requirements, dead_stop=True)


def _safe_braking(guideway: Network, assumptions: Assumptions, speed_mps: float) -> Closing:
    """One delay passes before the car is told to stop, and another before its runaway is seen."""
    runaway_mps2 = level_rates(guideway, speed_mps).overspeed_mps2
    return safe_braking(speed_mps, assumptions.monitor_delay_s, runaway_mps2, assumptions.response)


def _monitored(guideway: Network, assumptions: Assumptions, dead_stop: bool) -> Rule:
    spacing_m = guideway.file.car.length_m + guideway.file.protection.safety_margin_m

    def requirements(speed_mps: float) -> dict[Hazard, Need]:
        rates = level_rates(guideway, speed_mps)
        stop_mps2 = math.inf if dead_stop else rates.stop_mps2
        closings: dict[Hazard, Closing] = {
            "stop": sudden_deceleration(speed_mps, stop_mps2, assumptions.response),
            "overspeed": sudden_acceleration(rates.overspeed_mps2, assumptions.response),
        }
        return {  # Anderson 7.2.1, with the margin.
            hazard: Need((closing.distance_m + spacing_m) / speed_mps, closing.collision_mps)
            for hazard, closing in closings.items()
        }

    return Rule(requirements, dead_stop)
