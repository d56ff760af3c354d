"""A finished run, for a terminal and as JSON."""

from collections.abc import Sequence

from rich.console import Group, RenderableType
from rich.table import Table as Grid
from rich.text import Text

from headway.outcome import Run
from headway.output.display import Display, counted, printable

_MOST_LOG_LINES = 24


def verdict(run: Run) -> str:
    if run.collided:
        return "UNSAFE: the cars collided"
    if not run.margin_kept:
        return "UNSAFE: the safety margin was broken"
    if run.missed_fault:
        return "UNSAFE: the fault was never caught on the guideway"
    if not run.tripped:
        return "Safe: no stop, and the margin was kept"
    if run.false_stop:
        return "Safe, but healthy cars were stopped"
    return "Safe: the fault was caught, and the margin was kept"


def log_grid(lines: Sequence[tuple[float, str]], most_lines: int) -> Grid:
    log = Grid.grid(padding=(0, 2))
    log.add_column(justify="right", min_width=9, no_wrap=True)
    log.add_column()
    for time_s, text in lines[:most_lines]:
        log.add_row(f"{time_s:.2f} s", Text(printable(text)))
    if len(lines) > most_lines:
        log.add_row("...", f"{len(lines) - most_lines:,} more lines; --json has them all")
    return log


def summary(run: Run, display: Display) -> RenderableType:
    return Group(
        *account(run, display), Text(verdict(run), style="bold green" if run.safe else "bold red")
    )


def account(run: Run, display: Display, conditions: Sequence[Text] = ()) -> list[RenderableType]:
    record = run._record
    site = record.scenario.site
    lines: list[RenderableType] = [
        Text(printable(site.guideway.name), style="bold"),
        Text(
            f"{counted(run.cars, 'car')} at {run.headway_s:.2f} s "
            f"({counted(run.headway_loops, 'loop')}); "
            f"{counted(len(site.layout.sectors), 'sector')}, "
            f"{counted(len(site.layout.receivers), 'receiver')}"
        ),
        *conditions,
        Text(),
    ]
    if run.log:
        lines += [log_grid(run.log, _MOST_LOG_LINES), Text()]
    lines.append(Text(f"{counted(record.admitted, 'car')} admitted, {record.released:,} released"))
    if gap := record.least_gap:
        margin = display.gap(site.guideway.file.protection.safety_margin_m)
        lines.append(
            Text(
                f"Least gap {display.gap(gap.gap_m)} between cars {gap.leader} and "
                f"{gap.leader + 1} at {gap.time_s:.2f} s; the margin is {margin}"
            )
        )
    if run.implied_gap_m is not None:
        lines.append(Text(f"The kernel expects {display.gap(run.implied_gap_m)} from this failure"))
    if run.stop_latency_s is not None:
        lines.append(
            Text(
                f"The carriers were down {run.stop_latency_s * 1000:.0f} ms after the failed check"
            )
        )
    lines += [Text(f"Note: {note}", style="yellow") for note in run.notes]
    return lines


def as_json(run: Run) -> dict[str, object]:
    public = {name: value for name, value in vars(run).items() if not name.startswith("_")}
    log = [{"time_s": time_s, "text": text} for time_s, text in run.log]
    return {"safe": run.safe, **public, "log": log}
