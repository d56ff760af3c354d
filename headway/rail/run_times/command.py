"""headway runtime"""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from headway.cli import options
from headway.cli.options import option
from headway.cli.output import Output, dumping
from headway_controller.errors import InputError

if TYPE_CHECKING:
    from headway_controller.rail.railway import Railway


def runtime(
    output: Output,
    train: Annotated[
        str,
        typer.Argument(
            metavar="TRAIN",
            help="A rail file, a railtoolkit file, or example:NAME. FILE.yaml:ID picks one train.",
            show_default=False,
        ),
    ],
    path: Annotated[
        str | None,
        typer.Argument(metavar="PATH", help="Likewise. Default: the path in the train's file."),
    ] = None,
    acceleration: Annotated[
        str | None, option("--acceleration", "SHARE", 'Of full power, as in "50 %".')
    ] = None,
    braking: Annotated[
        str | None, option("--braking", "SHARE", 'Of the service rate, as in "75 %".')
    ] = None,
    coast: Annotated[
        str | None,
        option("--coast", "SPEED", 'Cut the power at "60 mph". "60..40 mph" restores it at 40.'),
    ] = None,
    regeneration: Annotated[
        str | None, option("--regeneration", "SHARE", "Of the braking work, that is given back.")
    ] = None,
    reverse: Annotated[bool, typer.Option("--reverse", help="Run from the far end.")] = False,
    vary: Annotated[
        list[str] | None,
        option("--vary", "KEY=VALUES", 'Sweep one key or two: "train.max_speed=20..35 m/s".'),
    ] = None,
    tie: Annotated[list[str] | None, options.ties("driving.braking=driving.acceleration")] = None,
    profile: Annotated[
        Path | None,
        option("--profile", "NEW.csv", "Write a moving stretch as a guideway's profile."),
    ] = None,
    start: Annotated[
        str | None, option("--from", "PLACE", 'Where that stretch starts, as in "200 ft".')
    ] = None,
    end: Annotated[str | None, option("--to", "PLACE", "Where it ends.")] = None,
    detail: Annotated[
        bool, typer.Option("--detail", help="Give every point of the run curve, in CSV or JSON.")
    ] = False,
    settings: options.Settings = None,
) -> None:
    """Work out one train's run time and energy over a path.

    The rows of --csv are the legs, or the points of a sweep.

    Example: headway runtime example:dipped-line --units us --plot run.png
    """
    from headway.rail.run_times import api

    if detail and not (output.as_csv or output.as_json):
        raise InputError("--detail goes with --csv or --json")
    if (profile, start, end).count(None) not in (0, 3):
        raise InputError("--profile, --from and --to go together")
    if (vary or tie) and (detail or profile):
        raise InputError("--detail and --profile are for one run, and do not go with a sweep")
    overrides = options.parse_settings(settings)
    overrides |= api.driving_overrides(acceleration, braking, coast, regeneration)
    railway = api.load_run(train, path, overrides, reverse)
    output.check_plot(railway)
    if vary or tie:
        _sweep(railway, vary or [], tie or [], output)
    else:
        stretch = None if profile is None else (profile, start or "", end or "")
        _run(railway, stretch, output, detail)


def _run(
    railway: "Railway", profile: tuple[Path, str, str] | None, output: Output, detail: bool
) -> None:
    from dataclasses import replace

    from headway.rail.run_times import api, records, summary

    run, next_step = api.run_of(railway), None
    if profile is not None:
        out, start, end = profile
        stretch = api.stretch_of(run, start, end)
        api.write_stretch(stretch, out, railway)
        next_step = summary.next_step(stretch, out, output.display)
        run = replace(run, notes=run.notes + summary.stretch_notes(stretch))
    write_csv = records.write_curve if detail else records.write_legs
    output.give(
        run,
        lambda: summary.summary(run, output.display),
        dumping(lambda: records.as_json(run, detail=detail)),
        lambda stream: write_csv(run, output.display, stream),
        next_step=next_step,
    )


def _sweep(railway: "Railway", vary: list[str], tie: list[str], output: Output) -> None:
    from headway.rail.run_times import records, summary
    from headway.render.progress import progress_bar
    from headway_controller.rail.run_sweep import sweep_runs

    with progress_bar("Working") as progress:
        sweep = sweep_runs(railway, vary, tie, progress)
    output.give(
        sweep,
        lambda: [*summary.sweep_lines(sweep, output.display)],
        dumping(lambda: records.sweep_as_json(sweep)),
        lambda stream: records.write_sweep(sweep, output.display, stream),
    )
