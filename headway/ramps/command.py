"""headway ramp"""

from pathlib import Path
from typing import Annotated

import typer

from headway.cli import options
from headway.cli.output import Output, dumping


def ramp(
    file: options.File,
    max_length: Annotated[
        str,
        typer.Option("--max-length", metavar="LENGTH", help='The ramp\'s room, such as "400 ft".'),
    ],
    out: Annotated[
        Path | None, typer.Option("--out", metavar="NEW", help="The guideway file to write.")
    ] = None,
    segment: Annotated[
        int | None,
        typer.Option("--segment", metavar="N", help="Counts from 0. Default: the neediest ramp."),
    ] = None,
    section: Annotated[
        str | None,
        typer.Option("--section", metavar="NAME", help="In a network, the ramp's section."),
    ] = None,
    plot: options.Plot = None,
    as_csv: Annotated[
        bool, typer.Option("--csv", help="Print length against headway as CSV.")
    ] = False,
    as_json: options.Json = False,
    units: options.Units = "metric",
    settings: options.Settings = None,
) -> None:
    """Shape a ramp for the least headway within a length.

    It keeps its entry and exit speeds, and its acceleration and jerk limits. Exits with 1 if a
    network's slot is unsafe with the best shape.

    Example: headway ramp example:baseline --max-length "400 ft" --out shaped.toml
    """
    import itertools

    from headway.files import sources
    from headway.ramps import api, summary
    from headway.render.progress import progress_bar

    output = Output(plot, as_csv, as_json, units)
    guideway = sources.load(file, options.parse_settings(settings))
    output.check_plot(guideway, out)
    with progress_bar("Trying shapes") as progress:
        tried = itertools.count(1)
        result = api.shape_ramp(
            guideway, max_length, segment, section, out, lambda: progress(next(tried), 0)
        )
        if as_csv or plot is not None:
            result.trade_off()
    output.give(
        result,
        lambda: summary.summary(result, output.display),
        dumping(lambda: summary.as_json(result)),
        lambda stream: summary.write_csv(result, output.display, stream),
        next_step=summary.next_step(out),
    )
    raise typer.Exit(int(result.table.has_unsafe_slot))
