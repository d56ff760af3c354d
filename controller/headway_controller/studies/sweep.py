"""The headway over every combination of one or two keys' values."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from headway_controller.errors import InputError
from headway_controller.inputs.documents import error_context
from headway_controller.studies import points as study
from headway_controller.studies.points import Progress, StudyPoint, View
from headway_controller.studies.variation import Variation, parse_grid
from headway_controller.track.guideway.model import Guideway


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
    with error_context(guideway.source):
        view = study.parse_view(show or study.REQUIRED, curves, (*study.HEADWAYS, study.DEVIATION))
        if not 1 <= len(vary) <= 2:
            raise InputError('a sweep varies one key or two, as in --vary "ramp.speed=3..9 mph"')
        axes, settings = parse_grid(guideway, vary, tie)
        points = study.try_all(guideway, settings, progress)
        study.check_some_answer([point for point in points if point.settings] or points)
    return Sweep(guideway, points, study.all_notes(points), axes, view)
