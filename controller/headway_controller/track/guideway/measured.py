"""From measured points to the speeds that cars are to follow, and what was done on the way.

The acceleration is constant from each point to the next. No curve through the points is gentler,
and this one never leaves the range of their speeds.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from headway_controller.errors import InputError, quoted
from headway_controller.inputs.notation.numerals import ROUNDED_SHARE
from headway_controller.notes import Note, Quantity
from headway_controller.track.guideway.segments import Segment

_Floats = NDArray[np.float64]

_LARGEST_JOIN = 0.05  # Of the speed before.
_JOIN_S = 2.0
_UNREMARKABLE_MPS = 0.005
_SAME_PLACE = 1e-7  # In seconds or metres.
_ROUNDED_PLACE = 5e-4  # Likewise: how far back rounding may put a repeated point.
_KNOTS_PER_WINDOW = 4
_TRIAL_WINDOW_S = 2.0
_GAP_STEPS = 5
_MOST_COLUMNS_NAMED = 12
_FEWEST_POINTS_OF_A_LOG = 10


@dataclass(frozen=True, eq=False)
class Stretch:
    times_s: _Floats  # From 0.
    speeds_mps: _Floats

    @property
    def rates_mps2(self) -> _Floats:
        return np.diff(self.speeds_mps) / np.diff(self.times_s)

    @property
    def steepest_mps2(self) -> float:
        return float(np.abs(self.rates_mps2).max())

    @property
    def distances_m(self) -> _Floats:
        means_mps = (self.speeds_mps[1:] + self.speeds_mps[:-1]) / 2
        return np.concatenate([[0.0], np.cumsum(means_mps * np.diff(self.times_s))])

    def distance_at_m(self, times_s: _Floats) -> _Floats:
        index = self.times_s[1:-1].searchsorted(times_s, side="right")
        elapsed_s = times_s - self.times_s[index]
        means_mps = self.speeds_mps[index] + self.rates_mps2[index] * elapsed_s / 2
        return self.distances_m[index] + means_mps * elapsed_s

    def mean_mps(self, from_s: _Floats, to_s: _Floats) -> _Floats:
        return (self.distance_at_m(to_s) - self.distance_at_m(from_s)) / (to_s - from_s)


def distinct_points(
    places: _Floats, speeds_mps: _Floats, axis: str, name: Callable[[int], str]
) -> NDArray[np.bool_]:
    """Which points do more than repeat the one before, give or take rounding.

    `name` words a point's index.
    """
    steps = places[1:] - np.maximum.accumulate(places)[:-1]
    repeated = (steps > -_ROUNDED_PLACE) & (steps < _SAME_PLACE)
    differs = ~np.isclose(speeds_mps[1:], speeds_mps[:-1], rtol=ROUNDED_SHARE, atol=0)
    wrong = np.where(repeated, differs, steps < 0)
    if wrong.any():
        index = int(wrong.argmax())
        if repeated[index]:
            cause = f"it has the {axis} of {name(index)}, but another speed"
        else:
            cause = f"the {axis} is less than at {name(index)}, and must rise"
        raise InputError(f"{name(index + 1)}: {cause}")
    if repeated.all():
        raise InputError(f"needs two or more points, at different {axis}s")
    return np.concatenate([[True], ~repeated])


def follow(segment: Segment, entry_mps: float) -> tuple[Stretch, list[str]]:
    """The stretch that starts at the entry speed, and the notes that its user should read."""
    by_time = segment.points[0].time_s is not None
    axis = "time" if by_time else "distance"
    places = np.array([point.time_s or point.distance_m or 0.0 for point in segment.points])
    speeds_mps = np.array([point.speed_mps for point in segment.points])
    kept = distinct_points(places, speeds_mps, axis, "points[{}]".format)
    places, speeds_mps = places[kept], speeds_mps[kept]
    raw = Stretch(places - places[0], speeds_mps) if by_time else _timed(places, speeds_mps)

    notes = _unused_notes(segment.ignore_columns) + _gap_notes(places, by_time)
    if places[0] != 0:
        notes.append(
            Note(f"Its {axis}s count from its first point, at ", _place(places[0], by_time), ".")
        )
    stretch = _smoothed(raw, segment.smoothing_s) if segment.smoothing_s else raw
    notes += _smoothing_notes(raw, stretch, segment.smoothing_s)
    first_mps = float(stretch.speeds_mps[0])
    if abs(first_mps - entry_mps) > _UNREMARKABLE_MPS:
        notes.append(
            Note(
                "It starts at ",
                Quantity(first_mps, "m/s", ".2f"),
                " and is entered at ",
                Quantity(entry_mps, "m/s", ".2f"),
                "; the difference is faded out over its first points.",
            )
        )
    stretch = _joined(stretch, entry_mps)
    if not by_time:  # Each speed stays at its place, and so the length is the measured one.
        stretch = _timed(raw.distance_at_m(stretch.times_s), stretch.speeds_mps)
    return stretch, notes


def _timed(distances_m: _Floats, speeds_mps: _Floats) -> Stretch:
    steps_s = 2 * np.diff(distances_m) / (speeds_mps[1:] + speeds_mps[:-1])
    return Stretch(np.concatenate([[0.0], np.cumsum(steps_s)]), speeds_mps)


def _smoothed(raw: Stretch, window_s: float) -> Stretch:
    """A moving average over time, so that uneven sampling gives no point more weight."""
    end_s, half_s = float(raw.times_s[-1]), window_s / 2
    if window_s > end_s / 2:
        raise InputError(
            f"smoothing of {window_s:g} s is over half of the {end_s:.3g} s that the points last"
        )
    step_s = window_s / _KNOTS_PER_WINDOW
    # The average bends only within half a window of a point, and is straight elsewhere.
    reach = np.arange(-_KNOTS_PER_WINDOW // 2, _KNOTS_PER_WINDOW // 2 + 1)
    inner_s = step_s * np.unique(np.round(raw.times_s / step_s)[:, None] + reach)
    inner_s = inner_s[(inner_s > half_s + step_s / 2) & (inner_s < end_s - half_s - step_s / 2)]
    middles_s = np.concatenate([[half_s], inner_s, [end_s - half_s]])
    # No window fits round an end, so a line through the means of two half windows leads to it.
    starts_s = np.array([0.0, half_s, end_s - half_s, end_s - window_s])
    outer_mps, inner_mps = raw.mean_mps(starts_s, starts_s + half_s).reshape(2, 2).T
    first_mps, last_mps = 1.5 * outer_mps - 0.5 * inner_mps
    means_mps = raw.mean_mps(middles_s - half_s, middles_s + half_s)
    speeds_mps = np.concatenate([[first_mps], means_mps, [last_mps]])
    return Stretch(
        np.concatenate([[0.0], middles_s, [end_s]]),
        speeds_mps.clip(raw.speeds_mps.min(), raw.speeds_mps.max()),
    )


def _joined(stretch: Stretch, entry_mps: float) -> Stretch:
    """Moving the first point alone would make a steep ramp of a small difference."""
    first_mps = float(stretch.speeds_mps[0])
    if abs(first_mps - entry_mps) > _LARGEST_JOIN * entry_mps:
        raise InputError(
            f"its points start at {first_mps:.4g} m/s, but cars arrive at {entry_mps:.4g} m/s, "
            f"which is over {_LARGEST_JOIN:.0%} apart; check the unit, or lead up to it with "
            "guideway.entry_speed or a change of speed"
        )
    weights = (1 - stretch.times_s / min(_JOIN_S, stretch.times_s[-1])).clip(min=0)
    speeds_mps = stretch.speeds_mps * (1 + (entry_mps / first_mps - 1) * weights)
    # Or the join alone could take a car past its top speed.
    speeds_mps = speeds_mps.clip(max=max(entry_mps, stretch.speeds_mps.max()))
    speeds_mps[0] = entry_mps
    return Stretch(stretch.times_s, speeds_mps)


def _unused_notes(headings: list[str]) -> list[str]:
    if not headings:
        return []
    named = ", ".join(map(quoted, headings[:_MOST_COLUMNS_NAMED]))
    if (more := len(headings) - _MOST_COLUMNS_NAMED) > 0:
        named += f" and {more} more"
    return [
        f"Its columns {named} are not used." if headings[1:] else f"Its column {named} is not used."
    ]


def _place(place: float, by_time: bool) -> str | Quantity:
    return f"{place:g} s" if by_time else Quantity(place, "m", "g")


def _gap_notes(places: _Floats, by_time: bool) -> list[str]:
    steps = np.diff(places)
    gaps = int((steps > _GAP_STEPS * np.median(steps)).sum())
    if not gaps or len(places) < _FEWEST_POINTS_OF_A_LOG:
        return []
    widest = int(steps.argmax())
    others = f", the widest of {gaps:,} gaps" if gaps > 1 else ""
    return [
        Note(
            "It has no points from ",
            _place(places[widest], by_time),
            " to ",
            _place(places[widest + 1], by_time),
            f"{others}; the speed is taken to change evenly there.",
        )
    ]


def _smoothing_notes(raw: Stretch, used: Stretch, window_s: float) -> list[str]:
    if window_s:
        moved_mps = np.interp(raw.times_s, used.times_s, used.speeds_mps) - raw.speeds_mps
        return [
            Note(
                f"Smoothing over {window_s:g} s moved its speeds by up to ",
                Quantity(np.abs(moved_mps).max(), "m/s", ".2f"),
                ", and its steepest change from ",
                Quantity(raw.steepest_mps2, "m/s^2", ".3g"),
                " to ",
                Quantity(used.steepest_mps2, "m/s^2", ".3g"),
                ".",
            )
        ]
    if len(raw.times_s) < _FEWEST_POINTS_OF_A_LOG:
        return []
    trial_s = min(_TRIAL_WINDOW_S, float(raw.times_s[-1]) / 4)
    calm_mps2 = _smoothed(raw, trial_s).steepest_mps2
    if raw.steepest_mps2 < 1.5 * calm_mps2 + 0.1:
        return []
    return [
        Note(
            "It looks noisy: its steepest change is ",
            Quantity(raw.steepest_mps2, "m/s^2", ".3g"),
            ", and would be ",
            Quantity(calm_mps2, "m/s^2", ".3g"),
            f' with smoothing = "{trial_s:.2g} s".',
        )
    ]
