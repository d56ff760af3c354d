"""Puts the tests that are likely to kill a mutant soon first. The order changes no verdict."""

import json
from collections import Counter, defaultdict
from pathlib import Path

from tests.mutation.mutant import Mutant


class Order:
    """Remembers each mutant's killer in a file, which makes the next run quicker."""

    def __init__(self, path: Path) -> None:
        self.usual_s: dict[str, float] = {}
        self._path = path
        self._killers: dict[str, str] = json.loads(path.read_text("utf-8")) if path.exists() else {}
        self._kills: defaultdict[str, Counter[str]] = defaultdict(Counter)
        for key, test in self._killers.items():
            self._count(key, test)

    def cost(self, mutant: Mutant, test: str) -> float:
        if self._killers.get(mutant.key) == test:
            return 0.0
        in_function, in_file = (self._kills[place][test] for place in _places(mutant.key))
        return (self.usual_s.get(test, 1.0) + 0.005) / (1 + 30 * in_function + 3 * in_file)

    def record(self, mutant: Mutant, test: str) -> None:
        self._killers[mutant.key] = test
        self._count(mutant.key, test)

    def save(self) -> None:
        self._path.write_text(json.dumps(self._killers, indent=0), "utf-8")

    def _count(self, key: str, test: str) -> None:
        for place in _places(key):
            self._kills[place][test] += 1


def _places(key: str) -> tuple[str, str]:
    return key.partition(":")[0], key.partition(" ")[0]
