"""A track's table: every loop's requirement, the slot, and each station's rule."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from headway_controller.errors import InputError, quoted
from headway_controller.inputs.documents import error_context
from headway_controller.inputs.spacing import parse_headway_loops
from headway_controller.notes import Note
from headway_controller.tables.budget import derive_budget
from headway_controller.tables.capacity import Bottleneck, cars_per_hour, find_bottleneck
from headway_controller.tables.cases import Worst, worst_for_chain, worst_rows
from headway_controller.tables.design_requirement import RequirementCheck, check_requirement
from headway_controller.tables.hazard_rows import HazardRows, frozen, known_hazard
from headway_controller.tables.headway_rule import HeadwayRequirement, headway_requirement
from headway_controller.tables.notes import track_notes
from headway_controller.tables.pacing import Pacing
from headway_controller.track.guideway.model import HAZARDS, Hazard
from headway_controller.track.guideway.study_settings import study_settings
from headway_controller.track.guideway.trajectory import Floats
from headway_controller.track.network.model import Network, Section


@dataclass(frozen=True)
class StationRule:
    """A station's rule.

    One slot in `enter_every` may enter, and a car may leave in one of `leave_every`.
    """

    name: str
    enter_every: int
    leave_every: int
    entry_headway_s: float  # What the ramps themselves need.
    exit_headway_s: float
    run_out_m: float  # The track that must be clear past the last loop before the platform.


@dataclass(frozen=True, eq=False, repr=False)
class Table:
    """Every loop's headways, the one that governs, and the slot that cars run in.

    Arrays are read-only and in SI. They have an entry for each of `loop`, which leaves out the
    exit loops. On a single line the slot is the required headway.
    """

    guideway: Network
    requirement: HeadwayRequirement
    stated_loops: int | None = None  # The slot, unless it is free to be the least.
    site_notes: tuple[str, ...] = ()  # What real links would ask for beyond this table.

    def __repr__(self) -> str:
        return (
            f"<Table for {self.name!r}: {self.required_headway_s:.2f} s, "
            f"set by {self.governing_hazard} at loop {self.governing_loop}>"
        )

    @property
    def name(self) -> str:
        return self.guideway.name

    @property
    def interval_s(self) -> float:
        return self.guideway.interval_s

    @property
    def required_loops(self) -> int:
        return self.requirement.required_loops

    @property
    def slot_loops(self) -> int:
        return self.required_loops if self.stated_loops is None else self.stated_loops

    @property
    def required_headway_s(self) -> float:
        return self.required_loops * self.interval_s

    @property
    def slot_s(self) -> float:
        return self.slot_loops * self.interval_s

    @property
    def safe(self) -> bool:
        """Whether the slot is long enough and can be enforced, under no setting for studies."""
        return self.refusal is None and not study_settings(self.guideway.file)

    @property
    def has_unsafe_slot(self) -> bool:
        """Whether a slot is set, and is not safe. Without one, the table only reports a need."""
        return self.stated_loops is not None and not self.safe

    @functools.cached_property
    def refusal(self) -> str | None:
        """Why the wayside would not run this slot with the stock delay budget, if so."""
        if self.slot_loops < self.required_loops:
            return (
                f"The {self.slot_word} of {self.slot_loops} loops is unsafe: it is shorter than "
                f"the required {self.required_loops}."
            )
        try:
            refused = next(self._stock.refusals(self.slot_loops), None)
            if refused is None:
                self._stock.gates(self.slot_loops)
                return None
            cause = refused.message
        except InputError as error:
            cause = error.args[0]
        return Note(f"The wayside cannot enforce this {self.slot_word}: ", cause, ".")

    @property
    def slot_word(self) -> str:
        return "slot" if self.guideway.names_sections else "headway"

    @functools.cached_property
    def _stock(self) -> HeadwayRequirement:
        return headway_requirement(self.guideway, derive_budget(self.guideway))

    def stricter_rules(self, spacings: Sequence[int]) -> tuple[str, ...]:
        """A note on each side track on which a site keeps these spacings, and not the table's."""
        return tuple(
            f"The wayside allows only one slot in {kept // self.slot_loops} on "
            f"{quoted(chain.name)}, since its carriers may not drop together."
            for chain, kept, least in zip(
                self.guideway.chains, spacings, self.spacings, strict=True
            )
            if chain.side and kept > least
        )

    @property
    def cars_per_hour(self) -> int:
        """The main line's capacity, with a car in every slot."""
        return cars_per_hour(self.slot_s)

    @property
    def bottleneck_cars_per_hour(self) -> int:
        """The capacity of the tightest station or side track, or else of the main line."""
        return self.tightest.cars_per_hour

    @property
    def tightest(self) -> Bottleneck:
        return find_bottleneck(self.guideway, self.slot_loops, self.spacings)

    @property
    def requirement_met(self) -> bool | None:
        """Whether the slot is as short as `[requirements]` asks, or None if it asks nothing."""
        return self.requirement_check.met

    @property
    def requirement_check(self) -> RequirementCheck:
        return check_requirement(self.guideway, self.slot_s)

    @property
    def governing_hazard(self) -> Hazard:
        return self.governing.hazard

    @property
    def governing_loop(self) -> int:
        return self.governing.loop

    @functools.cached_property
    def spacings(self) -> tuple[int, ...]:
        """What cars keep on each chain, in loops."""
        return self.requirement.spacings(self.slot_loops)

    @functools.cached_property
    def run_outs_m(self) -> dict[int, float]:
        """The run-out past each exit, by section number, at any rate of the clock."""
        return Pacing(self.guideway, self.spacings).run_outs_m()

    @functools.cached_property
    def stations(self) -> tuple[StationRule, ...]:
        network, found = self.guideway, []
        for station in network.stations:
            ramps = [network.chain_of(number) for number in (station.arrival, station.departure)]
            enter, leave = (self.spacings[ramp.number] // self.slot_loops for ramp in ramps)
            entry_s, exit_s = (self.worsts[ramp.number].need_s for ramp in ramps)
            run_out_m = self.run_outs_m[station.arrival]
            found.append(StationRule(station.name, enter, leave, entry_s, exit_s, run_out_m))
        return tuple(found)

    @functools.cached_property
    def loop(self) -> NDArray[np.int64]:
        every = np.arange(self.guideway.wired_loop_count)
        return frozen(np.concatenate([every[section.rows] for section in self.guideway.sections]))

    @functools.cached_property
    def section(self) -> tuple[str, ...]:
        return tuple(s.name for s in self.guideway.sections for _ in range(s.line.loop_count))

    @functools.cached_property
    def start_m(self) -> Floats:
        """Where each loop starts, from the start of its own section."""
        return frozen(np.concatenate([ends[:-1] for ends in self._boundaries_m]))

    @functools.cached_property
    def length_m(self) -> Floats:
        return frozen(np.concatenate([np.diff(ends) for ends in self._boundaries_m]))

    @functools.cached_property
    def speed_mps(self) -> Floats:
        lines = (section.line for section in self.guideway.sections)
        checks = ((line, (np.arange(line.loop_count) + 0.5) * line.interval_s) for line in lines)
        return frozen(np.concatenate([line.nominal.speed_mps(at_s) for line, at_s in checks]))

    @property
    def stop(self) -> HazardRows:
        return self.rows("stop")

    @property
    def overspeed(self) -> HazardRows:
        return self.rows("overspeed")

    def rows(self, hazard: Hazard) -> HazardRows:
        """Returns each loop's worst case for "stop" or "overspeed".

        Times and places count from the start of the loop's section. Raises InputError for any other
        hazard.
        """
        return self._rows[known_hazard(hazard)][0]

    def headway_s(self, hazard: Hazard, *, other_branch: bool = False) -> Floats:
        """Returns each loop's need for two cars on one route.

        With `other_branch` it is for two cars on two branches, and zero where they cannot touch.
        """
        known_hazard(hazard)
        needs_s = np.zeros(self.guideway.wired_loop_count)
        for pairing, _, demanded_s in self.requirement.rows.demands:
            if (pairing.meeting != "route") == other_branch:
                rows = pairing.section.rows
                needs_s[rows] = np.maximum(needs_s[rows], demanded_s[hazard])
        return needs_s[self.loop]

    @functools.cached_property
    def notes(self) -> tuple[str, ...]:
        """What to know before trusting the numbers. Any reason to refuse the slot comes first."""
        if self.refusal:
            return (self.refusal, *track_notes(self.guideway))
        stricter = self.stricter_rules(self._stock.spacings(self.slot_loops))
        notes = (*self.site_notes, *self._start_notes(), *track_notes(self.guideway), *stricter)
        return tuple(dict.fromkeys(notes))

    def _start_notes(self) -> list[str]:
        """On a circuit with no entry, the only way to begin is from rest."""
        if any(chain.opening == "entry" for chain in self.guideway.chains):
            return []
        spacings = self._stock.spacings(self.slot_loops)
        problem = Pacing(self.guideway, spacings, self._stock.budget).restart_problem
        return [f"With no entry, cars must start from rest, but {problem}."] * bool(problem)

    @property
    def _boundaries_m(self) -> list[Floats]:
        return [s.line.boundaries_m(s.line.loop_count) for s in self.guideway.sections]

    def meetings(self, hazard: Hazard) -> NDArray[Any]:
        """For each row, how its two cars meet."""
        return self._rows[hazard][1]

    @property
    def governing(self) -> Worst:
        main = [self.worsts[chain.number] for chain in self.guideway.chains if not chain.side]
        return max(main, key=lambda worst: round(worst.need_s, 6))

    @functools.cached_property
    def worsts(self) -> list[Worst]:
        """The row that sets each chain's spacing."""
        return [worst_for_chain(self.requirement.rows, chain) for chain in self.guideway.chains]

    @functools.cached_property
    def _rows(self) -> dict[Hazard, tuple[HazardRows, NDArray[Any]]]:
        return {hazard: worst_rows(self.requirement.rows, hazard) for hazard in HAZARDS}

    def brakes_sooner(self, hazard: Hazard, loop: int) -> bool:
        """Whether a row's worst case has the brakes act before the reaction delay is spent."""
        section, row = self.guideway.row_of(loop)
        deadline_s = self.next_check_s(section, row) + section.line.file.protection.reaction_delay_s
        return bool(
            self.rows(hazard).brake_time_s[self.loop.searchsorted(loop)] < deadline_s - 1e-6
        )

    def next_check_s(self, section: Section, row: int) -> float:
        """When a row's failed car is caught, counted from the start of its section."""
        is_last = row + 1 == section.line.loop_count
        return section.line.check_time_s(row + 1) + self.guideway.longer_wait_s(section) * is_last


def least_table(track: Network) -> Table:
    """The table at the required headway, whatever slot the file has or its geometry allows."""
    return Table(track, headway_requirement(track))


def compute_table(
    track: Network, slot: str | None = None, speed: float = 1.0, *, in_step: bool = True
) -> Table:
    """The table at `speed`, a share of the track's own speeds.

    The slot is `slot`, or the file's, or else the least. For a track that has a slot that is the
    least at full speed, since its geometry is built for one. Raises InputError if the
    geometry does not fit the slot; without `in_step`, only if a merge's leg is too short.
    """
    with error_context(track.source):
        table = least_table(track.at_speed(speed))
        filed = least_table(table.guideway.as_filed) if table.guideway.as_filed else table
        loops = None
        if track.slot is not None:
            with error_context("slot"):
                loops = parse_headway_loops(track.slot, filed)
        if slot is not None:
            loops = parse_headway_loops(slot, table)
        elif loops is None and track.has_slot:
            loops = filed.required_loops
        table = replace(table, stated_loops=None if loops is None else max(loops, 1))
        if in_step:
            table.requirement.check_in_step(table.slot_loops)
        table.requirement.gates(table.slot_loops)
        return table
