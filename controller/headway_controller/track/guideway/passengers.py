"""What three classes of passenger can bear, and the defaults that follow from it."""

from typing import Any, NamedTuple


class PassengerClass(NamedTuple):
    """The limits for one class of passengers, in g and in g a second."""

    perceived_emergency_g: float  # Whitten's Table 1-1.
    emergency_g: float  # Leaves room for a downgrade of 5 %.
    emergency_jerk_gps: float
    ramp_g: float  # His Table 2-1.
    ramp_jerk_gps: float
    lateral_g: float  # Anderson 3.7.
    lateral_jerk_gps: float  # Anderson 3.1: the same number as the acceleration.


CLASSES = {
    "standing": PassengerClass(0.20, 0.15, 0.225, 0.05, 0.05, 0.125, 0.125),
    "standing with support": PassengerClass(0.30, 0.25, 0.375, 0.1, 0.1, 0.125, 0.125),
    "seated": PassengerClass(0.45, 0.4, 0.6, 0.2, 0.2, 0.25, 0.25),
}
UNSTATED_CLASS = "standing"


def with_presets(document: Any) -> Any:
    """Returns a copy of a document with its passenger class's rates wherever none are given.

    Any other fault is left for validation.
    """
    name = _table(document, "car").get("passengers")
    if not isinstance(name, str) or name not in CLASSES:
        return document
    limits, filled = CLASSES[name], dict(document)
    brake = {"deceleration": f"{limits.emergency_g} g", "jerk": f"{limits.emergency_jerk_gps} g/s"}
    ramp = {"acceleration": f"{limits.ramp_g} g", "jerk": f"{limits.ramp_jerk_gps} g/s"}
    filled["car"] = {"correction_acceleration": ramp["acceleration"]} | document["car"]
    if isinstance(document.get("brake", {}), dict):
        filled["brake"] = brake | document.get("brake", {})
    if "guideway" in document:
        filled["guideway"] = _with_ramps(document["guideway"], ramp)
    if isinstance(document.get("sections"), list):
        filled["sections"] = [_with_ramps(section, ramp) for section in document["sections"]]
    return filled


def _with_ramps(profile: Any, ramp: dict[str, str]) -> Any:
    if not isinstance(profile, dict) or not isinstance(segments := profile.get("segments"), list):
        return profile
    changed = [ramp | s if isinstance(s, dict) and "speed" in s else s for s in segments]
    return profile | {"segments": changed}


def _table(document: Any, key: str) -> dict[str, Any]:
    table = document.get(key) if isinstance(document, dict) else None
    return table if isinstance(table, dict) else {}
