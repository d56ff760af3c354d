"""A line's trains as JSON and CSV."""

from collections.abc import Iterable
from typing import TextIO

from headway.rail.line_runs.api import LineRun, TrainRun
from headway.render.display import Display, finite
from headway.render.spreadsheet_text import write_rows

TRAIN_HEADINGS = "train", "due_s", "departure_s", "run_time_s", "delay_s", "held_s", "standing_s"


def as_json(run: LineRun) -> dict[str, object]:
    path = run.findings.railway.path
    return {
        "name": run.name,
        "headway_s": run.headway_s,
        "min_headway_s": run.min_headway_s,
        "layout_safe": run.layout_safe,
        "collided": run.collided,
        "margin_kept": run.margin_kept,
        "min_gap_m": run.min_gap_m,
        "trains": [
            {
                "due_s": train.due_s,
                "departure_s": train.departure_s,
                "run_time_s": train.run_time_s,
                "delay_s": train.delay_s,
                "min_gap_m": train.min_gap_m,
                "collided": train.collided,
                "arrivals_s": list(journey.arrivals_s),
                "holds": [
                    {
                        "after_stop": hold.after_stop,
                        "block": hold.block,
                        "position_m": float(path.milepost_m(hold.place_m)),
                        "command_mps": hold.command_mps,
                        "start_s": hold.start_s,
                        "duration_s": finite(hold.duration_s),
                        "standing_s": finite(hold.standing_s),
                    }
                    for hold in train.holds
                ],
            }
            for train, journey in zip(run.trains, run.journeys, strict=True)
        ],
        "notes": list(run.notes),
    }


def write_trains(run: LineRun, display: Display, stream: TextIO) -> None:
    rows = []
    for number, train in enumerate(run.trains):
        gap = None if train.min_gap_m is None else round(train.min_gap_m / display.length_m, 6)
        rows.append([*train_cells(number, train), gap, "YES" if train.collided else "no"])
    write_rows([*TRAIN_HEADINGS, f"min_gap_{display.length_unit}", "collided"], rows, stream)


def write_holds(run: LineRun, display: Display, stream: TextIO) -> None:
    path = run.findings.railway.path
    rows = (
        [
            number,
            path.stop_name(hold.after_stop),
            hold.block,
            round(float(path.milepost_m(hold.place_m)) / display.length_m, 6),
            round(hold.command_mps / display.speed_mps, 6),
            *_times((hold.start_s, hold.duration_s, hold.standing_s), "for good"),
        ]
        for number, train in enumerate(run.trains)
        for hold in train.holds
    )
    units = f"position_{display.length_unit} command_{display.speed_suffix}"
    headings = f"train after_stop block {units} start_s duration_s standing_s"
    write_rows(headings.split(), rows, stream)


def train_cells(number: int, train: TrainRun) -> list[object]:
    held_s = sum(h.duration_s for h in train.holds), sum(h.standing_s for h in train.holds)
    times_s = train.due_s, train.departure_s, train.run_time_s, train.delay_s
    return [number, *_times(times_s, "never"), *_times(held_s, "for good")]


def _times(times_s: Iterable[float | None], endless: str) -> list[object]:
    return [endless if s is None or finite(s) is None else round(s, 3) + 0.0 for s in times_s]
