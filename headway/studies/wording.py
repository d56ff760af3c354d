"""The names of measures and values, the same in every table and picture."""

from collections.abc import Sequence

from headway.render.display import counted, needed_s
from headway_controller.notes import Note
from headway_controller.studies.points import StudyPoint
from headway_controller.studies.solve import Solution, least, reaches
from headway_controller.studies.variation import UNCHANGED

MEASURES = {
    "required": "required headway",
    "stop:entry": "stop at the entry",
    "stop:worst": "stop at its worst loop",
    "overspeed:entry": "overspeed at the entry",
    "overspeed:worst": "overspeed at its worst loop",
    "deviation": "speed deviation",
}
_MOST_VALUES = 3


def axis_label(key: str, unit: str) -> str:
    return f"{key} ({unit})" if unit else key


def values_of(point: StudyPoint) -> str:
    texts = list(point.settings.values())
    if len(texts) > _MOST_VALUES:
        return f"{texts[0]} and {len(texts) - 1:,} more"
    return ", ".join(texts) or UNCHANGED


def change_s(seconds: float) -> str:
    return f"{seconds:+.2f}" if abs(seconds) >= 0.005 else "0"


def problems(points: Sequence[StudyPoint]) -> list[str]:
    """Sums up the points with no answer in one line, since a picture has no room for more."""
    failed = [point for point in points if point.problem]
    if not failed:
        return []
    return [f"No answer at {counted(len(failed), 'point')}, such as {_problem(failed[0])}"]


def labelled_notes(notes: Sequence[str], points: Sequence[StudyPoint]) -> list[str]:
    """Returns the notes, each with the points that it is for unless it is for all."""
    answered = [point for point in points if not point.problem]
    labelled = []
    for note in notes:
        having = [point for point in answered if note in point.notes]
        if 0 < len(having) < len(answered) and having[0].settings:
            more = f", and at {len(having) - 1:,} more" if len(having) > 1 else ""
            note = Note(
                f"At {next(iter(having[0].settings))} = {values_of(having[0])}{more}: ", note
            )
        labelled.append(note)
    return labelled


def verdict(solution: Solution) -> str:
    goal = f"{solution.target_s:.12g} s"
    if solution.measure != "required":
        goal += f" for {MEASURES[solution.measure]}"
    if solution.value is None:
        return f"No value of {solution.key} {_whole_range(solution)} reaches {goal}"
    if solution.safe_side == "both":
        return f"Every value of {solution.key} tried {_whole_range(solution)} reaches {goal}"
    return f"{solution.key} = {solution.value} reaches {goal}"


def account(solution: Solution) -> list[str]:
    """What the answer needs, on which side it holds, and what lies on the other."""
    key, points = solution.key, solution.points
    if solution.point is None or solution.safe_range is None:
        best = least(points, solution.measure)
        return [
            f"The least of {len(points):,} values tried is {_need(solution, best)}, "
            f"at {best.settings[key]}.",
            *(f"{line}." for line in problems(points)),
        ]
    point, (low, high) = solution.point, solution.safe_range
    lines = [f"At {solution.value} the headway is {_need(solution, point)}."]
    if solution.measure != "required":
        whole = f"{needed_s(point.headway_s['required'])} s"
        lines.append(f"That is one measure only: the guideway as a whole requires {whole}.")
    if solution.safe_side == "neither":
        lines.append("It misses on both sides: use exactly this value.")
    elif solution.safe_side != "both":
        end = f"up to {high}" if solution.safe_side == "above" else f"down to {low}"
        lines.append(f"It holds {solution.safe_side} too: every value tried {end} reaches it.")
    values = [each.settings[key] for each in points]
    for beyond in (values.index(low) - 1, values.index(high) + 1):
        if 0 <= beyond < len(points):
            lines.append(_beyond(solution, points[beyond]))
    if others := solution.other_ranges:
        named = [first if first == last else f"{first} to {last}" for first, last in others]
        more = f" and {len(named) - _MOST_VALUES:,} more" if len(named) > _MOST_VALUES else ""
        lines.append(
            f"Narrower ranges reach it too, with misses between: "
            f"{', '.join(named[:_MOST_VALUES])}{more}."
        )
    if (present := solution.present) and present is not point and not present.problem:
        lines.append(f"The file's {present.settings[key]} gives {_need(solution, present)}.")
    return lines


def _beyond(solution: Solution, point: StudyPoint) -> str:
    if point.problem:
        return f"There is no answer at {_problem(point)}."
    value = point.settings[solution.key]
    if reaches(point, solution.measure, solution.target_s):
        return f"Between there and {value}, some values may miss it."
    return f"{value} misses it, with {_need(solution, point)}."


def _need(solution: Solution, point: StudyPoint) -> str:
    loops = counted(point.loops[solution.measure], "loop")
    return f"{needed_s(point.headway_s[solution.measure])} s ({loops})"


def _problem(point: StudyPoint) -> str:
    return f"{values_of(point)}: {point.problem}"


def _whole_range(solution: Solution) -> str:
    first, last = (solution.points[end].settings[solution.key] for end in (0, -1))
    return f"from {first} to {last}"
