"""Every row of the table, as text, CSV or JSON. Rows stream, since there may be millions."""

import csv
import json
from collections.abc import Iterator, Mapping
from dataclasses import fields
from typing import Any, TextIO

import numpy as np
from numpy.typing import NDArray

from controller.guideway.model import HAZARDS
from controller.table import HazardRows, Table
from headway.output.display import Display, needed_s

Columns = dict[str, NDArray[Any]]

_BLOCK_ROWS = 4096


def write_text(table: Table, display: Display, out: TextIO) -> None:
    columns = _converted(_flat(table, detail=False), display)
    length, speed = display.length_unit, display.speed_unit
    out.write(f"{'':40}{'stop':^16}{'overspeed':^16}".rstrip() + "\n")
    out.write(f"{'loop':>7}{'start ' + length:>12}{'length ' + length:>11}{speed:>10}")
    out.write(f"{'needs s':>10}{'loops':>6}" * len(HAZARDS) + "\n")
    for loop, start, size, pace, stop_s, stop_loops, over_s, over_loops in _rows(columns):
        out.write(
            f"{loop:7}{start:12.2f}{size:11.3f}{pace:10.2f}"
            f"{needed_s(stop_s):>10}{stop_loops:6}{needed_s(over_s):>10}{over_loops:6}"
            f"{'  <- governs' if loop == table.governing_loop else ''}\n"
        )


def write_csv(table: Table, display: Display, out: TextIO, *, detail: bool) -> None:
    columns = _converted(_flat(table, detail), display)
    writer = csv.writer(out, lineterminator="\n")
    writer.writerow(columns)
    writer.writerows(_rows(columns))


def write_json(table: Table, out: TextIO, *, detail: bool, extra: Mapping[str, object]) -> None:
    head = {
        "name": table.guideway.name,
        "interval_s": table.interval_s,
        "required_headway_s": table.required_headway_s,
        "required_loops": table.required_loops,
        "cars_per_hour": table.cars_per_hour,
        "governing_hazard": table.governing_hazard,
        "governing_loop": table.governing_loop,
        "curves": [curve._asdict() for curve in table.guideway.curves],
        "notes": table.notes,
        **extra,
    }
    out.write(json.dumps(head).removesuffix("}") + ', "loops": [')
    encode = json.JSONEncoder(allow_nan=False).encode
    groups = [_places(table), *(_hazard(table.rows(hazard), detail) for hazard in HAZARDS)]
    for place, *hazards in zip(*map(_records, groups), strict=True):
        out.write(",\n" if place["loop"] else "\n")
        out.write(encode(place | dict(zip(HAZARDS, hazards, strict=True))))
    out.write("\n]}\n")


def _places(table: Table) -> Columns:
    return {
        "loop": np.arange(table.guideway.loop_count),
        "start_m": table.start_m,
        "length_m": table.length_m,
        "speed_mps": table.speed_mps,
    }


def _hazard(rows: HazardRows, detail: bool) -> Columns:
    names = [field.name for field in fields(rows)] if detail else ["headway_s", "loops"]
    return {name: getattr(rows, name) for name in names}


def _flat(table: Table, detail: bool) -> Columns:
    return _places(table) | {
        f"{hazard}_{name}": values
        for hazard in HAZARDS
        for name, values in _hazard(table.rows(hazard), detail).items()
    }


def _converted(columns: Columns, display: Display) -> Columns:
    units = {
        "m": (display.length_unit, display.length_m),
        "mps": (display.speed_unit.replace("/", "p"), display.speed_mps),
    }
    converted = {}
    for name, values in columns.items():
        stem, _, suffix = name.rpartition("_")
        if suffix in units:
            unit, size = units[suffix]
            converted[f"{stem}_{unit}"] = values / size
        else:
            converted[name] = values
    return converted


def _rows(columns: Columns) -> Iterator[tuple[Any, ...]]:
    for start in range(0, len(next(iter(columns.values()))), _BLOCK_ROWS):
        block = (values[start : start + _BLOCK_ROWS].tolist() for values in columns.values())
        yield from zip(*block, strict=True)


def _records(columns: Columns) -> Iterator[dict[str, Any]]:
    return (dict(zip(columns, row, strict=True)) for row in _rows(columns))
