"""A comparison of two revisions as rows of words, for a terminal and for a page, and as JSON."""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

from pydantic import BaseModel
from rich.text import Text

from headway.render.display import Display, counted, needed_s, printable
from headway.render.notes import note_lines
from headway.revisions.contents import Diff, stated_fields
from headway.revisions.effects import LoopChange
from headway.revisions.in_force import is_list, text_of
from headway.revisions.revision import Revision
from headway.tables.network_facts import in_loops, share_of_slots
from headway_controller.studies.keys import Entry

_ABSENT = "none"
_MOST_LINES_A_LIST = 20
_ROWS_SPELT_OUT = 3
_FIGURE_NAMES = {
    "requirement_met": "requirement met",
    "required_headway_s": "required headway",
    "required_loops": "required loops",
    "slot_s": "slot",
    "slot_loops": "loops in a slot",
    "cars_per_hour": "cars an hour on the main line",
    "bottleneck_cars_per_hour": "cars an hour at the bottleneck",
    "interval_s": "interval",
    "governing_hazard": "governing hazard",
    "governing_loop": "governing loop",
    "headway_s": "needs",
    "spacing_s": "cars keep",
    "run_out_m": "run-out",
    "enter_every": "may enter",
    "leave_every": "may leave",
}
_SAME_ON_A_LINE = ("slot_s", "slot_loops", "bottleneck_cars_per_hour")


class Row(NamedTuple):
    subject: str
    before: str
    after: str


def input_rows(diff: Diff, display: Display) -> list[Row]:
    return [
        Row(key, *(_value(e, display) for e in entries)) for key, *entries in diff.changed_entries
    ]


def _value(entry: Entry | None, display: Display) -> str:
    if entry is None:
        return _ABSENT
    return _words(entry, display) + ("" if entry.origin == "given" else f" ({entry.origin})")


def _words(entry: Entry, display: Display) -> str:
    if isinstance(entry.value, BaseModel):
        fields = (f"{field.name} = {_words(field, display)}" for field in stated_fields(entry))
        return f"{{{', '.join(fields)}}}"
    if not is_list(entry):
        return text_of(entry, display)
    if (count := len(entry.value)) > _ROWS_SPELT_OUT:
        return f"{count:,} entries"
    return f"[{', '.join(_words(entry.item(number), display) for number in range(count))}]"


def effect_rows(diff: Diff, display: Display) -> list[Row]:
    tables = [side.table for side in (diff.old, diff.new) if side.table]
    repeats = all(t.guideway.is_line and t.stated_loops is None for t in tables)
    rows = []
    for key, *values in diff.effects:
        place, _, name = key.rpartition(".")
        if not (repeats and key in _SAME_ON_A_LINE):
            subject = f"{place} {_FIGURE_NAMES.get(name, name)}".lstrip()
            rows.append(Row(subject, *(_figure(name, value, display) for value in values)))
    return rows


def _figure(name: str, value: object, display: Display) -> str:
    if value is None:
        return _ABSENT
    if isinstance(value, bool):
        return "yes" if value else "NO"
    if isinstance(value, int) and name.endswith("_every"):
        return share_of_slots(value)
    if not isinstance(value, float):
        return str(value)
    if name == "run_out_m":
        return display.length_up(value)
    if name == "headway_s":
        return f"{needed_s(value)} s"
    return f"{value:.6g} s" if name == "interval_s" else f"{value:.2f} s"


def loop_rows(diff: Diff, display: Display) -> list[tuple[str, str]]:
    return [(change.section, _loops(change, display)) for change in diff.loops]


def _loops(change: LoopChange, display: Display) -> str:
    if change.first_loop_before is None:
        return f"{counted(change.loops_after, 'new loop')}, from loop {change.first_loop_after}"
    if change.first_loop_after is None:
        return f"its {counted(change.loops_before, 'loop')} are gone"
    said = []
    if change.loops_after != change.loops_before:
        said.append(f"{counted(change.loops_after, 'loop')} in place of {change.loops_before:,}")
    if change.moved_loops:
        said.append(
            f"{counted(change.moved_loops, 'loop')} moved by up to "
            f"{display.length(change.greatest_move_m, 3)}, from loop {change.first_moved_loop} on"
        )
    if change.first_loop_after != change.first_loop_before:
        said.append(f"numbered from {change.first_loop_after}, not {change.first_loop_before}")
    return "; ".join(said)


def outcome(side: Revision) -> str:
    """A side's headway, which a reviewer needs whether or not it has changed."""
    if (table := side.table) is None:
        return "No table."
    unsafe = "" if table.safe else ", which is UNSAFE"
    said = f"{table.slot_word.capitalize()} {in_loops(table, table.slot_loops)}{unsafe}."
    return f"{said} {table.requirement_check.sentence}".rstrip()


def nothing_listed(diff: Diff) -> dict[str, str]:
    """What to say under each heading that has no rows."""
    tables, tracks = diff.old.table and diff.new.table, diff.old.track and diff.new.track
    return {
        "inputs": "No input has changed.",
        "effects": "No headway or rule has changed." if tables else "Not compared.",
        "loops": "No loop has moved." if tracks else "Not compared.",
    }


def lines(diff: Diff, display: Display) -> list[Text]:
    shown = []
    for when, side in (("Before", diff.old), ("After", diff.new)):
        revision, _, checksum = side.stamp
        label = f", revision {revision}" if revision else ""
        shown.append(Text(printable(f"{when}: {side.title}{label}"), style="bold"))
        shown += [Text(f"  {outcome(side)}"), Text(f"  SHA-256 {checksum}", style="dim")]
    for heading, part, rows in (
        ("Inputs", "inputs", list(_abridged(input_rows(diff, display)))),
        ("Headways and rules", "effects", list(map(_line, effect_rows(diff, display)))),
        ("Loops", "loops", [": ".join(row) for row in loop_rows(diff, display)]),
    ):
        shown += [Text(), Text(heading, style="bold")]
        shown += [Text(f"  {printable(row)}") for row in rows or [nothing_listed(diff)[part]]]
    return [*shown, *[Text()] * bool(diff.notes), *note_lines(display.notes(diff.notes))]


def _line(row: Row) -> str:
    return f"{row.subject}: {row.before} -> {row.after}"


def _abridged(rows: list[Row]) -> Iterator[str]:
    """Keeps a resurveyed list from burying the other changes."""
    for key, group in itertools.groupby(rows, lambda row: row.subject.rpartition("[")[0]):
        run = list(group)
        kept = run[:_MOST_LINES_A_LIST] if key else run
        yield from map(_line, kept)
        if more := len(run) - len(kept):
            yield f"{key}: {counted(more, 'more change')}, which --json and --out list"


def as_json(diff: Diff) -> dict[str, object]:
    return {
        "before": _side(diff.old),
        "after": _side(diff.new),
        "changes": [change._asdict() for change in diff.changes],
        "effects": [effect._asdict() for effect in diff.effects],
        "loops": [change._asdict() for change in diff.loops],
        "notes": diff.notes,
    }


def _side(side: Revision) -> dict[str, object]:
    names = ("required_headway_s", "slot_s", "safe", "requirement_met")
    return {
        "file": side.filed.source,
        **side.stamp._asdict(),
        **{name: side.table and getattr(side.table, name) for name in names},
        "problem": side.problem,
    }
