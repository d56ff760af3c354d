"""The warnings that travel with a result, and what to do with a guideway that was designed."""

import sys
from collections.abc import Iterable
from pathlib import Path

from rich.text import Text

from headway.render.display import as_argument, printable
from headway_controller.tables.design_requirement import RequirementCheck


def note_lines(notes: Iterable[str]) -> list[Text]:
    return [Text(f"Note: {printable(note)}", style="yellow") for note in notes]


def requirement_lines(check: RequirementCheck) -> list[Text]:
    """A line on the file's requirement, if it has one. Red is kept for what is unsafe."""
    style = "bold yellow" if check.missed else "green"
    return [Text(check.sentence, style=style)] if check.sentence else []


def print_aside(notes: Iterable[str], findings: Iterable[str] = ()) -> None:
    """Prints notes on standard error, since a spreadsheet's rows have no room for them."""
    for line in (*findings, *(f"Note: {note}" for note in notes)):
        print(printable(line), file=sys.stderr)


def next_step(out: Path | None) -> str:
    if out is None:
        return "Nothing was written; --out NEW makes the guideway file."
    return printable(f"Wrote {out}. Check it with: headway verify {as_argument(out)}")
