"""How far a train can run after its command falls, whenever and wherever its runaway starts.

A train may be slower than its command, or react sooner than it must. None outruns a train at the
full speed whose runaway starts at the same place, so only that place has to be searched.
"""

import functools
import math

import numpy as np
from numpy.typing import ArrayLike, NDArray

from headway_controller.rail.path import SAME_PLACE_M
from headway_controller.rail.railway import Railway
from headway_controller.rail.schema import MAX_COMMANDS
from headway_controller.rail.worst_stop import WorstStop
from headway_controller.track.guideway.trajectory import Floats

# Half is for the search, which stops that near its bound, and half for steps on a changing grade.
ALLOWANCE_M = 0.1
_SEARCH_M = ALLOWANCE_M / 2
_CELL_M = 5.0
_MOST_CELLS = 100_000
_PARTS = 4
# A search that needs more takes the bounds that it has, which are longer.
_MOST_ROUNDS, _MOST_OPEN = 14, 20_000

_Numbers = NDArray[np.intp]


def safe_braking_m(railway: Railway, speed_mps: float, places_m: ArrayLike) -> Floats:
    """Returns the safe braking distance from each place.

    It is infinite where the grade beats the brake.
    """
    noses_m = np.atleast_1d(np.asarray(places_m, dtype=np.float64))
    search = _search(railway, speed_mps)
    return search.furthest_m(noses_m, noses_m + search.reaction_m) + search.spare_m - noses_m


def reach_m(railway: Railway, speed_mps: float, rising_places_m: Floats) -> Floats:
    """How far the track must be clear for a train at each place, or at any place before it.

    Past a fall, a train that is further back may be the one that runs further.
    """
    search = _search(railway, speed_mps)
    lasts_m = rising_places_m + search.reaction_m
    firsts_m = np.append(min(0.0, lasts_m[0]), lasts_m[:-1])
    return search.furthest_m(firsts_m, lasts_m, so_far=True) + search.spare_m


def longest_m(railway: Railway, speed_mps: float) -> tuple[float, float]:
    """The longest safe braking distance from any place on the path, and that place."""
    search, length_m = _search(railway, speed_mps), railway.path.length_m
    stop, reaction_m = search.stop, search.reaction_m
    # These are where runaways start. The longest way to each is from a whole reaction before it.
    edges_m = np.union1d(stop.grades.ends_m.clip(0.0, length_m + reaction_m), [0.0, reaction_m])
    starts_m, ends_m = edges_m[:-1], edges_m[1:]
    best_m, place_m = stop.rests_m(np.zeros(1))[0], 0.0
    for rounds_left in reversed(range(_MOST_ROUNDS)):
        rests_m, noses_m = stop.rests_m(ends_m), (ends_m - reaction_m).clip(0.0)
        if (most_m := (rests_m - noses_m).max()) > best_m + SAME_PLACE_M:
            best_m, place_m = most_m, noses_m[np.argmax(rests_m - noses_m >= most_m - SAME_PLACE_M)]
        mixed = ~stop.is_ordered(starts_m, ends_m)
        rests_m[mixed] = stop.rests_m(starts_m[mixed], (ends_m - starts_m)[mixed])
        bounds_m = rests_m - (starts_m - reaction_m).clip(0.0)
        pieces = stop.grades.pieces(starts_m)  # Along one even grade, every distance is the same.
        uneven = (stop.grades.changes[pieces] > 0) | (rests_m > stop.grades.ends_m[pieces])
        is_open = uneven & (bounds_m > best_m + _SEARCH_M)
        if not is_open.any():
            break
        if not rounds_left or is_open.sum() * _PARTS > _MOST_OPEN:
            best_m = bounds_m[is_open].max()
            break
        _, starts_m, ends_m = _split(starts_m[is_open], ends_m[is_open])
    return float(best_m + search.spare_m), float(place_m)


class _Search:
    """Branch and bound, over the stretches in which an earlier runaway might end further."""

    def __init__(self, railway: Railway, speed_mps: float) -> None:
        keys = railway.safe_braking
        self.stop = WorstStop(railway, speed_mps + keys.speed_tolerance_mps)
        self.reaction_m = self.stop.speed_mps * keys.reaction_s
        self.spare_m = keys.margin_m + ALLOWANCE_M
        # Beyond the last corner the grade is even, and a later runaway ends further.
        end_m = self.stop.grades.ends_m[-2]
        cell_m = max(_CELL_M, end_m / _MOST_CELLS)
        edges_m = cell_m * np.arange(math.ceil(end_m / cell_m) + 1)
        ordered = self.stop.is_ordered(edges_m[:-1], edges_m[1:])
        turns = np.flatnonzero(np.diff(ordered, prepend=True, append=True))
        self._starts_m, self._ends_m = edges_m[turns[::2]], edges_m[turns[1::2]]

    def furthest_m(self, firsts_m: Floats, lasts_m: Floats, *, so_far: bool = False) -> Floats:
        """The furthest rest of runaways that start in each span; or, `so_far`, in any up to it."""
        furthest_m = self.stop.rests_m(lasts_m)
        spans, stretches = _ranges(
            np.searchsorted(self._ends_m, firsts_m, side="right"),
            np.searchsorted(self._starts_m, lasts_m),
        )
        starts_m = np.maximum(self._starts_m[stretches], firsts_m[spans])
        ends_m = np.minimum(self._ends_m[stretches], lasts_m[spans])
        most_open = _MOST_OPEN + _PARTS**3 * len(spans)
        for rounds_left in reversed(range(_MOST_ROUNDS)):
            # Spans overlap, so each part is worked out once: from its start alone, and as a whole.
            parts, copies = np.unique(
                [starts_m, starts_m + 1j * (ends_m - starts_m)], return_inverse=True
            )
            rests_m, bounds_m = self.stop.rests_m(parts.real, parts.imag)[copies].reshape(2, -1)
            np.maximum.at(furthest_m, spans, rests_m)
            if so_far:
                furthest_m = np.maximum.accumulate(furthest_m)
            is_open = bounds_m > furthest_m[spans] + _SEARCH_M
            if not is_open.any():
                break
            if not rounds_left or is_open.sum() * _PARTS > most_open:
                np.maximum.at(furthest_m, spans[is_open], bounds_m[is_open])
                break
            wholes, starts_m, ends_m = _split(starts_m[is_open], ends_m[is_open])
            spans = spans[is_open][wholes]
        return np.maximum.accumulate(furthest_m) if so_far else furthest_m


_search = functools.lru_cache(maxsize=MAX_COMMANDS)(_Search)


def _split(starts_m: Floats, ends_m: Floats) -> tuple[_Numbers, Floats, Floats]:
    """Parts, each with its whole's number. They are cut at round places, so that many are alike."""
    cells_m = 2.0 ** np.ceil(np.log2(np.maximum(ends_m - starts_m, SAME_PLACE_M) / _PARTS))
    wholes, cells = _ranges(np.floor(starts_m / cells_m), np.ceil(ends_m / cells_m))
    edges_m = (np.add(cells, [[0], [1]]) * cells_m[wholes]).clip(starts_m[wholes], ends_m[wholes])
    return wholes, edges_m[0], edges_m[1]


def _ranges(firsts: ArrayLike, beyonds: ArrayLike) -> tuple[_Numbers, _Numbers]:
    """Every whole number of each range, beside that range's own number."""
    firsts = np.asarray(firsts, dtype=np.intp)
    counts = (np.asarray(beyonds, dtype=np.intp) - firsts).clip(0)
    owners = np.repeat(np.arange(len(counts)), counts)
    return owners, np.arange(len(owners)) - (np.cumsum(counts) - counts - firsts)[owners]
