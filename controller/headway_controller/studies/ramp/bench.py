"""One ramp of one guideway, set up for trying shapes on."""

import math
import re
from collections.abc import Sequence
from decimal import ROUND_CEILING, Context
from typing import Any, NamedTuple

import numpy as np

from headway_controller.errors import InputError
from headway_controller.inputs import units
from headway_controller.studies.ramp.excerpt import excerpt
from headway_controller.studies.ramp.stretches import Stretch, needs_of, stretch_of, stretches_of
from headway_controller.tables.line_table import compute_table
from headway_controller.track.guideway.model import Guideway, lay_out
from headway_controller.track.guideway.segments import ShapePoint
from headway_controller.track.guideway.trajectory import Floats

Shape = list[dict[str, str]]  # As in a file. Empty for the plain ramp.

_DIGITS = 4
_ROUNDED_UP = Context(prec=_DIGITS, rounding=ROUND_CEILING)


class Unit(NamedTuple):
    name: str
    size: float


def unit_of(quantity: object, dimension: units.Dimension) -> Unit:
    """The unit that the user wrote, or else the usual one."""
    written = re.sub(r"^[-+0-9.,\s]*(?:[eE][-+]?[0-9]+)?", "", str(quantity)).strip()
    try:
        return Unit(written, units.to_si(f"1 {written}", dimension))
    except InputError:
        return Unit(dimension.example_unit, units.to_si(f"1 {dimension.example_unit}", dimension))


def with_shape(document: dict[str, Any], index: int, shape: Shape) -> dict[str, Any]:
    segments = list(document["guideway"]["segments"])
    segments[index] = {key: value for key, value in segments[index].items() if key != "shape"}
    if shape:
        segments[index]["shape"] = shape
    return document | {"guideway": document["guideway"] | {"segments": segments}}


class Bench:
    def __init__(
        self,
        guideway: Guideway,
        stretches: Sequence[Stretch],
        index: int,
        reach_s: float,
        longest_m: float,
    ) -> None:
        self.guideway, self.index, self.stretch = guideway, index, stretches[index]
        self._excerpt, self._excerpt_index = excerpt(guideway, stretches, index, reach_s, longest_m)
        written = guideway.document["guideway"]["segments"][index]
        self._speed_unit = unit_of(written.get("speed"), units.SPEED)
        self._rate_unit = unit_of(written.get("acceleration"), units.ACCELERATION)
        self.limit_mps2 = guideway.file.profile.segments[index].acceleration_mps2 or math.inf
        self.shortest_m = self.alone([]).length_m

    def speeds_mps(self, count: int) -> Floats:
        """For a shape's points: closer at low speed, where headway is dear, and short to write."""
        entry, exit_ = (
            speed_mps / self._speed_unit.size
            for speed_mps in (self.stretch.entry_mps, self.stretch.exit_mps)
        )
        speeds = np.geomspace(entry, exit_, count)
        step = speeds[-2] - exit_ if count > 1 else entry - exit_
        return np.asarray(speeds.round(1 - math.floor(math.log10(step))) * self._speed_unit.size)

    def shape(self, speeds_mps: Floats, rates_mps2: Floats, *, rounded: bool) -> Shape:
        """In the file's own units. Rates are rounded up, so the ramp can only get shorter."""
        rates = [f"{rate:.15g}" for rate in rates_mps2 / self._rate_unit.size]
        if rounded:
            limit = float(f"{self.limit_mps2 / self._rate_unit.size:.15g}")
            rates = [f"{min(float(_ROUNDED_UP.create_decimal(r)), limit):.15g}" for r in rates]
        return [
            {
                "speed": f"{speed:.13g} {self._speed_unit.name}",
                "acceleration": f"{rate} {self._rate_unit.name}",
            }
            for speed, rate in zip(speeds_mps / self._speed_unit.size, rates, strict=True)
        ]

    def alone(self, shape: Shape) -> Stretch:
        profile = self.guideway.file.profile
        points = [ShapePoint.model_validate(point) for point in shape]
        shaped = profile.segments[self.index].model_copy(update={"shape": points})
        return stretch_of(profile, shaped, 0.0, 0.0, self.stretch.entry_mps)

    def measure(self, shape: Shape) -> tuple[Stretch, Floats]:
        """The ramp, and each row's need near it: zero for a row that it has no part in."""
        document = with_shape(self._excerpt, self._excerpt_index, shape)
        guideway = lay_out(document, self.guideway.source)
        ramp = stretches_of(guideway.file.profile)[self._excerpt_index]
        requirements = needs_of(compute_table(guideway))
        return ramp, np.where(requirements.involve([ramp]), requirements.headway_s, 0.0)

    def refusal(self, shape: Shape) -> str | None:
        """Why the whole guideway cannot take this ramp, which moves all that follows it."""
        try:
            lay_out(with_shape(self.guideway.document, self.index, shape), self.guideway.source)
        except InputError as error:
            return str(error)
        return None
