"""One hazard's rows of a table, as numpy arrays in SI."""

from collections.abc import Iterable
from dataclasses import dataclass, fields
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from headway_controller.errors import InputError, quoted, suggestion
from headway_controller.kernel.binding import Rows
from headway_controller.track.guideway.model import HAZARDS, Guideway, Hazard
from headway_controller.track.guideway.trajectory import Floats

_Array = TypeVar("_Array", bound=NDArray[Any])


@dataclass(frozen=True, eq=False)
class HazardRows:
    """One hazard's worst case at each loop. Times count from the failed car's entry.

    The other car is the follower for a stop and the leader for an overspeed.
    """

    headway_s: Floats
    loops: NDArray[np.int32]
    catch_position_m: Floats
    catch_speed_mps: Floats
    onset_time_s: Floats
    onset_position_m: Floats
    onset_speed_mps: Floats
    failed_phase_deg: Floats
    brake_time_s: Floats
    failed_brake_position_m: Floats
    failed_brake_speed_mps: Floats
    failed_stop_m: Floats
    other_phase_deg: Floats
    other_brake_position_m: Floats
    other_brake_speed_mps: Floats
    other_stop_m: Floats
    failure_mps2: Floats
    leader_brake_mps2: Floats
    follower_brake_mps2: Floats
    closest_at_rest: NDArray[np.bool_]


def known_hazard(hazard: Hazard) -> Hazard:
    """Returns a hazard's name as it is. Raises InputError if there is no such hazard."""
    if hazard not in HAZARDS:
        raise InputError(f"{quoted(hazard)} is not a hazard; {suggestion(str(hazard), HAZARDS)}")
    return hazard


def worst_loop(rows: HazardRows) -> int:
    """The first loop with the greatest need, so that rounding noise does not pick among equals."""
    equal_s = 1e-6
    worst = (rows.headway_s >= rows.headway_s.max() - equal_s) & (rows.loops == rows.loops.max())
    return int(worst.argmax())


def frozen(array: _Array) -> _Array:
    array.flags.writeable = False
    return array


def frozen_floats(values: Iterable[float]) -> Floats:
    return frozen(np.fromiter(values, np.float64))


def named_rows(guideway: Guideway, raw: Rows) -> HazardRows:
    raw.flags.writeable = False
    angles: dict[str, NDArray[Any]] = {
        f"{name}_deg": frozen(
            guideway.corridor.phase_deg(raw[name]["position"], raw[name]["speed"])
        )
        for name in ("failed_phase", "other_phase")
    }
    plain = {
        field.name: raw[field.name] for field in fields(HazardRows) if field.name not in angles
    }
    return HazardRows(**(plain | angles))
