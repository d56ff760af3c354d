"""Design and enforce safe headway on automated guideways.

The names in `__all__` are the whole public interface; docs/python.md describes them.
"""

import importlib
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from controller.comparison.study import Comparison
    from controller.errors import InputError
    from controller.guideway.model import Guideway
    from controller.studies.points import StudyPoint
    from controller.studies.sensitivity import Sensitivity
    from controller.studies.solve import Solution
    from controller.studies.sweep import Sweep
    from controller.table import HazardRows, Table
    from headway.comparison import compare
    from headway.outcome import Run
    from headway.output.explanation import explain
    from headway.plotting import plot
    from headway.reporting import report
    from headway.review import Report
    from headway.shaping import Ramp, ramp
    from headway.simulation import simulate
    from headway.sources import load, table
    from headway.studies import sensitivity, solve, sweep

__all__ = [
    "Comparison",
    "Guideway",
    "HazardRows",
    "InputError",
    "Ramp",
    "Report",
    "Run",
    "Sensitivity",
    "Solution",
    "StudyPoint",
    "Sweep",
    "Table",
    "compare",
    "explain",
    "load",
    "plot",
    "ramp",
    "report",
    "sensitivity",
    "simulate",
    "solve",
    "sweep",
    "table",
]

# Imported on first use, so that the command starts without numpy, pint or matplotlib.
_HOMES = {
    "Comparison": "controller.comparison.study",
    "Guideway": "controller.guideway.model",
    "HazardRows": "controller.table",
    "InputError": "controller.errors",
    "Ramp": "headway.shaping",
    "Report": "headway.review",
    "Run": "headway.outcome",
    "Sensitivity": "controller.studies.sensitivity",
    "Solution": "controller.studies.solve",
    "StudyPoint": "controller.studies.points",
    "Sweep": "controller.studies.sweep",
    "Table": "controller.table",
    "compare": "headway.comparison",
    "explain": "headway.output.explanation",
    "load": "headway.sources",
    "plot": "headway.plotting",
    "ramp": "headway.shaping",
    "report": "headway.reporting",
    "sensitivity": "headway.studies",
    "simulate": "headway.simulation",
    "solve": "headway.studies",
    "sweep": "headway.studies",
    "table": "headway.sources",
}

if not TYPE_CHECKING:  # A type checker that saw this would accept any misspelt name.

    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module 'headway' has no attribute {name!r}")
        return getattr(importlib.import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return __all__
