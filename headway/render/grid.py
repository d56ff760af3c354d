"""A table for a terminal, in the one style that every summary has."""

from collections.abc import Iterable, Sequence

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
