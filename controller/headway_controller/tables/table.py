"""A network's table: every loop's need, the slot, and each station's rule."""

import functools
import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from headway_controller.errors import InputError, quoted
from headway_controller.inputs.documents import error_context
from headway_controller.inputs.spacing import parse_headway_loops
from headway_controller.tables import rules
from headway_controller.tables.cases import Worst, worst_for_chain, worst_rows
from headway_controller.tables.conflicts import ConflictAnalysis
from headway_controller.tables.line_table import HazardRows, Table, frozen, known_hazard, notes_on
from headway_controller.tables.pacing import Pacing
from headway_controller.tables.requirements import AS_FILED, Requirements
from headway_controller.track.guideway.model import HAZARDS, Hazard
from headway_controller.track.guideway.study_settings import study_settings
from headway_controller.track.guideway.trajectory import Floats
from headway_controller.track.network import fitting
from headway_controller.track.network.model import Network, Section, Track


@dataclass(frozen=True)
class StationRule:
    """One slot in `enter_every` may enter, and a car may leave in one of `leave_every`."""

    name: str
    enter_every: int
    leave_every: int
    entry_headway_s: float  # What the ramps themselves need.
    exit_headway_s: float
    run_out_m: float  # The track that must be clear past the last loop before the platform.


@dataclass(frozen=True, eq=False, repr=False)
class NetworkTable:
    """Arrays have an entry for each row of `loop`, which leaves out the exit loops."""

    network: Network
    slot_loops: int
    _requirements: Requirements = field(repr=False)
    # What the wayside has to say: why it refuses the slot, or which rules it makes stricter.
    _refusal: str | None = None
    _remarks: tuple[str, ...] = ()

    def __repr__(self) -> str:
        return f"<NetworkTable for {self.name!r}: slots of {self.slot_s:.2f} s>"

    @property
    def name(self) -> str:
        return self.network.name

    @property
    def interval_s(self) -> float:
        return self.network.interval_s

    @functools.cached_property
    def _chain_loops(self) -> list[int]:
        return self._requirements.chain_loops()

    @property
    def required_loops(self) -> int:
        return rules.line_loops(self.network, self._chain_loops)

    @property
    def required_headway_s(self) -> float:
        return self.required_loops * self.interval_s

    @property
    def slot_s(self) -> float:
        return self.slot_loops * self.interval_s

    @property
    def safe(self) -> bool:
        """False for a slot that is short or unenforceable, and under a setting for studies."""
        fits = self.slot_loops >= self.required_loops and self._refusal is None
        return fits and not study_settings(self.network.file)

    @property
    def cars_per_hour(self) -> int:
        return math.floor(round(3600 / self.slot_s, 9))

    @property
    def governing_hazard(self) -> Hazard:
        return self._governing.hazard

    @property
    def governing_loop(self) -> int:
        return self._governing.loop

    @functools.cached_property
    def _spacings(self) -> tuple[int, ...]:
        return rules.spacings(self.network, self._chain_loops, self.slot_loops)

    @functools.cached_property
    def _gates(self) -> tuple[rules.Gate, ...]:
        return rules.gates(self._requirements, self._spacings)

    @functools.cached_property
    def _run_outs_m(self) -> dict[int, float]:
        """By the section before. A slower clock, as in a restart, sees a runaway later."""
        return Pacing(self._requirements.conflicts, AS_FILED, self._spacings).run_outs_m()

    @functools.cached_property
    def stations(self) -> tuple[StationRule, ...]:
        network, found = self.network, []
        for station in network.stations:
            ramps = [network.chain_of(number) for number in (station.arrival, station.departure)]
            enter, leave = (self._spacings[ramp.number] // self.slot_loops for ramp in ramps)
            entry_s, exit_s = (self._worsts[ramp.number].need_s for ramp in ramps)
            run_out_m = self._run_outs_m[station.arrival]
            found.append(StationRule(station.name, enter, leave, entry_s, exit_s, run_out_m))
        return tuple(found)

    @functools.cached_property
    def loop(self) -> NDArray[np.int64]:
        every = np.arange(self.network.wired_loop_count)
        return frozen(np.concatenate([every[section.rows] for section in self.network.sections]))

    @functools.cached_property
    def section(self) -> tuple[str, ...]:
        return tuple(s.name for s in self.network.sections for _ in range(s.line.loop_count))

    @functools.cached_property
    def start_m(self) -> Floats:
        """From the start of the loop's own section."""
        return frozen(np.concatenate([ends[:-1] for ends in self._boundaries_m]))

    @functools.cached_property
    def length_m(self) -> Floats:
        return frozen(np.concatenate([np.diff(ends) for ends in self._boundaries_m]))

    @functools.cached_property
    def speed_mps(self) -> Floats:
        lines = (section.line for section in self.network.sections)
        checks = ((line, (np.arange(line.loop_count) + 0.5) * line.interval_s) for line in lines)
        return frozen(np.concatenate([line.nominal.speed_mps(at_s) for line, at_s in checks]))

    @property
    def stop(self) -> HazardRows:
        return self.rows("stop")

    @property
    def overspeed(self) -> HazardRows:
        return self.rows("overspeed")

    def rows(self, hazard: Hazard) -> HazardRows:
        """The worst of all pairs. Times and places count from the start of the loop's section."""
        return self._rows[known_hazard(hazard)][0]

    def headway_s(self, hazard: Hazard, *, other_branch: bool = False) -> Floats:
        """For two cars on one route; or on two branches, which is nil where they cannot touch."""
        known_hazard(hazard)
        needs_s = np.zeros(self.network.wired_loop_count)
        for pairing, _, demanded_s in self._requirements.demands:
            if (pairing.meeting != "route") == other_branch:
                rows = pairing.section.rows
                needs_s[rows] = np.maximum(needs_s[rows], demanded_s[hazard])
        return needs_s[self.loop]

    @functools.cached_property
    def notes(self) -> tuple[str, ...]:
        network = self.network
        places: dict[str, list[Section]] = {}
        for section in network.sections:
            for note in notes_on(section.line):
                places.setdefault(note, []).append(section)
        notes = [
            note
            if len(sections) == len(network.sections) > 1
            else f"{', '.join(quoted(s.name) for s in sections)}: {note.replace('guideway.', '')}"
            for note, sections in places.items()
        ]
        if network.file.protection.corridor_length_m is not None:
            notes.append("The corridor is narrowed. The loops cannot tell whether cars keep to it.")
        if self._refusal:
            notes.insert(0, f"The wayside cannot enforce this slot: {self._refusal}.")
        elif self.slot_loops < self.required_loops:
            notes.insert(
                0,
                f"The slot of {self.slot_loops} loops is unsafe: it is shorter than the required "
                f"{self.required_loops}.",
            )
        return (*notes, *self._remarks, *network.notes)

    @property
    def _boundaries_m(self) -> list[Floats]:
        return [s.line.boundaries_m(s.line.loop_count) for s in self.network.sections]

    @property
    def _governing(self) -> Worst:
        main = [self._worsts[chain.number] for chain in self.network.chains if not chain.side]
        return max(main, key=lambda worst: round(worst.need_s, 6))

    @functools.cached_property
    def _worsts(self) -> list[Worst]:
        """By chain."""
        return [worst_for_chain(self._requirements, chain) for chain in self.network.chains]

    @functools.cached_property
    def _rows(self) -> dict[Hazard, tuple[HazardRows, NDArray[Any]]]:
        return {hazard: worst_rows(self._requirements, hazard) for hazard in HAZARDS}

    def _row_of(self, loop: int) -> tuple[Section, int]:
        """The loop's section, and its number within it."""
        network = self.network
        section = network.section_of(network.checked_loop(loop))
        if loop == section.rows.stop:
            raise InputError(
                f"loop {loop} is the exit loop of {quoted(section.name)}, and has no row; "
                f"the last that has one there is loop {loop - 1}"
            )
        return section, loop - section.first_loop


def track_of(table: Table | NetworkTable) -> Track:
    return table.network if isinstance(table, NetworkTable) else table.guideway


def compute_network_table(
    network: Network, slot: str | None = None, speed: float = 1.0, *, in_step: bool = True
) -> NetworkTable:
    """The slot is `slot`, the file's, or else the least at full speed. The geometry must fit it."""
    with error_context(network.source):
        table = _least(network.as_filed or network)
        slot_loops = table.required_loops
        if network.slot is not None:
            with error_context("slot"):
                slot_loops = parse_headway_loops(network.slot, table)
        if speed != 1 or network.as_filed:
            table = _least(network.at_speed(speed))
        if slot is not None:
            slot_loops = parse_headway_loops(slot, table)
        table = NetworkTable(table.network, max(slot_loops, 1), table._requirements)
        if in_step:
            missing = functools.partial(
                rules.missing_intervals, table._requirements, table._spacings
            )
            fitting.check_in_step(table.network, table.slot_loops, table.required_loops, missing)
        _ = table._gates  # A merge's legs may be too short.
        return table


def _least(network: Network) -> NetworkTable:
    requirements = Requirements(ConflictAnalysis(network))
    return NetworkTable(
        network, rules.line_loops(network, requirements.chain_loops()), requirements
    )
