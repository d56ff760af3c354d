"""Counts what became of the mutants, and holds the survivors against their explanations."""

import tomllib
from collections import Counter
from collections.abc import Collection, Sequence
from pathlib import Path

from tests.mutation.trial import Fate

LEAST_KILLED_PERCENT = 95


def explained_keys(path: Path) -> set[str]:
    groups = tomllib.loads(path.read_text(encoding="utf-8")).get("survivors", [])
    if not all(group["reason"].strip() for group in groups):
        raise ValueError(f"{path}: a reason is empty")
    return {key for group in groups for key in group["mutants"]}


def summary(fates: Collection[Fate]) -> str:
    counts = Counter(fates)
    killed = len(fates) - counts[Fate.SURVIVED]
    parts = ", ".join(f"{counts[fate]} {fate}" for fate in Fate)
    return f"{killed} of {len(fates)} killed ({killed / max(len(fates), 1):.1%}): {parts}"


def complaints(
    fates: dict[str, Fate], explained: Collection[str], all_keys: Sequence[str]
) -> list[str]:
    """An explained survivor still counts against the share that is killed."""
    survivors = [key for key, fate in fates.items() if fate == Fate.SURVIVED]
    found = [f"no explanation for: {key}" for key in survivors if key not in explained]
    found += [f"explained, but gone: {key}" for key in sorted(explained) if key not in all_keys]
    killed = fates.keys() - survivors
    found += [f"explained, but killed: {key}" for key in sorted(explained) if key in killed]
    if not fates:
        found.append("no mutant was tried")
    if 100 * (len(fates) - len(survivors)) < LEAST_KILLED_PERCENT * len(fates):
        found.append(f"fewer than {LEAST_KILLED_PERCENT} % were killed")
    return found
