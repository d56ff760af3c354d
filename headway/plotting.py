"""The picture that goes with each kind of result."""

import os
from pathlib import Path

from matplotlib.figure import Figure

from controller.comparison.study import Comparison
from controller.studies.sensitivity import Sensitivity
from controller.studies.solve import Solution
from controller.studies.sweep import Sweep
from controller.table import Table
from headway.outcome import Run
from headway.output import comparison_curves, headway_plot, ramp_picture, time_distance
from headway.output.display import Display, display_for
from headway.output.pictures import check_plot_path, save
from headway.output.studies import sensitivity_plot, solution_plot, sweep_plot
from headway.review import Report
from headway.shaping import Ramp

Result = Run | Table | Sweep | Sensitivity | Solution | Report | Ramp | Comparison


def plot(result: Result, path: str | os.PathLike[str], *, units: str = "metric") -> None:
    """Draws a result into a .png, .svg or .pdf file."""
    check_plot_path(Path(path))
    save(_draw(result, display_for(units)), path)


def _draw(result: Result, display: Display) -> Figure:
    match result:
        case Run():
            return time_distance.draw(result, display)
        case Table():
            return headway_plot.draw(result, display)
        case Report():
            return headway_plot.draw(result.table, display)
        case Sweep():
            return sweep_plot.draw(result, display)
        case Sensitivity():
            return sensitivity_plot.draw(result, display)
        case Solution():
            return solution_plot.draw(result, display)
        case Ramp():
            return ramp_picture.draw(result, display)
        case Comparison():
            return comparison_curves.draw(result, display)
    raise TypeError(f"there is no picture for a {type(result).__name__}")
