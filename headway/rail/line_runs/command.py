"""headway line"""

from typing import TYPE_CHECKING, Annotated

import typer

from headway.cli import options
from headway.cli.options import option
from headway.cli.output import Output, dumping
from headway_controller.errors import InputError

if TYPE_CHECKING:
    from headway_controller.rail.railway import Railway

_FAULT_HELP = (
    "dwell:0@3:60s, limit:all@0..1:20mph, acceleration:0:75% or stop:0@300s. Trains and stops "
    "count from 0. May be repeated."
)


def line(
    output: Output,
    files: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="FILE",
            help="A rail file with signals, or example:NAME. --study takes several, or none.",
            show_default=False,
        ),
    ] = None,
    headway: Annotated[
        str | None, option("--headway", "TIME", "Between departures. Default: the minimum.")
    ] = None,
    trains: Annotated[int | None, option("--trains", "N", "Default: 10.")] = None,
    faults: Annotated[
        list[str] | None, option("--fault", "KIND:TRAIN@WHERE:HOW", _FAULT_HELP)
    ] = None,
    worst_case: Annotated[
        bool,
        typer.Option("--worst-case", help="Followers obey only signals, and as badly as they may."),
    ] = False,
    study: Annotated[
        bool, typer.Option("--study", help="Run Gibbs & Hill's 54 failure experiments.")
    ] = False,
    train: options.Train = None,
    rows: Annotated[bool, typer.Option("--rows", help="Print every hold too.")] = False,
    settings: options.Settings = None,
) -> None:
    """Run many trains under signal codes, and find their delays.

    Exits with 1 if one train hits another, or comes within the margin.

    Example: headway line example:level-line --headway "120 s" --fault dwell:0@3:60s
    """
    from headway.rail.line_runs import records, summary
    from headway.rail.line_runs.api import run_line
    from headway.rail.line_runs.delay_studies import PUBLISHED_LINES
    from headway.rail.sources import load_railway
    from headway.render.progress import progress_bar

    if study and (headway is not None or trains is not None or faults or worst_case or rows):
        raise InputError("--study has its own headways, trains and faults, and lists no holds")
    if not study and len(files or ()) != 1:
        raise InputError("name one rail file, as in: headway line example:level-line")
    overrides = options.parse_settings(settings)
    railways = [load_railway(file, train, overrides) for file in files or PUBLISHED_LINES]
    for railway in railways:
        output.check_plot(railway)
    if study:
        raise typer.Exit(_study(railways, output))
    with progress_bar("Running trains") as progress:
        run = run_line(railways[0], headway, trains, faults or (), worst_case, progress)
    write_csv = records.write_holds if rows else records.write_trains
    output.give(
        run,
        lambda: summary.summary(run, output.display, rows),
        dumping(lambda: records.as_json(run)),
        lambda stream: write_csv(run, output.display, stream),
        findings=[summary.verdict(run, output.display)]
        * (not (run.margin_kept and run.layout_safe)),
    )
    raise typer.Exit(0 if run.margin_kept else 1)


def _study(railways: "list[Railway]", output: Output) -> int:
    from headway.rail.line_runs import delay_study_summary
    from headway.rail.line_runs.delay_studies import study_of
    from headway.render.progress import progress_bar

    with progress_bar("Experiments") as progress:
        study = study_of(railways, progress)
    output.give(
        study,
        lambda: delay_study_summary.summary(study),
        dumping(lambda: delay_study_summary.as_json(study)),
        lambda stream: delay_study_summary.write_csv(study, stream),
        findings=[delay_study_summary.verdict(study)]
        * (not (study.margin_kept and study.layout_safe)),
    )
    return 0 if study.margin_kept else 1
