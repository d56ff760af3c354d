"""Design and enforce safe headway on automated guideways.

The names in `__all__` are the whole public interface; docs/python.md describes them.
"""

import importlib
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from controller.comparison.study import Comparison
    from controller.errors import InputError
    from controller.guideway.model import Guideway
    from controller.network.table import NetworkTable, StationRule
    from controller.rail.run_sweep import RuntimeSweep
    from controller.studies.points import StudyPoint
    from controller.studies.sensitivity import Sensitivity
    from controller.studies.solve import Solution
    from controller.studies.sweep import Sweep
    from controller.table import HazardRows, Table
    from controller.transfer.study import Transfer
    from headway.blocks import BlockCheck, BlockDesign, check_blocks, design_blocks
    from headway.braking import SafeBraking, safe_braking
    from headway.comparison import compare
    from headway.delay_studies import DelayStudy, delay_study
    from headway.line_runs import LineRun, TrainRun, line
    from headway.output.tables.explanation import explain
    from headway.plotting import plot
    from headway.ramps import Ramp, ramp
    from headway.report_contents import Report
    from headway.reports import report
    from headway.run_result import Run
    from headway.run_times import Runtime, runtime, runtime_sweep
    from headway.simulation import simulate
    from headway.sources import load, network, table
    from headway.studies import sensitivity, solve, sweep
    from headway.transfers import transfer

__all__ = [
    "BlockCheck",
    "BlockDesign",
    "Comparison",
    "DelayStudy",
    "Guideway",
    "HazardRows",
    "InputError",
    "LineRun",
    "NetworkTable",
    "Ramp",
    "Report",
    "Run",
    "Runtime",
    "RuntimeSweep",
    "SafeBraking",
    "Sensitivity",
    "Solution",
    "StationRule",
    "StudyPoint",
    "Sweep",
    "Table",
    "TrainRun",
    "Transfer",
    "check_blocks",
    "compare",
    "delay_study",
    "design_blocks",
    "explain",
    "line",
    "load",
    "network",
    "plot",
    "ramp",
    "report",
    "runtime",
    "runtime_sweep",
    "safe_braking",
    "sensitivity",
    "simulate",
    "solve",
    "sweep",
    "table",
    "transfer",
]

# Imported on first use, so that the command starts without numpy, pint or matplotlib.
_HOMES = {
    "BlockCheck": "headway.blocks",
    "BlockDesign": "headway.blocks",
    "Comparison": "controller.comparison.study",
    "DelayStudy": "headway.delay_studies",
    "Guideway": "controller.guideway.model",
    "HazardRows": "controller.table",
    "InputError": "controller.errors",
    "LineRun": "headway.line_runs",
    "NetworkTable": "controller.network.table",
    "Ramp": "headway.ramps",
    "Report": "headway.report_contents",
    "Run": "headway.run_result",
    "Runtime": "headway.run_times",
    "RuntimeSweep": "controller.rail.run_sweep",
    "SafeBraking": "headway.braking",
    "Sensitivity": "controller.studies.sensitivity",
    "Solution": "controller.studies.solve",
    "StationRule": "controller.network.table",
    "StudyPoint": "controller.studies.points",
    "Sweep": "controller.studies.sweep",
    "Table": "controller.table",
    "TrainRun": "headway.line_runs",
    "Transfer": "controller.transfer.study",
    "check_blocks": "headway.blocks",
    "compare": "headway.comparison",
    "delay_study": "headway.delay_studies",
    "design_blocks": "headway.blocks",
    "explain": "headway.output.tables.explanation",
    "line": "headway.line_runs",
    "load": "headway.sources",
    "network": "headway.sources",
    "plot": "headway.plotting",
    "ramp": "headway.ramps",
    "report": "headway.reports",
    "runtime": "headway.run_times",
    "runtime_sweep": "headway.run_times",
    "safe_braking": "headway.braking",
    "sensitivity": "headway.studies",
    "simulate": "headway.simulation",
    "solve": "headway.studies",
    "sweep": "headway.studies",
    "table": "headway.sources",
    "transfer": "headway.transfers",
}

if not TYPE_CHECKING:  # A type checker that saw this would accept any misspelt name.

    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module 'headway' has no attribute {name!r}")
        return getattr(importlib.import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return __all__
