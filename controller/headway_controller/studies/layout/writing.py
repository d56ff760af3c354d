"""Runs as a file's keys, in the file's own units and words."""

from collections.abc import Mapping
from typing import Any

from headway_controller.inputs import units
from headway_controller.inputs.canonical import entries
from headway_controller.studies.layout.envelope import Run
from headway_controller.studies.ramp.bench import Unit, unit_of
from headway_controller.track.guideway.limits import as_segments
from headway_controller.track.guideway.quickest import Rates
from headway_controller.track.guideway.schema import SharedKeys

Document = dict[str, Any]
Edits = Mapping[tuple[str | int, ...], object]  # Values by their place. None takes a key out.

_USUAL_UNITS = {"m/s^2": Unit("m/s^2", 1.0), "m/s^3": Unit("m/s^3", 1.0)}
_SPEED_KEYS = ("entry_speed", "speed")
_LENGTH_DECIMALS = 4


class Wording:
    """Writes a value as the file has it, or else in the unit that the file uses for its kind."""

    def __init__(self, document: Document, file: SharedKeys) -> None:
        self._texts: dict[tuple[str, float], str] = {}
        speed, length = document["car"]["max_speed"], document["car"]["length"]
        for location, key, text in entries(document, type(file)):
            if location[0] not in ("guideway", "sections") or not key.written:
                continue
            if key.name in (*_SPEED_KEYS, "acceleration", "jerk"):
                self._texts.setdefault((key.written.unit, float(str(key.written.read(text)))), text)
            speed = text if key.name in _SPEED_KEYS else speed
            length = text if key.name == "length" else length
        self.speed_unit = unit_of(speed, units.SPEED)
        self.length_unit = unit_of(length, units.LENGTH)

    def speed(self, speed_mps: float) -> str:
        return self._text("m/s", speed_mps)

    def length(self, length_m: float) -> str:
        name, size = self.length_unit
        return f"{round(length_m / size, _LENGTH_DECIMALS):.15g} {name}"

    def segments(self, run: Run) -> list[dict[str, str] | int]:
        """A number stands for the file's own segment, which is kept."""
        owed_m = 0.0

        def length(length_m: float) -> str:
            """What one hold is rounded by goes to the next, so that no place drifts."""
            nonlocal owed_m
            text = self.length(max(length_m + owed_m, length_m / 2))
            owed_m += length_m - units.to_si(text, units.LENGTH)
            return text

        segments: list[dict[str, str] | int] = []
        for holds, kept in zip(run.holds, (*run.kept, None), strict=True):
            segments += as_segments(holds, length, self.speed, self._rates)
            segments += [kept.segment] if kept else []
        return segments

    def _rates(self, rates: Rates) -> dict[str, str]:
        return {
            "acceleration": self._text("m/s^2", rates.acceleration_mps2),
            "jerk": self._text("m/s^3", rates.jerk_mps3),
        }

    def _text(self, si_unit: str, value: float) -> str:
        name, size = _USUAL_UNITS.get(si_unit, self.speed_unit)
        return self._texts.get((si_unit, value)) or f"{value / size:.12g} {name}"


def edited(document: Document, edits: Edits) -> Document:
    """Returns a copy with these values. It shares whatever they leave alone."""
    document = dict(document)
    for (*parents, key), value in edits.items():
        table: Any = document
        for parent in parents:
            table[parent] = table = table[parent].copy()
        if value is None:
            table.pop(key, None)
        elif key == "segments" and isinstance(value, list):
            table[key] = [table[key][each] if isinstance(each, int) else each for each in value]
        else:
            table[key] = value
    return document
