"""Fixed blocks, and the speed that each sends for the number of blocks clear ahead of it."""

import itertools
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from headway_controller.errors import InputError, quoted, suggestion
from headway_controller.rail.path import SAME_PLACE_M, Path
from headway_controller.rail.schema import Code, Signals
from headway_controller.track.guideway.trajectory import Floats

# Lengths that were rounded one by one may not quite add up.
_ROUNDING_M = 0.01


class Aspect(NamedTuple):
    speed_mps: float
    clear: int


@dataclass(frozen=True, eq=False)
class Layout:
    """A line's fixed blocks and their codes.

    A nose on a boundary is in the block before it. Beyond the last block, all is clear.
    """

    edges_m: Floats
    code_names: tuple[str, ...]
    aspects: tuple[tuple[Aspect, ...], ...]  # For each block, the slowest first.

    def __len__(self) -> int:
        return len(self.aspects)

    @property
    def speeds_mps(self) -> list[float]:
        return sorted({aspect.speed_mps for code in set(self.aspects) for aspect in code})

    def block_at(self, place_m: float) -> int:
        block = int(np.searchsorted(self.edges_m, place_m - SAME_PLACE_M)) - 1
        return min(max(block, 0), len(self) - 1)

    def last_needed(self, block: int, aspect: Aspect) -> int:
        return min(block + aspect.clear, len(self) - 1)


def build_layout(keys: Signals, path: Path) -> Layout:
    codes: dict[str, tuple[Aspect, ...]] = {}
    for number, code in enumerate(keys.codes):
        if code.name in codes:
            raise InputError(f"signals.codes[{number}].name: {quoted(code.name)} is given twice")
        codes[code.name] = _aspects(code, number)
    for number, block in enumerate(keys.blocks):
        if block.code not in codes:
            raise InputError(
                f"signals.blocks[{number}].code: there is no code {quoted(block.code)}; "
                f"{suggestion(block.code, itertools.islice(codes, 50))}"
            )
    if keys.start_m > 0:
        raise InputError("signals.start: the blocks must start at 0 or before it")
    edges_m = keys.start_m + np.cumsum([0.0, *(block.length_m for block in keys.blocks)])
    if edges_m[-1] < path.length_m - _ROUNDING_M:
        raise InputError(
            f"signals.blocks: they end at {path.describe(edges_m[-1])}, "
            f"{path.length_m - edges_m[-1]:.6g} m before the path does"
        )
    edges_m[-1] = max(edges_m[-1], path.length_m)
    names = tuple(block.code for block in keys.blocks)
    return Layout(edges_m, names, tuple(codes[name] for name in names))


def _aspects(code: Code, number: int) -> tuple[Aspect, ...]:
    aspects = sorted(Aspect(command.speed_mps, command.clear) for command in code.commands)
    for slower, faster in itertools.pairwise(aspects):
        if faster.clear <= slower.clear or faster.speed_mps == slower.speed_mps:
            raise InputError(
                f"signals.codes[{number}].commands: each must have both a higher speed and more "
                "blocks clear than the next slower"
            )
    return tuple(aspects)
