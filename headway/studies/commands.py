"""headway sweep, headway sensitivity and headway solve"""

import warnings
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, Annotated, TypeVar

import typer

from headway.cli import options
from headway.cli.options import option
from headway.cli.output import Output, dumping
from headway_controller.errors import InputWarning

if TYPE_CHECKING:
    from rich.text import Text

    from headway.render.display import Display
    from headway.studies.records import Study
    from headway_controller.studies.grid import Progress
    from headway_controller.track.network.model import Network

_Result = TypeVar("_Result", bound="Study")
_HEADWAYS = "required, stop:entry, stop:worst, overspeed:entry or overspeed:worst"
_VALUES = (
    'A range, "KEY=3..9 mph step 0.5", or a list, "KEY=3, 5, 7 mph". '
    "Join keys that move together with a semicolon."
)

Curves = Annotated[
    str, typer.Option("--curves", metavar="KIND", help="What to plot: unrounded, whole or both.")
]


def sweep(
    output: Output,
    file: options.File,
    vary: Annotated[
        list[str] | None, option("--vary", "KEY=VALUES", f"{_VALUES} Give one or two.")
    ] = None,
    tie: options.Ties = None,
    show: Annotated[
        list[str] | None, option("--show", "MEASURE", f"deviation, {_HEADWAYS}. May be repeated.")
    ] = None,
    curves: Curves = "both",
    settings: options.Settings = None,
) -> None:
    """Work out the headway over the values of one or two keys.

    Example: headway sweep example:baseline --vary "ramp.speed=3..9 mph" --plot sweep.png
    """
    from headway.studies.summaries import sweep_lines
    from headway_controller.studies.sweep import run_sweep

    _study(
        output,
        file,
        settings,
        lambda guideway, progress: run_sweep(
            guideway, vary or (), tie or (), show or (), curves, progress
        ),
        sweep_lines,
        curves,
    )


def sensitivity(
    output: Output,
    file: options.File,
    by: Annotated[
        str | None, option("--by", "PERCENT", "How far each number moves. Default: 10%.")
    ] = None,
    vary: Annotated[
        list[str] | None, option("--vary", "KEY=VALUES", f"{_VALUES} May be repeated.")
    ] = None,
    whitten: Annotated[
        bool, typer.Option("--whitten", help="Make the changes of Whitten's Figure 4-11.")
    ] = False,
    tie: options.Ties = None,
    show: Annotated[
        list[str] | None, option("--show", "MEASURE", f"{_HEADWAYS}. May be repeated.")
    ] = None,
    curves: Curves = "both",
    settings: options.Settings = None,
) -> None:
    """See which keys move the headway most, one at a time.

    Example: headway sensitivity example:baseline --by 20% --plot sensitivity.png
    """
    from headway.studies.summaries import sensitivity_lines
    from headway_controller.studies.sensitivity import run_sensitivity

    _study(
        output,
        file,
        settings,
        lambda guideway, progress: run_sensitivity(
            guideway, vary or (), tie or (), by, whitten, show or (), curves, progress
        ),
        sensitivity_lines,
        curves,
    )


def solve(
    output: Output,
    file: options.File,
    vary: Annotated[
        str,
        option(
            "--vary",
            "KEY[=RANGE]",
            '"KEY=3..9 mph". KEY alone runs from a tenth to ten times its value.',
        ),
    ],
    target: Annotated[
        str,
        typer.Option(
            "--headway", "--target", metavar="TIME", help='The longest headway allowed: "12 s".'
        ),
    ],
    tie: options.Ties = None,
    measure: Annotated[
        str, typer.Option("--measure", metavar="MEASURE", help=f"{_HEADWAYS}.")
    ] = "required",
    settings: options.Settings = None,
) -> None:
    """Find the value of one key that reaches a target headway.

    Exits with 1 if no value in the range does.

    Example: headway solve example:baseline --vary ramp.speed --headway "12 s"
    """
    from headway.studies.summaries import solution_lines
    from headway_controller.studies.solve import run_solve

    solution = _study(
        output,
        file,
        settings,
        lambda guideway, progress: run_solve(guideway, vary, target, tie or (), measure, progress),
        solution_lines,
    )
    raise typer.Exit(0 if solution.reached else 1)


def _study(
    output: Output,
    file: str,
    settings: list[str] | None,
    run: Callable[["Network", "Progress"], _Result],
    lines: Callable[[_Result, "Display"], Iterator["Text"]],
    curves: str = "both",
) -> _Result:
    from headway.render.progress import progress_bar
    from headway.studies import records

    guideway = output.load(file, settings)
    with progress_bar("Working") as progress:
        result = run(guideway, progress)
    if curves != "both" and output.plot is None:
        warnings.warn("--curves has no effect without --plot", InputWarning, stacklevel=1)
    output.give(
        result,
        lambda: [*lines(result, output.display)],
        dumping(lambda: records.as_json(result)),
        lambda stream: records.write_csv(result, output.display, stream),
    )
    return result
