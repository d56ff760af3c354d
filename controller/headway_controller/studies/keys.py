"""A guideway's keys with the values in force, whether given, preset or left to their defaults.

It follows the file's form rather than a list of its own, so a new key needs no change here.
"""

import contextlib
import math
import re
from dataclasses import dataclass
from typing import Any, Literal

from pydantic import BaseModel

from headway_controller.errors import InputError, quoted, suggestion
from headway_controller.rail.railway import Railway
from headway_controller.studies.amounts import SI_UNITS, Amount, decimal, parse_amount
from headway_controller.track.guideway.overrides import key_path
from headway_controller.track.guideway.passengers import with_presets
from headway_controller.track.network.model import Network

# Read as rise over run, but never written without a unit.
_SLOPES = ("entry_grade", "grade", "superelevation")

Varied = Network | Railway


@dataclass(frozen=True)
class Entry:
    key: str
    value: Any  # As checked: in SI, or a section, or a list.
    si_unit: str
    given: Any
    written: Any  # What was given, or else a preset's text.
    is_default: bool = False

    @property
    def name(self) -> str:
        return self.key.rpartition(".")[2]

    @property
    def origin(self) -> Literal["given", "preset", "default"]:
        if self.is_default:
            return "default"
        return "preset" if self.given is None and self.written is not None else "given"

    @property
    def amount(self) -> Amount | None:
        """The value in the unit that it was written in, or None if it is no finite number."""
        if not isinstance(self.value, float) or not math.isfinite(self.value):
            return None
        if written := parse_amount(self.written):
            return written
        if self.name in _SLOPES:
            return Amount(decimal(self.value * 100), "%")
        return Amount(decimal(self.value), self.si_unit)

    def fields(self) -> list["Entry"]:
        if not isinstance(self.value, BaseModel):
            return []
        entries = []
        for attribute, field in type(self.value).model_fields.items():
            name = field.alias or attribute
            entries.append(
                Entry(
                    f"{self.key}.{name}".removeprefix("."),
                    getattr(self.value, attribute),
                    SI_UNITS.get(attribute.rpartition("_")[2], ""),
                    _part(self.given, name),
                    _part(self.written, name),
                    attribute not in self.value.model_fields_set,
                )
            )
        return entries

    def item(self, index: int) -> "Entry":
        given, written = _part(self.given, index), _part(self.written, index)
        return Entry(f"{self.key}[{index}]", self.value[index], self.si_unit, given, written)

    def field(self, name: str) -> "Entry | None":
        return next((entry for entry in self.fields() if entry.name == name), None)


def whole_file(guideway: Varied) -> Entry:
    return Entry("", guideway.file, "", guideway.document, with_presets(guideway.document))


def full_key(guideway: Varied, key: str) -> str:
    """One spelling for each key: `ramp.speed` becomes `guideway.segments.1.speed`."""
    key = re.sub(r"\[0*([0-9]+)\]", r".\1", key.strip())
    if not isinstance(guideway, Railway):
        with contextlib.suppress(InputError):  # Setting the key says what is wrong with it.
            key = ".".join(key_path(guideway.document, key))
    return key.lower()


def find(guideway: Varied, key: str) -> Entry | None:
    entry: Entry | None = whole_file(guideway)
    for part in full_key(guideway, key).split("."):
        if entry is None:
            break
        if isinstance(entry.value, list) and re.fullmatch(r"[0-9]{1,9}", part):
            entry = entry.item(int(part)) if int(part) < len(entry.value) else None
        else:
            entry = entry.field(part)
    return entry


def present_amount(guideway: Varied, key: str) -> Amount:
    """The value that multiples are taken of."""
    entry = find(guideway, key)
    if entry is None:
        parent, _, name = key.rpartition(".")
        section = find(guideway, parent)
        names = [field.name for field in section.fields()] if section else []
        hint = f"; {suggestion(name, names)}" if names else ""
        kind = "railway" if isinstance(guideway, Railway) else "guideway"
        raise InputError(f"this {kind} has no key {quoted(key)}{hint}")
    if entry.amount is None or entry.amount.number == 0:
        raise InputError(
            f"{key} has no number other than zero to take multiples of; give values with a unit"
        )
    return entry.amount


def _part(container: Any, place: str | int) -> Any:
    try:
        return container[place]
    except (LookupError, TypeError):
        return None
