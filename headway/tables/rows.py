"""Every row of the table, as text, CSV or JSON. Rows stream, since there may be millions."""

import csv
import functools
import json
from collections.abc import Iterator, Mapping
from dataclasses import fields
from typing import Any, TextIO

import numpy as np
from numpy.typing import NDArray

from headway.render.display import Display, needed_s
from headway.render.spreadsheet_text import csv_cell
from headway.tables import network_facts
from headway_controller.tables.table import Table
from headway_controller.track.guideway.model import HAZARDS, Hazard

Columns = dict[str, NDArray[Any]]

_BLOCK_ROWS = 4096
_NETWORKS_OWN = ("section", "other_branch_s")


def write_text(table: Table, display: Display, out: TextIO) -> None:
    length, speed = display.length_unit, display.speed_unit
    out.write(f"{'':40}{'stop':^16}{'overspeed':^16}".rstrip() + "\n")
    out.write(f"{'loop':>7}{'start ' + length:>12}{'length ' + length:>11}{speed:>10}")
    out.write(f"{'needs s':>10}{'loops':>6}" * len(HAZARDS) + "\n")
    columns, headings = _converted(_flat(table, detail=False), display), {}
    remarks = network_facts.other_branch_remarks(table) | {table.governing_loop: "  <- governs"}
    if table.guideway.names_sections:
        headings = {section.first_loop: section.name for section in table.guideway.sections}
    shown = {name: values for name, values in columns.items() if not name.endswith(_NETWORKS_OWN)}
    for loop, start, size, pace, stop_s, stop_loops, over_s, over_loops in _rows(shown):
        if loop in headings:
            out.write(f"{headings[loop]}\n")
        out.write(
            f"{loop:7}{start:12.2f}{size:11.3f}{pace:10.2f}"
            f"{needed_s(stop_s):>10}{stop_loops:6}{needed_s(over_s):>10}{over_loops:6}"
            f"{remarks.get(loop, '')}\n"
        )


def cells(table: Table, display: Display) -> Iterator[tuple[Any, ...]]:
    """The headings, then each row."""
    columns = _converted(_flat(table, detail=False), display.for_columns)
    yield tuple(columns)
    yield from _rows(columns)


def write_csv(table: Table, display: Display, out: TextIO, *, detail: bool) -> None:
    columns = _converted(_flat(table, detail), display.for_columns)
    if "section" in columns:
        columns["section"] = np.array([*map(functools.cache(csv_cell), columns["section"])], object)
    writer = csv.writer(out, lineterminator="\n")
    writer.writerow(columns)
    writer.writerows(_rows(columns))


def write_json(table: Table, out: TextIO, *, detail: bool, extra: Mapping[str, object]) -> None:
    head = {
        "name": table.guideway.name,
        "speed": table.guideway.speed,
        "interval_s": table.interval_s,
        "required_headway_s": table.required_headway_s,
        "required_loops": table.required_loops,
        "cars_per_hour": table.cars_per_hour,
        "governing_hazard": table.governing_hazard,
        "governing_loop": table.governing_loop,
        "slot_s": table.slot_s,
        "slot_loops": table.slot_loops,
        "safe": table.safe,
        **network_facts.capacity_as_json(table),
        **table.requirement_check.as_json(),
        **(
            network_facts.as_json(table)
            if table.guideway.names_sections
            else {"curves": [curve._asdict() for curve in table.guideway.line.curves]}
        ),
        "notes": table.notes,
        **extra,
    }
    out.write(json.dumps(head).removesuffix("}") + ', "loops": [')
    encode = json.JSONEncoder(allow_nan=False).encode
    groups = [_places(table), *(_hazard(table, hazard, detail) for hazard in HAZARDS)]
    for place, *hazards in zip(*map(_records, groups), strict=True):
        out.write(",\n" if place["loop"] else "\n")
        out.write(encode(place | dict(zip(HAZARDS, hazards, strict=True))))
    out.write("\n]}\n")


def _places(table: Table) -> Columns:
    loops: Columns = {"loop": table.loop}
    if table.guideway.names_sections:
        loops["section"] = np.array(table.section, object)
    return loops | {
        "start_m": table.start_m,
        "length_m": table.length_m,
        "speed_mps": table.speed_mps,
    }


def _hazard(table: Table, hazard: Hazard, detail: bool) -> Columns:
    rows = table.rows(hazard)
    names = [field.name for field in fields(rows)] if detail else ["headway_s", "loops"]
    columns = {name: getattr(rows, name) for name in names}
    if table.guideway.names_sections:
        columns["other_branch_s"] = table.headway_s(hazard, other_branch=True)
        if detail:
            columns["meeting"] = table.meetings(hazard)
    return columns


def _flat(table: Table, detail: bool) -> Columns:
    return _places(table) | {
        f"{hazard}_{name}": values
        for hazard in HAZARDS
        for name, values in _hazard(table, hazard, detail).items()
    }


def _converted(columns: Columns, display: Display) -> Columns:
    converted = {}
    for name, values in columns.items():
        heading, size = display.column(name)
        converted[heading] = values / size if size else values
    return converted


def _rows(columns: Columns) -> Iterator[tuple[Any, ...]]:
    for start in range(0, len(next(iter(columns.values()))), _BLOCK_ROWS):
        block = (values[start : start + _BLOCK_ROWS].tolist() for values in columns.values())
        yield from zip(*block, strict=True)


def _records(columns: Columns) -> Iterator[dict[str, Any]]:
    return (dict(zip(columns, row, strict=True)) for row in _rows(columns))
