"""A network's table at a glance, for a terminal."""

from rich.console import Group, RenderableType
from rich.table import Table as Grid
from rich.text import Text

from headway.render.display import Display, counted, printable
from headway.render.grid import grid_of
from headway.render.notes import requirement_lines
from headway.tables import network_facts
from headway_controller.tables.table import Table


def summary(table: Table, display: Display) -> RenderableType:
    sections = network_facts.section_rows(table, display)
    return Group(
        Text(printable(table.guideway.title), style="bold"),
        Text(network_facts.extent(table, display)),
        Text(),
        *slot_lines(table),
        Text(f"Required headway: {network_facts.in_loops(table, table.required_loops)}"),
        Text(
            f"Governed by {network_facts.governor(table)}; "
            f"--explain {table.governing_loop} shows why."
        ),
        *requirement_lines(table.requirement_check),
        grid_of(network_facts.SECTION_HEADINGS, sections, (0, 1, 5), pad_edge=False),
        *_rules(table, display),
    )


def slot_lines(table: Table) -> list[Text]:
    slot = network_facts.in_loops(table, table.slot_loops)
    if not table.safe:
        return [Text.assemble("Slot: ", (f"{slot}, which is UNSAFE", "bold red"))]
    line = Text.assemble("Slot: ", (slot, "bold green"))
    if not table.tightest.places:
        return [line.append(f", {counted(table.cars_per_hour, 'car')} an hour")]
    return [line, Text(f"Capacity: {network_facts.capacity(table)}")]


def _rules(table: Table, display: Display) -> list[Grid]:
    grid = Grid.grid(padding=(0, 2))
    grid.add_column(style="bold", overflow="fold")
    for name, rule in network_facts.rules(table, display):
        grid.add_row(Text(name), Text(rule.replace(". ", ".\n")))
    return [grid] if grid.rows else []
