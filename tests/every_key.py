"""Changes each key of a file format in turn, and requires some output to change.

A format's test has a valid document, a function from a document to the product's outputs, and a
table with an entry for each key:

    CHANGES = {
        "car.length": Change("5 m"),
        "guideway.grades[].grade": Change("-3 %"),
        "car.payload": Change("1 t", given={"car.empty_mass": "2 t"}),
        "format": NoEffect("it has only one value"),
    }

    @pytest.mark.parametrize("key", keys_to_test(GuidewayFile, CHANGES))
    def test_every_key_changes_an_output(key):
        check_key(key, GuidewayFile, CHANGES, DOCUMENT, outputs)

The keys come from the form, so a new one fails until the table has it. `outputs` must not echo
the document, or every change would pass. A refusal is a failure: give a valid value.
"""

import copy
import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

from pydantic import BaseModel

from headway_controller.inputs.canonical import keys_of

Document = dict[str, Any]
Outputs = Callable[[Document], object]
ABSENT = object()  # As a value, it takes the key out of the document.


@dataclass(frozen=True)
class Change:
    """A new value for a key, which some output must show."""

    value: object
    given: Mapping[str, object] = field(default_factory=dict)  # Set both before and after.
    entry: int = 0  # The entry that the key's last "[]" stands for. Any other stands for 0.
    document: Document | None = None  # In place of the format's usual document.
    outputs: Outputs | None = None  # In place of its usual outputs.


@dataclass(frozen=True)
class NoEffect:
    """Why no output should change. With a `change`, the test also holds that none does."""

    reason: str
    change: Change | None = None


Changes = Mapping[str, Change | NoEffect]


def every_key(form: type[BaseModel]) -> list[str]:
    """The keys that hold values, as in "train.cars" and "train.effort[].speed"."""
    return list(_keys(form, ""))


def keys_to_test(form: type[BaseModel], changes: Changes) -> list[str]:
    """The form's keys, and any in the table that the form lacks, so that those fail too."""
    return list(dict.fromkeys([*every_key(form), *changes]))


def check_key(
    key: str, form: type[BaseModel], changes: Changes, document: Document, outputs: Outputs
) -> None:
    if key not in every_key(form):
        raise AssertionError(f"{key} is in the table of changes, but is no key of the format")
    if key not in changes:
        raise AssertionError(f"{key} needs a Change, or a NoEffect with its reason")
    entry = changes[key]
    if isinstance(entry, Change):
        if not _has_effect(key, entry, document, outputs):
            raise AssertionError(f"{key} = {entry.value!r} changes no output")
    elif not entry.reason.strip():
        raise AssertionError(f"{key} needs the reason why it changes no output")
    elif entry.change and _has_effect(key, entry.change, document, outputs):
        raise AssertionError(f"{key} changes an output, though {entry.reason}")


def with_values(document: Document, values: Mapping[str, object]) -> Document:
    """A copy with keys such as "path.stops[1].dwell" set. Missing tables are added."""
    changed = copy.deepcopy(document)
    for key, value in values.items():
        *parents, last = (int(p) if p.isdigit() else p for p in re.findall(r"[^.\[\]]+", key))
        table: Any = changed
        for part in parents:
            table = table[part] if isinstance(part, int) else table.setdefault(part, {})
        if value is ABSENT:
            del table[last]
        else:
            table[last] = copy.deepcopy(value)
    return changed


def _keys(form: type[BaseModel], prefix: str) -> Iterator[str]:
    for key, info in zip(keys_of(form).values(), form.model_fields.values(), strict=True):
        if key.section is None:
            yield prefix + key.name
        else:
            is_list = "list[" in str(info.annotation)
            yield from _keys(key.section, f"{prefix}{key.name}{'[]' * is_list}.")


def _has_effect(key: str, change: Change, document: Document, outputs: Outputs) -> bool:
    outputs = change.outputs or outputs
    before = with_values(change.document or document, change.given)
    place = f"[{change.entry}]".join(key.rsplit("[]", 1)).replace("[]", "[0]")
    after = with_values(before, {place: change.value})
    if after == before:
        raise AssertionError(f"{key} is {change.value!r} already")
    usual = _usual_outputs(outputs, before)
    return outputs(after) != usual


_USUAL: dict[tuple[Outputs, str], object] = {}


def _usual_outputs(outputs: Outputs, document: Document) -> object:
    """Worked out twice, since outputs that vary by themselves would pass any change."""
    name = outputs, repr(document)
    if name not in _USUAL:
        first, second = (outputs(copy.deepcopy(document)) for _ in range(2))
        if first != second:
            raise AssertionError("the outputs differ between two runs of one document")
        _USUAL[name] = first
    return _USUAL[name]
