"""Speed limits and curves as zones that hold under a car's whole length, and the segments that
keep them."""

import itertools
import math
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np

from headway_controller.errors import InputError
from headway_controller.inputs.units import GRAVITY_MPS2, LENGTH
from headway_controller.track.guideway.curves import curve_limits_mps
from headway_controller.track.guideway.passengers import CLASSES, UNSTATED_CLASS
from headway_controller.track.guideway.quickest import Rates, Zone, quickest, ramp_between
from headway_controller.track.guideway.schema import Car, Profile
from headway_controller.track.guideway.trajectory import Trajectory

Span = tuple[float, float, float]  # A start, an end and a speed.

LAYOUT = "`headway layout`"
FITTED_M = 0.011  # A section's length may have been altered by a centimetre, to fit its loops.
_UNFELT_MPS = 1e-4  # That centimetre moves the end of a ramp, which changes a speed by less.


def ramp_rates(profile: Profile, car: Car) -> Rates:
    """The limits of the ramps that are placed for the user."""
    comfort = CLASSES[car.passengers or UNSTATED_CLASS]
    return Rates(
        profile.acceleration_mps2 or comfort.ramp_g * GRAVITY_MPS2,
        profile.jerk_mps3 or comfort.ramp_jerk_gps * GRAVITY_MPS2,
    )


def limit_spans(profile: Profile, car: Car, carried_mps: float = math.inf) -> list[Span]:
    """Each limit's start, the place of the nose as the rear clears its end, and its speed.

    A limit that is carried in from the section before comes first, if it holds anywhere.
    """
    limits = [(limit.start_m, limit.speed_mps) for limit in profile.limits]
    if carried_mps < math.inf and profile.length_m and not (limits and limits[0][0] == 0):
        limits.insert(0, (0.0, carried_mps))
    ends_m = [*(start_m for start_m, _ in limits[1:]), profile.length_m or 0.0]
    return [
        (start_m, end_m + car.length_m, speed_mps)
        for (start_m, speed_mps), end_m in zip(limits, ends_m, strict=False)
    ]


def curve_spans(profile: Profile, car: Car) -> list[Span]:
    """The same for each curve. Its speed is rounded down, to one that every machine agrees on."""
    return [
        (
            curve.start_m,
            curve.start_m + curve.length_m + car.length_m,
            max(math.floor((limit_mps - _UNFELT_MPS) * 100), 1) / 100,
        )
        for curve, limit_mps in zip(
            profile.curves, curve_limits_mps(profile.curves, car), strict=True
        )
    ]


def line_speed_spans(profile: Profile, car: Car, arriving_mps: float = math.inf) -> list[Span]:
    """The car's top speed and, unless segments set it, what holds until the first limit.

    That is the entry speed if one is stated, or else the limit that cars arrive under.
    """
    until_m = profile.limits[0].start_m if profile.limits else math.inf
    first = (0.0, until_m, profile.entry_speed_mps or arriving_mps)
    return [(0.0, math.inf, car.max_speed_mps), *[first] * (until_m > 0 and not profile.segments)]


def zones_of(spans: Iterable[Span], profile: Profile, car: Car) -> list[Zone]:
    rates = ramp_rates(profile, car)
    return [Zone(*span, rates, rates) for span in spans]


def quickest_within(
    limits: Sequence[Zone], length_m: float, entry_mps: float, exit_mps: float = math.inf
) -> list[Zone]:
    """The quickest run that is no faster than these speeds at its two ends."""
    first, last = (next(z for z in limits if z.start_m <= m <= z.end_m) for m in (0.0, length_m))
    entering = Zone(0.0, 0.0, entry_mps, first.slowing, first.gaining)
    leaving = Zone(length_m, length_m, exit_mps, last.slowing, last.gaining)
    ends = [end for end in (entering, leaving) if end.speed_mps < math.inf]
    return quickest([*limits, *ends], length_m)


def top_speed_notes(runs: Iterable[tuple[Profile, Trajectory]], car: Car) -> tuple[str, ...]:
    """Warns if worked-out segments run at the car's top speed."""
    flat_out = any(
        not profile.segments and nominal.pieces[:, 2].max() >= car.max_speed_mps * (1 - 1e-12)
        for profile, nominal in runs
    )
    return (
        "Where no limit is lower, cars run at car.max_speed, and so cannot make up lost time. "
        "Give limits that leave them some speed in hand.",
    ) * flat_out


def derived_keys(profile: Profile, car: Car) -> dict[str, Any]:
    """Returns the entry speed and the segments of a line that states only its length."""
    spans = *limit_spans(profile, car), *curve_spans(profile, car), *line_speed_spans(profile, car)
    limits, stated_mps = zones_of(spans, profile, car), profile.entry_speed_mps
    holds = quickest_within(limits, profile.length_m or 0.0, stated_mps or math.inf)
    check_entry_speed(stated_mps, holds[0].speed_mps)
    return {"entry_speed": f"{holds[0].speed_mps!r} m/s", "segments": as_segments(holds)}


def check_entry_speed(stated_mps: float | None, most_mps: float) -> None:
    if stated_mps is not None and most_mps < stated_mps * (1 - 1e-12):
        raise InputError(
            f"guideway.entry_speed: to keep the limits, cars can enter at no more than "
            f"{most_mps:.6g} m/s, not {stated_mps:.6g} m/s; leave this key out, or let {LAYOUT} "
            "lower it"
        )


def as_segments(
    holds: Sequence[Zone],
    length: Callable[[float], str] = "{!r} m".format,
    speed: Callable[[float], str] = "{!r} m/s".format,
    rates: Callable[[Rates], dict[str, str]] | None = None,
) -> list[dict[str, str]]:
    """Returns holds as a file's segments. The callables write each kind of value."""
    segments = []
    for before, hold in itertools.pairwise([holds[0], *holds]):
        if speed(hold.speed_mps) != speed(before.speed_mps):
            limits = ramp_between(before, hold)[0]
            segments.append({"speed": speed(hold.speed_mps)} | (rates or _in_si)(limits))
        if hold.end_m - hold.start_m > 100 * LENGTH.smallest or len(holds) == 1:
            segments.append({"length": length(hold.end_m - hold.start_m)})
    return segments


def _in_si(rates: Rates) -> dict[str, str]:
    return {
        "acceleration": f"{rates.acceleration_mps2!r} m/s^2",
        "jerk": f"{rates.jerk_mps3!r} m/s^3",
    }


def check_length(profile: Profile, nominal: Trajectory) -> None:
    """Segments that stand beside a length must take that length."""
    taken_m = float(nominal.pieces[-1, 1])
    if profile.length_m is not None and abs(taken_m - profile.length_m) > FITTED_M:
        raise InputError(
            f"guideway.segments: they take {taken_m:.3f} m, and the track is "
            f"{profile.length_m:.3f} m long; leave them out, or let {LAYOUT} fit them again"
        )


def check_limits(
    profile: Profile, car: Car, *nominals: Trajectory, carried_mps: float = math.inf
) -> None:
    """Raises InputError if a trajectory breaks a limit before the car's rear has cleared it."""
    if not (spans := limit_spans(profile, car, carried_mps)):
        return
    starts_m, ends_m, limits_mps = np.array(spans).T
    speeds_mps = np.max([each.highest_speeds_mps(starts_m, ends_m) for each in nominals], axis=0)
    if (broken := speeds_mps > limits_mps + _UNFELT_MPS).any():
        n = int(broken.argmax())
        own = n + len(profile.limits) - len(spans)
        key, where = (
            (f"[{own}]", f"from {starts_m[n]:.6g} m") if own >= 0 else ("", "that leads in")
        )
        raise InputError(
            f"guideway.limits{key}: cars run at up to {speeds_mps[n]:.2f} m/s under the limit of "
            f"{limits_mps[n]:.2f} m/s {where}; let {LAYOUT} fit the segments to it"
        )
