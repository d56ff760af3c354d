"""A guideway's car and protection, on level and straight track at one speed."""

import math
from typing import Any, NamedTuple

from headway_controller.inputs.documents import error_context
from headway_controller.kernel.binding import Kernel
from headway_controller.track.guideway.model import HAZARDS, Guideway, Hazard, lay_out
from headway_controller.track.network.model import Network


class Rates(NamedTuple):
    stop_mps2: float
    overspeed_mps2: float
    weakest_brake_mps2: float


def failure_mps2(guideway: Network, hazard: Hazard) -> float:
    """The design failure, which is never gentler than the steepest ramp anywhere."""
    return max(section.line.design_failure_mps2(hazard) for section in guideway.sections)


def steady_line(guideway: Network, speed_mps: float) -> Guideway:
    """Returns the file's car on level track at one speed.

    One loop stands for all. Loops, corridor and top speed scale with speed, as in Figure 4-7.
    """
    file = guideway.file
    protection = file.protection
    stop_mps2 = failure_mps2(guideway, "stop")
    document: dict[str, Any] = {
        "car": {
            "length": f"{file.car.length_m} m",
            "correction_acceleration": f"{file.car.correction_acceleration_mps2} m/s^2",
            "max_speed": f"{guideway.max_speed_mps / guideway.line_speed_mps * speed_mps} m/s",
            "deviation": file.car.deviation,
        },
        "brake": {
            "deceleration": f"{file.brake.deceleration_mps2} m/s^2",
            "jerk": f"{file.brake.jerk_mps3} m/s^3",
            "tolerance": file.brake.tolerance,
        },
        "failure": {
            "stop_deceleration": "brick wall" if math.isinf(stop_mps2) else f"{stop_mps2} m/s^2",
            "overspeed_acceleration": f"{failure_mps2(guideway, 'overspeed')} m/s^2",
        },
        "protection": {
            "interval": f"{guideway.interval_s} s",
            "beam_width": f"{protection.beam_width_m} m",
            "sample_time": f"{protection.sample_time_s} s",
            "reaction_delay": f"{protection.reaction_delay_s} s",
            "safety_margin": f"{protection.safety_margin_m} m",
        },
        "guideway": {
            "entry_speed": f"{speed_mps} m/s",
            "segments": [{"duration": f"{guideway.interval_s} s"}],
        },
    }
    for section, keys in _conditions(guideway).items():
        document[section] = document.get(section, {}) | keys
    if protection.corridor_length_m is not None:
        span_s = protection.corridor_length_m / guideway.sections[0].line.entry_speed_mps
        document["protection"]["corridor_length"] = f"{span_s * speed_mps} m"
    if file.phases.mode == "fixed":
        angles = file.phases.model_dump(by_alias=True, exclude={"mode"})
        document["phases"] = {key: f"{angle:.9f} deg" for key, angle in angles.items()}
        document["phases"]["mode"] = "fixed"
    source = f"{guideway.source}, scaled to {speed_mps:.4g} m/s"
    with error_context(source):
        return lay_out(document, source)


def _conditions(guideway: Network) -> dict[str, dict[str, Any]]:
    car, conditions = guideway.file.car, guideway.conditions
    if conditions.ideal:
        return {}
    sections: dict[str, dict[str, Any]] = {
        "brake": {"kind": guideway.file.brake.kind},
        "conditions": {
            "wind": f"{conditions.wind_mps} m/s",
            "air_density": f"{guideway.file.conditions.air_density_kgpm3} kg/m^3",
            "adhesion": conditions.adhesion if math.isfinite(conditions.adhesion) else "unlimited",
        },
    }
    if car.empty_mass_kg is not None:
        sections["car"] = {
            "empty_mass": f"{car.empty_mass_kg} kg",
            "payload": f"{car.payload_kg} kg",
            "drag_area": f"{car.drag_area_m2} m^2",
        }
    return sections


def level_rates(guideway: Network, speed_mps: float) -> Rates:
    """Returns the rates that the kernel derives from the air, the load and the grip."""
    brake = guideway.file.brake
    if guideway.conditions.ideal:
        stop_mps2, overspeed_mps2 = (failure_mps2(guideway, hazard) for hazard in HAZARDS)
        return Rates(stop_mps2, overspeed_mps2, brake.deceleration_mps2 * (1 - brake.tolerance))
    (stop,), (overspeed,) = Kernel(steady_line(guideway, speed_mps)).table().values()
    rates_mps2 = stop["failure_mps2"], overspeed["failure_mps2"], stop["follower_brake_mps2"]
    return Rates(*map(float, rates_mps2))


def left_out(guideway: Network) -> list[str]:
    lines = [section.line for section in guideway.sections]
    present = {
        "grades": any(line.conditions.grade_points[:, 1].any() for line in lines),
        "curves": any(line.curves for line in lines),
        "junctions": any(
            len(section.next) > 1 or len(section.previous) > 1 for section in guideway.sections
        ),
    }
    return [name for name, value in present.items() if value]
