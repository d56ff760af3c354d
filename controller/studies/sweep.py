"""The headway over every combination of one or two keys' values."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

from controller.documents import blaming
from controller.errors import InputError
from controller.guideway.model import Guideway
from controller.studies import points as study
from controller.studies.points import Progress, StudyPoint, View
from controller.studies.variation import (
    Variation,
    check_count,
    check_distinct,
    parse_ties,
    parse_variation,
    with_ties,
)


@dataclass(frozen=True, eq=False)
class Sweep:
    """The first key runs through its values for each value of the second."""

    guideway: Guideway
    points: tuple[StudyPoint, ...] = field(repr=False)
    notes: tuple[str, ...] = field(repr=False)
    _axes: tuple[Variation, ...] = field(repr=False)
    _view: View = field(repr=False)


def run_sweep(
    guideway: Guideway,
    vary: Sequence[str],
    tie: Sequence[str] = (),
    show: Sequence[str] = (),
    curves: str = "both",
    progress: Progress | None = None,
) -> Sweep:
    with blaming(guideway.source):
        view = study.parse_view(show or study.REQUIRED, curves, (*study.HEADWAYS, study.DEVIATION))
        if not 1 <= len(vary) <= 2:
            raise InputError('a sweep varies one key or two, as in --vary "ramp.speed=3..9 mph"')
        axes = tuple(parse_variation(text, guideway) for text in vary)
        check_count(math.prod(map(len, axes)))
        varied = [key for axis in axes for key in axis.values]
        ties = parse_ties(tie, guideway, varied)
        check_distinct(guideway, [*varied, *(each.key for each in ties)])
        first, *second = ([axis.settings(step) for step in range(len(axis))] for axis in axes)
        settings = [
            with_ties(inner | outer, ties)
            for outer in (second[0] if second else [{}])
            for inner in first
        ]
        points = study.try_all(guideway, settings, progress)
        study.check_some_answer([point for point in points if point.settings] or points)
    return Sweep(guideway, points, study.all_notes(points), axes, view)
