"""One small change to one file."""

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

_CONTEXT_BYTES = 24


class Edit(NamedTuple):
    """Replaces the bytes from `start` to `end`, in the function called `scope`."""

    scope: str
    start: int
    end: int
    replacement: str


@dataclass(frozen=True)
class Mutant:
    path: Path
    scope: str
    line: int
    key: str
    source: bytes


def mutants_of(path: Path, source: bytes, edits: Iterable[Edit]) -> Iterator[Mutant]:
    """A key shows the change among its neighbours on the line, and holds no line number."""
    seen: Counter[str] = Counter()
    for scope, start, end, replacement in sorted(set(edits), key=lambda edit: edit[1:]):
        before = source[:start].rpartition(b"\n")[2][-_CONTEXT_BYTES:].decode(errors="ignore")
        after = source[end:].partition(b"\n")[0][:_CONTEXT_BYTES].decode(errors="ignore")
        change = f"{before}«{_brief(source[start:end].decode())} → {_brief(replacement)}»{after}"
        key = " ".join(f"{path.name} {scope}: {change}".split())
        seen[key] += 1
        yield Mutant(
            path,
            scope,
            line=source.count(b"\n", 0, start) + 1,
            key=key if seen[key] == 1 else f"{key} #{seen[key]}",
            source=source[:start] + replacement.encode() + source[end:],
        )


def _brief(code: str) -> str:
    text = " ".join(code.split())
    return text if len(text) <= 60 else f"{text[:59]}…"
