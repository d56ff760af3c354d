"""Studies for a terminal. The columns are plain text, since a sweep may have thousands of rows."""

import shlex
from collections.abc import Iterator, Sequence

from rich.text import Text

from headway.render.display import Display, needed_s, printable
from headway.studies import wording
from headway_controller.studies.points import DEVIATION, REQUIRED, StudyPoint
from headway_controller.studies.sensitivity import Sensitivity
from headway_controller.studies.solve import Solution, least
from headway_controller.studies.sweep import Sweep
from headway_controller.studies.variation import UNCHANGED

_GAP = "  "


def sweep_lines(sweep: Sweep, display: Display) -> Iterator[Text]:
    keys = list(dict.fromkeys(key for point in sweep.points for key in point.settings))
    measures = sweep.view.measures
    groups = [("", keys)]
    for measure in measures:
        columns = ["at the entry", "of the speed"] if measure == DEVIATION else _NEEDS
        groups.append((wording.MEASURES[measure], columns))
    if REQUIRED in measures:
        groups.append(("", ["governed by"]))
    rows = []
    for point in sweep.points:
        cells = [point.settings.get(key, UNCHANGED) for key in keys]
        for measure in () if point.problem else measures:
            cells += (
                _deviation(point, display)
                if measure == DEVIATION
                else _requirements(point, measure)
            )
        if REQUIRED in measures and not point.problem:
            cells.append(f"{point.governing_hazard}:{point.governing_loop}")
        rows.append((cells, point))
    yield Text(printable(sweep.guideway.title), style="bold")
    yield from _table(groups, rows, sweep.notes, left_columns=0)
    for measure in (measure for measure in measures if measure != DEVIATION):
        best = least(sweep.points, measure)
        where = " and ".join(best.settings.get(axis.key, UNCHANGED) for axis in sweep.axes)
        least_s = f"{best.headway_s[measure]:.2f} s"
        yield Text(printable(f"Least for {wording.MEASURES[measure]}: {least_s}, at {where}"))
    yield from _notes(sweep.notes, sweep.points, display)


def sensitivity_lines(study: Sensitivity, display: Display) -> Iterator[Text]:
    base, measures = study.base, study.view.measures
    groups = [("", ["input", "value"])]
    groups += [(wording.MEASURES[measure], ["s", "change", "unrounded"]) for measure in measures]
    first = ["unchanged", ""]
    for measure in measures:
        first += [f"{base.headway_s[measure]:.2f}", "", ""]
    rows = [(first, base)]
    for name, points in study.groups.items():
        for number, point in enumerate(points):
            cells = ["" if number else name, wording.values_of(point)]
            for measure in () if point.problem else measures:
                cells += changes(base, point, measure)
            rows.append((cells, point))
    yield Text(printable(study.guideway.title), style="bold")
    yield from _table(groups, rows, study.notes, left_columns=2)
    if study.not_varied:
        yield Text(f"Not varied, being zero or unlimited: {', '.join(study.not_varied)}")
    yield from _notes(study.notes, [point for _, point in rows], display)


def solution_lines(solution: Solution, display: Display) -> Iterator[Text]:
    yield Text(printable(solution.guideway.title), style="bold")
    yield Text()
    style = "bold green" if solution.reached else "bold red"
    yield Text(printable(wording.verdict(solution)), style=style)
    for line in wording.account(solution):
        yield Text(printable(line))
    if solution.point:
        words = (f"--set {shlex.quote(f'{k}={v}')}" for k, v in solution.point.settings.items())
        yield Text(printable(f"To use it, add: {' '.join(words)}"))
    yield from _notes(solution.notes, (), display)


def changes(base: StudyPoint, point: StudyPoint, measure: str) -> list[str]:
    """The headway in whole loops, its change, and the change in the unrounded need."""
    return [
        f"{point.headway_s[measure]:.2f}",
        wording.change_s(point.headway_s[measure] - base.headway_s[measure]),
        wording.change_s(point.unrounded_s[measure] - base.unrounded_s[measure]),
    ]


_NEEDS = ["needs s", "loops", "in loops s"]


def _requirements(point: StudyPoint, measure: str) -> list[str]:
    whole_s = point.headway_s[measure]
    return [needed_s(point.unrounded_s[measure]), str(point.loops[measure]), f"{whole_s:.2f}"]


def _deviation(point: StudyPoint, display: Display) -> list[str]:
    speed = (point.speed_deviation_mps or 0.0) / display.speed_mps
    return [f"{speed:.2f} {display.speed_unit}", f"{(point.speed_deviation_fraction or 0.0):.1%}"]


def _local_notes(notes: Sequence[str], points: Sequence[StudyPoint]) -> dict[str, int]:
    """A number for each note that holds at only some points."""
    answered = [point for point in points if not point.problem]
    local = (note for note in notes if not all(note in point.notes for point in answered))
    return {note: number for number, note in enumerate(local, start=1)}


def _notes(notes: Sequence[str], points: Sequence[StudyPoint], display: Display) -> Iterator[Text]:
    numbers = _local_notes(notes, points)
    for note in notes:
        label = f"Note {numbers[note]}" if note in numbers else "Note"
        yield Text(printable(f"{label}: {display.note(note)}"), style="yellow")


def _table(
    groups: Sequence[tuple[str, list[str]]],
    rows: Sequence[tuple[list[str], StudyPoint]],
    notes: Sequence[str],
    left_columns: int,
) -> Iterator[Text]:
    headings = [heading for _, columns in groups for heading in columns]
    lines = [[printable(cell) for cell in cells] for cells in (headings, *(c for c, _ in rows))]
    widths = [max(len(line[n]) for line in lines if n < len(line)) for n in range(len(headings))]
    titles, start = [], 0
    for title, columns in groups:
        if columns:
            span = sum(widths[start : start + len(columns)]) + len(_GAP) * (len(columns) - 1)
            widths[start] += max(len(title) - span, 0) + bool(title)
            titles.append(title.rjust(max(span, len(title)) + bool(title)))
            start += len(columns)

    def aligned(cells: Sequence[str]) -> str:
        return _GAP.join(
            cell.ljust(widths[n]) if n < left_columns else cell.rjust(widths[n])
            for n, cell in enumerate(cells)
        )

    yield Text()
    yield Text(_GAP.join(titles).rstrip(), style="dim")
    yield Text(aligned(lines[0]), style="dim")
    numbers = _local_notes(notes, [point for _, point in rows])
    for cells, (_, point) in zip(lines[1:], rows, strict=True):
        line = Text(aligned(cells).rstrip())
        if point.problem:
            line.append(f"{_GAP}no answer: {printable(point.problem)}", style="red")
        elif marks := [str(numbers[note]) for note in point.notes if note in numbers]:
            line.append(f"{_GAP}note {', '.join(marks)}", style="yellow")
        yield line
    yield Text()
