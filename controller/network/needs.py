"""The headway that each pairing needs at each loop. docs/networks.md gives the reasons."""

import functools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from controller.guideway.model import HAZARDS, Guideway, Hazard
from controller.guideway.trajectory import Floats
from controller.kernel.binding import NO_ALLOWANCE, Allowance, Kernel, Rows, StringLimits
from controller.network.model import Chain, Section
from controller.network.pairings import Pairing, Survey
from controller.network.routes import moved


class Timing(NamedTuple):
    """How a site differs from its guideway's file. The members are `Kernel`'s arguments."""

    search_phases: bool = False
    extra_delay_s: float = 0.0
    late_sample_s: float = 0.0
    early_leader_s: float = 0.0


AS_FILED = Timing()


class Demand(NamedTuple):
    """What one pairing needs. A need is nil where the two cars cannot touch."""

    pairing: Pairing
    rows: dict[Hazard, Rows]  # As if the two shared the track throughout.
    needs_s: dict[Hazard, Floats]


def oldest_failure_s(
    line: Guideway, hazard: Hazard, strength_mps2: float, from_s: float = -math.inf
) -> float:
    """No failure this strong that begins after `from_s` stays within the corridor for longer."""
    direction = -1 if hazard == "stop" else 1
    first = max(int(line.nominal.starts_s.searchsorted(from_s)) - 1, 0)
    gain_mps2 = strength_mps2 - float((direction * line.nominal.pieces[first:, 3]).max())
    fastest_mps = line.nominal.pieces[:, 2].max()
    swing_mps = float(line.corridor.speed_deviation_mps(fastest_mps))
    across_m = 2 * float(line.corridor.half_width_m(fastest_mps))
    if gain_mps2 <= 0:
        return math.inf
    return (swing_mps + math.sqrt(swing_mps**2 + 2 * gain_mps2 * across_m)) / gain_mps2


@dataclass(frozen=True, eq=False)
class Needs:
    """With the master clock at `speed` times the survey's rate, and polls `poll_s` apart."""

    survey: Survey
    timing: Timing = AS_FILED
    speed: float = 1.0
    allowance: Allowance = NO_ALLOWANCE
    poll_s: float = math.inf
    only: frozenset[int] | None = None  # The chains that are of interest, if not all.
    _claims_m: dict[Section, Floats] = field(default_factory=dict, init=False)

    @property
    def interval_s(self) -> float:
        return self.survey.network.interval_s / self.speed

    @functools.cached_property
    def pairings(self) -> list[Pairing]:
        return [pairing.at_speed(self.speed) for pairing in self.survey.pairings]

    @functools.cached_property
    def demands(self) -> list[Demand]:
        return [
            self._demand(pairing)
            for pairing in self.pairings
            if self.only is None or any(c.number in self.only for c, _ in self.answerable(pairing))
            if self.can_touch(pairing).any()
        ]

    def kernel(self, pairing: Pairing) -> Kernel:
        """With the widest corridor that leads to the section, which errs long on short loops."""
        return self._kernel(pairing.failed, pairing.other)

    def encounter(
        self, pairing: Pairing, hazard: Hazard, own_loop: int, headway_s: float
    ) -> tuple[np.void, Guideway]:
        """A row's own failure with the whole delay spent, and the line that the row is for."""
        line, section = pairing.failed, pairing.section
        if pairing.coarse_until_s > -math.inf:
            narrow, settled = self._narrowed(pairing, self.kernel(pairing).table())
            line = narrow if settled[own_loop] else line
        later_s = self.survey.network.longer_wait_s(section) / self.speed
        later_s *= own_loop == line.loop_count - 1
        kernel = self._kernel(line, pairing.other, later_s, whole_delay=True)
        return kernel.encounter(hazard, own_loop, headway_s), line

    def chain_needs_s(self, hazards: Sequence[Hazard] = HAZARDS) -> list[float]:
        needs_s = [0.0] * len(self.survey.network.chains)
        for demand in self.demands:
            for chain, rows in self.answerable(demand.pairing):
                worst_s = max(float(demand.needs_s[hazard][rows].max()) for hazard in hazards)
                needs_s[chain.number] = max(needs_s[chain.number], worst_s)
        return needs_s

    def chain_loops(self, hazards: Sequence[Hazard] = HAZARDS) -> list[int]:
        return [max(1, math.ceil(s / self.interval_s)) for s in self.chain_needs_s(hazards)]

    def answerable(self, pairing: Pairing) -> Iterator[tuple[Chain, slice]]:
        """The chains whose spacing must meet a pairing's rows."""
        chain = pairing.chain
        yield chain, slice(None)
        # A branch is known only at its second loop. Until then the trunk's spacing is all there is.
        opens = pairing.meeting == "route" and pairing.section is chain.sections[0]
        if opens and chain.opening == "branch":
            yield self.survey.network.before(chain)[0], slice(1)

    def string_limits(self, rules: Sequence[int]) -> StringLimits:
        """For healthy cars that keep each chain's rule, in loops."""
        limits = [
            limit
            for pairing in self.pairings
            if (limit := self._string(pairing, rules[pairing.chain.number] * self.interval_s))
        ]
        return StringLimits(
            min(limit.upstream_delay_s for limit in limits),
            all(limit.leader_may_run_on for limit in limits),
        )

    def committed(self, leg: Chain) -> float:
        """How long before its merge comes the last check from which a car surely stops short."""
        [trunk] = self.survey.network.after(leg)
        short_m = trunk.sections[0].merge_clearance_m + self._margin_m
        to_go_m, to_go_s = leg.length_m, leg.intervals * self.interval_s
        first = leg.sections[0]
        if to_go_m < self.survey.reach_m:
            earliest_m = max(self.furthest_stops_m(first)[0], self.overrun_m(first))
            if (over_m := earliest_m - (to_go_m - short_m)) >= 0:  # No check of this leg will do.
                slowest_mps = min(s.line.nominal.pieces[:, 2].min() for s in leg.sections)
                return float(to_go_s + over_m / (slowest_mps * self.speed) + self.interval_s)
        for section in leg.sections:
            if to_go_m - section.line.length_m < self.survey.reach_m:
                reaches = self.furthest_stops_m(section) >= to_go_m - short_m
                if reaches.any():
                    loop_s = self.interval_s / section.division
                    return to_go_s - (int(reaches.argmax()) - 0.5) * loop_s
            to_go_m -= section.line.length_m
            to_go_s -= section.intervals * self.interval_s
        return 0.0

    def furthest_stops_m(self, section: Section) -> Floats:
        """Where each loop's worst runaway stops, whichever way it came."""
        if section in self._claims_m:
            return self._claims_m[section]
        ways = {
            pairing.route: pairing
            for pairing in self.pairings
            if pairing.section is section and pairing.meeting == "route"
        }
        rows = (self._rows(pairing, whole_delay=True)["overspeed"] for pairing in ways.values())
        self._claims_m[section] = np.max([each["failed_stop_m"] for each in rows], axis=0)
        return self._claims_m[section]

    def overrun_m(self, section: Section) -> float:
        """How far into a section a runaway can get that is last seen well on an earlier one."""
        return max(
            (
                float(self.furthest_stops_m(earlier).max()) + start_m - route.starts_m[at]
                for route, at in self.survey.routes(section)
                for earlier, start_m in zip(route.sections[:at], route.starts_m, strict=False)
            ),
            default=-math.inf,
        )

    def can_touch(self, pairing: Pairing) -> NDArray[np.bool_]:
        """For each loop, whether a car that fails there can meet the other one at all."""
        line = pairing.failed
        if pairing.meeting == "route":
            return np.ones(line.loop_count, bool)
        if pairing.meeting == "merge":
            claims_m = self.furthest_stops_m(pairing.section)
            return claims_m >= pairing.junction_m - pairing.clearance_m - self._margin_m
        tails_m = line.boundaries_m(line.loop_count - 1) - line.corridor.offset_m
        return tails_m - line.file.car.length_m < pairing.junction_m + pairing.clearance_m

    def clear_s(self, pairing: Pairing) -> float:
        """When the other car has surely cleared the pairing's diverge."""
        other = pairing.other
        stray_m = other.corridor.half_width_m(other.nominal.pieces[:, 2].max())
        clear_m = pairing.junction_m + pairing.clearance_m + other.file.car.length_m + stray_m
        return float(other.nominal.time_s(clear_m))

    @property
    def _margin_m(self) -> float:
        margin_m = self.survey.network.file.protection.safety_margin_m
        return max(margin_m, 0.0) + self.allowance.margin_m

    def _kernel(
        self,
        failed: Guideway,
        other: Guideway,
        later_s: float = 0.0,
        *,
        whole_delay: bool = False,
        early_check_s: float = 0.0,
    ) -> Kernel:
        timing = self.timing
        return Kernel(
            failed,
            other=other,
            search_phases=timing.search_phases or whole_delay,
            extra_delay_s=timing.extra_delay_s + later_s,
            late_sample_s=timing.late_sample_s,
            early_leader_s=timing.early_leader_s,
            allowance=self.allowance,
            whole_delay=whole_delay,
            early_check_s=early_check_s,
        )

    def _string(self, pairing: Pairing, headway_s: float) -> StringLimits | None:
        """A leader is in the way of both branches until it is clear of a diverge.

        It is in the way of a merge's other leg as soon as it may not be able to stop short.
        """
        line, section = pairing.failed, pairing.section
        from_s, to_s = 0.0, line.loop_count * line.interval_s
        if pairing.meeting == "merge":
            leg = self.survey.network.chain_of(section.number)
            from_s = max(pairing.junction_s - self.committed(leg), 0.0)
        if pairing.meeting == "diverge" or from_s >= to_s:
            return None
        if section.diverge_clearance_m:
            clear_m = section.line.length_m + section.diverge_clearance_m + line.file.car.length_m
            to_s = float(
                line.nominal.time_s(clear_m + line.corridor.half_width_m(line.max_speed_mps))
            )
        if section.next:  # The kernel goes on for a headway, into sections that have other rules.
            loops = max(math.ceil((to_s - from_s - headway_s) / line.interval_s), 1)
            line = replace(moved(line, -from_s, 0.0), loop_count=loops)
        return self._kernel(line, moved(pairing.other, -from_s, 0.0)).string_limits(headway_s)

    def _demand(self, pairing: Pairing) -> Demand:
        rows, line = self._rows(pairing), pairing.failed
        needs_s = {hazard: rows[hazard]["headway_s"] for hazard in HAZARDS}
        samples_s = line.sample_times_s(np.arange(line.loop_count))
        if pairing.meeting == "diverge":  # A leader that is clear by then is out of reach.
            needs_s["overspeed"] = np.minimum(
                needs_s["overspeed"], np.maximum(self.clear_s(pairing) - samples_s, 0.0)
            )
        elif pairing.meeting == "merge":  # So is a follower that can still stop short.
            network = self.survey.network
            own = network.chain_of(pairing.section.number)
            [leg] = (each for each in network.before(pairing.chain) if each is not own)
            caught_s = samples_s + line.file.protection.sample_time_s + self.interval_s
            short_s = caught_s - pairing.junction_s + self.committed(leg)
            needs_s["stop"] = np.minimum(needs_s["stop"], np.maximum(short_s, 0.0))
        touching = self.can_touch(pairing)
        return Demand(pairing, rows, {h: np.where(touching, needs_s[h], 0.0) for h in HAZARDS})

    def _rows(self, pairing: Pairing, *, whole_delay: bool = False) -> dict[Hazard, Rows]:
        """Polls between two checks catch a runaway as soon as it is past its next loop too."""
        rows, line = self._solved(pairing, whole_delay, 0.0), pairing.failed
        if self.poll_s >= line.interval_s:
            return rows
        next_m = np.diff(line.boundaries_m(line.loop_count + 1))[1:]
        next_m[-1] *= pairing.section.division  # The next section's loops may be longer.
        runaway, sample_s = rows["overspeed"], line.file.protection.sample_time_s
        speeds_mps = runaway["catch_speed_mps"] - runaway["failure_mps2"] * sample_s
        crossing_s = float((next_m / np.maximum(speeds_mps, 1e-9)).max())
        if (early_s := line.interval_s - crossing_s - self.poll_s) > 0:
            rows["overspeed"] = self._solved(pairing, whole_delay, early_s)["overspeed"]
        return rows

    def _solved(
        self, pairing: Pairing, whole_delay: bool, early_check_s: float
    ) -> dict[Hazard, Rows]:
        section, line, other = pairing.section, pairing.failed, pairing.other
        kernel = functools.partial(
            self._kernel, whole_delay=whole_delay, early_check_s=early_check_s
        )
        rows = kernel(line, other).table()
        narrow, settled = self._narrowed(pairing, rows)
        if settled.any():
            own = kernel(narrow, other).table()
            rows = {h: np.where(settled, own[h], rows[h]) for h in HAZARDS}
        last_line = narrow if settled[-1] else line
        if later_s := self.survey.network.longer_wait_s(section) / self.speed:
            shift_s = (line.loop_count - 1) * line.interval_s
            last = replace(moved(last_line, -shift_s, 0.0), loop_count=1)
            for hazard, row in kernel(last, moved(other, -shift_s, 0.0), later_s).table().items():
                for name in ("onset_time_s", "brake_time_s", "phase_time_s"):
                    row[name] += shift_s
                rows[hazard][-1] = row[0]
        return rows

    def _narrowed(
        self, pairing: Pairing, rows: dict[Hazard, Rows]
    ) -> tuple[Guideway, NDArray[np.bool_]]:
        """The line with the section's own corridor, and the loops for which that holds."""
        line = pairing.failed
        if pairing.coarse_until_s == -math.inf:
            return line, np.zeros(line.loop_count, bool)
        narrow = replace(line, corridor=pairing.section.line.at_speed(self.speed).corridor)
        since_s = line.sample_times_s(np.arange(line.loop_count)) - pairing.coarse_until_s
        return narrow, since_s >= max(
            self._settling_s(pairing, narrow, h, rows[h]) for h in HAZARDS
        )

    def _settling_s(self, pairing: Pairing, narrow: Guideway, hazard: Hazard, rows: Rows) -> float:
        """After this long on short loops, no failure gains by having begun on long ones.

        A strong one has been caught by then, and a weak one has been as slow as a healthy car.
        """
        fastest_mps = narrow.nominal.pieces[:, 2].max()
        swing_mps = float(narrow.corridor.speed_deviation_mps(fastest_mps))
        if not swing_mps:
            return math.inf
        oldest_s = functools.partial(
            oldest_failure_s, pairing.failed, hazard, float(rows["failure_mps2"].min())
        )
        strong_s = oldest_s(pairing.coarse_until_s - oldest_s())  # Older ramps play no part.
        return max(strong_s, 4 * float(narrow.corridor.half_width_m(fastest_mps)) / swing_mps)
