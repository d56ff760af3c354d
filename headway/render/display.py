"""Units and text as they are shown to people. Files for programs stay in SI."""

import math
import shlex
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from headway_controller.errors import InputError, quoted, suggestion
from headway_controller.notes import Quantity, parts_of

if TYPE_CHECKING:
    from headway_controller.track.network.model import Network


@dataclass(frozen=True)
class Display:
    length_unit: str
    length_m: float
    speed_unit: str
    speed_mps: float

    @property
    def speed_suffix(self) -> str:
        """The unit of speed as it ends a column's name."""
        return self.speed_unit.replace("/", "p")

    @property
    def for_columns(self) -> "Display":
        """The units of CSV and of a workbook's tables, which do not follow a file's km/h."""
        return _DISPLAYS["metric"] if self == _IN_KMH else self

    def column(self, name: str, *, accelerations: bool = False) -> tuple[str, float | None]:
        """An SI column's name in these units, and their size. None if it stays as it is."""
        units = {"m": (self.length_unit, self.length_m), "mps": (self.speed_suffix, self.speed_mps)}
        if accelerations:
            units["mps2"] = f"{self.length_unit}ps2", self.length_m
        stem, _, suffix = name.rpartition("_")
        if suffix not in units:
            return name, None
        unit, size = units[suffix]
        return f"{stem}_{unit}", size

    def unit_for(self, si_unit: str) -> tuple[str, float]:
        """The unit that is shown in place of an SI one, and its size."""
        if si_unit == "m/s":
            return self.speed_unit, self.speed_mps
        if si_unit in ("m", "m/s^2", "m/s^3"):
            return self.length_unit + si_unit[1:], self.length_m
        return si_unit, 1.0

    def note(self, note: str) -> str:
        """A note, with its quantities in these units."""
        return "".join(
            self._quantity(part) if isinstance(part, Quantity) else part for part in parts_of(note)
        )

    def notes(self, notes: Iterable[str]) -> list[str]:
        return [self.note(note) for note in notes]

    def _quantity(self, quantity: Quantity) -> str:
        unit, size = self.unit_for(quantity.unit)
        return f"{quantity.value / size:{quantity.form}} {unit}"

    def length(self, metres: float, digits: int = 2) -> str:
        return f"{metres / self.length_m:z,.{digits}f} {self.length_unit}"

    def gap(self, metres: float) -> str:
        """Returns a gap as text, rounded down, and finely enough to set beside the margin."""
        thousandths = math.floor(metres / self.length_m * 1000 + 1e-3)
        return self.length(thousandths / 1000 * self.length_m, 3)

    def speed(self, mps: float) -> str:
        return f"{mps / self.speed_mps:z.1f} {self.speed_unit}"

    def speed_up(self, mps: float) -> str:
        return self.speed(math.ceil(mps / self.speed_mps * 10 - 1e-6) / 10 * self.speed_mps)

    def speed_down(self, mps: float) -> str:
        return self.speed(math.floor(mps / self.speed_mps * 10 + 1e-6) / 10 * self.speed_mps)

    def length_up(self, metres: float) -> str:
        return self.length(math.ceil(metres / self.length_m * 100 - 1e-6) / 100 * self.length_m)


_DISPLAYS = {
    "metric": Display("m", 1.0, "m/s", 1.0),
    "us": Display("ft", 0.3048, "mph", 0.44704),
}
_IN_KMH = Display("m", 1.0, "km/h", 1 / 3.6)


def display_for(units: str, track: "Network | None" = None) -> Display:
    """Returns the units to show. Metric speeds are in km/h for a `track` that is written so."""
    if units.lower() not in _DISPLAYS:
        raise InputError(f"units: {quoted(units)} is not known; {suggestion(units, _DISPLAYS)}")
    if units.lower() == "metric" and track is not None and _is_written_in_kmh(track.document):
        return _IN_KMH
    return _DISPLAYS[units.lower()]


def _is_written_in_kmh(document: Mapping[str, Any]) -> bool:
    """Whether the top speed is, or any speed along the track."""
    from headway_controller.inputs import units
    from headway_controller.inputs.notation.numerals import split_number

    speeds = {document["car"]["max_speed"]}
    for keys in document.get("sections") or [document["guideway"]]:
        speeds.add(keys.get("entry_speed"))
        speeds.update(
            row.get("speed") for key in ("segments", "limits") for row in keys.get(key, ())
        )
    written = {parts[1] for speed in speeds if speed and (parts := split_number(speed))}
    return any(math.isclose(units.to_si(f"1 {u}", units.SPEED), _IN_KMH.speed_mps) for u in written)


def needed_s(seconds: float) -> str:
    """Returns a time that is needed as text, rounded up."""
    return f"{math.ceil(seconds * 1000 - 1e-6) / 1000:.3f}"


def finite(value: float) -> float | None:
    """Returns None for infinity, which JSON cannot hold."""
    return value if math.isfinite(value) else None


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def tally(counts: Mapping[str, int]) -> str:
    return ", ".join(f"{cause}: {count:,}" for cause, count in sorted(counts.items()) if count)


def as_argument(path: object) -> str:
    """Returns a path as it must be typed in a shell."""
    return shlex.quote(f"./{path}" if str(path).startswith("-") else str(path))


def printable(text: str) -> str:
    """A user's text with nothing left in it that a terminal would act on."""
    return "".join(char if char.isprintable() else repr(char)[1:-1] for char in text)
