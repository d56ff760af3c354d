"""The headway over every combination of one or two keys' values."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass, field

from headway_controller.inputs.documents import error_context
from headway_controller.studies import points as study
from headway_controller.studies.grid import Progress, sweep_grid
from headway_controller.studies.points import StudyPoint, View
from headway_controller.studies.variation import Variation
from headway_controller.track.network.model import Network


@dataclass(frozen=True, eq=False)
class Sweep:
    """The headway over the values of one or two keys.

    The first key runs through its values for each value of the second.
    """

    guideway: Network
    points: tuple[StudyPoint, ...] = field(repr=False)
    notes: tuple[str, ...] = field(repr=False)
    axes: tuple[Variation, ...] = field(repr=False)
    view: View = field(repr=False)


def run_sweep(
    guideway: Network,
    vary: Sequence[str],
    tie: Sequence[str] = (),
    show: Sequence[str] = (),
    curves: str = "both",
    progress: Progress | None = None,
) -> Sweep:
    with error_context(guideway.source):
        view = study.parse_view(show or study.REQUIRED, curves, (*study.HEADWAYS, study.DEVIATION))
        attempt = functools.partial(study.try_settings, guideway)
        check_size = functools.partial(study.check_size, guideway)
        example = "ramp.speed=3..9 mph"
        axes, points = sweep_grid(guideway, vary, tie, attempt, check_size, example, progress)
    return Sweep(guideway, points, study.all_notes(guideway, points), axes, view)
