"""A comparison as CSV or JSON: one row for each rule at each speed."""

import json
from collections.abc import Iterator
from dataclasses import asdict
from typing import Any, TextIO

from headway.render.display import Display
from headway.render.spreadsheet_text import write_rows
from headway_controller.studies.comparison.study import STATION, Comparison
from headway_controller.track.guideway.model import HAZARDS


def write_csv(result: Comparison, display: Display, out: TextIO) -> None:
    rows = list(_rows(result, display))
    write_rows(rows[0], (row.values() for row in rows), out)


def write_json(result: Comparison, out: TextIO) -> None:
    document = {
        "name": result.guideway.name,
        "safe": result.safe,
        "tried_headway_s": result.tried_headway_s,
        "guideway_headway_s": result.guideway_headway_s,
        "interval_s": result.guideway.interval_s,
        "safety_margin_m": result.guideway.file.protection.safety_margin_m,
        "berth_gap_m": result.berth_gap_m,
        "berth_bump_mps": result.bump_mps,
        "berth_gap_with_bump_m": result.bump_gap_m,
        "assumptions": asdict(result.assumptions),
        "notes": result.notes,
        "rows": list(_rows(result, Display("m", 1.0, "m/s", 1.0))),
    }
    print(json.dumps(document, allow_nan=False), file=out)


def _rows(result: Comparison, display: Display) -> Iterator[dict[str, Any]]:
    """Every row has every key; None where one does not apply."""
    length = display.length_unit, display.length_m
    speed = display.speed_suffix, display.speed_mps
    for rule, headway_s in result.headway_s.items():
        needs_s = result.hazard_headway_s.get(rule, {})
        tolerable = None if rule == STATION else [result.tolerable_mps[rule]] * len(headway_s)
        columns = {
            "speed": (result.speed_mps, speed),
            "headway": (headway_s, ("s", 1.0)),
            **{f"{hazard}_headway": (needs_s.get(hazard), ("s", 1.0)) for hazard in HAZARDS},
            "gap": (result.gap_m.get(rule), length),
            "collision": (result.collision_mps.get(rule), speed),
            "tolerable": (tolerable, speed),
            "overrun": (result.overrun_m if rule == STATION else None, length),
            "safe_braking": (result.safe_braking_m.get(rule), length),
            "block": (result.block_m.get(rule), length),
        }
        for index, cars in enumerate(result.cars_per_hour[rule]):
            cells = [
                (f"{name}_{unit}", None if values is None else float(values[index]) / size)
                for name, (values, (unit, size)) in columns.items()
            ]
            yield dict([("rule", rule), *cells[:2], ("cars_per_hour", int(cars)), *cells[2:]])
