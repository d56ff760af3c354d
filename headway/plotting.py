"""The picture that goes with each kind of result."""

import os
from pathlib import Path
from typing import TYPE_CHECKING

from headway.outcome import Run
from headway.output import time_distance
from headway.output.display import display_for
from headway.output.pictures import check_plot_path, save

if TYPE_CHECKING:
    from controller.comparison.study import Comparison


def plot(
    result: "Run | Comparison", path: str | os.PathLike[str], *, units: str = "metric"
) -> None:
    """Draws a result into a .png, .svg or .pdf file."""
    check_plot_path(Path(path))
    display = display_for(units)
    if isinstance(result, Run):
        save(time_distance.draw(result, display), path)
    else:
        from headway.output import comparison_curves  # It brings scipy, which a run does without.

        save(comparison_curves.draw(result, display), path)
