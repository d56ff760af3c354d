"""A guideway's keys with the values in force, whether given, preset or left to their defaults.

It follows the file's form rather than a list of its own, so a new key needs no change here.
"""

import contextlib
import dataclasses
import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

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
Origin = Literal["given", "preset", "default", "inherited", "derived"]


class Resolved(NamedTuple):
    """A value that is known only once the track is laid out."""

    value: Any
    origin: Origin


@dataclass(frozen=True)
class Entry:
    key: str
    value: Any  # As checked: in SI, or a section, or a list.
    si_unit: str
    given: Any
    written: Any  # What was given, or else a preset's text.
    origin: Origin = "given"
    resolved: Mapping[str, Resolved] = dataclasses.field(
        default_factory=dict, repr=False
    )  # By key.

    @property
    def name(self) -> str:
        return self.key.rpartition(".")[2]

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
        for attribute, form in type(self.value).model_fields.items():
            name = form.alias or attribute
            key, value = f"{self.key}.{name}".removeprefix("."), getattr(self.value, attribute)
            given, written = _part(self.given, name), _part(self.written, name)
            origin: Origin = "preset" if given is None and written is not None else "given"
            if attribute not in self.value.model_fields_set:
                origin = "default"
            elif self.origin == "derived":
                origin = "derived"
            value, origin = self.resolved.get(key, (value, origin))
            unit = SI_UNITS.get(attribute.rpartition("_")[2], "")
            entries.append(Entry(key, value, unit, given, written, origin, self.resolved))
        return entries

    def item(self, index: int) -> "Entry":
        given, written = _part(self.given, index), _part(self.written, index)
        key, value = f"{self.key}[{index}]", self.value[index]
        return Entry(key, value, self.si_unit, given, written, self.origin, self.resolved)

    def field(self, name: str) -> "Entry | None":
        return next((entry for entry in self.fields() if entry.name == name), None)


def whole_file(guideway: Varied) -> Entry:
    return file_as_written(guideway.file, guideway.document)


def file_as_written(file: BaseModel, document: Mapping[str, Any]) -> Entry:
    return Entry("", file, "", document, with_presets(document))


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
