"""At-speed transfer as CSV or JSON."""

import json
from collections.abc import Iterator, Mapping
from dataclasses import asdict, fields
from typing import Any, TextIO

from headway.render.display import Display, finite
from headway.render.spreadsheet_text import write_rows
from headway_controller.studies.transfer.rendezvous import Stretch
from headway_controller.studies.transfer.study import Transfer


def write_csv(result: Transfer, display: Display, out: TextIO) -> None:
    """A row for each stretch, and one for a spacing that has none."""
    no_stretch = dict.fromkeys(field.name for field in fields(Stretch))
    rows = [
        _converted(row | stretch, display)
        for row in _rows(result)
        for stretch in row.pop("stretches") or [no_stretch]
    ]
    write_rows(rows[0], (row.values() for row in rows), out)


def write_json(result: Transfer, out: TextIO) -> None:
    assumed = asdict(result.service) | asdict(result.emergency)
    document = {
        "safe": result.safe,
        "braking_mps2": result.braking_mps2,
        "assumptions": {name: finite(value) for name, value in assumed.items()},
        "notes": result.notes,
        "rows": list(_rows(result)),
    }
    print(json.dumps(document, allow_nan=False), file=out)


def _rows(result: Transfer) -> Iterator[dict[str, Any]]:
    for index, spacing_m in enumerate(result.spacing_m.tolist()):
        yield {
            "spacing_m": spacing_m,
            "cruising_mps": float(result.cruising_mps[index]),
            "stop_and_go_mps": float(result.stop_and_go_mps[index]),
            "headway_s": float(result.headway_s[index]),
            "passengers_per_hour": int(result.passengers_per_hour[index]),
            "needed_braking_mps2": finite(result.needed_braking_mps2[index]),
            "stretches": result.stretches and [*map(asdict, result.stretches[index])],
        }


def _converted(row: Mapping[str, Any], display: Display) -> dict[str, Any]:
    cells = {}
    for name, value in row.items():
        heading, size = display.column(name, accelerations=True)
        cells[heading] = value / size if size and value is not None else value
    return cells
