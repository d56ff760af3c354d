"""The inputs whose values in force differ between two guideway files."""

import difflib
import itertools
import math
from collections.abc import Callable, Hashable, Iterator, Sequence
from typing import NamedTuple

from pydantic import BaseModel

from headway.revisions.in_force import is_list, is_set
from headway_controller.studies.keys import Entry

# One quantity in two units is read to about this share: 0.05 mm in 50 km.
_SAME_SHARE = 1e-9
_WORKED_OUT = ("inherited", "derived")
_NAMED_LISTS = ("sections", "stations")

_Pair = tuple[int | None, int | None]


class InputChange(NamedTuple):
    """One value, or a whole table or list that only one side has."""

    key: str
    before: Entry | None
    after: Entry | None


def input_changes(
    before: Entry | None, after: Entry | None, key: str = ""
) -> Iterator[InputChange]:
    before, after = (entry if entry and is_set(entry) else None for entry in (before, after))
    if before is None or after is None:
        if before or after:
            yield InputChange(key, before, after)
    elif before.origin in _WORKED_OUT and after.origin in _WORKED_OUT:
        return  # What follows from other inputs is an effect of their changes.
    elif isinstance(before.value, BaseModel):
        old, new = ({field.name: field for field in each.fields()} for each in (before, after))
        for name in old | new:
            yield from input_changes(old.get(name), new.get(name), f"{key}.{name}".lstrip("."))
    elif key in _NAMED_LISTS:
        old, new = (
            {row.name: each.item(n) for n, row in enumerate(each.value)} for each in (before, after)
        )
        for name in old | new:
            yield from input_changes(old.get(name), new.get(name), f"{key}.{name}")
    elif is_list(before):
        for was, now in _unlike_rows(before.value, after.value):
            yield from input_changes(
                None if was is None else before.item(was),
                None if now is None else after.item(now),
                f"{key}[{was if now is None else now}]",
            )
    elif not _is_same(before.value, after.value):
        yield InputChange(key, before, after)


def _is_same(before: object, after: object) -> bool:
    if isinstance(before, float) and isinstance(after, float):
        return math.isclose(before, after, rel_tol=_SAME_SHARE)
    return before == after


def _unlike_rows(before: Sequence[BaseModel], after: Sequence[BaseModel]) -> Iterator[_Pair]:
    """Pairs the rows that may differ, so that one that is put in does not shift all the rest."""

    def paired(
        old: range, new: range, likenesses: Sequence[Callable[[BaseModel], Hashable]]
    ) -> Iterator[_Pair]:
        if not (old and new and likenesses):
            yield from itertools.chain(((n, None) for n in old), ((None, n) for n in new))
            return
        likeness, *looser = likenesses
        marks = [likeness(before[n]) for n in old], [likeness(after[n]) for n in new]
        for alike, was, now in _runs(*marks):
            if alike:
                yield from zip(old[was], new[now], strict=True)
            else:
                yield from paired(old[was], new[now], looser)

    for was, now in paired(range(len(before)), range(len(after)), (_values, _first_value, _keys)):
        if was is None or now is None or vars(before[was]) != vars(after[now]):
            yield was, now


def _runs(old: list[Hashable], new: list[Hashable]) -> Iterator[tuple[bool, slice, slice]]:
    """Splits two lists into runs that are alike, and runs that are not."""
    # difflib passes over rows that recur often, so the ends that are alike are found first.
    head = _alike_for(old, new)
    tail = _alike_for(old[head:][::-1], new[head:][::-1])
    old_end, new_end = len(old) - tail, len(new) - tail
    yield True, slice(head), slice(head)
    matcher = difflib.SequenceMatcher(None, old[head:old_end], new[head:new_end])
    for tag, *ends in matcher.get_opcodes():
        old_from, old_to, new_from, new_to = (head + end for end in ends)
        yield tag == "equal", slice(old_from, old_to), slice(new_from, new_to)
    yield True, slice(old_end, None), slice(new_end, None)


def _alike_for(old: list[Hashable], new: list[Hashable]) -> int:
    unlike = (n for n, (was, now) in enumerate(zip(old, new, strict=False)) if was != now)
    return next(unlike, min(len(old), len(new)))


def _values(row: BaseModel) -> tuple[tuple[str, str], ...]:
    """A row's single values, rounded so that their units leave no trace."""
    return tuple((name, f"{x:z.9g}") for name, x in vars(row).items() if isinstance(x, float))


def _first_value(row: BaseModel) -> Hashable:
    """Where a row starts, or what a segment holds or changes to."""
    return _values(row)[:1]


def _keys(row: BaseModel) -> Hashable:
    """Only the kind of row: the name of its first value."""
    return tuple(name for name, _ in _values(row)[:1])
