"""Gibbs & Hill's failure experiments (their section VII): nine failures at three headways."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from headway.files.sources import Source
from headway.rail.line_runs.api import TrainRun, keeps_margin, line_notes, train_runs
from headway.rail.sources import load_railway
from headway_controller.errors import InputError
from headway_controller.rail.checking import check_layout
from headway_controller.rail.railway import Railway
from headway_controller.studies.grid import Progress
from headway_vehicle_sim.trains.disturbances import Disturbance, LongDwell, SlowZone, WeakPower
from headway_vehicle_sim.trains.fleet import Fleet

PUBLISHED_LINES = ("example:level-line", "example:dipped-line")
HEADWAYS_S = (90, 120, 180)
_DISPATCHING_S = 1800
_FOURTH_STOP = 3
_MPH_MPS = 0.44704


@dataclass(frozen=True)
class Experiment:
    line: str
    failure: str
    headway_s: float
    trains: tuple[TrainRun, ...]


@dataclass(frozen=True, eq=False, repr=False)
class DelayStudy:
    """Gibbs & Hill's failure experiments, on each line and at each headway."""

    experiments: tuple[Experiment, ...]
    min_headways_s: Mapping[str, float]  # For each line.
    margin_kept: bool
    notes: tuple[str, ...]
    layout_safe: bool  # Whether every line passes its check.

    def __repr__(self) -> str:
        return f"<DelayStudy: {len(self.experiments)} experiments>"


def delay_study(
    *sources: Source, train: Source | None = None, overrides: Mapping[str, object] | None = None
) -> DelayStudy:
    """Runs Gibbs & Hill's 27 failure experiments on each line.

    Args:
        sources: Rail files with signals. By default, the level and the dipped line of their study.
        train: A file to take the train from instead.
        overrides: Keys and values as for `--set`, such as {"train.max_speed": "25 m/s"}.

    Returns:
        The `DelayStudy`, in SI.

    Raises:
        InputError: A file or an argument is wrong.
    """
    railways = [load_railway(each, train, overrides) for each in sources or PUBLISHED_LINES]
    return study_of(railways, lambda done, total: None)


def study_of(railways: Sequence[Railway], progress: Progress) -> DelayStudy:
    if len({railway.source for railway in railways}) < len(railways):
        raise InputError("a line is given twice")
    failures = [_failures(railway) for railway in railways]
    findings = {railway.source: check_layout(railway) for railway in railways}
    experiments: list[Experiment] = []
    for railway, own in zip(railways, failures, strict=True):
        fleet = Fleet(railway)
        for headway_s in HEADWAYS_S:
            count = _DISPATCHING_S // headway_s + 1
            usual = [journey for journey, _ in fleet.run(count, headway_s)]
            for failure, disturbance in own.items():
                trains = train_runs(fleet.run(count, headway_s, [disturbance]), usual)
                experiments.append(Experiment(railway.source, failure, headway_s, trains))
                progress(len(experiments), len(railways) * len(HEADWAYS_S) * len(own))
    kept = all(keeps_margin(each.trains, findings[each.line].railway) for each in experiments)
    return DelayStudy(
        tuple(experiments),
        {source: found.closest.headway_s for source, found in findings.items()},
        kept,
        tuple(
            f"{source}: {note}"
            for source, found in findings.items()
            for note in line_notes(found, min(HEADWAYS_S))
        ),
        all(found.safe for found in findings.values()),
    )


def _failures(railway: Railway) -> dict[str, Disturbance]:
    stops_m = [stop.at_m for stop in railway.path.stops]
    if len(stops_m) <= _FOURTH_STOP + 1:
        raise InputError(
            f"{railway.source}: the study holds a train at the fourth stop, so it needs five or "
            f"more, and this path has {len(stops_m)}"
        )
    return {
        **{f"dwell +{s} s": LongDwell(0, _FOURTH_STOP, s) for s in (30, 60, 180, 360)},
        **{f"{mph} mph zone": SlowZone(None, 0.0, stops_m[1], mph * _MPH_MPS) for mph in (20, 30)},
        "75 % power, one train": WeakPower(0, 0.0, stops_m[-1], 0.75),
        "50 % power, three legs": WeakPower(None, 0.0, stops_m[_FOURTH_STOP], 0.5),
        "50 % power, whole line": WeakPower(None, 0.0, stops_m[-1], 0.5),
    }
