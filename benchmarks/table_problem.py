"""The guideway of the table's benchmark, and its numbers as both peers take them.

The peers solve docs/method.md for this kind of guideway alone: level track, a sinusoidal corridor,
a controlled brake, a stopping failure harder than the brake, and ramps so gentle that a car's
stopping place never falls back. They find only the headways, where the kernel fills whole rows.
"""

import math
from dataclasses import dataclass

import numpy as np

import headway
from headway_controller.track.guideway.model import HAZARDS, Guideway, Hazard, lay_out
from headway_controller.track.guideway.trajectory import Floats

# The peers' searches stop as soon as they can, and still agree with the kernel to within this.
ACCURACY_S = 1e-8
SCAN_CELLS = 12
# Below every real score of a failure's age.
CAUGHT = -1e3
_CELLS_PER_PIECE = 16


def ramps(least_loops: int) -> Guideway:
    """The baseline's ramp, down and up again without a pause, for at least this many loops."""
    # With the baseline's own loops, a million would take more segments than a file may have.
    document = headway.load("example:baseline", {"protection.loop_length": "5 ft"}).document
    entry_speed, down = document["guideway"]["entry_speed"], document["guideway"]["segments"][1]

    def laid_out(pairs: int) -> Guideway:
        segments = [down, down | {"speed": entry_speed}] * pairs
        line = {"entry_speed": entry_speed, "segments": segments}
        return lay_out(document | {"guideway": line}, "ramps")

    pair = laid_out(1)
    return laid_out(math.ceil(least_loops * pair.interval_s / pair.nominal.starts_s[-1]))


def steady_loops(guideway: Guideway) -> int:
    """How many loops have no acceleration at their start, middle or end."""
    times_s = (np.arange(guideway.loop_count)[:, None] + [0.0, 0.5, 1.0]) * guideway.interval_s
    return int((guideway.nominal.split_at(times_s)[..., 3] == 0).all(axis=1).sum())


@dataclass(frozen=True)
class Brake:
    limit_mps2: float
    jerk_mps3: float


class Problem:
    """One hazard. `sign` is +1 for an overspeed and -1 for a stop; the other car's is opposite."""

    def __init__(self, guideway: Guideway, hazard: Hazard) -> None:
        file, protection = guideway.file, guideway.file.protection
        self.pieces = guideway.nominal.pieces
        self.loop_count = guideway.loop_count
        self.interval_s = guideway.interval_s
        self.sample_time_s = protection.sample_time_s
        self.delay_s = protection.reaction_delay_s
        self.half_beam_m = protection.beam_width_m / 2
        self.lead_s = guideway.corridor.lead_s
        self.correction_mps2 = guideway.corridor.correction_mps2
        self.spacing_m = file.car.length_m + protection.safety_margin_m
        self.top_mps = guideway.max_speed_mps
        self.sign = 2.0 * HAZARDS.index(hazard) - 1
        self.failure_mps2 = guideway.design_failure_mps2(hazard)
        self.limit_mps = self.top_mps if self.sign > 0 else 0.0
        self.net_mps2 = self.failure_mps2 - float((self.sign * self.pieces[:, 3]).max())
        self.failed_brake, self.other_brake = (
            Brake(file.brake.deceleration_mps2 * factor, file.brake.jerk_mps3 * factor)
            for factor in (1 + way * file.brake.tolerance for way in (-self.sign, self.sign))
        )

    def cell_ends_s(self) -> Floats:
        """Times at which to tabulate the other car, to start each root near its answer."""
        starts_s = self.pieces[1:, 0]
        parts = np.arange(_CELLS_PER_PIECE * (len(starts_s) - 1) + 1) / _CELLS_PER_PIECE
        inner_s = np.interp(parts, np.arange(len(starts_s)), starts_s)
        return np.concatenate([[inner_s[0] - 100], inner_s, [inner_s[-1] + 100]])
