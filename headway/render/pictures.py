"""What every picture shares: its colours, and the way to a file."""

import contextlib
import io
import os
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any, BinaryIO

from matplotlib.figure import Figure

from headway.files.destinations import check_destination, check_distinct, check_own, replacing
from headway_controller.errors import InputError
from headway_controller.rail.railway import Railway
from headway_controller.track.network.model import Network

_FORMATS = (".png", ".svg", ".pdf")
_HEAD_BYTES = 2048
# Okabe and Ito's colours, which stay apart for colour-blind readers.
COLOURS = ("#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#555555")
ALARM_COLOUR = "#D55E00"


def check_plot_path(
    path: Path, subject: Network | Railway | None = None, *, beside: Path | None = None
) -> None:
    """Raises InputError if a plot cannot be written there.

    `beside` is the command's other output, if it has one.
    """
    check_distinct(beside, path, later="the plot")
    if path.suffix.lower() not in _FORMATS:
        raise InputError(f"{path}: a plot's name must end in {', '.join(_FORMATS)}")
    if not os.path.isdir(path.parent):  # noqa: PTH112 - Path.is_dir raises on an overlong name.
        raise InputError(f"{path}: there is no folder {path.parent}")
    check_destination(path, subject)
    check_own(path, "headway", _is_a_plot)


def _is_a_plot(file: BinaryIO) -> bool:
    """Matplotlib signs a PNG or an SVG near its start, and a PDF near its end."""
    head = file.read(_HEAD_BYTES)
    if head.startswith(b"%PDF"):
        return b"/Creator (Matplotlib" in head + file.read()
    return head.startswith((b"\x89PNG", b"<?xml")) and b"Matplotlib" in head


def save(figure: Figure, path: str | os.PathLike[str]) -> None:
    with replacing(Path(path)) as file:
        file.write(rendered(figure, format=Path(path).suffix[1:].lower(), dpi=110))


def rendered(figure: Figure, **how: Any) -> bytes:
    content = io.BytesIO()
    with missing_glyphs_ignored():
        figure.savefig(content, **how)
    return content.getvalue()


@contextlib.contextmanager
def missing_glyphs_ignored() -> Iterator[None]:
    """A name may be in a script that the font lacks."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        yield
