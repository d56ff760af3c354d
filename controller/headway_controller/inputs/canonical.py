"""Respells a document's keys and choices as its form has them, so that later code need not."""

import contextlib
import functools
import typing
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from pydantic import BaseModel

from headway_controller.errors import InputError, quoted
from headway_controller.inputs.fields import Written
from headway_controller.inputs.notation.typography import folded

Location = tuple[str | int, ...]


class Key(NamedTuple):
    name: str
    section: type[BaseModel] | None = None  # The form of its table, or of each one in its list.
    written: Written | None = None


@functools.cache
def keys_of(form: type[BaseModel] | None) -> dict[str, Key]:
    """Returns a form's keys, by their folded names."""
    keys = {}
    for attribute, field in form.model_fields.items() if form else ():
        parts = [*field.metadata, *_parts(field.annotation)]
        sections = (p for p in parts if isinstance(p, type) and issubclass(p, BaseModel))
        written = (part for part in parts if isinstance(part, Written))
        name = field.alias or attribute
        keys[folded(name)] = Key(name, next(sections, None), next(written, None))
    return keys


def find_key(form: type[BaseModel] | None, name: str) -> Key:
    """Looks a key up in a form, however it is spelt.

    An unknown key stays as it is, for validation to refuse.
    """
    return keys_of(form).get(_folded_key(name)) or Key(name)


def canonical(
    table: dict[str, Any], form: type[BaseModel], location: Location = ()
) -> dict[str, Any]:
    respelt: dict[str, Any] = {}
    spellings: dict[str, str] = {}
    for name, value in table.items():
        key = find_key(form, str(name))
        if spellings.setdefault(key.name, name) != name:
            raise InputError(
                f"{key_name((*location, key.name))}: is given twice, as "
                f"{quoted(spellings[key.name])} and as {quoted(name)}; keep one spelling"
            )
        respelt[key.name] = canonical_value(value, key, (*location, key.name))
    return respelt


def canonical_value(value: object, key: Key, location: Location) -> object:
    if key.section and isinstance(value, dict):
        return canonical(value, key.section, location)
    if key.section and isinstance(value, list | tuple):
        return [canonical_value(entry, key, (*location, n)) for n, entry in enumerate(value)]
    if key.written and key.written.canonical:
        with contextlib.suppress(InputError):  # Validation words what is wrong with it.
            return key.written.canonical(value)
    return value


def entries(
    table: dict[str, Any], form: type[BaseModel], location: Location = ()
) -> Iterator[tuple[Location, Key, str]]:
    """Each string in a document, with where it is."""
    for name, value in table.items():
        key, here = find_key(form, name), (*location, name)
        if isinstance(value, str):
            yield here, key, value
        elif key.section and isinstance(value, dict):
            yield from entries(value, key.section, here)
        elif key.section and isinstance(value, list):
            for index, entry in enumerate(value):
                if isinstance(entry, dict):
                    yield from entries(entry, key.section, (*here, index))


def texts(table: dict[str, Any], form: type[BaseModel]) -> Iterator[tuple[str, str, bool]]:
    """Each string with its key, and whether it is free text rather than a quantity or a choice."""
    for location, key, text in entries(table, form):
        yield key_name(location), text, key.written is None or key.written.free_text


def key_name(location: Sequence[str | int]) -> str:
    parts = (
        f"[{part}]"
        if isinstance(part, int)
        else f".{part if part.isidentifier() else quoted(part)}"
        for part in location
    )
    return "".join(parts).removeprefix(".")


_folded_key = functools.lru_cache(maxsize=256)(folded)


def _parts(annotation: object) -> Iterator[object]:
    yield annotation
    for argument in typing.get_args(annotation):
        yield from _parts(argument)
