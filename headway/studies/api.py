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
    """Works out the headway over the values of one or two keys.

    Args:
        guideway: A loaded guideway, a file's path, or a name such as "example:baseline".
        vary: One or two keys with their values, such as "ramp.speed=3..9 mph".
        tie: Keys that follow a varied one, such as "car.max_speed=1.1*guideway.entry_speed".
        show: The measures to plot, such as "required" or "stop:entry".
        curves: What to plot: "unrounded", "whole" or "both".

    Returns:
        The `Sweep`, in SI. A point with no answer has a `problem`.

    Raises:
        InputError: The guideway or an argument is wrong, or no point has an answer.
    """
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
    """Works out how far the headway moves as each key changes on its own.

    Args:
        guideway: A loaded guideway, a file's path, or a name such as "example:baseline".
        vary: Keys with their values. By default every number moves down and up.
        tie: Keys that follow a varied one, such as "car.max_speed=1.1*guideway.entry_speed".
        by: How far each number then moves. By default, "10 %".
        whitten: Makes the changes of Whitten's Figure 4-11 instead.
        show: The measures to plot, such as "required" or "stop:entry".
        curves: What to plot: "unrounded", "whole" or "both".

    Returns:
        The `Sensitivity`, in SI. A point with no answer has a `problem`.

    Raises:
        InputError: The guideway or an argument is wrong.
    """
    return run_sensitivity(sources.loaded(guideway), vary, tie, by, whitten, show, curves)


def solve(
    guideway: Network | sources.Source,
    vary: str,
    *,
    target: str,
    tie: Sequence[str] = (),
    measure: str = "required",
) -> Solution:
    """Finds the value of one key that reaches a target headway.

    Args:
        guideway: A loaded guideway, a file's path, or a name such as "example:baseline".
        vary: A key and its range, such as "ramp.speed=3..9 mph". A key alone runs from a tenth to
            ten times its value.
        target: The longest headway allowed, such as "12 s".
        tie: Keys that follow a varied one, such as "car.max_speed=1.1*guideway.entry_speed".
        measure: The headway to hold against the target, such as "required" or "stop:entry".

    Returns:
        The `Solution`, in SI. Missing the target raises nothing: look at `reached`.

    Raises:
        InputError: The guideway or an argument is wrong, or no value has an answer.
    """
    return run_solve(sources.loaded(guideway), vary, target, tie, measure)
