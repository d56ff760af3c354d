"""A network's table at a glance, for a terminal."""

from rich.console import Group, RenderableType
from rich.table import Table as Grid
from rich.text import Text

from headway.render.display import Display, counted, printable
from headway.render.grid import grid_of
from headway.tables import network_facts
from headway_controller.tables.table import Table


def summary(table: Table, display: Display) -> RenderableType:
    slot = network_facts.in_loops(table, table.slot_loops)
    sections = network_facts.section_rows(table, display)
    return Group(
        Text(printable(table.guideway.title), style="bold"),
        Text(network_facts.extent(table, display)),
        Text(),
        Text.assemble(
            "Slot: ", (slot, "bold green"), f", {counted(table.cars_per_hour, 'car')} an hour"
        )
        if table.safe
        else Text.assemble("Slot: ", (f"{slot}, which is UNSAFE", "bold red")),
        Text(f"Required headway: {network_facts.in_loops(table, table.required_loops)}"),
        Text(
            f"Governed by {network_facts.governor(table)}; "
            f"--explain {table.governing_loop} shows why."
        ),
        grid_of(network_facts.SECTION_HEADINGS, sections, (0, 1, 5), pad_edge=False),
        *_rules(table, display),
    )


def _rules(table: Table, display: Display) -> list[Grid]:
    grid = Grid.grid(padding=(0, 2))
    grid.add_column(style="bold", overflow="fold")
    for name, rule in network_facts.rules(table, display):
        grid.add_row(Text(name), Text(rule.replace(". ", ".\n")))
    return [grid] if grid.rows else []
