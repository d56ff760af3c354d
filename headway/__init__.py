"""Design and enforce safe headway on automated guideways.

The names in `__all__` are the whole public interface; docs/python.md describes them.
"""

import importlib
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from controller.comparison.study import Comparison
    from controller.errors import InputError
    from controller.guideway.model import Guideway
    from controller.table import HazardRows, Table
    from headway.comparison import compare
    from headway.outcome import Run
    from headway.output.explanation import explain
    from headway.plotting import plot
    from headway.simulation import simulate
    from headway.sources import load, table

__all__ = [
    "Comparison",
    "Guideway",
    "HazardRows",
    "InputError",
    "Run",
    "Table",
    "compare",
    "explain",
    "load",
    "plot",
    "simulate",
    "table",
]

# Imported on first use, so that the command starts without numpy, pint or matplotlib.
_HOMES = {
    "Comparison": "controller.comparison.study",
    "Guideway": "controller.guideway.model",
    "HazardRows": "controller.table",
    "InputError": "controller.errors",
    "Run": "headway.outcome",
    "Table": "controller.table",
    "compare": "headway.comparison",
    "explain": "headway.output.explanation",
    "load": "headway.sources",
    "plot": "headway.plotting",
    "simulate": "headway.simulation",
    "table": "headway.sources",
}

if not TYPE_CHECKING:  # A type checker that saw this would accept any misspelt name.

    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module 'headway' has no attribute {name!r}")
        return getattr(importlib.import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return __all__
