"""What every picture shares: its colours, and the way to a file."""

import io
import os
import warnings
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from controller.errors import InputError
from controller.network.model import Track
from controller.rail.railway import Railway
from headway.destinations import check_destination, replacing

_FORMATS = (".png", ".svg", ".pdf")
# Okabe and Ito's colours, which stay apart for colour-blind readers.
COLOURS = ("#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#555555")
ALARM_COLOUR = "#D55E00"


def check_plot_path(path: Path, subject: Track | Railway | None = None) -> None:
    if path.suffix.lower() not in _FORMATS:
        raise InputError(f"{path}: a plot's name must end in {', '.join(_FORMATS)}")
    if not os.path.isdir(path.parent):  # noqa: PTH112 - Path.is_dir raises on an overlong name.
        raise InputError(f"{path}: there is no folder {path.parent}")
    if subject is not None:
        check_destination(path, subject)


def save(figure: Figure, path: str | os.PathLike[str]) -> None:
    with replacing(Path(path)) as file:
        file.write(rendered(figure, format=Path(path).suffix[1:].lower(), dpi=110))


def rendered(figure: Figure, **how: Any) -> bytes:
    content = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # A name in another script.
        figure.savefig(content, **how)
    return content.getvalue()
