"""Sensitivities as bars from the unchanged headway, or as curves for ranges in one unit."""

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from headway.render.captions import add_captions, clipped
from headway.render.display import Display
from headway.render.pictures import ALARM_COLOUR, COLOURS
from headway.studies import curves, wording
from headway_controller.studies.sensitivity import Sensitivity

_MOST_BARS = 60
_FEWEST_FOR_A_CURVE = 5


def draw(study: Sensitivity, display: Display) -> Figure:
    """Draws a sensitivity study.

    Keys keep the units that they were given in, whatever the display's.
    """
    points = [point for group in study.groups.values() for point in group]
    notes = [*wording.problems(points), *wording.labelled_notes(study.notes, [study.base, *points])]
    if (unit := _shared_unit(study)) is not None:
        figure = _draw_curves(study, unit)
    else:
        figure = _draw_bars(study)
        if len(points) > _MOST_BARS:
            notes.insert(0, f"Only the first {_MOST_BARS} of {len(points):,} changes are drawn.")
    add_captions(
        figure, study.guideway.title, "Sensitivity to one change at a time", display.notes(notes)
    )
    return figure


def _shared_unit(study: Sensitivity) -> str | None:
    variations = study.variations.values()
    numbers = [variation.numbers() for variation in variations]
    units = {each[1] if each else None for each in numbers}
    long_enough = min(map(len, variations)) >= _FEWEST_FOR_A_CURVE
    return units.pop() if len(units) == 1 and long_enough and len(numbers) <= len(COLOURS) else None


def _draw_curves(study: Sensitivity, unit: str) -> Figure:
    measures, style = study.view.measures, study.view.curves
    figure = Figure(figsize=(10, 3 + 2.6 * len(measures)), layout="constrained")
    panels = figure.subplots(len(measures), sharex=True, squeeze=False)[:, 0]
    colours = dict(zip(study.groups, COLOURS, strict=False))
    everywhere = [point for group in study.groups.values() for point in group]
    for axes, measure in zip(panels, measures, strict=True):
        for name, points in study.groups.items():
            places, _ = study.variations[name].numbers() or ([], "")
            curves.draw_curve(axes, places, points, measure, style, colours[name])
        curves.add_legend(axes, colours, everywhere, measure, style)
    panels[-1].set_xlabel(
        wording.axis_label("the key's value", clipped(unit, 20)), parse_math=False
    )
    return figure


def _draw_bars(study: Sensitivity) -> Figure:
    measures = study.view.measures
    places: list[float] = []
    labels, names = [], []
    for number, (name, points) in enumerate(study.groups.items()):
        for point in points[: _MOST_BARS - len(places)]:
            places.append(len(places) + 0.5 * number)
            labels.append(clipped(wording.values_of(point), 30))
            names.append(name)
    figure = Figure(figsize=(10, 2.4 + 0.17 * places[-1]), layout="constrained")
    panels = figure.subplots(1, len(measures), sharey=True, squeeze=False)[0]
    for axes, measure in zip(panels, measures, strict=True):
        _draw_changes(axes, study, measure, places)
    rows = [
        label if n and name == names[n - 1] else f"{clipped(name, 36)}:  {label}"
        for n, (name, label) in enumerate(zip(names, labels, strict=True))
    ]
    panels[0].set_yticks(places, rows, fontsize=9, parse_math=False)
    panels[0].set_ylim(places[-1] + 1, -1)
    if study.view.curves == "both":
        handles = panels[0].get_legend_handles_labels()
        figure.legend(*handles, loc="upper right", frameon=False)
    return figure


def _draw_changes(axes: Axes, study: Sensitivity, measure: str, places: list[float]) -> None:
    points = [point for group in study.groups.values() for point in group][: len(places)]
    whole = study.view.curves == "whole"
    [base_s] = curves.figures([study.base], measure, whole=whole)
    changes_s = curves.figures(points, measure, whole=whole) - base_s
    colours = [COLOURS[1] if change_s > 0 else COLOURS[0] for change_s in changes_s]
    axes.barh(places, changes_s, color=colours, label="unrounded")
    if study.view.curves == "both":
        steps_s = curves.figures(points, measure, whole=True) - study.base.headway_s[measure]
        axes.plot(steps_s, places, "o", color="black", ms=3, label="whole loops")
    for place in (place for place, point in zip(places, points, strict=True) if point.problem):
        axes.text(0, place, " no answer", color=ALARM_COLOUR, fontsize=8, va="center")
    axes.axvline(0, color="black", linewidth=0.8)
    axes.use_sticky_edges = False
    axes.set_axisbelow(True)
    axes.grid(color="0.92")
    axes.set_title(f"{wording.MEASURES[measure]}\n{study.base.headway_s[measure]:.2f} s", size=10)
    axes.set_xlabel(f"change in {'whole loops' if whole else 'headway'} (s)")
