"""Safe braking distances, for each speed command at each place."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from headway.files.sources import Source
from headway.rail.sources import load_railway
from headway_controller.errors import InputError, quoted
from headway_controller.inputs import units
from headway_controller.inputs.documents import error_context
from headway_controller.inputs.option_values import listed
from headway_controller.rail.holding import rolling_back
from headway_controller.rail.railway import Railway
from headway_controller.rail.safe_braking import longest_m, safe_braking_m
from headway_controller.rail.schema import MAX_COMMANDS
from headway_controller.rail.signals_text import length_unit, usual_commands_mps
from headway_controller.track.guideway.trajectory import Floats

_USUAL_ROWS = 100
_MOST_ROWS = 100_000
_FINE_STEP_M = 10.0
_LEAST_FINE_PLACES, _MOST_FINE_PLACES = 200, 20_000


@dataclass(frozen=True, eq=False, repr=False)
class SafeBraking:
    """Safe braking distances along a path.

    `distances_m` has a row for each place of the nose, and a column for each command.
    """

    name: str
    commands_mps: tuple[float, ...]
    places_m: Floats
    distances_m: Floats  # Infinite where the grade beats the brake.
    longest_m: tuple[float, ...]  # For each command, from any place on the path.
    notes: tuple[str, ...]
    railway: Railway
    fine_places_m: Floats  # Close together, along the whole path.
    fine_distances_m: Floats

    def __repr__(self) -> str:
        return f"<SafeBraking on {self.name!r}: {max(self.longest_m):.1f} m at the most>"


def safe_braking(
    source: Source,
    *,
    train: Source | None = None,
    overrides: Mapping[str, object] | None = None,
    commands: Sequence[str] = (),
    at: Sequence[str] = (),
    every: str | None = None,
) -> SafeBraking:
    """Works out the safe braking distance for each speed command at each place.

    Args:
        source: A rail file's path, or "example:NAME".
        train: A file to take the train from instead.
        overrides: Keys and values as for `--set`, such as {"train.max_speed": "25 m/s"}.
        commands: Speeds such as "40 mph". By default, the file's own.
        at: Places of the nose, such as "7500 ft". By default, the end of each block.
        every: A length between evenly spaced places, instead of `at`.

    Returns:
        The `SafeBraking`, in SI. A distance is infinite where the brake cannot stop the train.

    Raises:
        InputError: A file or an argument is wrong.
    """
    return braking_of(load_railway(source, train, overrides), commands, at, every)


def braking_of(
    railway: Railway, commands: Sequence[str], at: Sequence[str], every: str | None
) -> SafeBraking:
    path, layout = railway.path, railway.layout
    commands_mps = read_commands_mps(commands) or (
        layout.speeds_mps if layout else usual_commands_mps(railway)
    )
    places_m = _places_m(railway, listed(at), every)
    count = min(max(round(path.length_m / _FINE_STEP_M), _LEAST_FINE_PLACES), _MOST_FINE_PLACES)
    peaks_m, peak_places_m = zip(*(longest_m(railway, mps) for mps in commands_mps), strict=True)
    fine_places_m = np.union1d(
        np.linspace(0.0, path.length_m, count + 1), [*places_m, *peak_places_m]
    )
    fine_distances_m = np.array(
        [safe_braking_m(railway, mps, fine_places_m) for mps in commands_mps]
    ).T
    notes = [*braking_notes(railway, commands_mps), *rolling_back(railway)]
    if (endless := ~np.isfinite(fine_distances_m).all(axis=1)).any():
        notes.append(
            f"From {path.describe(fine_places_m[endless][0])}, the derated brake cannot stop the "
            "train: the grade beats it. The last grade is taken to go on beyond the path."
        )
    return SafeBraking(
        railway.name,
        tuple(commands_mps),
        path.milepost_m(places_m),
        fine_distances_m[np.searchsorted(fine_places_m, places_m)],
        tuple(np.maximum(peaks_m, fine_distances_m.max(axis=0)).tolist()),
        tuple(notes),
        railway,
        fine_places_m,
        fine_distances_m,
    )


def read_commands_mps(commands: Sequence[str]) -> list[float]:
    with error_context("command"):
        speeds_mps = {round(units.positive_si(text, units.SPEED), 12) for text in listed(commands)}
        if len(speeds_mps) > MAX_COMMANDS:
            raise InputError(f"there may be {MAX_COMMANDS} at the most")
    return sorted(speeds_mps)


def braking_notes(railway: Railway, commands_mps: Sequence[float]) -> tuple[str, ...]:
    notes = list(railway.notes)
    if "safe_braking" not in railway.document:
        notes.append("There is no [safe_braking] table, so Gibbs & Hill's figures are assumed.")
    rates = railway.train.braking_mps2
    if len(rates.xs) > 1 and max(commands_mps) > rates.xs[-1] * (1 + 1e-6):
        notes.append("A command is faster than the braking curve goes; its last rate is held.")
    return tuple(notes)


def _places_m(railway: Railway, at: Sequence[str], every: str | None) -> Floats:
    path = railway.path
    if at and every is not None:
        raise InputError("give the places with at or with every, not both")
    if at:
        with error_context("at"):
            return np.array([path.place_m(text) for text in at])
    if every is None and railway.layout:
        return np.unique(railway.layout.edges_m[1:].clip(0.0, path.length_m))
    unit_m = length_unit(railway).size
    step_m = unit_m * 10.0 ** round(math.log10(path.length_m / unit_m / _USUAL_ROWS))
    if every is not None:
        with error_context("every"):
            step_m = units.positive_si(every, units.LENGTH)
            if path.length_m / step_m > _MOST_ROWS:
                raise InputError(f"{quoted(every)} would make more than {_MOST_ROWS:,} rows")
    return np.append(np.arange(0.0, path.length_m - step_m * 1e-6, step_m), path.length_m)
