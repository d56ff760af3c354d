"""headway sweep, headway sensitivity and headway solve"""

import sys
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, TypeVar

import typer

from controller.errors import InputError
from headway.cli import options

if TYPE_CHECKING:
    from rich.text import Text

    from controller.guideway.model import Guideway
    from controller.studies.points import Progress
    from headway.output.display import Display
    from headway.output.studies.records import Study

_Result = TypeVar("_Result", bound="Study")
_HEADWAYS = "required, stop:entry, stop:worst, overspeed:entry or overspeed:worst"
_VALUES = (
    'A range, "KEY=3..9 mph step 0.5", or a list, "KEY=3, 5, 7 mph". '
    "Join keys that move together with a semicolon."
)

Ties = Annotated[
    list[str] | None,
    typer.Option(
        "--tie",
        metavar="KEY=N*KEY",
        help='Make a key follow: "car.max_speed=1.1*guideway.entry_speed". May be repeated.',
    ),
]
Curves = Annotated[
    str, typer.Option("--curves", metavar="KIND", help="What to plot: unrounded, whole or both.")
]
Plot = Annotated[
    Path | None, typer.Option("--plot", metavar="PATH", help="Draw it: .png, .svg, .pdf.")
]
Csv = Annotated[bool, typer.Option("--csv", help="Print every point as CSV.")]


def sweep(
    file: options.File,
    vary: Annotated[
        list[str] | None,
        typer.Option("--vary", metavar="KEY=VALUES", help=f"{_VALUES} Give one or two."),
    ] = None,
    tie: Ties = None,
    show: Annotated[
        list[str] | None,
        typer.Option("--show", metavar="MEASURE", help=f"deviation, {_HEADWAYS}. May be repeated."),
    ] = None,
    curves: Curves = "both",
    plot: Plot = None,
    as_csv: Csv = False,
    as_json: options.Json = False,
    units: options.Units = "metric",
    settings: options.Settings = None,
) -> None:
    """Work out the headway over the values of one or two keys.

    Example: headway sweep example:baseline --vary "ramp.speed=3..9 mph" --plot sweep.png
    """
    from controller.studies.sweep import run_sweep
    from headway.output.studies.summaries import sweep_lines

    _Request(file, settings, plot, as_csv, as_json, units).answer(
        lambda guideway, progress: run_sweep(
            guideway, vary or (), tie or (), show or (), curves, progress
        ),
        sweep_lines,
    )


def sensitivity(
    file: options.File,
    by: Annotated[
        str | None,
        typer.Option("--by", metavar="PERCENT", help="How far each number moves. Default: 10%."),
    ] = None,
    vary: Annotated[
        list[str] | None,
        typer.Option("--vary", metavar="KEY=VALUES", help=f"{_VALUES} May be repeated."),
    ] = None,
    whitten: Annotated[
        bool, typer.Option("--whitten", help="Make the changes of Whitten's Figure 4-11.")
    ] = False,
    tie: Ties = None,
    show: Annotated[
        list[str] | None,
        typer.Option("--show", metavar="MEASURE", help=f"{_HEADWAYS}. May be repeated."),
    ] = None,
    curves: Curves = "both",
    plot: Plot = None,
    as_csv: Csv = False,
    as_json: options.Json = False,
    units: options.Units = "metric",
    settings: options.Settings = None,
) -> None:
    """See which keys move the headway most, one at a time.

    Example: headway sensitivity example:baseline --by 20% --plot sensitivity.png
    """
    from controller.studies.sensitivity import run_sensitivity
    from controller.table import compute_table
    from headway.output.studies.summaries import sensitivity_lines

    _Request(file, settings, plot, as_csv, as_json, units).answer(
        lambda guideway, progress: run_sensitivity(
            compute_table(guideway),
            vary or (),
            tie or (),
            by,
            whitten,
            show or (),
            curves,
            progress,
        ),
        sensitivity_lines,
    )


def solve(
    file: options.File,
    vary: Annotated[
        str,
        typer.Option(
            "--vary",
            metavar="KEY[=RANGE]",
            help='"KEY=3..9 mph". KEY alone runs from a tenth to ten times its value.',
        ),
    ],
    target: Annotated[
        str, typer.Option("--target", metavar="TIME", help='The longest headway allowed: "12 s".')
    ],
    tie: Ties = None,
    measure: Annotated[
        str, typer.Option("--measure", metavar="MEASURE", help=f"{_HEADWAYS}.")
    ] = "required",
    plot: Plot = None,
    as_csv: Csv = False,
    as_json: options.Json = False,
    units: options.Units = "metric",
    settings: options.Settings = None,
) -> None:
    """Find the value of one key that reaches a target headway.

    Exits with 1 if no value in the range does.

    Example: headway solve example:baseline --vary ramp.speed --target "12 s"
    """
    from controller.studies.solve import run_solve
    from headway.output.studies.summaries import solution_lines

    solution = _Request(file, settings, plot, as_csv, as_json, units).answer(
        lambda guideway, progress: run_solve(guideway, vary, target, tie or (), measure, progress),
        solution_lines,
    )
    raise typer.Exit(0 if solution.reached else 1)


@dataclass(frozen=True)
class _Request:
    file: str
    settings: list[str] | None
    plot: Path | None
    as_csv: bool
    as_json: bool
    units: str

    def answer(
        self,
        run: Callable[["Guideway", "Progress"], _Result],
        lines: Callable[[_Result, "Display"], Iterator["Text"]],
    ) -> _Result:
        import json

        from rich.console import Console

        from headway import sources
        from headway.output.display import display_for, printable
        from headway.output.studies import records
        from headway.output.studies.progress import study_progress

        if self.as_csv and self.as_json:
            raise InputError("give --csv or --json, not both")
        display = display_for(self.units)
        guideway = sources.load(self.file, options.parse_settings(self.settings))
        if self.plot is not None:
            from headway import plotting
            from headway.output.pictures import check_plot_path

            check_plot_path(self.plot, guideway)
        with study_progress("Working") as progress:
            result = run(guideway, progress)
        if self.plot is not None:
            plotting.plot(result, self.plot, units=self.units)
        if self.as_json:
            print(json.dumps(records.as_json(result), allow_nan=False))
        elif self.as_csv:
            for note in result.notes:
                print(f"Note: {printable(note)}", file=sys.stderr)
            records.write_csv(result, display, sys.stdout)
        else:
            Console().print(*lines(result, display), sep="\n", soft_wrap=True)
            if self.plot is not None:
                print(f"Plot written to {printable(str(self.plot))}")
        return result
