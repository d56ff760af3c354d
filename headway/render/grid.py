"""A table for a terminal, in the one style that every summary has."""

from collections.abc import Iterable, Mapping, Sequence

from rich import box
from rich.table import Table as Grid
from rich.text import Text


def grid_of(
    headings: Sequence[str],
    rows: Iterable[Sequence[str]] = (),
    left: Sequence[int] = (),
    *,
    pad_edge: bool = True,
) -> Grid:
    """Returns a table whose cells are plain text, set to the right but for the `left` columns."""
    grid = Grid(box=box.SIMPLE_HEAD, header_style="dim", collapse_padding=True, pad_edge=pad_edge)
    for column, heading in enumerate(headings):
        grid.add_column(
            Text(heading), justify="left" if column in left else "right", overflow="fold"
        )
    for row in rows:
        grid.add_row(*map(Text, row))
    return grid


def topics_grid(lines: Mapping[str, str]) -> Grid:
    """Returns each topic, dimmed, beside its words."""
    grid = Grid.grid(padding=(0, 2))
    grid.add_column(style="dim", no_wrap=True)
    for topic, words in lines.items():
        grid.add_row(topic, Text(words))
    return grid
