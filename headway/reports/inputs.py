"""A guideway's inputs as tables of text, whatever keys its file has and however long its lists."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

from pydantic import BaseModel

from headway.render.captions import clipped
from headway.render.display import Display
from headway.revisions.in_force import is_list, is_set, text_of, values_in_force
from headway_controller.studies.keys import Entry
from headway_controller.track.network.model import Network

_LONGEST_TEXT = 200
_MOST_INNER_LISTS = 4


@dataclass(frozen=True)
class Listing:
    title: str
    headings: list[str]
    rows: list[list[str]]  # A row of one cell stands for entries that are left out.


def listings(guideway: Network, display: Display, most_rows: int) -> Iterator[Listing]:
    """The file's single values, and then its lists. Each section is listed in the same way."""
    leaves = [leaf for leaf in _leaves(values_in_force(guideway)) if _has_effect(leaf, guideway)]
    yield _single_values("Settings", leaves, display)
    for entry in filter(is_list, leaves):
        if entry.key == "sections":
            yield from _sections(entry, display, most_rows)
        else:
            yield from _rows(entry, display, most_rows)


def _has_effect(entry: Entry, guideway: Network) -> bool:
    is_angle = entry.key.startswith("phases.") and entry.si_unit == "deg"
    return not is_angle or guideway.file.phases.mode == "fixed"


def _leaves(entry: Entry) -> Iterator[Entry]:
    if isinstance(entry.value, BaseModel):
        for field in entry.fields():
            yield from _leaves(field)
    elif is_set(entry):
        yield entry


def _single_values(title: str, leaves: list[Entry], display: Display, within: str = "") -> Listing:
    rows = [
        [leaf.key.removeprefix(within), _text(leaf, display), _read_as(leaf, display), leaf.origin]
        for leaf in leaves
        if not is_list(leaf)
    ]
    return Listing(title, ["key", "value", "read as", "source"], rows)


def _shown(count: int, most: int) -> tuple[range, range]:
    """The first entries, and the last ones if some between are left out."""
    if count <= most:
        return range(count), range(0)
    return range(most * 3 // 4), range(count - most // 4, count)


def _left_out(entry: Entry, most: int) -> list[str]:
    count = len(entry.value)
    where = "are not listed" if entry.origin == "derived" else "are in the guideway's files"
    return [f"{count - most:,} more of {count:,} {where}"]


def _sections(entry: Entry, display: Display, most_rows: int) -> Iterator[Listing]:
    first, last = _shown(len(entry.value), most_rows)
    for number in (*first, *last):
        if number in last[:1]:
            yield Listing("sections", ["", ""], [_left_out(entry, most_rows)])
        section = entry.item(number)
        leaves = [leaf for leaf in _leaves(section) if leaf.name != "name"]
        title = f"{section.key}: {section.value.name}"
        yield _single_values(title, leaves, display, f"{section.key}.")
        for inner in filter(is_list, leaves):
            yield from _rows(inner, display, most_rows // 2, f", of {section.value.name}")


def _rows(entry: Entry, display: Display, most_rows: int, whose: str = "") -> Iterator[Listing]:
    first, last = _shown(len(entry.value), most_rows)
    items = {n: {leaf.name: leaf for leaf in _leaves(entry.item(n))} for n in (*first, *last)}
    for cells in items.values():
        if "points" not in cells:  # Only a measured segment is smoothed.
            cells.pop("smoothing", None)
    used = {n for cells in items.values() for n, cell in cells.items() if cell.value is not False}
    names = [field.name for field in entry.item(0).fields() if field.name in used]
    rows = [
        [str(number), *(_cell(cells.get(name), entry, display) for name in names)]
        for number, cells in items.items()
    ]
    if last:
        rows.insert(len(first), _left_out(entry, most_rows))
    title = entry.key + whose + " (derived)" * (entry.origin == "derived")
    yield Listing(title, ["", *names], rows)
    inner = [each for cells in items.values() for each in cells.values() if is_list(each)]
    for each in inner[:_MOST_INNER_LISTS]:
        yield from _rows(each, display, most_rows // 2, whose)


def _cell(entry: Entry | None, within: Entry, display: Display) -> str:
    if entry is None:
        return ""
    return _text(entry, display) + ("" if entry.origin == within.origin else f" ({entry.origin})")


def _text(entry: Entry, display: Display) -> str:
    if is_list(entry):
        return f"{len(entry.value):,} {'entry' if len(entry.value) == 1 else 'entries'}"
    return clipped(text_of(entry, display), _LONGEST_TEXT)


def _read_as(entry: Entry, display: Display) -> str:
    if not isinstance(entry.value, float) or not entry.si_unit or entry.written is None:
        return ""
    if math.isinf(entry.value):
        return "unlimited"
    unit, size = display.unit_for(entry.si_unit)
    return f"{entry.value / size:.6g} {unit}"
