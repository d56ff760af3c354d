"""Design studies, from whatever names a guideway."""

from collections.abc import Sequence

from headway.files import sources
from headway_controller.studies.points import StudyPoint as StudyPoint
from headway_controller.studies.sensitivity import Sensitivity as Sensitivity
from headway_controller.studies.sensitivity import run_sensitivity
from headway_controller.studies.solve import Solution as Solution
from headway_controller.studies.solve import run_solve
from headway_controller.studies.sweep import Sweep as Sweep
from headway_controller.studies.sweep import run_sweep
from headway_controller.track.network.model import Network


def sweep(
    guideway: Network | sources.Source,
    *vary: str,
    tie: Sequence[str] = (),
    show: Sequence[str] = (),
    curves: str = "both",
) -> Sweep:
    """The headway over one or two keys. The arguments are the options of `headway sweep`."""
    return run_sweep(sources.loaded(guideway), vary, tie, show, curves)


def sensitivity(
    guideway: Network | sources.Source,
    *vary: str,
    tie: Sequence[str] = (),
    by: str | None = None,
    whitten: bool = False,
    show: Sequence[str] = (),
    curves: str = "both",
) -> Sensitivity:
    """Changes one thing at a time. The arguments are the options of `headway sensitivity`."""
    return run_sensitivity(sources.loaded(guideway), vary, tie, by, whitten, show, curves)


def solve(
    guideway: Network | sources.Source,
    vary: str,
    *,
    target: str,
    tie: Sequence[str] = (),
    measure: str = "required",
) -> Solution:
    """The value of a key that reaches a headway. The arguments are those of `headway solve`."""
    return run_solve(sources.loaded(guideway), vary, target, tie, measure)
