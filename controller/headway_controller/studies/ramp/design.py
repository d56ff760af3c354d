"""Chooses a ramp's shape. The search only proposes: the whole guideway's table decides."""

import itertools
import json
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from headway_controller.errors import InputError, quoted
from headway_controller.inputs import units
from headway_controller.inputs.documents import error_context
from headway_controller.studies.ramp.bench import Bench, Shape, unit_of, with_shape
from headway_controller.studies.ramp.search import Search
from headway_controller.studies.ramp.stretches import (
    Requirements,
    Stretch,
    check_ramp,
    neediest_ramp,
    needs_of,
    stretches_of,
)
from headway_controller.tables.line_table import Table, compute_table
from headway_controller.track.guideway.model import Guideway, lay_out
from headway_controller.track.guideway.trajectory import Floats

SHAPE_POINTS = 12
_MOST_JUDGED = 10
_MOST_FLOORS = 3
_REACH_IN_HEADWAYS = 1.5
_CURVE_POINTS = 7
_CURVE_BEYOND = 1.3


class Option(NamedTuple):
    """The whole guideway with one form of the ramp."""

    guideway: Guideway
    ramp: Stretch
    required_loops: int
    ramp_loops: int  # For the rows that the ramp has a part in.
    other_loops: int  # For all the rest.
    floor_loops: int  # For those that no ramp that could be shaped has a part in.
    governing_segment: int

    @property
    def rank(self) -> tuple[int, int, float]:
        """Other ramps come second, or of two alike neither would ever be worth shaping."""
        return max(self.ramp_loops, self.floor_loops), self.required_loops, self.ramp.length_m


class TradeOff(NamedTuple):
    """The least that the ramp's own rows need, unrounded, within each length."""

    length_m: Floats
    shaped_s: Floats
    uniform_s: Floats


@dataclass(frozen=True, eq=False)
class Design:
    segment: int
    limit_m: float
    original: Option
    plain: Option | None  # None if the guideway refuses it.
    uniform: Option | None
    best: Option
    refusal: str | None  # Why the guideway refused some shape.
    trade_off: Callable[[], TradeOff]


def judge(table: Table, segment: int) -> Option:
    stretches, requirements = stretches_of(table.guideway.file.profile), needs_of(table)
    ramps = [stretch for stretch in stretches if stretch.can_be_shaped]
    own = requirements.involve([stretches[segment]])
    return Option(
        table.guideway,
        stretches[segment],
        table.required_loops,
        int(requirements.loops[own].max(initial=1)),
        int(requirements.loops[~own].max(initial=1)),
        int(requirements.loops[~requirements.involve(ramps)].max(initial=1)),
        _governing_segment(requirements, stretches, segment, table.interval_s),
    )


def _governing_segment(
    requirements: Requirements, stretches: Sequence[Stretch], segment: int, interval_s: float
) -> int:
    """The ramp itself only if nothing else needs as many loops."""
    rivals = (requirements.loops == requirements.loops.max()) & ~requirements.involve(
        [stretches[segment]]
    )
    on_ramps = requirements.involve([stretch for stretch in stretches if stretch.can_be_shaped])
    if (steady := rivals & ~on_ramps).any():
        loop = int(np.argmax(np.where(steady, requirements.headway_s, 0.0).round(6))) // 2
        ends_s = [stretch.end_s for stretch in stretches[:-1]]
        return int(np.searchsorted(ends_s, (loop + 0.5) * interval_s))
    return neediest_ramp(requirements, stretches, rivals) if rivals.any() else segment


def design_ramp(
    guideway: Guideway,
    max_length: str,
    segment: int | None,
    on_trial: Callable[[], None] = lambda: None,
) -> Design:
    """The shortest of the shapes that need the fewest loops. Phases are always searched."""
    with error_context("the greatest length"):
        limit_m = units.positive_si(max_length, units.LENGTH)
    stretches = stretches_of(guideway.file.profile)
    with error_context(guideway.source):
        check_ramp(stretches, segment)
    if guideway.file.phases.mode != "search":
        guideway = lay_out(guideway.document | {"phases": {"mode": "search"}}, guideway.source)
    table = compute_table(guideway)
    if segment is None:
        requirements = needs_of(table)
        rows = requirements.involve([stretch for stretch in stretches if stretch.can_be_shaped])
        segment = neediest_ramp(requirements, stretches, rows)
    original = judge(table, segment)
    reach_s = _REACH_IN_HEADWAYS * original.ramp_loops * guideway.interval_s
    bench = Bench(guideway, stretches, segment, reach_s, _CURVE_BEYOND * limit_m)
    with error_context(f"{guideway.source}: guideway.segments[{segment}]"):
        _check_length(max_length, limit_m, bench.shortest_m)
        return _Designer(bench, limit_m, original, on_trial).design()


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
        self,
        bench: Bench,
        limit_m: float,
        original: Option,
        on_trial: Callable[[], None],
    ) -> None:
        self._bench, self._limit_m, self._original = bench, limit_m, original
        self._uniform = Search(bench, 1, on_trial)
        self._shaped = Search(bench, SHAPE_POINTS, on_trial)
        written = bench.guideway.document["guideway"]["segments"][bench.index].get("shape", [])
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
        most_loops = min((option.required_loops for option in options), default=math.inf)
        options = [option for option in options if option.required_loops <= most_loops]
        floor_loops, best = self._original.floor_loops, None
        for _ in range(_MOST_FLOORS):
            found = search.candidates(self._limit_m, floor_loops)
            for shape, loops in itertools.islice(found, _MOST_JUDGED):
                if any(option.rank[0] < loops for option in options):
                    continue
                option = self._judge(shape)
                fits = option and option.ramp.length_m <= self._limit_m
                if option and fits and option.required_loops <= most_loops:
                    options.append(option)
                    # A later ramp may be a loop worse only for where its loops now fall.
                    tipped = option.required_loops > max(loops, self._original.other_loops)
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
            source = bench.guideway.source
            try:
                guideway = lay_out(with_shape(bench.guideway.document, bench.index, shape), source)
                self._judged[key] = judge(compute_table(guideway), bench.index)
            except InputError as error:
                self._judged[key], self._refusal = None, str(error).removeprefix(f"{source}: ")
        return self._judged[key]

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
