"""One ramp of one guideway, set up for trying shapes on."""

import copy
import math
import re
from collections.abc import Mapping, Sequence
from decimal import ROUND_CEILING, Context
from typing import Any, NamedTuple

import numpy as np

from headway_controller.errors import InputError, quoted
from headway_controller.inputs import units
from headway_controller.studies.ramp.excerpt import excerpt, written
from headway_controller.studies.ramp.stretches import Stretch, row_spans, stretch_of, stretches_of
from headway_controller.tables.table import least_table
from headway_controller.track.guideway.segments import ShapePoint
from headway_controller.track.guideway.trajectory import Floats
from headway_controller.track.network.fitting import longest_hold
from headway_controller.track.network.joining import lay_out_track
from headway_controller.track.network.model import Network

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


def with_segments(
    document: dict[str, Any], section: int, changes: Mapping[int, dict[str, Any]]
) -> dict[str, Any]:
    """A copy of a file of either form, with some of one section's segments replaced."""
    changed = copy.copy(document)
    if "sections" in changed:
        tables = changed["sections"] = list(changed["sections"])
        table = tables[section] = dict(tables[section])
    else:
        table = changed["guideway"] = dict(changed["guideway"])
    table["segments"] = list((dict(enumerate(table["segments"])) | dict(changes)).values())
    return changed


def shaped(segment: dict[str, Any], shape: Shape) -> dict[str, Any]:
    plain = {key: value for key, value in segment.items() if key != "shape"}
    return plain | {"shape": shape} if shape else plain


class Bench:
    def __init__(
        self,
        track: Network,
        stretches: Sequence[Stretch],
        index: int,
        reach_s: float,
        longest_m: float,
    ) -> None:
        self.track, self.index, self.stretch = track, index, stretches[index]
        self._section = track.sections[self.stretch.section]
        self._excerpt, self._excerpt_index = excerpt(track, stretches, index, reach_s, longest_m)
        self.written = written(track, self.stretch)
        self._speed_unit = unit_of(self.written.get("speed"), units.SPEED)
        self._rate_unit = unit_of(self.written.get("acceleration"), units.ACCELERATION)
        self._segment = self._section.line.file.profile.segments[self.stretch.segment]
        self.limit_mps2 = self._segment.acceleration_mps2 or math.inf
        self.shortest_m = self.alone([]).length_m

    def speeds_mps(self, count: int) -> Floats:
        """Returns speeds for a shape's points: short to write, and closest at low speed."""
        entry, exit_ = (
            speed_mps / self._speed_unit.size
            for speed_mps in (self.stretch.entry_mps, self.stretch.exit_mps)
        )
        speeds = np.geomspace(entry, exit_, count)
        step = speeds[-2] - exit_ if count > 1 else entry - exit_
        return np.asarray(speeds.round(1 - math.floor(math.log10(step))) * self._speed_unit.size)

    def shape(self, speeds_mps: Floats, rates_mps2: Floats, *, rounded: bool) -> Shape:
        """Returns a shape in the file's units.

        Rates are rounded up, so the ramp only gets shorter.
        """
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
        points = [ShapePoint.model_validate(point) for point in shape]
        segment = self._segment.model_copy(update={"shape": points})
        profile = self._section.line.file.profile
        return stretch_of(profile, segment, 0.0, 0.0, self.stretch.entry_mps)

    def measure(self, shape: Shape) -> tuple[Stretch, Floats]:
        """The ramp, and each row's need near it: zero for a row that it has no part in."""
        changes = {self._excerpt_index: shaped(self.written, shape)}
        part = lay_out_track(with_segments(self._excerpt, 0, changes), self.track.source)
        ramp, spans = stretches_of(part)[self._excerpt_index], row_spans(least_table(part))
        return ramp, np.where(spans.involve([ramp]), spans.headway_s, 0.0)

    def whole(self, shape: Shape) -> Network:
        """The whole track with this ramp. Raises InputError if it cannot take it.

        On a surveyed length the ramp ends where it did, so the hold before it gives way. Any other
        section that leads on must keep its time, so its longest hold makes up the difference.
        """
        changes = {self.stretch.segment: shaped(self.written, shape)}
        line = self._section.line
        if line.file.profile.length_m:
            changes |= self._room_behind(self.alone(shape).length_m - self.stretch.length_m)
        elif self._section.next:
            hold = longest_hold(line)
            hold_s = hold.duration_s + self.stretch.duration_s - self.alone(shape).duration_s
            if hold.segment is None or hold_s <= 0:
                raise InputError(
                    f"{quoted(self._section.name)} must keep its time, and has no hold that is "
                    "long enough to make up for the ramp"
                )
            if abs(hold_s - hold.duration_s) > 1e-9:
                changes[hold.segment] = {"duration": f"{hold_s:.9g} s"}
                if length := line.document["guideway"]["segments"][hold.segment].get("length"):
                    name, size = unit_of(length, units.LENGTH)
                    changes[hold.segment] = {
                        "length": f"{hold_s * hold.speed_mps / size:.9g} {name}"
                    }
        document = with_segments(self.track.document, self._section.number, changes)
        return lay_out_track(document, self.track.source)

    def _room_behind(self, longer_m: float) -> dict[int, dict[str, Any]]:
        before = self.stretch.segment - 1
        segments = self._section.line.file.profile.segments
        hold_m = (segments[before].length_m or 0.0) if before >= 0 else 0.0
        if abs(longer_m) < 1e-9:
            return {}
        if hold_m <= max(longer_m, 0.0):
            raise InputError("the hold before the ramp is too short to give it room")
        return {before: {"length": f"{hold_m - longer_m:.9g} m"}}

    def refusal(self, shape: Shape) -> str | None:
        """Why the whole track cannot take this ramp, which moves all that follows it."""
        try:
            self.whole(shape)
        except InputError as error:
            return str(error)
        return None
