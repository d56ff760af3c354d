"""A sheet's radii and cant as arcs, spirals and banks."""

import itertools
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from headway_controller.errors import InputError
from headway_controller.inputs.notation.numerals import ROUNDED_SHARE
from headway_controller.track.alignment.sheet_rows import Rows
from headway_controller.track.alignment.survey import ROUNDED_PLACE_M, Bend, toward_inside
from headway_controller.track.guideway.trajectory import Floats

_Flags = NDArray[np.bool_]

WIDEST_SAMPLES_M = 30.5  # Rows this close may be samples: a station is 100 ft.
_FEWEST_SAMPLES = 3
_SHORTEST_ARC_M = 10.0  # A shorter one is a sample of a longer curve.
_STRAIGHTNESS = 0.02  # Of a spiral's whole change of curvature.


def read_plan(rows: Rows) -> tuple[tuple[Bend, ...], Floats | None, list[str]]:
    """Returns a survey's bends and banks, with any notes."""
    places_m, notes = rows.places_m, list[str]()
    per_m, stated_m = rows.values["curvature"].copy(), rows.values.get("spiral")
    is_spiral = rows.values["is spiral"][:-1] == 1
    if stated_m is not None:
        is_spiral |= np.abs(stated_m[:-1] - np.diff(places_m)) < 2 * ROUNDED_PLACE_M
        stated_m = np.where(is_spiral, 0.0, np.nan_to_num(stated_m[:-1]))
    if (per_m[:-1] == 0).any():  # It has a way to say "straight", so a blank may not mean that.
        for index in np.flatnonzero(np.isnan(per_m[1:-1]) & ~is_spiral[1:]) + 1:
            per_m[index] = per_m[index - 1]
            if abs(per_m[index]) > 0 and not notes:
                notes.append(
                    "It marks its straights, so a curve is taken to go on through a row with no "
                    f"radius, first at {rows.name(int(index))}."
                )
    per_m = np.nan_to_num(per_m)
    helping = None
    if "cant" in rows.values:
        helping, more = toward_inside(np.nan_to_num(rows.values["cant"]), per_m)
        notes += more
    sampled = _sampled_spirals(places_m, per_m)
    is_sampled = np.zeros(len(is_spiral), dtype=np.bool_)
    for first, last in sampled:
        is_sampled[first:last] = True
    is_spiral &= ~is_sampled
    if not rows.has_hands:
        per_m = _as_reverse_curves(places_m, np.abs(per_m), is_spiral, is_sampled)
    banks = np.zeros_like(per_m) if helping is None else helping * np.sign(per_m)
    # For each row: its curvature and its bank, at its start and at its end.
    ends = np.stack([per_m[:-1], banks[:-1]], axis=1)[:, :, None].repeat(2, axis=2)
    ends[is_sampled, :, 1] = np.stack([per_m[1:], banks[1:]], axis=1)[is_sampled]
    spirals = [*sampled]
    for first, last in _runs(is_spiral):
        spirals += _join(rows, ends, first, last)
    bends = tuple(_bends(rows, ends[:, 0], dict(spirals), stated_m))
    points = np.column_stack([places_m.repeat(2)[1:-1], ends[:, 1].ravel()])
    return bends, None if helping is None else points, notes


def _runs(flags: _Flags) -> list[tuple[int, int]]:
    edges = np.flatnonzero(np.diff(flags, prepend=False, append=False))
    return [(first, last) for first, last in edges.reshape(-1, 2).tolist()]


def _sampled_spirals(places_m: Floats, per_m: Floats) -> list[tuple[int, int]]:
    """The first and last rows of each run of close rows along which the curvature moves one way."""
    trends = np.sign(np.diff(per_m)) * (np.diff(places_m) <= WIDEST_SAMPLES_M)
    runs = _runs(trends > 0) + _runs(trends < 0)
    return [(first, last) for first, last in runs if last - first >= _FEWEST_SAMPLES]


def _as_reverse_curves(
    places_m: Floats, per_m: Floats, is_spiral: _Flags, is_sampled: _Flags
) -> Floats:
    """Gives opposite hands to arcs that meet, since that is the harder case for passengers."""
    kinds = np.where(is_spiral, -1.0, np.where(is_sampled, 0.0, per_m[:-1]))
    firsts = np.flatnonzero(np.diff(kinds, prepend=np.nan) != 0)
    lengths_m = np.diff(places_m[[*firsts, -1]])
    is_arc = ((kinds[firsts] > 0) & (lengths_m > _SHORTEST_ARC_M))[kinds[firsts] >= 0]
    flips = np.ones_like(per_m)
    flips[firsts[kinds[firsts] >= 0][1:][is_arc[1:] & is_arc[:-1]]] = -1
    return np.asarray(per_m * flips.cumprod())


def _join(rows: Rows, ends: Floats, first: int, last: int) -> list[tuple[int, int]]:
    """Leads rows that are marked as spirals from the row before them to the row after."""
    before = ends[first - 1, :, 1] if first else np.zeros(2)
    after = ends[last, :, 0] if last < len(ends) else np.zeros(2)
    tightest_per_m = max(abs(before[0]), abs(after[0]))
    own_per_m = np.abs(ends[first:last, 0, 0])
    if own_per_m.max() > tightest_per_m * (1 + ROUNDED_SHARE):  # No arc follows: it is the curve.
        ends[first:last] = ends[first + own_per_m.argmax()]
        return []
    if not tightest_per_m:
        raise InputError(f"{rows.name(first)}: it is a spiral, but no radius is given for it")
    places_m = rows.places_m[first : last + 1]
    shares = (places_m - places_m[0]) / (places_m[-1] - places_m[0])
    knots = before + (after - before) * shares[:, None]
    back_to_back = last - first == 2 and before[0] and after[0]
    if back_to_back:
        knots[1] = 0.0
    ends[first:last] = np.stack([knots[:-1], knots[1:]], axis=2)
    return [(first, first + 1), (first + 1, last)] if back_to_back else [(first, last)]


def _bends(
    rows: Rows, ends_per_m: Floats, spirals: dict[int, int], stated_m: Floats | None
) -> Iterator[Bend]:
    places_m, first = rows.places_m, 0
    ends = ends_per_m.tolist()
    while first < len(ends):
        if last := spirals.get(first):
            knots_per_m = np.append(ends_per_m[first:last, 0], ends[last - 1][1])
            yield from _spiral(places_m[first : last + 1], knots_per_m)
        else:
            last, per_m = first + 1, ends[first][0]
            while last < len(ends) and ends[last] == ends[first] and last not in spirals:
                last += 1
            start_m, end_m = places_m[[first, last]].tolist()
            given_m = [] if stated_m is None else [m for m in stated_m[first:last].tolist() if m]
            spiral_m = min(given_m, default=0.0)
            if spiral_m < 0 or (spiral_m and not per_m) or 2 * spiral_m > end_m - start_m + 1e-6:
                raise InputError(
                    f"{rows.name(first)}: a spiral's length must be that of its own row, or else "
                    "fit twice into the curve that it is given for"
                )
            if spiral_m:
                yield Bend(start_m, start_m + spiral_m, 0.0, per_m)
            if per_m:
                yield Bend(start_m + spiral_m, end_m - spiral_m, per_m, per_m)
            if spiral_m:
                yield Bend(end_m - spiral_m, end_m, per_m, 0.0)
        first = last


def _spiral(places_m: Floats, per_m: Floats) -> Iterator[Bend]:
    """One bend if its samples lie on a clothoid. Its true ends may fall between two of them."""
    change_per_m = per_m[-1] - per_m[0]
    inner = slice(1, -1) if len(places_m) > 3 else slice(None)
    inner_m, inner_per_m = places_m[inner], per_m[inner]
    chord_per_m = np.interp(inner_m, inner_m[[0, -1]], inner_per_m[[0, -1]])
    rates = np.abs(np.diff(per_m) / np.diff(places_m))
    rate = abs(inner_per_m[-1] - inner_per_m[0]) / (inner_m[-1] - inner_m[0])
    slack_per_m = _STRAIGHTNESS * abs(change_per_m)
    # A step at either end is no part of the clothoid.
    has_step = ((rates - rate) * np.diff(places_m))[[0, -1]].max() > slack_per_m
    if change_per_m and np.abs(chord_per_m - inner_per_m).max() <= slack_per_m and not has_step:
        steepness = max(1.0, rate * (places_m[-1] - places_m[0]) / abs(change_per_m))
        yield Bend(places_m[0], places_m[-1], per_m[0], per_m[-1], round(steepness, 6))
    else:
        knots = zip(places_m.tolist(), per_m.tolist(), strict=True)
        for (start_m, start_per_m), (end_m, end_per_m) in itertools.pairwise(knots):
            yield Bend(start_m, end_m, start_per_m, end_per_m)
