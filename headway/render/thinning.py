"""Fewer points for a picture, with every peak and trough still in it."""

import numpy as np
from numpy.typing import NDArray

from headway_controller.track.guideway.trajectory import Floats

_BUCKETS = 600


def outline(values: Floats) -> NDArray[np.intp]:
    """The indices of both ends, and of the least and the greatest value in each short run."""
    count = len(values)
    if count <= 2 * _BUCKETS:
        return np.arange(count)
    size = -(-count // _BUCKETS)
    runs = np.pad(values, (0, -count % size), mode="edge").reshape(-1, size)
    starts = np.arange(len(runs)) * size
    kept = [[0, count - 1], starts + runs.argmin(axis=1), starts + runs.argmax(axis=1)]
    return np.unique(np.concatenate(kept))
