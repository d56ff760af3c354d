"""The report as one HTML page that needs nothing else."""

import datetime
import itertools
from collections.abc import Iterator, Mapping
from importlib import metadata
from typing import BinaryIO

import jinja2
from markupsafe import Markup
from matplotlib.figure import Figure

from headway.render.captions import clipped
from headway.render.display import Display, counted, needed_s, printable
from headway.reports import figures, inputs, schedule
from headway.reports.contents import Report
from headway.simulation.summary import verdict
from headway.studies import summaries, wording
from headway.tables import network_facts
from headway.tables.explanation import explain
from headway_controller.tables.hazard_rows import worst_loop
from headway_controller.tables.table import Table
from headway_controller.track.guideway.model import HAZARDS

NOT_CERTIFIED = "headway is a design and test-track tool. It is not certified to carry passengers."
_MOST_INPUT_ROWS = 32
_MOST_SCHEDULE_ROWS = 300
_EXCERPT_LOOPS = 20
_MOST_LOG_LINES = 12


def is_a_report(file: BinaryIO) -> bool:
    return b"<title>Headway report: " in file.read(1000)


def render(report: Report, pictures: Mapping[str, Figure], display: Display) -> str:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("headway.reports", "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        finalize=_without_control_codes,
    )
    environment.filters |= {"counted": counted, "needed": needed_s}
    table, guideway, run = report.table, report.table.guideway, report.worst_case
    sections = guideway.names_sections
    units = "us" if display.length_unit == "ft" else "metric"
    return environment.get_template(f"{'network' if sections else 'page'}.html.jinja").render(
        sections=sections,
        facts=network_facts,
        table=table,
        guideway=guideway,
        display=display,
        name=clipped(guideway.name, 200),
        notes=report.notes,
        overrides=guideway.overrides,
        layout=report.layout,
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
        wired_loops=guideway.wired_loop_count,
        excerpts=[list(schedule.loops(guideway, report.layout, display, r)) for r in _runs(table)],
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
    """Every loop, or those at the ends of each section and round the governing one."""
    network = table.guideway
    every = range(network.wired_loop_count)
    if len(every) <= _MOST_SCHEDULE_ROWS * min(len(network.sections), 3):
        return [list(every)]
    loop = table.governing_loop
    middle = every[max(loop - _EXCERPT_LOOPS, 0) : loop + _EXCERPT_LOOPS + 1]
    kept = max(min(_EXCERPT_LOOPS, _MOST_SCHEDULE_ROWS // 2 // len(network.sections)), 1)
    ends = (loop for s in network.sections for loop in (*s.loops[:kept], *s.loops[-kept:]))
    shown = sorted({*ends, *middle})
    runs = itertools.groupby(enumerate(shown), lambda pair: pair[1] - pair[0])
    return [[loop for _, loop in run] for _, run in runs]
