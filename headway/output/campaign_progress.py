"""How far a campaign has come: a bar on a terminal, and a line now and then in a log."""

import contextlib
import sys
import time
from collections.abc import Callable, Iterator

from rich import progress
from rich.console import Console

from hil.campaign.tally import Tally

_LINE_EVERY_S = 15.0


@contextlib.contextmanager
def campaign_progress(runs: int) -> Iterator[Callable[[str, Tally], None]]:
    console, told_s = Console(stderr=True), time.monotonic()
    bar = progress.Progress(
        progress.TextColumn("{task.description:14}"),
        progress.BarColumn(),
        progress.MofNCompleteColumn(),
        progress.TimeRemainingColumn(),
        progress.TextColumn("{task.fields[found]}"),
        console=console,
        transient=True,
        refresh_per_second=4,
    )
    task = bar.add_task("Starting", total=runs, found="")

    def on_progress(stage: str, tally: Tally) -> None:
        nonlocal told_s
        found = f"{tally.breaches.total():,} found" if tally.breaches else "nothing found"
        bar.update(task, description=stage, completed=tally.runs, found=found)
        if not console.is_terminal and time.monotonic() >= told_s + _LINE_EVERY_S:
            told_s = time.monotonic()
            print(f"{stage}: {tally.runs:,} of {runs:,} runs, {found}", file=sys.stderr, flush=True)

    with bar if console.is_terminal else contextlib.nullcontext():
        yield on_progress
