"""The table at a glance, for a terminal."""

from rich.console import Group, RenderableType
from rich.table import Table as Grid
from rich.text import Text

from headway.render.display import Display, counted, needed_s, printable
from headway.render.grid import grid_of
from headway.render.notes import requirement_lines
from headway.tables.network_summary import slot_lines
from headway_controller.tables.hazard_rows import worst_loop
from headway_controller.tables.table import Table
from headway_controller.track.guideway.model import HAZARDS

_MOST_CURVES = 5


def summary(table: Table, display: Display) -> RenderableType:
    guideway = table.guideway
    loop = table.governing_loop
    last_onset_m = min(table.rows(hazard).onset_position_m[-1] for hazard in HAZARDS)
    headline = Text.assemble(
        "Required headway: ",
        (f"{table.required_headway_s:.2f} s", "bold green"),
        f" ({counted(table.required_loops, 'loop')})",
        f", {counted(table.cars_per_hour, 'car')} an hour" * (table.stated_loops is None),
    )
    return Group(
        Text(printable(guideway.title), style="bold"),
        Text(
            f"{display.length(guideway.length_m, 1)}, "
            f"{counted(guideway.loop_count, 'loop')} of {table.interval_s:.3f} s"
        ),
        Text(),
        *(slot_lines(table) if table.stated_loops is not None else ()),
        headline,
        Text(f"Governed by {table.governing_hazard} at loop {loop}; --explain {loop} shows why."),
        *requirement_lines(table.requirement_check),
        _hazards(table, display),
        *_curves(table, display),
        Text(
            f"A failure after about {display.length(max(last_onset_m, 0.0), 0)}, or a weak one "
            "before, may pass the exit unseen."
        ),
    )


def _curves(table: Table, display: Display) -> list[Text]:
    curves = table.guideway.line.curves
    tightest = sorted(curves, key=lambda curve: curve.limit_mps / curve.speed_mps)[:_MOST_CURVES]
    lines = [
        f"The curve at {display.length(curve.start_m, 0)} is run at "
        f"{display.speed(curve.speed_mps)} and allows {display.speed(curve.limit_mps)}, "
        f"with spirals of {display.length(curve.spiral_m, 1)}."
        for curve in sorted(tightest)
    ]
    if len(curves) > len(tightest):
        lines.append(f"Those are the tightest of {len(curves):,} curves; --json has them all.")
    return [Text(line) for line in lines]


def _hazards(table: Table, display: Display) -> Grid:
    headings = "hazard", "where", "loop", "starts at", "speed", "needs", "in whole loops"
    grid = grid_of(headings, left=(0, 1))
    for hazard in HAZARDS:
        rows = table.rows(hazard)
        for where, loop in (("entry", 0), ("worst", worst_loop(rows))):
            loops = int(rows.loops[loop])
            governs = where == "worst" and hazard == table.governing_hazard
            grid.add_row(
                hazard,
                where,
                str(loop),
                display.length(table.start_m[loop], 1),
                display.speed(table.speed_mps[loop]),
                f"{needed_s(rows.headway_s[loop])} s",
                f"{loops} = {loops * table.interval_s:5.2f} s",
                style="bold" if governs else None,
            )
    return grid
