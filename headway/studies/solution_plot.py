"""Every value that a solution tried, the target, and the ranges that reach it."""

from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter

from headway.render.captions import add_captions, clipped
from headway.render.display import Display
from headway.render.pictures import COLOURS
from headway.studies import curves, wording
from headway_controller.studies.solve import Solution, least, spans_decades
from headway_controller.studies.variation import Variation


def draw(solution: Solution, display: Display) -> Figure:
    """Draws a solution. The key keeps the unit that it was given in, whatever the display's."""
    key, points, measure = solution.key, solution.points, solution.measure
    texts = tuple(point.settings[key] for point in points)
    places, unit = Variation({key: texts}).numbers() or ([], "")
    place_of = dict(zip(texts, places, strict=True))
    figure = Figure(figsize=(10, 5.6), layout="constrained")
    axes = figure.add_subplot()
    curves.draw_curve(axes, places, points, measure, "both", COLOURS[0])
    axes.axhline(solution.target_s, color="black", linewidth=0.8, label="target")
    if solution.point and solution.safe_range:
        for number, (low, high) in enumerate((solution.safe_range, *solution.other_ranges)):
            label = None if number else "reaches it"
            axes.axvspan(place_of[low], place_of[high], color=COLOURS[2], alpha=0.15, label=label)
        value, headway_s = solution.point.settings[key], solution.point.headway_s[measure]
        axes.scatter(place_of[value], headway_s, 30, "black", label=clipped(value, 32), zorder=3)
    if spans_decades(places[0], places[-1]):
        axes.set_xscale("log")
        if places[-1] <= 1000 * places[0]:
            axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        axes.xaxis.set_major_formatter("{x:g}")
        axes.xaxis.set_minor_formatter(NullFormatter())
    # Far ends of the range can need a hundred times the target, and would flatten the rest.
    highest_s = 3 * max(solution.target_s, least(points, measure).headway_s[measure])
    if axes.get_ylim()[1] > highest_s:
        axes.set_ylim(0, highest_s)
    axes.set_xlabel(clipped(wording.axis_label(key, unit), 70), parse_math=False)
    curves.add_legend(axes, {}, points, measure, "both")
    notes = [*wording.problems(points), *solution.notes]
    add_captions(figure, solution.guideway.title, wording.verdict(solution), display.notes(notes))
    return figure
