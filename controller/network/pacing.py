"""How slowly a master clock may run, how fast its rate may change, and how cars may start."""

import decimal
import functools
import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from decimal import Decimal

import numpy as np

from controller.errors import InputError, quoted
from controller.guideway.model import HAZARDS, Hazard
from controller.guideway.trajectory import Floats
from controller.kernel.binding import Allowance
from controller.network.needs import Needs, Timing, oldest_failure_s
from controller.network.pairings import Meeting, Pairing, Survey

MEETINGS: tuple[Meeting, ...] = ("route", "diverge", "merge")
_RATE_STEP = 1.3
_TOP_RATES = (0.9, 0.97, 1.0)  # Closer together, since little room is left there.
_GENTLER = (1, 2, 4, 8, 16, 32)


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

    survey: Survey
    timing: Timing
    spacings: Sequence[int]
    _slopes: dict[tuple[float, bool], float] = field(default_factory=dict, init=False)

    def prepare(self) -> None:
        """Does now what would take too long between two checks of a running processor."""
        for rate, rising in itertools.product(self.rates, (True, False)):
            self.slope_per_s(rate, rising=rising)
        _ = self.rest_s, self.restart_problem, self.rates and self.standing

    @property
    def crawl_rate(self) -> float:
        return 1 / (self.survey.crawl_polls or 1)

    @functools.cached_property
    def rest_s(self) -> float:
        """A braking car that has stayed on its loops for this long is at rest."""
        delay_s = self.survey.network.file.protection.reaction_delay_s
        return self.survey.braking_s(self.survey.top_speed_mps) + delay_s

    @functools.cached_property
    def rates(self) -> tuple[float, ...]:
        """Those at which the headway is checked, from the crawl to full speed."""
        if self.survey.crawl_polls is None:
            return ()
        return (self.crawl_rate, *rates_between(self.crawl_rate, _TOP_RATES[0]), *_TOP_RATES)

    @functools.cached_property
    def slower(self) -> list[Needs]:
        """For a clock that holds each of the rates below its top one."""
        return [
            Needs(self.survey, self._timing(rate), rate, poll_s=self._longest_poll_s(rate))
            for rate in self.rates[:-1]
        ]

    def slope_per_s(self, rate: float, *, rising: bool) -> float:
        """How fast the clock's rate may change as it passes `rate`. Nil if it may not."""
        if (rate, rising) not in self._slopes:
            self._slopes[rate, rising] = self._steepest(rate, "stop" if rising else "overspeed")
        return self._slopes[rate, rising]

    def change(self, rate: float, wanted: float) -> list[tuple[float, float]] | str:
        """The rates to pass, each with how fast to get there; or why the clock may not."""
        speed = self.survey.network.speed
        if not self.rates:
            return "car.correction_acceleration is too low for cars to follow a change of speed"
        if not self.crawl_rate <= wanted <= 1:
            least = math.ceil(self.crawl_rate * speed * 100)
            return f"the speed must lie between {least} % and {speed * 100:g} %"
        rising, steps = wanted > rate, []
        for low, high in itertools.pairwise(self.rates if wanted != rate else ()):
            if low < max(rate, wanted) and high > min(rate, wanted):
                slope, worst = min((self.slope_per_s(r, rising=rising), r) for r in (low, high))
                if not slope:
                    return (
                        f"the headway is too short for {'gaining' if rising else 'losing'} speed "
                        f"at {worst * speed * 100:.0f} % of the file's"
                    )
                steps.append((min(high, wanted) if rising else max(low, wanted), slope))
        return steps if rising else steps[::-1]

    @functools.cached_property
    def _standing(self) -> list[tuple[Pairing, Floats]]:
        """For each loop: how many intervals ahead a car that stands still must be.

        The car on the loop may run away from a crawl, until it is off both that loop and the next.
        """
        network, rate = self.survey.network, self.crawl_rate
        needs = Needs(self.survey, self._timing(rate), rate, poll_s=network.tick_s)
        file = network.file
        room_m = file.car.length_m + file.protection.safety_margin_m
        room_m += file.protection.beam_width_m / 2
        found = []
        for pairing in needs.pairings:
            line = pairing.failed
            ahead_s = pairing.other.nominal.time_s(needs.furthest_stops_m(pairing.section) + room_m)
            if pairing.meeting == "diverge":
                ahead_s = np.minimum(ahead_s, needs.clear_s(pairing))
            checks_s = (np.arange(line.loop_count) + 0.5) * line.interval_s
            # The car ahead may be half an interval short of the middle of its loop.
            intervals = (ahead_s - checks_s) / needs.interval_s + 0.5
            found.append((pairing, np.where(needs.can_touch(pairing), intervals, 0.0)))
        return found

    @functools.cached_property
    def standing(self) -> dict[Meeting, Floats]:
        """The most of those, for every loop. An exit loop has the figure of the loop before."""
        found = {meeting: np.zeros(self.survey.network.wired_loop_count) for meeting in MEETINGS}
        for pairing, intervals in self._standing:
            loops = pairing.section.loops
            own = found[pairing.meeting][loops.start : loops.stop]
            np.maximum(own, np.append(intervals, intervals[-1])[: len(loops)], out=own)
        return found

    @functools.cached_property
    def restart_problem(self) -> str | None:
        """Why no cars could ever be started here."""
        network = self.survey.network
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

    def _longest_poll_s(self, rate: float) -> float:
        """A slow tick is split into as many polls as fit. This bounds them for nearby rates too."""
        return self.survey.network.tick_s * min(1 / rate, 1 + 1 / max(1 / rate - 2, 1))

    def _timing(self, rate: float) -> Timing:
        """Polls that are further apart let two carriers drop further apart."""
        network, timing, poll_s = self.survey.network, self.timing, self._longest_poll_s(rate)
        if timing.early_leader_s:
            return timing._replace(early_leader_s=timing.early_leader_s + poll_s - network.tick_s)
        file = network.file
        strongest_mps2 = file.brake.deceleration_mps2 * (1 + file.brake.tolerance)
        if file.failure.stop_deceleration_mps2 < strongest_mps2 and rate < 1:
            # No row then covers a healthy leader that a dead receiver stops first.
            return timing._replace(early_leader_s=poll_s + file.protection.reaction_delay_s)
        return timing

    def _steepest(self, rate: float, worsened: Hazard) -> float:
        [spared] = (hazard for hazard in HAZARDS if hazard != worsened)
        # Cars keep half of their correction for their own errors.
        correction_mps2 = self.survey.network.file.car.correction_acceleration_mps2
        doubtful = frozenset(range(len(self.spacings)))
        for divisor in _GENTLER:
            slope_per_s = correction_mps2 / 2 / self._line_speed_mps / divisor
            needs = functools.partial(self._needs, rate, slope_per_s, worsened)
            carried = needs(doubtful, carried_on=True)
            if unsure := self._too_close(carried, spared):
                unsure = self._too_close(needs(unsure, carried_on=False), spared)
            doubtful = self._too_close(carried, worsened) | unsure
            if not doubtful:
                return slope_per_s
        return 0.0

    def _too_close(self, needs: Needs, hazard: Hazard) -> frozenset[int]:
        chains = needs.only or frozenset()
        try:
            loops = needs.chain_loops([hazard])
        except InputError:  # There is no safe headway at all.
            return chains
        return frozenset(chain for chain in chains if loops[chain] > self.spacings[chain])

    @functools.cached_property
    def _line_speed_mps(self) -> float:
        return max(float(s.line.nominal.pieces[:, 2].max()) for s in self.survey.network.sections)

    def _needs(
        self,
        rate: float,
        slope_per_s: float,
        worsened: Hazard,
        chains: frozenset[int],
        *,
        carried_on: bool,
    ) -> Needs:
        """Seen from a steady clock, a changing one acts as a grade does: it adds to a failure.

        A rising rate adds to a stop and a falling one to a runaway. It also carries that hazard's
        other car on towards the failed one, until the brakes act.
        """
        network, survey, timing = self.survey.network, self.survey, self._timing(rate)
        interval_s, push_mps2 = network.interval_s, slope_per_s * self._line_speed_mps
        slowest = math.sqrt(max(rate**2 - 2 * slope_per_s * interval_s, self.crawl_rate**2))
        later_s = interval_s / slowest - interval_s / rate if worsened == "overspeed" else 0.0
        stop_mps2, overspeed_mps2 = (
            push_mps2 * (hazard == worsened)
            + self._on_ramps_mps2(rate, slope_per_s, hazard, slowing=hazard == worsened)
            for hazard in HAZARDS
        )
        unseen_s = interval_s / rate + later_s + network.file.protection.reaction_delay_s
        line_mps = rate * self._line_speed_mps
        swing_mps = max(
            float(s.line.at_speed(rate).corridor.speed_deviation_mps(line_mps))
            for s in network.sections
        )
        braking_s = survey.braking_s(line_mps + swing_mps + push_mps2 * unseen_s)
        carried_m = push_mps2 * unseen_s * (unseen_s / 2 + braking_s) * carried_on
        return Needs(
            survey,
            timing._replace(extra_delay_s=timing.extra_delay_s + later_s),
            rate,
            Allowance(stop_mps2, overspeed_mps2, carried_m),
            self._longest_poll_s(rate),
            chains,
        )

    def _on_ramps_mps2(
        self, rate: float, slope_per_s: float, hazard: Hazard, *, slowing: bool
    ) -> float:
        """A ramp's own rate goes with the square of the clock's, which was another at the onset."""
        worst_mps2 = 0.0
        for line in (section.line for section in self.survey.network.sections):
            ramp_mps2 = float((line.nominal.pieces[:, 3] * (-1 if slowing else 1)).max())
            slow = line.at_speed(rate)
            age_s = oldest_failure_s(slow, hazard, slow.design_failure_mps2(hazard))
            worst_mps2 = max(worst_mps2, ramp_mps2 * min(2 * rate * slope_per_s * age_s, 1.0))
        return worst_mps2
