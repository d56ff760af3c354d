"""The picture that goes with each kind of result."""

import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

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
    """Draws the picture that the result's command gives with `--plot`.

    Args:
        result: What `table`, `simulate`, a study or a rail function returned.
        path: The file to write. It must end in .png, .svg or .pdf.
        units: "metric" or "us".

    Raises:
        InputError: The file cannot be written, or the units are not known.
        TypeError: The result has no picture.
    """
    check_plot_path(Path(path))
    if type(result) not in _PICTURES:
        raise TypeError(f"there is no picture for a {type(result).__name__}")
    table = result.table if isinstance(result, Report) else result
    display = display_for(units, table.guideway if isinstance(table, Table) else None)
    save(_PICTURES[type(result)](result, display), path)


def _draw_table(table: Table, display: Display) -> Figure:
    draw = network_plot.draw if table.guideway.names_sections else headway_plot.draw
    return draw(table, display)


_PICTURES: dict[type, Callable[[Any, Display], Figure]] = {
    Run: time_distance.draw,
    Table: _draw_table,
    Report: lambda report, display: _draw_table(report.table, display),
    Sweep: sweep_plot.draw,
    Sensitivity: sensitivity_plot.draw,
    Solution: solution_plot.draw,
    Ramp: ramp_picture.draw,
    Comparison: comparison_curves.draw,
    Runtime: run_picture.draw,
    RuntimeSweep: sweep_picture.draw,
    SafeBraking: braking_picture.draw,
    BlockCheck: blocking_picture.draw,
    BlockDesign: blocking_picture.draw_design,
    LineRun: line_picture.draw,
    DelayStudy: lambda study, _: line_picture.draw_study(study),
    Transfer: transfer_curves.draw,
}
