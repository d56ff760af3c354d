"""The report as one HTML page that needs nothing else."""

import datetime
import itertools
from collections.abc import Iterator, Mapping
from importlib import metadata, resources

import jinja2
from markupsafe import Markup
from matplotlib.figure import Figure

from controller.guideway.model import HAZARDS
from controller.table import Table, worst_loop
from headway.output.captions import clipped
from headway.output.display import Display, counted, needed_s, printable
from headway.output.explanation import explain
from headway.output.report import figures, inputs, schedule
from headway.output.run_summary import verdict
from headway.output.studies import summaries, wording
from headway.review import Report
from wayside.layout import wired_loop_count

NOT_CERTIFIED = "headway is a design and test-track tool. It is not certified to carry passengers."
_MOST_INPUT_ROWS = 32
_MOST_SCHEDULE_ROWS = 300
_EXCERPT_LOOPS = 20
_MOST_LOG_LINES = 12


def render(report: Report, pictures: Mapping[str, Figure], display: Display) -> str:
    environment = jinja2.Environment(
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        finalize=_without_control_codes,
    )
    environment.filters |= {"counted": counted, "needed": needed_s}
    source = resources.files(__package__).joinpath("page.html.jinja").read_text(encoding="utf-8")
    table, guideway, run = report.table, report.table.guideway, report.worst_case
    units = "us" if display.length_unit == "ft" else "metric"
    return environment.from_string(source).render(
        table=table,
        guideway=guideway,
        display=display,
        name=clipped(guideway.name, 200),
        notes=report.notes,
        overrides=guideway.overrides,
        layout=report._layout,
        not_certified=NOT_CERTIFIED,
        made=made_by(),
        pictures={name: Markup(figures.inline_svg(f, name)) for name, f in pictures.items()},
        hazards=list(_hazards(table)),
        last_onset_m=max(0.0, min(table.rows(h).onset_position_m[-1] for h in HAZARDS)),
        explanation=explain(table, table.governing_loop, units=units).splitlines(),
        run=run,
        verdict=run and verdict(run),
        most_log_lines=_MOST_LOG_LINES,
        study=report.sensitivity,
        wording=wording,
        changes=summaries.changes,
        settings=inputs.settings(guideway, display),
        lists=inputs.lists(guideway, _MOST_INPUT_ROWS),
        wired_loops=wired_loop_count(guideway),
        excerpts=[list(schedule.loops(table, report._layout, display, r)) for r in _runs(table)],
    )


def made_by() -> str:
    return f"Made by headway {metadata.version('headway-protection')} on {datetime.date.today()}"


def _without_control_codes(value: object) -> object:
    return printable(value) if isinstance(value, str) and not isinstance(value, Markup) else value


def _hazards(table: Table) -> Iterator[tuple[str, str, int]]:
    for hazard in HAZARDS:
        yield hazard, "entry", 0
        yield hazard, "worst", worst_loop(table.rows(hazard))


def _runs(table: Table) -> list[list[int]]:
    """Every loop, or those at the ends and round the governing one."""
    every = range(wired_loop_count(table.guideway))
    if len(every) <= _MOST_SCHEDULE_ROWS:
        return [list(every)]
    loop = table.governing_loop
    middle = every[max(loop - _EXCERPT_LOOPS, 0) : loop + _EXCERPT_LOOPS + 1]
    shown = sorted({*every[:_EXCERPT_LOOPS], *middle, *every[-_EXCERPT_LOOPS:]})
    runs = itertools.groupby(enumerate(shown), lambda pair: pair[1] - pair[0])
    return [[loop for _, loop in run] for _, run in runs]
