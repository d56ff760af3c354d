"""Searches for the shortest slot that a track can be timed for."""

import itertools
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from headway_controller.errors import InputError
from headway_controller.inputs.documents import error_context
from headway_controller.inputs.spacing import parse_headway_loops
from headway_controller.studies.layout.timing import Timing
from headway_controller.studies.layout.writing import Document, Edits, edited
from headway_controller.tables import rules
from headway_controller.tables.budget import DelayBudget, derive_budget
from headway_controller.tables.headway_rule import HeadwayRequirement, headway_requirement
from headway_controller.tables.pacing import Pacing
from headway_controller.tables.table import least_table
from headway_controller.track.network.fitting import MisfitError, ShortBranch
from headway_controller.track.network.joining import lay_out_track
from headway_controller.track.network.model import Network

_MOST_LEG_ROUNDS = 12
_LONGEST_SLOT = 4  # Times the first that is tried.
_SLOTS_A_STEP = 10  # After this many misses, slots are tried two apart, and so on.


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
    running_loops: int  # The first slot that would do without room for a restart.


class Miss(NamedTuple):
    """One reason why a slot, or every slot, does not fit."""

    kind: Literal["branch", "stuck", "leg", "headway", "restart", "no restart", "link", "slot"]
    section: int | None = None
    detail: str = ""
    branch: ShortBranch | None = None
    loops: int = 0  # For a stated slot, the shortest longer one that fits.


class MissError(Exception):
    def __init__(self, *misses: Miss) -> None:
        self.misses = misses


@dataclass
class SlotSearch:
    document: Document
    source: str
    aims: Aims
    on_trial: Callable[[], None]
    _side: frozenset[int] = field(default=frozenset(), init=False)
    _running_loops: int | None = field(default=None, init=False)

    def __post_init__(self) -> None:
        self.timing = Timing(self.document)

    def fit(self) -> Fit:
        """Returns the fit for the file's slot, or else the shortest. Raises MissError."""
        _, track = self._laid(1, {})
        self._side = frozenset(s.number for c in track.chains if c.side for s in c.sections)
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
        misses: tuple[Miss, ...] = ()
        for slot_loops in _slots_from(first):
            try:
                fit = self._at(slot_loops)
                return fit._replace(edits={("slot",): f"{slot_loops} loops", **fit.edits})
            except MissError as error:
                misses = error.misses
        raise MissError(*misses)

    def _at(self, slot_loops: int) -> Fit:
        """Slows each merge leg that is too short, until none is."""
        self.on_trial()
        least: dict[int, int] = {}
        for _ in range(_MOST_LEG_ROUNDS):
            edits, track = self._laid(slot_loops, least)
            needs = self._requirements(track, slot_loops)
            # Most merges lead to the main line, so the legs are first tried without any table.
            missing = _short_legs(needs, lambda need: [slot_loops] * len(need.track.chains))
            if not missing:
                if any(next(need.refusals(slot_loops), None) for need in needs):
                    blamed = [Miss("leg", number) for number in least]
                    raise MissError(*blamed or [Miss("headway", self._most_trimmed(track))])
                missing = _short_legs(needs, lambda need: need.spacings(slot_loops))
            if not missing:
                self._running_loops = self._running_loops or slot_loops
                rules_edits = self._room_for_restart(needs, slot_loops) if self.aims.restart else {}
                edits = {**edits, **rules_edits}
                return Fit(self.timing, edits, track, slot_loops, self._running_loops)
            least |= missing
        raise MissError(*(Miss("leg", number) for number in missing))

    def _laid(self, slot_loops: int, least: dict[int, int]) -> tuple[Edits, Network]:
        runs, stuck = self.timing.in_step(slot_loops, least, self._side)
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

    def _room_for_restart(self, needs: list[HeadwayRequirement], slot_loops: int) -> Edits:
        """Returns the stricter rules that stations need. Any other track needs a longer slot."""
        track = needs[0].track
        ramps = {
            track.chain_of(section).number: ("stations", number, key)
            for number, station in enumerate(track.stations)
            for section, key in (
                (station.arrival, "enter_every"),
                (station.departure, "leave_every"),
            )
            if track.chain_of(section).side
        }
        every: dict[tuple[str | int, ...], int] = {}
        for need in needs if self.aims.site_restarts else needs[-1:]:
            spacings = need.spacings(slot_loops)
            pacing = Pacing(track, spacings, need.budget, need.uneven_stops)
            if (wide := pacing.widened_for_restart(dict.fromkeys(ramps, slot_loops))) is None:
                raise MissError(Miss("restart"))
            for chain, key in ramps.items():
                if wide[chain] > spacings[chain]:
                    every[key] = max(every.get(key, 1), wide[chain] // slot_loops)
        return every

    def _most_trimmed(self, track: Network) -> int:
        def stretch(number: int) -> float:
            after, before = track.sections[number].line.nominal, self.timing.filed_nominals[number]
            return float(after.starts_s[-1] / before.starts_s[-1])

        return max(range(len(track.sections)), key=stretch)


def _slots_from(first: int) -> Iterator[int]:
    steps = (1 + tried // _SLOTS_A_STEP for tried in itertools.count())
    slots = itertools.accumulate(steps, initial=first)
    return itertools.takewhile(lambda slot: slot <= _LONGEST_SLOT * first + _SLOTS_A_STEP, slots)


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
