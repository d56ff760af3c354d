"""The ways in which a command gives its result: a summary, CSV or JSON, and a plot beside it."""

import sys
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, NoReturn, TextIO

import typer

from headway.cli import options
from headway.render.display import Display, display_for, printable
from headway_controller.errors import InputError

if TYPE_CHECKING:
    from rich.console import RenderableType

    from headway.plotting import Result
    from headway_controller.rail.railway import Railway
    from headway_controller.track.network.model import Network


@dataclass(frozen=True)
class Output:
    """A group of options. It is checked before the work, so that a slip costs no time."""

    plot: options.Plot = None
    as_csv: options.Csv = False
    as_json: options.Json = False
    units: options.Units = "metric"

    def __post_init__(self) -> None:
        if self.as_csv and self.as_json:
            raise InputError("give --csv or --json, not both")
        display_for(self.units)

    @property
    def display(self) -> Display:
        return display_for(self.units)

    def check_plot(self, subject: "Network | Railway | None", out: Path | None = None) -> None:
        if self.plot is not None:
            from headway.render.pictures import check_plot_path

            check_plot_path(self.plot, subject, beside=out)

    def load(self, file: str, settings: list[str] | None, out: Path | None = None) -> "Network":
        """Reads a track, and checks that the plot would replace neither its files nor `out`."""
        from headway.files import sources

        track = sources.load(file, options.parse_settings(settings))
        self.check_plot(track, out)
        return track

    def give(
        self,
        result: "Result",
        summary: Callable[[], "RenderableType | list[RenderableType]"],
        write_json: Callable[[TextIO], None],
        write_csv: Callable[[TextIO], None],
        *,
        findings: Iterable[str] = (),
        next_step: str | None = None,
        display: Display | None = None,
    ) -> None:
        """Prints a result, and draws any plot.

        `findings` are what CSV must not hide. A list of lines is printed without wrapping.
        `display` is for the notes, if the summary has other units than the options alone give.
        """
        from rich.console import Console

        from headway.render.notes import note_lines, print_aside

        notes = (display or self.display).notes(getattr(result, "notes", ()))
        if self.plot is not None:
            from headway import plotting

            plotting.plot(result, self.plot, units=self.units)
        if self.as_json:
            write_json(sys.stdout)
        elif self.as_csv:
            print_aside(notes, findings)
            write_csv(sys.stdout)
        else:
            if isinstance(shown := summary(), list):
                Console().print(*shown, sep="\n", soft_wrap=True)
            else:
                Console().print(shown, *note_lines(notes), sep="\n")
            for line in (next_step, self.plot and f"Plot written to {self.plot}"):
                if line:
                    print("\n".join(map(printable, line.splitlines())))


def conclude(*, safe: bool, unwritten: Sequence[str]) -> NoReturn:
    """Ends a command that has given its verdict. `unwritten` says why files are missing.

    An unsafe finding keeps its status, so that a full disk cannot hide it.
    """
    if unwritten and safe:
        raise InputError("; ".join(unwritten))
    if unwritten:
        print(f"error: {printable('; '.join(unwritten))}", file=sys.stderr)
    raise typer.Exit(0 if safe else 1)


def dumping(make: Callable[[], object]) -> Callable[[TextIO], None]:
    import json

    return lambda stream: print(json.dumps(make(), allow_nan=False), file=stream)
