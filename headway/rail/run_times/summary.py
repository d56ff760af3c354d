"""A run, or a sweep of runs, for a terminal."""

import shlex
from collections.abc import Iterator
from pathlib import Path

from rich.console import Group, RenderableType
from rich.table import Table as Grid
from rich.text import Text

from headway.rail.run_times.api import Runtime
from headway.render.display import Display, counted, printable
from headway.render.grid import grid_of
from headway.render.notes import note_lines
from headway_controller.rail.railway import Railway
from headway_controller.rail.run_stretch import RunStretch
from headway_controller.rail.run_sweep import RuntimePoint, RuntimeSweep
from headway_controller.studies.variation import UNCHANGED

# A guideway's cars must be able to outrun their schedule. The baseline's can, by this much.
_SPEED_IN_HAND = 1.1
_SIGNALS = "The file's signals play no part here; headway line runs trains under them."


def duration(seconds: float) -> str:
    minutes, rest_s = divmod(round(seconds), 60)
    clock = f"{minutes // 60} h {minutes % 60} min" if minutes >= 60 else f"{minutes} min"
    return f"{seconds:,.1f} s" + f" ({clock} {rest_s} s)" * (minutes > 0)


def energy(kwh: float) -> str:
    return f"{kwh:z,.2f} kWh"


def summary(run: Runtime, display: Display) -> RenderableType:
    railway, train = run.run_curve.railway, run.run_curve.railway.train
    dwells_s = sum(stop.dwell_s for stop in railway.path.stops[1:-1])
    named = f" ({printable(train.name)})" * (train.name not in run.name)
    return Group(
        Text(printable(run.name), style="bold"),
        Text(
            f"A train of {display.length(train.length_m, 0)} and {train.mass_kg / 1000:,.1f} t"
            f"{named}, over {display.length(railway.path.length_m, 0)}{_driving(railway, display)}"
        ),
        Text(),
        Text.assemble(
            "Run time: ",
            (duration(run.time_s), "bold green"),
            f", with {dwells_s:,.0f} s at {counted(len(run.legs) - 1, 'stop')} on the way"
            * (len(run.legs) > 1),
        ),
        Text.assemble("Energy: ", (energy(run.energy_kwh), "bold green"), _supply(run)),
        _legs(run, display),
        Text(_balance(run)),
        *([Text(_SIGNALS, style="dim")] if railway.layout else []),
    )


def _driving(railway: Railway, display: Display) -> str:
    driving, (cut_mps, resume_mps) = railway.driving, railway.coasting_mps
    parts = [
        f", at {share * 100:.4g} % {what}"
        for share, what in ((driving.acceleration, "power"), (driving.braking, "braking"))
        if share < 1
    ]
    if driving.coast_from_mps:
        parts.append(f", coasting from {display.speed(cut_mps)} to {display.speed(resume_mps)}")
    return "".join(parts)


def _supply(run: Runtime) -> str:
    train = run.run_curve.railway.train
    words = f" at {train.efficiency * 100:.4g} % efficiency" * (train.efficiency < 1)
    if train.regeneration:
        words += f", after {energy(run.work_kwh['braking'] * train.regeneration)} is given back"
    return words


def _balance(run: Runtime) -> str:
    traction, *spent = (f"{name} {kwh:z,.2f}" for name, kwh in run.work_kwh.items())
    return (
        f"Work at the wheels, in kWh, which balances to {abs(run.imbalance) * 100:.3f} %:\n"
        f"  {traction} = {' + '.join(spent)}"
    )


def _legs(run: Runtime, display: Display) -> Grid:
    headings = "from", "to", "length", "time", "top speed", "mean speed", "energy"
    grid = grid_of(headings, left=(0, 1))
    for column in grid.columns[2:]:
        column.no_wrap = True
    for leg in run.legs:
        grid.add_row(
            Text(printable(leg.from_stop)),
            Text(printable(leg.to_stop)),
            display.length(leg.length_m, 0),
            f"{leg.time_s:,.1f} s",
            display.speed(leg.top_speed_mps),
            display.speed(leg.length_m / leg.time_s),
            energy(leg.energy_kwh),
        )
    return grid


def stretch_notes(stretch: RunStretch) -> tuple[str, ...]:
    least, most = (round(100 * grade, 2) for grade in stretch.grades)
    if not (least or most):
        return ()
    grades = f"a grade of {most:zg} %" if least == most else f"grades of {least:zg} to {most:zg} %"
    return (
        f"The profile holds speeds alone. This stretch has {grades}, and a headway is safe "
        "for it only if the guideway's own grades say so.",
    )


def next_step(stretch: RunStretch, out: Path, display: Display) -> str:
    entry, top = stretch.speeds_mps[0], _SPEED_IN_HAND * stretch.speeds_mps.max()
    settings = (
        f"ramp.profile={out}",
        f"guideway.entry_speed={entry / display.speed_mps:.5g} {display.speed_unit}",
        f"car.max_speed={top / display.speed_mps:.3g} {display.speed_unit}",
    )
    words = " ".join(f"--set {shlex.quote(printable(setting))}" for setting in settings)
    return (
        f"Wrote {printable(str(out))}: {display.length(stretch.distances_m[-1], 0)}, from "
        f"{display.speed(entry)} to {display.speed(stretch.speeds_mps[-1])}. "
        f"Try the baseline's cars on it with:\n  headway table example:baseline {words}"
    )


def sweep_lines(sweep: RuntimeSweep, display: Display) -> Iterator[Text]:
    """Yields a sweep as plain columns, since it may have thousands of rows."""
    keys = list(dict.fromkeys(key for point in sweep.points for key in point.settings))
    headings = [*keys, "run time", "energy", "top speed"]
    rows = [
        [printable(point.settings.get(key, UNCHANGED)) for key in keys] + _figures(point, display)
        for point in sweep.points
    ]
    widths = [
        max(len(row[n]) for row in (headings, *rows) if n < len(row)) for n in range(len(headings))
    ]

    def aligned(cells: list[str]) -> str:
        return "  ".join(cell.rjust(width) for cell, width in zip(cells, widths, strict=False))

    yield Text(printable(sweep.name), style="bold")
    yield Text()
    yield Text(aligned(headings), style="dim")
    for row, point in zip(rows, sweep.points, strict=True):
        problem = f"  no answer: {printable(point.problem)}" if point.problem else ""
        yield Text.assemble(aligned(row), (problem, "red"))
    yield Text()
    answered = [point for point in sweep.points if not point.problem]
    for label, best in (
        ("Quickest", min(answered, key=lambda point: (point.time_s, point.energy_kwh))),
        ("Least energy", min(answered, key=lambda point: (point.energy_kwh, point.time_s))),
    ):
        time, used, _ = _figures(best, display)
        yield Text(printable(f"{label}: {time} and {used}, at {values_of(sweep, best)}"))
    yield from note_lines(sweep.notes)


def values_of(sweep: RuntimeSweep, point: RuntimePoint) -> str:
    return " and ".join(point.settings.get(axis.key, UNCHANGED) for axis in sweep.axes)


def _figures(point: RuntimePoint, display: Display) -> list[str]:
    if point.time_s is None or point.energy_kwh is None or point.top_speed_mps is None:
        return []
    return [f"{point.time_s:,.1f} s", energy(point.energy_kwh), display.speed(point.top_speed_mps)]
