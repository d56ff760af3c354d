"""Places where the grade is more than a train's brake can hold."""

import numpy as np

from headway_controller.rail.grades import Grades
from headway_controller.rail.railway import Railway
from headway_controller.rail.run_curve import RunCurve


def rolls_back_m(railway: Railway) -> float | None:
    """The first place where the derated brake cannot hold a full train that has stopped on a climb.

    Signals protect only what is ahead of a train, so no layout is safe on such a path.
    """
    train = railway.train
    holding_mps2 = (1 - railway.safe_braking.derating) * train.braking_mps2.at(0.0)
    steepest = holding_mps2 / train.greatest_gravity_mps2
    return Grades(railway.path, train.grade_span_m).first_climb_m(steepest)


def rolling_back(railway: Railway) -> tuple[str, ...]:
    """Returns the finding that a stopped train would roll back in words, if there is one."""
    if (place_m := rolls_back_m(railway)) is None:
        return ()
    return (
        f"A train that stops at {railway.path.describe(place_m)} rolls back: the climb beats the "
        "derated brake, and no signal protects the train behind it.",
    )


def holding_notes(curve: RunCurve) -> tuple[str, ...]:
    """Returns notes on where the grade beats the brake. A run assumes that it never does."""
    train, path, notes = curve.railway.train, curve.railway.path, []
    for leg in curve.legs:
        falls = -np.diff(path.height_m(leg.places_m, train.grade_span_m)) / np.diff(leg.places_m)
        rates_mps2 = train.braking_mps2.over((leg.speeds_mps[1:] + leg.speeds_mps[:-1]) / 2)
        if (beaten := (leg.forces_n < 0) & (train.gravity_mps2 * falls >= rates_mps2)).any():
            notes.append(
                f"From {path.describe(leg.places_m[np.argmax(beaten)])}, the fall beats the "
                "service brake. The run keeps its limits and stops there, but a train with no "
                "more brake than that could not."
            )
            break
    grades = path.grade([stop.at_m for stop in path.stops], train.grade_span_m)
    rolls = train.gravity_mps2 * np.abs(grades) >= train.braking_mps2.at(0.0)
    for number in np.flatnonzero(rolls)[:1].tolist():
        notes.append(
            f"The service brake cannot hold the train at {path.stop_name(number)}: it would roll "
            f"{'back' if grades[number] > 0 else 'on'}."
        )
    return tuple(notes)
