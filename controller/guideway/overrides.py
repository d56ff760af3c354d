"""Changes to a document by dotted key, as `--set` makes them."""

import contextlib
import re
from collections.abc import Mapping
from typing import Any

from controller.errors import InputError, quoted

# Setting one of a pair means replacing the other.
_ALTERNATIVES = {
    ("protection", "loop_length"): "interval",
    ("protection", "interval"): "loop_length",
    ("guideway", "length"): "duration",
    ("guideway", "duration"): "length",
}
_NUMBERS = {"format": int, "tolerance": float, "adhesion": float}


def apply_overrides(document: dict[str, Any], overrides: Mapping[str, object]) -> None:
    for key, value in overrides.items():
        *parents, last = _path(document, key)
        table: Any = document
        for part in parents:
            table = _descend(table, part, key)
        if not isinstance(table, dict):
            raise InputError(
                f"{quoted(key)} cannot be set: name a key such as guideway.segments[0].length"
            )
        if parents and (other := _ALTERNATIVES.get((parents[0], last))):
            table.pop(other, None)
        table[last] = value
        if isinstance(value, str) and last in _NUMBERS:
            with contextlib.suppress(ValueError):  # The schema words what is wrong with it.
                table[last] = _NUMBERS[last](value)


def _path(document: dict[str, Any], key: str) -> list[str]:
    parts = re.sub(r"\[([0-9]+)\]", r".\1", key.strip()).split(".")
    if not all(parts):
        raise InputError(f"{quoted(key)} is not a key such as car.length")
    if parts[0] != "ramp":
        return parts
    segments = _descend(_descend(document, "guideway", key), "segments", key)
    ramps = [
        str(index)
        for index, segment in enumerate(segments if isinstance(segments, list) else ())
        if isinstance(segment, dict) and "speed" in segment
    ]
    if len(ramps) != 1:
        raise InputError(
            f"{quoted(key)}: 'ramp' means the only change of speed, but there are {len(ramps)}; "
            "name a segment, as in guideway.segments[1].speed"
        )
    return ["guideway", "segments", *ramps, *parts[1:]]


def _descend(container: object, part: str, key: str) -> object:
    if isinstance(container, dict):
        return container.setdefault(part, {})
    if not isinstance(container, list):
        raise InputError(f"{quoted(key)} cannot be set: it goes on past a plain value")
    if not re.fullmatch(r"[0-9]{1,9}", part) or int(part) >= len(container):
        raise InputError(
            f"{quoted(key)}: there is no segment {quoted(part)}; "
            f"they count from 0 to {len(container) - 1}"
        )
    return container[int(part)]
