"""Drives one train, in steps of time that end exactly where anything changes."""

import itertools
import math
from collections.abc import Sequence

import numpy as np

from headway_controller.rail.railway import Railway
from headway_controller.rail.run_curve import stall
from headway_vehicle_sim.trains.disturbances import DeadStop
from headway_vehicle_sim.trains.even_steps import SAME_SPEED_MPS, even_step, neighbours
from headway_vehicle_sim.trains.itinerary import Stretch
from headway_vehicle_sim.trains.journey import Hold, Journey

_STEP_S = 0.5
_STEADY_STEP_S = 2.0  # At an even speed, or on the curve to a stop.
_CELL_M = 0.5
_MOST_CELLS = 1_000_000
_ON_CURVE_M = 1e-3
_AT_PLATFORM_M = 0.05
_CRAWL_MPS = 0.01  # A train that cannot gain this under power has stalled.


class Dynamics:
    """What all the trains of a line share, in forms that are quick to look up singly."""

    def __init__(self, railway: Railway) -> None:
        self.railway, train, path = railway, railway.train, railway.path
        self.stopping_m = train.stopping_m(railway.driving.braking)
        self.stopping_energy = self.stopping_m.inverse()
        self._cell_m = max(_CELL_M, path.length_m / _MOST_CELLS)
        edges_m = np.arange(math.ceil(path.length_m / self._cell_m) + 1) * self._cell_m
        heights_m = path.height_m(edges_m, train.grade_span_m)
        self._grades: list[float] = (np.diff(heights_m) / self._cell_m).tolist()

    def grade(self, place_m: float) -> float:
        cell = int(place_m / self._cell_m)
        return self._grades[cell if cell < len(self._grades) else -1]

    def mean_grade(self, from_m: float, to_m: float) -> float:
        cells = range(int(from_m / self._cell_m) + 1, math.ceil(to_m / self._cell_m))
        if not cells:
            return self.grade((from_m + to_m) / 2)
        edges_m = [from_m, *(cell * self._cell_m for cell in cells), to_m]
        rises_m = (self.grade((a + b) / 2) * (b - a) for a, b in itertools.pairwise(edges_m))
        return sum(rises_m) / (to_m - from_m)


class _StuckError(Exception):
    """The train will never move again."""


class Driver:
    """Answers a lower command at once, with the service brake."""

    def __init__(
        self, dynamics: Dynamics, number: int, clears_s: list[float], dead: Sequence[DeadStop]
    ) -> None:
        """`clears_s` is when the train ahead clears each block."""
        self._dynamics, self._railway, self._number = dynamics, dynamics.railway, number
        self._train, self._clears_s = self._railway.train, clears_s
        self._gravity_mps2 = self._train.gravity_mps2
        self._cut_mps, self._resume_mps = self._railway.coasting_mps
        self._coasting = False
        self._deaths = sorted(((d.time_s, d.lasts_s) for d in dead), reverse=True)
        self._rows: list[tuple[float, float, float]] = []
        self._holds: dict[int, Hold] = {}
        self._held_s: list[tuple[float, float]] = []
        self.time_s = self.place_m = self.speed_mps = 0.0

    def drive(self, stretches: Sequence[Stretch], due_s: float, late_s: float) -> Journey:
        self.time_s, arrivals_s, gone_s = due_s, [], math.inf
        first = self._railway.blocks.block_at(0.0)
        try:
            # Its dwell at the first stop starts only when the train ahead has left that block.
            self._wait(first, 0, self._clears_s[first] + self._railway.path.stops[0].dwell_s)
            self.time_s += late_s
            self._await_command(first, 0)
            self._move(0.0, 0.0, 0.0)
            for stretch in stretches:
                self._run(stretch)
                if stretch.dwell_s is not None:
                    arrivals_s.append(self.time_s)
                if stretch.dead_s:
                    self._stand(stretch.dead_s)
                if stretch.dwell_s is not None:
                    self._dwell(stretch.dwell_s)
                    if stretch is not stretches[-1]:
                        self._await_command(stretch.block, stretch.leg + 1)
            gone_s = self.time_s
        except _StuckError:
            pass
        times_s, places_m, speeds_mps = np.array(self._rows).reshape(-1, 3).T
        holds = tuple(self._holds.values()), tuple(self._held_s)
        return Journey(due_s, times_s, places_m, speeds_mps, tuple(arrivals_s), gone_s, *holds)

    def _command(self, block: int) -> tuple[float, float]:
        """The speed, and when it next rises. Within a block it never falls."""
        layout, rises_s = self._railway.blocks, math.inf
        for aspect in reversed(layout.aspects[block]):
            clear_s = self._clears_s[layout.last_needed(block, aspect)]
            if clear_s <= self.time_s:
                return aspect.speed_mps, rises_s
            rises_s = clear_s
        return 0.0, rises_s

    def _await_command(self, block: int, leg: int) -> None:
        command_mps, rises_s = self._command(block)
        if not command_mps:
            self._wait(block, leg, rises_s)

    def _wait(self, block: int, leg: int, until_s: float) -> None:
        if until_s > self.time_s:
            self._note_hold(leg, block, 0.0, self.time_s, until_s - self.time_s)
            if until_s == math.inf:
                raise _StuckError
            self.time_s = until_s
            if self._rows:
                self._move(0.0, self.place_m, 0.0)

    def _run(self, stretch: Stretch) -> None:
        full_mps = min(self._railway.blocks.aspects[stretch.block][-1].speed_mps, stretch.limit_mps)
        command_mps, rises_s = self._command(stretch.block)
        while self.place_m < stretch.end_m:
            if self.time_s >= rises_s:
                command_mps, rises_s = self._command(stretch.block)
            dies_s = self._deaths[-1][0] if self._deaths else math.inf
            if self.time_s >= dies_s:
                self._die()
            elif not self.speed_mps and self._at_platform(stretch):
                return
            elif not self.speed_mps and not command_mps:
                self._await_command(stretch.block, stretch.leg)
            else:
                from_s = self.time_s
                most_s = min(_STEADY_STEP_S, rises_s - from_s, dies_s - from_s)
                if self._step(stretch, command_mps, most_s) and command_mps < full_mps:
                    lasted_s = self.time_s - from_s
                    self._note_hold(stretch.leg, stretch.block, command_mps, from_s, lasted_s)

    def _at_platform(self, stretch: Stretch) -> bool:
        if stretch.dwell_s is None or stretch.end_m - self.place_m > _AT_PLATFORM_M:
            return False
        self._move(0.0, stretch.end_m, 0.0)
        return True

    def _step(self, stretch: Stretch, command_mps: float, steady_s: float) -> bool:
        """Whether it was the command that set the speed."""
        speed_mps, train, most_s = self.speed_mps, self._train, min(steady_s, _STEP_S)
        slope_mps2 = self._slope_mps2(most_s)
        slack_m = self._slack_m(stretch, self.place_m, speed_mps)
        overspeeds = speed_mps > command_mps + SAME_SPEED_MPS
        if overspeeds and (slack_m > _ON_CURVE_M or slope_mps2 > 1e-9):
            braked = self._braking(1.0, max(slope_mps2, 0.0), most_s)
            self._advance(stretch, *braked, command_mps)
            return True
        share = 1.0 if overspeeds else self._railway.driving.braking
        rate_mps2 = share * train.braking_mps2.at(speed_mps - SAME_SPEED_MPS)
        if speed_mps >= self._cut_mps - SAME_SPEED_MPS:
            self._coasting = True
        elif speed_mps <= self._resume_mps:
            self._coasting = False
        power = 0.0 if self._coasting else stretch.power
        gain_mps2, powered_s = self._powering(power, slope_mps2, most_s)
        if slack_m <= _ON_CURVE_M and gain_mps2 > -rate_mps2:
            if share > self._railway.driving.braking:
                self._advance(stretch, *self._braking(share, 0.0, most_s), command_mps)
                return True
            below_mps = neighbours(train.braking_mps2.sharp_xs, speed_mps)[0]
            self._follow_curve(stretch, max(speed_mps - rate_mps2 * steady_s, below_mps, 0.0))
            return False
        most_s = powered_s
        cut_mps = math.inf if self._coasting else self._cut_mps
        allowed_mps = min(command_mps, stretch.limit_mps, cut_mps)
        held = gain_mps2 >= 0 and speed_mps >= allowed_mps - SAME_SPEED_MPS
        if held:
            can_hold = gain_mps2 + slope_mps2 >= self._slope_mps2(2 * steady_s)
            gain_mps2, most_s = 0.0, steady_s if can_hold else min(steady_s, _STEP_S)
        elif speed_mps < _CRAWL_MPS and gain_mps2 * _STEP_S < _CRAWL_MPS / 100:
            raise stall(self._railway, f"train {self._number}", self.place_m, stretch.power)
        to_mps = max(speed_mps + gain_mps2 * most_s, 0.0)
        left_m = self._slack_m(stretch, self.place_m + (speed_mps + to_mps) / 2 * most_s, to_mps)
        if left_m < 0 and slack_m > _ON_CURVE_M:
            most_s *= slack_m / (slack_m - left_m)
        least_mps = self._resume_mps if self._coasting else 0.0
        self._advance(stretch, gain_mps2, most_s, allowed_mps if gain_mps2 > 0 else least_mps)
        return held and allowed_mps == command_mps

    def _slope_mps2(self, step_s: float) -> float:
        return self._gravity_mps2 * self._dynamics.grade(self.place_m + self.speed_mps * step_s / 2)

    def _braking(self, share: float, slope_mps2: float, step_s: float) -> tuple[float, float]:
        rates_mps2 = self._train.braking_mps2
        return even_step(
            lambda mps: -share * rates_mps2.at(mps) - slope_mps2,
            rates_mps2.sharp_xs,
            self.speed_mps,
            step_s,
        )

    def _powering(self, power: float, slope_mps2: float, step_s: float) -> tuple[float, float]:
        speed_mps, level_mps2 = self.speed_mps, self._train.level_mps2
        sharp_mps = self._train.effort_n.sharp_xs
        return even_step(
            lambda mps: level_mps2(mps, power) - slope_mps2, sharp_mps, speed_mps, step_s
        )

    def _slack_m(self, stretch: Stretch, place_m: float, speed_mps: float) -> float:
        return stretch.target_m - place_m - self._dynamics.stopping_m.at(speed_mps * speed_mps / 2)

    def _follow_curve(self, stretch: Stretch, to_mps: float) -> None:
        to_m = max(self._slack_m(stretch, 0.0, to_mps), self.place_m)
        if to_m >= stretch.end_m:
            to_m = stretch.end_m
            to_mps = math.sqrt(2 * self._dynamics.stopping_energy.at(stretch.target_m - to_m))
        sum_mps = self.speed_mps + to_mps
        self._move(2 * (to_m - self.place_m) / sum_mps if sum_mps else 0.0, to_m, to_mps)

    def _advance(self, stretch: Stretch, gain_mps2: float, most_s: float, until_mps: float) -> None:
        speed_mps = self.speed_mps
        to_mps = speed_mps + gain_mps2 * most_s
        # A speed that rounding leaves just short of rest would never be braked away.
        if (to_mps - until_mps) * gain_mps2 > -SAME_SPEED_MPS * abs(gain_mps2):
            to_mps, most_s = until_mps, (until_mps - speed_mps) / gain_mps2
        to_m = self.place_m + (speed_mps + to_mps) / 2 * most_s
        if to_m > stretch.end_m:
            to_m, way_m = stretch.end_m, stretch.end_m - self.place_m
            to_mps = math.sqrt(max(speed_mps * speed_mps + 2 * gain_mps2 * way_m, 0.0))
            most_s = 2 * way_m / (speed_mps + to_mps)
        self._move(most_s, to_m, to_mps)

    def _move(self, step_s: float, to_m: float, to_mps: float) -> None:
        self.time_s, self.place_m, self.speed_mps = row = self.time_s + step_s, to_m, to_mps
        self._rows.append(row)

    def _stand(self, duration_s: float) -> None:
        self._move(0.0, self.place_m, 0.0)
        if duration_s == math.inf:
            raise _StuckError
        self._move(duration_s, self.place_m, 0.0)

    def _dwell(self, duration_s: float) -> None:
        self._stand(duration_s)
        while self._deaths and self._deaths[-1][0] <= self.time_s:
            self._die()

    def _die(self) -> None:
        time_s, lasts_s = self._deaths.pop()
        if time_s + lasts_s > self.time_s:
            self._stand(time_s + lasts_s - self.time_s)

    def _note_hold(
        self, leg: int, block: int, command_mps: float, from_s: float, lasted_s: float
    ) -> None:
        goes_on = self._held_s and from_s < self._held_s[-1][1] + _STEP_S / 100
        self._held_s.append((self._held_s.pop()[0] if goes_on else from_s, from_s + lasted_s))
        new = Hold(leg, block, self.place_m, command_mps, from_s, 0.0, 0.0)
        old = self._holds.get(leg, new)
        stands = not command_mps and not self.speed_mps and from_s == self.time_s
        lowest = new if command_mps < old.command_mps or (stands and not old.standing_s) else old
        self._holds[leg] = Hold(
            *lowest[:4],
            old.start_s,
            old.duration_s + lasted_s,
            old.standing_s + (lasted_s if stands else 0.0),
        )
