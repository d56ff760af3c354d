"""Warnings about comfort, and about what the headways assume of a car on its track."""

import math
from collections.abc import Iterator

import numpy as np

from headway_controller.inputs.units import GRAVITY_MPS2
from headway_controller.notes import Note, Quantity
from headway_controller.track.guideway.model import Guideway
from headway_controller.track.guideway.passengers import CLASSES
from headway_controller.track.guideway.trajectory import Floats

_STEEPEST_BANK_DEG = 12.0  # Anderson 3.7: a car may have to stop in the curve.
_ROUNDING = 1 + 1e-6
_STEPS_A_PIECE = 32


def condition_notes(guideway: Guideway) -> Iterator[str]:
    if not guideway.conditions.ideal:
        yield from _grip_notes(guideway)
        yield from _rollback_notes(guideway)
    if (name := guideway.file.car.passengers) is not None:
        yield from _emergency_notes(guideway, name)
        yield from _ramp_notes(guideway, name)
    profile = guideway.file.profile
    for key, changes in (("grades", profile.grades), ("curves", profile.curves)):
        if changes and changes[-1].start_m > guideway.length_m:
            last = f"guideway.{key}[{len(changes) - 1}]"
            yield f"{last} starts past the end, and is laid on the track beyond."
    for index, curve in enumerate(profile.curves):
        if math.degrees(math.atan(curve.superelevation)) > _STEEPEST_BANK_DEG * _ROUNDING:
            yield (
                f"guideway.curves[{index}] is banked by more than {_STEEPEST_BANK_DEG:g} deg, "
                "which is too much for a car that stops there."
            )
            break


def _place(position_m: float) -> Quantity:
    return Quantity(position_m, "m", ",.0f")


def _felt_on_schedule_g(guideway: Guideway) -> tuple[Floats, Floats, Floats]:
    """Places along the line, and there the scheduled and the felt acceleration (I-5)."""
    starts_s = guideway.nominal.starts_s
    shares = np.linspace(0.0, 1.0 - 1e-9, _STEPS_A_PIECE)
    times_s = (starts_s[:-1, None] + np.diff(starts_s)[:, None] * shares).ravel()
    _, places_m, _, rates_mps2, _ = guideway.nominal.split_at(times_s).T
    # A short grade may lie between two of those places.
    knots_m = guideway.conditions.grade_points[:, 0]
    knots_m = np.concatenate([knots_m - 1e-3, knots_m + 1e-3]).clip(0, guideway.length_m)
    all_m = np.sort(np.concatenate([places_m, knots_m]))
    rates_g = np.interp(all_m, places_m, rates_mps2) / GRAVITY_MPS2
    return all_m, rates_g, rates_g + np.sin(np.arctan(guideway.conditions.grade_at(all_m)))


def _grip_notes(guideway: Guideway) -> Iterator[str]:
    file, conditions = guideway.file, guideway.conditions
    assumed = "" if file.conditions.adhesion else ", assumed since conditions.adhesion is not set,"
    position_m, grade = conditions.grade_points[conditions.grade_points[:, 1].argmin()]
    asked_g = file.brake.deceleration_mps2 * (1 - file.brake.tolerance) / GRAVITY_MPS2
    tailwind_g = conditions.drag_per_m * conditions.wind_mps**2 / GRAVITY_MPS2
    if file.brake.kind == "clamp":
        asked_g /= conditions.load_ratio
    else:
        asked_g += tailwind_g - math.sin(math.atan(grade))
    if asked_g > conditions.adhesion * math.cos(math.atan(grade)) * _ROUNDING:
        where = Note(", most at ", _place(position_m)) if grade < 0 else ""
        yield Note(
            f"An adhesion of {conditions.adhesion:g}{assumed} limits the emergency brake",
            where,
            ". The headways allow for it.",
        )
    places_m, _, felt_g = _felt_on_schedule_g(guideway)
    needed_g = np.abs(felt_g) + file.car.correction_acceleration_mps2 / GRAVITY_MPS2 + tailwind_g
    if needed_g.max() > conditions.adhesion * _ROUNDING:
        yield Note(
            "At ",
            _place(places_m[needed_g.argmax()]),
            f" a car needs an adhesion of {needed_g.max():.2f} to keep to its corridor, and has "
            f"{conditions.adhesion:g}. The headways assume that it does keep to it.",
        )


def _rollback_notes(guideway: Guideway) -> Iterator[str]:
    """A car that loses its drive coasts back across its loop, is caught, and is then braked."""
    brake, protection, nominal = guideway.file.brake, guideway.file.protection, guideway.nominal
    places_m, rates_g, felt_g = _felt_on_schedule_g(guideway)
    pulls_mps2 = GRAVITY_MPS2 * np.maximum(felt_g - rates_g, 0.0)
    due_mps = nominal.speed_mps(nominal.time_s(places_m))
    loops_m = due_mps * guideway.interval_s + 2 * guideway.corridor.offset_m
    swings_mps = guideway.corridor.speed_deviation_mps(due_mps)
    unbraked_s = guideway.interval_s + protection.sample_time_s + protection.reaction_delay_s
    lost_mps = np.sqrt(swings_mps**2 + 2 * pulls_mps2 * loops_m) + pulls_mps2 * unbraked_s
    if brake.kind == "clamp":
        jerk_mps3 = brake.jerk_mps3 * (1 - brake.tolerance) / guideway.conditions.load_ratio
        lost_mps += pulls_mps2**2 / (2 * jerk_mps3)
    back_mps = np.where(pulls_mps2 > 1e-6, lost_mps - due_mps, 0.0)
    if back_mps.max() > 0:
        yield Note(
            "On the climb at ",
            _place(places_m[back_mps.argmax()]),
            ", a car that loses its drive can come to rest before its brake holds it. The "
            "headways assume that cars cannot roll back.",
        )


def _emergency_notes(guideway: Guideway, name: str) -> Iterator[str]:
    """Before the brake's tolerance, as in Whitten's Table 1-1."""
    brake, conditions, limits = guideway.file.brake, guideway.conditions, CLASSES[name]
    felt_g, where = brake.deceleration_mps2 / GRAVITY_MPS2, ""
    position_m, grade = conditions.grade_points[conditions.grade_points[:, 1].argmin()]
    if brake.kind == "clamp":  # Gravity acts on car and passenger alike, so only forces are felt.
        airspeed_mps = guideway.max_speed_mps + conditions.wind_mps
        felt_g += conditions.drag_per_m * airspeed_mps**2 / GRAVITY_MPS2
        where = " in an empty car, into the wind" if conditions.drag_per_m else ""
    elif grade:
        felt_g -= math.sin(math.atan(grade))  # I-5, with its sign corrected.
        where = Note(f" on the grade of {grade * 100:.4g} % at ", _place(position_m))
    if felt_g > limits.perceived_emergency_g * _ROUNDING:
        yield Note(
            "In an emergency stop",
            where,
            f", passengers feel {felt_g:.3f} g. "
            f"The limit for {name!r} is {limits.perceived_emergency_g:g} g.",
        )
    if (jerk_gps := brake.jerk_mps3 / GRAVITY_MPS2) > limits.emergency_jerk_gps * _ROUNDING:
        yield (
            f"The emergency brake's jerk is {jerk_gps:.3f} g/s. "
            f"The limit for {name!r} is {limits.emergency_jerk_gps:g} g/s."
        )


def _ramp_notes(guideway: Guideway, name: str) -> Iterator[str]:
    limits = CLASSES[name]
    places_m, rates_g, felt_g = _felt_on_schedule_g(guideway)
    on_ramps_g = np.where(np.abs(rates_g) > 1e-6, np.abs(felt_g), 0.0)
    if on_ramps_g.max() > limits.ramp_g * _ROUNDING:
        yield Note(
            "On the ramp at ",
            _place(places_m[on_ramps_g.argmax()]),
            f", passengers feel "
            f"{on_ramps_g.max():.3f} g. The limit for {name!r} is {limits.ramp_g:g} g.",
        )
    _, starts_m, _, _, jerks_mps3 = np.abs(guideway.nominal.pieces).T
    if (jerk_gps := jerks_mps3.max() / GRAVITY_MPS2) > limits.ramp_jerk_gps * _ROUNDING:
        yield Note(
            "The ramp at ",
            _place(starts_m[jerks_mps3.argmax()]),
            f" has a jerk of {jerk_gps:.3f} "
            f"g/s. The limit for {name!r} is {limits.ramp_jerk_gps:g} g/s.",
        )
