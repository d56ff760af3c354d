"""Many trains under a line's signal codes, and what a disturbance costs each of them."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

from headway.files.sources import Source
from headway.rail.blocks.api import read_headway_s
from headway.rail.sources import load_railway
from headway.render.display import counted, needed_s
from headway_controller.errors import InputError, quoted
from headway_controller.inputs.option_values import listed, read_count
from headway_controller.rail.checking import Findings, check_layout
from headway_controller.rail.holding import holding_notes, rolling_back
from headway_controller.rail.railway import Railway
from headway_controller.studies.grid import Progress
from headway_hil.scenario.rail_notation import parse_disturbance
from headway_vehicle_sim.trains.disturbances import Disturbance
from headway_vehicle_sim.trains.fleet import Approach, Fleet
from headway_vehicle_sim.trains.journey import Hold, Journey

_USUAL_TRAINS = 10
_MOST_TRAINS = 1000
_NO_DELAY_S = 0.05


@dataclass(frozen=True)
class TrainRun:
    """One train's run. Its run time counts from when it was due to leave. None stands for never."""

    due_s: float
    departure_s: float | None
    run_time_s: float | None
    delay_s: float | None  # Against the same train with no fault on the line.
    min_gap_m: float | None  # To the train ahead, if they were ever on the line together.
    collided: bool
    holds: tuple[Hold, ...]


@dataclass(frozen=True, eq=False, repr=False)
class LineRun:
    """Like trains sent down one line under its signal codes."""

    name: str
    headway_s: float
    trains: tuple[TrainRun, ...]
    notes: tuple[str, ...]
    findings: Findings
    faults: Mapping[str, Disturbance]
    worst_case: bool
    journeys: tuple[Journey, ...]
    closest: tuple[int, Approach] | None

    def __repr__(self) -> str:
        return f"<LineRun on {self.name!r}: {len(self.trains)} trains, {self.headway_s:g} s apart>"

    @property
    def min_headway_s(self) -> float:
        return self.findings.closest.headway_s

    @property
    def layout_safe(self) -> bool:
        return self.findings.safe

    @property
    def collided(self) -> bool:
        return any(train.collided for train in self.trains)

    @property
    def min_gap_m(self) -> float | None:
        return self.closest[1].gap_m if self.closest else None

    @property
    def margin_kept(self) -> bool:
        return keeps_margin(self.trains, self.findings.railway)


def line(
    source: Source,
    *,
    train: Source | None = None,
    overrides: Mapping[str, object] | None = None,
    headway: str | None = None,
    trains: int | None = None,
    faults: Sequence[str] = (),
    worst_case: bool = False,
) -> LineRun:
    """Runs many trains under signal codes, and finds their delays.

    Args:
        source: A rail file's path, or "example:NAME".
        train: A file to take the train from instead.
        overrides: Keys and values as for `--set`, such as {"train.max_speed": "25 m/s"}.
        headway: The time between departures, such as "120 s". By default, the minimum.
        trains: How many. By default, 10.
        faults: Disturbances such as "dwell:0@3:60s".
        worst_case: Has followers obey only the signals, and as badly as they may.

    Returns:
        The `LineRun`, in SI. A collision raises nothing: look at `margin_kept`.

    Raises:
        InputError: A file or an argument is wrong, or the file has no signals.
    """
    railway = load_railway(source, train, overrides)
    return run_line(railway, headway, trains, faults, worst_case, lambda done, total: None)


def run_line(
    railway: Railway,
    headway: str | None,
    trains: int | None,
    faults: Sequence[str],
    worst_case: bool,
    progress: Progress,
) -> LineRun:
    texts = listed(faults)
    if len(set(texts)) < len(texts):
        raise InputError(f"fault {quoted(max(texts, key=texts.count))}: is given twice")
    parsed = {text: parse_disturbance(text, railway.path) for text in texts}
    count = _count(trains, parsed)
    asked_s = None if headway is None else read_headway_s(headway)
    findings, fleet = check_layout(railway), Fleet(railway, worst_case=worst_case)
    headway_s = asked_s or float(math.ceil(findings.closest.headway_s))
    runs: list[tuple[Journey, Approach | None]] = []
    for disturbances in (tuple(parsed.values()), ())[: 1 + bool(parsed)]:
        for run in fleet.run(count, headway_s, disturbances):
            runs.append(run)
            progress(len(runs), count * (1 + bool(parsed)))
    approaches = [(n, approach) for n, (_, approach) in enumerate(runs[:count]) if approach]
    results = train_runs(runs[:count], (journey for journey, _ in runs[-count:]))
    notes = line_notes(findings, headway_s)
    if parsed and all(
        run.delay_s is not None and abs(run.delay_s) < _NO_DELAY_S for run in results
    ):
        notes += ("The faults delay no train. Check their times, places and speeds.",)
    return LineRun(
        railway.name,
        headway_s,
        results,
        notes,
        findings,
        parsed,
        worst_case,
        tuple(journey for journey, _ in runs[:count]),
        min(approaches, key=lambda pair: pair[1].gap_m, default=None),
    )


def train_runs(
    runs: Iterable[tuple[Journey, Approach | None]], undisturbed: Iterable[Journey]
) -> tuple[TrainRun, ...]:
    trains = []
    for (journey, approach), usual in zip(runs, undisturbed, strict=True):
        time_s, usual_s = journey.run_time_s, usual.run_time_s
        trains.append(
            TrainRun(
                journey.due_s,
                float(journey.times_s[0]) if len(journey.times_s) else None,
                time_s,
                None if time_s is None or usual_s is None else round(time_s - usual_s, 6) + 0.0,
                approach.gap_m if approach else None,
                journey.impact is not None,
                journey.holds,
            )
        )
    return tuple(trains)


def keeps_margin(trains: Iterable[TrainRun], railway: Railway) -> bool:
    margin_m = railway.safe_braking.margin_m
    return not any(
        train.collided or (train.min_gap_m is not None and train.min_gap_m < margin_m)
        for train in trains
    )


def line_notes(findings: Findings, headway_s: float = math.inf) -> tuple[str, ...]:
    notes = list(findings.railway.notes)
    if short := findings.shortfalls:
        notes.append(
            f"The layout is not safe: {counted(len(short), 'command')} can be sent with less than "
            "the safe braking distance clear. See headway blocks check."
        )
    notes += [f"The layout is not safe. {words}" for words in rolling_back(findings.railway)]
    notes += holding_notes(findings.unhindered.curve)
    if headway_s < (least_s := findings.closest.headway_s):
        notes.append(
            f"Trains are due closer than the minimum headway of {needed_s(least_s)} s, so some "
            "will be sent stop, and delays may go on growing."
        )
    return tuple(notes)


def _count(trains: int | None, faults: Mapping[str, Disturbance]) -> int:
    named = {text: each.train for text, each in faults.items() if each.train is not None}
    usual = min(max([_USUAL_TRAINS, *(number + 2 for number in named.values())]), _MOST_TRAINS)
    trains = read_count("trains", trains, usual, _MOST_TRAINS)
    for text, number in named.items():
        if number >= trains:
            raise InputError(f"fault {quoted(text)}: the trains count from 0 to {trains - 1}")
    return trains
