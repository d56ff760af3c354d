"""One point of a study: a changed guideway, and the headways that it requires."""

import copy
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from headway_controller.errors import InputError, quoted, suggestion
from headway_controller.tables.hazard_rows import worst_loop
from headway_controller.tables.headway_rule import conflicts_of
from headway_controller.tables.notes import track_notes
from headway_controller.tables.table import Table, compute_table, least_table
from headway_controller.track.guideway.model import HAZARDS
from headway_controller.track.guideway.overrides import apply_overrides
from headway_controller.track.network.joining import lay_out_track
from headway_controller.track.network.model import Network
from headway_controller.track.network.placing import check_unsurveyed

REQUIRED = "required"
HEADWAYS = (REQUIRED, "stop:entry", "stop:worst", "overspeed:entry", "overspeed:worst")
DEVIATION = "deviation"
CURVES = ("both", "unrounded", "whole")
# Some minutes of the kernel's time.
_MOST_LOOPS_IN_ALL = 100_000_000
_LOOPS_PER_PAIRING = 300  # Setting one up takes about as long as solving this many rows.


@dataclass(frozen=True)
class StudyPoint:
    """The headways of a guideway with some keys changed.

    A point with a `problem` has no figures: its mappings are empty and the rest is None.
    """

    settings: Mapping[str, str]
    problem: str | None = None
    headway_s: Mapping[str, float] = field(default_factory=dict)  # In whole loops, by measure.
    unrounded_s: Mapping[str, float] = field(default_factory=dict)
    loops: Mapping[str, int] = field(default_factory=dict)
    interval_s: float | None = None
    governing_hazard: str | None = None
    governing_loop: int | None = None
    speed_deviation_mps: float | None = None  # At the entry.
    speed_deviation_fraction: float | None = None
    notes: tuple[str, ...] = ()
    cost_loops: int = field(default=0, repr=False)  # A line so long takes as long to solve.


@dataclass(frozen=True)
class View:
    """What a study's table and picture show."""

    measures: tuple[str, ...]
    curves: str


def parse_view(show: Sequence[str], curves: str, choices: Sequence[str]) -> View:
    if curves not in CURVES:
        raise InputError(f"curves: {quoted(curves)} is not known; {suggestion(curves, CURVES)}")
    words = [show] if isinstance(show, str) else show
    return View(tuple(dict.fromkeys(parse_measure(word, choices) for word in words)), curves)


def parse_measure(word: str, choices: Sequence[str]) -> str:
    measure = word.strip().lower()
    measure = f"{measure}:worst" if measure in HAZARDS else measure
    if measure not in choices:
        raise InputError(f"{quoted(word)} is not a measure; choose from {', '.join(choices)}")
    return measure


def try_settings(guideway: Network, settings: Mapping[str, str]) -> StudyPoint:
    try:
        return point_of(least_table(_changed(guideway, settings, refit=True)), settings)
    except InputError as error:
        return StudyPoint(settings, str(error).removeprefix(f"{guideway.source}: "))


def refusal_notes(guideway: Network, point: StudyPoint) -> list[str]:
    """Returns why `headway table` would refuse the track or its slot at a point, if it would."""
    try:
        cause = compute_table(_changed(guideway, point.settings, refit=False)).refusal
    except InputError as error:
        cause = f"{error}.".removeprefix(f"{guideway.source}: ")
    return [f"With this value, `headway table` says: {cause}"] * bool(cause)


def _changed(guideway: Network, settings: Mapping[str, str], *, refit: bool) -> Network:
    document = copy.deepcopy(guideway.document)
    apply_overrides(document, settings, type(guideway.file))
    changed = lay_out_track(document, guideway.source, refit=refit)
    if guideway.file.protection.placing_errors and _loop_ends_m(changed) != _loop_ends_m(guideway):
        check_unsurveyed(document)
    return changed


def _loop_ends_m(track: Network) -> list[list[float]]:
    return [s.line.boundaries_m(len(s.loops)).round(6).tolist() for s in track.sections]


def cost_loops(track: Network) -> int:
    pairings = conflicts_of(track).pairings
    return sum(p.failed.loop_count for p in pairings) + _LOOPS_PER_PAIRING * (len(pairings) - 1)


def check_size(guideway: Network, points: int) -> None:
    if points * guideway.loop_count > _MOST_LOOPS_IN_ALL:
        raise InputError(
            f"{points:,} points times {guideway.loop_count:,} loops is over the limit of "
            f"{_MOST_LOOPS_IN_ALL:,}; take fewer points or a shorter guideway"
        )


def point_of(table: Table, settings: Mapping[str, str]) -> StudyPoint:
    unrounded_s = {REQUIRED: table.governing.need_s}
    loops = {REQUIRED: table.required_loops}
    for hazard in HAZARDS:
        rows = table.rows(hazard)
        for where, loop in (("entry", 0), ("worst", worst_loop(rows))):
            unrounded_s[f"{hazard}:{where}"] = float(rows.headway_s[loop])
            loops[f"{hazard}:{where}"] = int(rows.loops[loop])
    guideway = table.guideway
    first = guideway.sections[0].line
    entry_mps = first.entry_speed_mps
    deviation_mps = float(first.corridor.speed_deviation_mps(entry_mps))
    return StudyPoint(
        settings=settings,
        headway_s={measure: count * table.interval_s for measure, count in loops.items()},
        unrounded_s=unrounded_s,
        loops=loops,
        interval_s=table.interval_s,
        governing_hazard=table.governing_hazard,
        governing_loop=table.governing_loop,
        speed_deviation_mps=deviation_mps,
        speed_deviation_fraction=deviation_mps / entry_mps,
        notes=track_notes(guideway),
        cost_loops=cost_loops(guideway),
    )


def all_notes(guideway: Network, points: Sequence[StudyPoint]) -> tuple[str, ...]:
    notes = dict.fromkeys(note for point in points for note in point.notes)
    return (*notes, *slot_notes(guideway))


def slot_notes(guideway: Network) -> list[str]:
    """What a study leaves out, on a track whose geometry is built for one slot."""
    return [
        "The required headway is the main line's. A slot must also keep the network in step, "
        "and suit the merges and the wayside, which `headway table` checks."
    ] * (not guideway.is_line)
