"""Two revisions compared, gathered once for every form of output."""

import functools
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

from pydantic import BaseModel

from headway.render.display import Display, display_for
from headway.revisions import effects
from headway.revisions.effects import LoopChange
from headway.revisions.in_force import is_list, is_set, text_of, values_in_force
from headway.revisions.input_changes import InputChange, input_changes
from headway.revisions.revision import Revision
from headway_controller.notes import Note
from headway_controller.studies.keys import Entry


class Change(NamedTuple):
    key: str
    before: object  # None on a side that lacks it.
    after: object


@dataclass(frozen=True, eq=False, repr=False)
class Diff:
    """The inputs that differ between two guideways, and what that did to their results.

    `changes` and `effects` hold records of `key`, `before` and `after`. There are no `effects`
    if a side has no table, and `notes` then says why.
    """

    old: Revision
    new: Revision

    def __repr__(self) -> str:
        return f"<Diff from {self.old.title!r} to {self.new.title!r}>"

    @functools.cached_property
    def changes(self) -> tuple[Change, ...]:
        """Each value is text with its unit. A whole row or section is a dictionary of those."""
        si = display_for("metric")
        return tuple(
            Change(key, *(entry and _as_data(entry, si) for entry in (before, after)))
            for key, before, after in self.changed_entries
        )

    @functools.cached_property
    def effects(self) -> tuple[Change, ...]:
        """The headways and rules that differ, in SI."""
        if not (self.old.table and self.new.table):
            return ()
        return tuple(Change(*c) for c in effects.figure_changes(self.old.table, self.new.table))

    @functools.cached_property
    def loops(self) -> tuple[LoopChange, ...]:
        """Each section whose loops have moved, or differ in their count or their numbers."""
        if not (self.old.track and self.new.track):
            return ()
        return tuple(effects.loop_changes(self.old.track, self.new.track))

    @functools.cached_property
    def notes(self) -> tuple[str, ...]:
        """Why a side has no table, and the notes that only one side has."""
        return tuple(self._notes())

    @functools.cached_property
    def changed_entries(self) -> tuple[InputChange, ...]:
        old, new = self.old, self.new
        if old.track and new.track:
            found = input_changes(values_in_force(old.track), values_in_force(new.track))
        else:  # What is worked out for one side alone would show as changed.
            found = input_changes(old.as_written, new.as_written)
        return tuple(change for change in found if not self._respells_the_slot(change))

    def _respells_the_slot(self, change: InputChange) -> bool:
        """A slot stays text until there is a table, since it may be a time or a count of loops."""
        stated = change.key == "slot" and change.before and change.after
        if not (stated and self.old.table and self.new.table):
            return False
        return {"slot_s", "slot_loops"}.isdisjoint(effect.key for effect in self.effects)

    def _notes(self) -> Iterator[str]:
        sides = ("before", self.old, self.new), ("after", self.new, self.old)
        for when, own, _ in sides:
            if own.problem:
                yield f"There is no table {when}, for {own.title}: {own.problem}."
        old, new = ([s.name for s in getattr(own.file, "sections", ())] for _, own, _ in sides)
        if [name for name in old if name in new] != [name for name in new if name in old]:
            yield "The sections are in another order, which gives their loops other numbers."
        for when, own, other in sides:
            if own.table and other.table:
                only = (note for note in own.table.notes if note not in other.table.notes)
                yield from (Note(f"Only {when}: ", note) for note in only)


def _as_data(entry: Entry, display: Display) -> object:
    if isinstance(entry.value, BaseModel):
        return {field.name: _as_data(field, display) for field in stated_fields(entry)}
    if is_list(entry):
        return [_as_data(entry.item(number), display) for number in range(len(entry.value))]
    return text_of(entry, display)


def stated_fields(table: Entry) -> list[Entry]:
    """What a row or a section that is put in or taken out says, without what follows from it."""
    return [f for f in table.fields() if is_set(f) and f.origin in (table.origin, "preset")]
