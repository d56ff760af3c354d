"""The picture that goes with each kind of result."""

import os
from pathlib import Path

from matplotlib.figure import Figure

from controller.comparison.study import Comparison
from controller.network.table import NetworkTable
from controller.rail.run_sweep import RuntimeSweep
from controller.studies.sensitivity import Sensitivity
from controller.studies.solve import Solution
from controller.studies.sweep import Sweep
from controller.table import Table
from controller.transfer.study import Transfer
from headway.blocks import BlockCheck, BlockDesign
from headway.braking import SafeBraking
from headway.delay_studies import DelayStudy
from headway.line_runs import LineRun
from headway.output.display import Display, display_for
from headway.output.pictures import check_plot_path, save
from headway.output.rail import (
    blocking_picture,
    braking_picture,
    line_picture,
    run_picture,
    run_sweep_picture,
)
from headway.output.runs import time_distance
from headway.output.studies import (
    comparison_curves,
    ramp_picture,
    sensitivity_plot,
    solution_plot,
    sweep_plot,
    transfer_curves,
)
from headway.output.tables import headway_plot, network_plot
from headway.ramps import Ramp
from headway.report_contents import Report
from headway.run_result import Run
from headway.run_times import Runtime

_OfTrains = Runtime | RuntimeSweep | SafeBraking | BlockCheck | BlockDesign | LineRun | DelayStudy
_OfStudies = Sweep | Sensitivity | Solution | Ramp | Comparison | Transfer
Result = Run | Table | NetworkTable | Report | _OfStudies | _OfTrains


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
        case NetworkTable():
            return network_plot.draw(result, display)
        case Report():
            return _draw(result.table, display)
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
        case Runtime():
            return run_picture.draw(result, display)
        case RuntimeSweep():
            return run_sweep_picture.draw(result, display)
        case SafeBraking():
            return braking_picture.draw(result, display)
        case BlockCheck():
            return blocking_picture.draw(result, display)
        case BlockDesign():
            return blocking_picture.draw_design(result, display)
        case LineRun():
            return line_picture.draw(result, display)
        case DelayStudy():
            return line_picture.draw_study(result)
        case Transfer():
            return transfer_curves.draw(result, display)
    raise TypeError(f"there is no picture for a {type(result).__name__}")
