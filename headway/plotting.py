"""The picture that goes with each kind of result."""

import os
from pathlib import Path

from headway.outcome import Run
from headway.output import time_distance
from headway.output.display import display_for
from headway.output.pictures import check_plot_path, save


def plot(result: Run, path: str | os.PathLike[str], *, units: str = "metric") -> None:
    """Draws a result into a .png, .svg or .pdf file."""
    check_plot_path(Path(path))
    save(time_distance.draw(result, display_for(units)), path)
