"""Searches for the shortest slot that a track can be timed for."""

import itertools
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from headway_controller.errors import InputError
from headway_controller.inputs.documents import error_context
from headway_controller.inputs.spacing import parse_headway_loops
from headway_controller.kernel.binding import MAX_HEADWAY_LOOPS
from headway_controller.studies.layout.timing import EndShares, Timing
from headway_controller.studies.layout.writing import Document, Edits, edited
from headway_controller.tables import rules
from headway_controller.tables.budget import DelayBudget, derive_budget
from headway_controller.tables.headway_rule import HeadwayRequirement, headway_requirement
from headway_controller.tables.pacing import Pacing
from headway_controller.tables.table import least_table
from headway_controller.track.network.fitting import MisfitError, ShortBranch
from headway_controller.track.network.joining import lay_out_track
from headway_controller.track.network.model import Chain, Network

_MOST_LEG_ROUNDS = 12
_RULE_KEYS = ("enter_every", "leave_every")
_SLOWEST_LEG = 4  # Times its filed time.
_MERGE_SHARES = (0.8, 0.6, 0.4)  # Of the file's speed at a merge.
_PLATFORM_SHARES = (0.6, 0.35, 0.2)  # Of the file's speed at the start of a departure ramp.
_LONGEST_SLOT = 4  # Times the first that is tried.
_SLOTS_IN_TURN = 4  # Before the strides grow. A slot can fail by its phases alone.


class Aims(NamedTuple):
    restart: bool = True
    # The budget of a real site for a track and a slot. It raises InputError if there is none.
    site_budget: Callable[[Network, int], DelayBudget] | None = None
    site_restarts: bool = True  # Whether that site's links can follow a slower clock.


class Fit(NamedTuple):
    timing: Timing
    edits: Edits
    track: Network
    slot_loops: int
    running_loops: int  # The shortest slot that would do without room for a restart.
    restart_rules: tuple[tuple[str | int, ...], ...] = ()  # The edits that only a restart needs.
    shorter: "tuple[Miss, ...]" = ()  # Why the last slot that was tried before it would not do.


class Miss(NamedTuple):
    """One reason why a slot, or every slot, does not fit."""

    kind: Literal["branch", "stuck", "leg", "headway", "restart", "no restart", "link", "slot"]
    section: int | None = None
    detail: str = ""
    branch: ShortBranch | None = None
    loops: int = 0  # The next slot that is worth trying, where that is known.


class MissError(Exception):
    def __init__(self, *misses: Miss) -> None:
        self.misses = misses


@dataclass
class SlotSearch:
    document: Document
    source: str
    aims: Aims
    on_trial: Callable[[], None]
    # How much longer each short leg would have to be, to need no slowing at the first slot.
    lacks_m: dict[int, float] = field(default_factory=dict, init=False)
    _side: frozenset[int] = field(default=frozenset(), init=False)
    _chain_of: Callable[[int], Chain] = field(init=False)
    _running: set[int] = field(default_factory=set, init=False)  # Slots that fit but for restarts.

    def __post_init__(self) -> None:
        self.timing = Timing(self.document)

    def fit(self) -> Fit:
        """Returns the fit for the file's slot, or else the shortest. Raises MissError."""
        _, track = self._laid(1, {}, {})
        self._side = frozenset(s.number for c in track.chains if c.side for s in c.sections)
        self._chain_of = track.chain_of
        table = least_table(track)
        needs = self._requirements(track, table.required_loops)
        if self.aims.restart and needs[0].clock.conflicts.crawl_polls is None:
            raise MissError(Miss("no restart"))
        # Trimmed speeds move the loops along the ramps, which can save one.
        first = max(max(need.allowed_loops for need in needs) - (not track.is_line), 1)
        if (slot := self.timing.file.slot) is None:
            return self._shortest(first)
        with error_context("slot"):
            stated = max(parse_headway_loops(slot, table), 1)
        try:
            return self._at(stated)
        except MissError as error:
            longer = self._shortest(max(first, stated + 1)).slot_loops
            raise MissError(Miss("slot", detail=error.misses[0].kind, loops=longer)) from None

    def _shortest(self, first: int) -> Fit:
        """Takes ever longer strides until a slot fits, and then halves the last stride."""
        misses: dict[int, tuple[Miss, ...]] = {}
        missed, fit, longest = first - 1, None, _LONGEST_SLOT * first + 2 * _SLOTS_IN_TURN
        for tried in itertools.count():
            slot_loops = min(missed + max(tried - _SLOTS_IN_TURN, 1), longest)
            if fit is not None:
                slot_loops = (missed + fit.slot_loops) // 2
            if slot_loops <= missed:
                break
            try:
                fit = self._at(slot_loops)
            except MissError as error:
                misses[slot_loops] = error.misses
                missed = max(slot_loops, error.misses[0].loops - 1)
        if fit is None:  # At a long slot even sound legs are short, so the fewest are named.
            kind = misses[max(misses)][0].kind
            raise MissError(*min((m for m in misses.values() if m[0].kind == kind), key=len))
        shorter = misses[max(misses)] if misses else ()
        edits = {("slot",): f"{fit.slot_loops} loops", **fit.edits}
        return fit._replace(edits=edits, running_loops=min(self._running), shorter=shorter)

    def _at(self, slot_loops: int) -> Fit:
        """If slowing a merge's leg is not enough, the speeds at its ends come down too."""
        self.on_trial()
        try:
            return self._with_long_legs(slot_loops, {})
        except MissError as error:
            misses = error.misses
        legs = [self._chain_of(miss.section or 0) for miss in misses if miss.kind == "leg"]
        for end_shares in _slower_ends(legs):
            try:
                return self._with_long_legs(slot_loops, end_shares)
            except MissError as error:
                if error.misses[0].kind == "restart":  # The legs will do, so the slot will not.
                    raise
                loops = min(error.misses[0].loops, misses[0].loops)
                misses = tuple(miss._replace(loops=loops) for miss in misses)
        raise MissError(*misses)

    def _with_long_legs(self, slot_loops: int, end_shares: EndShares) -> Fit:
        """Slows each merge leg that is too short, until none is."""
        least: dict[int, int] = {}
        for _ in range(_MOST_LEG_ROUNDS):
            edits, track = self._laid(slot_loops, least, end_shares)
            needs = self._requirements(track, slot_loops)
            # Most merges lead to the main line, so the legs are first tried without any table.
            missing = _short_legs(needs, lambda need: [slot_loops] * len(need.track.chains))
            if not missing:
                if any(next(need.refusals(slot_loops), None) for need in needs):
                    blamed = _slowed_too_much(needs, least, slot_loops)
                    raise MissError(*blamed or [Miss("headway", self._most_trimmed(track))])
                missing = _short_legs(needs, lambda need: need.spacings(slot_loops))
            if not missing:
                self._running.add(slot_loops)
                running, restarting = self._station_rules(needs, slot_loops)
                edits = {**edits, **running, **restarting}
                return Fit(self.timing, edits, track, slot_loops, slot_loops, tuple(restarting))
            least |= missing
            for number, intervals in missing.items():
                section = track.sections[number]
                end_mps = float(self.timing.filed_nominals[number].pieces[-1, 2])
                lacks_m = (intervals - section.intervals) * track.interval_s * end_mps
                self.lacks_m.setdefault(number, lacks_m)
            if crawling := [n for n in missing if least[n] > self._slowest_intervals(n)]:
                raise MissError(*(Miss("leg", n, loops=MAX_HEADWAY_LOOPS) for n in crawling))
        raise MissError(*(Miss("leg", number) for number in missing))

    def _slowest_intervals(self, number: int) -> float:
        filed_s = float(self.timing.filed_nominals[number].starts_s[-1])
        return _SLOWEST_LEG * filed_s / self.timing.interval_s

    def _laid(
        self, slot_loops: int, least: dict[int, int], end_shares: EndShares
    ) -> tuple[Edits, Network]:
        runs, stuck = self.timing.in_step(slot_loops, self._side, least, end_shares)
        if stuck:
            raise MissError(*(Miss("leg" if n in least else "stuck", n) for n in stuck))
        edits = self.timing.edits(runs)
        try:
            return edits, lay_out_track(edited(self.document, edits), self.source)
        except MisfitError as error:
            if short := [each for each in error.misfits if isinstance(each, ShortBranch)]:
                misses = (Miss("branch", s.branch.sections[-1].number, branch=s) for s in short)
                raise MissError(*misses) from None
            raise

    def _requirements(self, track: Network, slot_loops: int) -> list[HeadwayRequirement]:
        """What a simulation requires, after what a real site does."""
        stock = headway_requirement(track, derive_budget(track))
        if self.aims.site_budget is None:
            return [stock]
        try:
            budget = self.aims.site_budget(track, slot_loops)
        except InputError as error:
            raise MissError(Miss("link", detail=str(error))) from None
        return [headway_requirement(track, budget, uneven_stops=True), stock]

    def _station_rules(self, needs: list[HeadwayRequirement], slot: int) -> tuple[Edits, Edits]:
        """Returns the stricter station rules that the links need, and those that a restart does.

        Raises MissError if track that has no such rule needs more room for a restart.
        """
        track = needs[0].track
        ramps = {
            track.chain_of(section).number: ("stations", number, key)
            for number, station in enumerate(track.stations)
            for section, key in zip((station.arrival, station.departure), _RULE_KEYS, strict=True)
            if track.chain_of(section).side
        }

        def stricter(spacings: Sequence[int], than: Sequence[int]) -> Edits:
            return {key: spacings[n] // slot for n, key in ramps.items() if spacings[n] > than[n]}

        running = [max(each) for each in zip(*(need.spacings(slot) for need in needs), strict=True)]
        restarting: list[int] | None = running
        for need in (needs if self.aims.site_restarts else needs[-1:]) if self.aims.restart else ():
            own = need.spacings(slot)
            kept = [(restarting or own)[n] if n in ramps else own[n] for n in range(len(own))]
            pacing = Pacing(track, kept, need.budget, need.uneven_stops)
            if (restarting := pacing.widened_for_restart(dict.fromkeys(ramps, slot))) is None:
                raise MissError(Miss("restart"))
        filed = least_table(track).requirement.spacings(slot)
        return stricter(running, filed), stricter(restarting or running, running)

    def _most_trimmed(self, track: Network) -> int:
        def stretch(number: int) -> float:
            after, before = track.sections[number].line.nominal, self.timing.filed_nominals[number]
            return float(after.starts_s[-1] / before.starts_s[-1])

        return max(range(len(track.sections)), key=stretch)


def _slower_ends(legs: Sequence[Chain]) -> Iterator[EndShares]:
    """First cars leave platforms more slowly, and then both tracks slow down for the merge."""
    ramps = [leg for leg in legs if leg.side and leg.opening == "entry"]
    for share in _PLATFORM_SHARES if ramps else ():
        yield {(ramp.sections[0].number, 0): share for ramp in ramps}
    for share in _MERGE_SHARES if legs else ():
        yield {(leg.sections[-1].number, -1): share for leg in legs}


def _slowed_too_much(
    needs: list[HeadwayRequirement], legs: Iterable[int], slot_loops: int
) -> list[Miss]:
    """Of these slowed legs, those whose merges now need more than the slot, or else all.

    A longer slot only slows them more, so none that is shorter than that need is worth trying.
    """
    track, loops = needs[0].track, max(need.required_loops for need in needs)
    trunks = {leg: track.after(track.chain_of(leg))[0].number for leg in legs}
    over = [n for n in trunks if any(need.chain_loops[trunks[n]] > slot_loops for need in needs)]
    return [Miss("leg", leg, loops=loops) for leg in over or trunks]


def _short_legs(
    needs: list[HeadwayRequirement], spacings: Callable[[HeadwayRequirement], Sequence[int]]
) -> dict[int, int]:
    """For the longest section of each leg that is too short, the intervals that it must take."""
    least: dict[int, int] = {}
    for need in needs:
        kept = spacings(need)
        for leg in need.track.chains:
            if (missing := rules.missing_intervals(need.rows, kept, leg)) > 0:
                longest = max(leg.sections, key=lambda section: section.intervals)
                least[longest.number] = max(
                    least.get(longest.number, 0), longest.intervals + missing
                )
    return least
