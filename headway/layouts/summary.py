"""What a layout changed, or why nothing fits: for a terminal, and as JSON."""

from dataclasses import asdict
from pathlib import Path

from rich.console import Group, RenderableType
from rich.text import Text

from headway.layouts.api import Layout
from headway.render.display import Display, counted, printable
from headway.render.grid import grid_of
from headway.render.notes import next_step, note_lines, requirement_lines
from headway.tables.network_facts import in_loops
from headway_controller.tables.capacity import cars_per_hour
from headway_controller.tables.table import Table

_HEADINGS = ("section", "took", "takes", "loses", "slower by up to", "at")


def as_json(layout: Layout) -> dict[str, object]:
    table = layout.table
    return {
        "name": layout.name,
        "slot_s": layout.slot_s,
        "slot_loops": table.slot_loops if table else None,
        "required_headway_s": table.required_headway_s if table else None,
        "restart_cost_s": layout.restart_cost_s,
        "time_lost_s": layout.time_lost_s,
        "sections": [asdict(each) | {"lost_s": each.lost_s} for each in layout.sections],
        "obstacles": list(map(asdict, layout.obstacles)),
        "notes": layout.notes,
        **(table.requirement_check.as_json() if table else {}),
    }


def summary(layout: Layout, display: Display, out: Path | None) -> RenderableType:
    title = Text(printable(layout.name), style="bold")
    if (table := layout.table) is None:
        return Group(
            title, Text("Nothing fits, so nothing was written.", "bold red"), *_why(layout)
        )
    return Group(
        title,
        Text.assemble("Slot: ", (in_loops(table, table.slot_loops), "bold green")),
        Text(f"The table alone requires {in_loops(table, table.required_loops)}."),
        Text(_restart(layout, table)),
        *requirement_lines(table.requirement_check),
        *_changes(layout, display),
        *note_lines(display.notes(layout.notes)),
        Text(next_step(out)),
    )


def _why(layout: Layout) -> list[Text]:
    lines = []
    for number, obstacle in enumerate(layout.obstacles, start=1):
        remedy = obstacle.remedy or "none was found that makes the whole track fit"
        lines += [f"{number}. Cause: {obstacle.cause}.", f"   Remedy: {remedy}."]
    return [Text(printable(line)) for line in lines]


def _restart(layout: Layout, table: Table) -> str:
    if (cost_s := layout.restart_cost_s) is None:
        return "No room was left for a restart: after a stop, the track may have to be cleared."
    if not cost_s:
        return "It has room for a restart, at no cost in the slot."
    fewer = cars_per_hour(table.slot_s - cost_s) - table.cars_per_hour
    return (
        f"Room for a restart costs {cost_s:.2f} s of it, or {counted(fewer, 'car')} an hour; "
        "--no-restart saves that."
    )


def _changes(layout: Layout, display: Display) -> list[RenderableType]:
    rows = [
        (
            printable(each.name),
            f"{each.before_s:.2f} s",
            f"{each.after_s:.2f} s",
            f"{each.lost_s:.2f} s",
            display.speed_up(each.slower_mps),
            display.length(each.slower_at_m, 0),
        )
        for each in layout.sections
        if each.slower_mps
    ]
    if not rows:
        return [Text("No speed was changed.")]
    lost = (
        f"Trimmed speeds lose {layout.time_lost_s:.2f} s over {counted(len(rows), 'section')}. "
        "Every length, grade and curve is where it was."
    )
    return [grid_of(_HEADINGS, rows, left=(0,)), Text(lost)]
