"""Run time against energy, over the values of one or two keys."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from headway_controller.errors import InputError, quoted
from headway_controller.inputs.documents import error_context
from headway_controller.rail.holding import holding_notes
from headway_controller.rail.railway import Railway
from headway_controller.rail.run_curve import JOULES_PER_KWH, run_curve
from headway_controller.studies.points import Progress
from headway_controller.studies.variation import Variation, parse_grid

_MOST_M_IN_ALL = 1e8  # Some minutes of work.


@dataclass(frozen=True)
class RuntimePoint:
    """A point with a `problem` has no figures."""

    settings: Mapping[str, str]
    problem: str | None = None
    time_s: float | None = None
    energy_kwh: float | None = None
    top_speed_mps: float | None = None


@dataclass(frozen=True, eq=False)
class RuntimeSweep:
    """The first key runs through its values for each value of the second."""

    name: str
    points: tuple[RuntimePoint, ...] = field(repr=False)
    _axes: tuple[Variation, ...] = field(repr=False)
    notes: tuple[str, ...] = ()


def sweep_runs(
    railway: Railway, vary: Sequence[str], tie: Sequence[str] = (), progress: Progress | None = None
) -> RuntimeSweep:
    with error_context(" and ".join(railway.files)):
        if not 1 <= len(vary) <= 2:
            raise InputError(
                'a sweep varies one key or two, as in --vary "train.max_speed=20..35 m/s"'
            )
        axes, settings = parse_grid(railway, vary, tie)
        if len(settings) * railway.path.length_m > _MOST_M_IN_ALL:
            raise InputError(
                f"{len(settings):,} runs of this path are over the limit of "
                f"{_MOST_M_IN_ALL / 1000:,.0f} km in all; take fewer points"
            )
        points = []
        doubts: list[str] = []
        for changes in settings:
            point, notes = _try(railway, changes)
            points.append(point)
            doubts += [f"With {quoted(_in_words(point))}: {note}" for note in notes[:1]]
            if progress:
                progress(len(points), len(settings))
        tried = [point for point in points if point.settings] or points
        if all(point.problem for point in tried):
            middle = tried[len(tried) // 2]
            words = _in_words(middle)
            raise InputError(f"no value gives an answer; with {quoted(words)}: {middle.problem}")
    if len(doubts) > 1:
        doubts[1:] = [f"The grade beats the brake at {len(doubts):,} of the points in all."]
    return RuntimeSweep(railway.title, tuple(points), axes, (*railway.notes, *doubts))


def _try(railway: Railway, settings: Mapping[str, str]) -> tuple[RuntimePoint, tuple[str, ...]]:
    try:
        curve = run_curve(railway.changed(settings))
    except InputError as error:
        return RuntimePoint(settings, str(error).removeprefix(f"{railway.source}: ")), ()
    figures = curve.time_s, curve.energy_j() / JOULES_PER_KWH, float(curve.speeds_mps.max())
    return RuntimePoint(settings, None, *figures), holding_notes(curve)


def _in_words(point: RuntimePoint) -> str:
    return "; ".join(f"{key}={text}" for key, text in point.settings.items())
