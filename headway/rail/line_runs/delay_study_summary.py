"""The failure experiments: for a terminal, as JSON and as CSV."""

from collections.abc import Iterator
from typing import TextIO

from rich.console import Group, RenderableType
from rich.text import Text

from headway.rail.blocks.summary import headway
from headway.rail.line_runs.delay_studies import HEADWAYS_S, DelayStudy, Experiment
from headway.rail.line_runs.records import TRAIN_HEADINGS, train_cells
from headway.rail.line_runs.summary import UNSAFE_LAYOUT
from headway.render.display import counted, printable
from headway.render.grid import grid_of
from headway.render.spreadsheet_text import write_rows

_LATE_S = 10


def summary(study: DelayStudy) -> RenderableType:
    is_good = study.margin_kept and study.layout_safe
    return Group(
        Text(f"{counted(len(study.experiments), 'experiment')}, in Gibbs & Hill's manner", "bold"),
        Text(
            "Each gives the first train's delay. Under each headway are the last train's delay, "
            f"and how many trains lose {_LATE_S} s or more.\n"
        ),
        *(part for line in study.min_headways_s for part in _line(study, line)),
        Text(verdict(study), style="bold green" if is_good else "bold red"),
    )


def verdict(study: DelayStudy) -> str:
    outcome = "No train was hit." if study.margin_kept else "A train was HIT, or broke the margin."
    return outcome if study.layout_safe else f"{UNSAFE_LAYOUT} {outcome}"


def _line(study: DelayStudy, line: str) -> Iterator[RenderableType]:
    rows: dict[str, list[str]] = {}
    for each in study.experiments:
        if each.line == line:
            late = sum(t.delay_s is None or t.delay_s >= _LATE_S for t in each.trains)
            cell = f"{_delay(each, -1)} {late:2}/{len(each.trains)}"
            rows.setdefault(each.failure, [each.failure, _delay(each, 0)]).append(cell)
    yield Text.assemble(
        (printable(line), "bold"),
        f", whose minimum headway is {headway(study.min_headways_s[line])}",
    )
    yield grid_of(("failure", "first", *(f"{s} s apart" for s in HEADWAYS_S)), rows.values(), (0,))


def _delay(experiment: Experiment, train: int) -> str:
    delay_s = experiment.trains[train].delay_s
    return "never" if delay_s is None else f"{delay_s:z,.0f} s"


def as_json(study: DelayStudy) -> dict[str, object]:
    return {
        "min_headways_s": dict(study.min_headways_s),
        "layout_safe": study.layout_safe,
        "margin_kept": study.margin_kept,
        "experiments": [
            {
                "line": each.line,
                "failure": each.failure,
                "headway_s": each.headway_s,
                "trains": [{"run_time_s": t.run_time_s, "delay_s": t.delay_s} for t in each.trains],
            }
            for each in study.experiments
        ],
        "notes": list(study.notes),
    }


def write_csv(study: DelayStudy, stream: TextIO) -> None:
    rows = (
        [each.line, each.failure, each.headway_s, *train_cells(number, train)]
        for each in study.experiments
        for number, train in enumerate(each.trains)
    )
    write_rows(["line", "failure", "headway_s", *TRAIN_HEADINGS], rows, stream)
