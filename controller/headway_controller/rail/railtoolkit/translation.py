"""One railtoolkit train or path as a rail file's document, by the conventions of TrainRuns.jl."""

import itertools
import statistics
import warnings
from collections.abc import Iterator, Sequence
from typing import Any, TypeVar

import numpy as np

from headway_controller.errors import InputError, InputWarning, quoted, suggestion
from headway_controller.inputs.documents import error_context
from headway_controller.inputs.notation.numerals import unmistakable
from headway_controller.inputs.units import GRAVITY_MPS2
from headway_controller.rail.railtoolkit.schema import (
    Formation,
    Named,
    RollingStock,
    RunningPath,
    Vehicle,
    parse_railtoolkit,
)
from headway_controller.track.guideway.trajectory import Floats

_POWERED = ("traction unit", "multiple unit")
_FREIGHT_BRAKING_MPS2, _PASSENGER_BRAKING_MPS2 = 0.225, 0.375
# Each is a polynomial in v / (100 km/h). The last is ((v + 15 km/h) / (100 km/h))^2.
_CONSTANT, _LINEAR, _SQUARE = np.eye(3)
_SQUARE_IN_WIND = np.array([0.15**2, 2 * 0.15, 1.0])
_MOST_LISTED = 10

_Entry = TypeVar("_Entry", bound=Named)


def translate(content: bytes, source: str, chosen: str | None = None) -> dict[str, Any]:
    """Turns a railtoolkit file into the tables of a rail file.

    `chosen` is the id of a train or a path, in a file that has several.
    """
    with error_context(source):
        file = parse_railtoolkit(content, source)
        if not isinstance(file, RollingStock):
            path = _choose(file.paths, "path", chosen, source)
            if path.points_of_interest:
                _note(source, "points_of_interest are not used: they are neither stops nor signals")
            with error_context(f"path {quoted(path.id)}"):
                return {"path": _path(path)}
        if not file.trains:
            raise InputError("it has vehicles but no trains; list a formation under trains")
        train = _choose(file.trains, "train", chosen, source)
        with error_context(f"train {quoted(train.id)}"):
            return {"train": _train(train.name, _vehicles(train, file.vehicles), source)}


def _choose(entries: Sequence[_Entry], kind: str, chosen: str | None, source: str) -> _Entry:
    ids = [entry.id for entry in entries]
    listed = ", ".join(map(quoted, ids[:_MOST_LISTED])) + ", ..." * (len(ids) > _MOST_LISTED)
    if chosen is None and len(entries) > 1:
        raise InputError(f"it has {len(ids):,} {kind}s, {listed}; name one, as in {source}:ID")
    if chosen is not None and ids.count(chosen) != 1:
        count = ids.count(chosen) or "no"
        raise InputError(f"{count} {kind}s have the id {quoted(chosen)}; it has {listed}")
    return entries[0 if chosen is None else ids.index(chosen)]


def _path(path: RunningPath) -> dict[str, Any]:
    """Each row holds until the next, so the last only marks the end."""
    rows = path.characteristic_sections
    sign = -1 if rows[-1][0] < rows[0][0] else 1  # Rows are in the order that a train meets them.
    _check_order("characteristic_sections", "position", [row[0] for row in rows], sign)
    origin_m, steps = rows[0][0], list(itertools.pairwise(rows[:-1]))
    return {
        "name": path.name,
        "length": _written(abs(rows[-1][0] - origin_m), "m"),
        "origin": _written(origin_m, "m"),
        **({"direction": "falling"} if sign < 0 else {}),
        "entry_grade": _written(rows[0][2] / 10, "%"),
        "grades": [
            {"start": _written(abs(row[0] - origin_m), "m"), "grade": _written(row[2] / 10, "%")}
            for before, row in steps
            if row[2] != before[2]
        ],
        "limits": [
            {"start": _written(abs(row[0] - origin_m), "m"), "speed": _written(row[1], "km/h")}
            for row in (rows[0], *(row for before, row in steps if row[1] != before[1]))
        ],
    }


def _vehicles(train: Formation, described: list[Vehicle]) -> list[Vehicle]:
    by_id: dict[str, Vehicle] = {}
    for vehicle in described:
        if by_id.setdefault(vehicle.id, vehicle) != vehicle and vehicle.id in train.formation:
            raise InputError(f"two different vehicles have the id {quoted(vehicle.id)}")
    for name in train.formation:
        if name not in by_id:
            hint = suggestion(name, list(by_id)[:_MOST_LISTED]) if by_id else "add it to vehicles"
            raise InputError(f"the file does not describe its vehicle {quoted(name)}; {hint}")
    return [by_id[name] for name in train.formation]


def _train(name: str, vehicles: list[Vehicle], source: str) -> dict[str, Any]:
    """The whole train becomes one car, since its vehicles are not alike."""
    speeds_kph, forces_n = _effort(vehicles)
    empty_t = sum(vehicle.mass_t for vehicle in vehicles)
    load_t = sum(vehicle.load_t for vehicle in vehicles)
    factor = sum(vehicle.rotation_mass * vehicle.mass_t for vehicle in vehicles) / empty_t
    limits_kph = [vehicle.limit_kph for vehicle in vehicles if vehicle.limit_kph]
    constant_n, linear_n, square_n = loaded_n = _resistance_n(vehicles)
    empty_n = _resistance_n([each.model_copy(update={"load_t": 0.0}) for each in vehicles])
    for key in ("rotation_mass", "base_resistance", "air_resistance"):
        if lacking := [each.id for each in vehicles if key not in each.model_fields_set]:
            _note(source, f"vehicle {quoted(lacking[0])} has no {key}, so none is allowed for")
    for note in dict(pair for each in vehicles for pair in _unused(each)).values():
        _note(source, note)
    return {
        "name": name,
        "car_length": _written(sum(vehicle.length_m for vehicle in vehicles), "m"),
        "empty_mass": _written(empty_t, "t"),
        "payload": _written(load_t, "t"),
        "rotating_mass": max(factor - 1, 0.0),
        "rotating_payload": max(factor - 1, 0.0),  # Their factor multiplies the load too.
        "max_speed": _written(min(limits_kph, default=speeds_kph[-1]), "km/h"),
        "mass_at": "nose",
        "effort": [
            {"speed": _written(speed_kph, "km/h"), "force": _written(force_n, "N")}
            for speed_kph, force_n in zip(speeds_kph, forces_n, strict=True)
        ],
        "braking": [{"deceleration": _written(_braking_mps2(vehicles), "m/s^2")}],
        "resistance": {
            "formula": "quadratic",
            "speed": "100 km/h",
            "constant": _written(constant_n, "N"),
            "linear": _written(linear_n, "N"),
            "square": _written(square_n, "N"),
            "empty_share": float((empty_n[loaded_n > 0] / loaded_n[loaded_n > 0]).min(initial=1)),
        },
    }


def _unused(vehicle: Vehicle) -> Iterator[tuple[str, str]]:
    """Each key that it gives but that has no part in its kind's formulas, with a note."""
    kind, powered = vehicle.vehicle_type, vehicle.vehicle_type in _POWERED
    all_driven = powered and vehicle.driven_t in (None, vehicle.mass_t)
    for key, given, unused in (
        ("tractive_effort", vehicle.tractive_effort, not powered),
        ("mass_traction", vehicle.driven_t, not powered),
        ("rolling_resistance", vehicle.rolling_resistance, kind == "freight" or all_driven),
    ):
        if given and unused:
            why = "all its axles are driven" if powered else f"its type is {kind}"
            yield key, f"vehicle {quoted(vehicle.id)}: {key} is not used, since {why}"


def _note(source: str, words: str) -> None:
    warnings.warn(f"{source}: {words}", InputWarning, stacklevel=1)


def _effort(vehicles: list[Vehicle]) -> tuple[Floats, Floats]:
    ids = [each.id for each in vehicles if each.vehicle_type in _POWERED and each.tractive_effort]
    if not ids:
        raise InputError("it has no traction unit or multiple unit with a tractive_effort")
    curves = {v.id: v.tractive_effort for v in vehicles if v.id in ids}
    for name, curve in curves.items():
        _check_order(f"vehicle {quoted(name)}: tractive_effort", "speed", [r[0] for r in curve])
    speeds_kph = np.unique([row[0] for curve in curves.values() for row in curve])
    forces_n = np.zeros_like(speeds_kph)
    for name, curve in curves.items():
        forces_n += ids.count(name) * np.interp(speeds_kph, *np.array(curve).T)
    return speeds_kph, forces_n


def _braking_mps2(vehicles: list[Vehicle]) -> float:
    given = [abs(each.braking_mps2) for each in vehicles if each.braking_mps2 is not None]
    if 0 in given:
        raise InputError("a_braking is zero, so it could never stop")
    carries_people = any(each.vehicle_type in ("passenger", "multiple unit") for each in vehicles)
    return min(given, default=_PASSENGER_BRAKING_MPS2 if carries_people else _FREIGHT_BRAKING_MPS2)


def _resistance_n(vehicles: list[Vehicle]) -> Floats:
    """The parts that go with each power of the speed, at 100 km/h. Tonnes times per mille is kg."""
    total_kg = np.zeros(3)
    for unit in (each for each in vehicles if each.vehicle_type in _POWERED):
        driven_t = unit.driven_t or unit.mass_t
        if driven_t > unit.mass_t:
            raise InputError(f"vehicle {quoted(unit.id)}: mass_traction is more than its mass")
        total_kg += _CONSTANT * unit.base_resistance * driven_t
        total_kg += _CONSTANT * unit.rolling_resistance * (unit.mass_t - driven_t)
        total_kg += _SQUARE_IN_WIND * unit.air_resistance * unit.mass_t
    for kind, rolling, air in (("freight", 0.0, _SQUARE), ("passenger", _LINEAR, _SQUARE_IN_WIND)):
        if hauled := [each for each in vehicles if each.vehicle_type == kind]:
            total_kg += sum(each.mass_t + each.load_t for each in hauled) * (
                _CONSTANT * statistics.fmean(each.base_resistance for each in hauled)
                + rolling * statistics.fmean(each.rolling_resistance for each in hauled)
                + air * statistics.fmean(each.air_resistance for each in hauled)
            )
    return GRAVITY_MPS2 * total_kg


def _check_order(key: str, column: str, values: list[float], sign: int = 1) -> None:
    for number, (before, value) in enumerate(itertools.pairwise(values), 1):
        if (value - before) * sign <= 0:
            side = "over" if sign > 0 else "under"
            raise InputError(f"{key}[{number}]: its {column}, {value:g}, must be {side} {before:g}")


def _written(number: float, unit: str) -> str:
    return f"{unmistakable(number)} {unit}"
