"""The picture that goes with each kind of result."""

import os
from pathlib import Path

from matplotlib.figure import Figure

from headway.comparison import curves as comparison_curves
from headway.rail.blocks import blocking_picture, braking_picture
from headway.rail.blocks.api import BlockCheck, BlockDesign
from headway.rail.blocks.braking import SafeBraking
from headway.rail.line_runs import picture as line_picture
from headway.rail.line_runs.api import LineRun
from headway.rail.line_runs.delay_studies import DelayStudy
from headway.rail.run_times import picture as run_picture
from headway.rail.run_times import sweep_picture
from headway.rail.run_times.api import Runtime
from headway.ramps import picture as ramp_picture
from headway.ramps.api import Ramp
from headway.render.display import Display, display_for
from headway.render.pictures import check_plot_path, save
from headway.reports.contents import Report
from headway.simulation import time_distance
from headway.simulation.result import Run
from headway.studies import sensitivity_plot, solution_plot, sweep_plot
from headway.tables import headway_plot, network_plot
from headway.transfers import curves as transfer_curves
from headway_controller.rail.run_sweep import RuntimeSweep
from headway_controller.studies.comparison.study import Comparison
from headway_controller.studies.sensitivity import Sensitivity
from headway_controller.studies.solve import Solution
from headway_controller.studies.sweep import Sweep
from headway_controller.studies.transfer.study import Transfer
from headway_controller.tables.table import Table

_OfTrains = Runtime | RuntimeSweep | SafeBraking | BlockCheck | BlockDesign | LineRun | DelayStudy
_OfStudies = Sweep | Sensitivity | Solution | Ramp | Comparison | Transfer
Result = Run | Table | Report | _OfStudies | _OfTrains


def plot(result: Result, path: str | os.PathLike[str], *, units: str = "metric") -> None:
    """Draws a result into a .png, .svg or .pdf file."""
    check_plot_path(Path(path))
    save(_draw(result, display_for(units)), path)


def _draw(result: Result, display: Display) -> Figure:
    match result:
        case Run():
            return time_distance.draw(result, display)
        case Table():
            draw = network_plot.draw if result.guideway.names_sections else headway_plot.draw
            return draw(result, display)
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
            return sweep_picture.draw(result, display)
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
