"""Chooses a ramp's shape. The search only proposes: the whole guideway's table decides."""

import itertools
import json
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from headway_controller.errors import InputError, quoted
from headway_controller.inputs import units
from headway_controller.inputs.documents import error_context
from headway_controller.studies.layout.writing import edited
from headway_controller.studies.ramp.bench import Bench, Shape, unit_of
from headway_controller.studies.ramp.search import Search
from headway_controller.studies.ramp.stretches import (
    RowSpans,
    Stretch,
    neediest_ramp,
    ramps_among,
    row_spans,
    stretches_of,
)
from headway_controller.tables.table import Table, compute_table
from headway_controller.track.guideway.segments import Segment
from headway_controller.track.guideway.trajectory import Floats
from headway_controller.track.network.joining import lay_out_track
from headway_controller.track.network.model import Network

SHAPE_POINTS = 12
_MOST_JUDGED = 10
_MOST_FLOORS = 3
_REACH_IN_HEADWAYS = 1.5
_CURVE_POINTS = 7
_CURVE_BEYOND = 1.3


class Option(NamedTuple):
    """The whole track with one form of the ramp.

    All but `required_loops` are for the ramp's own track: the main line, or its side track.
    """

    guideway: Network
    ramp: Stretch
    required_loops: int
    track_loops: int
    ramp_loops: int  # For the rows that the ramp has a part in.
    other_loops: int  # For all the rest.
    floor_loops: int  # For those that no ramp that could be shaped has a part in.
    governing: Stretch

    @property
    def segment(self) -> Segment:
        profile = self.guideway.sections[self.ramp.section].line.file.profile
        return profile.segments[self.ramp.segment]

    @property
    def rank(self) -> tuple[int, int, float]:
        """The key by which options are sorted, the best first.

        Other ramps come second, or of two alike neither would ever be worth shaping.
        """
        return max(self.ramp_loops, self.floor_loops), self.track_loops, self.ramp.length_m


class TradeOff(NamedTuple):
    """The least that the ramp's own rows need, unrounded, within each length."""

    length_m: Floats
    shaped_s: Floats
    uniform_s: Floats


@dataclass(frozen=True, eq=False)
class Design:
    index: int  # The ramp's, among the track's stretches.
    limit_m: float
    original: Option
    plain: Option | None  # None if the guideway refuses it.
    uniform: Option | None
    best: Option
    refusal: str | None  # Why the guideway refused some shape.
    trade_off: Callable[[], TradeOff]


def judge(table: Table, index: int) -> Option:
    track, spans = table.guideway, row_spans(table)
    stretches = stretches_of(track)
    chain = track.chain_of(stretches[index].section)
    chains = [chain] if chain.side else [each for each in track.chains if not each.side]
    counted = np.isin(spans.section, [s.number for each in chains for s in each.sections])
    own = spans.involve([stretches[index]])
    steady = ~spans.involve([stretch for stretch in stretches if stretch.can_be_shaped])
    least = table.slot_loops if chain.side else 1  # A side track takes whole slots.
    return Option(
        track,
        stretches[index],
        table.required_loops,
        table.requirement.chain_loops[chain.number] if chain.side else table.required_loops,
        int(spans.loops[own].max(initial=1)),
        int(spans.loops[counted & ~own].max(initial=1)),
        int(spans.loops[counted & steady].max(initial=least)),
        stretches[_governing(spans, stretches, index, counted)],
    )


def _governing(
    spans: RowSpans, stretches: Sequence[Stretch], index: int, counted: NDArray[np.bool_]
) -> int:
    """The ramp itself only if nothing else needs as many loops."""
    rivals = counted & (spans.loops == spans.loops[counted].max())
    rivals &= ~spans.involve([stretches[index]])
    ramps = [n for n, stretch in enumerate(stretches) if stretch.can_be_shaped]
    if (steady := rivals & ~spans.involve([stretches[n] for n in ramps])).any():
        row = int(np.argmax(np.where(steady, spans.headway_s, 0.0).round(6)))
        starts_s = [stretch.start_s for stretch in stretches[1:]]
        return int(np.searchsorted(starts_s, spans.check_s[row]))
    return neediest_ramp(spans, stretches, ramps, rivals) if rivals.any() else index


def design_ramp(
    track: Network,
    max_length: str,
    segment: int | None,
    section: str | None = None,
    on_trial: Callable[[], None] = lambda: None,
) -> Design:
    """The shortest of the shapes that need the fewest loops. Phases are always searched."""
    with error_context("the greatest length"):
        limit_m = units.positive_si(max_length, units.LENGTH)
    with error_context(track.source):
        ramps = ramps_among(track, section, segment)
    if track.file.phases.mode != "search":
        track = lay_out_track(track.document | {"phases": {"mode": "search"}}, track.source)
    track = _with_stated_segments(track)
    table = compute_table(track)
    if table.stated_loops is not None and track.slot is None:  # Its geometry fits only this one.
        track = lay_out_track({"slot": f"{table.slot_loops} loops"} | track.document, track.source)
        table = compute_table(track)
    stretches, spans = stretches_of(track), row_spans(table)
    index = neediest_ramp(spans, stretches, ramps, spans.loops > 0)
    original, ramp = judge(table, index), stretches[index]
    reach_s = _REACH_IN_HEADWAYS * original.ramp_loops * track.interval_s
    bench = Bench(track, stretches, index, reach_s, _CURVE_BEYOND * limit_m)
    key = f"{track.sections[ramp.section].key}.segments[{ramp.segment}]"
    with error_context(f"{track.source}: {key}"):
        _check_length(max_length, limit_m, bench.shortest_m)
        return _Designer(bench, limit_m, original, on_trial).design()


def _with_stated_segments(track: Network) -> Network:
    """Puts worked-out segments into the file, so that one of them can be given a shape."""
    edits: dict[tuple[str | int, ...], object] = {}
    for section in track.sections:
        place: tuple[str | int, ...] = ("guideway",)
        table = track.document.get("guideway") or track.document["sections"][section.number]
        if "segments" not in table:
            place = ("sections", section.number) if track.names_sections else place
            own = section.line.document["guideway"]
            edits |= {(*place, key): own[key] for key in ("entry_speed", "segments")}
    return lay_out_track(edited(track.document, edits), track.source) if edits else track


def _check_length(max_length: str, limit_m: float, shortest_m: float) -> None:
    if limit_m < shortest_m:
        unit = unit_of(max_length, units.LENGTH)
        digits = max(4 - math.floor(math.log10(shortest_m / unit.size)), 0)
        shortest = math.ceil(shortest_m / unit.size * 10**digits) / 10**digits
        raise InputError(
            f"no ramp fits in {quoted(max_length)}: the shortest within its acceleration and "
            f"jerk limits takes {shortest:.{digits}f} {unit.name}"
        )


class _Designer:
    def __init__(
        self, bench: Bench, limit_m: float, original: Option, on_trial: Callable[[], None]
    ) -> None:
        self._bench, self._limit_m, self._original = bench, limit_m, original
        self._uniform = Search(bench, 1, on_trial)
        self._shaped = Search(bench, SHAPE_POINTS, on_trial)
        written = bench.written.get("shape", [])
        self._judged: dict[str, Option | None] = {json.dumps(written): original}
        self._refusal: str | None = None

    def design(self) -> Design:
        plain = self._judge([])
        uniform = self._choose(self._uniform, [plain])
        best = self._choose(self._shaped, [self._original, plain, uniform])
        refusal = self._refusal or self._shaped.refusal
        if best is None:
            raise InputError(f"the guideway takes no ramp that was tried in that length: {refusal}")
        return Design(
            self._bench.index,
            self._limit_m,
            self._original,
            plain,
            uniform,
            best,
            refusal,
            lambda: self._trade_off(best.ramp.length_m),
        )

    def _choose(self, search: Search, rivals: Sequence[Option | None]) -> Option | None:
        """Never one with which the whole guideway needs more than with a rival that fits."""
        options = [rival for rival in rivals if rival and rival.ramp.length_m <= self._limit_m]
        most_loops = min((option.track_loops for option in options), default=math.inf)
        options = [option for option in options if option.track_loops <= most_loops]
        floor_loops, best = self._original.floor_loops, None
        for _ in range(_MOST_FLOORS):
            found = search.candidates(self._limit_m, floor_loops)
            for shape, loops in itertools.islice(found, _MOST_JUDGED):
                if any(option.rank[0] < loops for option in options):
                    continue
                option = self._judge(shape)
                fits = option and option.ramp.length_m <= self._limit_m
                if option and fits and option.track_loops <= most_loops:
                    options.append(option)
                    # A later ramp may be a loop worse only for where its loops now fall.
                    tipped = option.track_loops > max(loops, self._original.other_loops)
                    if option.ramp_loops <= loops and not tipped:
                        break
            best = min(options, key=lambda option: option.rank, default=None)
            # The floor moves when the ramp shifts what follows it onto other grades.
            if best is None or best.floor_loops == floor_loops:
                break
            floor_loops = best.floor_loops
        return best

    def _judge(self, shape: Shape) -> Option | None:
        bench, key = self._bench, json.dumps(shape)
        if key not in self._judged:
            try:
                self._judged[key] = self._checked(compute_table(bench.whole(shape)))
            except InputError as error:
                self._judged[key] = None
                self._refusal = str(error).removeprefix(f"{bench.track.source}: ")
        return self._judged[key]

    def _checked(self, table: Table) -> Option:
        """A side track's ramp can also bear on the main line, through its junctions."""
        option = judge(table, self._bench.index)
        is_side = table.guideway.chain_of(option.ramp.section).side
        if is_side and table.required_loops > max(table.slot_loops, self._original.required_loops):
            raise InputError(f"the main line would need {table.required_loops} loops")
        return option

    def _trade_off(self, best_m: float) -> TradeOff:
        """A little past the limit, unless that is far more than the best ramp takes."""
        shortest_m = self._bench.shortest_m
        longest_m = _CURVE_BEYOND * max(best_m, min(self._limit_m, 2 * shortest_m))
        # Closer together at first, where the curve is steep.
        shares = np.linspace(0, 1, _CURVE_POINTS) ** 1.5
        lengths_m = np.union1d(
            shortest_m + shares * (longest_m - shortest_m), [min(self._limit_m, longest_m)]
        )
        uniform_s, shaped_s = (
            np.array([search.least_headway_s(length_m) for length_m in lengths_m.tolist()])
            for search in (self._uniform, self._shaped)
        )
        # A uniform ramp is a shape too.
        return TradeOff(lengths_m, np.minimum(shaped_s, uniform_s), uniform_s)
