"""Slows a section until it takes a given time, within its length and at the same end speeds."""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

from scipy.optimize import brentq

from headway_controller.studies.layout.envelope import Envelope, Run
from headway_controller.track.guideway.limits import Span

_SLOWEST_SHARE = 0.25  # Of a section's lowest speed.
_ERROR_M = 0.0005  # What a rounded speed may leave for the longest hold to take up.
_FIRST_STEP = 0.004
_MOST_DIGITS = 12


class _Trim(NamedTuple):
    """One way to lose time in a room. It loses more as its value goes from `none` to `most`."""

    room: int
    limit: Callable[[float], Span]
    none: float
    most: float
    unit: float  # The size of the unit in which its value is written.


def takes(run: Run, wanted_s: float) -> bool:
    return abs(run.duration_s - wanted_s) * run.top_speed_mps <= _ERROR_M


def slowed(
    envelope: Envelope, quickest: Run, wanted_s: float, *, unit_mps: float, keep_speeds: bool
) -> Run:
    """Returns a run that takes the time, or else the slowest that was found to take less.

    Either the highest speeds come down, or the lowest is held for longer. `keep_speeds` tries the
    second first. A new speed has as few digits as will do, in a unit of `unit_mps`.
    """
    best = quickest
    for trim in _trims(envelope, quickest, unit_mps, keep_speeds):
        if takes(best, wanted_s):
            break
        run = _solved(envelope, quickest, trim, wanted_s)
        best = run if takes(run, wanted_s) or run.duration_s > best.duration_s else best
    return best


def _trims(envelope: Envelope, run: Run, unit_mps: float, keep_speeds: bool) -> Iterator[_Trim]:
    longest_first = sorted(enumerate(envelope.rooms), key=lambda pair: -pair[1].length_m)
    for number, _ in longest_first:
        trims = _room_trims(envelope, run, number, unit_mps)
        yield from trims[::-1] if keep_speeds else trims


def _room_trims(envelope: Envelope, run: Run, number: int, unit_mps: float) -> list[_Trim]:
    holds, length_m = run.holds[number], envelope.rooms[number].length_m
    slowest = min(holds, key=lambda hold: hold.speed_mps)
    top_mps = max(hold.speed_mps for hold in holds)

    def capped(speed_mps: float) -> Span:
        """As much of the room as leaves space for the ramps from the speeds at its two ends."""
        first_m, last_m = (
            envelope.rates.length_m(speed_mps, max(end.speed_mps, speed_mps))
            for end in (holds[0], holds[-1])
        )
        return first_m, max(length_m - last_m, first_m), speed_mps

    def held(longer_m: float) -> Span:
        first_m, last_m, speed_mps = capped(slowest.speed_mps)
        start_m = min(max(slowest.start_m - longer_m, first_m), slowest.start_m)
        return start_m, max(min(slowest.end_m + longer_m, last_m), slowest.end_m), speed_mps

    trims = [_Trim(number, capped, top_mps, slowest.speed_mps * _SLOWEST_SHARE, unit_mps)]
    return trims + [_Trim(number, held, 0.0, length_m, 1.0)] * (len(holds) > 1)


def _solved(envelope: Envelope, quickest: Run, trim: _Trim, wanted_s: float) -> Run:
    ends_mps, tried = quickest.end_speeds_mps, {trim.none: quickest}

    def late_s(value: float) -> float:
        """A limit that leaves no room to reach the end speeds counts as far too slow."""
        if value not in tried:
            tried[value] = envelope.quickest(*ends_mps, {trim.room: trim.limit(value)})
        return tried[value].duration_s - wanted_s if tried[value].joins(*ends_mps) else wanted_s

    # Small steps come first, since a deep trim may fail where a slight one would do.
    early, share = trim.none, _FIRST_STEP
    while late_s(late := trim.none + min(share, 1.0) * (trim.most - trim.none)) < 0:
        if share >= 1:
            return tried[late]
        early, share = late, 4 * share
    exact = float(brentq(late_s, early, late, xtol=1e-9, disp=False))
    if takes(tried[exact], wanted_s):
        for digits in range(_MOST_DIGITS):
            # Toward less trim, since a hold can always be added and not always shortened.
            rounded = math.ceil if trim.none > trim.most else math.floor
            value = rounded(exact / trim.unit * 10**digits) / 10**digits * trim.unit
            if late_s(value) < wanted_s and takes(tried[value], wanted_s):
                return tried[value]
    return max((tried[value] for value in tried if late_s(value) <= 0), key=lambda r: r.duration_s)
