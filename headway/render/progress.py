"""How far long work has come, on a terminal only."""

import contextlib
from collections.abc import Iterator

from rich import progress
from rich.console import Console

from headway_controller.studies.grid import Progress


@contextlib.contextmanager
def progress_bar(description: str) -> Iterator[Progress]:
    """Shows progress on a terminal. A total of zero is one that is not known."""
    console = Console(stderr=True)
    bar = progress.Progress(
        progress.TextColumn(description),
        progress.BarColumn(),
        progress.MofNCompleteColumn(),
        progress.TimeElapsedColumn(),
        console=console,
        transient=True,
        refresh_per_second=4,
    )
    task = bar.add_task(description, total=None)
    with bar if console.is_terminal else contextlib.nullcontext():
        yield lambda done, total: bar.update(task, completed=done, total=total or None)
