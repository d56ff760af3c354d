"""Run time against energy, over the values of one or two keys."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from headway_controller.errors import InputError
from headway_controller.inputs.documents import error_context
from headway_controller.rail.holding import holding_notes
from headway_controller.rail.railway import Railway
from headway_controller.rail.run_curve import JOULES_PER_KWH, run_curve
from headway_controller.studies.grid import Progress, in_words, sweep_grid
from headway_controller.studies.variation import Variation

_MOST_M_IN_ALL = 1e8  # Some minutes of work.


@dataclass(frozen=True)
class RuntimePoint:
    """One run of a sweep. A point with a `problem` has no figures."""

    settings: Mapping[str, str]
    problem: str | None = None
    time_s: float | None = None
    energy_kwh: float | None = None
    top_speed_mps: float | None = None


@dataclass(frozen=True, eq=False)
class RuntimeSweep:
    """Run times and energies over the values of one or two keys.

    The first key runs through its values for each value of the second.
    """

    name: str
    points: tuple[RuntimePoint, ...] = field(repr=False)
    axes: tuple[Variation, ...] = field(repr=False)
    notes: tuple[str, ...] = ()


def sweep_runs(
    railway: Railway, vary: Sequence[str], tie: Sequence[str] = (), progress: Progress | None = None
) -> RuntimeSweep:
    doubts: list[str] = []

    def attempt(settings: Mapping[str, str]) -> RuntimePoint:
        try:
            curve = run_curve(railway.changed(settings))
        except InputError as error:
            return RuntimePoint(settings, str(error).removeprefix(f"{railway.source}: "))
        doubts.extend(f"With {in_words(settings)}: {note}" for note in holding_notes(curve)[:1])
        figures = curve.time_s, curve.energy_j() / JOULES_PER_KWH, float(curve.speeds_mps.max())
        return RuntimePoint(settings, None, *figures)

    def check_size(runs: int) -> None:
        if runs * railway.path.length_m > _MOST_M_IN_ALL:
            raise InputError(
                f"{runs:,} runs of this path are over the limit of "
                f"{_MOST_M_IN_ALL / 1000:,.0f} km in all; take fewer points"
            )

    with error_context(" and ".join(railway.files)):
        example = "train.max_speed=20..35 m/s"
        axes, points = sweep_grid(railway, vary, tie, attempt, check_size, example, progress)
    if len(doubts) > 1:
        doubts[1:] = [f"The grade beats the brake at {len(doubts):,} of the points in all."]
    return RuntimeSweep(railway.title, points, axes, (*railway.notes, *doubts))
