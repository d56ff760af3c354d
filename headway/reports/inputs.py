"""A guideway's inputs as tables of text, whatever keys its file has and however long its lists."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from pydantic import BaseModel

from headway.render.display import Display
from headway_controller.studies.keys import Entry, whole_file
from headway_controller.track.network.model import Network

_LONGEST_TEXT = 200
_MOST_INNER_LISTS = 4


@dataclass(frozen=True)
class Listing:
    title: str
    headings: list[str]
    rows: list[list[str]]  # A row of one cell stands for entries that are left out.


def settings(guideway: Network, display: Display) -> Listing:
    """Every single value, as it was written and as it was understood."""
    rows = [
        [entry.key, _text(entry), _read_as(entry, display), entry.origin]
        for entry in _leaves(whole_file(guideway))
        if not _is_list(entry) and entry.value not in (None, "") and _has_effect(entry, guideway)
    ]
    return Listing("Settings", ["key", "value", "read as", "source"], rows)


def lists(guideway: Network, most_rows: int) -> list[Listing]:
    outer = [entry for entry in _leaves(whole_file(guideway)) if _is_list(entry)]
    return [listing for entry in outer for listing in _listings(entry, most_rows)]


def _has_effect(entry: Entry, guideway: Network) -> bool:
    is_angle = entry.key.startswith("phases.") and entry.si_unit == "deg"
    return not is_angle or guideway.file.phases.mode == "fixed"


def _leaves(entry: Entry) -> Iterator[Entry]:
    if isinstance(entry.value, BaseModel):
        for field in entry.fields():
            yield from _leaves(field)
    else:
        yield entry


def _is_list(entry: Entry) -> bool:
    return isinstance(entry.value, list | tuple | np.ndarray) and not _is_words(entry)


def _is_words(entry: Entry) -> bool:
    """A section's `next` and its `interval` are held as sequences, and read as one value."""
    return entry.name in ("next", "interval") and isinstance(entry.value, list | tuple)


def _listings(entry: Entry, most_rows: int, whose: str = "") -> Iterator[Listing]:
    count = len(entry.value)
    if count == 0:
        return
    head = most_rows * 3 // 4
    shown = range(count)
    numbers = shown if count <= most_rows else [*shown[:head], *shown[head - most_rows :]]
    items = {number: _cells(entry.item(number)) for number in numbers}
    names = [
        name for name in items[0] if any(_is_told(cells.get(name)) for cells in items.values())
    ]
    rows = [
        [str(number), *(_cell(cells.get(name)) for name in names)]
        for number, cells in items.items()
    ]
    if count > most_rows:
        rows.insert(head, [f"{count - most_rows:,} more of {count:,} are in the guideway file"])
    yield Listing(entry.key + whose, ["", *names], rows)
    inner = [
        (each, f", of {_text(cells['name'])}" if "name" in cells else "")
        for cells in items.values()
        for each in cells.values()
        if _is_list(each) and _is_set(each)
    ]
    for each, owner in inner if entry.key == "sections" else inner[:_MOST_INNER_LISTS]:
        yield from _listings(each, most_rows // 2, owner)


def _cells(item: Entry) -> dict[str, Entry]:
    if _is_list(item):
        return {f"[{index}]": item.item(index) for index in range(min(len(item.value), 8))}
    return {
        leaf.key.removeprefix(item.key).removeprefix(".") or "value": leaf for leaf in _leaves(item)
    }


def _is_set(entry: Entry | None) -> bool:
    return entry is not None and (
        len(entry.value) > 0 if _is_list(entry) or _is_words(entry) else entry.value is not None
    )


def _is_told(entry: Entry | None) -> bool:
    """A column of nothing but defaults mostly belongs to another kind of entry."""
    return entry is not None and _is_set(entry) and entry.origin != "default"


def _cell(entry: Entry | None) -> str:
    if entry is None or not _is_set(entry):
        return ""
    return _text(entry) + ("" if entry.origin == "given" else f" ({entry.origin})")


def _text(entry: Entry) -> str:
    if _is_list(entry):
        return _entries(entry.value)
    if _is_words(entry) and not isinstance(entry.written, str):
        return ", ".join(entry.value)
    text = str(entry.written if entry.written is not None else entry.amount or entry.value)
    return text if len(text) <= _LONGEST_TEXT else f"{text[:_LONGEST_TEXT]}..."


def _entries(values: Sequence[object]) -> str:
    return f"{len(values):,} {'entry' if len(values) == 1 else 'entries'}"


def _read_as(entry: Entry, display: Display) -> str:
    if not isinstance(entry.value, float) or not entry.si_unit:
        return ""
    if math.isinf(entry.value):
        return "unlimited"
    length = display.length_unit
    unit, size = {
        "m": (length, display.length_m),
        "m/s": (display.speed_unit, display.speed_mps),
        "m/s^2": (f"{length}/s^2", display.length_m),
        "m/s^3": (f"{length}/s^3", display.length_m),
    }.get(entry.si_unit, (entry.si_unit, 1.0))
    return f"{entry.value / size:.6g} {unit}"
