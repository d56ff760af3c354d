"""Safe braking distances: for a terminal, as JSON and as CSV."""

from typing import TextIO

import numpy as np
from rich.console import Group, RenderableType
from rich.text import Text

from headway.rail.blocks.braking import SafeBraking
from headway.rail.places import milepost, needed, position
from headway.render.display import Display, counted, finite, printable
from headway.render.grid import grid_of
from headway.render.spreadsheet_text import write_rows
from headway_controller.rail.railway import Railway

_SAME_M = 1e-3


def summary(result: SafeBraking, display: Display, rows: bool) -> RenderableType:
    path = result.railway.path
    extremes = []
    columns = zip(result.commands_mps, result.fine_distances_m.T, result.longest_m, strict=True)
    for speed_mps, distances_m, longest_m in columns:
        cells = [display.speed(speed_mps)]
        for extreme_m, shown_m in ((distances_m.min(),) * 2, (distances_m.max(), longest_m)):
            close = np.isclose(distances_m, extreme_m, rtol=0, atol=_SAME_M)
            where = milepost(path, result.fine_places_m[close][0], display)
            cells += [needed(path, shown_m, display), "everywhere" if close.all() else where]
        extremes.append(cells)
    places = [
        [position(path, m, display), *(needed(path, d, display) for d in row)]
        for m, row in zip(result.places_m, result.distances_m, strict=True)
        if rows
    ]
    return Group(
        Text(printable(result.name), style="bold"),
        Text(assumptions(result.railway, display)),
        grid_of(("command", "shortest", "from", "longest", "from"), extremes),
        grid_of(("nose at", *map(display.speed, result.commands_mps)), places)
        if rows
        else Text(f"--rows or --csv gives them at {counted(len(result.places_m), 'place')}."),
    )


def assumptions(railway: Railway, display: Display) -> str:
    keys = railway.safe_braking
    over = f" plus {display.speed(keys.speed_tolerance_mps)}" * bool(keys.speed_tolerance_mps)
    margin = f", and a margin of {display.length(keys.margin_m, 1)}" * bool(keys.margin_m)
    return (
        f"Safe braking: {keys.reaction_s:g} s at the command{over}, {keys.runaway_s:g} s at full "
        f"power, {keys.build_up_s:g} s for the brake to build up, then "
        f"{(1 - keys.derating) * 100:.4g} % of the service rate{margin}."
    )


def as_json(result: SafeBraking) -> dict[str, object]:
    return {
        "name": result.name,
        "commands_mps": list(result.commands_mps),
        "longest_m": [finite(each) for each in result.longest_m],
        "places": [
            {"position_m": place_m, "distances_m": [finite(each) for each in row]}
            for place_m, row in zip(result.places_m.tolist(), result.distances_m, strict=True)
        ],
        "notes": list(result.notes),
    }


def write_csv(result: SafeBraking, display: Display, stream: TextIO) -> None:
    unit, speed = display.length_unit, display.speed_suffix
    commands = (f"from_{mps / display.speed_mps:.6g}_{speed}_{unit}" for mps in result.commands_mps)
    table = np.column_stack([result.places_m, result.distances_m]) / display.length_m
    # An empty cell would count as zero in a sum.
    rows = ([round(n, 6) if np.isfinite(n) else "never" for n in row] for row in table.tolist())
    write_rows([f"position_{unit}", *commands], rows, stream)
