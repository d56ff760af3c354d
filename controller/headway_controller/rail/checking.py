"""Holds every command of a layout against the safe braking distance."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from headway_controller.rail.blocking import Pattern, patterns
from headway_controller.rail.holding import rolls_back_m
from headway_controller.rail.layout import Layout
from headway_controller.rail.railway import Railway
from headway_controller.rail.safe_braking import reach_m


class Clearance(NamedTuple):
    """One command of one block. Distances count from the block's end."""

    block: int
    speed_mps: float
    clear_blocks: int
    clear_m: float  # Infinite if those blocks reach the end, since no train can then be ahead.
    needed_m: float  # Infinite if the grade beats the brake, which no clear track can mend.
    needed_blocks: int

    @property
    def safe(self) -> bool:
        return self.clear_blocks >= self.needed_blocks and math.isfinite(self.needed_m)


@dataclass(frozen=True, eq=False)
class Findings:
    railway: Railway
    clearances: tuple[Clearance, ...]
    unhindered: Pattern
    closest: Pattern
    rolls_back_m: float | None  # The first place where a train that stops would roll back.

    @property
    def safe(self) -> bool:
        return not self.shortfalls and self.rolls_back_m is None

    @property
    def shortfalls(self) -> list[Clearance]:
        return [each for each in self.clearances if not each.safe]


def check_layout(railway: Railway) -> Findings:
    layout = railway.blocks
    return Findings(
        railway, clearances(railway, layout), *patterns(railway, layout), rolls_back_m(railway)
    )


def blocks_needed(
    railway: Railway, layout: Layout, speed_mps: float
) -> tuple[list[float], list[int]]:
    """For each block: the distance that must be clear past its end, and the blocks that hold it."""
    ends_m = layout.edges_m[1:]
    reaches_m = reach_m(railway, speed_mps, ends_m)
    lasts = np.minimum(np.searchsorted(ends_m, reaches_m), len(layout) - 1)
    return (reaches_m - ends_m).tolist(), np.maximum(lasts - np.arange(len(layout)), 1).tolist()


def clearances(railway: Railway, layout: Layout) -> tuple[Clearance, ...]:
    requirements = {speed: blocks_needed(railway, layout, speed) for speed in layout.speeds_mps}
    ends_m = [*layout.edges_m[1:-1].tolist(), math.inf]
    return tuple(
        Clearance(
            block,
            *aspect,
            ends_m[layout.last_needed(block, aspect)] - float(layout.edges_m[block + 1]),
            requirements[aspect.speed_mps][0][block],
            requirements[aspect.speed_mps][1][block],
        )
        for block, code in enumerate(layout.aspects)
        for aspect in reversed(code)
    )
