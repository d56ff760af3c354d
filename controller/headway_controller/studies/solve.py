"""The value of one key that reaches a target headway.

The headway is stepwise and not monotonic, so no root finder applies. The range is scanned, and
each gap that might hide a change is split. Every value is tried as the text that is printed.
"""

import bisect
import heapq
import itertools
import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from typing import Literal

from headway_controller.errors import InputError, quoted
from headway_controller.inputs import units
from headway_controller.inputs.documents import error_context
from headway_controller.notes import Note
from headway_controller.studies import points as study
from headway_controller.studies.amounts import Amount
from headway_controller.studies.grid import Progress, check_some_answer
from headway_controller.studies.keys import find, present_amount
from headway_controller.studies.points import StudyPoint
from headway_controller.studies.variation import (
    Tie,
    check_distinct,
    parse_ends,
    parse_ties,
    split_setting,
    with_ties,
)
from headway_controller.track.network.model import Network

Side = Literal["above", "below", "both", "neither"]

_DIGITS = 4
_FIRST_STEPS = 32
_USUAL_FACTOR = Decimal(10)
_ROUNDING_S = 1e-9
# The need ripples as loops slide past its peak. A gap this near the target may hide a crossing.
_NEAR_LOOPS = 2
# For gaps that must be split, then for those that are only near: the most values, and loops.
_MUST, _NEAR = 0, 1
_BUDGETS = {_MUST: (2_000, 15_000_000), _NEAR: (400, 500_000)}


@dataclass(frozen=True, eq=False)
class Solution:
    """The value of one key that reaches a target headway.

    With no value that reaches the target, `value`, `safe_side` and `point` are None.
    """

    guideway: Network
    key: str
    measure: str
    target_s: float
    value: str | None
    safe_side: Side | None
    safe_range: tuple[str, str] | None
    other_ranges: tuple[tuple[str, str], ...] = field(repr=False)
    point: StudyPoint | None = field(repr=False)
    points: tuple[StudyPoint, ...] = field(repr=False)  # Every value tried, rising.
    notes: tuple[str, ...] = field(repr=False)
    present: StudyPoint | None = field(repr=False)  # The file's own value, if in the range.

    @property
    def reached(self) -> bool:
        return self.value is not None


def run_solve(
    guideway: Network,
    vary: str,
    target: str,
    tie: Sequence[str] = (),
    measure: str = study.REQUIRED,
    progress: Progress | None = None,
) -> Solution:
    with error_context(guideway.source):
        measure = study.parse_measure(measure, study.HEADWAYS)
        with error_context("target"):
            target_s = units.positive_si(target, units.TIME)
        with error_context(quoted(vary)):
            key, low, high = _parse_range(vary, guideway)
        ties = parse_ties(tie, guideway, [key])
        check_distinct(guideway, [key, *(each.key for each in ties)])
        search = _Search(guideway, key, low, high, ties, measure, target_s, progress)
        search.scan()
        check_some_answer(list(search.tried.values()))
        search.refine()
    return search.solution()


def _parse_range(text: str, guideway: Network) -> tuple[str, Amount, Amount]:
    key, words = split_setting(text)
    if words:
        ends = parse_ends(words, key, guideway)
    else:
        present = present_amount(guideway, key)
        ends = present.times(1 / _USUAL_FACTOR), present.times(_USUAL_FACTOR)
    low, high = sorted(ends, key=lambda end: end.number)
    return key, low, high


@dataclass
class _Search:
    guideway: Network
    key: str
    low: Amount
    high: Amount
    ties: Sequence[Tie]
    measure: str
    target_s: float
    progress: Progress | None
    tried: dict[Decimal, StudyPoint] = field(default_factory=dict)
    loops_solved: int = 0

    def scan(self) -> None:
        start, end = self._scaled(self.low.number), self._scaled(self.high.number)
        steps = (start + (end - start) * n / _FIRST_STEPS for n in range(1, _FIRST_STEPS))
        for number in (self.low.number, *map(self._printable, steps), self.high.number):
            if self.low.number <= number <= self.high.number:
                self._try(number)
        if (present := self._present()) is not None:
            self._try(present)

    def refine(self) -> None:
        """Splits the gaps between tried values that may hide a crossing.

        The widest gaps go first, so that a spent budget leaves only narrow ones.
        """
        gaps: list[tuple[int, float, Decimal, Decimal]] = []

        def consider(low: Decimal, high: Decimal) -> None:
            if (urgency := self._urgency(self.tried[low], self.tried[high])) is not None:
                heapq.heappush(gaps, (urgency, self._scaled(low) - self._scaled(high), low, high))

        for pair in itertools.pairwise(sorted(self.tried)):
            consider(*pair)
        while gaps:
            urgency, _, low, high = heapq.heappop(gaps)
            most_values, most_loops = _BUDGETS[urgency]
            if len(self.tried) >= most_values or self.loops_solved >= most_loops:
                return
            middle = self._printable((self._scaled(low) + self._scaled(high)) / 2)
            if low < middle < high:
                self._try(middle)
                consider(low, middle)
                consider(middle, high)

    def solution(self) -> Solution:
        numbers = sorted(self.tried)
        ranges = self._ranges(numbers)
        widest = max(ranges, key=lambda r: self._scaled(r[1]) - self._scaled(r[0]), default=None)
        number, side = self._edge(numbers, *widest) if widest else (None, None)
        point = None if number is None else self.tried[number]
        points = tuple(self.tried[each] for each in numbers)
        texts = {each: (self._text(each[0]), self._text(each[1])) for each in ranges}
        present = self._present()
        notes = least(points, self.measure).notes
        if number is not None and widest is not None:
            notes = (
                *self._notes(number, *widest),
                *study.refusal_notes(self.guideway, self.tried[number]),
            )
        return Solution(
            guideway=self.guideway,
            key=self.key,
            measure=self.measure,
            target_s=self.target_s,
            value=None if number is None else self._text(number),
            safe_side=side,
            safe_range=texts.pop(widest) if widest else None,
            other_ranges=tuple(texts.values()),
            point=point,
            points=points,
            notes=(*notes, *study.slot_notes(self.guideway)),
            present=None if present is None else self.tried[present],
        )

    def _notes(self, answer: Decimal, low: Decimal, high: Decimal) -> tuple[str, ...]:
        """The answer's own, and the nearest of each other kind on the side that is called safe."""
        notes = list(self.tried[answer].notes)
        kinds = set(map(_without_figures, notes))
        safe = (number for number in self.tried if low <= number <= high)
        for number in sorted(safe, key=lambda number: abs(number - answer)):
            for note in self.tried[number].notes:
                if _without_figures(note) not in kinds:
                    kinds.add(_without_figures(note))
                    notes.append(Note(f"At {self._text(number)}: ", note))
        return tuple(notes)

    def _ranges(self, numbers: Sequence[Decimal]) -> list[tuple[Decimal, Decimal]]:
        """Runs of values that reach the target. A gap that may still hide a tooth ends a run."""
        ranges: list[tuple[Decimal, Decimal]] = []
        before = None
        for number in numbers:
            point = self.tried[number]
            if self._reaches(point):
                joined = before is not None and self._urgency(before, point) != _MUST
                ranges.append((ranges.pop()[0] if joined else number, number))
            before = point
        return ranges

    def _edge(
        self, numbers: Sequence[Decimal], low: Decimal, high: Decimal
    ) -> tuple[Decimal, Side]:
        """The end at which the target is lost; of two, the nearer to the file's value."""
        if low == high:
            return low, "neither"
        present = self._present()
        ends: list[tuple[bool, Decimal, Decimal, Side]] = []
        sides: tuple[tuple[Decimal, int, Side], ...] = ((low, -1, "above"), (high, 1, "below"))
        for end, outward, side in sides:
            if 0 <= (beyond := bisect.bisect_left(numbers, end) + outward) < len(numbers):
                refused = self.tried[numbers[beyond]].problem is not None
                ends.append((refused, abs(end - (high if present is None else present)), end, side))
        if ends:
            return min(ends)[2:]
        return numbers[len(numbers) // 2] if present is None else present, "both"

    def _urgency(self, *pair: StudyPoint) -> int | None:
        if any(point.problem for point in pair):
            return None if all(point.problem for point in pair) else _MUST
        loops = [point.loops[self.measure] for point in pair]
        intervals_s = [point.interval_s or 0.0 for point in pair]
        # Between two values, either one's count of loops may meet the other's interval: the saw.
        least_s, most_s = min(loops) * min(intervals_s), max(loops) * max(intervals_s)
        if least_s <= self.target_s + _ROUNDING_S < most_s:
            return _MUST
        near_s = _NEAR_LOOPS * max(intervals_s)
        return _NEAR if least_s - near_s <= self.target_s <= most_s + near_s else None

    def _reaches(self, point: StudyPoint) -> bool:
        return reaches(point, self.measure, self.target_s)

    def _try(self, number: Decimal) -> None:
        if number not in self.tried:
            settings = with_ties({self.key: self._text(number)}, self.ties)
            self.tried[number] = study.try_settings(self.guideway, settings)
            self.loops_solved += self.tried[number].cost_loops
            if self.progress:
                self.progress(len(self.tried), None)

    def _present(self) -> Decimal | None:
        entry = find(self.guideway, self.key)
        if entry is None or entry.amount is None:
            return None
        try:
            number = entry.amount.in_unit(self.low.unit).number
        except InputError:
            return None
        return number if self.low.number <= number <= self.high.number else None

    def _text(self, number: Decimal) -> str:
        return str(Amount(number, self.low.unit))

    @property
    def _by_ratio(self) -> bool:
        return spans_decades(float(self.low.number), float(self.high.number))

    def _scaled(self, number: Decimal) -> float:
        return math.log(number) if self._by_ratio else float(number)

    def _printable(self, scaled: float) -> Decimal:
        """Four digits, but more in a narrow range and fewer close to zero."""
        number = Decimal(math.exp(scaled) if self._by_ratio else scaled)
        place = number.adjusted() + 1 - _DIGITS
        if not self._by_ratio:
            width = (self.high.number - self.low.number).adjusted()
            place = min(max(place, width - _DIGITS - 1), width - 2)
        return Decimal(round(number.scaleb(-place))).scaleb(place)


def _without_figures(note: str) -> str:
    return re.sub(r"[0-9.]+", "", note)


def spans_decades(low: float, high: float) -> bool:
    return 0 < low * 20 <= high


def reaches(point: StudyPoint, measure: str, target_s: float) -> bool:
    return not point.problem and point.headway_s[measure] <= target_s + _ROUNDING_S


def least(points: Sequence[StudyPoint], measure: str) -> StudyPoint:
    answered = (point for point in points if not point.problem)
    return min(answered, key=lambda p: (round(p.headway_s[measure], 9), p.unrounded_s[measure]))
