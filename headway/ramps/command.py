"""headway ramp"""

from pathlib import Path
from typing import Annotated

import typer

from headway.cli import options
from headway.cli.options import option
from headway.cli.output import Output, dumping


def ramp(
    output: Output,
    file: options.File,
    max_length: Annotated[
        str, option("--max-length", "LENGTH", 'The ramp\'s room, such as "400 ft".')
    ],
    out: Annotated[Path | None, option("--out", "NEW", "The guideway file to write.")] = None,
    segment: Annotated[
        int | None, option("--segment", "N", "Counts from 0. Default: the neediest ramp.")
    ] = None,
    section: Annotated[
        str | None, option("--section", "NAME", "In a network, the ramp's section.")
    ] = None,
    settings: options.Settings = None,
) -> None:
    """Shape a ramp for the least headway within a length.

    It keeps its entry and exit speeds, and its acceleration and jerk limits. The rows of --csv
    give length against headway. Exits with 1 if a network's slot is unsafe with the best shape.

    Example: headway ramp example:baseline --max-length "400 ft" --out shaped.toml
    """
    import itertools

    from headway.ramps import api, summary
    from headway.render.notes import next_step
    from headway.render.progress import progress_bar

    guideway = output.load(file, settings, out)
    with progress_bar("Trying shapes") as progress:
        tried = itertools.count(1)
        result = api.shape_ramp(
            guideway, max_length, segment, section, out, lambda: progress(next(tried), 0)
        )
        if output.as_csv or output.plot is not None:
            result.trade_off()
    output.give(
        result,
        lambda: summary.summary(result, output.display),
        dumping(lambda: summary.as_json(result)),
        lambda stream: summary.write_csv(result, output.display, stream),
        next_step=next_step(out),
    )
    raise typer.Exit(int(result.table.has_unsafe_slot))
