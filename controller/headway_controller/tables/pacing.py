"""How slowly a master clock may run, how fast its rate may change, and how cars may start."""

import decimal
import functools
import itertools
import math
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from decimal import Decimal
from typing import NamedTuple

import numpy as np

from headway_controller.errors import InputError, quoted
from headway_controller.kernel.binding import Allowance
from headway_controller.tables.conflicts import ConflictAnalysis, Meeting, Pairing
from headway_controller.tables.requirements import Requirements, Timing, oldest_failure_s
from headway_controller.track.guideway.model import HAZARDS, Guideway, Hazard
from headway_controller.track.guideway.trajectory import Floats
from headway_controller.track.network.routes import Route

MEETINGS: tuple[Meeting, ...] = ("route", "diverge", "merge")
_RATE_STEP = 1.3
_TOP_RATES = (0.9, 0.97, 1.0)  # Closer together, since little room is left there.
_GENTLER = (1, 2, 4, 8, 16, 32)
_SAME_M = 1e-6
_MOST_SPANS = 200  # A slope that takes more to prove is refused.
_CLOSE_RATIO = 1.005  # A run-out's bound over so narrow a span errs long by under 1 %.


class _Span(NamedTuple):
    """Every rate of the master clock from `low` to `high`."""

    low: float
    high: float

    @property
    def ratio(self) -> float:
        return self.high / self.low

    def halves(self) -> "tuple[_Span, _Span]":
        middle = math.sqrt(self.low * self.high)
        return _Span(self.low, middle), _Span(middle, self.high)


def rates_between(low: float, high: float) -> list[float]:
    """In equal ratios, without the ends.

    A journal must replay to the bit on any machine, and a float's power rounds by the processor.
    """
    with decimal.localcontext(decimal.Context(prec=40, rounding=decimal.ROUND_HALF_EVEN, traps=[])):
        span = (Decimal(high) / Decimal(low)).ln()
        steps = math.ceil(span / Decimal(_RATE_STEP).ln())
        return [float(Decimal(low) * (span * step / steps).exp()) for step in range(1, steps)]


@dataclass(frozen=True, eq=False)
class Pacing:
    """For chains that keep `spacings`, in loops. Nothing is worked out until it is asked for."""

    conflicts: ConflictAnalysis
    timing: Timing
    spacings: Sequence[int]
    _slopes: dict[tuple[_Span, bool], float] = field(default_factory=dict, init=False)

    def prepare(self) -> None:
        """Does now what would take too long between two checks of a running processor."""
        for step, rising in itertools.product(itertools.pairwise(self.rates), (True, False)):
            self.slope_per_s(*step, rising=rising)
        _ = self.rest_s, self.restart_problem, self.rates and self.standing

    @property
    def crawl_rate(self) -> float:
        return 1 / (self.conflicts.crawl_polls or 1)

    @functools.cached_property
    def rest_s(self) -> float:
        """A braking car that has stayed on its loops for this long is at rest."""
        delay_s = self.conflicts.network.file.protection.reaction_delay_s
        return self.conflicts.braking_s(self.conflicts.top_speed_mps) + delay_s

    @functools.cached_property
    def rates(self) -> tuple[float, ...]:
        """From the crawl to full speed. The clock keeps one slope from each to the next."""
        if self.conflicts.crawl_polls is None:
            return ()
        return (self.crawl_rate, *rates_between(self.crawl_rate, _TOP_RATES[0]), *_TOP_RATES)

    def slope_per_s(self, low: float, high: float, *, rising: bool) -> float:
        """How fast the clock's rate may change anywhere between two rates. Zero if it may not."""
        key = _Span(low, high), rising
        if key not in self._slopes:
            self._slopes[key] = self._steepest(key[0], "stop" if rising else "overspeed")
        return self._slopes[key]

    def change(self, rate: float, wanted: float) -> list[tuple[float, float]] | str:
        """The rates to pass, each with how fast to get there; or why the clock may not."""
        speed = self.conflicts.network.speed
        if not self.rates:
            return "car.correction_acceleration is too low for cars to follow a change of speed"
        if not self.crawl_rate <= wanted <= 1:
            least = math.ceil(self.crawl_rate * speed * 100)
            return f"the speed must lie between {least} % and {speed * 100:g} %"
        rising, steps = wanted > rate, []
        for low, high in itertools.pairwise(self.rates if wanted != rate else ()):
            if low < max(rate, wanted) and high > min(rate, wanted):
                if not (slope := self.slope_per_s(low, high, rising=rising)):
                    return (
                        f"the headway is too short for {'gaining' if rising else 'losing'} speed "
                        f"between {low * speed * 100:.0f} and {high * speed * 100:.0f} % of the "
                        "file's"
                    )
                steps.append((min(high, wanted) if rising else max(low, wanted), slope))
        return steps if rising else steps[::-1]

    @functools.cached_property
    def _standing(self) -> list[tuple[Pairing, Floats]]:
        """For each loop: how many intervals ahead a car that stands still must be.

        The car on the loop may run away from a crawl, until it is off both that loop and the next.
        """
        network, rate = self.conflicts.network, self.crawl_rate
        requirements = replace(self._steady(_Span(rate, rate)), poll_s=network.tick_s)
        file = network.file
        room_m = file.car.length_m + file.protection.safety_margin_m
        room_m += file.protection.beam_width_m / 2
        found = []
        for pairing in requirements.pairings:
            line = pairing.failed
            ahead_s = pairing.other.nominal.time_s(
                requirements.furthest_stops_m(pairing.section) + room_m
            )
            if pairing.meeting == "diverge":
                ahead_s = np.minimum(ahead_s, requirements.clear_s(pairing))
            checks_s = (np.arange(line.loop_count) + 0.5) * line.interval_s
            # The car ahead may be half an interval short of the middle of its loop.
            intervals = (ahead_s - checks_s) / requirements.interval_s + 0.5
            found.append((pairing, np.where(requirements.can_touch(pairing), intervals, 0.0)))
        return found

    @functools.cached_property
    def standing(self) -> dict[Meeting, Floats]:
        """The most of those, for every loop. An exit loop has the figure of the loop before."""
        found = {meeting: np.zeros(self.conflicts.network.wired_loop_count) for meeting in MEETINGS}
        for pairing, intervals in self._standing:
            loops = pairing.section.loops
            own = found[pairing.meeting][loops.start : loops.stop]
            np.maximum(own, np.append(intervals, intervals[-1])[: len(loops)], out=own)
        return found

    @functools.cached_property
    def restart_problem(self) -> str | None:
        """Why no cars could ever be started here."""
        network = self.conflicts.network
        if not self.rates:
            return "car.correction_acceleration is too low for cars to start from rest"
        for pairing, needed in self._standing:
            chain = pairing.chain
            # A car that has started keeps its spacing to one that may not have, less an interval.
            loops, spacing = math.ceil(needed.max() + 1), self.spacings[chain.number]
            if loops > spacing:
                where = "" if network.is_line else f" on {quoted(chain.name)}"
                return f"cars that start from rest need {loops} loops{where}, and have {spacing}"
        steps = self.change(self.crawl_rate, 1.0)
        return steps if isinstance(steps, str) else None

    def run_outs_m(self) -> dict[int, float]:
        """By exit section: the most that it can need at any rate, from the crawl to full speed.

        The span with the greatest bound is halved until that bound is a close one.
        """
        requirements = functools.cache(self._falling)
        found = {}
        for last in (section for section in self.conflicts.network.sections if not section.next):
            worst = _Span(min(self.rates, default=1.0), 1.0)
            bounds_m = {worst: requirements(worst).run_out_m(last)}
            while worst.ratio > _CLOSE_RATIO:
                whole_m = bounds_m.pop(worst)
                for half in worst.halves():
                    bounds_m[half] = min(requirements(half).run_out_m(last), whole_m)
                # Of equal bounds the newest is taken, so that a level stretch is soon done with.
                most_m = max(bounds_m.values())
                worst = next(s for s in reversed(bounds_m) if bounds_m[s] > most_m - _SAME_M)
            found[last.number] = max(bounds_m.values())
        return found

    def _falling(self, span: _Span) -> Requirements:
        """For a runaway that begins within the span, while the clock slows as fast as it may.

        It passes its last check no faster than under a steady clock, but the next comes later.
        """
        if not self.rates:
            return self._steady(span)
        age_s = max(_oldest_s(line, span, "overspeed") for line in self._chain_lines)
        slope_per_s = self._greatest_slope_per_s
        slowest = self._an_interval_on(max(span.low - slope_per_s * age_s, 0.0), slope_per_s)
        poll_s = self._longest_poll_s(_Span(slowest, span.high))
        drifts = Allowance(clock_ramp_mps2=slope_per_s * self._line_speed_mps)
        steady = self._steady(span)
        return replace(steady, allowance=drifts, poll_s=poll_s, wait_ratio=span.low / slowest)

    def _an_interval_on(self, rate: float, slope_per_s: float) -> float:
        """The rate to which the clock can fall between two checks."""
        lost = 2 * slope_per_s * self.conflicts.network.interval_s
        return math.sqrt(max(rate * rate - lost, self.crawl_rate * self.crawl_rate))

    def _steady(self, span: _Span) -> Requirements:
        timing, poll_s = self._timing(span), self._longest_poll_s(span)
        return Requirements(self.conflicts, timing, span.low, poll_s=poll_s, rate_ratio=span.ratio)

    def _longest_poll_s(self, span: _Span) -> float:
        """A slow tick is split into as many polls as fit. They are furthest apart at half speed."""
        rate = min(max(0.5, span.low), span.high)
        return self.conflicts.network.tick_s * min(1 / rate, 1 + 1 / max(1 / rate - 2, 1))

    def _timing(self, span: _Span) -> Timing:
        """Polls that are further apart let two carriers drop further apart."""
        network, timing, poll_s = self.conflicts.network, self.timing, self._longest_poll_s(span)
        if timing.early_leader_s:
            return timing._replace(early_leader_s=timing.early_leader_s + poll_s - network.tick_s)
        file = network.file
        strongest_mps2 = file.brake.deceleration_mps2 * (1 + file.brake.tolerance)
        if file.failure.stop_deceleration_mps2 < strongest_mps2 and span.low < 1:
            # No row then covers a healthy leader that a dead receiver stops first.
            return timing._replace(early_leader_s=poll_s + file.protection.reaction_delay_s)
        return timing

    def _steepest(self, step: _Span, worsened: Hazard) -> float:
        slopes_per_s = (self._greatest_slope_per_s / divisor for divisor in _GENTLER)
        return next((slope for slope in slopes_per_s if self._holds(step, slope, worsened)), 0.0)

    def _holds(self, step: _Span, slope_per_s: float, worsened: Hazard) -> bool:
        """Whether the spacings are shown to be enough at every rate of a step.

        A bound that they miss may only be loose, so its span is halved and tried again.
        """
        unproven = functools.partial(self._unproven, slope_per_s, worsened)
        waiting = deque([(step, frozenset(range(len(self.spacings))))])
        for _ in range(_MOST_SPANS):
            span, chains = waiting.popleft()
            if doubtful := unproven(span, chains):
                halves = span.halves()
                # One rate that fails saves the search. The ends are the likeliest, at first.
                rates = (*(step if span is step else ()), halves[0].high)
                if any(unproven(_Span(rate, rate), doubtful) for rate in rates):
                    return False
                waiting += ((half, doubtful) for half in halves)
            if not waiting:
                return True
        return False

    def _unproven(
        self, slope_per_s: float, worsened: Hazard, span: _Span, chains: frozenset[int]
    ) -> frozenset[int]:
        [spared] = (hazard for hazard in HAZARDS if hazard != worsened)
        requirements = functools.partial(self._changing, span, slope_per_s, worsened)
        carried = requirements(chains, carried_on=True)
        if unsure := self._too_close(carried, spared):
            unsure = self._too_close(requirements(unsure, carried_on=False), spared)
        return self._too_close(carried, worsened) | unsure

    def _too_close(self, requirements: Requirements, hazard: Hazard) -> frozenset[int]:
        chains = requirements.only or frozenset()
        try:
            loops = requirements.chain_loops([hazard])
        except InputError:  # There is no safe headway at all.
            return chains
        return frozenset(chain for chain in chains if loops[chain] > self.spacings[chain])

    @functools.cached_property
    def _line_speed_mps(self) -> float:
        return max(
            float(s.line.nominal.pieces[:, 2].max()) for s in self.conflicts.network.sections
        )

    @property
    def _greatest_slope_per_s(self) -> float:
        """Cars keep half of their correction for their own errors."""
        return (
            self.conflicts.network.file.car.correction_acceleration_mps2 / 2 / self._line_speed_mps
        )

    def _changing(
        self,
        span: _Span,
        slope_per_s: float,
        worsened: Hazard,
        chains: frozenset[int],
        *,
        carried_on: bool,
    ) -> Requirements:
        """Seen from a steady clock, a changing one acts as a grade does: it adds to a failure.

        A rising rate adds to a stop and a falling one to a runaway. It also carries that hazard's
        other car on towards the failed one, until the brakes act.
        """
        network, conflicts, timing = self.conflicts.network, self.conflicts, self._timing(span)
        low, high = span
        interval_s, push_mps2 = network.interval_s, slope_per_s * self._line_speed_mps
        slowest = self._an_interval_on(low, slope_per_s)
        later_s = interval_s / slowest - interval_s / low if worsened == "overspeed" else 0.0
        stop_mps2, overspeed_mps2 = (
            push_mps2 * (hazard == worsened)
            + self._on_ramps_mps2(span, slope_per_s, hazard, slowing=hazard == worsened)
            for hazard in HAZARDS
        )
        unseen_s = interval_s / low + later_s + network.file.protection.reaction_delay_s
        swing_mps = max(
            float(s.line.at_speed(low).corridor.speed_deviation_mps(low * self._line_speed_mps))
            for s in network.sections
        )
        braking_s = conflicts.braking_s(
            high * self._line_speed_mps + swing_mps + push_mps2 * unseen_s
        )
        carried_m = push_mps2 * unseen_s * (unseen_s / 2 + braking_s) * carried_on
        return replace(
            self._steady(span),
            timing=timing._replace(extra_delay_s=timing.extra_delay_s + later_s),
            allowance=Allowance(stop_mps2, overspeed_mps2, carried_m, push_mps2),
            only=chains,
        )

    def _on_ramps_mps2(
        self, span: _Span, slope_per_s: float, hazard: Hazard, *, slowing: bool
    ) -> float:
        """A ramp's own rate goes with the square of the clock's, which was another at the onset."""
        worst_mps2 = 0.0
        for line in self._chain_lines:
            ramp_mps2 = float((line.nominal.pieces[:, 3] * (-1 if slowing else 1)).max())
            if ramp_mps2 > 0:
                share = 2 * span.high * slope_per_s * _oldest_s(line, span, hazard)
                worst_mps2 = max(worst_mps2, ramp_mps2 * min(share, 1.0))
        return worst_mps2

    @functools.cached_property
    def _chain_lines(self) -> list[Guideway]:
        network = self.conflicts.network
        return [Route(network, chain.sections).line for chain in network.chains]


def _oldest_s(line: Guideway, span: _Span, hazard: Hazard) -> float:
    """Failures last longest with the fastest clock's ramps, and the slowest one's corridor."""
    slow, fast = line.at_speed(span.low), line.at_speed(span.high)
    corridor = replace(slow.corridor, lead_s=slow.corridor.lead_s / span.ratio)
    strength_mps2 = fast.design_failure_mps2(hazard)
    return oldest_failure_s(replace(fast, corridor=corridor), hazard, strength_mps2)
