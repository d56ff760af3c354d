"""A run, or a sweep of runs, as JSON and CSV."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict
from typing import TextIO

import numpy as np

from headway.rail.run_times.api import Runtime
from headway.render.display import Display
from headway.render.spreadsheet_text import write_rows
from headway.studies.records import in_si, setting_columns
from headway_controller.rail.run_sweep import RuntimeSweep
from headway_controller.track.guideway.trajectory import Floats

_Columns = Mapping[str, Sequence[object]]


def as_json(run: Runtime, *, detail: bool = False) -> dict[str, object]:
    curve = {name: values.tolist() for name, values in curve_columns(run).items()} if detail else {}
    return {
        "name": run.name,
        "time_s": run.time_s,
        "energy_kwh": run.energy_kwh,
        "length_m": run.run_curve.railway.path.length_m,
        "work_kwh": dict(run.work_kwh),
        "imbalance": run.imbalance,
        "legs": [asdict(leg) for leg in run.legs],
        "notes": list(run.notes),
        **({"curve": curve} if detail else {}),
    }


def curve_columns(run: Runtime) -> dict[str, Floats]:
    """Returns the run curve by column.

    A limit or a force is that of the step which starts at its point; on arrival, of the last.
    """
    curve, (times_s, mileposts_m, speeds_mps) = run.run_curve, run.curve()
    heights_m = curve.railway.path.height_m(curve.places_m)
    return {
        "time_s": times_s,
        "position_m": mileposts_m,
        "speed_mps": speeds_mps,
        "limit_mps": np.concatenate([np.pad(leg.limits_mps, (0, 1), "edge") for leg in curve.legs]),
        "height_m": heights_m - heights_m[0],
        "force_n": np.concatenate([np.pad(leg.forces_n, (0, 1), "edge") for leg in curve.legs]),
    }


def sweep_as_json(sweep: RuntimeSweep) -> dict[str, object]:
    return {
        "name": sweep.name,
        "keys": [axis.key for axis in sweep.axes],
        "points": [asdict(point) | {"values": in_si(point.settings)} for point in sweep.points],
        "notes": list(sweep.notes),
    }


def write_legs(run: Runtime, display: Display, out: TextIO) -> None:
    columns = {name: [getattr(leg, name) for leg in run.legs] for name in vars(run.legs[0])}
    _write(_in_units(columns, display), out)


def write_curve(run: Runtime, display: Display, out: TextIO) -> None:
    _write(_in_units({name: a.tolist() for name, a in curve_columns(run).items()}, display), out)


def write_sweep(sweep: RuntimeSweep, display: Display, out: TextIO) -> None:
    names = ("time_s", "energy_kwh", "top_speed_mps", "problem")
    figures = {name: [getattr(point, name) for point in sweep.points] for name in names}
    settings = setting_columns([point.settings for point in sweep.points])
    _write(settings | _in_units(figures, display), out)


def _in_units(columns: _Columns, display: Display) -> dict[str, Sequence[object]]:
    shown: dict[str, Sequence[object]] = {}
    for name, values in columns.items():
        heading, size = display.column(name)
        shown[heading] = [v / size if size and isinstance(v, float) else v for v in values]
    return shown


def _write(columns: _Columns, out: TextIO) -> None:
    write_rows(columns, zip(*columns.values(), strict=True), out)
