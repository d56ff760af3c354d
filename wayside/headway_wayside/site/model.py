"""An installation that the kernel has shown to be safe: layout, headway and timing."""

import functools
import math
from dataclasses import dataclass

from headway_controller.kernel.binding import MAX_HEADWAY_LOOPS, Kernel
from headway_controller.tables.budget import DelayBudget
from headway_controller.tables.conflicts import ConflictAnalysis
from headway_controller.tables.headway_rule import conflicts_of, site_timing
from headway_controller.tables.pacing import Pacing
from headway_controller.tables.requirements import Requirements, Timing
from headway_controller.tables.rules import Gate
from headway_controller.track.guideway.model import Guideway
from headway_controller.track.network.model import Network, Section
from headway_wayside.core.layout import Layout
from headway_wayside.core.masks import mask_of
from headway_wayside.core.master_clock import MasterClock

# Bounds the kernel's work between two checks.
_LONGEST_DEFERRAL_CHECKS = 2_000

# Sites that differ only in their sectors share it, since it is slow to work out.
_pacing_of = functools.lru_cache(maxsize=8)(Pacing)


@dataclass(frozen=True, eq=False)
class Site:
    """Checks are the master clock's ticks, and a headway counts its whole intervals."""

    layout: Layout
    budget: DelayBudget
    headway_loops: int  # On a network, the slot.
    upstream_checks: int  # Between one upstream stop and the next; 0 stops them all at once.
    longest_upstream_checks: int  # The most that cars at the running headway can bear.
    downstream_runs_on: bool
    uneven_stops: bool  # Whether the carriers of one stop may drop at different times.
    spacings: tuple[int, ...]  # For each chain.
    gates: tuple[Gate, ...]
    paced: bool  # Whether the links can follow a master clock that changes its rate.

    @property
    def network(self) -> Network:
        return self.layout.network

    @property
    def guideway(self) -> Guideway:
        """Of a single line."""
        [section] = self.layout.network.sections
        return section.line

    @property
    def headway_s(self) -> float:
        return self.headway_loops * self.network.interval_s

    @property
    def conflicts(self) -> ConflictAnalysis:
        return conflicts_of(self.network)

    @functools.cached_property
    def timing(self) -> Timing:
        return site_timing(self.network, self.budget, uneven_stops=self.uneven_stops)

    @functools.cached_property
    def pacing(self) -> Pacing:
        return _pacing_of(self.conflicts, self.timing, self.spacings)

    @functools.cached_property
    def clock(self) -> MasterClock:
        return MasterClock.at_full_rate(self.network.tick_s, self.network.ticks)

    @functools.cached_property
    def gate_numbers(self) -> dict[int, int]:
        return {loop: number for number, gate in enumerate(self.gates) for loop in gate.loops}

    @functools.cached_property
    def inner_gate_loops(self) -> int:
        return sum(1 << loop for loop in self.gate_numbers) & ~self.layout.entries

    @functools.cached_property
    def span_checks(self) -> int:
        """Longer than from any car at its least spacing to the next."""
        return (max(self.spacings) + 2 * self.layout.beam_reach + 2) * self.layout.ticks

    @functools.cached_property
    def junctions(self) -> tuple[int, ...]:
        """For each, the sectors that stop as one, since their cars can meet from the side."""
        zones = [*self._diverges, *(self._legs(g) for g in self.gates if g.kind == "merge")]
        return tuple(map(self.layout.sectors_over, zones))

    def permit_expiry_s(self, poll: int, clock: MasterClock | None = None) -> float:
        """The moment at which a stop for the next poll would have to be in force."""
        return (clock or self.clock).time_s(poll + 1) + self.budget.carrier_drop_s

    def whole_checks(self, duration_s: float) -> int:
        """Rounded down, so that nothing waits longer than it was asked to."""
        return math.floor(duration_s / self.network.tick_s + 1e-9)

    def kernels(self, section: Section) -> list[Kernel]:
        """For a car that fails there, with the other on each route through it."""
        requirements = Requirements(self.conflicts, self.timing)
        return [requirements.kernel(pairing) for pairing in self.conflicts.on_one_route(section)]

    def longest_deferral_checks(
        self, passed_loop: int, follower_loops: int, leader_loops: int, wanted_checks: int
    ) -> int:
        section = self.network.section_of(passed_loop)
        stride = self.layout.ticks // section.division
        follower_s, leader_s = (
            min(loops, MAX_HEADWAY_LOOPS // section.division) * self.network.interval_s
            for loops in (follower_loops, leader_loops)
        )
        loops = min(wanted_checks, _LONGEST_DEFERRAL_CHECKS) // stride
        for kernel in self.kernels(section):
            own_loop = passed_loop - section.first_loop
            loops = kernel.longest_deferral(own_loop, follower_s, leader_s, loops)
        return loops * stride

    def longest_clear_checks(self, loop: int) -> int:
        """For how long a car that failed on this loop stays out of reach of other branches.

        On a network it must also stop short of every exit, since a platform may lie beyond.
        """
        network, conflicts = self.network, self.conflicts
        section = network.section_of(loop)
        if loop == section.first_loop or any(zone >> loop & 1 for zone in self._diverges):
            return 0
        line = section.line
        own_m = float(line.nominal.position_m((loop - section.first_loop + 1) * line.interval_s))
        checks = _LONGEST_DEFERRAL_CHECKS
        for route, at in conflicts.routes(section):
            # A merge may lie just past the route's end.
            places_m = [route.starts_m[-1] - conflicts.widest_clearance_m] * len(
                route.sections[-1].next
            )
            if not route.sections[-1].next and not network.is_line:
                places_m.append(route.starts_m[-1])
            places_m += [
                start_m - ahead.merge_clearance_m
                for ahead, start_m in zip(route.sections, route.starts_m, strict=False)
                if ahead.merge_clearance_m and start_m > route.starts_m[at]
            ]
            for place_m in places_m:
                room_m = place_m - route.starts_m[at] - own_m - conflicts.run_m(network.interval_s)
                checks = min(checks, math.floor(room_m / conflicts.top_speed_mps / network.tick_s))
        return max(checks, 0)

    @functools.cached_property
    def _diverges(self) -> list[int]:
        """For each, the loops of both branches on which a car has not yet cleared it."""
        network, zones = self.network, []
        for trunk in (chain for chain in network.chains if len(chain.sections[-1].next) == 2):
            loops = 0
            for branch in network.after(trunk):
                to_go_m = trunk.sections[-1].diverge_clearance_m + network.file.car.length_m
                for section in branch.sections:
                    starts_m = section.line.boundaries_m(len(section.loops) - 1)
                    count = int(starts_m.searchsorted(to_go_m + section.line.corridor.offset_m))
                    loops |= mask_of(section.loops[:count])
                    to_go_m -= section.line.length_m
            zones.append(loops)
        return zones

    def _legs(self, gate: Gate) -> int:
        trunk = self.network.chains[gate.chain].sections[0]
        return self.layout.within(trunk.first_loop, -gate.interval * self.layout.ticks, "previous")
