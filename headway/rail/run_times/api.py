"""One train's run, from the user's words to its time, its energy and a guideway's profile."""

import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from headway.files.destinations import check_replaceable, check_suffix, replacing, written_by
from headway.files.sources import Source
from headway.rail.sources import load_railway
from headway_controller.errors import InputError, quoted
from headway_controller.inputs import units
from headway_controller.inputs.documents import error_context
from headway_controller.inputs.notation.numerals import split_number
from headway_controller.rail.holding import holding_notes
from headway_controller.rail.railway import Railway
from headway_controller.rail.run_curve import JOULES_PER_KWH, RunCurve, run_curve
from headway_controller.rail.run_stretch import RunStretch, moving_stretch
from headway_controller.rail.run_sweep import RuntimeSweep as RuntimeSweep
from headway_controller.rail.run_sweep import sweep_runs
from headway_controller.rail.schema import LEAST_PERFORMANCE, read_share
from headway_controller.track.guideway.trajectory import Floats


@dataclass(frozen=True)
class RuntimeLeg:
    """The run from one stop to the next, without a dwell."""

    from_stop: str
    to_stop: str
    length_m: float
    departure_s: float
    time_s: float
    top_speed_mps: float
    energy_kwh: float


@dataclass(frozen=True, eq=False, repr=False)
class Runtime:
    """The quickest run from the first stop to the last, with the dwells on the way."""

    name: str
    time_s: float
    energy_kwh: float  # From the supply, less what is given back.
    work_kwh: Mapping[str, float]  # At the wheels: traction, resistance, braking and height.
    imbalance: float
    legs: tuple[RuntimeLeg, ...]
    notes: tuple[str, ...]
    run_curve: RunCurve

    def __repr__(self) -> str:
        return f"<Runtime of {self.name!r}: {self.time_s:.1f} s and {self.energy_kwh:.1f} kWh>"

    def curve(self) -> tuple[Floats, Floats, Floats]:
        """Times, the nose's mileposts and speeds. Each stop on the way stands twice."""
        curve = self.run_curve
        mileposts_m = curve.railway.path.milepost_m(curve.places_m)
        return curve.times_s.copy(), mileposts_m, curve.speeds_mps.copy()

    def write_profile(self, out: str | os.PathLike[str], start: str, end: str) -> None:
        """Writes the speeds between two places such as "200 ft", for a guideway's `profile`."""
        write_stretch(stretch_of(self, start, end), Path(out), self.run_curve.railway)


def runtime(
    train: Source,
    path: Source | None = None,
    *,
    overrides: Mapping[str, object] | None = None,
    reverse: bool = False,
) -> Runtime:
    """Works out one train's run time and energy over a path.

    Args:
        train: A rail file, a railtoolkit file, or "example:NAME".
        path: Likewise. By default, the path in the train's file.
        overrides: Keys and values as for `--set`, such as {"driving.acceleration": "50 %"}.
        reverse: Runs from the other end.

    Returns:
        The `Runtime`, in SI but for energies, which are in kWh.

    Raises:
        InputError: A file or an argument is wrong, or the train stalls on a grade.
    """
    return run_of(load_run(train, path, overrides or {}, reverse))


def runtime_sweep(
    train: Source,
    path: Source | None = None,
    *,
    vary: str | Sequence[str],
    tie: Sequence[str] = (),
    overrides: Mapping[str, object] | None = None,
    reverse: bool = False,
) -> RuntimeSweep:
    """Works out run time and energy over the values of one or two keys.

    Args:
        train: A rail file, a railtoolkit file, or "example:NAME".
        path: Likewise. By default, the path in the train's file.
        vary: One or two keys with their values, such as "train.max_speed=20..35 m/s".
        tie: Keys that follow a varied one, such as "driving.braking=driving.acceleration".
        overrides: Keys and values as for `--set`, such as {"train.max_speed": "25 m/s"}.
        reverse: Runs from the other end.

    Returns:
        The `RuntimeSweep`. A point with no answer has a `problem`.

    Raises:
        InputError: A file or an argument is wrong, or no point has an answer.
    """
    railway = load_run(train, path, overrides or {}, reverse)
    return sweep_runs(railway, [vary] if isinstance(vary, str) else vary, tie)


def load_run(
    train: Source, path: Source | None, overrides: Mapping[str, object], reverse: bool
) -> Railway:
    railway = load_railway(train if path is None else path, train, overrides)
    return railway.reversed() if reverse else railway


def driving_overrides(
    acceleration: str | None, braking: str | None, coast: str | None, regeneration: str | None
) -> dict[str, str]:
    """The keys that the command's options stand for. A refusal names the option."""
    overrides = {}
    for key, share, least in (
        ("driving.acceleration", acceleration, LEAST_PERFORMANCE),
        ("driving.braking", braking, LEAST_PERFORMANCE),
        ("train.regeneration", regeneration, 0.0),
    ):
        if share is not None:
            with error_context(f"--{key.partition('.')[2]}"):
                read_share(share, least)
            overrides[key] = share
    with error_context("--coast"):
        return overrides | ({} if coast is None else _coasting(coast))


def _coasting(words: str) -> dict[str, str]:
    ends = [end.strip() for end in re.split(r"\.\.+|\sto\s", words, maxsplit=1)]
    first, last = split_number(ends[0]), split_number(ends[-1])
    if first and last and not first[1]:
        ends[0] = f"{ends[0]} {last[1]}".strip()
    speeds_mps = [units.positive_si(end, units.SPEED) for end in ends]
    if len(ends) == 2 and speeds_mps[1] >= speeds_mps[0]:
        raise InputError(f'{quoted(words)} must fall, as in "60..40 mph"')
    return dict(zip(("driving.coast_from", "driving.coast_to"), ends, strict=False))


def run_of(railway: Railway) -> Runtime:
    curve, path = run_curve(railway), railway.path
    legs = tuple(
        RuntimeLeg(
            path.stop_name(number),
            path.stop_name(number + 1),
            float(leg.places_m[-1] - leg.places_m[0]),
            float(curve.departures_s[number]),
            float(leg.times_s[-1]),
            float(leg.speeds_mps.max()),
            curve.energy_j(slice(number, number + 1)) / JOULES_PER_KWH,
        )
        for number, leg in enumerate(curve.legs)
    )
    work = curve.work()
    return Runtime(
        railway.title,
        curve.time_s,
        curve.energy_j() / JOULES_PER_KWH,
        {name: joules / JOULES_PER_KWH for name, joules in work._asdict().items()},
        work.imbalance,
        legs,
        _notes(curve),
        curve,
    )


def _notes(curve: RunCurve) -> tuple[str, ...]:
    railway, top_mps, notes = curve.railway, curve.speeds_mps.max(), []
    effort_n = railway.train.effort_n
    if railway.driving.coast_from_mps and top_mps < railway.driving.coast_from_mps * (1 - 1e-6):
        notes.append("The train never reaches the speed at which it would coast.")
    if len(effort_n.xs) > 1 and top_mps > effort_n.xs[-1] * (1 + 1e-6) and effort_n.ys[-1]:
        notes.append("The train runs past the end of its effort curve, whose last force is held.")
    if railway.train.resistance == (0, 0, 0):
        notes.append("The train has no resistance, so its energy is too low.")
    return (*railway.notes, *holding_notes(curve), *notes)


def stretch_of(run: Runtime, start: str, end: str) -> RunStretch:
    with error_context("the stretch"):
        from_m, to_m = (units.to_si(place, units.LENGTH) for place in (start, end))
    return moving_stretch(run.run_curve, from_m, to_m)


def write_stretch(stretch: RunStretch, out: Path, railway: Railway) -> None:
    check_suffix(out, ".csv")
    check_replaceable(out, railway, "runtime")
    points = zip(stretch.distances_m.tolist(), stretch.speeds_mps.tolist(), strict=True)
    rows = (f"{distance_m:.6f},{speed_mps:.6f}" for distance_m, speed_mps in points)
    with replacing(out) as file:
        file.write(
            (written_by("runtime") + "\n".join(["distance (m),speed (m/s)", *rows, ""])).encode()
        )
