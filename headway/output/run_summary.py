"""A finished run, for a terminal and as JSON."""

from rich.console import Group, RenderableType
from rich.table import Table as Grid
from rich.text import Text

from headway.output.display import Display, counted, printable
from headway.simulation import Run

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
    scenario = run._record.scenario
    if scenario.faults or scenario.silent_from_s:
        return "Safe: the fault was caught, and the margin was kept"
    return "Safe, but healthy cars were stopped"


def summary(run: Run, display: Display) -> RenderableType:
    record = run._record
    site = record.scenario.site
    log = Grid.grid(padding=(0, 2))
    log.add_column(justify="right", min_width=9, no_wrap=True)
    log.add_column()
    for time_s, text in run.log[:_MOST_LOG_LINES]:
        log.add_row(f"{time_s:.2f} s", Text(text))
    if len(run.log) > _MOST_LOG_LINES:
        log.add_row("...", f"{len(run.log) - _MOST_LOG_LINES:,} more lines; --json has them all")
    lines: list[RenderableType] = [
        Text(printable(site.guideway.name), style="bold"),
        Text(
            f"{counted(run.cars, 'car')} at {run.headway_s:.2f} s "
            f"({counted(run.headway_loops, 'loop')}); "
            f"{counted(len(site.layout.sectors), 'sector')}, "
            f"{counted(len(site.layout.receivers), 'receiver')}"
        ),
        Text(),
    ]
    if run.log:
        lines += [log, Text()]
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
    lines += [Text(f"Note: {note}", style="yellow") for note in run.notes]
    lines.append(Text(verdict(run), style="bold green" if run.safe else "bold red"))
    return Group(*lines)


def as_json(run: Run) -> dict[str, object]:
    public = {name: value for name, value in vars(run).items() if not name.startswith("_")}
    log = [{"time_s": time_s, "text": text} for time_s, text in run.log]
    return {"safe": run.safe, **public, "log": log}
