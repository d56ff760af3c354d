"""A shaped ramp beside the others that it could have been: for a terminal, as JSON and as CSV."""

import math
from typing import TextIO

from rich.console import Group, RenderableType
from rich.table import Table as Grid
from rich.text import Text

from headway.ramps.api import Ramp
from headway.render.display import Display, as_argument, counted, finite, printable
from headway.render.grid import grid_of
from headway.render.spreadsheet_text import write_rows
from headway.tables.network_facts import share_of_slots
from headway_controller.studies.ramp.design import Option
from headway_controller.studies.ramp.stretches import Stretch


def summary(ramp: Ramp, display: Display) -> RenderableType:
    table, stretch = ramp.table, ramp.written.ramp
    slots = f" in slots of {table.slot_s:.2f} s" * (table.slot_loops != table.required_loops)
    headline = Text.assemble(
        "Required headway: ",
        (f"{table.required_headway_s:.2f} s", "bold green"),
        f" ({counted(table.required_loops, 'loop')}), ",
        (f"but the slot of {table.slot_s:.2f} s is UNSAFE", "bold red")
        if table.has_unsafe_slot
        else f"{counted(table.cars_per_hour, 'car')} an hour{slots}",
    )
    return Group(
        Text(printable(ramp.guideway.title), style="bold"),
        Text(
            f"Segment {place_of(ramp, stretch)}, from {display.speed(stretch.entry_mps)} to "
            f"{display.speed(stretch.exit_mps)}, within {display.length(ramp.design.limit_m, 1)}"
        ),
        Text(),
        headline,
        *_side_rule(ramp),
        Text(_what_governs(ramp, display)),
        _comparison(ramp, display),
        Text(_what_moves(ramp, display)),
    )


def place_of(ramp: Ramp, stretch: Stretch) -> str:
    """A segment's number, with its section's name if it has one."""
    name = printable(ramp.guideway.sections[stretch.section].name)
    return f"{stretch.segment}" + f" of {name}" * ramp.guideway.names_sections


def on_side_track(ramp: Ramp) -> bool:
    return ramp.guideway.chain_of(ramp.written.ramp.section).side


def _side_rule(ramp: Ramp) -> list[Text]:
    if not on_side_track(ramp):
        return []
    now, before = (
        share_of_slots(math.ceil(option.track_loops / ramp.table.slot_loops))
        for option in (ramp.written, ramp.design.original)
    )
    change = ", as before" if now == before else f", where it could take {before}"
    return [Text(f"The ramp is on a side track, which can take {now}{change}.")]


def _what_governs(ramp: Ramp, display: Display) -> str:
    other = ramp.written.governing
    if on_side_track(ramp) and ramp.written.track_loops <= ramp.table.slot_loops:
        return "It needs no more than one slot, so the ramp is no longer than it needs to be."
    if other == ramp.written.ramp:
        return "The ramp governs. No shape that was found within the length saves another loop."
    index = place_of(ramp, other)
    speeds = f"{display.speed(other.entry_mps)} to {display.speed(other.exit_mps)}"
    if other.can_be_shaped:
        section = f"--section {as_argument(ramp.governing_section)} " * ramp.guideway.names_sections
        return (
            f"The ramp from {speeds} in segment {index} governs; "
            f"try {section}--segment {other.segment} on the new file."
        )
    held = other.entry_mps == other.exit_mps
    where = f"at {display.speed(other.entry_mps)}" if held else f"from {speeds}"
    return f"Segment {index}, {where}, governs, so the ramp is no longer than it needs to be."


def _what_moves(ramp: Ramp, display: Display) -> str:
    design, section = ramp.design, ramp.guideway.sections[ramp.written.ramp.section]
    profile = section.line.file.profile
    if design.best is design.original:
        return "The ramp is left as it was."
    growth_m = ramp.guideway.length_m - design.original.guideway.length_m
    fixed = " Grades and curves stay where they were." * bool(profile.grades or profile.curves)
    fixed += " The section's longest hold makes up the ramp's time." * bool(section.next)
    change = "longer" if growth_m > 0 else "shorter"
    return f"The guideway is {display.length(abs(growth_m), 1)} {change} than it was.{fixed}"


def _comparison(ramp: Ramp, display: Display) -> Grid:
    design, interval_s = ramp.design, ramp.table.interval_s
    rows = {"plain": design.plain, "uniformly gentler": design.uniform}
    if design.original is not design.plain:
        rows["as it was"] = design.original
    rows["shaped"] = ramp.written
    apart = any(row and row.ramp_loops != row.required_loops for row in rows.values())
    grid = grid_of(("ramp", "length", "takes", *["ramp needs"] * apart, "guideway needs"), left=[0])
    for label, option in rows.items():
        cells = ["refused"]
        if option is not None:
            requirements = [*[option.ramp_loops] * apart, option.required_loops]
            cells = [
                display.length(option.ramp.length_m, 1),
                f"{option.ramp.duration_s:.1f} s",
                *(
                    f"{counted(loops, 'loop')} = {loops * interval_s:5.2f} s"
                    for loops in requirements
                ),
            ]
        grid.add_row(label, *cells, style="bold" if label == "shaped" else None)
    return grid


def as_json(ramp: Ramp) -> dict[str, object]:
    design, interval_s = ramp.design, ramp.table.interval_s

    def figures(option: Option) -> dict[str, object]:
        return {
            "length_m": option.ramp.length_m,
            "duration_s": option.ramp.duration_s,
            "required_headway_s": option.required_loops * interval_s,
            "required_loops": option.required_loops,
            "ramp_headway_s": option.ramp_loops * interval_s,
        }

    others = {"original": design.original, "plain": design.plain, "uniform": design.uniform}
    return {
        "name": ramp.guideway.name,
        "safe": ramp.table.safe,
        "section": ramp.section,
        "segment": ramp.segment,
        "max_length_m": design.limit_m,
        **figures(ramp.written),
        "cars_per_hour": ramp.table.cars_per_hour,
        "governing_section": ramp.governing_section,
        "governing_segment": ramp.governing_segment,
        "shape": [
            {"speed_mps": point.speed_mps, "acceleration_mps2": point.acceleration_mps2}
            for point in ramp.written.segment.shape
        ],
        **{key: None if option is None else figures(option) for key, option in others.items()},
        "notes": list(ramp.notes),
    }


def write_csv(ramp: Ramp, display: Display, stream: TextIO) -> None:
    points = zip(*(array.tolist() for array in ramp.trade_off()), strict=True)
    rows = ([length_m / display.length_m, *map(finite, needs_s)] for length_m, *needs_s in points)
    headings = f"length_{display.length_unit}", "shaped_headway_s", "uniform_headway_s"
    write_rows(headings, rows, stream)
