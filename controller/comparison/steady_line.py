"""A guideway's car and protection, on level track in still air at one speed."""

import math
from typing import Any

from controller.documents import blaming
from controller.guideway.model import Guideway, lay_out


def line_speed_mps(guideway: Guideway) -> float:
    return float(guideway.nominal.pieces[:, 2].max())


def steady_line(guideway: Guideway, speed_mps: float) -> Guideway:
    """One loop stands for all. Loops, corridor and top speed scale with speed, as in Figure 4-7.

    Only the keys named here carry over, so no real condition can slip in.
    """
    file = guideway.file
    protection = file.protection
    stop_mps2 = guideway.design_failure_mps2("stop")
    document: dict[str, Any] = {
        "car": {
            "length": f"{file.car.length_m} m",
            "correction_acceleration": f"{file.car.correction_acceleration_mps2} m/s^2",
            "max_speed": f"{guideway.max_speed_mps / line_speed_mps(guideway) * speed_mps} m/s",
            "deviation": file.car.deviation,
        },
        "brake": {
            "deceleration": f"{file.brake.deceleration_mps2} m/s^2",
            "jerk": f"{file.brake.jerk_mps3} m/s^3",
            "tolerance": file.brake.tolerance,
        },
        "failure": {
            "stop_deceleration": "brick wall" if math.isinf(stop_mps2) else f"{stop_mps2} m/s^2",
            "overspeed_acceleration": f"{guideway.design_failure_mps2('overspeed')} m/s^2",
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
    if protection.corridor_length_m is not None:
        span_s = protection.corridor_length_m / file.profile.entry_speed_mps
        document["protection"]["corridor_length"] = f"{span_s * speed_mps} m"
    if file.phases.mode == "fixed":
        angles = file.phases.model_dump(by_alias=True, exclude={"mode"})
        document["phases"] = {key: f"{angle:.9f} deg" for key, angle in angles.items()}
        document["phases"]["mode"] = "fixed"
    source = f"{guideway.source}, scaled to {speed_mps:.4g} m/s"
    with blaming(source):
        return lay_out(document, source)


def left_out(guideway: Guideway) -> list[str]:
    """The file's real conditions, none of which a steady line has."""
    file = guideway.file
    present = {
        "grades": file.profile.entry_grade or file.profile.grades,
        "curves": file.profile.curves,
        "wind": file.conditions.wind_mps,
        "drag": file.car.drag_area_m2,
        "payload": file.car.payload_kg,
        "adhesion": file.conditions.adhesion not in (None, math.inf),
        "clamp brake": file.brake.kind == "clamp",
    }
    return [name for name, value in present.items() if value]
