"""What is mutated, and which tests must notice."""

from dataclasses import dataclass
from pathlib import Path

from tests.c_checks.compiler import CORE, KERNEL, ROOT
from tests.c_checks.instrumented import CORE_TESTS, KERNEL_TESTS
from tests.c_checks.modules import CORE_MODULE, KERNEL_MODULE, Module
from tests.c_checks.scratch import SANITIZERS
from tests.mutation.c_edits import c_edits
from tests.mutation.mutant import Mutant, mutants_of
from tests.mutation.python_edits import python_edits


@dataclass(frozen=True)
class Target:
    folder: Path
    patterns: tuple[str, ...]
    tests: tuple[str, ...]
    flags: str
    module: Module | None = None
    quick_tests: str = ""  # Where the tests are that an explained survivor meets; by default, all.

    def paths(self) -> list[Path]:
        folder = ROOT / self.folder
        return sorted(path for pattern in self.patterns for path in folder.glob(pattern))

    def mutants(self) -> list[Mutant]:
        edits = c_edits if self.module else python_edits
        return [
            mutant
            for path in self.paths()
            for mutant in mutants_of(path, path.read_bytes(), edits(path))
        ]


# Unoptimised code compiles soonest. Unset variables get a pattern, so that runs repeat.
_QUICK = "-O0 -ftrivial-auto-var-init=pattern"

# Public headers are left out: a binding would have to be built again for each of their constants.
TARGETS = {
    "kernel": Target(KERNEL, ("*.c", "internal.h"), KERNEL_TESTS, _QUICK, KERNEL_MODULE),
    # Without the sanitizers, an overrun by one byte would mostly go unseen.
    "firmware": Target(CORE, ("*.c",), CORE_TESTS, f"{_QUICK} {SANITIZERS}", CORE_MODULE),
    "core": Target(
        Path("wayside/headway_wayside/core"),
        ("*.py",),
        ("tests/wayside", "tests/hil/test_closed_loop.py"),
        "-O2",
        quick_tests="tests/wayside/core/",
    ),
}
