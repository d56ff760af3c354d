"""How far a campaign has come: a bar on a terminal, and a line now and then in a log."""

import contextlib
import sys
import time
from collections.abc import Callable, Iterator

from rich import progress
from rich.console import Console
from rich.table import Column

from headway_hil.campaign.tally import Tally

_LINE_EVERY_S = 15.0
_WIDEST = 100
_NARROWEST_WITH_A_BAR = 64
# The terminal echoes Ctrl-C as ^C. If that wrapped the line, the bar would not be erased.
_SPARE_COLUMNS = 3


@contextlib.contextmanager
def campaign_progress(runs: int) -> Iterator[Callable[[str, Tally], None]]:
    console, told_s = Console(stderr=True), time.monotonic()
    console.width = max(min(console.width - _SPARE_COLUMNS, _WIDEST), 1)
    # Every text keeps one width, so that the bar stands still.
    columns: list[progress.ProgressColumn] = [
        progress.TextColumn("{task.description:14}"),
        progress.BarColumn(None, table_column=Column(ratio=1)),
        progress.TextColumn("{task.fields[count]}"),
        progress.TimeRemainingColumn(),
        progress.TextColumn("{task.fields[found]:13}"),
    ]
    roomy = console.width >= _NARROWEST_WITH_A_BAR
    bar = progress.Progress(
        *(columns if roomy else columns[2:]),
        expand=roomy,
        console=console,
        transient=True,
        refresh_per_second=4,
    )
    task = bar.add_task("Starting", total=runs, count=_count(0, runs), found="")

    def on_progress(stage: str, tally: Tally) -> None:
        nonlocal told_s
        found = f"{tally.breaches.total():,} found" if tally.breaches else "nothing found"
        count = _count(tally.runs, runs)
        bar.update(task, description=stage, completed=tally.runs, count=count, found=found)
        if not console.is_terminal and time.monotonic() >= told_s + _LINE_EVERY_S:
            told_s = time.monotonic()
            print(f"{stage}: {tally.runs:,} of {runs:,} runs, {found}", file=sys.stderr, flush=True)

    with bar if console.is_terminal else contextlib.nullcontext():
        yield on_progress


def _count(done: int, runs: int) -> str:
    return f"{done:,}".rjust(len(f"{runs:,}")) + f"/{runs:,}"
