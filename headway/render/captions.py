"""The words round a picture: whose it is, and the notes that must travel with it."""

import textwrap
from collections.abc import Sequence

from matplotlib.figure import Figure

from headway.render.display import printable
from headway.render.pictures import ALARM_COLOUR

_MOST_NOTES = 5


def clipped(text: str, width: int) -> str:
    text = printable(text[: width + 1])
    return text if len(text) <= width else f"{text[: width - 3]}..."


def add_captions(figure: Figure, name: str, headline: str, notes: Sequence[str] = ()) -> None:
    title = f"{clipped(name, 90)}\n{textwrap.fill(printable(headline), 100)}"
    figure.suptitle(title, x=0.01, ha="left", parse_math=False)
    add_notes(figure, notes)


def add_notes(figure: Figure, notes: Sequence[str]) -> None:
    lines = [textwrap.fill(f"Note: {clipped(note, 400)}", 135) for note in notes[:_MOST_NOTES]]
    if len(notes) > _MOST_NOTES:
        lines.append(f"The command prints {len(notes) - _MOST_NOTES:,} more notes.")
    if lines:
        figure.supxlabel(
            "\n".join(lines), x=0.01, ha="left", fontsize=9, color=ALARM_COLOUR, parse_math=False
        )
