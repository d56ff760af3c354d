"""The root finder: bisection, for a condition that may jump and so has no slope to follow."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numpy as np

Ends = TypeVar("Ends", float, np.ndarray[Any, np.dtype[np.float64]])


def narrow(
    holds: Callable[[Ends], Any], inside: Ends, outside: Ends, halvings: int = 60
) -> tuple[Ends, Ends]:
    """Closes in on where a condition stops holding, and returns the last bracket.

    The condition holds at `inside` and not at `outside`, and the same is true of the pair that is
    returned, so a caller can take the safe side. If `holds` returns an array, each entry is a
    bracket of its own.
    """
    for _ in range(halvings):
        middle = (inside + outside) / 2
        held = holds(middle)
        if np.ndim(held):
            inside = cast(Ends, np.where(held, middle, inside))
            outside = cast(Ends, np.where(held, outside, middle))
        else:
            inside, outside = (middle, outside) if held else (inside, middle)
    return inside, outside
