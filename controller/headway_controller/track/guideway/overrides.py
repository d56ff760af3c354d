"""Changes to a document by dotted key, as `--set` makes them."""

import contextlib
import os
import re
from collections.abc import Mapping
from typing import Any

from pydantic import BaseModel

from headway_controller.errors import InputError, quoted, suggestion
from headway_controller.inputs.canonical import Key, canonical_value, find_key
from headway_controller.inputs.notation.toml_text import MAX_DEPTH
from headway_controller.inputs.notation.typography import folded, plain
from headway_controller.track.guideway.schema import GuidewayFile
from headway_controller.track.guideway.segments import CHANGE_KEYS, FILE_KEYS, HOLD_KEYS

# Setting a key means replacing those that cannot stand beside it.
_ALTERNATIVES = {
    ("protection", "loop_length"): ("interval",),
    ("protection", "interval"): ("loop_length",),
    ("train", "effort"): ("initial_acceleration",),
    ("train", "initial_acceleration"): ("effort",),
    ("segments", "length"): ("duration",),
    ("segments", "duration"): ("length",),
    ("segments", "profile"): (*HOLD_KEYS, *CHANGE_KEYS, "points"),
    ("segments", "points"): (*HOLD_KEYS, *CHANGE_KEYS, *FILE_KEYS),
    ("segments", "time_column"): ("distance_column",),
    ("segments", "distance_column"): ("time_column",),
}
_WHOLE_NUMBERS = ("format", "first_row", "last_row", "enter_every", "leave_every")
_NUMBERS = dict.fromkeys(_WHOLE_NUMBERS, int) | {"tolerance": float, "adhesion": float}


def apply_overrides(
    document: dict[str, Any], overrides: Mapping[str, object], form: type[BaseModel] = GuidewayFile
) -> None:
    """Sets the keys of `--set` in a document.

    The document's keys are canonical, and stay so however the overrides are spelt.
    """
    for key, value in overrides.items():
        *parents, last = _keys(key_path(document, key), form)
        table: Any = document
        for parent in parents:
            table = _descend(table, parent.name, key)
        if not isinstance(table, dict):
            raise InputError(
                f"{quoted(key)} cannot be set: name a key such as guideway.segments[0].length"
            )
        names = [parent.name for parent in parents if not parent.name.isdigit()]
        for other in _ALTERNATIVES.get((names[-1], last.name), ()) if names else ():
            table.pop(other, None)
        if isinstance(value, os.PathLike):
            value = os.fspath(value)
        if isinstance(value, str) and last.name in _NUMBERS:
            with contextlib.suppress(ValueError):  # The schema words what is wrong with it.
                value = _NUMBERS[last.name](value)
        table[last.name] = canonical_value(value, last, (*names, last.name))


def _keys(path: list[str], form: type[BaseModel]) -> list[Key]:
    keys = [Key("", form)]
    for part in path:
        section = keys[-1].section
        keys.append(Key(part, section) if part.isdigit() else find_key(section, part))
    return keys[1:]


def key_path(document: dict[str, Any], key: str) -> list[str]:
    """A dotted key's parts, with `ramp` and the names of sections and stations resolved."""
    parts = [part.strip() for part in re.sub(r"\[ ?([0-9]+) ?]", r".\1", plain(key)).split(".")]
    if not all(parts) or len(parts) > MAX_DEPTH:
        raise InputError(f"{quoted(key)} is not a key such as car.length")
    if folded(parts[0]) in ("sections", "stations") and len(parts) > 2:
        parts[1] = _numbered(document.get(folded(parts[0])), parts[1], key)
    if folded(parts[0]) != "ramp":
        return parts
    if "sections" in document:
        raise InputError(f"{quoted(key)}: name a section, as in sections.NAME.segments[1].speed")
    line = document.get("guideway")
    segments = line.get("segments") if isinstance(line, dict) else None
    ramps = _having(segments, "speed") or _having(segments, "profile", "points")
    if len(ramps) != 1:
        raise InputError(
            f"{quoted(key)}: 'ramp' means the only change of speed, but there are {len(ramps)}; "
            "name a segment, as in guideway.segments[1].speed"
        )
    return ["guideway", "segments", *ramps, *parts[1:]]


def _numbered(entries: object, part: str, key: str) -> str:
    """An entry of a list may be given by its name."""
    if part.isdigit() or not isinstance(entries, list):
        return part
    names = [str(entry.get("name")) if isinstance(entry, dict) else "" for entry in entries]
    if part not in names:
        raise InputError(f"{quoted(key)}: none is named {quoted(part)}; {suggestion(part, names)}")
    return str(names.index(part))


def _having(segments: object, *keys: str) -> list[str]:
    return [
        str(index)
        for index, segment in enumerate(segments if isinstance(segments, list) else ())
        if isinstance(segment, dict) and not segment.keys().isdisjoint(keys)
    ]


def _descend(container: object, part: str, key: str) -> object:
    if isinstance(container, dict):
        if part.isdigit():
            raise InputError(
                f"{quoted(key)}: the file has no such list, and an override cannot start one"
            )
        return container.setdefault(part, {})
    if not isinstance(container, list):
        raise InputError(f"{quoted(key)} cannot be set: it goes on past a plain value")
    if not re.fullmatch(r"[0-9]{1,9}", part) or int(part) >= len(container):
        raise InputError(
            f"{quoted(key)}: there is no entry {quoted(part)}; "
            f"they count from 0 to {len(container) - 1}"
        )
    return container[int(part)]
