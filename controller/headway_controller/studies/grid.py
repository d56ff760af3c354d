"""The loop that every sweep runs, for guideways and railways alike."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Protocol, TypeVar

from headway_controller.errors import InputError, quoted
from headway_controller.studies.keys import Varied
from headway_controller.studies.variation import (
    Variation,
    check_count,
    check_distinct,
    parse_ties,
    parse_variation,
    with_ties,
)

Progress = Callable[[int, int | None], None]  # Points done, and how many there are if known.


class Point(Protocol):
    @property
    def settings(self) -> Mapping[str, str]: ...
    @property
    def problem(self) -> str | None: ...


_Point = TypeVar("_Point", bound=Point)


def sweep_grid(
    subject: Varied,
    vary: Sequence[str],
    tie: Sequence[str],
    attempt: Callable[[Mapping[str, str]], _Point],
    check_size: Callable[[int], None],
    example: str,
    progress: Progress | None,
) -> tuple[tuple[Variation, ...], tuple[_Point, ...]]:
    """Returns one or two axes, and the points. The first runs through for each of the second."""
    if not 1 <= len(vary) <= 2:
        raise InputError(f'a sweep varies one key or two, as in --vary "{example}"')
    axes = tuple(parse_variation(text, subject) for text in vary)
    check_count(math.prod(map(len, axes)))
    varied = [key for axis in axes for key in axis.values]
    ties = parse_ties(tie, subject, varied)
    check_distinct(subject, [*varied, *(each.key for each in ties)])
    first, *second = ([axis.settings(step) for step in range(len(axis))] for axis in axes)
    outers = second[0] if second else [{}]
    settings = [with_ties(inner | outer, ties) for outer in outers for inner in first]
    check_size(len(settings))
    points = try_each(settings, attempt, progress)
    check_some_answer([point for point in points if point.settings] or points)
    return axes, points


def try_each(
    settings: Sequence[Mapping[str, str]],
    attempt: Callable[[Mapping[str, str]], _Point],
    progress: Progress | None,
) -> tuple[_Point, ...]:
    points = []
    for changes in settings:
        points.append(attempt(changes))
        if progress:
            progress(len(points), len(settings))
    return tuple(points)


def check_some_answer(points: Sequence[Point]) -> None:
    """Raises InputError if no point has an answer.

    The cause is then in the request, such as a misspelt key.
    """
    if all(point.problem for point in points):
        middle = points[len(points) // 2]
        tried = in_words(middle.settings)
        raise InputError(f"no value gives an answer; with {tried}: {middle.problem}")


def in_words(settings: Mapping[str, str]) -> str:
    return quoted("; ".join(f"{key}={text}" for key, text in settings.items()))
