"""Design studies, from whatever names a guideway."""

from collections.abc import Sequence

from controller.guideway.model import Guideway
from controller.studies.sensitivity import Sensitivity, run_sensitivity
from controller.studies.solve import Solution, run_solve
from controller.studies.sweep import Sweep, run_sweep
from headway import sources


def sweep(
    guideway: Guideway | sources.Source,
    *vary: str,
    tie: Sequence[str] = (),
    show: Sequence[str] = (),
    curves: str = "both",
) -> Sweep:
    """The headway over one or two keys. The arguments are the options of `headway sweep`."""
    return run_sweep(_loaded(guideway), vary, tie, show, curves)


def sensitivity(
    guideway: Guideway | sources.Source,
    *vary: str,
    tie: Sequence[str] = (),
    by: str | None = None,
    whitten: bool = False,
    show: Sequence[str] = (),
    curves: str = "both",
) -> Sensitivity:
    """Changes one thing at a time. The arguments are the options of `headway sensitivity`."""
    return run_sensitivity(sources.table(guideway), vary, tie, by, whitten, show, curves)


def solve(
    guideway: Guideway | sources.Source,
    vary: str,
    *,
    target: str,
    tie: Sequence[str] = (),
    measure: str = "required",
) -> Solution:
    """The value of a key that reaches a headway. The arguments are those of `headway solve`."""
    return run_solve(_loaded(guideway), vary, target, tie, measure)


def _loaded(guideway: Guideway | sources.Source) -> Guideway:
    return guideway if isinstance(guideway, Guideway) else sources.load(guideway)
